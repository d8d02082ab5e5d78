"""The linear program in stock and sales that remains once every price, and who sells out, is fixed."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import TypeVar

import numpy as np
import pyomo.environ as pyo
from pyomo.core.expr.relational_expr import RelationalExpression

from sourcing.core.clock import in_time
from sourcing.core.errors import SolverError, TimeLimitError
from sourcing.core.highs.models import PyomoSolver
from sourcing.pricing.plan import Plan, SecondPeriod

Index = TypeVar("Index")

# HiGHS's tightest. Its default of 1e-7 would use up the whole tolerance of the check.
_TOLERANCES = {"primal_feasibility_tolerance": 1e-10, "dual_feasibility_tolerance": 1e-10}
# As a share of the largest demand, whose rounding must stay within those tolerances.
_LEAST_UNIT = 1e-5


@dataclass(frozen=True)
class ProgramSolution:
    """`duals` is by the name of the constraint."""

    value: float
    duals: dict[str, float]


def build_program(plan: Plan, unit: float = 1.0, price_unit: float = 1.0) -> pyo.ConcreteModel:
    """The program at the plan's prices, with quantities in `unit` and prices in `price_unit`."""
    model = pyo.ConcreteModel(name="pricing")
    probability = np.broadcast_to(plan.probability, plan.demand.shape)
    cells = {(int(i) + 1, plan.outcomes[row]): (row, i) for i, row in in_time(np.argwhere(probability.T > 0))}
    model.products = pyo.RangeSet(len(plan.stock))
    model.stock = pyo.Var(model.products, domain=pyo.NonNegativeReals)
    model.sales = pyo.Var(list(cells), domain=pyo.NonNegativeReals)
    if plan.second:
        _add_two_periods(model, plan, plan.second, cells, unit)
    else:
        model.within_stock = _rows({cell: model.sales[cell] <= model.stock[cell[0]] for cell in in_time(cells)})
        model.within_demand = _rows(
            {cell: model.sales[cell] <= plan.demand[at] / unit for cell, at in in_time(cells.items())}
        )
    if plan.stock_is_given:
        model.given_stock = _rows({i: model.stock[i] == plan.stock[i - 1] / unit for i in model.products})
    elif plan.price is None:
        model.same_stock = pyo.Constraint(expr=model.stock[1] == model.stock[2])

    periods = [
        (model.sales, plan.prices),
        *([(model.second_sales, plan.second.prices)] if plan.second else []),
    ]
    revenue = sum(
        float(probability[cells[cell]] * prices[cells[cell][0], 0] / price_unit) * sales[cell]
        for sales, prices in periods
        for cell in in_time(sales)
    )
    cost = sum(plan.market.unit_cost / price_unit * stock for stock in model.stock.values())
    model.profit = pyo.Objective(expr=revenue - cost, sense=pyo.maximize)
    return model


def solve_program(plan: Plan, with_duals: bool = False) -> ProgramSolution | None:
    """Solve in units of about 1, and answer in the case's own. None if time ran out."""
    market = plan.market
    saleable = market.saleable(plan.stock)
    # A demand far above the stock only bounds the sales, and as a unit it would put them under HiGHS's tolerance.
    largest = float(plan.demand.max()) or market.largest_demand
    unit = float(np.clip(saleable.max(), _LEAST_UNIT * largest, largest))
    price_unit = max(market.unit_cost, float((plan.probability * plan.prices).max())) or market.price_cap
    try:
        model = build_program(replace(plan, stock=saleable), unit, price_unit)
    except TimeLimitError:
        return None
    solver = PyomoSolver(model, **_TOLERANCES)
    outcome = solver.solve()
    if outcome.status == "time_limit":
        return None
    if outcome.objective is None:
        raise SolverError(f"HiGHS found the program {outcome.status}; bring the case's figures closer together.")
    value = outcome.objective * unit * price_unit - market.unit_cost * float((plan.stock - saleable).sum())
    duals = solver.duals() if with_duals else {}
    return ProgramSolution(value, {row.name: dual * price_unit for row, dual in duals.items()})


def _add_two_periods(
    model: pyo.ConcreteModel,
    plan: Plan,
    second: SecondPeriod,
    cells: dict[tuple[int, str], tuple[int, int]],
    unit: float,
) -> None:
    stock, sales, demand = plan.stock / unit, model.sales, plan.demand / unit
    left = {cell: at for cell, at in cells.items() if second.in_stock[at]}
    gone = {cell: at for cell, at in cells.items() if cell not in left}
    model.second_sales = pyo.Var(list(left), domain=pyo.NonNegativeReals)
    model.sells_all = _rows({cell: sales[cell] == model.stock[cell[0]] for cell in gone})
    # A stock within rounding error above its demand counts as sold out too.
    model.sold_out = _rows({cell: sales[cell] <= max(demand[at], stock[at[1]]) for cell, at in gone.items()})
    model.meets_demand = _rows({cell: sales[cell] == demand[at] for cell, at in left.items()})
    model.within_stock = _rows({cell: sales[cell] + model.second_sales[cell] <= model.stock[cell[0]] for cell in left})
    limits = {}
    for cell, (row, own) in left.items():
        # Each further unit of a sold-out rival takes β units of spilt demand away.
        other = 1 - own
        spill = 0.0 if second.in_stock[row, other] else plan.market.cross_effect
        limit = second.demand[row, own] / unit + spill * stock[other]
        limits[cell] = model.second_sales[cell] + spill * model.stock[other + 1] <= limit
    model.within_second_demand = _rows(limits)


def _rows(relations: Mapping[Index, RelationalExpression]) -> pyo.Constraint:
    return pyo.Constraint(list(relations), rule=relations)
