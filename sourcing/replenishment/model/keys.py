"""The tables of a `replenishment` case."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from sourcing.core.errors import InputError
from sourcing.core.keys import Count, Keys, NonNegative, Positive, Share
from sourcing.core.names import ByName, Name
from sourcing.laws.forms import Random
from sourcing.mdp.case import MDPOptions

LONGEST_LEAD_TIME = 1000


class PersistentDisruption(Keys):
    """A supplier that is up or down for spells at a time. Its state is known when ordering."""

    failure: Share
    """The chance that a supplier that is up is down next period."""
    recovery: Annotated[Positive, Field(le=1)]
    """The chance that a supplier that is down is up next period."""


class RecurringSupplier(Keys):
    """A source that can be ordered from in every period."""

    name: Name
    """Any text of up to 100 characters."""
    cost: NonNegative
    """c: the price of a unit."""
    lead_time: Annotated[Count, Field(le=LONGEST_LEAD_TIME)] = 0
    """L: what is shipped in period t can meet the demand of period t + L."""
    fixed_cost: NonNegative = 0
    """Paid in each period with an order."""
    min_order: NonNegative = 0
    """The smallest order other than none."""
    max_order: NonNegative | None = None
    """The largest order."""
    yield_rate: Random = 1
    """U: units shipped for each unit made. It may exceed 1."""
    capacity: Random | None = None
    """Y: the most that it can make in a period. By default there is no limit."""
    disruption: Share | PersistentDisruption = 0
    """The chance that an order ships nothing, unforeseen; or `{ failure, recovery }`, for spells that are known."""
    pay_for: Literal["delivered", "ordered"] = "delivered"
    """Whether `cost` is paid on what is shipped, or on the whole order whatever happens."""

    @model_validator(mode="after")
    def _has_room(self) -> Self:
        if self.max_order is not None and self.min_order > self.max_order:
            raise InputError("`min_order` is above `max_order`; lower it.")
        return self


class RecurringBackup(Keys):
    """A reliable source with no lead time, whose capacity for a period is reserved once for the whole contract."""

    name: Name
    """Any text of up to 100 characters."""
    reservation_cost: NonNegative
    """Paid in every period on each unit reserved."""
    exercise_cost: NonNegative
    """Paid on each unit bought."""
    exercise: Literal["after_demand", "before_demand"] = "after_demand"
    """When a period's purchase is decided. Either way the suppliers' shipments are known by then."""
    max_reservation: NonNegative | None = None
    """The largest reservation."""

    @model_validator(mode="after")
    def _has_an_end(self) -> Self:
        if self.reservation_cost == 0 and self.max_reservation is None:
            raise InputError("with a `reservation_cost` of 0 no reservation is too large; add a `max_reservation`.")
        return self


class Reservations(Keys):
    """What is given. Everything else is still optimised."""

    reservations: ByName = Field(default_factory=dict)
    """K, by backup. A name left out is 0."""


class ReplenishmentOptions(MDPOptions):
    """The `[solve]` keys of `replenishment`."""

    method: Literal["lp", "highs", "policy_iteration", "value_iteration", "simulation"] = "lp"  # type: ignore[assignment]
    """As in the other MDPs. `simulation` needs a `[policy]`."""
