"""Value iteration on the uniformised process, stopped by the certificate."""

from dataclasses import replace

import numpy as np

from sourcing.core.clock import out_of_time, progress
from sourcing.mdp.process import Process
from sourcing.mdp.solving.certificate import certify
from sourcing.mdp.solving.chain import evaluate
from sourcing.mdp.solving.linear import fills_in
from sourcing.mdp.solving.policy_iteration import greedy, is_improper
from sourcing.mdp.solving.proper import proper_policy
from sourcing.mdp.solving.solution import Solution

_MAX_SWEEPS = 2**20
_MAX_COLUMN_VISITS = 2e10
# Uniformising faster than needed leaves every state a self-loop, without which a periodic chain never settles.
_APERIODIC = 1.1


def value_iteration(process: Process, tolerance: float) -> Solution:
    """Sweep until the values certify their own greedy policy, testing after each doubling of the sweeps."""
    step = 1 / (_APERIODIC * process.fastest + process.discount)
    iterative = fills_in(process)
    values = np.zeros(process.states)
    if process.criterion == "total":
        # From below, a cycle that costs nothing would pass for the best way to end.
        first = proper_policy(process, np.ones(len(process.cost), dtype=bool))
        values = evaluate(process, process.weights(first), iterative=iterative).values
    sweeps, next_test = 0, 16
    while True:
        policy, least = greedy(process, values, 0.0)
        sweeps += 1
        give_up = out_of_time() or sweeps == _MAX_SWEEPS or sweeps * len(process.cost) > _MAX_COLUMN_VISITS
        if sweeps == next_test or give_up:
            if is_improper(process, policy):
                totals = process.cost + process.drift(values)
                regret = totals - process.least(totals)[process.slot_of]
                policy = proper_policy(process, regret <= 1e-9 * np.abs(process.cost).max())
            chain = evaluate(process, process.weights(policy), iterative=iterative)
            solution = replace(Solution.of(chain, not give_up, iterative), values=values)
            certificate = certify(solution)
            progress(f"{process.states:,} states, {sweeps:,} sweeps, bounds {certificate.gap:.0e} apart")
            if (certificate.gap <= tolerance and certificate.holds(tolerance)) or give_up:
                return solution
            next_test *= 2
        values = values + step * (least - process.discount * values)
        if process.criterion == "average":
            values -= values[process.start]
