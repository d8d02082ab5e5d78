"""A Pyomo model taken back with added clauses: its plan, valued and checked."""

import math
from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pyomo.environ as pyo

from sourcing.core.clock import out_of_time
from sourcing.core.errors import InputError
from sourcing.frame.result import Check, Status
from sourcing.newsvendor.decomposition.optimum import evaluate, optimise
from sourcing.newsvendor.model.case import NewsvendorCase
from sourcing.newsvendor.model.contract import Plan
from sourcing.newsvendor.model.order_bounds import OrderBounds
from sourcing.newsvendor.model.program import BY_SEASON
from sourcing.newsvendor.model.scenarios import Scenarios
from sourcing.newsvendor.model.tails import with_ample_reservations
from sourcing.newsvendor.recourse.outcomes import Purchases, outcomes_of, plain_lagrangians
from sourcing.newsvendor.recourse.valuation import summarise, value
from sourcing.newsvendor.showing.pyomo_model import COARSE, Origin
from sourcing.newsvendor.solving.extensive import in_whole_steps, quantities_in
from sourcing.newsvendor.solving.sample_average import SampleAverage
from sourcing.newsvendor.solving.solution import Solution
from sourcing.newsvendor.solving.solver import against_the_terms, evaluated
from sourcing.newsvendor.solving.targets import binding_targets
from sourcing.newsvendor.solving.with_clauses import buy_well_in_good_seasons, objective_of, solve_with_clauses

# On listed scenarios, the model and the profit formula must agree to this share of the scale.
_EXACT = 1e-6
# The plans, as multiples of the solved one, that show whether it is too small.
_LARGER = (1.02, 1.05, 1.15, 1.5)


def solve_program(case: NewsvendorCase, model: pyo.ConcreteModel) -> Solution:
    """A clause on the plan alone leaves it to be valued afresh. One that changes purchases or the objective
    exists only in the model, so the model's own scenarios then give the figures."""
    origin = getattr(model, "_origin", None)
    if origin is None or (origin.case is not case and _terms(origin.case) != _terms(case)):
        raise InputError("`solve_pyomo` takes a model from this problem's own `to_pyomo`; build it from there.")
    saa, scenarios = SampleAverage.of(case), origin.scenarios
    searched = solve_with_clauses(model, saa.contract, scenarios)
    plan = in_whole_steps(saa.contract, saa.contract.plan(quantities_in(model)))
    optimum = float(pyo.value(objective_of(model)))
    bounds = OrderBounds.of(model)
    if is_endless := bounds.are_reached_by(plan):
        saa.contract.require_bounded()
    status: Status = "time_limit" if not searched.is_finished else "evaluated" if case.decision else "optimal"
    plan = plan if case.decision else _ample_where_allowed(saa, model, plan)
    solution = _valued(saa, origin, model, plan, optimum)
    if searched.is_finished and not searched.is_confirmed:
        warning = "a second search for a better plan was cut short; raise `solve.time_limit`, or lower large bounds."
        solution = replace(solution, warnings=[*solution.warnings, warning])
    if is_endless and bounds.are_wide:
        solution = _failed(
            solution,
            "an order has run to the model's own bound; bound the added terms, or state a `max_order` nearer demand",
        )
    binding = binding_targets(
        saa.contract.without_quadrature(), scenarios.by_part(saa.contract), plan, solution.figures.shortage
    )
    return against_the_terms(case, saa, replace(solution, status=status, scenarios=scenarios.count, binding=binding))


def _ample_where_allowed(saa: SampleAverage, model: pyo.ConcreteModel, plan: Plan) -> Plan:
    """Free reservations reach past the tail, as in `solve`, unless a clause limits them or charges for them."""
    ample = with_ample_reservations(saa.contract, saa.uncertainty, plan).reservations
    reservations = plan.reservations.copy()
    for backup in np.flatnonzero(ample > reservations):
        if _raised(model, model.reserve[saa.contract.backups.names[backup]], float(ample[backup])):
            reservations[backup] = ample[backup]
    return Plan(plan.orders, reservations)


