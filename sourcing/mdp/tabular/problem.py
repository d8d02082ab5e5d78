"""`mdp`: any finite MDP, written as a table or given as arrays."""

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

from numpy.typing import ArrayLike

from sourcing.core.clock import time_limit
from sourcing.mdp.problem import MDPProblem
from sourcing.mdp.tabular.case import Policy, TabularCase
from sourcing.mdp.tabular.rows import ArrayActions

if TYPE_CHECKING:
    from sourcing.mdp.answer import Answer
    from sourcing.mdp.result import MDPResult
    from sourcing.mdp.tabular.arrays import Array, Layout


class TabularMDP(TabularCase, MDPProblem):
    """A finite MDP with one row for each action of each state, in discrete or in continuous time."""

    @classmethod
    def from_arrays(
        cls,
        transitions: "Array",
        *,
        rewards: "Array | None" = None,
        costs: "Array | None" = None,
        states: ArrayLike | None = None,
        actions: ArrayLike | None = None,
        metrics: "Mapping[str, Array] | None" = None,
        layout: "Layout" = "action,state,next",
        state_names: Sequence[str] | None = None,
        action_names: Sequence[str] | None = None,
        **keys: Any,
    ) -> "TabularMDP":
        """A discrete-time MDP from dense or sparse arrays.

        `layout` names the axes of `transitions`: "action,state,next" as in pymdptoolbox, "state,action,next" as in
        QuantEcon, or "state,next,action" as in R and MATLAB. In each, give `rewards[state, action]`, `rewards[state]`,
        or a reward for each transition. A reward of -inf, or a cost of inf, means that the action is not offered.
        With `states`, there is one row a pair: `transitions[pair, next]`, `rewards[pair]`, `states[pair]` and, if you
        like, `actions[pair]`.

        Each of `metrics` is given as the rewards may be. Without `state_names` and `action_names`, states and actions
        are named by their numbers. `keys` are the other case keys, such as `criterion`.
        """
        from sourcing.mdp.tabular.arrays import table_from_arrays

        table = table_from_arrays(
            transitions,
            rewards=rewards,
            costs=costs,
            states=states,
            actions=actions,
            metrics=metrics or {},
            layout=layout,
            state_names=state_names,
            action_names=action_names,
        )
        return cls(actions=ArrayActions(table), **keys)

    def evaluate(self, policy: Policy) -> "MDPResult":
        """Evaluate a policy: the action's name by state's name, as a dict or a function, or a list in their order.

        States that a dict leaves out are optimised.
        """
        from sourcing.mdp.answer import result_of
        from sourcing.mdp.tabular.driver import table_answer

        with time_limit(self.options.time_limit):
            return result_of(table_answer(self, self.options.method, policy))

    def _answer(self, method: str) -> "Answer":
        from sourcing.mdp.tabular.driver import table_answer

        return table_answer(self, method)
