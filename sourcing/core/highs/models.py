"""Pyomo models, compiled to arrays so that Pyomo's own solver interfaces stay out of it."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING

import highspy
import numpy as np

from sourcing.core.errors import TimeLimitError
from sourcing.core.highs.calls import (
    ArrayProgram,
    Option,
    Status,
    new_highs,
    pass_program,
    require_sound,
    solve_in_time,
    within_rounding,
)

if TYPE_CHECKING:
    from pyomo.core.base.constraint import ConstraintData
    from pyomo.environ import ConcreteModel

    from sourcing.core.matrix_form import MatrixForm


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
        highs = new_highs(self._options)
        _pass_form(highs, form)
        status = solve_in_time(highs, self._options, is_linear=form.hessian is None and not form.integer.any())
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


def _pass_form(highs: highspy.Highs, form: "MatrixForm") -> None:
    program = ArrayProgram(form.cost, form.matrix, form.row_lower, form.row_upper)
    if form.integer.any():
        limits = np.abs([form.row_lower, form.row_upper])
        terms = limits.max(axis=0, initial=0, where=np.isfinite(limits)) + abs(form.matrix).sum(axis=1)
        program = within_rounding(highs, program, terms)
    pass_program(highs, program, form.lower, form.upper, form.integer)
    highs.changeObjectiveOffset(form.offset)
    highs.changeObjectiveSense(highspy.ObjSense.kMaximize if form.maximise else highspy.ObjSense.kMinimize)
    if (hessian := form.hessian) is not None:
        require_sound(hessian.data)
        square = int(highspy.HessianFormat.kSquare)
        highs.passHessian(len(form.cost), hessian.nnz, square, hessian.indptr, hessian.indices, hessian.data)
