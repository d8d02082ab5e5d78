"""The revised simplex method in long decimals, for a program of a few rows whose columns come one at a time.

A mixture of policies may turn on a share of 1e-12, or on costs 1e15 apart, which is below any solver's tolerance.
"""

from decimal import Decimal

import numpy as np

from sourcing.core.arrays import Integers
from sourcing.mdp.solving.arithmetic import ZERO, Decimals, Numbers, as_floats

DIGITS = 150
_CANCELLED = Decimal("1e-100")
"""A sum this small beside its terms is 0. The inputs are floats, so no true one comes near."""
_ROUGH = 1e-12
"""A sum in floats that is further than this from 0, beside its terms, has the right sign."""


class Simplex:
    """Minimise cost @ x over x >= 0 with matrix @ x = right_side. Use it only while carrying `DIGITS`.

    The first columns are the identity, and are the first basis.
    """

    def __init__(self, right_side: Decimals) -> None:
        self.matrix = np.eye(len(right_side), dtype=int).astype(object) + ZERO
        self._rough = np.eye(len(right_side))
        self.basis = np.arange(len(right_side))
        self._table = np.column_stack([right_side, self.matrix])
        """The basic variables' values, and beside them the basis's inverse."""

    @property
    def values(self) -> Decimals:
        values = np.full(self.matrix.shape[1], ZERO, dtype=object)
        values[self.basis] = self._table[:, 0]
        return values

    def add(self, column: Decimals) -> None:
        self.matrix = np.column_stack([self.matrix, column])
        self._rough = np.column_stack([self._rough, as_floats(column)])

    def duals(self, cost: Decimals) -> Decimals:
        return _sums(self._table[:, 1:].T * cost[self.basis])

    def minimise(self, cost: Decimals, allowed: slice) -> Decimals | None:
        """Only `allowed` columns enter. Returns a ray along which the cost falls without end, if there is one."""
        candidates, stalled = np.arange(len(cost))[allowed], False
        while True:
            entering = self._entering(cost, candidates, stalled)
            if entering is None:
                return None
            direction = self._direction(entering)
            if not (direction > 0).any():
                ray = np.full(len(cost), ZERO, dtype=object)
                ray[self.basis], ray[entering] = -direction, Decimal(1)
                return ray
            ratios = [
                (self._table[row, 0] / direction[row], self.basis[row], row) for row in np.flatnonzero(direction > 0)
            ]
            step, _, row = min(ratios)
            stalled = step == 0
            self._pivot(int(row), entering, direction)

    def pivot(self, row: int, entering: int) -> None:
        self._pivot(row, entering, self._direction(entering))

    def _pivot(self, row: int, entering: int, direction: Decimals) -> None:
        scaled = self._table[row] / direction[row]
        self._table = _cleaned(self._table - np.outer(direction, scaled), abs(self._table))
        self._table[row], self.basis[row] = scaled, entering

    def _entering(self, cost: Decimals, candidates: Integers, stalled: bool) -> int | None:
        """Floats rule out the columns that clearly cost more, and rank the rest.

        After a pivot that moved nothing they go by number instead: Bland's rule, which cannot go round.
        """
        duals = self.duals(cost)
        terms = np.vstack([as_floats(cost), -as_floats(duals)[:, None] * self._rough])[:, candidates]
        reduced = terms.sum(axis=0)
        doubtful = np.flatnonzero(reduced <= _ROUGH * np.abs(terms).sum(axis=0))
        for column in candidates[doubtful if stalled else doubtful[reduced[doubtful].argsort()]]:
            if column not in self.basis and _sums(np.append(cost[column], -duals * self.matrix[:, column])[None]) < 0:
                return int(column)
        return None

    def _direction(self, column: int) -> Decimals:
        return _sums(self._table[:, 1:] * self.matrix[:, column])


def _sums(terms: Decimals) -> Decimals:
    """Of each row."""
    return _cleaned(terms.sum(axis=1), abs(terms).sum(axis=1))


def _cleaned(sums: Numbers, sizes: Numbers) -> Decimals:
    sums[abs(sums) <= _CANCELLED * sizes] = ZERO
    return sums
