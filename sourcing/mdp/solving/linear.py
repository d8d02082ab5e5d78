"""Linear equations in diagonal - moves, the matrix of a chain that is sure to be stopped."""

from collections.abc import Callable
from functools import cached_property

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import LinearOperator, bicgstab, splu

from sourcing.core.arrays import Flags, Floats
from sourcing.core.clock import end_if_withdrawn
from sourcing.core.errors import SolverError
from sourcing.mdp.process import Process
from sourcing.mdp.solving import kernels

PASSES = 10
"""Rounds of iterative refinement at most. Each gains three digits or more."""
_EXACT = 6e-16
"""A residual this small, beside the terms that it is the sum of, is rounding."""
_SAFETY_STOP = 1e-13
"""A policy met on the way may take 1e30 steps to leave some set of states. Stopping it at this rate keeps its pivots
positive and its values in the right order, and refinement takes that out again for any sound policy."""
_ALWAYS_FACTOR_WIDTH, _ALWAYS_FACTOR_STATES = 150, 600
"""So narrow a process, or so small a one of any shape, is factored in the time of a few sweeps."""
_ITERATIONS = 400
"""BiCGSTAB that has not converged by now has stalled, and does better from a restart."""
_REDUCTION = 1e-3
"""What one pass asks of BiCGSTAB: enough to rank the options for the next policy."""


def fills_in(process: Process) -> bool:
    return is_wide(process.width, process.states)


def is_wide(width: float, states: int) -> bool:
    """Whether a process is wider than a plane, so that factors would be far denser than the matrix."""
    is_small = width <= _ALWAYS_FACTOR_WIDTH or states <= _ALWAYS_FACTOR_STATES
    return not is_small and width**2 > 3 * states


class StoppedChain:
    """Solves by an approximate inverse, factored or `iterative`, and then refines."""

    def __init__(
        self,
        moves: sparse.csr_array,
        diagonal: Floats,
        iterative: bool,
        earlier: "Factors | None" = None,
        closed: Flags | None = None,
    ) -> None:
        """`earlier` factors serve again if the chain is the same in the `closed` states, which it never leaves."""
        self._moves, self._diagonal, self._iterative = moves, diagonal, iterative
        self.factors: Factors | None = None
        self._inverse: _Iterative | _Blocks | Factors
        if iterative:
            self._inverse = _Iterative(moves, diagonal)
        elif earlier and closed is not None and earlier.hold_for(moves, diagonal, closed):
            self.factors, self._inverse = earlier, _Blocks(moves, diagonal, earlier, closed)
        else:
            self.factors = self._inverse = Factors(moves, diagonal)
        self.rarest_reference = (_Iterative if iterative else Factors).RAREST_REFERENCE

    def solve(
        self, right_side: Floats, transposed: bool = False, first: Floats | None = None, passes: int = PASSES
    ) -> Floats:
        moves = self._moves.T if transposed else self._moves
        return self.refine(lambda x: right_side + moves @ x - self._diagonal * x, first, passes, transposed)

    def refine(
        self, residual_of: Callable[[Floats], Floats], first: Floats | None, passes: int, transposed: bool = False
    ) -> Floats:
        """Correct until the residual is rounding, or stops falling. Factors have no use for a `first` guess."""
        solution = first if first is not None and self._iterative else np.zeros(len(self._diagonal))
        last = np.inf
        for done in range(passes):
            end_if_withdrawn()
            residual = residual_of(solution)
            size = np.abs(residual).sum()
            if size <= _EXACT * (self._diagonal @ np.abs(solution)) or (done > 2 and size > last / 2):
                break
            solution, last = solution + self._inverse.solve(residual, transposed), size
        return solution


