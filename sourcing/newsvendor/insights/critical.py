"""The lowest cost at which a source is not worth using: its cost, plus what its first unit gains."""

import math
from dataclasses import replace

import numpy as np

from sourcing.laws.numerics import Continuous
from sourcing.newsvendor.decomposition.l_shaped import optimise
from sourcing.newsvendor.kkt.method import FirstOrder
from sourcing.newsvendor.model.contract import Contract, Plan
from sourcing.newsvendor.model.ranges import Box, typical_quantities, useful_limits
from sourcing.newsvendor.recourse.valuation import plain_lagrangians, value
from sourcing.newsvendor.solving.sample_average import SampleAverage


def critical_cost(saa: SampleAverage, first_order: FirstOrder | None, plan: Plan, source: int) -> float:
    """NaN for a source that could deliver nothing at any cost."""
    contract, suppliers = saa.contract, saa.contract.suppliers
    is_supplier = source < len(suppliers)
    if contract.stated_limits[source] == 0 or (
        is_supplier and suppliers.mean_rate[source] * min(suppliers.top[source], 1) == 0
    ):
        return math.nan
    if first_order is None:
        return _from_scenarios(saa, plan, source)
    gain = first_order.first_unit(source, plan)
    paid_on_delivery = is_supplier and not suppliers.paid_on_order[source]
    return float(contract.budget_use[source] + gain / (suppliers.mean_rate[source] if paid_on_delivery else 1))


def _from_scenarios(saa: SampleAverage, plan: Plan, source: int) -> float:
    """Force a little onto the source. Discrete demand has kinks, so there the rest must adjust to it."""
    contract, scenarios = saa.contract, saa.scenarios
    everything = Box.up_to(useful_limits(contract, scenarios))
    tolerance = min(saa.tolerance, 1e-9)
    without = optimise(contract, scenarios, tolerance, everything.narrowed(source, 0, 0), plan)
    is_smooth = all(isinstance(law, Continuous) for law in saa.uncertainty.each("demand"))
    little = typical_quantities(contract)[source] * (1e-6 if scenarios.exact else 1e-4 if is_smooth else 1e-3)
    step = little * (np.arange(len(everything.low)) == source)
    forced = contract.plan(without.plan.quantities + step)
    if is_smooth:
        samples, lagrangians = list(saa.fresh(samples=4)), plain_lagrangians(contract)
        gain = (
            value(contract, samples, forced, lagrangians).objective
            - value(contract, samples, without.plan, lagrangians).objective
        )
    else:
        box = Box(step, np.where(step > 0, step, everything.high), step > 0)
        gain = optimise(contract, scenarios, tolerance, box, forced).value - without.value
    cost = contract.budget_use[source] + gain / _units_paid(saa, forced, source)
    return _past_any_jump(saa, source, max(cost, 0), without.value) if contract.suppliers.linked.any() else cost


def _past_any_jump(saa: SampleAverage, source: int, cost: float, value_without: float) -> float:
    """With a linked capacity a large order can pay where a small one does not (Dinkelbach's iteration)."""
    for _ in range(10):
        best = optimise(with_cost(saa.contract, source, cost), saa.scenarios, saa.tolerance)
        gain = best.value - value_without
        if gain <= max(10 * saa.tolerance, 1e-9) * saa.contract.unit_money or not best.plan.quantities[source]:
            break
        cost += gain / _units_paid(saa, best.plan, source)
    return cost


def with_cost(contract: Contract, source: int, cost: float) -> Contract:
    """The contract with one supplier's cost, or one backup's reservation cost, changed."""
    costs = contract.plan(np.where(np.arange(len(contract.budget_use)) == source, cost, contract.budget_use))
    suppliers, backups = (
        replace(contract.suppliers, cost=costs.orders),
        replace(contract.backups, reservation_cost=costs.reservations),
    )
    return replace(contract, suppliers=suppliers, backups=backups)


def _units_paid(saa: SampleAverage, plan: Plan, source: int) -> float:
    suppliers, scenarios = saa.contract.suppliers, saa.scenarios
    if source >= len(suppliers) or suppliers.paid_on_order[source]:
        return float(plan.quantities[source])
    return float(scenarios.deliveries(plan.orders)[source] @ scenarios.node_weights) or math.nan
