"""A Pyomo model as arrays.

Pyomo's solver interfaces swap the process's streams, which deadlocks threads and swallows Ctrl-C. Its standard form
compiler does not, but drops rows whose variables are all fixed, judges them with no tolerance, and takes no
quadratic objective. So the rows are read here, by the visitors that the compiler uses.
`generate_standard_repn` would be simpler, but keeps its state in a global and fails in threads.
"""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass

import numpy as np
import pyomo.environ as pyo
from pyomo.common.errors import InvalidExpressionError
from pyomo.core.base.component import ActiveComponent
from pyomo.core.base.constraint import ConstraintData
from pyomo.core.base.var import VarData
from pyomo.core.expr.numvalue import NumericValue
from pyomo.repn.linear import LinearRepnVisitor
from pyomo.repn.quadratic import QuadraticRepnVisitor
from pyomo.repn.util import OrderedVarRecorder
from scipy import sparse

from sourcing.core.arrays import Flags, Floats
from sourcing.core.clock import in_time

Terms = Mapping[int, float]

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
    # Variables go by their ids. The recorder adds any that an expression brings from outside the model.
    known = {
        id(variable): variable for variable in in_time(model.component_data_objects(pyo.Var)) if not variable.fixed
    }
    recorder = OrderedVarRecorder(known, _numbered(known), pyo.SortComponents.ORDERED_INDICES)
    (objective,) = model.component_data_objects(pyo.Objective, active=True)
    goal = QuadraticRepnVisitor({}, var_recorder=recorder).walk_expression(objective.expr)
    if goal.nonlinear is not None:
        raise InvalidExpressionError(f"`{objective.name}` is neither linear nor quadratic")
    constraints = list(model.component_data_objects(pyo.Constraint, active=True))
    visitor = LinearRepnVisitor({}, var_recorder=recorder)
    rows = [_row(constraint, visitor) for constraint in in_time(constraints)]

    variables, columns = list(known.values()), _numbered(known)
    row_lower, row_upper = np.array([limits for _, limits in rows], dtype=float).reshape(-1, 2).T
    lower, upper = np.array([_range(*variable.bounds) for variable in variables], dtype=float).reshape(-1, 2).T
    return MatrixForm(
        variables=variables,
        constraints=constraints,
        maximise=objective.sense == pyo.maximize,
        offset=float(goal.constant),
        cost=_matrix([goal.linear], columns).toarray()[0],
        hessian=_hessian(goal.quadratic, columns) if goal.quadratic else None,
        matrix=_matrix([terms for terms, _ in rows], columns),
        row_lower=row_lower,
        row_upper=row_upper,
        lower=lower,
        upper=upper,
        integer=np.array([_is_integer(variable) for variable in variables], dtype=bool),
    )


def linear_terms(expression: NumericValue) -> list[tuple[float, VarData]]:
    """Each variable of a linear expression, after its coefficient."""
    visitor = LinearRepnVisitor({})
    return [(weight, visitor.var_map[key]) for key, weight in visitor.walk_expression(expression).linear.items()]


def _require_readable(model: pyo.ConcreteModel) -> None:
    """To pass over a disjunction or a special ordered set would be to solve another model."""
    for kind in model.collect_ctypes(active=True).difference(_READABLE):
        if issubclass(kind, ActiveComponent):
            for component in model.component_data_objects(kind, active=True):
                raise InvalidExpressionError(f"`{component.name}` is a {kind.__name__}, not a plain constraint")


def _row(constraint: ConstraintData, visitor: LinearRepnVisitor) -> tuple[Terms, tuple[float, float]]:
    """The variable part of the body, and the limits on it."""
    low, expression, high = constraint.to_bounded_expression(evaluate_bounds=True)
    body = visitor.walk_expression(expression)
    if body.nonlinear is not None:
        raise InvalidExpressionError(f"`{constraint.name}` is not linear")
    low, high = _range(low, high)
    return body.linear, (low - body.constant, high - body.constant)


def _numbered(keys: Iterable[int]) -> dict[int, int]:
    return {key: column for column, key in enumerate(keys)}


def _range(low: float | None, high: float | None) -> tuple[float, float]:
    return -math.inf if low is None else low, math.inf if high is None else high


def _is_integer(variable: VarData) -> bool:
    if not (variable.is_continuous() or variable.is_integer()):
        raise InvalidExpressionError(f"`{variable.name}` ranges over neither an interval nor its whole numbers")
    return variable.is_integer()


def _matrix(rows: list[Terms], columns: Mapping[int, int]) -> sparse.csr_array:
    weights = np.array([weight for row in rows for weight in row.values()], dtype=float)
    indices = np.array([columns[key] for row in rows for key in row], dtype=np.int32)
    return sparse.csr_array((weights, indices, np.cumsum([0, *map(len, rows)])), shape=(len(rows), len(columns)))


def _hessian(products: Mapping[tuple[int, int], float], columns: Mapping[int, int]) -> sparse.csc_array:
    places = np.array([[columns[key] for key in pair] for pair in products])
    half = sparse.coo_array((list(products.values()), tuple(places.T)), shape=(len(columns),) * 2, dtype=float)
    return sparse.csc_array(half + half.T)
