"""Very large samples, by merging the scenarios whose duals agree.

A scenario's value is concave in its yields and demands, so a group's mean is worth at least what its members are: the
merged program bounds the optimum from above. At a plan where each group shares its duals the two are equal. So if the
merged program's best plan earns as much on the whole sample, it is the best there too.
"""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from sourcing.core.arrays import Floats
from sourcing.core.clock import out_of_time, progress
from sourcing.laws.numerics import totals
from sourcing.newsvendor.decomposition.optimum import Optimum, optimise
from sourcing.newsvendor.model.contract import Contract, Plan
from sourcing.newsvendor.model.figures import SMALL_SHARE, gathered
from sourcing.newsvendor.model.ranges import typical_quantities
from sourcing.newsvendor.model.scenarios import Scenarios
from sourcing.newsvendor.recourse.last_stage import Lagrangian
from sourcing.newsvendor.recourse.purchases import Recourse, RecourseSolution

# A smaller sample is solved as quickly as it stands.
_MANY_SCENARIOS = 2**18
# Scenarios that are worked on at once: few enough to stay in the cache.
_BATCH = 2**15
# A first plan comes from every so many scenarios. It is prime, so that it meets every block of a design.
_STRIDE = 31
# How far the optimum may lie from that plan, in the order tried: in typical quantities, over the root of their number.
_REACHES = (3, 12, 48)
# A merged sample that keeps a larger share of the scenarios saves too little.
_MOST_KEPT = 0.5
# Two sums over the scenarios may differ by this share of the contract's money.
_ROUNDING = 1e-12


def optimise_merged(
    contract: Contract, scenarios: Sequence[Scenarios], tolerance: float, start: Plan | None = None
) -> Optimum:
    """The same as `optimise`, which it falls back on wherever merging is of no use."""
    if not (any(map(_is_large, scenarios)) and _is_concave_in_scenarios(contract)):
        return optimise(contract, scenarios, tolerance, start=start)
    few = [_thinned(each) if _is_large(each) else each for each in scenarios]
    first, count = optimise_merged(contract, few, tolerance, start).plan, sum(each.nodes for each in scenarios)
    error = np.maximum(first.quantities, typical_quantities(contract)) / np.sqrt(max(each.nodes for each in few))
    for reach in _REACHES:
        if out_of_time():
            break
        progress(f"merging {count:,} scenarios")
        low, high = (contract.plan(np.maximum(first.quantities + way * reach * error, 0)) for way in (-1, 1))
        merged = [
            _merged(contract.only(part), own, low.only(part), high.only(part)) if _is_large(own) else own
            for part, own in zip(contract.parts(), scenarios, strict=True)
        ]
        if (kept := sum(each.nodes for each in merged) / count) > _MOST_KEPT:
            break
        found = optimise(contract, merged, tolerance, start=first)
        (promised, _), (earned, shortage) = (_valued(contract, each, found.plan) for each in (merged, scenarios))
        if promised - earned <= _negligible(contract, tolerance):
            # The effort is a guide to what the insights will cost, and their solves merge nothing.
            return replace(found, value=found.value - promised + earned, shortage=shortage, effort=found.effort / kept)
    return optimise(contract, scenarios, tolerance, start=first)


def _is_large(scenarios: Scenarios) -> bool:
    return scenarios.nodes >= _MANY_SCENARIOS and not scenarios.exact


def _is_concave_in_scenarios(contract: Contract) -> bool:
    """Whether each scenario stands alone, and differs from the others only in its yields and demands."""
    are_tied = contract.buys_early or contract.cvar_weight or contract.has_fill_rates or contract.has_in_stock_targets
    return not (are_tied or contract.lines.capacitated.any() or contract.products.has_spot.any())


def _negligible(contract: Contract, tolerance: float) -> float:
    """Within the tolerance on the smallest product's own scale, or else rounding."""
    smallest = float((contract.unit_quantity * contract.unit_price).min())
    return max(tolerance * SMALL_SHARE * smallest, _ROUNDING * contract.unit_money)


def _merged(contract: Contract, scenarios: Scenarios, low: Plan, high: Plan) -> Scenarios:
    """Scenarios whose duals are the same at both plans go into their group's mean. The others stay as they are."""
    tables = []
    for batch in _batches(contract, scenarios):
        duals = np.array([_solved(batch, plan).stock_value for plan in (low, high)])
        # One number stands for all of a scenario's duals. A chance collision could only loosen the bound.
        before, after = np.einsum("i,pin->pn", np.random.default_rng(0).uniform(1, 2, duals.shape[1]), duals)
        own, changing, kinds = batch.scenarios, np.flatnonzero(before != after), np.unique(before)
        group = np.searchsorted(kinds, before)
        group[changing] = len(kinds) + np.arange(len(changing))
        columns = [1, *own.rate, *own.demand[:, :, 0]]
        tables.append([totals(group, own.node_weights * column) for column in columns])
    sums = np.hstack(tables)
    sums = sums[:, sums[0] > 0]
    rate, demand = np.split(sums[1:] / sums[0], [len(scenarios.rate)])
    capacity = np.broadcast_to(np.inf, rate.shape)
    return replace(scenarios, rate=rate, capacity=capacity, demand=demand[:, :, None], node_weights=sums[0])


def _valued(contract: Contract, scenarios: Sequence[Scenarios], plan: Plan) -> tuple[float, Floats]:
    """The plan's value without what it pays up front, and each product's shortage."""
    parts, value, shortages = contract.parts(), 0.0, []
    for part, own in zip(parts, scenarios, strict=True):
        shortages.append(shortage := np.zeros(len(part.products)))
        for batch in _batches(contract.only(part), own):
            solution = _solved(batch, plan.only(part))
            value += solution.value
            shortage += solution.shortage
    return value, gathered([part.products for part in parts], shortages)


def _solved(recourse: Recourse, plan: Plan) -> RecourseSolution:
    return recourse.solve(plan, Lagrangian(0, np.zeros(len(recourse.contract.products))), 0)


def _batches(contract: Contract, scenarios: Scenarios) -> Iterator[Recourse]:
    for start in range(0, scenarios.nodes, _BATCH):
        yield Recourse(contract, _some(scenarios, slice(start, start + _BATCH)))


def _thinned(scenarios: Scenarios) -> Scenarios:
    few = _some(scenarios, slice(None, None, _STRIDE))
    weights = few.node_weights / few.node_weights.sum()
    return replace(few, rate=few.rate.copy(), demand=few.demand.copy(), node_weights=weights)


def _some(scenarios: Scenarios, nodes: slice) -> Scenarios:
    demand = np.broadcast_to(scenarios.demand, (len(scenarios.demand), scenarios.nodes, 1))
    return replace(
        scenarios,
        rate=scenarios.rate[:, nodes],
        capacity=scenarios.capacity[:, nodes],
        demand=demand[:, nodes],
        node_weights=scenarios.node_weights[nodes],
    )
