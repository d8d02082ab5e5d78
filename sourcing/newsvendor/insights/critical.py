"""The lowest cost at which a source is not worth using: its cost, plus what its first unit gains."""

import math
from dataclasses import replace

import numpy as np

from sourcing.core.errors import SolverError
from sourcing.newsvendor.decomposition.optimum import Optimum, optimise
from sourcing.newsvendor.kkt.method import FirstOrder
from sourcing.newsvendor.model.contract import Contract, Plan
from sourcing.newsvendor.model.ranges import Box, typical_quantities, useful_limits
from sourcing.newsvendor.solving.sample_average import SampleAverage

# The first quantity forced, as a share of a typical one, and the factor by which it then shrinks.
_FIRST_STEP, _SHRINK, _MOST_STEPS = 1e-3, 16, 8
# Beside a far larger product it starts at this share of that one's quantity, up to the second share of its own.
_ABOVE_ROUNDING, _LONGEST_STEP = 1e-7, 0.1
# The way there counts as straight if its mean slope is this close to the last: on a sample, and on listed scenarios.
_STRAIGHT, _STRAIGHT_EXACT = 2e-3, 1e-8
# A slope that stays within this share over the shorter steps is the first unit's, whatever the values' rounding.
_SAME = 1e-6
# A small step's gain must stand out from the solves' own gaps, and from rounding.
_LOOSEST, _ROUNDING = 1e-8, 1e-14
# And from HiGHS's tolerance, which is this share of the money, unless products differ by more than the second factor.
_SOLVER_NOISE, _SIZES_ALIKE = 1e-11, 10
# A plan that moves by more than so many units for each one forced has drifted along a flat top, and was not displaced.
_MOST_DISPLACED = 10
# A cost that rests on rare outcomes is found again on ever larger samples, until two are this close, or at least that.
_SETTLED, _LEAST_SETTLED, _MOST_GROWTHS = 0.01, 0.03, 3
# In the units of `Optimum.effort`, about a second: a dearer solve is not repeated on four times the scenarios.
_MOST_EFFORT = 1e8
# At a rounding error below the salvage value an order would pay without end, so a cost is tried this share higher.
_ABOVE_SALVAGE = 1e-10


def critical_cost(saa: SampleAverage, first_order: FirstOrder | None, plan: Plan, source: int) -> float:
    """NaN for a source that could deliver nothing at any cost."""
    contract, lines = saa.contract, saa.contract.lines
    is_supplier = source < len(lines)
    if contract.stated_limits[source] == 0 or (
        is_supplier and lines.mean_rate[source] * min(lines.top[source], 1) == 0
    ):
        return math.nan
    if not is_supplier and _is_outdone(contract, source - len(lines)):
        return 0
    if first_order is None:
        part = next(part for part in contract.parts() if source in contract.sources(part))
        own = SampleAverage.of_contract(contract.only(part), saa.uncertainty.only(part.products), saa.options)
        return _from_scenarios(own, plan.only(part), contract.sources(part).tolist().index(source))
    gain = first_order.first_unit(source, plan)
    paid_on_delivery = is_supplier and not lines.paid_on_order[source]
    return float(contract.quoted_costs[source] + gain / (lines.mean_rate[source] if paid_on_delivery else 1))


def _is_outdone(contract: Contract, backup: int) -> bool:
    """Whether other backups sell all that is wanted for no more, with nothing to pay ahead.

    Their reservations are finite in any plan, which would leave this one a speck of worth.
    """
    others = contract.backups.are_ample & (np.arange(len(contract.backups)) != backup)
    cheapest = contract.usable_cost[others].min(axis=0, initial=np.inf)
    return bool(others.any() and (cheapest <= contract.usable_cost[backup]).all())


def _from_scenarios(saa: SampleAverage, plan: Plan, source: int) -> float:
    saa, without = _without(saa, plan, source)
    cost, change = _break_even(saa, without, source), 0.0
    for _ in range(_MOST_GROWTHS if saa.parts[0].proposals and not math.isnan(cost) else 0):
        if not saa.has_room_to_grow or without.effort > _MOST_EFFORT:
            break
        saa = saa.grown()
        without = _best_without(saa, without.plan, source)
        earlier, cost = cost, _break_even(saa, without, source)
        if (change := abs(cost - earlier) / max(cost, _SETTLED * saa.contract.unit_price.min())) <= _SETTLED:
            break
    if change > _LEAST_SETTLED:
        raise SolverError(f"sampling leaves it uncertain by about {change:.0%}.")
    return cost


