"""Solving the extensive form in one piece, as a second opinion on the decomposition."""

from dataclasses import replace
from typing import Any

import numpy as np

from sourcing.core.errors import SolverError
from sourcing.core.highs import PyomoSolver
from sourcing.newsvendor.model.contract import Contract, Plan
from sourcing.newsvendor.model.scenarios import Scenarios

TIGHT = {
    "primal_feasibility_tolerance": 1e-9,
    "dual_feasibility_tolerance": 1e-9,
    "mip_feasibility_tolerance": 1e-9,
    "mip_rel_gap": 1e-9,
    "mip_abs_gap": 0.0,
}


def is_small(contract: Contract, scenarios: Scenarios) -> bool:
    """Whether the extensive form is quick, and its figures close enough together to trust HiGHS on it."""
    variables = scenarios.count * (len(contract.products) + np.isfinite(contract.backups.exercise_cost).sum())
    steps = sum(len(np.unique(capacity)) - 1 for capacity in scenarios.capacity)
    quantity, price = contract.unit_quantity, contract.unit_price
    stated = np.concatenate([scenarios.capacity.ravel(), contract.stated_limits, contract.suppliers.min_order])
    return bool(
        variables <= 1000
        and steps + contract.suppliers.switched.sum() <= 16
        and quantity.max() * price.max() <= 1e4 * quantity.min() * price.min()
        and stated[np.isfinite(stated)].max(initial=0) <= 1e5 * quantity.min()
        and not (contract.integer and quantity.max() > 1e5)
        and not (contract.has_targets and scenarios.weights[scenarios.weights > 0].min() < 1e-7)
    )


def extensive_optimum(contract: Contract, scenarios: Scenarios, fixed: Plan | None = None) -> float | None:
    """The program's optimum, found in units near 1; None if HiGHS does not reach it."""
    from sourcing.newsvendor.model.program import build_program

    quantity, price = 1 if contract.integer else contract.unit_quantity.max(), contract.unit_price.max() / 100
    scaled = replace(scenarios, demand=scenarios.demand / quantity, capacity=scenarios.capacity / quantity)
    model = build_program(
        _in_units(contract, quantity, price), scaled, fixed and contract.plan(fixed.quantities / quantity)
    )
    try:
        outcome = PyomoSolver(model, mip_max_nodes=5000, **TIGHT).solve()
    except SolverError:
        return None
    return (
        outcome.objective * quantity * price if outcome.status == "optimal" and outcome.objective is not None else None
    )


def _in_units(contract: Contract, quantity: float, price: float) -> Contract:
    units = {
        **dict.fromkeys(
            ("initial_stock", "mean_demand", "allowance", "min_order", "max_order", "top", "max_reservation"),
            quantity,
        ),
        **dict.fromkeys(("price", "penalty", "salvage", "cost", "reservation_cost", "exercise_cost"), price),
        "fixed_cost": quantity * price,
    }
    tables: dict[str, Any] = {}
    for key in ("products", "suppliers", "backups"):
        columns = vars(table := getattr(contract, key))
        tables[key] = replace(table, **{name: columns[name] / units[name] for name in columns.keys() & units})
    return replace(contract, budget=contract.budget / (quantity * price), **tables)
