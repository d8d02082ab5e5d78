"""The objective's slope in each source at a plan, leaving aside fixed costs, price breaks and limits on the plan."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import cache

import numpy as np

from sourcing.core.errors import InfeasibleError
from sourcing.newsvendor.decomposition.optimum import evaluate
from sourcing.newsvendor.kkt.method import FirstOrder
from sourcing.newsvendor.model.contract import Contract, Plan
from sourcing.newsvendor.model.prices import Prices
from sourcing.newsvendor.model.ranges import typical_quantities
from sourcing.newsvendor.model.scenarios import Scenarios
from sourcing.newsvendor.solving.sample_average import SampleAverage
from sourcing.newsvendor.solving.solution import Solution

Slopes = Sequence[float | None]
"""One by calculus, or those below and above a kink. None below zero, or where a fill rate could no longer be met."""

# As shares of a typical quantity. On a sample, a step must span many kinks.
_EXACT_STEP, _SAMPLED_STEP = 1e-5, 1e-3
# The relative gap of each valuation, and the share of a price below which a slope is its rounding.
_GAP, _ROUNDING = 1e-9, 1e-7
# Within a step, a smooth slope changes by less than this share of a price.
_KINK = 1e-3


def slopes_at(saa: SampleAverage, solution: Solution, sources: Sequence[int]) -> dict[int, Slopes]:
    """Without the limits each part of the contract stands alone, so only those of these sources are valued."""
    slopes: dict[int, Slopes] = {}
    for samples, (part, lagrangian) in zip(saa.parts, solution.lagrangians, strict=True):
        wanted = {source: own for own, source in enumerate(saa.contract.sources(part).tolist()) if source in sources}
        if not wanted:
            continue
        plan = solution.plan.only(part)
        free = _without_rules(samples.contract, plan)
        if (first_order := FirstOrder(free, saa.uncertainty.only(part.products))).obstacle is None:
            slopes |= zip(wanted, _by_calculus(first_order, free, plan, list(wanted.values())), strict=True)
        else:
            scenarios = samples.adapted(plan, [(part.alone(), lagrangian)]).scenarios
            sides = _on_either_side(free, scenarios, plan, list(wanted.values()), min(saa.tolerance, _GAP))
            slopes |= zip(wanted, sides, strict=True)
    return slopes


def _by_calculus(first_order: FirstOrder, contract: Contract, plan: Plan, sources: list[int]) -> Iterator[Slopes]:
    """An order that equals a value which its capacity may take lies on a kink."""
    at_plan, steps = first_order.assess(plan).slopes, np.diag(typical_quantities(contract) * _EXACT_STEP)
    for source in sources:
        sides = [float(at_plan[source])] * 2
        if (
            source < len(contract.lines)
            and contract.lines.capacitated[source]
            and plan.orders[source] > steps[source].sum()
        ):
            moved = (contract.plan(plan.quantities + way * steps[source]) for way in (-1, 1))
            sides = [float(first_order.assess(each).slopes[source]) for each in moved]
        yield sides if np.ptp(sides) > _KINK * contract.unit_price.max() else [float(at_plan[source])]


def _on_either_side(
    contract: Contract, scenarios: Scenarios, plan: Plan, sources: list[int], gap: float
) -> list[Slopes]:
    @cache
    def worth(*quantities: float) -> float:
        if min(quantities) < 0:
            return math.nan
        try:
            return evaluate(contract, scenarios.by_part(contract), gap, contract.plan(np.array(quantities))).value
        except InfeasibleError:
            return math.nan

    steps = np.diag(typical_quantities(contract) * (_EXACT_STEP if scenarios.exact else _SAMPLED_STEP))[sources]
    sides = (np.diff([worth(*plan.quantities + way * step) for way in (-1, 0, 1)]) / step.sum() for step in steps)
    return [[_shown(slope, contract.unit_price.max()) for slope in each] for each in sides]


def _without_rules(contract: Contract, plan: Plan) -> Contract:
    """Each all-units line keeps the price that the plan gets. Fill rates stay, as they steer the purchases."""
    lines, nothing, endless = contract.lines, np.zeros(len(contract.lines)), np.full(len(contract.lines), math.inf)
    prices = [
        each if each.incremental else Prices.of(each.prices[each.tier(order)])
        for each, order in zip(lines.prices, plan.orders, strict=True)
    ]
    lines = replace(
        lines,
        cost=np.array([each.prices[0] for each in prices]),
        prices=np.fromiter(prices, dtype=np.object_),
        max_share=nothing + 1,
        fixed_cost=nothing,
        shared_fixed_cost=nothing,
        min_order=nothing,
        min_total=nothing,
        step=nothing,
        max_order=endless,
        max_total=endless,
    )
    count, products = len(contract.backups), contract.products
    backups = replace(contract.backups, step=np.zeros(count), max_reservation=np.full(count, math.inf))
    free = replace(contract, lines=lines, backups=backups, budget=math.inf, max_suppliers=math.inf)
    return free.with_allowances(products.allowance, np.full(len(products), math.inf))


def _shown(slope: float, price: float) -> float | None:
    return None if math.isnan(slope) else 0.0 if abs(slope) < _ROUNDING * price else float(slope)
