"""A policy's linear equations on a stencil, solved roughly by BiCGSTAB. Their callers refine the answer."""

import numpy as np
from scipy.sparse.linalg import LinearOperator, bicgstab

from sourcing.core.arrays import Flags, Floats, Singles
from sourcing.core.clock import end_if_withdrawn
from sourcing.mdp.stencil import kernels
from sourcing.mdp.stencil.kernels import Moves

# Single precision halves the memory, and holds far more digits than one solve is asked for.
_SINGLE = np.float32
_REDUCTION, _ITERATIONS = 1e-2, 60
# As shares of the usual outflow: the weight of the gain's term, and the least pivot.
_GAIN_WEIGHT, _LEAST_PIVOT = 0.05, 0.01


def reversed_moves(moves: Moves) -> Moves:
    """For each state, the moves that lead to it."""
    arriving, count = np.zeros_like(moves.taken), len(moves.taken)
    for number, offset in enumerate(moves.offsets.tolist()):
        sources, targets = slice(max(-offset, 0), count - max(offset, 0)), slice(max(offset, 0), count + min(offset, 0))
        arriving[targets] |= moves.taken[sources] & moves.taken.dtype.type(1 << number)
    return Moves(arriving, moves.rates, -moves.offsets)


class Equations:
    """(diagonal - moves) x + w x[reference] = b; or if `transposed`, with w Σx in the reference's row alone.

    The last term stands for the gain, or for the sum of the masses, without which the matrix would have no inverse.
    It is preconditioned by an elimination that keeps no fill, and Eisenstat's trick gives the product for free.
    """

    def __init__(self, moves: Moves, diagonal: Floats, reference: int, *, transposed: bool = False) -> None:
        self._moves, self._reference, self._transposed = moves, reference, transposed
        pace = float(diagonal.mean()) or 1.0
        self.weight, self._inverse_pivots = _GAIN_WEIGHT * pace, np.empty(len(diagonal), _SINGLE)
        opposites = np.array([_bits(moves.offsets == -offset) for offset in moves.offsets], dtype=np.uint64)
        kernels.eliminate(moves, opposites, diagonal, _LEAST_PIVOT * pace, self._inverse_pivots)
        self._pivots = 1 / self._inverse_pivots
        self._rest = diagonal.astype(_SINGLE) - 2 * self._pivots

    def solve(self, right_side: Floats) -> Singles:
        size = float(np.abs(right_side).max()) or 1.0
        matrix = LinearOperator((len(right_side),) * 2, self._preconditioned, dtype=_SINGLE)
        first = self._swept((right_side / size).astype(_SINGLE), backwards=False)
        with np.errstate(all="ignore"):
            found, _ = bicgstab(
                matrix, first, rtol=_REDUCTION, maxiter=_ITERATIONS, callback=lambda _: end_if_withdrawn()
            )
        found = found if np.isfinite(found).all() else first
        return _SINGLE(size) * self._swept(np.multiply(found, self._pivots, dtype=_SINGLE), backwards=True)

    def _preconditioned(self, vector: Singles) -> Singles:
        rest: Singles = np.multiply(vector, self._pivots, dtype=_SINGLE)
        upper = self._swept(rest.copy(), backwards=True)
        rest += self._rest * upper
        if self._transposed:
            rest[self._reference] += self.weight * upper.sum(dtype=float)
        else:
            rest += _SINGLE(self.weight * upper[self._reference])
        upper += self._swept(rest, backwards=False)
        return upper

    def _swept(self, vector: Singles, *, backwards: bool) -> Singles:
        wanted = _bits(self._moves.offsets > 0 if backwards else self._moves.offsets < 0)
        kernels.half_sweep(self._moves, wanted, self._inverse_pivots, vector, backwards)
        return vector


def _bits(flags: Flags) -> np.uint64:
    return np.uint64(sum(1 << place for place in np.flatnonzero(flags).tolist()))
