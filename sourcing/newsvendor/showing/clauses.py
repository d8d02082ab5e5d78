"""The program in the user's hands: handed out as a Pyomo model, and taken back with added clauses."""

import math
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

import numpy as np
import pyomo.environ as pyo
from pyomo.common.errors import PyomoException

from sourcing.core.errors import InfeasibleError, InputError, TimeLimitError, UnboundedError
from sourcing.core.highs import Outcome, PyomoSolver
from sourcing.frame.result import Status
from sourcing.newsvendor.decomposition.l_shaped import gap_scale, optimise
from sourcing.newsvendor.model.contract import Plan
from sourcing.newsvendor.model.program import build_program
from sourcing.newsvendor.model.ranges import Box
from sourcing.newsvendor.model.scenarios import Scenarios
from sourcing.newsvendor.recourse.valuation import Purchases, ledger, plain_stances, summarise
from sourcing.newsvendor.result import ContractResult
from sourcing.newsvendor.scenarios.sampling import Size
from sourcing.newsvendor.solving import checks
from sourcing.newsvendor.solving.extensive import TIGHT
from sourcing.newsvendor.solving.sample_average import Study
from sourcing.newsvendor.solving.solver import Finding, evaluated, given_plan, result

if TYPE_CHECKING:
    from sourcing.newsvendor.problem import Newsvendor

MOST_PROGRAM_CELLS = 2_000_000
"""The limit on a Pyomo model's scenarios times its products and sources: a few GB."""

_DEFAULT_CELLS = 25_000


@dataclass(frozen=True)
class _Origin:
    """What a model was built from. Copies of the model share it."""

    problem: "Newsvendor"
    scenarios: Scenarios

    def __deepcopy__(self, _: Any) -> "_Origin":
        return self


def open_program(problem: "Newsvendor", scenarios: int | None) -> Any:
    if scenarios is not None:
        problem = problem.replace({"solve.scenarios": scenarios})
    study = Study.of(problem)
    if problem.decision is None:
        study.contract.require_bounded()
    sample = program_scenarios(study)
    model = build_program(study.contract, sample, given_plan(study.contract, problem.decision))
    model._origin = _Origin(problem, sample)
    return model


def program_scenarios(study: Study) -> Scenarios:
    """The solve's own sample if its program is an easy one. A continuous capacity gets few values, as each
    takes a binary."""
    contract, options = study.contract, study.options
    width = len(contract.products) + len(contract.suppliers) + int(np.isfinite(contract.backups.exercise_cost).sum())
    count = options.scenarios
    if "scenarios" not in options.model_fields_set:
        has_binaries = contract.is_lumpy or contract.suppliers.capacitated.any()
        harder = 6 if has_binaries else 3 if contract.cvar_weight or contract.has_targets else 1
        count = min(count, 2 ** int(math.log2(max(_DEFAULT_CELLS / width / harder, 256))))
    _require_room(0 if study.uncertainty.is_listable else count, width)
    side = math.isqrt(count)
    size = Size(
        count,
        min(options.scenarios, MOST_PROGRAM_CELLS // width),
        side,
        side,
        min(2 * side, 64),
        centred=True,
    )
    sample = study.sampler.draw(size, stream=0)
    _require_room(sample.count, width)
    return sample


def _require_room(scenarios: int, width: int) -> None:
    if scenarios * width > MOST_PROGRAM_CELLS:
        raise InputError(
            f"`solve.scenarios`: a Pyomo model of {scenarios:,} scenarios would be too large; "
            f"ask for at most {MOST_PROGRAM_CELLS // width // 2:,}, or use `solve`, which needs none."
        )


def solve_program(problem: "Newsvendor", model: Any) -> ContractResult:
    """A clause on the plan alone leaves it to be valued afresh. One that changes purchases or the objective
    exists only in the model, so the model's own scenarios then give the figures."""
    origin = getattr(model, "_origin", None)
    if origin is None or (origin.problem is not problem and _terms(origin.problem) != _terms(problem)):
        raise InputError("`solve_pyomo` takes a model from this problem's own `to_pyomo`; build it from there.")
    study, scenarios = Study.of(problem), origin.scenarios
    outcome = _solved(model, study.contract.tie_break)
    plan, optimum = _plan_in(study, model), float(pyo.value(_objective_of(model)))
    status: Status = "time_limit" if outcome.status == "time_limit" else "evaluated" if problem.decision else "optimal"
    if not study.contract.has_targets:
        free = optimise(replace(study.contract, budget=math.inf), scenarios, 1e-8, Box.at(plan.quantities))
        if abs(free.value - optimum) <= 2e-7 * gap_scale(study.contract, optimum):
            found = evaluated(study, plan, free.stances)
            check = replace(found.check, details={**found.check.details, "sample_objective": optimum})
            return result(problem, study, replace(found, status=status, check=check, scenarios=scenarios.count))
    return replace(result(problem, study, _as_modelled(study, scenarios, model, plan, status)), objective=optimum)


def _terms(problem: "Newsvendor") -> dict[str, Any]:
    return {key: value for key, value in problem.given_keys().items() if key != "solve"}


def _objective_of(model: Any) -> Any:
    active = list(model.component_data_objects(pyo.Objective, active=True))
    if len(active) != 1 or active[0].sense != pyo.maximize:
        raise InputError("the model needs exactly one active objective, to be maximised; deactivate any other.")
    return active[0]


def _solved(model: Any, tie_break: float) -> Outcome:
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


def _sources(model: Any) -> list[Any]:
    return [*model.order.values(), *model.reserve.values()]


def _plan_in(study: Study, model: Any) -> Plan:
    quantities = np.array([variable.value or 0 for variable in _sources(model)], dtype=float)
    quantities[quantities < 1e-9 * study.contract.unit_quantity.min()] = 0
    return study.contract.plan(quantities.round() if study.contract.integer else quantities)


def _as_modelled(study: Study, scenarios: Scenarios, model: Any, plan: Plan, status: Status) -> Finding:
    """The model's own purchases, put through the profit formula, must give the model's expected profit."""
    contract, purchases = study.contract, Purchases.none(study.contract, scenarios)
    for backup, product in np.argwhere(np.isfinite(contract.backups.exercise_cost)):
        names = contract.backups.names[backup], contract.products.names[product]
        amounts = np.zeros(scenarios.weights.shape)
        amounts[scenarios.weights > 0] = [
            pyo.value(model.bought[(*names, s)], exception=False) or 0 for s in model.scenarios
        ]
        early = contract.backups.early[backup]
        purchases.add(contract, scenarios, backup, product, amounts.max(axis=1, keepdims=True) if early else amounts)
    valuation = summarise(contract, [ledger(contract, scenarios, plan, purchases)])
    modelled = float(pyo.value(model.expected_profit, exception=False) or 0)
    ours, theirs = (
        (valuation.objective, pyo.value(model.objective))
        if contract.cvar_weight == 1
        else (valuation.figures.profit, modelled)
    )
    check = checks.compared(study, "enumeration", ours, theirs, 0, {"sample_objective": theirs})
    caution = (
        f"the figures are those of the model's own {scenarios.count:,} scenarios, and so a little "
        "optimistic: its purchases or objective cannot be carried over to a fresh sample."
    )
    return Finding(
        status,
        plan,
        plain_stances(contract),
        valuation,
        check,
        scenarios.count,
        warnings=[] if scenarios.exact else [caution],
    )
