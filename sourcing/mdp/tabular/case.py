"""`mdp`: any finite MDP, written as a table or given as arrays."""

from collections.abc import Callable, Mapping, Sequence
from typing import TYPE_CHECKING, Annotated, Any, Literal

from pydantic import Field

from sourcing.core.clock import time_limit
from sourcing.core.errors import InputError
from sourcing.core.keys import Share
from sourcing.mdp.case import MDPProblem
from sourcing.mdp.tabular.rows import Actions, ArrayActions, table_of
from sourcing.mdp.tabular.table import ActionTable, Name

if TYPE_CHECKING:
    from sourcing.mdp.result import MDPResult


class TabularMDP(MDPProblem):
    """A finite MDP with one row for each action of each state, in discrete or in continuous time."""

    model: Literal["mdp"] = "mdp"
    """The model's name."""
    actions: Actions
    """The rows, or `{ csv = "file" }` with one row a transition."""
    start: Name | None = None
    """The state that the objective counts from. By default the first listed."""
    discount_factor: Annotated[Share, Field(lt=1)] | None = None
    """β, under `discounted` in discrete time. The first step is not discounted."""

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

    def evaluate(self, policy: Mapping[str, str] | Sequence[Any] | Callable[[str], Any]) -> "MDPResult":
        """Evaluate a policy: the action's name by state's name, as a dict or a function, or a list in their order.

        States that a dict leaves out are optimised.
        """
        from sourcing.mdp.tabular.result import solve_table

        with time_limit(self.options.time_limit):
            return solve_table(self, policy)

    def _solve(self) -> "MDPResult":
        from sourcing.mdp.tabular.result import solve_table

        return solve_table(self, None)

    @property
    def _table(self) -> ActionTable:
        return table_of(self.actions)

    @property
    def _in_steps(self) -> bool:
        return self._table.in_steps

    def _check_keys(self) -> None:
        table = self._table
        wanted, other = ("discount_factor", "discount_rate") if table.in_steps else ("discount_rate", "discount_factor")
        if getattr(self, other) is not None:
            time = "probabilities" if table.in_steps else "rates"
            raise InputError(f"`{other}` does not go with {time}; use `{wanted}`.")
        self._check_discounting(wanted, getattr(self, wanted) is not None)
        table.check(ends_allowed=self.criterion == "total", start=self.start)
