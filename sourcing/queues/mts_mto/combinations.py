"""The combinations of keys that `mts_mto` rules out."""

from collections.abc import Iterator

from sourcing.core.errors import InputError
from sourcing.core.keys import one_each
from sourcing.queues.mts_mto.case import BaseStock, Linear, MtsMto, Quick, WorkTime

ORDERED_LEVELS = (
    ("rationing_level", "base_stock"),
    ("admission_level", "base_stock"),
    ("outsourcing_level", "admission_level"),
    ("outsourcing_level", "base_stock"),
    ("rationing_time", "base_stock_time"),
)
"""Pairs of which the first may not exceed the second."""


def refuse_bad_combinations(case: MtsMto) -> None:
    for complaints in (_of_the_plant, _of_the_policy, _of_the_quote):
        if complaint := next(complaints(case), None):
            raise InputError(complaint)


def given_levels(case: MtsMto) -> dict[str, list[float | None]]:
    """Each parameter that the policy uses here, as a list, with None where it is to be searched for."""
    assert case.policy is not None
    levels = case.policy.model_dump(exclude={"name"})
    if isinstance(case.policy, Linear):
        if case.priority == "order":
            del levels["rationing_level"]
        if case.outsourcing_cost is None:
            del levels["outsourcing_level"]
    lengths = {"admission_level": len(case._plant.rejectable)}
    return {name: list(one_each(f"policy.{name}", level, lengths.get(name, 1))) for name, level in levels.items()}


def _of_the_plant(case: MtsMto) -> Iterator[str]:
    plant = case._plant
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


def _of_the_policy(case: MtsMto) -> Iterator[str]:
    policy, plant = case.policy, case._plant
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


def _of_the_quote(case: MtsMto) -> Iterator[str]:
    if case.quote is None:
        return
    if case._plant.has_phases or isinstance(case.policy, WorkTime):
        yield "`quote` needs exponential times and a policy of whole units; remove it, or the phases and work_time."
    if case.policy is None and not case._has_levels:
        yield "`quote` needs a policy of levels, which this optimum need not be; add a `[policy]`, or remove it."
    if _is_overloaded(case):
        yield "`quote`: at an always-accepted load of 1 or more the wait has no mean; remove it."


def _is_overloaded(case: MtsMto) -> bool:
    """Under `average` an overload is refused as unstable instead."""
    demand, speed = case._plant.accepted_rates
    return case.criterion != "average" and demand >= speed * (1 - 1e-12)
