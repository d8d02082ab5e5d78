"""The occupation-measure program as a Pyomo model with readable names."""

from collections.abc import Callable, Sequence
from functools import partial

import numpy as np
import pyomo.environ as pyo
from pyomo.core.expr import LinearExpression

from sourcing.core.errors import InputError
from sourcing.mdp.periods.program import PeriodProgram
from sourcing.mdp.showing.labels import Index, Labels
from sourcing.mdp.solving.program import BlockProgram, OccupationProgram, RowBlock
from sourcing.mdp.solving.solution import Solved

MAX_COLUMNS = 2_000_000
"""Pyomo takes about a kilobyte for each variable and its terms."""


def occupation_model(solved: Solved, sign: float) -> pyo.ConcreteModel:
    """`x[state, action]` is the occupation measure. See `OccupationProgram` for the rows."""
    process = solved.on_rows.process
    if len(process.cost) > MAX_COLUMNS:
        raise InputError(
            f"the program has {len(process.cost):,} variables, and Pyomo is given {MAX_COLUMNS:,} at most; "
            "narrow `bounds`."
        )
    program = OccupationProgram.of(solved.on_rows)
    states = [solved.state_name(state) for state in range(process.states)]
    columns = [(states[process.state_of[column]], process.action_name(column)) for column in range(len(process.cost))]
    return _model(program, columns, lambda block, row: program.row_name(block, row, states.__getitem__), sign)


def period_model(program: PeriodProgram, labels: Labels, sign: float) -> pyo.ConcreteModel:
    """`x[period, step, state, choice]`, less what the process has only one of. See `PeriodProgram` for the rows."""
    columns = [labels.column(program, column) for column in range(program.columns)]
    return _model(program, columns, partial(labels.row, program), sign, program.constant)


def _model(
    program: BlockProgram,
    columns: Sequence[Index],
    row_name: Callable[[RowBlock, int], Index | str],
    sign: float,
    constant: float = 0.0,
) -> pyo.ConcreteModel:
    model = pyo.ConcreteModel("occupation_measure")
    model.x = pyo.Var(columns, within=pyo.NonNegativeReals)
    variables = [model.x[column] for column in columns]
    if program.several_classes:
        model.passing = pyo.Var(columns, within=pyo.NonNegativeReals)
        variables += [model.passing[column] for column in columns]
    objective = LinearExpression(
        constant=sign * constant, linear_coefs=(sign * program.cost).tolist(), linear_vars=variables
    )
    model.objective = pyo.Objective(expr=objective, sense=pyo.minimize if sign > 0 else pyo.maximize)
    for block in program.blocks:
        rows = {}
        for row in range(len(block.subjects)):
            entries = slice(*block.matrix.indptr[row : row + 2])
            terms = [variables[column] for column in block.matrix.indices[entries]]
            if terms:
                body = LinearExpression(constant=0, linear_coefs=block.matrix.data[entries].tolist(), linear_vars=terms)
                low, high = (float(end) if np.isfinite(end) else None for end in (block.low[row], block.high[row]))
                rows[row_name(block, row)] = body == low if low == high else (low, body, high)
        if rows:
            model.add_component(block.kind, pyo.Constraint(list(rows), rule=rows))
    return model
