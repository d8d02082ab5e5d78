"""The thresholds R and S(y) of an optimal policy, read from its values."""

import math
from typing import TYPE_CHECKING

from sourcing.mdp.case import discount_of
from sourcing.mdp.findings import Findings, not_in_range
from sourcing.queues.dual_sourcing.case import DualSourcingCase

if TYPE_CHECKING:
    from sourcing.mdp.solving.solution import Solved


def read_thresholds(case: DualSourcingCase, solved: "Solved") -> Findings:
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
    too_dear = discount_of(case) * (
        case.emergency_cost * (discount_of(case) + case.service_rate[1]) + case.pipeline_cost[1]
    )
    may_lie_deeper = case.sources != "normal" and too_dear < case.service_rate[1] * case.backorder_cost
    floor = solved.states["stock"].min()
    warnings = [not_in_range("emergency_below", "stock", floor)] if emergency_below is None and may_lie_deeper else []
    return Findings(
        policy={"emergency_below": emergency_below, "normal_below": normal_below},
        words=_rule(solved, normal=next(iter(normal_below), None), emergency=emergency_below),
        figures=figures,
        warnings=warnings,
    )


def _rule(solved: "Solved", normal: int | None, emergency: int | None) -> str:
    """Each order's threshold, if the policy keeps to it."""
    stock, empty = solved.states["stock"], solved.at(stage_2=0, stage_1=0)
    advice = [
        f"{article} {order} order at a net stock below {level}"
        for article, order, level in (("a", "normal", normal), ("an", "emergency", emergency))
        if level is not None and solved.follows("order", [order, "both"], stock < level, empty)
    ]
    return f"With nothing on order, place {' and '.join(advice)}." if advice else ""
