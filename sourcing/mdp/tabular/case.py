"""The keys of an `mdp` case."""

from collections.abc import Callable, Mapping, Sequence
from typing import Annotated, Literal

from pydantic import Field

from sourcing.core.errors import InputError
from sourcing.core.keys import Share
from sourcing.mdp.case import MDPCase
from sourcing.mdp.tabular.rows import Actions, table_of
from sourcing.mdp.tabular.table import Name

Policy = Mapping[str, str | int] | Sequence[str | int] | Callable[[str], str | int]
"""The action's name by state's name, or a list in the order of the states."""


class TabularCase(MDPCase):
    """A finite MDP with one row for each action of each state, in discrete or in continuous time."""

    model: Literal["mdp"] = "mdp"
    """The model's name."""
    actions: Actions
    """The rows, or `{ csv = "file" }` with one row a transition."""
    start: Name | None = None
    """The state that the objective counts from. By default the first listed."""
    discount_factor: Annotated[Share, Field(lt=1)] | None = None
    """β, under `discounted` in discrete time. The first step is not discounted."""

    def _check_keys(self) -> None:
        table = table_of(self.actions)
        wanted, other = ("discount_factor", "discount_rate") if table.in_steps else ("discount_rate", "discount_factor")
        if getattr(self, other) is not None:
            time = "probabilities" if table.in_steps else "rates"
            raise InputError(f"`{other}` does not go with {time}; use `{wanted}`.")
        self._check_discounting(wanted, getattr(self, wanted) is not None)
        table.check(ends_allowed=self.criterion == "total", start=self.start)
