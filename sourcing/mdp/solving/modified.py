"""Modified policy iteration, for chains that forget their start within a few steps, as those with scattered moves do.

There a dozen plain steps evaluate a policy sooner than any equations could be set up.
"""

import numpy as np
from scipy import sparse

from sourcing.core.arrays import Floats
from sourcing.core.clock import out_of_time
from sourcing.mdp.process import Process
from sourcing.mdp.solving import kernels
from sourcing.mdp.solving.certificate import certify
from sourcing.mdp.solving.solution import Solution

_STEPS = 12
"""In a round. They cost about as much as choosing the next policy."""
_LEAST_FALL = 8
"""A chain whose residual does not fall by this factor in a round is too slow for plain steps."""
_MAX_ROUNDS = 20
"""Enough to bring a residual down to rounding, even by that least factor."""
_BALANCED = 1e-15
"""A step that moves less of the mass than this moves only its rounding."""


def modified_policy_iteration(process: Process, tolerance: float) -> Solution | None:
    """A certified optimum under `average` or `discounted`; or None, which a slow chain shows in one round."""
    values, policy = np.zeros(process.states), np.full(len(process.slot_starts) - 1, -1, dtype=np.int32)
    pace = process.fastest + process.discount
    for _ in range(_MAX_ROUNDS):
        residual = kernels.choose(*kernels.layout_of(process), values, 0.0, policy) - process.discount * values
        span, rate, weights = np.ptp(residual), float(residual.mean()), process.weights(policy)
        moves, staying = weights @ process.rates, (process.fastest - weights @ process.outflow).clip(0) / pace
        moves.data /= pace
        if span <= tolerance / 10 * abs(rate + process.discount * values[process.start]):
            mass = _mass(moves, staying, process.start, process.discount / pace)
            solution = None if mass is None else _solution(process, weights, mass, values, rate)
            return solution if solution and certify(solution).error <= tolerance else None
        residual -= rate
        for _ in range(_STEPS):
            values += residual / pace
            residual = moves @ residual + staying * residual
        if not np.ptp(residual) < span / _LEAST_FALL or out_of_time():
            break
    return None


def _mass(moves: sparse.csr_array, staying: Floats, start: int, restarting: float) -> Floats | None:
    """The occupation measure of a chain in steps, if it settles quickly. The discount sends mass back to the start."""
    arriving, mass, last_change = moves.T, np.zeros(len(staying)), np.inf
    mass[start] = 1
    while True:
        for _ in range(_STEPS):
            before, mass = mass, arriving @ mass + staying * mass
            mass[start] += restarting
        change = np.abs(mass - before).sum()
        if change <= _BALANCED:
            return mass / mass.sum()
        if not change < last_change / _LEAST_FALL:
            return None
        last_change = change


def _solution(process: Process, weights: sparse.csr_array, mass: Floats, values: Floats, rate: float) -> Solution:
    """The residual is `rate` in every state. That is the gain, or else the discount on a value that they all lack."""
    if process.criterion == "average":
        values, gains = values - values[mass.argmax()], np.full(process.states, rate)
    else:
        values, gains = values + rate * process.horizon, np.zeros(process.states)
    return Solution(
        process=process, weights=weights, mass=mass, values=values, gains=gains, converged=True, iterative=True
    )
