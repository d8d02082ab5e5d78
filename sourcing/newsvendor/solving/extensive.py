"""Solving the extensive form in one piece, as a second opinion on the decomposition."""

import math
from dataclasses import replace
from typing import Any

import numpy as np

from sourcing.core.clock import out_of_time
from sourcing.core.errors import SolverError
from sourcing.core.highs import PyomoSolver
from sourcing.newsvendor.model.contract import Contract, Plan
from sourcing.newsvendor.model.scenarios import Scenarios
from sourcing.newsvendor.solving.sample_average import SampleAverage
from sourcing.newsvendor.solving.samples import SOLVING

TIGHT = {
    "primal_feasibility_tolerance": 1e-9,
    "dual_feasibility_tolerance": 1e-9,
    "mip_feasibility_tolerance": 1e-9,
    "mip_rel_gap": 1e-9,
    "mip_abs_gap": 0.0,
}
# Beyond these the extensive form takes longer than the solve that it checks.
_MOST_VARIABLES, _MOST_BINARIES, _MOST_PROGRAMS = 1000, 16, 20


def extensive_by_part(saa: SampleAverage, fixed: Plan | None = None) -> float | None:
    """The optimum over listed scenarios; None unless every part that stands alone is small."""
    contract = saa.contract
    programs = [(part, scenarios) for part, scenarios in zip(contract.parts(), saa.scenarios, strict=True)]
    if math.isfinite(contract.budget) and len(programs) > 1:
        if math.prod(scenarios.count for scenarios in saa.scenarios) > _MOST_VARIABLES:
            return None
        programs = [(contract.parts(coupled=True)[0], saa.whole.draw(saa.whole.solving_size(_MOST_VARIABLES), SOLVING))]
    if len(programs) > _MOST_PROGRAMS or not all(s.exact and is_small(contract.only(part), s) for part, s in programs):
        return None
    total = 0.0
    for part, scenarios in programs:
        if (
            out_of_time()
            or (found := extensive_optimum(contract.only(part), scenarios, fixed and fixed.only(part))) is None
        ):
            return None
        total += found
    return total


def is_small(contract: Contract, scenarios: Scenarios) -> bool:
    """Whether the extensive form is quick, and its figures close enough together to trust HiGHS on it."""
    variables = scenarios.count * (len(contract.products) + np.isfinite(contract.backups.exercise_cost).sum())
    steps = sum(len(np.unique(capacity)) - 1 for capacity in scenarios.capacity)
    quantity, price = contract.unit_quantity, contract.unit_price
    steepest = max(price.max(), contract.products.worth.max())
    stated = np.concatenate([scenarios.capacity.ravel(), contract.stated_limits, contract.suppliers.min_order])
    return bool(
        variables <= _MOST_VARIABLES
        and steps + contract.suppliers.switched.sum() <= _MOST_BINARIES
        and quantity.max() * steepest <= 1e4 * quantity.min() * price.min()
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