def _raised(model: pyo.ConcreteModel, variable: pyo.Var, level: float) -> bool:
    """Whether the variable could be set to this level, at no cost to the objective or to any constraint."""
    if variable.fixed or (variable.has_ub() and level > variable.ub):
        return False

    def standing() -> list[float]:
        constraints = model.component_data_objects(pyo.Constraint, active=True)
        return [pyo.value(objective_of(model)), *(min(each.slack(), 0) for each in constraints)]

    solved, before = variable.value, standing()
    variable.set_value(level, skip_validation=True)
    if is_harmed := np.less(standing(), before).any():
        variable.set_value(solved, skip_validation=True)
    return not is_harmed


def _valued(saa: SampleAverage, origin: Origin, model: pyo.ConcreteModel, plan: Plan, optimum: float) -> Solution:
    """Afresh if the plan alone explains the model's optimum, and otherwise as the model has it."""
    plain = saa.with_contract(replace(saa.contract.without_targets(), budget=math.inf))
    on_sample = evaluate(plain.contract, origin.scenarios.by_part(plain.contract), 1e-8, plan)
    fresh = evaluated(plain, plan)
    is_explained = abs(on_sample.value - optimum) <= _EXACT * fresh.scale and not saa.contract.has_fill_rates
    is_open = saa.contract.cvar_weight == 1 and not buy_well_in_good_seasons(model, saa.contract)
    if is_explained and saa.contract.cvar_weight == 1 and not is_open:
        # A clause on the good seasons' purchases does not show in that objective.
        usual = value(plain.contract, [origin.scenarios], plan, on_sample.lagrangians).figures.profit
        is_explained = usual - pyo.value(model.expected_profit) <= _tolerance(saa, origin.scenarios) * fresh.scale
    if is_explained:
        details = {**fresh.check.details, "sample_objective": optimum}
        solution, error = replace(fresh, contract=saa.contract, check=replace(fresh.check, details=details)), 0.0
        if not origin.scenarios.exact and (clause := next(_clauses_on_scenarios(origin, model), None)):
            warning = (
                f"`{clause}` holds in the model's own {origin.scenarios.count:,} scenarios, which are a sample. "
                "The plan may break it in others, and in the figures here; ask `to_pyomo` for more `scenarios`."
            )
            solution = replace(solution, warnings=[*solution.warnings, warning])
    else:
        solution = _as_modelled(saa, origin.scenarios, model, plan, optimum)
        solution = _failed(solution, "HiGHS could not choose the purchases in good seasons") if is_open else solution
        error = abs(on_sample.value - fresh.objective)
    error = max(error, _regret(saa, origin, plan, on_sample.value, fresh))
    if error <= COARSE * saa.options.check_tolerance * solution.scale:
        return solution
    if out_of_time():
        return _failed(solution, "time ran out before it had ended; raise `solve.time_limit`")
    reason = f"the model's {origin.scenarios.count:,} scenarios mislead it by about {error:.2g}"
    return _failed(solution, f"{reason}; ask `to_pyomo` for more `scenarios`")


def _clauses_on_scenarios(origin: Origin, model: pyo.ConcreteModel) -> Iterator[str]:
    """The names of the added constraints that speak of what happens in a season, and not of the plan alone."""
    for clause in model.component_objects(pyo.Constraint, active=True):
        if clause.name.partition(".")[0] in origin.components:
            continue
        # A demand is a plain number there, so a clause on it shows only by its index.
        is_indexed = any(each is model.scenarios or each is model.nodes for each in clause.index_set().subsets())
        if is_indexed or any(each.active and _is_of_a_season(each.expr) for each in clause.values()):
            yield clause.name


def _is_of_a_season(expression: object) -> bool:
    parts: list[Any] = [expression]
    while parts:
        if hasattr(part := parts.pop(), "parent_component") and part.parent_component().name in BY_SEASON:
            return True
        parts += getattr(part, "args", ())
    return False


def _tolerance(saa: SampleAverage, scenarios: Scenarios) -> float:
    return min(saa.options.check_tolerance, _EXACT if scenarios.exact else math.inf)


def _failed(solution: Solution, reason: str) -> Solution:
    warnings = [*solution.warnings, f"the check failed: {reason}."]
    return replace(solution, check=replace(solution.check, passed=False), warnings=warnings)


