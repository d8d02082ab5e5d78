"""Solving an `EventProblem`: its optimum, its simple policies, and the gap between the two."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from sourcing.core.clock import out_of_time, overtime
from sourcing.core.errors import InputError, UnstableError
from sourcing.frame.metrics import Insights
from sourcing.mdp.answer import (
    by_method,
    closed_form_result,
    gap_figures,
    limits_of,
    require_metrics,
    result_of,
)
from sourcing.mdp.building.builder import build, entries_per_state
from sourcing.mdp.building.events import Dynamics, Rule
from sourcing.mdp.building.region import MAX_STATES, Grid, Region, TooLargeError
from sourcing.mdp.event_problem import EventProblem
from sourcing.mdp.findings import Findings
from sourcing.mdp.process import Process
from sourcing.mdp.result import MDPResult
from sourcing.mdp.solving.solution import Solution, Solved
from sourcing.mdp.solving.truncation import Growth

MAX_ENTRIES = 100_000_000
"""Options and events, summed over the states: about 4 GB."""
COMPARED_STATES = 250_000
_FIRST_TAIL = 1e-3


@dataclass(frozen=True)
class System:
    """A variant of a problem to solve: whatever is not given is the problem's own."""

    rule: Rule | None = None
    region: Callable[[float], Region] | None = None
    dynamics: Dynamics | None = None
    may_be_unstable: bool = False
    """True if no formula has vouched for its stability."""


def solve_problem(problem: EventProblem) -> MDPResult:
    if problem.criterion == "average":
        problem._require_stable()
    if not problem._has_policy:
        solved = by_method(problem, optimum(problem))
        findings = Findings() if problem.constraints else problem._read_optimum(solved)
        return result_of(problem, problem._sense, solved, problem._annotate(findings, solved))
    maybe_solved, findings = problem._simple_policy()
    if findings.status == "searched" and out_of_time():
        findings = replace(findings, status="time_limit")
    return _compared_result(problem, maybe_solved, findings)


def evaluate_rule(problem: EventProblem, rule: Rule) -> MDPResult:
    if problem._has_policy or problem.constraints:
        raise InputError("a policy of your own takes the place of `policy` and `constraints`; leave those out.")
    if problem.criterion == "average":
        problem._require_stable()
    return _compared_result(
        problem, solve_system(problem, System(rule, may_be_unstable=True)), Findings(status="evaluated")
    )


def optimum(problem: EventProblem) -> Solved:
    """The optimal policy, on ranges wide enough for its objective and its thresholds."""

    def watch(solved: Solved) -> object:
        return None if problem.constraints else problem._watched(problem._read_optimum(solved).policy)

    return _grow(problem, System(), _FIRST_TAIL, watch=watch)


def solve_system(problem: EventProblem, system: System) -> Solved:
    """The solution under a given policy, finished even if the search for that policy used up the time."""
    with overtime(problem.options.time_limit):
        return _grow(problem, system, problem.options.tolerance / 100)


def trial_cost(problem: EventProblem, system: System) -> float:
    """The cost of one candidate in a search; infinite if it is unstable, too large or cut short."""
    try:
        solution = _grow(problem, system, problem.options.tolerance / 100, confirm=False).solution
    except (TooLargeError, UnstableError):
        return math.inf
    return solution.cost if solution.converged else math.inf


def _grow(
    problem: EventProblem,
    system: System,
    first_tail: float,
    watch: Callable[[Solved], object] = lambda solved: None,
    confirm: bool = True,
    max_states: int = MAX_STATES,
) -> Solved:
    shape, dynamics = system.region or problem._region, system.dynamics or problem._dynamics

    def process_on(grid: Grid) -> Process:
        start = _start_on(problem, grid)
        process = build(grid, dynamics, system.rule, problem.criterion, problem._discount, start)
        require_metrics(problem, process)
        return process

    def framed(tail: float) -> Region:
        return shape(tail).around(problem.start).fixed_to(problem.bounds)

    tolerance, region = problem.options.tolerance, framed(first_tail)
    try:
        region.require_at_most(max_states)
        if region.count() > 10_000:
            max_states = min(max_states, MAX_ENTRIES // entries_per_state(dynamics, region))
        framed(tolerance / 10).require_at_most(max_states)
        # A fixed range on one variable can cut the capacity below what the model's formula says.
        unproven = system.may_be_unstable or not problem._knows_its_load or bool(problem.bounds)
        return Growth(process_on, limits_of(problem), tolerance, watch, confirm, max_states, unproven).solve(region)
    except TooLargeError as error:
        raise TooLargeError(f"{error}. {problem._if_too_large}") from None


def _start_on(problem: EventProblem, grid: Grid) -> int:
    wanted = {name: problem.start.get(name, 0) for name in grid.state}
    start = int(grid.find(wanted)[0])
    if start >= 0:
        return start
    if problem.start or problem.criterion != "average":
        raise InputError(f"`start`: the system cannot be in the state {wanted}; choose one that it can.")
    return int(np.argmin(sum(np.abs(values) for values in grid.state.values())))


def _compared_result(problem: EventProblem, solved: Solved | None, findings: Findings) -> MDPResult:
    if solved is None:
        assert findings.closed_form is not None
        compared = replace(findings, insights=partial(_gap_to_optimum, problem, findings.closed_form))
        return closed_form_result(problem, problem._sense, problem._annotate(compared, solved))
    solved = by_method(problem, solved)
    compared = replace(findings, insights=partial(_gap_to_optimum, problem, solved.solution.cost))
    return result_of(problem, problem._sense, solved, problem._annotate(compared, solved))


def _gap_to_optimum(problem: EventProblem, cost: float) -> Insights:
    def best() -> Solution:
        return _grow(problem._without_policy(), System(), _FIRST_TAIL, max_states=COMPARED_STATES).solution

    return gap_figures(cost, best, problem._sense)
