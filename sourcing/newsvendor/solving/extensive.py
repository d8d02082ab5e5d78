"""Solving the extensive form in one piece, as a second opinion on the decomposition or in its place."""

import math
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, TypeVar

import numpy as np

from sourcing.core.arrays import Floats
from sourcing.core.clock import out_of_time
from sourcing.core.errors import InfeasibleError, SolverError, TimeLimitError
from sourcing.core.highs.calls import Option
from sourcing.core.highs.models import Outcome, PyomoSolver
from sourcing.newsvendor.decomposition.optimum import Optimum, evaluate
from sourcing.newsvendor.model.contract import Contract, Plan
from sourcing.newsvendor.model.figures import gathered
from sourcing.newsvendor.model.prices import ON_THE_MARK
from sourcing.newsvendor.model.ranges import Box, nearest_steps, tidied, typical_quantities, useful_limits
from sourcing.newsvendor.model.scenarios import Scenarios
from sourcing.newsvendor.model.tables import Backups, Lines, Products
from sourcing.newsvendor.reductions.reduction import Reduction
from sourcing.newsvendor.solving.sample_average import SampleAverage
from sourcing.newsvendor.solving.samples import SOLVING

if TYPE_CHECKING:
    from pyomo.environ import ConcreteModel, Objective, Var

_TIGHT = {
    "primal_feasibility_tolerance": 1e-9,
    "dual_feasibility_tolerance": 1e-9,
    "mip_feasibility_tolerance": 1e-9,
    "mip_abs_gap": 0.0,
}
# Beyond these the extensive form takes longer than the solve that it checks.
_MOST_VARIABLES, _MOST_BINARIES, _MOST_PROGRAMS = 1000, 16, 20
# From so many products, and up to so many variables, it is the faster way to the plan itself.
MANY_PRODUCTS, _MOST_SEARCHED = 10, 1500
# HiGHS closes no smaller gap, and a program that takes more nodes than this is no quick second opinion.
_LEAST_GAP, _MOST_NODES = 1e-9, 5000
_QUANTITIES = (
    *("initial_stock", "mean_demand", "allowance", "required_stock", "spot_limit", "max_reservation"),
    *("min_order", "max_order", "min_total", "max_total", "step", "top"),
)
_PRICES = ("price", "penalty", "salvage", "cost", "buyback_price", "reservation_cost", "exercise_cost", "forfeit")
_SUMS = ("fixed_cost", "shared_fixed_cost")

Table = TypeVar("Table", Products, Lines, Backups)


@dataclass(frozen=True)
class SecondOpinion:
    """The extensive form's best plan. Its `value` is None where the figures lie too far apart to trust HiGHS's sums."""

    plan: Plan
    value: float | None


def extensive_by_part(saa: SampleAverage, fixed: Plan | None = None) -> SecondOpinion | None:
    """The optimum over listed scenarios; None unless every part that stands alone is small."""
    contract = saa.contract
    programs = list(zip(contract.parts(), saa.scenarios, strict=True))
    if contract.is_coupled and len(programs) > 1:
        if math.prod(scenarios.count for scenarios in saa.scenarios) > _MOST_VARIABLES:
            return None
        programs = [(contract.parts(coupled=True)[0], saa.whole.draw(saa.whole.solving_size(_MOST_VARIABLES), SOLVING))]
    if len(programs) > _MOST_PROGRAMS or not all(s.exact and _is_quick(contract.only(part), s) for part, s in programs):
        return None
    trusted = all(is_in_proportion(contract.only(part), scenarios) for part, scenarios in programs)
    if fixed and not trusted:
        return None
    found = []
    for part, scenarios in programs:
        if out_of_time() or not (own := extensive_optimum(contract.only(part), scenarios, fixed and fixed.only(part))):
            return None
        found.append(own)
    quantities = gathered([contract.sources(part) for part, _ in programs], [plan.quantities for plan, _ in found])
    return SecondOpinion(contract.plan(quantities), sum(value for _, value in found) if trusted else None)


def extensive_search(saa: SampleAverage) -> Optimum | None:
    """The best plan where many products with integer choices share a backup in few scenarios; None elsewhere.

    The decomposition gains nothing from so few scenarios, and would need an integer solve for every cut.
    """
    contract = saa.contract
    if len(saa.parts) > 1 or len(contract.products) < MANY_PRODUCTS or not (contract.has_integers and saa.exact):
        return None
    [scenarios] = saa.scenarios
    if _variables(contract, scenarios) > _MOST_SEARCHED or not is_in_proportion(contract, scenarios):
        return None
    if (found := extensive_optimum(contract, scenarios)) is None or not (optimum := valued_if_allowed(saa, found[0])):
        return None
    return replace(optimum, bound=found[1])


def plan_to_beat(saa: SampleAverage) -> Plan | None:
    """Where figures lie far apart an integer solve can miss a plan, so the search starts from the extensive form's."""
    pairs = zip(saa.parts, saa.scenarios, strict=True)
    if not (saa.exact and saa.contract.has_integers) or all(is_in_proportion(p.contract, s) for p, s in pairs):
        return None
    return in_whole_steps(saa.contract, second.plan) if (second := extensive_by_part(saa)) else None


