"""The one way to call HiGHS, for Pyomo models and for plain arrays.

HiGHS drops tiny coefficients, accepts NaN and ignores misspelt options, all in silence. Callers scale
their quantities and money to about 1; this module refuses what would still go wrong, and passes on
the time that is left. It leaves the user's own HiGHS as it was, and may be called from several threads at once.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import partial
from typing import TYPE_CHECKING, ClassVar, Literal

import highspy
import numpy as np
from scipy import sparse

from sourcing.core.arrays import Flags, Floats, Integers
from sourcing.core.clock import seconds_left
from sourcing.core.errors import SolverError, TimeLimitError
from sourcing.core.interrupts import interruptibly

if TYPE_CHECKING:
    from pyomo.core.base.constraint import ConstraintData
    from pyomo.environ import ConcreteModel
    from scipy.sparse import sparray

    from sourcing.core.matrix_form import MatrixForm

Status = Literal["optimal", "infeasible", "unbounded", "time_limit"]
Option = float | int | str | bool
Options = Mapping[str, Option]

LARGEST_COEFFICIENT = 1e15
# A sum is off by up to this share of its terms.
_ROUNDING = 1e-15
_ANY_THREADS = 0
_DUAL_SIMPLEX, _PRIMAL_SIMPLEX = 1, 4
# A linear program this small is over before Ctrl-C could be missed, and a thread would double the smallest solves.
_QUICK_COEFFICIENTS = 5000
# Enough for a tiny program, which may be all that stands between a late answer and none.
_LEAST_SECONDS = 1e-3
_DEFAULTS: Options = {"output_flag": False, "small_matrix_value": 1e-12}
_TOLERANCES = ("primal_feasibility_tolerance", "dual_feasibility_tolerance")
_STATUSES: dict[highspy.HighsModelStatus, Status] = {
    highspy.HighsModelStatus.kOptimal: "optimal",
    highspy.HighsModelStatus.kModelEmpty: "optimal",
    highspy.HighsModelStatus.kInfeasible: "infeasible",
    highspy.HighsModelStatus.kUnbounded: "unbounded",
    highspy.HighsModelStatus.kTimeLimit: "time_limit",
    highspy.HighsModelStatus.kSolutionLimit: "time_limit",
}


@dataclass(frozen=True)
class ArrayProgram:
    """Minimise `cost @ x` over x >= 0, with `row_lower <= matrix @ x <= row_upper`."""

    cost: Floats
    matrix: "sparray"
    row_lower: Floats
    row_upper: Floats
    integer: Flags | None = None


@dataclass(frozen=True)
class Basis:
    """Which columns and which rows' slacks are basic. Other rows rest on a finite bound."""

    columns: Flags
    rows: Flags


@dataclass(frozen=True)
class ArraySolution:
    status: Status
    objective: float
    values: Floats
    duals: Floats
    pivots: int


def solve_arrays(program: ArrayProgram, basis: Basis | None = None, **options: Option) -> ArraySolution:
    """Solve a program, from `basis` if one is given."""
    highs, columns = _new_highs(options), len(program.cost)
    integer = np.zeros(columns, dtype=bool) if program.integer is None else program.integer
    _pass_program(highs, program, np.zeros(columns), np.full(columns, np.inf), integer)
    if basis is not None:
        highs.setBasis(_highs_basis(basis, program))
    return _solution(highs, _solve(highs, options, is_linear=not integer.any()))


