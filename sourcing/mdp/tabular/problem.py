"""`mdp`: any finite MDP, written as a table or given as arrays."""

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any, cast

from numpy.typing import ArrayLike

from sourcing.core.clock import time_limit
from sourcing.mdp.problem import MDPProblem
from sourcing.mdp.tabular.case import Policy, PolicyByPeriod, TabularCase
from sourcing.mdp.tabular.rows import ArrayActions
from sourcing.present.document import Block

if TYPE_CHECKING:
    from pyomo.environ import ConcreteModel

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
        are named by their numbers. `keys` are the other case keys, such as `criterion` and `horizon`.
        `terminal_values` may be a vector over the states.
        """
        from sourcing.mdp.tabular.arrays import by_state_name, table_from_arrays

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
        if (terminal := keys.pop("terminal_values", None)) is not None:
            is_named = isinstance(terminal, Mapping)
            keys["terminal_values"] = terminal if is_named else by_state_name("terminal_values", terminal, table)
        return cls(actions=ArrayActions(table), **keys)

    def evaluate(self, policy: Policy | PolicyByPeriod) -> "MDPResult":
        """Evaluate a policy: the action's name by state's name, as a dict or a function, or a list in their order.

        States that a dict leaves out are optimised. With a `horizon`, a list of such policies has one for each period.
        """
        from sourcing.mdp.answer import result_of
        from sourcing.mdp.tabular.driver import table_answer

        with time_limit(self.options.time_limit):
            if self.horizon:
                return self._over_horizon(policy)
            return result_of(table_answer(self, self.options.method, cast(Policy, policy)))

    def to_pyomo(self) -> "ConcreteModel":
        """The occupation-measure program. With a `horizon` it has the periods and states that `start` can reach."""
        if not self.horizon:
            return super().to_pyomo()
        from sourcing.mdp.showing.pyomo_model import period_model
        from sourcing.mdp.tabular.horizon.labels import TableLabels
        from sourcing.mdp.tabular.horizon.solver import posed, program_of

        periods, aims = posed(self)
        return period_model(program_of(periods, aims), TableLabels(periods), periods.sign)

    def _solve(self) -> "MDPResult":
        return self._over_horizon() if self.horizon else super()._solve()

    def _explain(self) -> list[Block]:
        if not self.horizon:
            return super()._explain()
        from sourcing.mdp.tabular.horizon.explanation import explanation
        from sourcing.mdp.tabular.horizon.solver import solve_horizon

        return explanation(solve_horizon(self))

    def _answer(self, method: str) -> "Answer":
        from sourcing.mdp.tabular.driver import table_answer

        return table_answer(self, method)

    def _over_horizon(self, policy: Policy | PolicyByPeriod | None = None) -> "MDPResult":
        from sourcing.mdp.tabular.horizon.result import horizon_result
        from sourcing.mdp.tabular.horizon.solver import solve_horizon

        return horizon_result(self, solve_horizon(self, policy), is_given=policy is not None)
