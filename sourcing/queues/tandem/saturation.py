"""The rate at which a policy serves one station if that station's queue never runs dry.

Under a priority rule the preferred station looks after itself, so the line is stable exactly when this rate,
at the other station, exceeds the arrival rate.
"""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from sourcing.mdp.building.events import Choice, Event, Option, Part, Rule, State
from sourcing.mdp.building.region import UNLIMITED, Range, Region
from sourcing.mdp.driver import System, solve_system
from sourcing.queues.tandem.case import Tandem

_PLENTY = 3


def saturated_rate(case: Tandem, rule: Rule, station: int) -> float:
    frozen = f"jobs_{station}"

    def unblocked(state: State) -> State:
        return State(state, {**state.bounds, frozen: (0, UNLIMITED)})

    def region(tail: float) -> Region:
        shape = case._region_for((0, 0), 2 * case.arrival_rate, tail).with_ranges({frozen: Range(_PLENTY, _PLENTY)})
        return replace(shape, possible=shape.possible and (lambda state: case._line.can_be(unblocked(state))))

    def held(part: Any) -> Any:
        """The part with the frozen queue left as it is, and its departures counted."""
        match part:
            case Choice():
                return replace(part, options=[held(option) for option in part.options])
            case Option():
                return replace(part, parts=[held(each) for each in part.parts])
            case Event():
                change = {name: step for name, step in part.change.items() if name != frozen}
                return replace(part, change=change, metrics={"served": part.change.get(frozen) == -1})
        return part

    def dynamics(state: State) -> Sequence[Part]:
        return [held(part) for part in case._dynamics(unblocked(state))]

    system = System(lambda state: rule(unblocked(state)), region, dynamics)
    return solve_system(case.replace(start={}, bounds={}), system).solution.metric("served")
