"""The Lin-Kumar threshold: station 2 on its own, fed by a station 1 that never runs dry."""

import math

from sourcing.mdp.building.events import Choice, Event, Jump, Option, Part, Running, State
from sourcing.mdp.building.region import Range, Region, TooLargeError
from sourcing.mdp.driver import fixed_optimum
from sourcing.queues.load import tail_levels
from sourcing.queues.tandem.case import TandemCase


def slow_server_figures(case: TandemCase) -> dict[str, float]:
    (arrivals, fast), (upstream_help, slow) = case.dedicated_rate, case.flexible_rate
    if case.criterion != "total" or case.preemptive or upstream_help or not 0 < slow < fast or arrivals >= fast + slow:
        return {}
    try:
        threshold = slow_server_threshold(arrivals, fast, slow)
    except TooLargeError:
        return {}
    return {} if threshold is None else {"slow_server_threshold": threshold}


def slow_server_threshold(arrival_rate: float, fast_rate: float, slow_rate: float) -> int | None:
    """The least number of jobs at which the slow server should take one.

    The optimal policy is such a threshold. Its values tell the thresholds apart even in light traffic, where
    their mean queues agree to the last digit.
    """

    def option(name: str, state: State, starts: int) -> Option:
        slow_busy = state.slow_busy + starts
        events: list[Running | Event] = [
            Running(cost=state.jobs),
            Event(arrival_rate, {"jobs": 1}, arrival=True),
            Event(fast_rate, {"jobs": -1}, when=state.jobs > slow_busy),
            Event(slow_rate, {"jobs": -1, "slow_busy": -1}, when=(slow_busy == 1) & (state.jobs > 0)),
            Event(slow_rate, {"slow_busy": -1}, when=(slow_busy == 1) & (state.jobs == 0)),
        ]
        return Option(name, events, jump=Jump({"slow_busy": starts}), when=state.jobs >= 2 * starts)

    def dynamics(state: State) -> list[Part]:
        return [Choice("slow_server", [option("wait", state, 0), option("start", state, 1)])]

    most = math.ceil(fast_rate / slow_rate) + tail_levels(arrival_rate / (fast_rate + slow_rate), 1e-12) + 8
    solved = fixed_optimum(Region({"jobs": Range(0, most), "slow_busy": Range(0, 1)}), dynamics)
    return solved.lowest("jobs", solved.solution.strictly_prefers("slow_server", "start"))
