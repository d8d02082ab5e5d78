"""Solving a `System`: its optimum, its simple policies, and the gap between the two."""

import math
from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np

from sourcing.core.clock import out_of_time, overtime
from sourcing.core.errors import InputError, TimeLimitError, UnstableError
from sourcing.frame.case import SolveOptions
from sourcing.frame.metrics import Insights
from sourcing.mdp.answer import (
    Answer,
    by_method,
    require_metrics,
)
from sourcing.mdp.building.builder import build, entries_per_state
from sourcing.mdp.building.events import Dynamics, Rule
from sourcing.mdp.building.region import Grid, Region, TooLargeError, states_that_fit
from sourcing.mdp.building.rules import UserRule
from sourcing.mdp.case import EventCase, discount_of, limits_of
from sourcing.mdp.findings import Findings
from sourcing.mdp.gap import gap_figures
from sourcing.mdp.jumps import with_instant_jumps
from sourcing.mdp.process import Process
from sourcing.mdp.solving.linear import is_wide
from sourcing.mdp.solving.methods import optimise
from sourcing.mdp.solving.solution import Solved
from sourcing.mdp.solving.trials import Trials
from sourcing.mdp.solving.truncation import Truncation
from sourcing.mdp.stencil.slabs import Box
from sourcing.mdp.stencil.solution import fits, stencil_optimum
from sourcing.mdp.system import System

COMPARED_STATES = 250_000
"""A policy is compared with an optimum of up to this size, which takes seconds."""
LEAST_STENCIL = 50_000
"""States. On fewer, the rows take a second, and give exact figures more often."""
_FIRST_TAIL = 1e-3
"""The optimum's first ranges are narrow, since they are cheap and give the next ones a warm start."""
_SURELY_FITS = 10_000
"""On so few states, no dynamics come near the limit on memory."""


def optimal_answer(system: System, method: str) -> Answer:
    solved = by_method(optimum(system), method, system.case.options.tolerance)
    return Answer(system.case, system.sense, solved, _thresholds(system, solved))


def stencil_answer(system: System) -> Answer | None:
    """The optimum on a large box of three or more dimensions, where a stencil is faster and far smaller than rows.

    None where the case needs the rows, or the stencil gives no checked answer.
    """
    case, options = system.case, system.case.options
    region = system.region(_FIRST_TAIL).around(case.start).fixed_to(case.bounds)
    needs_rows = case.constraints or case.criterion == "total" or options.simulate or system.rule
    if needs_rows or options.method not in ("lp", "policy_iteration") or not region.is_fixed_box:
        return None
    if not (fits(region) and (box := Box(region)).size >= LEAST_STENCIL and is_wide(box.width, box.size)):
        return None
    solution = stencil_optimum(box, system.dynamics, discount_of(case), _start_on(case, box), options.tolerance)
    if solution is None:
        return None
    evidence = {"confirmed_by": "residuals"} if options.method == "lp" else {}
    solved = Solved(replace(solution, evidence=evidence), box.state, box)
    return Answer(case, system.sense, solved, _thresholds(system, solved))


def policy_answer(
    system: System, solved: Solved | None, findings: Findings, method: str, rebuilt: Callable[[], System]
) -> Answer:
    """A policy's answer. Its gap to the optimum is found on request, from `rebuilt`, which unlike a system pickles."""
    if findings.status == "searched" and out_of_time():
        findings = replace(findings, status="time_limit")
    if solved is not None:
        solved = by_method(solved, method, system.case.options.tolerance)
    cost = solved.solution.cost if solved else findings.closed_form
    assert cost is not None
    return Answer(system.case, system.sense, solved, replace(findings, insights=partial(_gap, rebuilt, cost)))


def optimum(system: System) -> Solved:
    """The optimal policy, on ranges wide enough for its objective and its thresholds."""

    def watch(solved: Solved) -> object:
        return None if system.case.constraints else system.settling(_thresholds(system, solved).policy)

    return _grow(system, _FIRST_TAIL, watch=watch)


