"""The program in the user's hands: handed out as a Pyomo model, and taken back with added clauses."""

import math
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
import pyomo.environ as pyo

from sourcing.core.arguments import WholeLike
from sourcing.core.errors import InfeasibleError, InputError, UnboundedError
from sourcing.frame.result import Check, Status
from sourcing.newsvendor.decomposition.optimum import optimise
from sourcing.newsvendor.model.case import NewsvendorCase
from sourcing.newsvendor.model.contract import Contract, Plan
from sourcing.newsvendor.model.keys import ContractOptions
from sourcing.newsvendor.model.program import build_program
from sourcing.newsvendor.model.program_plan import ENDLESS
from sourcing.newsvendor.model.ranges import Box, typical_quantities
from sourcing.newsvendor.model.scenarios import Scenarios
from sourcing.newsvendor.model.tails import never_large_enough, with_ample_reservations
from sourcing.newsvendor.recourse.outcomes import Purchases, outcomes_of, plain_lagrangians
from sourcing.newsvendor.recourse.valuation import summarise, value
from sourcing.newsvendor.scenarios.sampling import Size
from sourcing.newsvendor.solving.extensive import in_whole_steps, quantities_in
from sourcing.newsvendor.solving.sample_average import SampleAverage
from sourcing.newsvendor.solving.samples import SOLVING
from sourcing.newsvendor.solving.search import Candidate, best_plan
from sourcing.newsvendor.solving.solution import Solution
from sourcing.newsvendor.solving.solver import against_the_terms, evaluated
from sourcing.newsvendor.solving.targets import binding_targets
from sourcing.newsvendor.solving.with_clauses import buy_well_in_good_seasons, objective_of, solve_with_clauses

MOST_PROGRAM_CELLS = 2_000_000
"""The limit on a Pyomo model's scenarios times its products and sources: a few GB."""

# What HiGHS solves in about a second.
_DEFAULT_CELLS, _MOST_CAPACITY_STEPS = 25_000, 64
# A model's sample is too coarse if it misleads by this many times `check_tolerance`.
_COARSE = 5
# On listed scenarios, the model and the profit formula must agree to this share of the scale.
_EXACT = 1e-6


@dataclass(frozen=True)
class _Origin:
    """What a model was built from, and the objective without clauses, if known. Copies of the model share it."""

    case: NewsvendorCase
    scenarios: Scenarios
    best: float | None

    def __deepcopy__(self, _: object) -> "_Origin":
        return self


def open_program(case: NewsvendorCase, scenarios: WholeLike | None) -> pyo.ConcreteModel:
    if scenarios is not None:
        case = case.replace({"solve.scenarios": scenarios})
    saa = SampleAverage.of(case)
    samples, size, given = saa.whole, _program_size(saa), saa.contract.given_plan(case.decision)
    sample, found = samples.draw(size, SOLVING), None
    if not sample.exact and (found := _without_clauses(saa)):
        if never_large_enough(saa.contract, saa.uncertainty).any():
            # A clause may limit a free reservation, so the model needs the tail that an ample one would hide.
            plan = optimise(saa.contract.without_targets(), sample.by_part(saa.contract), 1e-7).plan
            sample = samples.adapted(plan, found.optimum.lagrangians).draw(size, SOLVING)
        elif any(each.proposals for each in found.chosen_by.parts):
            sample = samples.adapted(found.optimum.plan, found.optimum.lagrangians).draw(size, SOLVING)
    _require_room(sample.count, _width(saa.contract))
    model = build_program(saa.contract, sample, given)
    best = found.valuation.objective if found and given is None else None
    model._origin = _Origin(case, sample, best)  # noqa: SLF001 (our own mark, hidden from Pyomo)
    return model


def _without_clauses(saa: SampleAverage) -> Candidate | None:
    """It shows which rare outcomes the model needs. None if only a clause could give the case an answer."""
    options = saa.options.model_copy(update={"scenarios": ContractOptions().scenarios})
    try:
        saa.contract.require_bounded()
        return best_plan(SampleAverage.of_contract(saa.contract, saa.uncertainty, options))
    except (InfeasibleError, UnboundedError):
        return None


def _width(contract: Contract) -> int:
    return len(contract.products) + len(contract.lines) + int(np.isfinite(contract.backups.exercise_cost).sum())