def _break_even(saa: SampleAverage, without: Optimum, source: int) -> float:
    """Force a little onto the source, and let the rest adjust. Less is forced until no kink lies on the way."""
    contract, tolerance = saa.contract, min(saa.tolerance, _LOOSEST)
    limits, only = useful_limits(contract, saa.scenarios), np.arange(len(contract.source_names)) == source
    # Through a shared backup, any product's size can be the width of a first piece. A sample's kinks are noise.
    use = float(contract.unit_quantity.min()) if saa.exact else _smallest_use(contract, source)
    share = np.clip(_ABOVE_ROUNDING * contract.unit_quantity.max() / use, _FIRST_STEP, _LONGEST_STEP)
    quantity = min(share * use, contract.stated_limits[source])
    costs = []
    for _ in range(_MOST_STEPS):
        step, start = quantity * only, contract.plan(without.plan.quantities + quantity * only)
        forced = optimise(contract, saa.scenarios, tolerance, Box(step, np.where(only, step, limits)), start)
        units, gain = _units_paid(saa, forced.plan, source), forced.marginal_values[source] * quantity
        # The slope counts the charge for breaking ties on whatever it displaced, which is never more than its worth.
        moved, worth = (
            (forced.plan.quantities - start.quantities).sum(),
            abs(gain + contract.quoted_costs[source] * units),
        )
        moved *= abs(moved) * contract.least_rate < _MOST_DISPLACED * quantity
        gain += np.clip(contract.tie_break * moved, -worth, worth)
        costs.append(cost := float(contract.quoted_costs[source] + gain / units))
        noise = _SOLVER_NOISE * contract.unit_money * contract.smallest_share(_SIZES_ALIKE) + sum(
            each.bound - each.value + _ROUNDING * max(abs(each.value), contract.unit_money)
            for each in (forced, without)
        )
        if abs(forced.value - without.value - gain) <= noise + abs(cost) * units * (
            _STRAIGHT_EXACT if saa.exact else _STRAIGHT
        ):
            break
        quantity /= _SHRINK
    else:
        if saa.exact and np.ptp(costs[_MOST_STEPS // 4 :]) > _SAME * abs(cost):
            raise SolverError("rounding hides what the first unit is worth.")
    cost, may_jump = max(cost, 0.0), contract.lines.linked.any() and not math.isnan(cost)
    return _past_any_jump(saa, source, cost, without.value) if may_jump else cost


def _without(saa: SampleAverage, plan: Plan, source: int) -> tuple[SampleAverage, Optimum]:
    """The best plan that does not use the source, on samples that reach the outcomes which then matter."""
    optimum = _best_without(saa, plan, source)
    # A backup's first unit may be bought only in rare seasons, which show once there is one to buy.
    first = np.zeros(len(plan.quantities))
    first[source] = _FIRST_STEP * _smallest_use(saa.contract, source) * (source >= len(saa.contract.lines))
    for _ in range(2):
        watched = saa.contract.plan(optimum.plan.quantities + first)
        if (adapted := saa.adapted(watched, optimum.lagrangians)) is not saa:
            saa = adapted
            optimum = _best_without(saa, optimum.plan, source)
        else:
            break
    return saa, optimum


def _best_without(saa: SampleAverage, start: Plan, source: int) -> Optimum:
    box = Box.up_to(useful_limits(saa.contract, saa.scenarios)).narrowed(source, 0, 0)
    return optimise(saa.contract, saa.scenarios, min(saa.tolerance, _LOOSEST), box, start)


def _smallest_use(contract: Contract, source: int) -> float:
    """A backup's first unit may go to the smallest product that it serves."""
    if (backup := source - len(contract.lines)) < 0:
        return float(typical_quantities(contract)[source])
    return float(
        contract.unit_quantity.min(
            where=np.isfinite(contract.usable_cost[backup]), initial=contract.unit_quantity.max()
        )
    )


def _past_any_jump(saa: SampleAverage, source: int, cost: float, value_without: float) -> float:
    """With a linked capacity a large order can pay where a small one does not (Dinkelbach's iteration)."""
    for _ in range(_MOST_STEPS):
        best = optimise(with_cost(saa.contract, source, cost * (1 + _ABOVE_SALVAGE)), saa.scenarios, saa.tolerance)
        gain = best.value - value_without
        if (
            gain <= max(10 * saa.tolerance, 1e-9) * max(saa.contract.unit_money, abs(value_without))
            or not best.plan.quantities[source]
        ):
            break
        cost += gain / _units_paid(saa, best.plan, source)
    return cost


def with_cost(contract: Contract, source: int, cost: float) -> Contract:
    """The contract with one supplier's cost, or one backup's reservation cost, changed. Price breaks move along."""
    costs = contract.plan(np.where(np.arange(len(contract.quoted_costs)) == source, cost, contract.quoted_costs))
    moves = zip(contract.lines.prices, costs.orders - contract.lines.cost, strict=True)
    prices = np.fromiter(
        (replace(each, prices=np.maximum(each.prices + move, 0)) for each, move in moves), dtype=np.object_
    )
    lines, backups = replace(contract.lines, cost=costs.orders, prices=prices), contract.backups
    return replace(contract, lines=lines, backups=replace(backups, reservation_cost=costs.reservations))


def _units_paid(saa: SampleAverage, plan: Plan, source: int) -> float:
    lines, scenarios = saa.contract.lines, saa.scenarios[0]
    if source >= len(lines) or lines.paid_on_order[source]:
        return float(plan.quantities[source])
    return float(scenarios.deliveries(plan.orders)[source] @ scenarios.node_weights) or math.nan
