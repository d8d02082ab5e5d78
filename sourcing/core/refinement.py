"""Linear programs solved to the last digit, however far apart their figures lie.

HiGHS's tolerances are absolute, so beside large figures it gets the small ones wrong. What it leaves wrong is itself a
linear program with the same matrix, which is magnified and solved in turn. That is the method of Gleixner, Steffy and
Wolter, "Iterative Refinement for Linear Programming" (2016). Here it ends once each row and each reduced cost is right
to the rounding of its own terms.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from sourcing.core.arrays import Floats, Integers, without_noise
from sourcing.core.highs.arrays import FixedMatrix
from sourcing.core.highs.calls import LARGEST_COEFFICIENT

# A sum is right if it is off by no more than this share of its terms.
_ROUNDING = 1e-15
# The largest errors are magnified to 1. A bound or a cost that then lies beyond these would only upset HiGHS.
_FARTHEST, _DEAREST = 1e8, 1e6
# A step that fails, as one does that needs such a bound, is magnified less by this factor.
_RETREAT, _MOST_RETREATS = 1e4, 8
# Each round gains some nine digits.
_MOST_ROUNDS = 16


@dataclass(frozen=True)
class Solution:
    """An optimum. `slopes` are the reduced costs: what a unit more of a variable that rests on a bound would gain."""

    objective: float
    values: Floats
    slopes: Floats


class LinearProgram:
    """A program to maximise, built from blocks. Variables and rows go by arrays of their numbers, which broadcast."""

    def __init__(self) -> None:
        self._lower, self._upper, self._gain, self._right = (np.zeros(0) for _ in range(4))
        self._entries: list[list[Floats]] = []

    def variables(self, lower: ArrayLike, upper: ArrayLike) -> Integers:
        lower, upper = np.broadcast_arrays(lower, upper)
        numbers = len(self._gain) + np.arange(lower.size).reshape(lower.shape)
        self._lower, self._upper = np.append(self._lower, lower), np.append(self._upper, upper)
        self._gain = np.append(self._gain, np.zeros(lower.size))
        return numbers

    def equal_to(self, right: Floats) -> Integers:
        numbers = len(self._right) + np.arange(right.size).reshape(right.shape)
        self._right = np.append(self._right, right)
        return numbers

    def at_most(self, limits: Floats) -> Integers:
        rows = self.equal_to(limits)
        self.add(rows, self.variables(np.zeros(limits.shape), np.inf), 1)
        return rows

    def add(self, rows: ArrayLike, variables: ArrayLike, coefficients: ArrayLike) -> None:
        self._entries.append([each.ravel() for each in np.broadcast_arrays(rows, variables, coefficients)])

    def add_gain(self, variables: ArrayLike, gains: ArrayLike) -> None:
        np.add.at(self._gain, *np.broadcast_arrays(variables, gains))

    def maximise(self, smallest: float) -> Solution | None:
        """None if there is no optimum, or HiGHS does not settle on one. No value under `smallest` matters."""
        rows, columns, coefficients = map(np.concatenate, zip(*self._entries, strict=True))
        matrix = sparse.csr_array((coefficients, (rows, columns)), shape=(len(self._right), len(self._gain)))
        matrix.eliminate_zeros()
        if np.abs(matrix.data).max(initial=0) >= LARGEST_COEFFICIENT:
            return None
        return _refined(matrix, -self._gain, self._right, self._lower, self._upper, smallest)


def _refined(
    matrix: sparse.csr_array, cost: Floats, right: Floats, lower: Floats, upper: Floats, smallest: float
) -> Solution | None:
    solver, transposed = FixedMatrix(matrix), matrix.T.tocsr()
    sizes, transposed_sizes = abs(matrix), abs(transposed)
    cheapest = _ROUNDING * np.abs(cost).min(initial=1, where=cost != 0)
    values, duals = np.clip(0.0, lower, upper), np.zeros(len(right))
    primal_error, dual_error = np.abs(right).max(initial=smallest), np.abs(cost).max(initial=cheapest)
    for _ in range(_MOST_ROUNDS):
        row_terms, cost_terms = np.abs(right) + sizes @ np.abs(values), np.abs(cost) + transposed_sizes @ np.abs(duals)
        missing = without_noise(right - matrix @ values, _ROUNDING * row_terms + smallest)
        reduced = without_noise(cost - transposed @ duals, _ROUNDING * cost_terms + cheapest)
        unused = np.abs(reduced) * np.where(reduced > 0, values > lower, values < upper)
        if not missing.any() and not unused.any():
            return Solution(float(-cost @ values), values, -reduced)
        primal_error, dual_error = np.abs(missing).max() or primal_error, unused.max() or dual_error
        correction = _Correction(reduced, missing, lower - values, upper - values)
        if (step := correction.solved(solver, primal_error, dual_error)) is None:
            break
        values = np.select([step[0] == correction.down, step[0] == correction.up], [lower, upper], values + step[0])
        duals = duals + step[1]
    return None


@dataclass(frozen=True)
class _Correction:
    """The program for a step from the present values and duals."""

    cost: Floats
    right: Floats
    down: Floats
    up: Floats

    def solved(self, solver: FixedMatrix, length: float, price: float) -> tuple[Floats, Floats] | None:
        """The step in each, found in these units, or in coarser ones if need be."""
        for _ in range(_MOST_RETREATS):
            down, up = self.down / length, self.up / length
            near_down, near_up = np.where(down < -_FARTHEST, -np.inf, down), np.where(up > _FARTHEST, np.inf, up)
            step = solver.minimise(
                np.clip(self.cost / price, -_DEAREST, _DEAREST), self.right / length, near_down, near_up
            )
            if step and step.status == "infeasible":
                break
            if step and step.status == "optimal" and ((step.values >= down - 1) & (step.values <= up + 1)).all():
                on_bounds = [step.values <= down, step.values >= up]
                return np.select(on_bounds, [self.down, self.up], step.values * length), step.duals * price
            if step and ((near_down != down) | (near_up != up)).any():
                length *= _RETREAT
            else:
                price *= _RETREAT
        return None
