"""A master program, whose rows come and go between solves."""

from typing import ClassVar

import highspy
import numpy as np
from scipy import sparse

from sourcing.core.arrays import Flags, Floats, Integers
from sourcing.core.errors import SolverError
from sourcing.core.highs.calls import (
    STATUSES,
    TOLERANCES,
    ArrayProgram,
    ArraySolution,
    Option,
    Options,
    new_highs,
    pass_program,
    require_sound,
    run,
    set_options,
    solution_of,
    solve_in_time,
    status_of,
    within_rounding,
)

_DUAL_SIMPLEX, _PRIMAL_SIMPLEX = 1, 4


class GrowingProgram:
    """Maximise `gain @ x` under rows `a @ x <= limit` that come and go, each time from the last basis.

    It is meant for a small program that is solved hundreds of times, so it leaves the clock and Ctrl-C to its caller.
    """

    # The caller scales its rows, and HiGHS's own scaling is thrown by coefficients that are nearly zero.
    _USUAL: ClassVar[Options] = {
        "presolve": "off",
        "simplex_strategy": _DUAL_SIMPLEX,
        "simplex_scale_strategy": 0,
        **dict.fromkeys(TOLERANCES, 1e-9),
    }
    # Nearly parallel rows can defeat an old basis, or the tight tolerances; and a vast optimum, the dual method.
    _RETRIES: tuple[Options, ...] = (
        {},
        {"presolve": "on", "simplex_scale_strategy": 2},
        dict.fromkeys(TOLERANCES, 1e-7),
        {"presolve": "on", **dict.fromkeys(TOLERANCES, 1e-5)},
        {"presolve": "on", "simplex_scale_strategy": 4, **dict.fromkeys(TOLERANCES, 1e-7)},
        {"presolve": "on", "simplex_scale_strategy": 2, "simplex_strategy": _PRIMAL_SIMPLEX},
    )
    # Any more, and the rounding error in the limits would pass the tolerance.
    _MAGNIFIED = 1e4

    def __init__(self, gain: Floats) -> None:
        require_sound(gain)
        self._highs = new_highs(self._USUAL)
        self._columns = np.arange(len(gain), dtype=np.int32)
        self._highs.addVars(len(gain), np.zeros(len(gain)), np.zeros(len(gain)))
        self._highs.changeColsCost(len(gain), self._columns, -gain)

    def add_rows(self, matrix: Floats, limits: Floats) -> None:
        require_sound(matrix, limits)
        rows, columns = np.nonzero(matrix)
        starts = np.searchsorted(rows, np.arange(len(limits))).astype(np.int32)
        lower = np.full(len(limits), -np.inf)
        self._highs.addRows(
            len(limits), lower, limits, len(rows), starts, columns.astype(np.int32), matrix[rows, columns]
        )

    def change_limits(self, rows: Integers, limits: Floats) -> None:
        self._highs.changeRowsBounds(len(rows), rows.astype(np.int32), np.full(len(rows), -np.inf), limits)

    def remove_rows(self, rows: Integers) -> None:
        self._highs.deleteRows(len(rows), rows.astype(np.int32))

    def change_coefficient(self, row: int, column: int, value: float) -> None:
        self._highs.changeCoeff(row, column, value)

    def solve_integer(
        self, lower: Floats, upper: Floats, integer: Flags, size: float, **options: Option
    ) -> ArraySolution:
        """By HiGHS's branch and bound, and apart so that the basis is kept.

        Its cuts drop coefficients under 1e-9, however large the column, so all else is magnified towards the typical
        `size` of the integers. It is counted from the linear optimum, lest a large value's rounding pass the tolerance.
        `objective` is the bound on the optimum. There are no `values` if no solution was found.
        """
        relaxed = self.solve(lower, upper)
        centre = np.where(integer, 0, relaxed.values) if relaxed.status == "optimal" else np.zeros(len(integer))
        matrix, limits, cost = self._arrays()
        magnified = min(size, self._MAGNIFIED)
        scales, highs = np.where(integer, 1, magnified), new_highs(options)
        matrix, room = matrix @ sparse.diags_array(magnified / scales), (limits - matrix @ centre) * magnified
        program = ArrayProgram(cost * size / scales, matrix, np.full(len(limits), -np.inf), room)
        terms = abs(matrix) @ np.maximum(np.abs(centre) * scales * np.isfinite(lower), 1)
        bounds = (lower - centre) * scales, (upper - centre) * scales
        pass_program(highs, within_rounding(highs, program, terms), *bounds, integer)
        status, solution, info = solve_in_time(highs, options, is_linear=False), highs.getSolution(), highs.getInfo()
        values = centre + np.array(solution.col_value) / scales if solution.value_valid else np.zeros(0)
        bound = -info.mip_dual_bound / size - cost @ centre
        if len(values) and bound == -np.inf:
            raise SolverError("HiGHS gave a solution, and a bound that rules it out.")
        return ArraySolution(status, bound, values, np.zeros(0), info.mip_node_count)

    def _arrays(self) -> tuple[sparse.sparray, Floats, Floats]:
        program = self._highs.getLp()
        stored, shape = program.a_matrix_, (program.num_row_, program.num_col_)
        layout = sparse.csc_array if stored.format_ == highspy.MatrixFormat.kColwise else sparse.csr_array
        matrix = layout((stored.value_, stored.index_, stored.start_), shape=shape)
        return matrix, np.array(program.row_upper_), np.array(program.col_cost_)

    def refined(self, solution: ArraySolution, lower: Floats, upper: Floats) -> ArraySolution:
        """The same optimum to rounding error: the program is solved again, magnified around this solution."""
        (matrix, limits, _), centre = self._arrays(), solution.values
        rows, room = np.arange(len(limits)), limits - matrix @ centre
        self.change_limits(rows, room * self._MAGNIFIED)
        try:
            step = self.solve((lower - centre) * self._MAGNIFIED, (upper - centre) * self._MAGNIFIED)
        except SolverError:
            return solution
        finally:
            self.change_limits(rows, limits)
        if step.status != "optimal":
            return solution
        objective, values = (
            solution.objective + step.objective / self._MAGNIFIED,
            centre + step.values / self._MAGNIFIED,
        )
        return ArraySolution("optimal", objective, values, step.duals, solution.pivots + step.pivots)

    def solve(self, lower: Floats, upper: Floats) -> ArraySolution:
        """The optimum between these bounds on x. A row's dual is not zero if the row binds."""
        highs = self._highs
        highs.changeColsBounds(len(self._columns), self._columns, lower, upper)
        run(highs)
        for options in self._RETRIES:
            if STATUSES.get(highs.getModelStatus()) in ("optimal", "infeasible"):
                break
            highs.clearSolver()
            set_options(highs, options)
            run(highs)
            set_options(highs, self._USUAL)
        return solution_of(highs, status_of(highs), sign=-1)