class GrowingProgram:
    """Maximise `gain @ x` under rows `a @ x <= limit` that come and go, each time from the last basis.

    It is meant for a small program that is solved hundreds of times, so it leaves the clock and Ctrl-C to its caller.
    """

    # The caller scales its rows, and HiGHS's own scaling is thrown by coefficients that are nearly zero.
    _USUAL: ClassVar[Options] = {
        "presolve": "off",
        "simplex_strategy": _DUAL_SIMPLEX,
        "simplex_scale_strategy": 0,
        **dict.fromkeys(_TOLERANCES, 1e-9),
    }
    # Nearly parallel rows can defeat an old basis, or the tight tolerances; and a vast optimum, the dual method.
    _RETRIES: tuple[Options, ...] = (
        {},
        {"presolve": "on", "simplex_scale_strategy": 2},
        dict.fromkeys(_TOLERANCES, 1e-7),
        {"presolve": "on", **dict.fromkeys(_TOLERANCES, 1e-5)},
        {"presolve": "on", "simplex_scale_strategy": 4, **dict.fromkeys(_TOLERANCES, 1e-7)},
        {"presolve": "on", "simplex_scale_strategy": 2, "simplex_strategy": _PRIMAL_SIMPLEX},
    )
    # Any more, and the rounding error in the limits would pass the tolerance.
    _MAGNIFIED = 1e4

    def __init__(self, gain: Floats) -> None:
        _require_sound(gain)
        self._highs = _new_highs(self._USUAL)
        self._columns = np.arange(len(gain), dtype=np.int32)
        self._highs.addVars(len(gain), np.zeros(len(gain)), np.zeros(len(gain)))
        self._highs.changeColsCost(len(gain), self._columns, -gain)

    def add_rows(self, matrix: Floats, limits: Floats) -> None:
        _require_sound(matrix, limits)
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
        scales, highs = np.where(integer, 1, magnified), _new_highs(options)
        matrix, room = matrix @ sparse.diags_array(magnified / scales), (limits - matrix @ centre) * magnified
        program = ArrayProgram(cost * size / scales, matrix, np.full(len(limits), -np.inf), room)
        terms = abs(matrix) @ np.maximum(np.abs(centre) * scales * np.isfinite(lower), 1)
        bounds = (lower - centre) * scales, (upper - centre) * scales
        _pass_program(highs, _within_rounding(highs, program, terms), *bounds, integer)
        status, solution, info = _solve(highs, options, is_linear=False), highs.getSolution(), highs.getInfo()
        values = centre + np.array(solution.col_value) / scales if solution.value_valid else np.zeros(0)
        bound = -info.mip_dual_bound / size - cost @ centre
        if len(values) and bound == -np.inf:
            raise SolverError("HiGHS gave a solution, and a bound that rules it out.")
        return ArraySolution(status, bound, values, np.zeros(0), info.mip_node_count)

    def _arrays(self) -> tuple["sparray", Floats, Floats]:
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
        _run(highs)
        for options in self._RETRIES:
            if _STATUSES.get(highs.getModelStatus()) in ("optimal", "infeasible"):
                break
            highs.clearSolver()
            _set(highs, options)
            _run(highs)
            _set(highs, self._USUAL)
        return _solution(highs, _status(highs), sign=-1)


class FixedMatrix:
    """Small programs with the same equations `matrix @ x = right`, each solved from the last one's basis."""

    _OPTIONS: ClassVar[Options] = {
        "presolve": "off",
        "simplex_iteration_limit": 20_000,
        **dict.fromkeys(_TOLERANCES, 1e-9),
    }

    def __init__(self, matrix: "sparray") -> None:
        self._rows, self._columns = (np.arange(count, dtype=np.int32) for count in matrix.shape)
        self._highs, right, zeros = _new_highs(self._OPTIONS), np.zeros(len(self._rows)), np.zeros(len(self._columns))
        _pass_program(self._highs, ArrayProgram(zeros, matrix, right, right), zeros, zeros, zeros > 0)

    def minimise(self, cost: Floats, right: Floats, lower: Floats, upper: Floats) -> ArraySolution | None:
        """None if HiGHS comes to no end, from the last basis or afresh."""
        highs = self._highs
        highs.changeColsCost(len(cost), self._columns, cost)
        highs.changeColsBounds(len(cost), self._columns, lower, upper)
        highs.changeRowsBounds(len(right), self._rows, right, right)
        for _ in range(2):
            _run(highs)
            if status := _STATUSES.get(highs.getModelStatus()):
                return _solution(highs, status)
            highs.clearSolver()
        return None