def _program_size(saa: SampleAverage) -> Size:
    """That of the solve's own sample if the program is easy. A capacity gets few values, as each takes a binary."""
    contract, options = saa.contract, saa.options
    width = _width(contract)
    count = options.scenarios
    if "scenarios" not in options.model_fields_set:
        has_binaries = contract.has_integers or contract.has_in_stock_targets or contract.lines.capacitated.any()
        harder = 6 if has_binaries else 3 if contract.cvar_weight or contract.has_fill_rates else 1
        count = min(count, 2 ** int(math.log2(max(_DEFAULT_CELLS / width / harder, 256))))
    _require_room(0 if saa.uncertainty.is_listable else count, width)
    side = math.isqrt(count)
    listed = min(options.scenarios, MOST_PROGRAM_CELLS // width)
    return Size(count, listed, side, side, min(2 * side, _MOST_CAPACITY_STEPS), centred=True)


def _require_room(scenarios: int, width: int) -> None:
    if scenarios * width > MOST_PROGRAM_CELLS:
        raise InputError(
            f"`solve.scenarios`: a Pyomo model of {scenarios:,} scenarios would be too large; "
            f"ask for at most {MOST_PROGRAM_CELLS // width // 2:,}, or use `solve`, which needs none."
        )


def solve_program(case: NewsvendorCase, model: pyo.ConcreteModel) -> Solution:
    """A clause on the plan alone leaves it to be valued afresh. One that changes purchases or the objective
    exists only in the model, so the model's own scenarios then give the figures."""
    origin = getattr(model, "_origin", None)
    if origin is None or (origin.case is not case and _terms(origin.case) != _terms(case)):
        raise InputError("`solve_pyomo` takes a model from this problem's own `to_pyomo`; build it from there.")
    saa, scenarios = SampleAverage.of(case), origin.scenarios
    outcome = solve_with_clauses(model, saa.contract, scenarios)
    plan = in_whole_steps(saa.contract, saa.contract.plan(quantities_in(model)))
    optimum = float(pyo.value(objective_of(model)))
    endless = ENDLESS * typical_quantities(saa.contract)
    if (plan.quantities >= 0.99 * endless).any():
        saa.contract.require_bounded()
    status: Status = "time_limit" if outcome.status == "time_limit" else "evaluated" if case.decision else "optimal"
    plan = plan if case.decision else _ample_where_allowed(saa, model, plan)
    solution = _valued(saa, origin, model, plan, optimum)
    if model.is_wide.value and np.isclose(plan.quantities, endless, rtol=1e-3, atol=saa.contract.steps).any():
        solution = _failed(solution, "an order has run to the model's own bound; give it a `max_order`")
    binding = binding_targets(saa.contract, scenarios.by_part(saa.contract), plan, solution.figures.shortage)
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


def _valued(saa: SampleAverage, origin: _Origin, model: pyo.ConcreteModel, plan: Plan, optimum: float) -> Solution:
    """Afresh if the plan alone explains the model's optimum, and otherwise as the model has it."""
    plain = saa.with_contract(replace(saa.contract.without_targets(), budget=math.inf))
    on_sample = optimise(plain.contract, origin.scenarios.by_part(plain.contract), 1e-8, Box.at(plan.quantities))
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
    else:
        solution = _as_modelled(saa, origin.scenarios, model, plan, optimum)
        solution = _failed(solution, "HiGHS could not choose the purchases in good seasons") if is_open else solution
        error = abs(on_sample.value - fresh.objective)
    if (error := max(error, _regret(saa, origin, plan))) <= _COARSE * saa.options.check_tolerance * solution.scale:
        return solution
    reason = f"the model's {origin.scenarios.count:,} scenarios mislead it by about {error:.2g}"
    return _failed(solution, f"{reason}; ask `to_pyomo` for more `scenarios`")


def _tolerance(saa: SampleAverage, scenarios: Scenarios) -> float:
    return min(saa.options.check_tolerance, _EXACT if scenarios.exact else math.inf)


def _failed(solution: Solution, reason: str) -> Solution:
    warnings = [*solution.warnings, f"the check failed: {reason}."]
    return replace(solution, check=replace(solution.check, passed=False), warnings=warnings)


def _regret(saa: SampleAverage, origin: _Origin, solved: Plan) -> float:
    """What the model's sample would lose by its choice of plan, were there no clauses."""
    if origin.best is None or saa.contract.has_fill_rates or saa.contract.has_in_stock_targets:
        return 0
    chosen = optimise(saa.contract, origin.scenarios.by_part(saa.contract), 1e-7)
    ample = partial(with_ample_reservations, saa.contract, saa.uncertainty)
    # Where a clause holds a free reservation back, it is the sample that sets its size.
    plan = ample(chosen.plan) if np.array_equal(ample(solved).reservations, solved.reservations) else chosen.plan
    valuation = saa.adapted(plan, chosen.lagrangians).value(plan, chosen.lagrangians)
    return origin.best - valuation.objective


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
    modelled = float(pyo.value(model.expected_profit, exception=False) or 0)
    ours, theirs = (
        (valuation.objective, pyo.value(model.objective))
        if contract.cvar_weight == 1
        else (valuation.figures.profit, modelled)
    )
    gap = abs(ours - theirs) / valuation.scale
    check = Check("enumeration", True, float(gap), {"sample_objective": theirs})
    warning = (
        f"the figures are those of the model's own {scenarios.count:,} scenarios, and so a little "
        "optimistic: its purchases or objective cannot be carried over to a fresh sample."
    )
    solution = Solution.of(contract, plan, plain_lagrangians(contract), valuation, check)
    solution = replace(
        solution, objective=optimum, exact=scenarios.exact, warnings=[] if scenarios.exact else [warning]
    )
    if gap <= _tolerance(saa, scenarios):
        return solution
    return _failed(solution, f"HiGHS has {theirs:.9g} where the profit formula has {ours:.9g}")