class Factors:
    """Sparse LU. The matrix is diagonally dominant, so it needs no pivoting."""

    RAREST_REFERENCE = 1e-8
    """A reference state that is rarer than this, beside the likeliest, costs more digits than refinement restores."""

    def __init__(self, moves: sparse.csr_array, diagonal: Floats) -> None:
        self._moves, self._diagonal = moves, diagonal
        starts, states = moves.indptr, np.arange(len(diagonal) + 1, dtype=np.int32)
        entries = np.insert(-moves.data, starts[:-1], diagonal * (1 + _SAFETY_STOP))
        # Read by columns, these rows are the transpose, which is the layout that SuperLU takes.
        transpose = sparse.csc_array(
            (entries, np.insert(moves.indices, starts[:-1], states[:-1]), starts + states), moves.shape
        )
        options = {"SymmetricMode": True, "Equil": False}
        try:
            self._factors = splu(transpose, "MMD_AT_PLUS_A", 0, relax=1, panel_size=1, options=options)
        except RuntimeError:
            raise SolverError(
                "a policy's chain is singular in floating point; bring its rates closer together."
            ) from None

    def solve(self, right_side: Floats, transposed: bool = False) -> Floats:
        return self._factors.solve(right_side, "N" if transposed else "T")

    def hold_for(self, moves: sparse.csr_array, diagonal: Floats, states: Flags) -> bool:
        """Whether these `states` are most of the chain, though not all, and have the rows that were factored."""
        if not 0.5 < states.mean() < 1 or (diagonal != self._diagonal)[states].any():
            return False
        return not np.diff((moves - self._moves).indptr)[states].any()


class _Blocks:
    """Earlier factors for the closed states, and new ones for the rest. Late rounds often change only the rest."""

    def __init__(self, moves: sparse.csr_array, diagonal: Floats, earlier: Factors, closed: Flags) -> None:
        self._earlier, self._closed, self._rest = earlier, closed, np.flatnonzero(~closed)
        self._leaving = moves[self._rest]
        self._own = Factors(self._leaving[:, self._rest], diagonal[self._rest])

    def solve(self, right_side: Floats, transposed: bool = False) -> Floats:
        if transposed:
            rest = self._own.solve(right_side[self._rest], True)
            solution = self._earlier.solve(self._closed * (right_side + self._leaving.T @ rest), True)
        else:
            solution = self._closed * self._earlier.solve(self._closed * right_side)
            rest = self._own.solve(right_side[self._rest] + self._leaving @ solution)
        solution[self._rest] = rest
        return solution


class _Iterative:
    """BiCGSTAB over Gauss-Seidel sweeps. Nothing fills in, so memory is linear in the number of states."""

    RAREST_REFERENCE = 1e-3

    def __init__(self, moves: sparse.csr_array, diagonal: Floats) -> None:
        self._moves, self._diagonal = moves, diagonal * (1 + _SAFETY_STOP)
        self._lower, self._upper = sparse.tril(moves, format="csr"), sparse.triu(moves, format="csr")
        round_trips = self._lower.multiply(self._transposed_halves[0])
        self._inverse_pivots = 1 / kernels.reduce_diagonal(kernels.rows_of(round_trips), self._diagonal)

    @cached_property
    def _transposed_halves(self) -> tuple[sparse.csr_array, sparse.csr_array]:
        return self._upper.T.tocsr(), self._lower.T.tocsr()

    def solve(self, right_side: Floats, transposed: bool = False) -> Floats:
        size = np.abs(right_side).max()
        if size == 0:
            return right_side
        moves = self._moves.T if transposed else self._moves
        lower, upper = map(kernels.rows_of, self._transposed_halves if transposed else (self._lower, self._upper))
        matrix = LinearOperator(moves.shape, lambda x: self._diagonal * x - moves @ x, dtype=float)
        sweeps = LinearOperator(
            moves.shape, lambda x: kernels.relax(lower, upper, self._inverse_pivots, x), dtype=float
        )
        # From a sparse first residual BiCGSTAB breaks down at once, so begin one sweep on.
        with np.errstate(all="ignore"):
            first = sweeps @ (right_side / size)
            solution, _ = bicgstab(
                matrix,
                right_side / size,
                first,
                rtol=_REDUCTION,
                maxiter=_ITERATIONS,
                M=sweeps,
                callback=lambda _: end_if_withdrawn(),
            )
        return size * (solution if np.isfinite(solution).all() else first)