@dataclass(frozen=True)
class Outcome:
    """`objective` is None when no feasible point was found; no point can do better than `bound`."""

    status: Status
    objective: float | None
    bound: float | None


class PyomoSolver:
    """Solves one Pyomo model, as it stands at each call. A model that HiGHS cannot take raises a `PyomoException`."""

    def __init__(self, model: "ConcreteModel", **options: Option) -> None:
        self._model = model
        self._options = options
        self._duals: dict[ConstraintData, float] = {}

    def solve(self) -> Outcome:
        """Solve, and load the variables' values into the model if a feasible point was found."""
        from sourcing.core.matrix_form import matrix_form

        self._duals = {}
        try:
            form = matrix_form(self._model)
        except TimeLimitError:
            return Outcome("time_limit", None, None)
        highs = _new_highs(self._options)
        _pass_form(highs, form)
        status = _solve(highs, self._options, is_linear=form.hessian is None and not form.integer.any())
        solution, info = highs.getSolution(), highs.getInfo()
        feasible = info.primal_solution_status == highspy.kSolutionStatusFeasible
        objective = info.objective_function_value if feasible and status in ("optimal", "time_limit") else None
        if objective is not None:
            for variable, value in zip(form.variables, solution.col_value, strict=True):
                variable.set_value(value, skip_validation=True)
        if solution.dual_valid:
            self._duals = dict(zip(form.constraints, solution.row_dual, strict=True))
        if form.integer.any():
            return Outcome(status, objective, info.mip_dual_bound)
        return Outcome(status, objective, objective if status == "optimal" else None)

    def duals(self) -> Mapping["ConstraintData", float]:
        """The dual of each constraint after an optimal solve; empty for a model with integer variables."""
        return self._duals


def _new_highs(options: Options) -> highspy.Highs:
    highs = highspy.Highs()
    _set(highs, {**_DEFAULTS, **options})
    return highs


def _set(highs: highspy.Highs, options: Options) -> None:
    for name, value in options.items():
        if highs.setOptionValue(name, value) != highspy.HighsStatus.kOk:
            raise SolverError(f"HiGHS has no option {name} = {value!r}.")


def _pass_program(highs: highspy.Highs, program: ArrayProgram, lower: Floats, upper: Floats, integer: Flags) -> None:
    matrix = program.matrix.tocsc()
    limits = (lower, upper, program.row_lower, program.row_upper)
    _require_sound(program.cost, matrix.data, *(values[np.isnan(values)] for values in limits))
    rows, columns = matrix.shape
    column_wise, minimise = 1, 1
    status = highs.passModel(
        *(columns, rows, matrix.nnz, column_wise, minimise, 0.0),
        *(program.cost, *map(np.ascontiguousarray, limits)),
        *(matrix.indptr.astype(np.int32), matrix.indices.astype(np.int32), matrix.data),
        integer.astype(np.int32),
    )
    if status == highspy.HighsStatus.kError:
        raise SolverError("HiGHS refused the program; bring its bounds below 1e20 in size.")


def _within_rounding(highs: highspy.Highs, program: ArrayProgram, terms: Floats) -> ArrayProgram:
    """With each row scaled down until the rounding of its `terms` is within the integer search's tolerance.

    That search would discard true solutions, and then either stall or call a worse one optimal.
    """
    scales = 1 / np.maximum(_ROUNDING * terms / highs.getOptionValue("mip_feasibility_tolerance")[1], 1)
    matrix = sparse.diags_array(scales) @ program.matrix
    return ArrayProgram(program.cost, matrix, program.row_lower * scales, program.row_upper * scales)


