"""Value iteration on the uniformised process, stopped once its greedy policy is certified."""

from dataclasses import replace

import numpy as np

from sourcing.core.arrays import Floats, Integers
from sourcing.core.clock import out_of_time, progress
from sourcing.core.errors import SolverError
from sourcing.mdp.process import Process
from sourcing.mdp.solving.certificate import certify
from sourcing.mdp.solving.chain import evaluate
from sourcing.mdp.solving.linear import fills_in
from sourcing.mdp.solving.policy_iteration import greedy
from sourcing.mdp.solving.proper import is_improper, proper_policy
from sourcing.mdp.solving.refinement import refined_optimum
from sourcing.mdp.solving.solution import Solution

_FIRST_TEST = 16
"""Sweeps. A test costs an evaluation, so the next comes after twice as many."""
_STALLED_SWEEPS = 1024
"""A policy that is not optimal, and has not changed in the later half of so many sweeps, waits on a slow chain."""
_MAX_SWEEPS, _MAX_COLUMN_VISITS = 2**17, 2e10
"""Seconds on a small process, and minutes on a large one."""
_APERIODIC = 1.1
"""Uniformising faster than needed leaves every state a self-loop, without which a periodic chain never settles."""


def value_iteration(process: Process, tolerance: float) -> Solution:
    """Iterates converge to the values only slowly, and under `average` not at all. So these are the policy's own."""
    with np.errstate(all="ignore"):
        policy, sweeps = _sweep_until_settled(process, tolerance)
        if out_of_time():
            return replace(_evaluated(process, policy), converged=False)
    solution = refined_optimum(process, tolerance, policy=policy)
    if (solution.regret[policy] <= (solution.tie + tolerance * solution.scale)[process.state_of[policy]]).all():
        return solution
    note = f"Value iteration had not found the optimum after {sweeps:,} sweeps; policy iteration has completed it."
    return replace(solution, notes=[note])


def _sweep_until_settled(process: Process, tolerance: float) -> tuple[Integers, int]:
    step = 1 / (_APERIODIC * process.fastest + process.discount)
    values, policy, tested = _first_values(process), None, None
    sweeps, next_test = 0, _FIRST_TEST
    while True:
        policy, least = greedy(process, values, 0.0, policy)
        sweeps += 1
        give_up = out_of_time() or sweeps == _MAX_SWEEPS or sweeps * len(process.cost) > _MAX_COLUMN_VISITS
        if sweeps == next_test or give_up:
            progress(f"{process.states:,} states, {sweeps:,} sweeps")
            proper = _made_proper(process, policy, values)
            unchanged = tested is not None and (proper == tested).all()
            if give_up or (sweeps >= _STALLED_SWEEPS if unchanged else _is_optimal(process, proper, tolerance)):
                return proper, sweeps
            tested, next_test = proper, 2 * next_test
        values = values + step * (least - process.discount * values)
        if process.criterion == "average":
            values -= values[process.start]


def _first_values(process: Process) -> Floats:
    """Under `total` those of a proper policy. From below, a cycle that costs nothing would pass for a way out."""
    if process.criterion != "total":
        return np.zeros(process.states)
    return _evaluated(process, proper_policy(process, np.ones(len(process.cost), dtype=bool))).values


def _made_proper(process: Process, policy: Integers, values: Floats) -> Integers:
    """A free wait is as good as the best move, by the values. So among the best options, take those that end."""
    if not is_improper(process, policy):
        return policy
    totals = process.cost + process.drift(values)
    regret = totals - process.least(totals)[process.slot_of]
    among_best = proper_policy(process, regret <= 1e-9 * process.fastest * np.abs(values[process.state_of]))
    return proper_policy(process, np.ones(len(regret), dtype=bool)) if is_improper(process, among_best) else among_best


def _is_optimal(process: Process, policy: Integers, tolerance: float) -> bool:
    try:
        return certify(_evaluated(process, policy)).error <= tolerance
    except SolverError:
        return False


def _evaluated(process: Process, policy: Integers) -> Solution:
    iterative = fills_in(process)
    return Solution.of(evaluate(process, process.weights(policy), iterative=iterative), True, iterative)
