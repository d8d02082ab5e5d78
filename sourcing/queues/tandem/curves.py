"""The switching curves of an optimal policy, read from its values."""

from collections.abc import Callable
from typing import TYPE_CHECKING

from sourcing.core.arrays import Flags
from sourcing.mdp.findings import Findings
from sourcing.queues.tandem import non_preemptive, preemptive
from sourcing.queues.tandem.case import TandemCase

if TYPE_CHECKING:
    from sourcing.mdp.solving.solution import Solved


def read_curves(case: TandemCase, solved: "Solved") -> Findings:
    """A state counts only if every best choice does the thing named, so no curve rests on a tie."""
    last_1, last_2 = case.options.curve_window
    free = solved.at() if case.preemptive else solved.at(busy_1=0, busy_2=0, flexible_at=0)
    window = free & (solved.states["jobs_1"] <= last_1) & (solved.states["jobs_2"] <= last_2)
    assignments = preemptive.ASSIGNMENTS if case.preemptive else non_preemptive.ASSIGNMENTS

    def where(does: Callable[[preemptive.Assignment | non_preemptive.Starts], bool]) -> Flags:
        return window & solved.solution.strictly_prefers("servers", *(each.name for each in assignments if does(each)))

    to_1, to_2 = where(lambda each: each.flexible_at == 1), where(lambda each: each.flexible_at == 2)
    # Where station 1 has no server of its own, it stands still whenever the flexible one is elsewhere.
    stopped = where(lambda each: not each.serves_1 if case.dedicated_rate[0] else each.flexible_at != 1)
    stopped &= solved.states["jobs_1"] > 0
    curves = {
        "flexible_to_2_from": [solved.lowest("jobs_2", to_2 & solved.at(jobs_1=k)) for k in range(last_1 + 1)],
        "stop_station_1_from": [solved.lowest("jobs_2", stopped & solved.at(jobs_1=k)) for k in range(last_1 + 1)],
        "flexible_to_1_from": [solved.lowest("jobs_1", to_1 & solved.at(jobs_2=k)) for k in range(last_2 + 1)],
    }
    level = curves["flexible_to_2_from"][min(last_1, 1)]
    if level is None or not last_1:
        return Findings(policy=curves)
    at_2 = [each.name for each in assignments if each.flexible_at == 2]
    is_true = solved.follows("servers", at_2, solved.states["jobs_2"] >= level, free & solved.at(jobs_1=1))
    setting = "With one job at station 1" + ("" if case.preemptive else " and every server free")
    words = f"{setting}, the flexible server goes to station 2 once that holds {level} or more."
    return Findings(policy=curves, words=words if is_true else "")
