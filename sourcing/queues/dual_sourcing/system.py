"""`dual_sourcing` as the engine reads it."""

import math
from functools import partial

from sourcing.mdp.building.region import Range, Region
from sourcing.mdp.case import discount_of
from sourcing.mdp.system import System
from sourcing.queues.dual_sourcing.case import DualSourcingCase, NormalBaseStock
from sourcing.queues.dual_sourcing.dynamics import dynamics
from sourcing.queues.dual_sourcing.thresholds import read_thresholds
from sourcing.queues.load import discounted_load, require_below_capacity, tail_levels

_SETTLED_ITEMS = 5
"""With no pipeline cost at stage 2, `normal_below` never ends, so its later items follow the range."""
_DEEPEST_THRESHOLD = 300
"""The first range looks no deeper than this for an emergency threshold, to stay quick."""


def system_of(case: DualSourcingCase) -> System:
    return System(
        case,
        partial(_region, case),
        partial(dynamics, case),
        require_stable=partial(_require_stable, case),
        read_optimum=partial(read_thresholds, case),
        settling=lambda levels: (levels["emergency_below"], levels["normal_below"][:_SETTLED_ITEMS]),
    )


def _require_stable(case: DualSourcingCase) -> None:
    first, second = case.service_rate
    require_below_capacity("`demand_rate`", case.demand_rate, second, "stage 2 can serve")
    if case.sources == "normal" or isinstance(case.policy, NormalBaseStock):
        require_below_capacity("`demand_rate`", case.demand_rate, first, "stage 1 can serve")


def _region(case: DualSourcingCase, tail: float) -> Region:
    first, second = case.service_rate
    slowest = min(first, second) if case.sources == "normal" else second
    backlog = tail_levels(discounted_load(case.demand_rate, slowest, discount_of(case)), tail)
    # The emergency threshold may lie far below any backlog that occurs: where a unit's haste repays its price.
    threshold = min(math.ceil(2 * case.emergency_cost * first / case.backorder_cost), _DEEPEST_THRESHOLD)
    most_at_stage_1 = max(case.start.get("stage_1", 0), 1) if case.system == "original" else 1
    return Region(
        {
            "stock": Range(-backlog - threshold - 16, 10, open_low=True, open_high=True),
            "stage_2": Range(0, 10, open_high=True),
            "stage_1": Range(0, most_at_stage_1 * (case.system != "relaxed"), structural=case.system != "original"),
        }
    )
