"""The numbers behind an explanation: slopes at the solution, and the program's duals."""

import math
from collections.abc import Mapping
from dataclasses import replace

import numpy as np
import pyomo.environ as pyo

from sourcing.core.errors import InfeasibleError
from sourcing.core.highs import PyomoSolver
from sourcing.newsvendor.decomposition.optimum import optimise
from sourcing.newsvendor.model.contract import Contract, Plan
from sourcing.newsvendor.model.prices import Prices
from sourcing.newsvendor.model.program import build_program
from sourcing.newsvendor.model.ranges import Box, typical_quantities
from sourcing.newsvendor.solving.sample_average import SampleAverage
from sourcing.present.document import Cell, Table

MOST_ROWS = 12


def one_sided_slopes(saa: SampleAverage, plan: Plan, source: int) -> tuple[float | None, float | None]:
    """The objective's slope just below and just above a quantity, leaving aside fixed costs, breaks and limits.

    None below zero, or where a fill rate could no longer be met.
    """
    contract, scenarios = saa.contract, saa.scenarios
    smooth = _without_rules(contract, plan)
    step = typical_quantities(contract)[source] * (1e-5 if saa.exact else 1e-3)

    def worth(move: float) -> float:
        quantities = plan.quantities + move * (np.arange(len(plan.quantities)) == source)
        try:
            return (
                optimise(smooth, scenarios, min(saa.tolerance, 1e-9), Box.at(quantities)).value
                if quantities[source] >= 0
                else math.nan
            )
        except InfeasibleError:
            return math.nan

    below, above = np.diff([worth(-step), worth(0), worth(step)]) / step
    price = contract.unit_price.max()
    return _shown(below, price), _shown(above, price)


def _without_rules(contract: Contract, plan: Plan) -> Contract:
    """Each all-units line keeps the price that the plan gets. Fill rates stay, as they steer the purchases."""
    lines, nothing, endless = contract.lines, np.zeros(len(contract.lines)), np.full(len(contract.lines), math.inf)
    prices = [
        each if each.incremental else Prices.of(each.prices[each.tier(order)])
        for each, order in zip(lines.prices, plan.orders, strict=True)
    ]
    lines = replace(
        lines,
        cost=np.array([each.prices[0] for each in prices]),
        prices=np.fromiter(prices, dtype=np.object_),
        max_share=nothing + 1,
        fixed_cost=nothing,
        shared_fixed_cost=nothing,
        min_order=nothing,
        min_total=nothing,
        step=nothing,
        max_order=endless,
        max_total=endless,
    )
    count, products = len(contract.backups), contract.products
    backups = replace(contract.backups, step=np.zeros(count), max_reservation=np.full(count, math.inf))
    free = replace(contract, lines=lines, backups=backups, budget=math.inf, max_suppliers=math.inf)
    return free.with_allowances(products.allowance, np.full(len(products), math.inf))


def _shown(slope: float, price: float) -> float | None:
    return None if math.isnan(slope) else 0.0 if abs(slope) < 1e-7 * price else float(slope)


def dual_tables(saa: SampleAverage, plan: Plan | None) -> list[Table]:
    """The duals of the limits on the plan, and of some scenarios, with whole-number choices held fixed."""
    model = build_program(saa.contract, saa.whole.scenarios, plan)
    solver = PyomoSolver(model)
    if solver.solve().status != "optimal":
        return []
    for variable in model.component_data_objects(pyo.Var):
        if variable.is_integer():
            variable.domain, variable.bounds = pyo.Reals, (round(variable.value or 0),) * 2
    (solver := PyomoSolver(model)).solve()
    if not (duals := solver.duals()):
        return []
    limits = [("budget: τ", abs(duals[model.budget]))] if hasattr(model, "budget") else []
    limits += [(f"fill rate of {name}: μ", abs(duals[row])) for name, row in model.fill_rate.items()]
    return [_scenario_table(saa, model, duals), *([Table(("limit", "dual"), limits)] if limits else [])]


def _scenario_table(saa: SampleAverage, model: pyo.ConcreteModel, duals: Mapping[pyo.Constraint, float]) -> Table:
    products, late = (
        list(model.products)[:2],
        list(saa.contract.backups.names[~saa.contract.backups.early])[:2],
    )
    header = ["scenario", "probability"]
    header += [f"{column} {name}" for name in products for column in ("demand", "stock", "λ")] + [
        f"σ {name}" for name in late
    ]
    rows = []
    for scenario in np.sort(
        np.argsort([-model.probability[s] for s in model.scenarios], kind="stable")[:MOST_ROWS]
    ).tolist():
        chance = model.probability[scenario]
        row: list[Cell] = [scenario, chance]
        for name in products:
            row += [model.demand[name, scenario], float(pyo.value(model.stock[name, scenario]))]
            row.append(abs(duals.get(model.sell_from_stock[name, scenario], 0)) / chance)
        rows.append(row + [abs(duals.get(model.late_limit[name, scenario], 0)) / chance for name in late])
    return Table(header, rows)
