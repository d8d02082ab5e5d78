"""The best reservations, by branch and bound: the cost need not be convex, but a larger one never runs dearer."""

import heapq
import math
from collections.abc import Callable, Sequence
from itertools import count

import numpy as np

from sourcing.core.clock import out_of_time, progress
from sourcing.core.errors import InfeasibleError, TimeLimitError, UnstableError
from sourcing.mdp.periods.dynamic_programming import TIE
from sourcing.replenishment.model.inventory import Inventory
from sourcing.replenishment.model.period import EARLY, LATE
from sourcing.replenishment.model.sources import Backup
from sourcing.replenishment.model.stability import gain_from_keeping
from sourcing.replenishment.solving.optimum import Solved

Point = tuple[int, ...]
# Among equal sums of reservations, the last backup's lot is charged this share more of the charge for ties.
_LAST_BACKUP = 0.01


def best_reservations(inventory: Inventory, solve: Callable[[Inventory, float], Solved]) -> tuple[Point, bool]:
    """The lots at each backup, and whether the search ended in time with every solve converged.

    No point of a box costs less than the fees at its low corner plus the running cost at its high one. `solve`
    gets the running cost above which a lower bound will do.
    """
    amplest = [_ample(inventory, backup) for backup in inventory.backups]
    ample = solve(inventory.reserving(amplest), math.inf)
    enough, tie = _largest_purchases(ample), TIE * ample.solution.scale
    fees = np.array([each.fee for each in inventory.backups]) * inventory.weights.sum()
    fees += tie * (1 + _LAST_BACKUP * np.arange(len(fees)) / len(fees))
    # A backup that is never used beside a cheaper one may still win by its fee.
    top = tuple(np.clip(fees @ enough // fees, enough, amplest).astype(int).tolist())
    running, order, unsettled = dict.fromkeys((enough, top), ample.running_cost), count(), not ample.converged

    def running_cost(point: Point, ceiling: float) -> float:
        nonlocal unsettled
        progress(f"trying the reservations {list(point)}")
        try:
            solved = solve(inventory.reserving(point), ceiling)
        except (InfeasibleError, UnstableError):
            return math.inf
        unsettled |= not solved.converged
        return solved.running_cost

    def best() -> Point:
        return min(running, key=lambda point: running[point] + fees @ point)

    boxes = [(running[top], next(order), (0,) * len(top), top)]
    while boxes:
        bound, _, low, high = heapq.heappop(boxes)
        cutoff = running[leader := best()] + fees @ leader
        if bound >= cutoff or low == high:
            continue
        # Beyond these, the fee alone spoils a point.
        high = tuple(np.minimum(high, np.add(low, (cutoff - bound) // fees)).astype(int).tolist())
        axis = int((fees * np.subtract(high, low)).argmax())
        middle = (low[axis] + high[axis]) // 2
        for least, most in ((low, _with(high, axis, middle)), (_with(low, axis, middle + 1), high)):
            try:
                if least <= most and most not in running:
                    running[most] = running_cost(most, cutoff - fees @ least)
            except TimeLimitError:
                return leader, False
            if out_of_time():
                return leader, False
            if least <= most:
                heapq.heappush(boxes, (running[most] + fees @ least, next(order), least, most))
    return best(), not unsettled


def _with(point: Sequence[int], axis: int, lots: int) -> Point:
    return (*point[:axis], lots, *point[axis + 1 :])


def _ample(inventory: Inventory, backup: Backup) -> float:
    """As much as is allowed. Where purchases would pay as salvage, all the demand that there could be."""
    if math.isfinite(backup.most) or not gain_from_keeping(inventory, backup):
        return backup.most
    return len(inventory.demand(0, inventory.horizon or 1)) - min(inventory.due[0], 0)


def _largest_purchases(solved: Solved) -> Point:
    """A reservation of these allows all that the policy ever buys."""
    largest = {each.name: 0 for each in solved.inventory.backups}
    for _, policy in solved.solution.policies:
        for visits in policy.occupation.visits:
            sources = solved.periods.sources_of(visits.step) if visits.step in (EARLY, LATE) else []
            for source, bought in zip(sources, visits.choices, strict=False):
                largest[source.name] = max(largest[source.name], int(bought.max()))
    return tuple(largest.values())
