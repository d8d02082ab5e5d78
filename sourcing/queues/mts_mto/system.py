"""`mts_mto` as the engine reads it."""

from functools import partial

from sourcing.mdp.system import System
from sourcing.queues.load import require_below_capacity
from sourcing.queues.mts_mto.case import MtsMtoCase, has_levels, plant_of
from sourcing.queues.mts_mto.dynamics import dynamics
from sourcing.queues.mts_mto.levels import read_levels
from sourcing.queues.mts_mto.ranges import region


def system_of(case: MtsMtoCase) -> System:
    plant, what = plant_of(case), "the `demand_rate` that is always accepted"
    return System(
        case,
        partial(region, plant, with_levels=has_levels(case)),
        partial(dynamics, plant, strict_priority=plant.is_standard and not case.constraints),
        sense="max",
        require_stable=partial(require_below_capacity, what, *plant.accepted_rates, "the machine can make"),
        read_optimum=partial(read_levels, plant) if has_levels(case) else None,
    )
