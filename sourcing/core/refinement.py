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

from sourcing.core.arrays import Floats, Integers
from sourcing.core.highs import FixedMatrix

# A sum is right if it is off by no more than this share of its terms.
_ROUNDING = 1e-15
# The largest error is magnified to the first size. Bounds and costs beyond the second would only upset HiGHS.
_ERROR_SIZE, _FARTHEST = 1e2, 1e9
# A step that runs that far is tried again, magnified less by this factor.
_RETREAT = 1e5
# Each round gains some nine digits, and a step that is tried again counts as one.
_MOST_ROUNDS = 24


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
        return _refined(matrix, -self._gain, self._right, self._lower, self._upper, smallest)


def _refined(
    matrix: sparse.csr_array, cost: Floats, right: Floats, lower: Floats, upper: Floats, smallest: float
) -> Solution | None:
    solver, sizes, transposed = FixedMatrix(matrix), abs(matrix), matrix.T.tocsr()
    transposed_sizes, cheapest = abs(transposed), np.abs(cost).min(initial=1, where=cost != 0)
    values, duals, least_error = np.clip(0.0, lower, upper), np.zeros(len(right)), smallest
    for _ in range(_MOST_ROUNDS):
        missing = _beyond_rounding(right - matrix @ values, np.abs(right) + sizes @ np.abs(values), smallest)
        terms = np.abs(cost) + transposed_sizes @ np.abs(duals)
        reduced = _beyond_rounding(cost - transposed @ duals, terms, _ROUNDING * cheapest)
        unused = np.abs(reduced) * np.where(reduced > 0, values > lower, values < upper)
        if not missing.any() and not unused.any():
            return Solution(float(-cost @ values), values, -reduced)
        primal = _ERROR_SIZE / np.abs(missing).max(initial=least_error)
        dual = _ERROR_SIZE / unused.max(initial=_ROUNDING * cheapest)
        room = (lower - values) * primal, (upper - values) * primal
        step = solver.minimise(_near(reduced * dual), missing * primal, *map(_near, room))
        if step is None or (np.abs(step.values) >= _FARTHEST).any():
            least_error = _RETREAT * _ERROR_SIZE / primal
            continue
        values = np.select(
            [step.values <= room[0], step.values >= room[1]], [lower, upper], values + step.values / primal
        )
        duals, least_error = duals + step.duals / dual, smallest
    return None


def _beyond_rounding(sums: Floats, terms: Floats, floor: float) -> Floats:
    return np.where(np.abs(sums) > _ROUNDING * terms + floor, sums, 0)


def _near(figures: Floats) -> Floats:
    return np.clip(figures, -_FARTHEST, _FARTHEST)