def _regret(saa: SampleAverage, origin: Origin, solved: Plan, on_sample: float, fresh: Solution) -> float:
    """What the model's sample would lose by its choice of plan: without clauses, and where they have moved it."""
    if origin.best is None or saa.contract.has_fill_rates:
        return 0
    chosen = optimise(saa.contract.without_quadrature(), origin.scenarios.by_part(saa.contract), 1e-7)
    ample = partial(with_ample_reservations, saa.contract, saa.uncertainty)
    # Where a clause holds a free reservation back, it is the sample that sets its size.
    plan = ample(chosen.plan) if np.array_equal(ample(solved).reservations, solved.reservations) else chosen.plan
    valuation = saa.adapted(plan, chosen.lagrangians).value(plan, chosen.lagrangians)
    is_moved = chosen.value - on_sample > saa.options.check_tolerance * fresh.scale
    # A plan that misses an in-stock target earns more than the best, and is as wrong.
    lost = (
        abs(origin.best - valuation.objective)
        if saa.contract.has_in_stock_targets
        else origin.best - valuation.objective
    )
    return max(lost, _lost_to_rare_outcomes(saa, on_sample, fresh) if is_moved else 0)


def _lost_to_rare_outcomes(saa: SampleAverage, on_sample: float, fresh: Solution) -> float:
    """A plan is drawn to those that its sample lacks. It loses what they cost, if a larger plan would avoid that."""
    overrated = on_sample - fresh.objective
    if overrated <= COARSE * saa.options.check_tolerance * fresh.scale:
        return 0
    if (adapted := saa.adapted(fresh.plan, fresh.lagrangians)) is saa:
        return 0
    larger = [saa.contract.plan(factor * fresh.plan.quantities) for factor in _LARGER]
    return min(overrated, max(adapted.value(plan, fresh.lagrangians).objective for plan in larger) - fresh.objective)


def _terms(case: NewsvendorCase) -> dict[str, object]:
    return {key: value for key, value in case.given_keys().items() if key != "solve"}


def _as_modelled(
    saa: SampleAverage, scenarios: Scenarios, model: pyo.ConcreteModel, plan: Plan, optimum: float
) -> Solution:
    """The model's own purchases, put through the profit formula, must give the model's expected profit."""
    contract, purchases = saa.contract, Purchases.none(saa.contract, scenarios)
    for backup, product in np.argwhere(np.isfinite(contract.backups.exercise_cost)):
        names = contract.backups.names[backup], contract.products.names[product]
        amounts = np.zeros(scenarios.weights.shape)
        amounts[scenarios.weights > 0] = [
            pyo.value(model.bought[(*names, s)], exception=False) or 0 for s in model.scenarios
        ]
        early = contract.backups.early[backup]
        purchases.add(contract, backup, product, amounts.max(axis=1, keepdims=True) if early else amounts)
    for product in np.flatnonzero(contract.products.has_spot).tolist():
        amounts = np.zeros(scenarios.weights.shape)
        amounts[scenarios.weights > 0] = [
            model.buy_spot[contract.products.names[product], s].value or 0 for s in model.scenarios
        ]
        purchases.add_spot(contract, scenarios, product, amounts)
    valuation = summarise(contract, [outcomes_of(contract, scenarios, plan, purchases)])
    ours, theirs = valuation.figures.profit, float(pyo.value(model.expected_profit, exception=False) or 0)
    gap = abs(ours - theirs) / valuation.scale
    details = {"sample_objective": optimum if contract.cvar_weight == 1 else theirs}
    warning = (
        f"the figures are those of the model's own {scenarios.count:,} scenarios, and so a little "
        "optimistic: its purchases or objective cannot be carried over to a fresh sample."
    )
    check = Check("enumeration", True, float(gap), details)
    solution = Solution.of(contract, plan, plain_lagrangians(contract), valuation, check)
    solution = replace(solution, objective=optimum, exact=scenarios.exact, warnings=[warning] * (not scenarios.exact))
    if gap <= _tolerance(saa, scenarios):
        return solution
    return _failed(solution, f"HiGHS has {theirs:.9g} where the profit formula has {ours:.9g}")
