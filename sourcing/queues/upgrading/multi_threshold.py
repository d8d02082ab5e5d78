"""The multi-threshold policy, and the search for its five levels."""

from collections.abc import Callable
from dataclasses import replace
from functools import cache, partial
from typing import NamedTuple

import numpy as np

from sourcing.core.arrays import Flags
from sourcing.mdp.building.events import Amount, State
from sourcing.mdp.building.region import Range, Region
from sourcing.mdp.driver import solve_system, trial_cost, trials_on
from sourcing.mdp.findings import Findings
from sourcing.mdp.solving.search import LEAST_GAIN, Point, descend, moves, with_given
from sourcing.mdp.solving.solution import Solved
from sourcing.mdp.system import System
from sourcing.queues.upgrading.case import UpgradingCase
from sourcing.queues.upgrading.system import system_of

_STOCKS = ("stock_1", "stock_2")
# The cost has local minima and flat stretches, so the search begins from rules of several shapes.
_STARTS = [
    *((6, 6, 4, 6, 0), (6, 3, 4, 2, 0), (6, 0, 6, 6, 0), (6, 0, 6, 0, 0)),
    *((8, 8, 0, 0, 1), (8, 4, 4, 1, 5), (0, 0, 5, 0, 0), (3, 1, 8, 1, 0)),
]
_NEIGHBOURHOODS = [moves(5, 1, (1, 3)), [*moves(5, 2), (1, 1, 0, 1, 0), (-1, -1, 0, -1, 0)]]
_SMALL_BOX = 2**15
"""States. Past this, a sparse factorisation is quicker than elimination within a band."""


class Levels(NamedTuple):
    make_1_below: int
    priority_1_below: int
    make_2_max: int
    upgrade_above: int
    upgrade_stock_2_max: int


def multi_threshold(case: UpgradingCase) -> tuple[Solved, Findings]:
    used = Levels._fields if case.upgrading else Levels._fields[:3]
    given = [getattr(case.policy, name) if name in used else 0 for name in Levels._fields]
    if None in given:
        repair = partial(_repaired, case, given)
        # A flat stretch goes on giving ever smaller gains, at ever larger and slower chains.
        least_gain = max(case.options.tolerance / 10, LEAST_GAIN)
        given = [*descend(_trial_costs(case), _STARTS, _NEIGHBOURHOODS, repair, least_gain=least_gain)]
    searched = any(getattr(case.policy, name) is None for name in used)
    policy = {"name": "multi_threshold", **dict(zip(used, given, strict=False))}
    findings = Findings(status="searched" if searched else "evaluated", policy=policy)
    return solve_system(_system(case, tuple(given))), findings


def _trial_costs(case: UpgradingCase) -> Callable[[Point], float]:
    trials_up_to = cache(lambda *tops: trials_on(system_of(case), _box(*tops)))

    def cost(point: Point) -> float:
        levels = Levels(*point)
        # Ranges are rounded up to powers of two, so that a few processes serve the whole search.
        top_1, top_2 = (
            case.bounds[name][1] if name in case.bounds else 2 ** max(top.bit_length(), 4)
            for name, top in zip(_STOCKS, _highest(case, levels), strict=True)
        )
        if (top_1 + 1) * (top_2 + 1) > _SMALL_BOX:
            return trial_cost(_system(case, point))
        trials = trials_up_to(top_1, top_2)
        return trials.cost(_taken(levels, case.upgrading, trials.state))

    return cost


def _system(case: UpgradingCase, point: Point) -> System:
    levels = Levels(*point)
    region = _box(*_highest(case, levels))
    return replace(system_of(case), rule=partial(_rule, levels, case.upgrading), region=lambda tail: region)


def _box(*tops: int) -> Region:
    return Region({name: Range(0, top) for name, top in zip(_STOCKS, tops, strict=True)})


def _rule(levels: Levels, upgrading: bool, state: State) -> dict[str, Amount]:
    taken = _taken(levels, upgrading, state)
    return {
        "production": np.select([taken["make_1"], taken["make_2"]], ["make_1", "make_2"], "idle"),
        "customer_2": np.where(taken["upgrade"], "upgrade", "own_stock"),
    }


def _taken(levels: Levels, upgrading: bool, state: State) -> dict[str, Flags]:
    """The states in which the rule takes each option."""
    stock_1, stock_2 = state["stock_1"], state["stock_2"]
    beyond_priority = stock_1 - levels.priority_1_below
    make_2 = (beyond_priority >= 0) & (beyond_priority <= levels.make_2_max) & (stock_2 <= levels.make_2_max)
    return {
        "make_1": ~make_2 & (stock_1 < levels.make_1_below),
        "make_2": make_2,
        "upgrade": upgrading & (stock_1 > levels.upgrade_above) & (stock_2 <= levels.upgrade_stock_2_max),
    }


def _highest(case: UpgradingCase, levels: Levels) -> tuple[int, int]:
    """The most that the rule ever holds of each product."""
    start = case.start
    return max(levels.make_1_below, start.get("stock_1", 0)), max(levels.make_2_max + 1, start.get("stock_2", 0))


def _repaired(case: UpgradingCase, given: list[int | None], point: Point) -> Point:
    make_1, priority_1, make_2, above, stock_2_max = with_given((max(level, 0) for level in point), given)
    if given[1] is None:
        priority_1 = min(priority_1, make_1)
    make_1 = max(make_1, priority_1)
    top_1, top_2 = _highest(case, Levels(make_1, priority_1, make_2, above, stock_2_max))
    return tuple(with_given((make_1, priority_1, make_2, min(above, top_1), min(stock_2_max, top_2)), given))
