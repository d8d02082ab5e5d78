"""The base-stock and dual-index policies, which order in any quantity and let orders queue."""

import math
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from sourcing.core.arrays import Flags
from sourcing.mdp.building.events import Choice, Part, State
from sourcing.mdp.building.region import TOTAL, UNLIMITED, Range, Region
from sourcing.mdp.case import discount_of
from sourcing.mdp.driver import solve_system, trial_cost
from sourcing.mdp.findings import Findings
from sourcing.mdp.solving.search import Point, descend, moves, with_given
from sourcing.mdp.solving.solution import Solved
from sourcing.mdp.system import System
from sourcing.queues.dual_sourcing.case import DualSourcingCase
from sourcing.queues.dual_sourcing.dynamics import ordering
from sourcing.queues.dual_sourcing.system import system_of
from sourcing.queues.load import discounted_load, tail_levels

# The closed form sums over no more jobs at stage 1 than this.
_MOST_JOBS = 2_000_000


@dataclass(frozen=True)
class Indices:
    """Orders keep x + y + z at `top`, and at most `room` jobs (m) at stage 1; the rest go by emergency."""

    top: int
    room: float

    @classmethod
    def of(cls, normal_level: int | None = None, emergency_level: int | None = None) -> "Indices":
        if normal_level is None:
            return cls(emergency_level or 0, 0)
        return cls(normal_level, math.inf if emergency_level is None else normal_level - emergency_level)


def base_stock_policy(case: DualSourcingCase) -> tuple[Solved, Findings]:
    assert case.policy is not None
    given = case.policy.model_dump(exclude={"name"})
    levels = _search(case, given) if None in given.values() else given
    indices = Indices.of(**levels)
    solved = solve_system(_system(case, indices))
    findings = Findings(
        status="evaluated" if levels is given else "searched",
        policy={"name": case.policy.name, **levels},
        closed_form=average_cost(case, indices) if case.criterion == "average" and not case.bounds else None,
    )
    return solved, findings


def average_cost(case: DualSourcingCase, indices: Indices) -> float:
    """The stages hold independent geometric numbers of jobs, that at stage 1 cut off at `room`."""
    first_load, load = (case.demand_rate / rate for rate in case.service_rate)
    if load >= 1 or (first_load >= 1 and indices.room > _MOST_JOBS):
        return math.inf
    longest = min(indices.room, tail_levels(first_load, 1e-18) if first_load < 1 else math.inf, _MOST_JOBS)
    jobs = np.arange(int(longest) + 1)
    odds = first_load ** (jobs - (longest if first_load > 1 else 0))
    odds /= odds.sum()
    level, queue = indices.top - jobs, load / (1 - load)
    owed = np.where(level >= 0, queue * load ** np.maximum(level, 0), queue - level)
    stock_cost = case.holding_cost * (level - queue + owed) + case.backorder_cost * owed
    hurried = odds[-1] if longest == indices.room else 0.0
    ordering_cost = case.demand_rate * (hurried * case.emergency_cost + (1 - hurried) * case.normal_cost)
    return float(odds @ (stock_cost + case.pipeline_cost[0] * jobs) + case.pipeline_cost[1] * queue + ordering_cost)


def _search(case: DualSourcingCase, given: dict[str, int | None]) -> dict[str, int]:
    def repair(point: Point) -> Point:
        levels = with_given(point, list(given.values()))
        if len(levels) == 2 and levels[1] > levels[0]:
            return (levels[0 if given["emergency_level"] is None else 1],) * 2
        return tuple(levels)

    def indices(point: Point) -> Indices:
        return Indices.of(**dict(zip(given, point, strict=True)))

    nearby = [moves(len(given), len(given))]
    starts = [(top, top - room)[: len(given)] for top, room in ((0, 0), (4, 2), (8, 8))]
    best = descend(lambda point: average_cost(case, indices(point)), starts, nearby, repair)
    if case.criterion != "average" or case.bounds:
        best = descend(lambda point: trial_cost(_system(case, indices(point))), [best], nearby, repair)
    return dict(zip(given, best, strict=True))


def _system(case: DualSourcingCase, indices: Indices) -> System:
    return replace(system_of(case), region=partial(_region, case, indices), dynamics=partial(_dynamics, case, indices))


def _dynamics(case: DualSourcingCase, indices: Indices, state: State) -> list[Part]:
    def up_to(level: float, position: np.ndarray, stage: str) -> np.ndarray:
        return np.clip(level - position, 0, state.bounds[stage][1] - state[stage]).astype(int)

    emergency = up_to(indices.top - indices.room, state.stock + state.stage_2, "stage_2")
    normal = up_to(indices.top, state.stock + state.stage_2 + emergency + state.stage_1, "stage_1")
    return [Choice("order", [ordering(case, state, "up_to_the_levels", emergency, normal)])]


def _region(case: DualSourcingCase, indices: Indices, tail: float) -> Region:
    """Once the first orders are placed, the sum of the three variables never falls below `top` - 1."""
    start = {name: case.start.get(name, 0) for name in ("stock", "stage_2", "stage_1")}
    position, capped = sum(start.values()), math.isfinite(indices.room)
    slowest = case.service_rate[1] if capped else min(case.service_rate)
    depth = tail_levels(discounted_load(case.demand_rate, slowest, discount_of(case)), tail) + 4
    most_at_stage_1 = int(max(indices.room, start["stage_1"])) if capped else UNLIMITED
    floor = min(indices.top - (most_at_stage_1 if capped else 0), 0) - depth
    highest = max(indices.top + start["stage_1"], position)
    ranges = {
        "stock": Range(floor, highest, open_low=True),
        "stage_2": Range(0, UNLIMITED),
        "stage_1": Range(0, most_at_stage_1),
    }

    if case.bounds:
        return Region(ranges | {TOTAL: Range(-UNLIMITED, highest)}, tuple(start))
    lowest = min(indices.top - 1, position) if case.start or case.criterion != "average" else indices.top - 1
    return Region(ranges | {TOTAL: Range(lowest, highest)}, tuple(start), partial(_possible, start, indices.top))


def _possible(start: dict[str, int], top: int, state: State) -> Flags:
    at_start = np.logical_and.reduce([state[name] == level for name, level in start.items()])
    return at_start | (state.stock + state.stage_2 + state.stage_1 >= top - 1)
