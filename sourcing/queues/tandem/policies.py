"""The simple policies of `tandem`, in which dedicated servers never idle and pick first."""

from dataclasses import replace
from functools import partial

import numpy as np

from sourcing.core.errors import InfeasibleError, UnstableError
from sourcing.frame.result import Status
from sourcing.mdp.building.events import Amount, Rule, State
from sourcing.mdp.driver import solve_system
from sourcing.mdp.findings import Findings
from sourcing.mdp.solving.solution import Solved
from sourcing.queues.load import require_below_capacity
from sourcing.queues.tandem import non_preemptive, preemptive
from sourcing.queues.tandem.case import StationRule, TandemCase, line_of
from sourcing.queues.tandem.line import Line
from sourcing.queues.tandem.saturation import saturated_rate
from sourcing.queues.tandem.system import region_for, system_of


def simple_policy(case: TandemCase) -> tuple[Solved, Findings]:
    policy = case.policy
    if not isinstance(policy, StationRule):
        return _solve(case, ()), Findings(status="evaluated", policy={"name": "no_flexible"})
    solved, refusals = {}, []
    for station in [policy.station] if policy.station else [1, 2]:
        try:
            solved[station] = _solve(case, (station, 3 - station) if policy.name == "priority" else (station,))
        except (InfeasibleError, UnstableError) as refusal:
            refusals.append(refusal)
    if not solved:
        raise refusals[0]
    best = min(solved, key=lambda station: float(f"{solved[station].solution.cost:.9g}"))
    status: Status = "evaluated" if policy.station else "searched"
    return solved[best], Findings(status=status, policy={"name": policy.name, "station": best})


def _solve(case: TandemCase, preference: tuple[int, ...]) -> Solved:
    """The flexible server goes to the first station of `preference` at which it is of use."""
    rule = partial(_preemptive_rule if case.preemptive else _non_preemptive_rule, line_of(case), preference)
    capacity = _capacity(case, rule, preference)
    if case.criterion == "total" and not capacity:
        raise InfeasibleError("`policy` leaves a station without a server, so the line never empties; try priority.")
    if case.criterion == "average":
        require_below_capacity("`arrival_rate`", case.arrival_rate, capacity, "this `policy` can serve")
    return solve_system(replace(system_of(case), rule=rule, region=partial(region_for, case, (0, 0), capacity)))


def _capacity(case: TandemCase, rule: Rule, preference: tuple[int, ...]) -> float:
    line = line_of(case)
    tied = line.fixed_capacity(preference[0] if preference else 0)
    # Helping elsewhere when idle only adds to what the tied server allows.
    if len(preference) < 2 or (case.criterion == "average" and case.arrival_rate < 0.9 * tied):
        return tied
    # Where station 1 alone can keep station 2 busy, preferring station 2 loses nothing.
    if case.criterion != "average" or (
        preference[0] == 2 and line.first.dedicated >= (1 - 1e-9) * line.second.best_rate
    ):
        return line.capacity
    # A load within the solver's error of 1 could not be solved anyway.
    return min(saturated_rate(case, rule, preference[1]) * (1 - 1e-8), line.capacity)


def _preemptive_rule(line: Line, preference: tuple[int, ...], state: State) -> dict[str, Amount]:
    useful = [preemptive.of_use(line, state, station) for station in preference]
    station = np.select(useful, preference) if preference else 0
    return {"servers": np.array([preemptive.Assignment(False, at).name for at in (0, 1, 2)])[station]}


def _non_preemptive_rule(line: Line, preference: tuple[int, ...], state: State) -> dict[str, Amount]:
    useful = [non_preemptive.of_use(line, state, station) for station in preference]
    station = np.select(useful, preference) if preference else 0
    first, second = (non_preemptive.can_start(line, state, number).astype(int) for number in (1, 2))
    positions = np.empty((2, 2, 3), dtype=int)
    for position, starts in enumerate(non_preemptive.ASSIGNMENTS):
        positions[starts] = position
    return {"servers": positions[first, second, station]}
