"""A system of events, as the engine reads it: its ranges, its dynamics, and what its model knows about it."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from sourcing.core.errors import InputError, suggestion
from sourcing.frame.result import Sense
from sourcing.mdp.building.events import Dynamics, Rule
from sourcing.mdp.building.region import TOTAL, UNLIMITED, Range, Region
from sourcing.mdp.case import EventCase
from sourcing.mdp.findings import Findings

if TYPE_CHECKING:
    from sourcing.mdp.solving.solution import Solved


@dataclass(frozen=True)
class System:
    """A simple policy is the same system with a `rule`, and often with a `region` of its own."""

    case: EventCase
    region: Callable[[float], Region]
    """From a share of the time, to ranges that should leave out no more than about that."""
    dynamics: Dynamics
    sense: Sense = "min"
    rule: Rule | None = None
    require_stable: Callable[[], None] | None = None
    """Raises `UnstableError`, with the load. Called under `average` only."""
    may_be_unstable: bool = False
    """True if no formula vouches for its stability, so that the ranges must watch for an overload as they grow."""
    is_convex: bool = True
    """False if a fixed cost or a batch may pay only far beyond the states that are visited, as in a user's own."""
    read_optimum: Callable[["Solved"], Findings] | None = None
    """The thresholds of an optimal policy without side constraints."""
    settling: Callable[[Mapping[str, Any]], object] = dict
    """The part of those thresholds that must stop moving before the ranges stop growing."""
    if_too_large: str = "Set narrower `bounds`, raise `solve.tolerance`, or lower the load."


def check_start_and_bounds(system: System) -> None:
    """Refuse a `start` or `bounds` that does not fit the system's state variables."""
    case = system.case
    ranges = {name: span for name, span in system.region(0.1).ranges.items() if name != TOTAL}
    for key, names in (("start", case.start), ("bounds", case.bounds)):
        for name in names:
            if name not in ranges:
                raise InputError(f"`{key}`: there is no state variable `{name}`; {suggestion(name, ranges)}")
    for name, span in ranges.items():
        _check_bounds(case, name, span)
        if name in case.start or case.criterion != "average":
            _check_start(case, name, span)


def _check_bounds(case: EventCase, name: str, span: Range) -> None:
    low, high = case.bounds.get(name, (span.low, span.high))
    if span.structural and (low, high) != (span.low, span.high):
        raise InputError(f"`bounds.{name}`: its range is always {span.low} to {span.high}; remove it.")
    if low > high:
        raise InputError(f"`bounds.{name}`: {low} is above {high}; write [lowest, highest].")
    if not span.open_low and span.low not in (low, -UNLIMITED):
        raise InputError(f"`bounds.{name}`: this variable starts at {span.low}; write [{span.low}, {high}].")


def _check_start(case: EventCase, name: str, span: Range) -> None:
    widest = (-UNLIMITED if span.open_low else span.low, span.high if span.structural else UNLIMITED)
    (low, high), level = case.bounds.get(name, widest), case.start.get(name, 0)
    if not low <= level <= high:
        limit = f"at least {low}" if level < low else f"at most {high}"
        raise InputError(f"`start.{name}` must be {limit}, within its range; change it or `bounds`.")
