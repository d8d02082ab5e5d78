"""The four methods, on one finite process."""

from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import partial

import numpy as np

from sourcing.core.arrays import Flags
from sourcing.core.clock import out_of_time, progress
from sourcing.core.errors import InfeasibleError, SolverError, TimeLimitError, UnboundedError
from sourcing.core.interrupts import interruptibly
from sourcing.mdp.limits import Limit
from sourcing.mdp.process import Process
from sourcing.mdp.solving.certificate import PROMISED, certify, with_evidence
from sourcing.mdp.solving.chain import WarmStart
from sourcing.mdp.solving.constrained import solve_constrained
from sourcing.mdp.solving.policy_iteration import policy_iteration
from sourcing.mdp.solving.program import OccupationProgram
from sourcing.mdp.solving.proper import is_improper, proper_policy, reachable, without_dead_ends
from sourcing.mdp.solving.refinement import FREE_CYCLE, refined_optimum
from sourcing.mdp.solving.solution import Solution
from sourcing.mdp.solving.value_iteration import value_iteration

CONFIRMED_STATES = 12_000
"""Past this, HiGHS takes longer to confirm a basis than policy iteration takes to find it."""
_QUICK_STATES, _QUICK_MOVES = 120_000, 10_000_000
"""Below both, a factorisation or a run of sweeps takes under a second, and is not worth a thread's cost in memory."""
_NOT_FROM_COLD = "HiGHS did not solve this program from cold, so the answer is that of policy iteration."


class NoEndError(InfeasibleError):
    """Under `total`, no policy is sure to reach an absorbing state."""


def optimise(
    process: Process, limits: Sequence[Limit], tolerance: float, warm: WarmStart | None = None, refine: bool = False
) -> Solution:
    """The optimum by the fastest route. Under `total`, states with no finite total are made absorbing.

    A search, or a range that is still growing, has no need to `refine` each answer on its way.
    """
    return _within_reach(process, partial(_optimise, process, limits, tolerance, warm, refine))


def _optimise(
    process: Process, limits: Sequence[Limit], tolerance: float, warm: WarmStart | None, refine: bool
) -> Solution:
    lost = None
    if process.criterion == "total":
        process, lost = _with_finite_totals(process, bool(limits), tolerance)
    if limits:
        solution = solve_constrained(process, limits, tolerance, warm, refine=refine)
    else:
        solution = (refined_optimum if refine else policy_iteration)(process, tolerance, warm)
    return solution if lost is None else replace(solution, no_total=lost)


def finish(solution: Solution, method: str, tolerance: float) -> Solution:
    """Have HiGHS confirm the optimum (`lp`), or solve its process again from cold by the method named."""
    if not solution.converged and out_of_time():
        return solution
    if method in ("value_iteration", "highs"):
        try:
            again = _from_cold if method == "highs" else _by_value_iteration
            return _within_reach(solution.process, partial(again, solution, tolerance))
        except TimeLimitError:
            return replace(solution, converged=False)
    return with_evidence(solution, _confirmation(solution)) if method == "lp" else solution


def _within_reach(process: Process, method: Callable[[], Solution]) -> Solution:
    """Keep a large solve within reach of Ctrl-C and the clock.

    The whole method changes thread, and not each step, as SuperLU leaks factors that another thread frees.
    """
    is_quick = process.states < _QUICK_STATES and process.rates.nnz < _QUICK_MOVES
    return method() if is_quick else interruptibly(method)


def _by_value_iteration(known: Solution, tolerance: float) -> Solution:
    return replace(value_iteration(known.process, tolerance), no_total=known.no_total)


def _confirmation(solution: Solution) -> dict[str, str | float]:
    if solution.process.states <= CONFIRMED_STATES and not solution.iterative:
        program = OccupationProgram.of(solution)
        # HiGHS may fail on rare states, where the residuals do not.
        with suppress(SolverError):
            found = None if program.several_classes else program.confirm(solution)
            if found and abs(found[0] - solution.cost) <= PROMISED * solution.scale:
                return {"confirmed_by": "highs", "pivots": found[1]}
    return {"confirmed_by": "residuals"}


def _from_cold(known: Solution, tolerance: float) -> Solution:
    """HiGHS is silent on states without mass and loose on rare ones, so policy iteration completes its answer."""
    process = known.process
    progress(f"{process.states:,} states, HiGHS from cold")
    found = None
    with suppress(SolverError):
        found = OccupationProgram.of(known).solve_from_cold(known.scale)
    unsolved = replace(known, notes=[*known.notes, _NOT_FROM_COLD])
    if found is None:
        return unsolved
    cost, occupation, prices = found
    if known.limits:
        solution = solve_constrained(process, known.limits, tolerance, prices=prices, refine=not process.blocked)
    else:
        likeliest = -occupation == process.least(-occupation)[process.slot_of]
        policy = proper_policy(process, likeliest) if process.criterion == "total" else process.first(likeliest)
        solution = refined_optimum(process, tolerance, policy=None if is_improper(process, policy) else policy)
    if certify(known).holds(tolerance) and not certify(solution).holds(tolerance):
        return unsolved
    error = abs(cost - solution.cost) / solution.scale
    note = f"HiGHS from cold was off by a relative {error:.1e}; policy iteration has corrected its answer."
    notes = [*solution.notes, note] if error > PROMISED else solution.notes
    return replace(solution, notes=notes, no_total=known.no_total, evidence={"highs_gap": error})


def _with_finite_totals(process: Process, constrained: bool, tolerance: float) -> tuple[Process, Flags]:
    gaining = np.zeros(process.states, dtype=bool)
    ending, lost = without_dead_ends(process, gaining)
    if lost[process.start]:
        raise NoEndError(
            'under `criterion = "total"` the process must end, but from `start` no policy is sure to reach an '
            "absorbing state; give it a way to end, or use another criterion."
        )
    if process.cost.min() < 0:
        dearer = replace(process, criterion="average", cost=process.cost + FREE_CYCLE * np.abs(process.cost))
        gaining = refined_optimum(dearer, tolerance).gains < 0
    if gaining[process.start] and not constrained:
        raise UnboundedError(
            'under `criterion = "total"` a cycle gains for ever; use `average` or `discounted`, or mend its rewards.'
        )
    gaining &= ~reachable(ending, np.ones(len(ending.cost), dtype=bool))
    return without_dead_ends(process, gaining) if gaining.any() else (ending, lost)