def _pass_form(highs: highspy.Highs, form: "MatrixForm") -> None:
    program = ArrayProgram(form.cost, form.matrix, form.row_lower, form.row_upper)
    if form.integer.any():
        limits = np.abs([form.row_lower, form.row_upper])
        terms = limits.max(axis=0, initial=0, where=np.isfinite(limits)) + abs(form.matrix).sum(axis=1)
        program = _within_rounding(highs, program, terms)
    _pass_program(highs, program, form.lower, form.upper, form.integer)
    highs.changeObjectiveOffset(form.offset)
    highs.changeObjectiveSense(highspy.ObjSense.kMaximize if form.maximise else highspy.ObjSense.kMinimize)
    if (hessian := form.hessian) is not None:
        _require_sound(hessian.data)
        square = int(highspy.HessianFormat.kSquare)
        highs.passHessian(len(form.cost), hessian.nnz, square, hessian.indptr, hessian.indices, hessian.data)


def _solve(highs: highspy.Highs, options: Options, is_linear: bool) -> Status:
    """Solve in the time that is left, unless the options name a limit of their own.

    Ctrl-C takes the time away. HiGHS's interrupt callbacks would wait for the GIL at every pivot.
    """
    if "time_limit" not in options:
        _set(highs, {"time_limit": max(seconds_left(), _LEAST_SECONDS)})

    def solve() -> Status:
        _run(highs)
        return _status(highs)

    if is_linear and highs.getNumNz() <= _QUICK_COEFFICIENTS:
        return solve()
    return interruptibly(solve, stop=partial(_set, highs, {"time_limit": 0.0}))


def _run(highs: highspy.Highs) -> None:
    """HiGHS keeps a scheduler for each thread, sized by its first solve, and refuses any other size after that.

    So use the user's if this thread has one, and else a single-threaded one that lasts for this call.
    """
    is_ours = not highspy.Highs.getThreadSchedulerNumThreads()
    highs.setOptionValue("threads", 1 if is_ours else _ANY_THREADS)
    try:
        highs.run()
    finally:
        if is_ours:
            highspy.Highs.resetThreadScheduler(False)


def _require_sound(*coefficients: Floats) -> None:
    if not all((np.abs(values) < LARGEST_COEFFICIENT).all() for values in coefficients):
        raise SolverError(
            "the program has a coefficient that is not a number, or is too large beside the others; "
            "bring the largest and smallest figures of the case closer together."
        )


def _status(highs: highspy.Highs) -> Status:
    if highs.getModelStatus() == highspy.HighsModelStatus.kUnboundedOrInfeasible:
        # Presolve cannot tell the two apart; the simplex method can.
        highs.setOptionValue("presolve", "off")
        _run(highs)
    status = highs.getModelStatus()
    if status not in _STATUSES:
        raise SolverError(
            f"HiGHS stopped with the status '{highs.modelStatusToString(status)}'; try another method, "
            "or bring the largest and smallest figures of the case closer together."
        )
    return _STATUSES[status]


def _solution(highs: highspy.Highs, status: Status, sign: int = 1) -> ArraySolution:
    """`sign` is -1 where HiGHS was given the negative of a gain to minimise."""
    found, pivots = highs.getSolution(), highs.getInfoValue("simplex_iteration_count")[1]
    values, duals = np.array(found.col_value), np.array(found.row_dual)
    return ArraySolution(status, sign * highs.getObjectiveValue(), values, sign * duals, pivots)


def _highs_basis(basis: Basis, program: ArrayProgram) -> highspy.HighsBasis:
    kinds = highspy.HighsBasisStatus
    by_code = np.array([kinds.kLower, kinds.kBasic, kinds.kUpper], dtype=object)
    resting = np.where(np.isfinite(program.row_lower), 0, 2)
    converted = highspy.HighsBasis()
    converted.col_status = by_code[basis.columns.astype(int)].tolist()
    converted.row_status = by_code[np.where(basis.rows, 1, resting)].tolist()
    converted.valid, converted.alien = True, False
    return converted
