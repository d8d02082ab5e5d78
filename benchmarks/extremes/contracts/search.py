"""A local search for a better plan, which needs nothing but plans' values."""

from collections.abc import Callable
from itertools import permutations
from math import ceil, floor, inf

import numpy as np
from scipy.optimize import minimize

from benchmarks.extremes.contracts.contract import Contract, Plan
from benchmarks.extremes.contracts.laws import Array
from benchmarks.extremes.contracts.scenarios import REACH
from benchmarks.extremes.contracts.sources import Line, Source

# Nelder and Mead's method is used for up to this many sources, and differences of values beyond it.
FEW_SOURCES = 5
# A round that gains less than this share of the scale ends the search.
SETTLED = 2e-5
# Each source alone is first tried at these multiples of its quantity, and of its typical size.
OWN_MULTIPLES, SIZE_MULTIPLES = (0, 0.5, 2, 10), (0.3, 1)


def typical_sizes(contract: Contract) -> Array:
    served = [[s.product] if isinstance(s, Line) else list(s.exercise_costs) for s in contract.sources]
    return np.array([max(map(contract.mean_demand, names)) for names in served])


def nearest_allowed(contract: Contract, quantities: Array) -> Plan:
    """A plan near these quantities that keeps every limit, unless a budget meets lumps or whole units."""
    plan = {}
    for source, wish in zip(contract.sources, quantities.tolist(), strict=True):
        least = source.min_order if isinstance(source, Line) else 0
        units = min(max(wish, least), source.limit) if wish > least / 2 else 0
        if (step := source.step) and units:
            units = step * min(
                max(round(units / step), ceil(least / step)), floor(min(source.limit, units + step) / step)
            )
        plan[source.name] = float(units) if units >= least else 0.0
    if (outlay := contract.outlay(plan)) > contract.budget:
        plan = {s.name: plan[s.name] * (contract.budget / outlay if s.cost else 1) for s in contract.sources}
    return plan


def _useful_limit(contract: Contract, source: Source) -> float:
    """Beyond the top of its capacity, an order changes nothing but its price."""
    capacity = contract.laws.get(f"capacity.{source.name}")
    top = inf if capacity is None else float(capacity.at_score(np.array([REACH]))[0])
    lumps = source.min_order + max(dict(source.breaks), default=0) if isinstance(source, Line) else 0
    return min(source.limit, top + source.step + lumps)


def _landmarks(source: Source, own: float) -> set[float]:
    """The neighbouring packs, and the first quantity at each price."""
    breaks = dict(source.breaks) if isinstance(source, Line) else {}
    return {own - source.step, own + source.step, *(quantity + 0.499 * source.step for quantity in breaks)} - {own}


def climb(
    contract: Contract, worth: Callable[[Plan], float], start: Plan, scale: float, rounds: int
) -> tuple[Plan, bool]:
    """The best plan found from the start, and whether the last round gained next to nothing."""
    sizes, limits = typical_sizes(contract), np.array([_useful_limit(contract, s) for s in contract.sources])
    best, most, free = dict.fromkeys(start, 0.0), -inf, np.flatnonzero(limits)

    def loss(quantities: Array) -> float:
        nonlocal best, most
        plan = nearest_allowed(contract, quantities)
        value = worth(plan)
        if value > most and not any(contract.broken_limits(plan, slack=1e-14)):
            best, most = plan, value
        return -value / scale

    def here() -> Array:
        return np.array([best[source.name] for source in contract.sources])

    def descend(origin: Array) -> None:
        units = np.minimum(np.where(origin > 0, np.maximum(origin, sizes / 100), sizes), limits)[free]

        def relative(point: Array) -> float:
            quantities = origin.copy()
            quantities[free] = np.abs(point) * units
            # Sloping back from beyond a limit keeps the search off a plateau.
            return loss(quantities) + float(np.maximum(quantities[free] - limits[free], 0) @ (1 / units))

        point = origin[free] / units
        if len(free) <= FEW_SOURCES:
            simplex = point - 0.1 * np.eye(len(free) + 1, len(free), k=-1)
            options = {
                "initial_simplex": simplex,
                "xatol": 2e-3,
                "fatol": SETTLED / 4,
                "maxfev": 20 * rounds * len(free),
            }
            minimize(relative, point, method="Nelder-Mead", options=options)
        else:
            bounds = [(0, limit) for limit in limits[free] / units]
            minimize(relative, point, method="SLSQP", bounds=bounds, options={"eps": 1e-3, "maxiter": 3 * rounds})

    loss(np.array([start[source.name] for source in contract.sources]))
    for _ in range(rounds if len(free) else 0):
        before = most
        descend(np.minimum(here(), limits))
        for place in free if len(free) <= FEW_SOURCES else []:
            own = here()[place]
            multiples = {own * m for m in OWN_MULTIPLES} | {sizes[place] * m for m in SIZE_MULTIPLES}
            for units in multiples | _landmarks(contract.sources[place], own):
                loss(np.where(np.arange(len(sizes)) == place, units, here()))
        # Sources that stand in for each other make a ridge, so each also hands all it has to each other.
        for giver, taker in permutations(free if len(free) <= FEW_SOURCES else [], 2):
            if units := (quantities := here())[giver]:
                quantities[[giver, taker]] += -units, units
                loss(quantities)
        if most - before <= SETTLED * min(scale, max(abs(most), scale / 100)):
            return best, True
    return best, not len(free)
