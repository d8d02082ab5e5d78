"""The static settings: production in proportion to demand, conversion above a reserve, or both."""

import math
from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from itertools import product

import numpy as np

from sourcing.core.arrays import Integers
from sourcing.mdp.building.events import Event, Part, Running, State
from sourcing.mdp.driver import solve_system, trial_cost
from sourcing.mdp.findings import Findings
from sourcing.mdp.solving.search import Point, descend, moves
from sourcing.mdp.solving.solution import Solved
from sourcing.mdp.system import System
from sourcing.queues.convertible import conversions, stock_costs
from sourcing.queues.substitution.case import SubstitutionCase, given_levels
from sourcing.queues.substitution.curves import read_curves
from sourcing.queues.substitution.dynamics import demands
from sourcing.queues.substitution.heuristics.bounds import fcfs_levels
from sourcing.queues.substitution.heuristics.shop import NONE, Shop, stocks_of
from sourcing.queues.substitution.ranges import base_stock_region
from sourcing.queues.substitution.system import system_of

EXHAUSTIVE_STATES = 4_000_000
"""The search tries every candidate if their states come to no more than this in all."""
_OVERHEAD_STATES = 1000
"""Setting up a candidate takes as long as solving this many states."""

Levels = dict[str, Sequence[int]]


def static_setting(case: SubstitutionCase) -> tuple[Solved, Findings]:
    assert case.policy is not None
    written = {name: given_levels(case, name) for name in ("base_stock", "reserve") if hasattr(case.policy, name)}
    levels: Levels = {name: each for name, each in written.items() if each is not None}
    free, warnings = [name for name in written if name not in levels], []
    if free:
        levels, exhaustive = _search(case, levels, free)
        if not exhaustive:
            warnings.append("There were too many levels to try them all; these are the best of a local search.")
    solved = solve_system(_system(case, levels))
    policy = {"name": case.policy.name, **{name: list(levels[name]) for name in written}}
    if "base_stock" not in levels:
        policy["hedging_point"] = read_curves(solved).policy["hedging_point"]
    return solved, Findings(status="searched" if free else "evaluated", policy=policy, warnings=warnings)


def _system(case: SubstitutionCase, levels: Levels) -> System:
    rule = partial(_static_conversion, Shop.of(case), levels["reserve"]) if "reserve" in levels else None
    if "base_stock" not in levels:
        return replace(system_of(case), rule=rule)
    base_stock = levels["base_stock"]
    return replace(
        system_of(case),
        rule=rule,
        region=partial(base_stock_region, case, base_stock),
        dynamics=partial(_static_production, case, base_stock),
    )


def _static_production(case: SubstitutionCase, base_stock: Sequence[int], state: State) -> list[Part]:
    """The machine is shared, in proportion to demand, among the products that are short."""
    shop, short = Shop.of(case), stocks_of(state) < np.array(base_stock)[:, None]
    claims = shop.demand[:, None] * short
    claims = np.where(claims.any(axis=0), claims, short)
    shares = np.divide(claims, claims.sum(axis=0), out=np.zeros(claims.shape), where=claims > 0)
    return [
        *stock_costs(case, state),
        *demands(case),
        *(Event(shop.speed * share, {name: 1}) for name, share in zip(state, shares, strict=True)),
        Running(metrics={"utilization": short.any(axis=0)}),
        *conversions(case, state, wanted=short),
    ]


def _static_conversion(shop: Shop, reserve: Sequence[int], state: State) -> dict[str, Integers]:
    stocks = stocks_of(state)
    target = shop.dearest_backlog(stocks)
    return shop.channels([np.where(stock > kept, target, NONE) for stock, kept in zip(stocks, reserve, strict=True)])


def _search(case: SubstitutionCase, given: Levels, free: list[str]) -> tuple[Levels, bool]:
    """Every candidate up to the levels of `fcfs` plus 2, if there are few enough; then downhill, past any edge."""
    shop, count = Shop.of(case), len(case.demand_rate)

    def levels_at(point: Point) -> Levels:
        return given | {name: point[place * count : (place + 1) * count] for place, name in enumerate(free)}

    def repair(point: Point) -> Point:
        levels = levels_at(tuple(max(level, 0) for level in point))
        if "reserve" in free:
            # A reserve at the base stock already means never, and one without a channel means nothing.
            tops = np.where(shop.conversion_rate.any(axis=1), levels.get("base_stock", math.inf), 0)
            levels["reserve"] = [int(level) for level in np.minimum(levels["reserve"], tops)]
        return tuple(level for name in free for level in levels[name])

    def cost(point: Point) -> float:
        return trial_cost(_system(case, levels_at(point)))

    tops = list(given.get("base_stock") or [level + 2 for level in fcfs_levels(shop)]) * len(free)
    states = base_stock_region(case, tops[:count], case.options.tolerance / 100).count() + _OVERHEAD_STATES
    candidates = math.prod(top + 1.0 for top in tops) / (2**count if len(free) == 2 else 1)
    exhaustive = candidates * states <= EXHAUSTIVE_STATES
    if exhaustive:
        starts = [descend(cost, map(repair, product(*(range(top + 1) for top in tops))), [], repair)]
    else:
        starts = [tuple(top // share for top in tops) for share in (1, 3)]
    return levels_at(descend(cost, starts, [moves(len(tops), 1), moves(len(tops), 2)], repair)), exhaustive
