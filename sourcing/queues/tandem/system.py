"""`tandem` as the engine reads it."""

from collections.abc import Sequence
from functools import partial

from sourcing.mdp.building.region import TOTAL, Range, Region
from sourcing.mdp.case import discount_of
from sourcing.mdp.system import System
from sourcing.queues.load import discounted_load, require_below_capacity, tail_levels
from sourcing.queues.tandem import non_preemptive, preemptive
from sourcing.queues.tandem.case import TandemCase, line_of
from sourcing.queues.tandem.curves import read_curves


def system_of(case: TandemCase) -> System:
    line, window = line_of(case), (0, 0) if case.constraints else case.options.curve_window
    return System(
        case,
        partial(region_for, case, window, line.capacity),
        partial((preemptive if case.preemptive else non_preemptive).dynamics, line),
        require_stable=partial(
            require_below_capacity, "`arrival_rate`", case.arrival_rate, line.capacity, "the best policy can serve"
        ),
        read_optimum=partial(read_curves, case),
    )


def region_for(case: TandemCase, window: Sequence[int], capacity: float, tail: float) -> Region:
    """Ranges that hold all that follows from the start, and from any state of the `window`."""
    flags = {} if case.preemptive else non_preemptive.SERVER_RANGES
    possible = None if case.preemptive else line_of(case).can_be
    if case.arrival_rate:
        queue = tail_levels(discounted_load(case.arrival_rate, capacity, discount_of(case)), tail) + 6
        highs = (window[0] + queue, sum(window) + case.start.get("jobs_1", 0) + 8)
        ranges = {f"jobs_{number}": Range(0, high, open_high=True) for number, high in enumerate(highs, 1)}
        return Region(ranges | flags, possible=possible)
    # Without arrivals neither the jobs at station 1 nor those in all can rise, so nothing is cut off.
    first, second = (case.start.get(name, 0) for name in ("jobs_1", "jobs_2"))
    most = max(sum(window), first + second)
    ranges = {"jobs_1": Range(0, max(window[0], first)), "jobs_2": Range(0, most)}
    return Region(ranges | flags | {TOTAL: Range(0, most)}, ("jobs_1", "jobs_2"), possible)
