"""The program in the user's hands: handed out as a Pyomo model, and taken back with added clauses."""

import math
from dataclasses import dataclass, replace

import numpy as np
import pyomo.environ as pyo
from pyomo.common.errors import PyomoException

from sourcing.core.errors import InfeasibleError, InputError, TimeLimitError, UnboundedError
from sourcing.core.highs import Outcome, PyomoSolver
from sourcing.frame.result import Status
from sourcing.newsvendor.decomposition.l_shaped import gap_scale, optimise
from sourcing.newsvendor.model.case import NewsvendorCase
from sourcing.newsvendor.model.contract import Plan
from sourcing.newsvendor.model.program import build_program
from sourcing.newsvendor.model.ranges import Box
from sourcing.newsvendor.model.scenarios import Scenarios
from sourcing.newsvendor.recourse.valuation import Purchases, outcomes_of, plain_lagrangians, summarise
from sourcing.newsvendor.scenarios.sampling import Size
from sourcing.newsvendor.solving import checks, warnings
from sourcing.newsvendor.solving.extensive import TIGHT
from sourcing.newsvendor.solving.sample_average import SampleAverage
from sourcing.newsvendor.solving.solution import Solution
from sourcing.newsvendor.solving.solver import evaluated

MOST_PROGRAM_CELLS = 2_000_000
"""The limit on a Pyomo model's scenarios times its products and sources: a few GB."""

_DEFAULT_CELLS = 25_000


@dataclass(frozen=True)
class _Origin:
    """What a model was built from. Copies of the model share it."""

    case: NewsvendorCase
    scenarios: Scenarios

    def __deepcopy__(self, _: object) -> "_Origin":
        return self


def open_program(case: NewsvendorCase, scenarios: int | None) -> pyo.ConcreteModel:
    if scenarios is not None:
        case = case.replace({"solve.scenarios": scenarios})
    saa = SampleAverage.of(case)
    if case.decision is None:
        saa.contract.require_bounded()
    sample = program_scenarios(saa)
    model = build_program(saa.contract, sample, saa.contract.given_plan(case.decision))
    model._origin = _Origin(case, sample)  # noqa: SLF001 (our own mark, hidden from Pyomo)
    return model


def program_scenarios(saa: SampleAverage) -> Scenarios:
    """The solve's own sample if its program is an easy one. A continuous capacity gets few values, as each
    takes a binary."""
    contract, options = saa.contract, saa.options
    width = len(contract.products) + len(contract.suppliers) + int(np.isfinite(contract.backups.exercise_cost).sum())
    count = options.scenarios
    if "scenarios" not in options.model_fields_set:
        has_binaries = contract.has_integers or contract.suppliers.capacitated.any()
        harder = 6 if has_binaries else 3 if contract.cvar_weight or contract.has_targets else 1
        count = min(count, 2 ** int(math.log2(max(_DEFAULT_CELLS / width / harder, 256))))
    _require_room(0 if saa.uncertainty.is_listable else count, width)
    side = math.isqrt(count)
    size = Size(
        count,
        min(options.scenarios, MOST_PROGRAM_CELLS // width),
        side,
        side,
        min(2 * side, 64),
        centred=True,
    )
    sample = saa.sampler.draw(size, stream=0)
    _require_room(sample.count, width)
    return sample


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
    outcome = _solved(model, saa.contract.tie_break)
    plan, optimum = _plan_in(saa, model), float(pyo.value(_objective_of(model)))
    status: Status = "time_limit" if outcome.status == "time_limit" else "evaluated" if case.decision else "optimal"
    solution = _on_fresh_samples(saa, scenarios, plan, optimum) or _as_modelled(saa, scenarios, model, plan, optimum)
    notes = [*warnings.about_case(case, saa, solution.metrics), *solution.warnings]
    return replace(solution, status=status, scenarios=scenarios.count, warnings=notes)


def _on_fresh_samples(saa: SampleAverage, scenarios: Scenarios, plan: Plan, optimum: float) -> Solution | None:
    """None if the plan alone does not explain the model's optimum."""
    if not saa.contract.has_targets:
        free = optimise(replace(saa.contract, budget=math.inf), scenarios, 1e-8, Box.at(plan.quantities))
        if abs(free.value - optimum) <= 2e-7 * gap_scale(saa.contract, optimum):
            found = evaluated(saa, plan, free.lagrangians)
            check = replace(found.check, details={**found.check.details, "sample_objective": optimum})
            return replace(found, check=check)
    return None


def _terms(case: NewsvendorCase) -> dict[str, object]:
    return {key: value for key, value in case.given_keys().items() if key != "solve"}


def _objective_of(model: pyo.ConcreteModel) -> pyo.Objective:
    active = list(model.component_data_objects(pyo.Objective, active=True))
    if len(active) != 1 or active[0].sense != pyo.maximize:
        raise InputError("the model needs exactly one active objective, to be maximised; deactivate any other.")
    return active[0]


def _solved(model: pyo.ConcreteModel, tie_break: float) -> Outcome:
    """A slight charge on each unit of the plan picks the smallest of equally good ones."""
    goal = _objective_of(model)
    stated = goal.expr
    goal.expr = stated - tie_break * sum(_sources(model))
    try:
        outcome = PyomoSolver(model, **TIGHT).solve()
    except (PyomoException, NotImplementedError) as error:
        raise InputError(f"HiGHS cannot take this model ({error}); keep the added clauses linear.") from None
    finally:
        goal.expr = stated
    if outcome.status == "infeasible":
        raise InfeasibleError("no plan meets the model's constraints; loosen the added clauses or `min_fill_rate`.")
    if outcome.status == "unbounded":
        raise UnboundedError("the model's objective grows without end; bound the added terms.")
    if outcome.objective is None:
        raise TimeLimitError("time ran out before HiGHS found a plan; raise `solve.time_limit`.")
    return outcome


def _sources(model: pyo.ConcreteModel) -> list[pyo.Var]:
    return [*model.order.values(), *model.reserve.values()]


def _plan_in(saa: SampleAverage, model: pyo.ConcreteModel) -> Plan:
    quantities = np.array([variable.value or 0 for variable in _sources(model)], dtype=float)
    quantities[quantities < 1e-9 * saa.contract.unit_quantity.min()] = 0
    return saa.contract.plan(quantities.round() if saa.contract.integer else quantities)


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
        purchases.add(contract, scenarios, backup, product, amounts.max(axis=1, keepdims=True) if early else amounts)
    valuation = summarise(contract, [outcomes_of(contract, scenarios, plan, purchases)])
    modelled = float(pyo.value(model.expected_profit, exception=False) or 0)
    ours, theirs = (
        (valuation.objective, pyo.value(model.objective))
        if contract.cvar_weight == 1
        else (valuation.figures.profit, modelled)
    )
    check = checks.compared(saa, "enumeration", ours, theirs, 0, {"sample_objective": theirs})
    warning = (
        f"the figures are those of the model's own {scenarios.count:,} scenarios, and so a little "
        "optimistic: its purchases or objective cannot be carried over to a fresh sample."
    )
    return Solution(
        contract=contract,
        status="optimal",
        plan=plan,
        lagrangians=plain_lagrangians(contract),
        objective=optimum,
        metrics=valuation.metrics(contract),
        check=check,
        scenarios=scenarios.count,
        warnings=[] if scenarios.exact else [warning],
    )
