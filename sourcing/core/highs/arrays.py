"""Programs that are given as plain arrays."""

from dataclasses import dataclass
from typing import ClassVar

import highspy
import numpy as np
from scipy import sparse

from sourcing.core.arrays import Flags, Floats
from sourcing.core.highs.calls import (
    STATUSES,
    TOLERANCES,
    ArrayProgram,
    ArraySolution,
    Option,
    Options,
    new_highs,
    pass_program,
    run,
    solution_of,
    solve_in_time,
)


@dataclass(frozen=True)
class Basis:
    """Which columns and which rows' slacks are basic. Other rows rest on a finite bound."""

    columns: Flags
    rows: Flags


def solve_arrays(program: ArrayProgram, basis: Basis | None = None, **options: Option) -> ArraySolution:
    """Solve a program, from `basis` if one is given."""
    highs, columns = new_highs(options), len(program.cost)
    integer = np.zeros(columns, dtype=bool) if program.integer is None else program.integer
    pass_program(highs, program, np.zeros(columns), np.full(columns, np.inf), integer)
    if basis is not None:
        highs.setBasis(_highs_basis(basis, program))
    return solution_of(highs, solve_in_time(highs, options, is_linear=not integer.any()))


class FixedMatrix:
    """Small programs with the same equations `matrix @ x = right`, each solved from the last one's basis."""

    _OPTIONS: ClassVar[Options] = {
        "presolve": "off",
        "simplex_iteration_limit": 20_000,
        **dict.fromkeys(TOLERANCES, 1e-9),
    }

    def __init__(self, matrix: sparse.sparray) -> None:
        self._rows, self._columns = (np.arange(count, dtype=np.int32) for count in matrix.shape)
        self._highs, right, zeros = new_highs(self._OPTIONS), np.zeros(len(self._rows)), np.zeros(len(self._columns))
        pass_program(self._highs, ArrayProgram(zeros, matrix, right, right), zeros, zeros, zeros > 0)

    def minimise(self, cost: Floats, right: Floats, lower: Floats, upper: Floats) -> ArraySolution | None:
        """None if HiGHS comes to no end, from the last basis or afresh."""
        highs = self._highs
        highs.changeColsCost(len(cost), self._columns, cost)
        highs.changeColsBounds(len(cost), self._columns, lower, upper)
        highs.changeRowsBounds(len(right), self._rows, right, right)
        for _ in range(2):
            run(highs)
            if status := STATUSES.get(highs.getModelStatus()):
                return solution_of(highs, status)
            highs.clearSolver()
        return None


def _highs_basis(basis: Basis, program: ArrayProgram) -> highspy.HighsBasis:
    kinds = highspy.HighsBasisStatus
    by_code = np.array([kinds.kLower, kinds.kBasic, kinds.kUpper], dtype=object)
    resting = np.where(np.isfinite(program.row_lower), 0, 2)
    converted = highspy.HighsBasis()
    converted.col_status = by_code[basis.columns.astype(int)].tolist()
    converted.row_status = by_code[np.where(basis.rows, 1, resting)].tolist()
    converted.valid, converted.alien = True, False
    return converted
