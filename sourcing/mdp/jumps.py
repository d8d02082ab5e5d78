"""Whether a solution treats each jump as instant.

A jump is joined to the wait for its option's next event. If there is none, the process has a made-up stay instead:
for ever under discounting, and otherwise for a unit of time. That does no harm where the values still obey
v(before) ≤ cost + v(after), with equality where the jump is taken, as they do if it ends the process.
"""

from collections.abc import Iterator

import numpy as np

from sourcing.core.arrays import Floats, Integers
from sourcing.core.errors import InputError
from sourcing.mdp.building.builder import offered_options
from sourcing.mdp.building.events import Dynamics, Event, Jump, Option, Rule
from sourcing.mdp.process import RESERVED_METRICS
from sourcing.mdp.solving.certificate import PROMISED
from sourcing.mdp.solving.solution import Solution, Solved

_REMEDY = "give the option the events and `Running` amounts of the state that the jump leads to."


def with_instant_jumps(solved: Solved, dynamics: Dynamics, rule: Rule | None, tolerance: float) -> Solved:
    """Refused if a made-up stay could change the objective, and with a warning if it could change other figures."""
    solution, grid = solved.on_rows, solved.grid
    assert grid is not None
    if len(solution.process.choices) > 1 or not solution.converged:
        return solved
    [(choice, options)] = offered_options(grid, dynamics, rule, solution.process.discount)
    taken, notes = solution.process.option[solution.policy], list[str]()
    for number, (option, arrays) in enumerate(zip(choice.options, options, strict=True)):
        if option.jump and len(states := np.flatnonzero(arrays.jumps_alone & arrays.offered)):
            excess = _excess(solution, option.jump, arrays.landing, max(tolerance, PROMISED))
            for state, harm in _harms(solution, option, excess, states[taken[states] == number], states):
                place = f"`{option.name}` has no event after its jump at {grid.label(state)}"
                if harm is None:
                    raise InputError(f"{place}; {_REMEDY}")
                notes.append(f"{place}, so {harm} may be off; {_REMEDY}")
    return solved.with_notes(notes[:1])


def _harms(
    solution: Solution, option: Option, excess: Floats, taken: Integers, offered: Integers
) -> Iterator[tuple[int, str | None]]:
    """States in which the stay matters, and to what. None stands for the objective."""
    process, visited = solution.process, taken[solution.mass[taken] > 0]
    # Jumps that follow each other for ever would stop the clock.
    fills_time = process.criterion == "average" and not any(isinstance(part, Event) for part in option.parts)
    has_metrics = bool(process.metrics.keys() - set(RESERVED_METRICS))
    found = (
        (offered[excess[offered] > 0], None),
        (visited[(excess[visited] < 0) | fills_time], None),
        (taken[excess[taken] < 0], "`values`"),
        (visited if has_metrics and process.criterion == "discounted" else visited[:0], "the metrics after it"),
    )
    yield from ((int(states[0]), harm) for states, harm in found if len(states))


def _excess(solution: Solution, jump: Jump, landing: Integers, tolerance: float) -> Floats:
    """v(before) - cost - v(after) in each state. It is 0 if that is slight, or the jump leads to another gain."""
    values, gains, prices = solution.values, solution.gains, zip(solution.limits, solution.multipliers, strict=True)
    cost = 1.0 * jump.cost - jump.reward + sum(price * jump.metrics.get(limit.name, 0) for limit, price in prices)
    with np.errstate(invalid="ignore"):
        excess = values - cost - values[landing]
        is_clear = np.abs(excess) > tolerance * (np.abs(cost) + np.abs(values - values[landing]) + solution.scale)
    return np.where(is_clear & np.isclose(gains, gains[landing], tolerance, 0), excess, 0)