def valued_if_allowed(saa: SampleAverage, plan: Plan) -> Optimum | None:
    """A solver's plan on the listed scenarios; None if it breaks a rule, by however little."""
    contract, box = saa.contract, Box.up_to(useful_limits(saa.contract, saa.scenarios))
    plan = contract.plan(np.clip(in_whole_steps(contract, plan).quantities, box.low, box.high))
    reduction = Reduction.of(contract, saa.scenarios, box)
    if not reduction.stage.allows(reduction.values_of(plan)):
        return None
    try:
        return evaluate(contract, saa.scenarios, saa.tolerance, plan)
    except (InfeasibleError, SolverError, TimeLimitError):
        return None


def in_whole_steps(contract: Contract, plan: Plan) -> Plan:
    """A solver's plan without its rounding errors."""
    quantities = nearest_steps(plan.quantities, contract.steps)
    quantities[quantities < ON_THE_MARK * typical_quantities(contract)] = 0
    return contract.plan(tidied(contract, quantities))


def is_small(contract: Contract, scenarios: Scenarios) -> bool:
    """Whether the extensive form is quick, and its figures close enough together to trust HiGHS on it."""
    return _is_quick(contract, scenarios) and is_in_proportion(contract, scenarios)


def _variables(contract: Contract, scenarios: Scenarios) -> int:
    return scenarios.count * (len(contract.products) + int(np.isfinite(contract.backups.exercise_cost).sum()))


def _is_quick(contract: Contract, scenarios: Scenarios) -> bool:
    lines = contract.lines
    in_stock = np.isfinite(contract.products.stockout_allowance[lines.product[lines.risky]])
    binaries = sum(len(np.unique(capacity)) - 1 for capacity in scenarios.capacity) + lines.switched.sum()
    binaries += lines.tiered.sum() + scenarios.count // 4 * in_stock.sum()
    return bool(_variables(contract, scenarios) <= _MOST_VARIABLES and binaries <= _MOST_BINARIES)


def is_in_proportion(contract: Contract, scenarios: Scenarios) -> bool:
    quantity, price, lines = contract.unit_quantity, contract.unit_price, contract.lines
    steepest = max(price.max(), contract.products.worth.max())
    stated = np.concatenate(
        [scenarios.capacity.ravel(), contract.stated_limits, lines.min_order, *(each.starts for each in lines.prices)]
    )
    weighs_rare_outcomes = contract.has_fill_rates or contract.has_in_stock_targets or contract.cvar_weight
    return bool(
        quantity.max() * steepest <= 1e4 * quantity.min() * price.min()
        and stated[np.isfinite(stated)].max(initial=0) <= 1e5 * quantity.min()
        and not (quantity.max() > 1e5 * contract.steps.min(initial=np.inf, where=contract.steps > 0))
        and not (weighs_rare_outcomes and scenarios.weights[scenarios.weights > 0].min() < 1e-7)
    )


def extensive_optimum(
    contract: Contract, scenarios: Scenarios, fixed: Plan | None = None, *, gap: float = 0
) -> tuple[Plan, float] | None:
    """The program's best plan and its value, found in units near 1; None if HiGHS does not reach them."""
    from sourcing.newsvendor.model.program import build_program

    quantity, price = contract.unit_quantity.max(), contract.unit_price.max() / 100
    spot = None if scenarios.spot is None else scenarios.spot / price
    scaled = replace(scenarios, demand=scenarios.demand / quantity, capacity=scenarios.capacity / quantity, spot=spot)
    model = build_program(
        _in_units(contract, quantity, price), scaled, fixed and contract.plan(fixed.quantities / quantity)
    )
    charge = contract.tie_break / price
    try:
        outcome = solve_for_smallest_plan(model, model.objective, charge, gap, mip_max_nodes=_MOST_NODES)
    except SolverError:
        return None
    if outcome.status != "optimal" or outcome.objective is None:
        return None
    quantities = quantities_in(model)
    return contract.plan(quantities * quantity), (outcome.objective + charge * quantities.sum()) * quantity * price


def solve_for_smallest_plan(
    model: "ConcreteModel", goal: "Objective", charge: float, gap: float = 0, **options: Option
) -> Outcome:
    """A slight `charge` on each unit of the plan picks the smallest of equally good ones."""
    stated = goal.expr
    goal.expr = stated - charge * sum(sources_in(model))
    try:
        return PyomoSolver(model, **{**_TIGHT, **options}, mip_rel_gap=max(gap, _LEAST_GAP)).solve()
    finally:
        goal.expr = stated


def quantities_in(model: "ConcreteModel") -> Floats:
    return np.array([variable.value or 0 for variable in sources_in(model)], dtype=float)


def sources_in(model: "ConcreteModel") -> list["Var"]:
    return [*model.order_line.values(), *model.reserve.values()]


def _in_units(contract: Contract, quantity: float, price: float) -> Contract:
    def scaled(table: Table) -> Table:
        units = (
            dict.fromkeys(_QUANTITIES, quantity)
            | dict.fromkeys(_PRICES, price)
            | dict.fromkeys(_SUMS, quantity * price)
        )
        return replace(
            table, **{name: getattr(table, name) / unit for name, unit in units.items() if hasattr(table, name)}
        )

    products, lines = scaled(contract.products), scaled(contract.lines)
    outlets = np.fromiter((each / [quantity, price] for each in products.outlets), dtype=np.object_)
    prices = (replace(each, starts=each.starts / quantity, prices=each.prices / price) for each in lines.prices)
    return replace(
        contract,
        products=replace(products, outlets=outlets),
        lines=replace(lines, prices=np.fromiter(prices, dtype=np.object_)),
        backups=scaled(contract.backups),
        budget=contract.budget / (quantity * price),
    )
