"""`upgrading` as the engine reads it."""

from functools import partial

from sourcing.mdp.building.region import Range, Region
from sourcing.mdp.system import System
from sourcing.queues.upgrading.case import UpgradingCase
from sourcing.queues.upgrading.dynamics import dynamics
from sourcing.queues.upgrading.levels import read_levels

_FIRST_RANGE = Range(0, 14, open_high=True)
"""Lost sales keep stocks low, so most cases fit this at once."""


def system_of(case: UpgradingCase) -> System:
    return System(
        case,
        lambda tail: Region({"stock_1": _FIRST_RANGE, "stock_2": _FIRST_RANGE}),
        partial(dynamics, case),
        read_optimum=partial(read_levels, case),
        # The levels lie in states that are never visited, and a wider range can only turn null into a level.
        settling=lambda levels: None,
    )
