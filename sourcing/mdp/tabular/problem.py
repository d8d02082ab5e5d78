"""`mdp`: any finite MDP, written as a table or given as arrays."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

from sourcing.core.clock import time_limit
from sourcing.mdp.problem import MDPProblem
from sourcing.mdp.tabular.case import Policy, TabularCase
from sourcing.mdp.tabular.rows import ArrayActions

if TYPE_CHECKING:
    from sourcing.mdp.answer import Answer
    from sourcing.mdp.result import MDPResult


class TabularMDP(TabularCase, MDPProblem):
    """A finite MDP with one row for each action of each state, in discrete or in continuous time."""

    @classmethod
    def from_arrays(
        cls,
        transitions: Any,
        *,
        rewards: Any = None,
        costs: Any = None,
        states: Any = None,
        actions: Any = None,
        metrics: Mapping[str, Any] | None = None,
        **keys: Any,
    ) -> "TabularMDP":
        """A discrete-time MDP from dense or sparse arrays. States and actions are named by their numbers.

        By action: `transitions[action][state, next]`, with `rewards[state, action]`. A reward of -inf, or a
        cost of inf, means that the state does not offer the action.
        By pair: `transitions[pair, next]`, with `rewards[pair]`, `states[pair]` and, if you like, `actions[pair]`.
        Each of `metrics` has the shape of the rewards. `keys` are the other case keys, such as `criterion`.
        """
        from sourcing.mdp.tabular.arrays import table_from_arrays

        table = table_from_arrays(transitions, rewards, costs, states, actions, metrics or {})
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
