"""Bounds on the optimum from the Bellman residuals of any value function."""

import numpy as np

from sourcing.core.arrays import Floats
from sourcing.mdp.process import Process

# Values scaled by 1 ∓ δ give bounds too. In a far state, where rounding is large, so is the cost, and δ
# times that cost outweighs the rounding.
_SCALINGS = (0.0, 1e-11, 1e-9, 1e-8, 1e-7, 1e-5, 1e-3)


def residual_bounds(
    process: Process,
    values: Floats,
    gains: Floats,
    best: Floats,
    own: Floats,
    own_cost: Floats,
    duration: float,
) -> tuple[float, float]:
    """A cost that no policy beats, and one that the given policy does not exceed.

    `best` is each state's Bellman residual and `own` that of the policy, whose cost rates are `own_cost`.
    A policy's cost is the start's value or gain plus its residuals weighted by its time in each state, and
    those times sum to `duration`. So the least and the greatest residual bound it.
    """
    value = 0.0 if process.criterion == "average" else values[process.start]
    cheapest = process.over_choices(process.least(process.cost)) - gains
    dearest = own_cost - gains
    lower, upper = (
        least_residual(value, best, cheapest, duration),
        -least_residual(-value, -own, -dearest, duration, -1),
    )
    return float(gains[process.start] + lower), float(gains[process.start] + upper)


def least_residual(
    value: float, residuals: Floats, costs: Floats, duration: float, sign: int = 1, tolerance: float = 0
) -> float:
    """The start's value plus the least residual for the whole `duration`, at the best scaling of the values."""
    steps = [sign * step for step in {*_SCALINGS, tolerance / 5}]
    return float(max((1 - step) * value + duration * np.min((1 - step) * residuals + step * costs) for step in steps))
