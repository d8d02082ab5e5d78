"""The keys of an `mts_mto` case."""

from collections.abc import Iterator
from typing import Annotated, Literal

from pydantic import Field

from sourcing.core.errors import InputError
from sourcing.core.keys import Keys, NonNegative, Positive, PositiveCount, one_each
from sourcing.mdp.case import EventCase, Level, Quantity, discount_of
from sourcing.queues.load import is_overloaded
from sourcing.queues.mts_mto.plant import Plant, Product
from sourcing.queues.mts_mto.policy_keys import ORDERED_LEVELS, BaseStock, Linear, Quick, WorkTime

Phases = Annotated[PositiveCount, Field(le=1000)]


class Quote(Keys):
    """The state just before a demand arrives, for which lead times are quoted."""

    stock: Annotated[Level, Field(le=2000)] = 0
    """Negative for a backlog."""
    orders: Annotated[Quantity, Field(le=2000)] = 0
    """The orders that wait."""


class MtsMtoCase(EventCase):
    """The keys of `MtsMto`."""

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

    def _check_model(self) -> None:
        for complaints in (_of_the_plant, _of_the_policy, _of_the_quote):
            if complaint := next(complaints(self), None):
                raise InputError(complaint)


def plant_of(case: MtsMtoCase) -> Plant:
    count = len(case.demand_rate)
    columns = [one_each(key, getattr(case, key), count) for key in Product._fields[1:]]
    products = [Product(number, *row) for number, row in enumerate(zip(*columns, strict=True), 1)]
    return Plant(products, case.priority == "stock", case.holding_cost, case.outsourcing_cost, discount_of(case))


def has_levels(case: MtsMtoCase) -> bool:
    """Whether the theorems say that the optimal policy is one of levels."""
    return plant_of(case).is_standard and all(case.demand_rate) and not case.constraints


def given_levels(case: MtsMtoCase) -> dict[str, list[float | None]]:
    """Each parameter that the policy uses here, as a list, with None where it is to be searched for."""
    assert case.policy is not None
    levels = case.policy.model_dump(exclude={"name"})
    if isinstance(case.policy, Linear):
        if case.priority == "order":
            del levels["rationing_level"]
        if case.outsourcing_cost is None:
            del levels["outsourcing_level"]
    lengths = {"admission_level": len(plant_of(case).rejectable)}
    return {name: list(one_each(f"policy.{name}", level, lengths.get(name, 1))) for name, level in levels.items()}


def _of_the_plant(case: MtsMtoCase) -> Iterator[str]:
    plant = plant_of(case)
    several, outsourcing = len(plant.ordered) > 1, case.outsourcing_cost
    if not any(case.demand_rate):
        yield "`demand_rate`: all are 0; give some product a demand."
    if len({product.production_rate for product in plant.ordered}) > 1:
        yield "`production_rate`: the products made to order share one queue; give them one rate."
    if plant.has_phases and (several or outsourcing is not None):
        yield "`demand_phases` and `production_phases` above 1 need two products and no `outsourcing_cost`."
    if plant.stock_first and several and outsourcing is not None:
        yield "`outsourcing_cost`: the shared queue does not know whose order it hands over; use two products."
    if outsourcing is not None and outsourcing < plant.rejectable[0].rejection_cost:
        yield "`outsourcing_cost` is below `rejection_cost`, and would only replace it; lower `rejection_cost`."
    if len(plant.order_costs) > 1 and plant.stock_first:
        yield "`backorder_cost`: under `stock` priority the products made to order need one common cost."
    if len(plant.order_costs) > 1 and (not plant.is_standard or case.start.get("orders") or case.constraints):
        yield (
            "`backorder_cost` may differ among the products made to order only if all are served before stock: "
            "none cheaper than product 1, equal production rates, no orders at `start` and no `constraints`."
        )
    if any(level for name, level in case.start.items() if name.startswith("clock") or name.endswith("phase")):
        yield "`start`: the Erlang clocks and phases begin at 0; give only `stock` and `orders`."
    free = case.holding_cost == 0 or not all(product.backorder_cost for product in plant.products)
    fixed = case.policy and not isinstance(case.policy, Quick)
    if free and not (fixed and all(None not in levels for levels in given_levels(case).values())):
        yield "`holding_cost` and `backorder_cost` must be above 0, unless `[policy]` gives all its levels."


def _of_the_policy(case: MtsMtoCase) -> Iterator[str]:
    policy, plant = case.policy, plant_of(case)
    if policy is None:
        return
    if isinstance(policy, BaseStock | WorkTime) and not plant.stock_first:
        yield f'`policy`: {policy.name} needs priority = "stock"; use linear.'
    if isinstance(policy, WorkTime | Quick) and len(plant.products) > 2:
        yield f"`policy`: {policy.name} needs exactly two products; use linear."
    if isinstance(policy, Quick) and _is_overloaded(case):
        yield "`policy`: the formulas of quick need an always-accepted load below 1; use linear."
    if isinstance(policy, Linear):
        if policy.outsourcing_level is not None and case.outsourcing_cost is None:
            yield "`policy.outsourcing_level` needs an `outsourcing_cost`; add that, or remove the level."
        if policy.rationing_level is not None and not plant.stock_first:
            yield "`policy.rationing_level`: under `order` priority orders always come first; remove it."
    given = {name: [level for level in levels if level is not None] for name, levels in given_levels(case).items()}
    if (
        not plant.stock_first
        and max(given.get("admission_level", []) + given.get("outsourcing_level", []), default=0) > 0
    ):
        yield "`policy.admission_level` and `outsourcing_level` must be at most 0 under `order` priority."
    for lower, upper in ORDERED_LEVELS:
        if given.get(lower) and given.get(upper) and max(given[lower]) > min(given[upper]):
            yield f"`policy.{lower}` is above `{upper}`; lower it."


def _of_the_quote(case: MtsMtoCase) -> Iterator[str]:
    if case.quote is None:
        return
    if plant_of(case).has_phases or isinstance(case.policy, WorkTime):
        yield "`quote` needs exponential times and a policy of whole units; remove it, or the phases and work_time."
    if case.policy is None and not has_levels(case):
        yield "`quote` needs a policy of levels, which this optimum need not be; add a `[policy]`, or remove it."
    if _is_overloaded(case):
        yield "`quote`: at an always-accepted load of 1 or more the wait has no mean; remove it."


def _is_overloaded(case: MtsMtoCase) -> bool:
    """Under `average` an overload is refused as unstable instead."""
    demand, speed = plant_of(case).accepted_rates
    return case.criterion != "average" and is_overloaded(demand, speed)
