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
    layout, discount, pace = kernels.layout_of(process), process.discount, process.fastest + process.discount
    for _ in range(_MAX_ROUNDS):
        residual = kernels.choose(*layout, values, 0.0, policy) - discount * values
        span, rate = np.ptp(residual), float(residual.mean())
        if span <= tolerance / 2 * abs(rate + discount * values[process.start]):
            solution = _solution(process, process.weights(policy), values, rate)
            return solution if solution and certify(solution).error <= tolerance else None
        step = kernels.add_steps(
            layout[0], kernels.unsigned(policy), (residual - rate) / pace, values, discount, pace, _STEPS
        )
        if not pace * np.ptp(step) < span / _LEAST_FALL or out_of_time():
            break
    return None


def _solution(process: Process, weights: sparse.csr_array, values: Floats, rate: float) -> Solution | None:
    """The residual is `rate` in every state. That is the gain, or else the discount on a value that they all lack."""
    if (mass := _mass(process, weights)) is None:
        return None
    if process.criterion == "average":
        values, gains = values - values[mass.argmax()], np.full(process.states, rate)
    else:
        values, gains = values + rate * process.horizon, np.zeros(process.states)
    return Solution(
        process=process, weights=weights, mass=mass, values=values, gains=gains, converged=True, iterative=True
    )


def _mass(process: Process, weights: sparse.csr_array) -> Floats | None:
    """The occupation measure, by steps from the start, if it settles quickly. The discount sends mass back there."""
    pace = process.fastest + process.discount
    arriving, staying = (weights @ process.rates / pace).T, (process.fastest - weights @ process.outflow).clip(0) / pace
    mass, last_change = np.zeros(process.states), np.inf
    mass[process.start] = 1
    while True:
        for _ in range(_STEPS):
            before, mass = mass, arriving @ mass + staying * mass
            mass[process.start] += process.discount / pace
        change = np.abs(mass - before).sum()
        if change <= _BALANCED:
            return mass / mass.sum()
        if not change < last_change / _LEAST_FALL:
            return None
        last_change = change
