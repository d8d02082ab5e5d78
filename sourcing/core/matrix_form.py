"""A Pyomo model as arrays.

Pyomo's solver interfaces swap the process's streams, which deadlocks threads and swallows Ctrl-C. Its standard form
compiler does not, but drops rows whose variables are all fixed, judges them with no tolerance, and takes no
quadratic objective. So the rows are read here, one at a time.
"""

import math
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
import pyomo.environ as pyo
from pyomo.common.errors import InvalidExpressionError
from pyomo.core.base.component import ActiveComponent
from pyomo.core.base.constraint import ConstraintData
from pyomo.core.base.var import VarData
from pyomo.repn import generate_standard_repn
from pyomo.repn.standard_repn import StandardRepn
from scipy import sparse

from sourcing.core.arrays import Flags, Floats
from sourcing.core.clock import in_time

_READABLE = (pyo.Block, pyo.Constraint, pyo.Objective, pyo.Suffix)


@dataclass(frozen=True, kw_only=True)
class MatrixForm:
    """Optimise `offset + cost @ x + x @ hessian @ x / 2`, with `row_lower <= matrix @ x <= row_upper`.

    There is a column for each of `variables`, and a row for each of `constraints`.
    """

    variables: list[VarData]
    constraints: list[ConstraintData]
    maximise: bool
    offset: float
    cost: Floats
    hessian: sparse.csc_array | None
    matrix: sparse.csr_array
    row_lower: Floats
    row_upper: Floats
    lower: Floats
    upper: Floats
    integer: Flags


def matrix_form(model: pyo.ConcreteModel) -> MatrixForm:
    """The active part of a model with one objective, fixed variables being numbers."""
    _require_readable(model)
    columns = _Columns(variable for variable in in_time(model.component_data_objects(pyo.Var)) if not variable.fixed)
    (objective,) = model.component_data_objects(pyo.Objective, active=True)
    goal = generate_standard_repn(objective.expr)
    if goal.nonlinear_expr is not None:
        raise InvalidExpressionError(f"`{objective.name}` is neither linear nor quadratic")
    costed, squared = columns.of(goal.linear_vars), [columns.of(pair) for pair in goal.quadratic_vars]

    constraints = list(model.component_data_objects(pyo.Constraint, active=True))
    starts, indices, weights, limits = [0], [], [], []
    for constraint in in_time(constraints):
        body, low, high = _linear_row(constraint)
        indices += columns.of(body.linear_vars)
        weights += body.linear_coefs
        starts.append(len(indices))
        limits.append((low, high))

    variables = columns.variables
    row_lower, row_upper = np.array(limits, dtype=float).reshape(-1, 2).T
    lower, upper = np.array([_range(*variable.bounds) for variable in variables], dtype=float).reshape(-1, 2).T
    cost = np.zeros(len(variables))
    cost[costed] = goal.linear_coefs
    return MatrixForm(
        variables=variables,
        constraints=constraints,
        maximise=objective.sense == pyo.maximize,
        offset=float(goal.constant),
        cost=cost,
        hessian=_hessian(squared, goal.quadratic_coefs, len(variables)) if squared else None,
        matrix=sparse.csr_array((weights, indices, starts), shape=(len(constraints), len(variables)), dtype=float),
        row_lower=row_lower,
        row_upper=row_upper,
        lower=lower,
        upper=upper,
        integer=np.array([_is_integer(variable) for variable in variables], dtype=bool),
    )


class _Columns:
    """Numbers the variables as they are met, since an expression may hold one from outside the model."""

    def __init__(self, variables: Iterable[VarData]) -> None:
        self.variables: list[VarData] = []
        self._positions: dict[int, int] = {}
        self.of(variables)

    def of(self, variables: Iterable[VarData]) -> list[int]:
        positions = []
        for variable in variables:
            positions.append(self._positions.setdefault(id(variable), len(self.variables)))
            if positions[-1] == len(self.variables):
                self.variables.append(variable)
        return positions


def _require_readable(model: pyo.ConcreteModel) -> None:
    """To pass over a disjunction or a special ordered set would be to solve another model."""
    for kind in model.collect_ctypes(active=True).difference(_READABLE):
        if issubclass(kind, ActiveComponent):
            for component in model.component_data_objects(kind, active=True):
                raise InvalidExpressionError(f"`{component.name}` is a {kind.__name__}, not a plain constraint")


def _linear_row(constraint: ConstraintData) -> tuple[StandardRepn, float, float]:
    """The body, and the limits on its variable part."""
    low, expression, high = constraint.to_bounded_expression(evaluate_bounds=True)
    body = generate_standard_repn(expression, quadratic=False)
    if body.nonlinear_expr is not None:
        raise InvalidExpressionError(f"`{constraint.name}` is not linear")
    low, high = _range(low, high)
    return body, low - body.constant, high - body.constant


def _range(low: float | None, high: float | None) -> tuple[float, float]:
    return -math.inf if low is None else low, math.inf if high is None else high


def _is_integer(variable: VarData) -> bool:
    if not (variable.is_continuous() or variable.is_integer()):
        raise InvalidExpressionError(f"`{variable.name}` ranges over neither an interval nor its whole numbers")
    return variable.is_integer()


def _hessian(pairs: list[list[int]], weights: Iterable[float], size: int) -> sparse.csc_array:
    half = sparse.coo_array((list(weights), tuple(np.transpose(pairs))), shape=(size, size), dtype=float)
    return sparse.csc_array(half + half.T)
