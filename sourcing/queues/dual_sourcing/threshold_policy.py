"""The thresholds R and S(y), run as a policy."""

import math
from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from sourcing.mdp.building.events import Amount, State
from sourcing.mdp.building.region import Region
from sourcing.mdp.driver import optimum, solve_system
from sourcing.mdp.findings import Findings
from sourcing.mdp.solving.solution import Solved
from sourcing.queues.dual_sourcing.case import DualSourcingCase, Thresholds
from sourcing.queues.dual_sourcing.system import system_of
from sourcing.queues.dual_sourcing.thresholds import read_thresholds
from sourcing.queues.load import require_below_capacity


def threshold_policy(case: DualSourcingCase, given: Thresholds) -> tuple[Solved, Findings]:
    emergency_below, normal_below = given.emergency_below, given.normal_below
    if normal_below is None:
        bounds = {name: ends for name, ends in case.bounds.items() if name != "stage_1"}
        relaxed = case.replace(system="relaxed", policy=None, start={**case.start, "stage_1": 0}, bounds=bounds)
        read = read_thresholds(relaxed, optimum(system_of(relaxed))).policy
        emergency_below, normal_below = read["emergency_below"], read["normal_below"]
    if emergency_below is None and case.criterion == "average":
        output = _line_output(case, len(normal_below))
        require_below_capacity("`demand_rate`", case.demand_rate, output, "`policy.normal_below` lets through")
    levels = [0, *normal_below[:1], *([] if emergency_below is None else [emergency_below])]

    system = system_of(case)

    def region(tail: float) -> Region:
        region = system.region(tail)
        stock = region.ranges["stock"]
        return region.with_ranges({"stock": replace(stock, low=stock.low + min(levels), high=stock.high + max(levels))})

    solved = solve_system(replace(system, rule=partial(_rule, emergency_below, normal_below), region=region))
    policy = {"name": "thresholds", "emergency_below": emergency_below, "normal_below": list(normal_below)}
    return solved, Findings(status="evaluated", policy=policy)


def _rule(emergency_below: int | None, normal_below: Sequence[int], state: State) -> dict[str, Amount]:
    emergency = (state.stage_2 == 0) & (state.stock < (-math.inf if emergency_below is None else emergency_below))
    below = np.array([*normal_below, -math.inf])[np.minimum(state.stage_2 + emergency, len(normal_below))]
    normal = (state.stage_1 == 0) & (state.stock < below)
    return {"order": np.where(emergency, np.where(normal, "both", "emergency"), np.where(normal, "normal", "none"))}


def _line_output(case: DualSourcingCase, room: int) -> float:
    """The output when stage 1 works whenever stage 2 has under `room` jobs: that of an M/M/1/`room` queue."""
    slower, faster = sorted(case.service_rate)
    return faster * (1 - 1 / sum((slower / faster) ** jobs for jobs in range(room + 1)))
