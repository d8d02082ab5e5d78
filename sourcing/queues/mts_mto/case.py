"""The keys of an `mts_mto` case."""

from collections.abc import Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Annotated, Literal, Self

from pydantic import Field

from sourcing.core.keys import Keys, NonNegative, Number, Positive, PositiveCount, one_each
from sourcing.mdp.building.events import Part, State
from sourcing.mdp.building.region import Region
from sourcing.mdp.event_problem import EventProblem, Level, Quantity
from sourcing.mdp.findings import Findings
from sourcing.queues.load import require_below_capacity
from sourcing.queues.mts_mto.dynamics import dynamics
from sourcing.queues.mts_mto.plant import Plant, Product
from sourcing.queues.mts_mto.ranges import region

if TYPE_CHECKING:
    from sourcing.mdp.solving.solution import Solved

Phases = Annotated[PositiveCount, Field(le=1000)]


class Linear(Keys):
    """Levels on the stock and on the net, stock less orders. Those left out are searched for."""

    name: Literal["linear"]
    """The policy's name."""
    base_stock: Quantity | None = None
    """S: with no orders waiting, stock is made up to this level."""
    rationing_level: Quantity | None = None
    """R, at most S, `stock` priority only: below it stock is made even while orders wait."""
    admission_level: tuple[Level, ...] | Level | None = None
    """B, one for each product that may be rejected: it is accepted while the net is above this."""
    outsourcing_level: Level | None = None
    """L, at most B, with `outsourcing_cost`: an order is handed over if the net is at most this."""


class BaseStock(Keys):
    """Stock first, and a limit on the waiting orders. `stock` priority only."""

    name: Literal["base_stock"]
    """The policy's name."""
    base_stock: Quantity | None = None
    """S': stock is made up to this level before any order."""
    order_limit: Quantity | None = None
    """B': an order is accepted while fewer than this wait."""


class WorkTime(Keys):
    """`linear` in units of machine time, which sees part-made units. `stock` priority and two products only."""

    name: Literal["work_time"]
    """The policy's name."""
    base_stock_time: NonNegative | None = None
    """S, as the time that the stock took to make."""
    rationing_time: NonNegative | None = None
    """R, likewise, and at most S."""
    admission_time: Number | None = None
    """B: an order is accepted while the stock's time less the waiting orders' is above this."""


class Quick(Keys):
    """`linear`, with its levels from a formula. Two products only."""

    name: Literal["quick"]
    """The policy's name."""


class Quote(Keys):
    """The state just before a demand arrives, for which lead times are quoted."""

    stock: Annotated[Level, Field(le=2000)] = 0
    """Negative for a backlog."""
    orders: Annotated[Quantity, Field(le=2000)] = 0
    """The orders that wait."""


class MtsMto(EventProblem):
    """One machine makes product 1 to stock and the others to order. One side is always accepted."""

    model: Literal["mts_mto"] = "mts_mto"
    """The model's name."""
    priority: Literal["stock", "order"] = "stock"
    """The side that is always accepted. The other may be rejected, or outsourced."""
    demand_rate: Annotated[tuple[NonNegative, ...], Field(min_length=2, max_length=50)]
    """λi, one for each product."""
    production_rate: tuple[Positive, ...] | Positive
    """μi, the same for all products made to order."""
    margin: tuple[NonNegative, ...] | NonNegative
    """pi, earned on acceptance."""
    holding_cost: NonNegative
    """h, per finished unit and unit time. It may be 0 only for a policy with all its levels given."""
    backorder_cost: tuple[NonNegative, ...] | NonNegative
    """bi, per waiting order and unit time. It may be 0 only as for `holding_cost`."""
    rejection_cost: tuple[NonNegative, ...] | NonNegative = 0
    """ri, on top of the lost margin."""
    outsourcing_cost: NonNegative | None = None
    """l, on top of the margin given back, and at least the `rejection_cost`. Left out, there is no outsourcing."""
    demand_phases: tuple[Phases, ...] | Phases = 1
    """Ki: Erlang times between demands."""
    production_phases: tuple[Phases, ...] | Phases = 1
    """mi: Erlang production times."""
    quote: Quote | None = None
    """Quote lead times for a demand that arrives in this state."""
    policy: Annotated[Linear | BaseStock | WorkTime | Quick, Field(discriminator="name")] | None = None
    """A simple policy in place of the optimal one."""

    @property
    def _plant(self) -> Plant:
        count = len(self.demand_rate)
        columns = [one_each(key, getattr(self, key), count) for key in Product._fields[1:]]
        products = [Product(number, *row) for number, row in enumerate(zip(*columns, strict=True), 1)]
        return Plant(products, self.priority == "stock", self.holding_cost, self.outsourcing_cost, self._discount)

    @property
    def _sense(self) -> Literal["max"]:
        return "max"

    @property
    def _has_levels(self) -> bool:
        """Whether the theorems say that the optimal policy is one of levels."""
        return self._plant.is_standard and all(self.demand_rate) and not self.constraints

    def _check_model(self) -> None:
        from sourcing.queues.mts_mto.combinations import refuse_bad_combinations

        refuse_bad_combinations(self)

    def _require_stable(self) -> None:
        what = "the `demand_rate` that is always accepted"
        require_below_capacity(what, *self._plant.accepted_rates, "the machine can make")

    def _region(self, tail: float) -> Region:
        return region(self._plant, tail, with_levels=self._has_levels)

    def _dynamics(self, state: State) -> Sequence[Part]:
        return dynamics(self._plant, state, strict_priority=self._plant.is_standard and not self.constraints)

    def _read_optimum(self, solved: "Solved") -> Findings:
        from sourcing.queues.mts_mto.levels import read_levels

        return read_levels(self._plant, solved) if self._has_levels else Findings()

    def _simple_policy(self) -> "tuple[Solved, Findings]":
        from sourcing.queues.mts_mto.policies import simple_policy

        return simple_policy(self)

    def _without_policy(self) -> Self:
        return self.replace(policy=None, quote=None)

    def _annotate(self, findings: Findings, solved: "Solved | None") -> Findings:
        from sourcing.queues.mts_mto.quotes import lead_times

        if not self._plant.is_standard:
            findings = replace(findings, warnings=[*findings.warnings, _NOT_STANDARD])
        if self.quote is None:
            return findings
        rationing_level = findings.policy.get("base_stock" if isinstance(self.policy, BaseStock) else "rationing_level")
        return replace(findings, figures=lead_times(self._plant, self.quote.stock, self.quote.orders, rationing_level))


_NOT_STANDARD = (
    "With Erlang times, unequal production rates, or a cheaper backlog on the side that is always accepted, "
    "the theorems on the shape of the optimal policy do not apply. The figures still hold."
)