def fixed_optimum(region: Region, dynamics: Dynamics) -> Solved:
    """The least average cost of a side problem that a model poses, on fixed ranges."""
    region.require_at_most(_states_that_fit(dynamics, region))
    grid = Grid(region)
    process = build(grid, dynamics, rule=None, criterion="average", discount=0.0, start=0)
    return Solved(optimise(process, (), SolveOptions().tolerance), grid.state, grid)


def solve_system(system: System) -> Solved:
    """The solution under a given policy, finished even if the search for that policy used up the time."""
    with overtime(system.case.options.time_limit):
        return _grow(system, system.case.options.tolerance / 100)


def solve_rule(system: System, rule: Rule) -> Solved:
    """The solution under a user's own policy, for whose stability no formula vouches."""
    solved = solve_system(replace(system, rule=(own := UserRule(rule)), may_be_unstable=True))
    return solved.with_notes(own.notes)


def trial_cost(system: System) -> float:
    """The cost of one candidate in a search; infinite if it is unstable, too large or cut short."""
    try:
        solution = _grow(system, system.case.options.tolerance / 100, confirm=False).solution
    except (TooLargeError, UnstableError, TimeLimitError):
        return math.inf
    return solution.cost if solution.converged else math.inf


def trials_on(system: System, region: Region) -> Trials:
    """Far quicker than `trial_cost`, for candidates that never leave one small region."""
    case, grid = system.case, Grid(region)
    process = build(grid, system.dynamics, None, case.criterion, discount_of(case), _start_on(case, grid))
    return Trials(process, grid.state)


def _thresholds(system: System, solved: Solved) -> Findings:
    return system.read_optimum(solved) if system.read_optimum and not system.case.constraints else Findings()


def _grow(
    system: System,
    first_tail: float,
    watch: Callable[[Solved], object] = lambda solved: None,
    confirm: bool = True,
    max_states: float = math.inf,
) -> Solved:
    case, tolerance = system.case, system.case.options.tolerance

    def process_on(grid: Grid) -> Process:
        process = build(grid, system.dynamics, system.rule, case.criterion, discount_of(case), _start_on(case, grid))
        require_metrics(case, process)
        return process

    def framed(tail: float) -> Region:
        return system.region(tail).around(case.start).fixed_to(case.bounds)

    def most_states(region: Region) -> int:
        return int(min(max_states, _states_that_fit(system.dynamics, region, constrained=bool(case.constraints))))

    try:
        for tail in (first_tail, tolerance / 10):
            framed(tail).require_at_most(most_states(framed(tail)))
        # A fixed range on one variable can cut the capacity below what the model's formula says.
        unproven = system.may_be_unstable or bool(case.bounds)
        limits = limits_of(case.constraints)
        solved = Truncation(
            tolerance,
            unproven or bool(limits),
            process_on,
            limits,
            most_states,
            watch,
            confirm,
            probe=not system.is_convex,
            probe_refusals=system.may_be_unstable,
        ).solve(framed(first_tail))
    except TooLargeError as error:
        raise TooLargeError(f"{error}. {system.if_too_large}") from None
    return solved if system.is_convex else with_instant_jumps(solved, system.dynamics, tolerance)


def _states_that_fit(dynamics: Dynamics, region: Region, *, constrained: bool = False) -> int:
    """The dynamics are looked at only where the number of their options and events could decide it."""
    is_in_doubt = _SURELY_FITS < region.count() <= states_that_fit(constrained=constrained)
    return states_that_fit(entries_per_state(dynamics, region) if is_in_doubt else 1, constrained=constrained)


def _start_on(case: EventCase, grid: Grid) -> int:
    wanted = {name: case.start.get(name, 0) for name in grid.state}
    start = int(grid.find(wanted)[0])
    if start >= 0:
        return start
    if case.start or case.criterion != "average":
        raise InputError(f"`start`: the system cannot be in the state {wanted}; choose one that it can.")
    return int(np.argmin(sum(np.abs(values) for values in grid.state.values())))


def _gap(rebuilt: Callable[[], System], cost: float) -> Insights:
    system = rebuilt()
    return gap_figures(cost, lambda: _grow(system, _FIRST_TAIL, max_states=COMPARED_STATES).solution, system.sense)
