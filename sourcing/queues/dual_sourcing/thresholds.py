"""The thresholds R and S(y): read from an optimum, or run as a policy."""

import math
from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from sourcing.mdp.building.events import State
from sourcing.mdp.building.region import Region
from sourcing.mdp.driver import System, optimum, solve_system
from sourcing.mdp.findings import Findings, not_in_range
from sourcing.mdp.solving.solution import Solved
from sourcing.queues.dual_sourcing.case import DualSourcing, Thresholds
from sourcing.queues.load import require_below_capacity


def read_thresholds(case: DualSourcing, solved: Solved) -> Findings:
    """Each is read from the top, since the floor distorts the policy at low stock."""
    solution = solved.solution
    hurries = solution.strictly_prefers("order", "emergency", "both")
    orders = solution.regret_of("order", "none") > solution.regret_of("order", "normal") + solution.tie
    highest = solved.highest("stock", hurries & solved.at(stage_2=0, stage_1=0))
    emergency_below = None if highest is None else highest + 1
    normal_below: list[int] = []
    while (highest := solved.highest("stock", orders & solved.at(stage_2=len(normal_below), stage_1=0))) is not None:
        normal_below.append(highest + 1)
    figures = {}
    if (case.system, case.sources) == ("relaxed", "both"):
        second = normal_below[1] if len(normal_below) > 1 else -math.inf
        never_pauses = emergency_below is None or emergency_below <= second
        figures["relaxation_exact"] = int(case.pipeline_cost[1] >= case.holding_cost and never_pauses)
    # Past this price, hastening a unit cannot repay it however deep the backlog.
    too_dear = case._discount * (case.emergency_cost * (case._discount + case.service_rate[1]) + case.pipeline_cost[1])
    may_lie_deeper = case.sources != "normal" and too_dear < case.service_rate[1] * case.backorder_cost
    floor = solved.states["stock"].min()
    warnings = [not_in_range("emergency_below", "stock", floor)] if emergency_below is None and may_lie_deeper else []
    levels = {"a normal order": next(iter(normal_below), None), "an emergency order": emergency_below}
    advice = [f"{order} at a net stock below {level}" for order, level in levels.items() if level is not None]
    return Findings(
        policy={"emergency_below": emergency_below, "normal_below": normal_below},
        words=f"With nothing on order, place {' and '.join(advice)}." if advice else "",
        figures=figures,
        warnings=warnings,
    )


def thresholds_policy(case: DualSourcing, given: Thresholds) -> tuple[Solved, Findings]:
    emergency_below, normal_below = given.emergency_below, given.normal_below
    if normal_below is None:
        bounds = {name: ends for name, ends in case.bounds.items() if name != "stage_1"}
        relaxed = case.replace(system="relaxed", policy=None, start={**case.start, "stage_1": 0}, bounds=bounds)
        read = read_thresholds(relaxed, optimum(relaxed)).policy
        emergency_below, normal_below = read["emergency_below"], read["normal_below"]
    if emergency_below is None and case.criterion == "average":
        output = _line_output(case, len(normal_below))
        require_below_capacity("`demand_rate`", case.demand_rate, output, "`policy.normal_below` lets through")
    levels = [0, *normal_below[:1], *([] if emergency_below is None else [emergency_below])]

    def region(tail: float) -> Region:
        region = case._region(tail)
        stock = region.ranges["stock"]
        return region.with_ranges({"stock": replace(stock, low=stock.low + min(levels), high=stock.high + max(levels))})

    solved = solve_system(case, System(partial(_rule, emergency_below, normal_below), region))
    policy = {"name": "thresholds", "emergency_below": emergency_below, "normal_below": list(normal_below)}
    return solved, Findings(status="evaluated", policy=policy)


def _rule(emergency_below: int | None, normal_below: Sequence[int], state: State) -> dict[str, Any]:
    emergency = (state.stage_2 == 0) & (state.stock < (-math.inf if emergency_below is None else emergency_below))
    below = np.array([*normal_below, -math.inf])[np.minimum(state.stage_2 + emergency, len(normal_below))]
    normal = (state.stage_1 == 0) & (state.stock < below)
    return {"order": np.where(emergency, np.where(normal, "both", "emergency"), np.where(normal, "normal", "none"))}


def _line_output(case: DualSourcing, room: int) -> float:
    """The output when stage 1 works whenever stage 2 has under `room` jobs: that of an M/M/1/`room` queue."""
    slower, faster = sorted(case.service_rate)
    return faster * (1 - 1 / sum((slower / faster) ** jobs for jobs in range(room + 1)))
