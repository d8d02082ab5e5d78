"""Floats first, and long decimals wherever floats leave a doubt and the work can be afforded."""

from contextlib import suppress
from dataclasses import replace

import numpy as np
from scipy import sparse

from sourcing.core.arrays import Integers
from sourcing.core.clock import out_of_time, progress
from sourcing.core.errors import SolverError
from sourcing.mdp.process import Process
from sourcing.mdp.solving.certificate import certify
from sourcing.mdp.solving.chain import WarmStart, evaluate
from sourcing.mdp.solving.elimination import OverBudgetError
from sourcing.mdp.solving.policy_iteration import factored_if_nearly_split, policy_iteration
from sourcing.mdp.solving.precise import PreciseSolver, round_operations
from sourcing.mdp.solving.proper import EndlessCycleError, is_improper, proper_policy
from sourcing.mdp.solving.residuals import gains_differ
from sourcing.mdp.solving.solution import Solution

_TINY = 2_500
"""Operations a round. So small a process takes milliseconds in long decimals, and is not tried in floats."""
_POLISH_BUDGET = 500_000
"""Operations, about a fifth of a second: for an answer that has passed, but with few digits to spare."""
_DOUBT_BUDGET = 10_000_000
"""A few seconds: for an answer that has passed, but which a difference below rounding could overturn."""
_RESCUE_BUDGET = 60_000_000
"""About half a minute: for an answer that floats cannot vouch for."""
_SHARP = 1e-9
"""An error that leaves three digits to spare."""
_SLOW = 1e7
"""Moves to a reference state. Rounding in floats is multiplied by as much."""
_EQUALLY_GOOD = 2e-14
"""The error that taking the first of tied options may add: less than the least by which a bound may be missed."""
FREE_CYCLE = 1e-13
"""A cycle that gains no more than this share of its costs, as 0.1 + 0.2 - 0.3 does in floats, is free."""


def refined_optimum(
    process: Process, tolerance: float, warm: WarmStart | None = None, policy: Integers | None = None
) -> Solution:
    """As `policy_iteration`, with its answer refined."""
    if round_operations(process) <= _TINY:
        with suppress(OverBudgetError):
            return _in_decimals(process, policy, _RESCUE_BUDGET)
    try:
        with np.errstate(all="ignore"):
            return refined(factored_if_nearly_split(policy_iteration(process, tolerance, warm, policy)), tolerance)
    except (EndlessCycleError, SolverError) as failure:
        try:
            return _in_decimals(process, policy, _RESCUE_BUDGET)
        except OverBudgetError:
            raise failure from None


def precise_optimum(process: Process, tolerance: float, warm: WarmStart | None = None) -> Solution:
    """As `refined_optimum`, but in long decimals even where floats would pass, if that takes only seconds."""
    rough = refined_optimum(process, tolerance, warm)
    if rough.dual is None and 2 * round_operations(process) <= _DOUBT_BUDGET:
        with suppress(OverBudgetError):
            return _in_decimals(process, rough.policy, _DOUBT_BUDGET)
    return rough


def refined(solution: Solution, tolerance: float) -> Solution:
    """An optimum without side constraints, continued in long decimals if it needs that."""
    if budget := _budget(solution, tolerance):
        with suppress(OverBudgetError):
            better = _in_decimals(solution.process, solution.policy, budget)
            return replace(better, notes=solution.notes, no_total=solution.no_total, evidence=solution.evidence)
    return solution


def refined_evaluation(process: Process, weights: sparse.csr_array, like: Solution) -> Solution:
    """Any policy's figures: in long decimals if a similar one needed them, or if its own chain is slow."""
    rough = None
    if like.dual is None:
        with np.errstate(all="ignore"):
            rough = Solution.of(evaluate(process, weights, like.as_warm_start(), like.iterative), True, like.iterative)
        if not _is_slow(rough):
            return rough
    try:
        return PreciseSolver(process, _RESCUE_BUDGET).evaluate(weights)
    except OverBudgetError:
        return rough or Solution.of(evaluate(process, weights), converged=True, iterative=False)


def _budget(solution: Solution, tolerance: float) -> int:
    """The operations that its refinement is worth; 0 if it needs none, or they would not cover two rounds."""
    if solution.dual is not None or out_of_time():
        return 0
    certificate = certify(solution)
    if not (solution.converged and certificate.holds(tolerance)):
        budget = _RESCUE_BUDGET
    elif _hinges_on_rounding(solution):
        budget = _DOUBT_BUDGET
    else:
        budget = _POLISH_BUDGET * (not solution.iterative and (certificate.error > _SHARP or _is_slow(solution)))
    return budget if 2 * round_operations(solution.process) <= budget else 0


def _hinges_on_rounding(solution: Solution) -> bool:
    """Whether a difference too small for floats could matter, by being repeated without limit and for free."""
    process = solution.process
    if process.criterion != "total":
        return gains_differ(solution.gains)
    if (process.over_choices(process.least(process.cost)) > 0)[~process.ends].all():
        return False
    rivals = (solution.probabilities == 0) & (process.outflow > 0)
    return bool((rivals & (solution.regret <= _SHARP * process.outflow * abs(solution.values[process.state_of]))).any())


def _is_slow(solution: Solution) -> bool:
    process = solution.process
    longest = process.horizon * (process.discount > 0) if solution.passage is None else np.abs(solution.passage).max()
    return not longest * process.fastest <= _SLOW


def _in_decimals(process: Process, policy: Integers | None, budget: int) -> Solution:
    progress(f"{process.states:,} states, in long decimals")
    if policy is None or is_improper(process, policy):
        everything = np.ones(len(process.cost), dtype=bool)
        policy = proper_policy(process, everything) if process.criterion == "total" else process.first(everything)
    solver = PreciseSolver(process, budget)
    try:
        best = solver.optimum(policy)
    except EndlessCycleError:
        dearer = process.priced(process.cost + FREE_CYCLE * np.abs(process.cost))
        return replace(PreciseSolver(dearer, budget).optimum(policy), process=process)
    plainest = solver.first_among_ties(best)
    if (plainest != best.policy).any() and not is_improper(process, plainest):
        with suppress(OverBudgetError):
            other = solver.evaluate(process.weights(plainest))
            if certify(other).error <= _EQUALLY_GOOD:
                return other
    return best
