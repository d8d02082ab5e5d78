"""`two_echelon` as the engine reads it."""

from functools import partial

from sourcing.mdp.building.region import Range, Region
from sourcing.mdp.system import System
from sourcing.queues.convertible import stock_names
from sourcing.queues.two_echelon.case import TwoEchelonCase, wip_names
from sourcing.queues.two_echelon.dynamics import dynamics


def system_of(case: TwoEchelonCase) -> System:
    return System(case, partial(_region, case), partial(dynamics, case), sense="max")


def _region(case: TwoEchelonCase, tail: float) -> Region:
    stock = Range(-5, 5, open_low=True, open_high=True)
    # A generous limit is left to the dynamics, so that the range need only grow as far as the policy goes.
    wip = Range(0, case.wip_limit) if case.wip_limit and case.wip_limit <= 5 else Range(0, 5, open_high=True)
    return Region(dict.fromkeys(stock_names(case), stock) | dict.fromkeys(wip_names(case), wip))
