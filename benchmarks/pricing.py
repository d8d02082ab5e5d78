"""Pricing: the two-period optimum against differential evolution, and the growth of one period's time."""

import math
from collections.abc import Iterator, Sequence
from functools import partial
from itertools import product

import numpy as np
from scipy.optimize import differential_evolution

from benchmarks.harness import Row, timed
from sourcing import Pricing
from sourcing.pricing.solver import plan_for

# A rare lump of demand is what puts optima on jumps, so half of the instances have one.
INSTANCES = [
    Pricing(
        base_demand=(base, 100),
        extra_demand=(share * base, 30),
        extra_probability=(chance, chance),
        cross_price_effect=effect,
        unit_cost=10,
    )
    for base, share, chance, effect in product((100, 150), (0.3, 0.7), (0.1, 0.5), (0.2, 0.4, 0.8))
]
PEER_SETTINGS = {"default settings": {}, "tol=1e-7": {"tol": 1e-7}}


def run() -> Iterator[Row]:
    yield from _against_evolution()
    yield _growth(1_000, 10_000)


def _against_evolution() -> Iterator[Row]:
    name = f"markdown, {len(INSTANCES)} instances"
    checked = [timed(lambda case=case: case.solve().objective) for case in INSTANCES]
    unchecked = [timed(lambda case=case: plan_for(case).profit) for case in INSTANCES]
    for label, settings in PEER_SETTINGS.items():
        peer = [timed(partial(_evolve, case, settings)) for case in INSTANCES]
        misses = [1 - theirs.objective / ours.objective for ours, theirs in zip(checked, peer, strict=True)]
        quality = f"it misses {sum(miss > 1e-6 for miss in misses)} optima, by up to {max(misses):.2%}"
        for part, ours in (("the search", unchecked), ("the search and its checks", checked)):
            seconds, peer_seconds = (sum(timing.seconds for timing in timings) for timings in (ours, peer))
            yield Row(
                f"{name}, {part}",
                f"speed over differential_evolution, {label}",
                peer_seconds / seconds,
                f"{seconds:.3g} s against {peer_seconds:.3g} s; {quality}",
                at_least=1,
                agrees=min(misses) > -1e-7,
            )


def _evolve(case: Pricing, settings: dict[str, float]) -> float:
    cap = min(case.base_demand) / (1 - case.cross_price_effect)
    stocks = [(0, base + extra) for base, extra in zip(case.base_demand, case.extra_demand, strict=True)]
    bounds = [(case.unit_cost, cap), *stocks]
    return -differential_evolution(lambda x: -_profit(case, *x.tolist()), bounds, rng=0, **settings).fun


def _profit(case: Pricing, price: float, *stock: float) -> float:
    """In plain floats, which is the quickest way to score one point."""
    cross, total = case.cross_price_effect, -case.unit_cost * sum(stock)
    levels = [
        [(1 - chance, base - (1 - cross) * price), (chance, base + extra - (1 - cross) * price)]
        for base, extra, chance in zip(case.base_demand, case.extra_demand, case.extra_probability, strict=True)
    ]
    for (first_chance, first), (second_chance, second) in product(*levels):
        revenue = price * (min(first, stock[0]) + min(second, stock[1]))
        revenue += _second_revenue(cross, price, sorted((stock[0] - first, stock[1] - second)))
        total += first_chance * second_chance * revenue
    return total


def _second_revenue(cross: float, price: float, net_stock: Sequence[float]) -> float:
    lower, higher = net_stock
    if higher <= 0:
        return 0.0
    if lower <= 0:
        reach = (1 - cross**2) * price - cross * lower
        sold = min(higher, reach / 2)
        return (reach - sold) / (1 - cross**2) * sold
    reach = (1 - cross) * price
    demand = min(reach / 2, max(lower, min(higher, (reach - lower) / 2)))
    return (price - demand / (1 - cross)) * (min(lower, demand) + demand)


def _growth(few: int, many: int) -> Row:
    small, large = (timed(lambda n=n: _one_period(n).solve().objective).seconds for n in (few, many))
    limit = round(many * math.log(many) / (few * math.log(few)), 1)
    detail = f"{small:.3g} s and {large:.3g} s with all checks; the limit is n log n"
    return Row("single", f"time for {many:,} products over {few:,}", large / small, detail, at_most=limit)


def _one_period(products: int) -> Pricing:
    random = np.random.default_rng(0)
    return Pricing(
        timing="single",
        base_demand=random.uniform(80, 120, products).tolist(),
        extra_demand=random.uniform(0, 50, products).tolist(),
        extra_probability=random.random(products).tolist(),
        cross_price_effect=0.4 / products,
        unit_cost=20,
    )
