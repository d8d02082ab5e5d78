"""The keys of a `two_echelon` case."""

from typing import Annotated, Literal

from pydantic import Field

from sourcing.core.errors import InputError
from sourcing.core.keys import NonNegative, Pair, Positive
from sourcing.mdp.case import Quantity
from sourcing.queues.convertible import ConvertibleStocks


class TwoEchelonCase(ConvertibleStocks):
    """The keys of `TwoEchelon`."""

    model: Literal["two_echelon"] = "two_echelon"
    """The model's name."""
    demand_rate: Annotated[tuple[NonNegative, ...], Field(min_length=2, max_length=2)]
    """λ1, λ2."""
    price: Pair[NonNegative]
    """R, paid on acceptance."""
    production_rate: Pair[Positive]
    """μp, of the plant. It may differ by product only without `shared_upstream`."""
    wip_holding_cost: Pair[Positive]
    """h3, per semi-finished unit and unit time, until its finishing ends. Likewise."""
    finishing_rate: Pair[Positive]
    """μR, for each product."""
    shared_upstream: bool = True
    """If false, each product has its own plant and its own semi-finished stock."""
    shared_finishing: bool = True
    """If false, each product has its own line, and both can run at once."""
    wip_limit: Annotated[Quantity, Field(ge=1)] | None = None
    """The most units in each semi-finished stock."""

    def _check_model(self) -> None:
        self._check_stocks()
        for key in ("production_rate", "wip_holding_cost"):
            if self.shared_upstream and len(set(getattr(self, key))) > 1:
                raise InputError(f"`{key}`: one plant has one value; give one, or set shared_upstream = false.")
        for name in wip_names(self):
            if self.wip_limit and self.start.get(name, 0) > self.wip_limit:
                raise InputError(f"`start.{name}` is above `wip_limit`; lower it.")


def wip_names(case: TwoEchelonCase) -> tuple[str, ...]:
    return ("wip",) if case.shared_upstream else ("wip_1", "wip_2")
