"""The tables of a contract's case."""

from typing import Annotated, Literal, Self

from pydantic import AfterValidator, BeforeValidator, Field, model_validator

from sourcing.core.errors import InputError
from sourcing.core.keys import Keys, NonNegative, Number, Positive, PositiveCount, Share
from sourcing.core.names import as_name, keyed_by_name, qualified
from sourcing.frame.case import SolveOptions
from sourcing.laws.distributions import Random

MOST_SCENARIOS = 2**24

Name = Annotated[str, BeforeValidator(as_name)]
ByName = Annotated[dict[str, NonNegative], BeforeValidator(keyed_by_name)]


class Product(Keys):
    """Something to sell in the season."""

    name: Name
    """Any text of up to 100 characters."""
    demand: Random | None = None
    """X. Required, unless `[scenarios]` has a column for it."""
    price: NonNegative
    """r: earned on each unit sold."""
    shortage_penalty: NonNegative = 0
    """p: paid on each unit of demand that is not met."""
    salvage: Number = 0
    """h: earned on each unit left over; negative for a disposal cost. At most r + p."""
    initial_stock: NonNegative = 0
    """Units on hand and already paid for."""
    min_fill_rate: Share | None = None
    """Expected sales must reach this share of expected demand."""

    @model_validator(mode="after")
    def _sells_before_scrapping(self) -> Self:
        worth = self.price + self.shortage_penalty
        if self.salvage > worth * (1 + 1e-15):
            raise InputError(
                f"`salvage` ({self.salvage:g}) is above `price` plus `shortage_penalty` ({worth:g}), "
                "so scrapping would beat selling; lower it."
            )
        return self


class Supplier(Keys):
    """A source that is ordered from in advance, and may deliver something else than the order."""

    name: Name
    """Any text of up to 100 characters."""
    product: Name | None = None
    """The product that it supplies. May be left out if there is only one."""
    cost: NonNegative
    """c: the price of a unit."""
    yield_rate: Random = 1
    """U: units delivered for each unit made. It may exceed 1."""
    capacity: Random | None = None
    """Y: the most that it can make. By default there is no limit."""
    disruption: Share = 0
    """The probability that it delivers nothing."""
    pay_for: Literal["delivered", "ordered"] = "delivered"
    """Whether `cost` is paid on what arrives, or on the whole order whatever happens."""
    fixed_cost: NonNegative = 0
    """Paid if anything is ordered."""
    min_order: NonNegative = 0
    """The smallest order other than none."""
    max_order: NonNegative | None = None
    """The largest order."""

    @model_validator(mode="after")
    def _has_room_to_order(self) -> Self:
        if self.max_order is not None and self.min_order > self.max_order:
            raise InputError(f"`min_order` ({self.min_order:g}) is above `max_order`; lower it.")
        return self


class Backup(Keys):
    """A reliable source, where capacity is reserved in advance and bought later as needed."""

    name: Name
    """Any text of up to 100 characters."""
    reservation_cost: NonNegative
    """c_r: paid on each unit reserved."""
    exercise_cost: NonNegative | Annotated[ByName, Field(min_length=1)]
    """c_e: paid on each unit bought. One number serves all products; a table serves those that it names."""
    exercise: Literal["after_demand", "before_demand"] = "after_demand"
    """When the purchase is decided. Either way the suppliers' deliveries are known by then."""
    max_reservation: NonNegative | None = None
    """The largest reservation."""


class Risk(Keys):
    """Maximise (1 - w) times the mean profit plus w times the mean of its worst outcomes."""

    cvar_level: Annotated[Share, Field(lt=1)] = 0.95
    """α: the worst outcomes are those in the lowest 1 - α of the probability."""
    cvar_weight: Share = 0
    """w: the weight on those outcomes."""


class Correlation(Keys):
    """A link between two random quantities, through a Gaussian copula."""

    between: Annotated[tuple[Annotated[str, AfterValidator(qualified)], ...], Field(min_length=2, max_length=2)]
    """Two of `demand.<product>`, `yield_rate.<supplier>`, `capacity.<supplier>`, `disruption.<supplier>`."""
    value: Annotated[Number, Field(ge=-1, le=1)]
    """The correlation of their normal scores. A high score of a disruption means that it happens."""


class Decision(Keys):
    """A plan to evaluate instead of finding the best. A source that is left out gets 0."""

    orders: ByName = Field(default_factory=dict)
    """Q, by supplier."""
    reservations: ByName = Field(default_factory=dict)
    """K, by backup."""


class ContractOptions(SolveOptions):
    """The `[solve]` keys of a contract."""

    method: Literal["saa", "kkt"] = "saa"
    """`saa` solves the scenario program; `kkt` solves the first-order conditions by quadrature."""
    scenarios: Annotated[PositiveCount, Field(le=MOST_SCENARIOS)] = 8192
    """The size of the sample, and the most combinations of discrete values that are listed in full."""
    check_tolerance: Positive = 1e-3
    """The relative gap up to which the check passes."""
