"""The guarded steps that every solve is made of: options, passing a program, running it and reading the answer."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import partial
from typing import Literal

import highspy
import numpy as np
from scipy import sparse

from sourcing.core.arrays import Flags, Floats
from sourcing.core.clock import seconds_left
from sourcing.core.errors import SolverError
from sourcing.core.interrupts import interruptibly

Status = Literal["optimal", "infeasible", "unbounded", "time_limit"]
Option = float | int | str | bool
Options = Mapping[str, Option]

LARGEST_COEFFICIENT = 1e15
# A sum is off by up to this share of its terms.
_ROUNDING = 1e-15
_ANY_THREADS = 0
# A linear program this small is over before Ctrl-C could be missed, and a thread would double the smallest solves.
_QUICK_COEFFICIENTS = 5000
# Enough for a tiny program, which may be all that stands between a late answer and none.
_LEAST_SECONDS = 1e-3
_DEFAULTS: Options = {"output_flag": False, "small_matrix_value": 1e-12}
TOLERANCES = ("primal_feasibility_tolerance", "dual_feasibility_tolerance")
STATUSES: dict[highspy.HighsModelStatus, Status] = {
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
    matrix: sparse.sparray
    row_lower: Floats
    row_upper: Floats
    integer: Flags | None = None


@dataclass(frozen=True)
class ArraySolution:
    status: Status
    objective: float
    values: Floats
    duals: Floats
    pivots: int


def new_highs(options: Options) -> highspy.Highs:
    highs = highspy.Highs()
    set_options(highs, {**_DEFAULTS, **options})
    return highs


def set_options(highs: highspy.Highs, options: Options) -> None:
    for name, value in options.items():
        if highs.setOptionValue(name, value) != highspy.HighsStatus.kOk:
            raise SolverError(f"HiGHS has no option {name} = {value!r}.")


def pass_program(highs: highspy.Highs, program: ArrayProgram, lower: Floats, upper: Floats, integer: Flags) -> None:
    matrix = program.matrix.tocsc()
    limits = (lower, upper, program.row_lower, program.row_upper)
    require_sound(program.cost, matrix.data, *(values[np.isnan(values)] for values in limits))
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


def within_rounding(highs: highspy.Highs, program: ArrayProgram, terms: Floats) -> ArrayProgram:
    """With each row scaled down until the rounding of its `terms` is within the integer search's tolerance.

    That search would discard true solutions, and then either stall or call a worse one optimal.
    """
    scales = 1 / np.maximum(_ROUNDING * terms / highs.getOptionValue("mip_feasibility_tolerance")[1], 1)
    matrix = sparse.diags_array(scales) @ program.matrix
    return ArrayProgram(program.cost, matrix, program.row_lower * scales, program.row_upper * scales)


def solve_in_time(highs: highspy.Highs, options: Options, is_linear: bool) -> Status:
    """Solve in the time that is left, unless the options name a limit of their own.

    Ctrl-C takes the time away. HiGHS's interrupt callbacks would wait for the GIL at every pivot.
    """
    if "time_limit" not in options:
        set_options(highs, {"time_limit": max(seconds_left(), _LEAST_SECONDS)})

    def solve() -> Status:
        run(highs)
        return status_of(highs)

    if is_linear and highs.getNumNz() <= _QUICK_COEFFICIENTS:
        return solve()
    return interruptibly(solve, stop=partial(set_options, highs, {"time_limit": 0.0}))


def run(highs: highspy.Highs) -> None:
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


def require_sound(*coefficients: Floats) -> None:
    if not all((np.abs(values) < LARGEST_COEFFICIENT).all() for values in coefficients):
        raise SolverError(
            "the program has a coefficient that is not a number, or is too large beside the others; "
            "bring the largest and smallest figures of the case closer together."
        )


def status_of(highs: highspy.Highs) -> Status:
    if highs.getModelStatus() == highspy.HighsModelStatus.kUnboundedOrInfeasible:
        # Presolve cannot tell the two apart; the simplex method can.
        highs.setOptionValue("presolve", "off")
        run(highs)
    status = highs.getModelStatus()
    if status not in STATUSES:
        raise SolverError(
            f"HiGHS stopped with the status '{highs.modelStatusToString(status)}'; try another method, "
            "or bring the largest and smallest figures of the case closer together."
        )
    return STATUSES[status]


def solution_of(highs: highspy.Highs, status: Status, sign: int = 1) -> ArraySolution:
    """`sign` is -1 where HiGHS was given the negative of a gain to minimise."""
    found, pivots = highs.getSolution(), highs.getInfoValue("simplex_iteration_count")[1]
    values, duals = np.array(found.col_value), np.array(found.row_dual)
    return ArraySolution(status, sign * highs.getObjectiveValue(), values, sign * duals, pivots)
