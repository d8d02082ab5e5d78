"""The load of `substitution`, and the shapes of its state space.

A floor under each stock would let the optimum park its cheapest backlog there and lose that demand for free.
So the floor is under the total, which neither scheduling nor conversion can steer.
"""

import math
from collections.abc import Sequence

import numpy as np

from sourcing.mdp.building.region import TOTAL, UNLIMITED, Range, Region
from sourcing.mdp.case import discount_of
from sourcing.queues.convertible import per_pair, per_product, stock_names
from sourcing.queues.load import HIGHEST_LOAD, discounted_load, require_below_capacity, tail_levels
from sourcing.queues.substitution.case import SubstitutionCase

CURVES_FROM = -5
"""The lowest stock for which the curves are reported."""


def require_stable(case: SubstitutionCase) -> None:
    demand = sum(case.demand_rate)
    require_below_capacity("the total `demand_rate`", demand, demand / least_load(case), "the machine can make")


def least_load(case: SubstitutionCase) -> float:
    """The machine's least share of time. At unequal speeds a slow product may be supplied by conversion."""
    speeds, rates = per_product(case, "production_rate"), per_pair(case, "conversion_rate")
    demand = np.array(case.demand_rate)
    if np.ptp(speeds) == 0 or not rates.any():
        return float(np.sum(demand / speeds))
    from scipy import sparse

    from sourcing.core.highs.arrays import solve_arrays
    from sourcing.core.highs.calls import ArrayProgram

    # Columns: what is made of each product, then the flow of each conversion, in units of the total demand.
    (sources, targets), unit, total = (
        np.nonzero(rates),
        sparse.eye_array(len(demand), format="csc"),
        demand.sum(),
    )
    supply = [unit, unit[:, targets] - unit[:, sources]]
    channel_time = [None, unit[:, sources] * (total / rates[sources, targets])]
    low, high = (np.concatenate([demand / total, np.full(len(demand), end)]) for end in (0.0, 1.0))
    cost = np.concatenate([speeds.min() / speeds, np.zeros(len(sources))])
    found = solve_arrays(ArrayProgram(cost, sparse.block_array([supply, channel_time]), low, high), time_limit=np.inf)
    return float(found.objective * total / speeds.min())


def free_region(case: SubstitutionCase, tail: float) -> Region:
    """For optimal production, whose ceilings are not known beforehand."""
    load, names = _load(case), stock_names(case)
    holding, backorder = per_product(case, "holding_cost"), per_product(case, "backorder_cost")
    shares = np.array(case.demand_rate) / sum(case.demand_rate)
    # The base stocks that first come, first served would need are a fair guess.
    own_loads = load * shares / (1 - load + load * shares)
    guesses = [tail_levels(each, odds) for each, odds in zip(own_loads, holding / (holding + backorder), strict=True)]
    ranges = {name: Range(-UNLIMITED, guess + 2, open_high=True) for name, guess in zip(names, guesses, strict=True)}
    floor = min(sum(guesses) // 2 - tail_levels(load, tail), 0) - 2
    if len(names) == 2:
        floor = min(floor, 2 * CURVES_FROM - tail_levels(load, math.sqrt(tail)) - 2)
    return Region(ranges | {TOTAL: Range(floor, UNLIMITED, open_low=True)}, names)


def base_stock_region(case: SubstitutionCase, base_stock: Sequence[int], tail: float) -> Region:
    """Under a base stock the total shortfall is an M/M/1 queue."""
    tops = [max(level, case.start.get(name, 0)) for name, level in zip(stock_names(case), base_stock, strict=True)]
    ranges = {name: Range(-UNLIMITED, top) for name, top in zip(stock_names(case), tops, strict=True)}
    floor = sum(base_stock) - tail_levels(_load(case), tail) - 1
    return Region(ranges | {TOTAL: Range(floor, UNLIMITED, open_low=True)}, stock_names(case))


def _load(case: SubstitutionCase) -> float:
    demand = sum(case.demand_rate)
    load = (
        least_load(case)
        if case.criterion == "average"
        else np.sum(case.demand_rate / per_product(case, "production_rate"))
    )
    return min(discounted_load(demand, demand / load, discount_of(case)), HIGHEST_LOAD)
