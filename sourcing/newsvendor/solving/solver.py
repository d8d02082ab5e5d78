"""From a problem to its checked result, by whichever method it asks for."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from sourcing.core.clock import out_of_time
from sourcing.core.errors import InputError
from sourcing.frame.metrics import Metrics
from sourcing.frame.result import Check, Status
from sourcing.newsvendor.decomposition.l_shaped import Optimum, gap_scale
from sourcing.newsvendor.insights.figures import insights
from sourcing.newsvendor.kkt.method import FirstOrder
from sourcing.newsvendor.model.contract import Contract, Plan
from sourcing.newsvendor.model.figures import Figures
from sourcing.newsvendor.model.keys import Decision
from sourcing.newsvendor.recourse.last_stage import Stances
from sourcing.newsvendor.recourse.valuation import Valuation, margin_of_error, plain_stances
from sourcing.newsvendor.result import ContractResult
from sourcing.newsvendor.solving import checks
from sourcing.newsvendor.solving.sample_average import FRESH_SAMPLES, Study

if TYPE_CHECKING:
    from sourcing.newsvendor.problem import Newsvendor

_FEWEST_IN_TAIL = 200
_LEAST_RATE = 1e-20
_LEAST_WHOLE_DEMAND = 1e-4


@dataclass(frozen=True)
class Finding:
    """What a method found. `integrated` figures, from quadrature, take the place of the sampled ones.

    `effort` measures the work of the solve; None if no further solves belong to this answer.
    """

    status: Status
    plan: Plan
    stances: Stances
    valuation: Valuation
    check: Check
    scenarios: int
    integrated: Figures | None = None
    effort: float | None = None
    warnings: list[str] = field(default_factory=list)


def solve(problem: "Newsvendor") -> ContractResult:
    study = Study.of(problem)
    _require_in_proportion(study.contract)
    first_order = FirstOrder(study.contract, study.uncertainty)
    given = given_plan(study.contract, problem.decision)
    if problem.options.method == "kkt" and first_order.obstacle:
        raise InputError(f'method `kkt` cannot handle {first_order.obstacle}; use method = "saa".')
    if given is None:
        study.contract.require_bounded()
    if problem.options.method == "kkt":
        return result(problem, study, _by_kkt(study, first_order, given))
    return result(problem, study, evaluated(study, given) if given else _by_saa(study, first_order))


def named_plan(contract: Contract, orders: Mapping[str, float], reservations: Mapping[str, float]) -> Plan:
    """A source that is left out gets 0."""
    return Plan(
        np.array([orders.get(name, 0) for name in contract.suppliers.names], dtype=float),
        np.array([reservations.get(name, 0) for name in contract.backups.names], dtype=float),
    )


def given_plan(contract: Contract, decision: Decision | None) -> Plan | None:
    return named_plan(contract, decision.orders, decision.reservations) if decision else None


def evaluated(study: Study, plan: Plan, stances: Stances | None = None) -> Finding:
    stances = stances or study.stances_for(plan)
    valuation = study.value(plan, stances)
    return Finding(
        "evaluated",
        plan,
        stances,
        valuation,
        checks.by_simulation(study, plan, stances, valuation),
        valuation.scenarios,
    )


def result(problem: "Newsvendor", study: Study, found: Finding) -> ContractResult:
    contract, valuation, options = study.contract, found.valuation, problem.options
    figures = found.integrated or valuation.figures
    objective = figures.profit if found.integrated else valuation.objective
    metrics = figures.metrics(contract, valuation.cvar)
    if len(valuation.profits) > 1 and not found.integrated:
        margin = margin_of_error(valuation.profits)
        metrics |= {
            "expected_profit_low": figures.profit - margin,
            "expected_profit_high": figures.profit + margin,
        }
    wanted = options.insights and found.effort is not None and found.status == "optimal"
    later = partial(insights, problem, found.plan, objective, found.effort or 0) if wanted else None
    plan = checks.by_name(contract, found.plan)
    warnings = [*study.uncertainty.warnings(), *found.warnings, *_sampling_cautions(study, found)]
    warnings += [*_missed_targets(problem, metrics), *([] if problem.decision else _free_reservations(study))]
    return ContractResult(
        problem=problem,
        status=found.status,
        sense="max",
        objective=float(objective) + 0.0,
        method=options.method,
        orders=plan["orders"],
        reservations=plan["reservations"],
        metrics=Metrics(metrics, later, options.time_limit),
        check=found.check,
        size={"scenarios": found.scenarios},
        warnings=tuple(warnings),
        _stances=found.stances,
    )


def _require_in_proportion(contract: Contract) -> None:
    """Refuse the two kinds of figure that no choice of units can bring near the others."""
    for name, rate in zip(contract.suppliers.names, contract.suppliers.mean_rate, strict=True):
        if 0 < rate < _LEAST_RATE:
            raise InputError(
                f"`suppliers.{name}`: only {rate:.3g} of an order arrives; raise `yield_rate`, or make it 0."
            )
    if contract.integer and contract.unit_quantity.min() < _LEAST_WHOLE_DEMAND:
        raise InputError("`integer`: a product's whole demand is a tiny part of one unit; count in smaller units.")


def _by_saa(study: Study, first_order: FirstOrder) -> Finding:
    optimum, valuation = study.best()
    if study.scenarios.exact:
        check = checks.by_enumeration(study, optimum, valuation)
    elif first_order.obstacle is None:
        check = checks.against_kkt(study, optimum, valuation, first_order.optimum(optimum.plan))
    else:
        check = checks.by_replication(study, optimum, valuation)
    status: Status = "time_limit" if optimum.timed_out or (out_of_time() and not check.passed) else "optimal"
    warnings = list(_search_cautions(study, optimum, check))
    return Finding(
        status,
        optimum.plan,
        optimum.stances,
        valuation,
        check,
        study.scenarios.count,
        None,
        optimum.effort,
        warnings,
    )


def _by_kkt(study: Study, first_order: FirstOrder, given: Plan | None) -> Finding:
    stationary = None if given else first_order.optimum()
    plan = stationary.plan if stationary else given
    assert plan is not None
    figures, stances = first_order.assess(plan).figures, plain_stances(study.contract)
    valuation = study.value(plan, stances)
    details = {"objective": valuation.objective} | ({"residual": stationary.residual} if stationary else {})
    check = checks.compared(
        study,
        "simulation",
        figures.profit,
        valuation.objective,
        margin_of_error(valuation.objectives, checks.SURE),
        details,
    )
    found = Finding("evaluated", plan, stances, valuation, check, valuation.scenarios, figures)
    if stationary is None:
        return found
    return replace(found, status="time_limit" if stationary.residual and out_of_time() else "optimal", effort=0)


def _search_cautions(study: Study, optimum: Optimum, check: Check) -> Iterator[str]:
    gap = (optimum.bound - optimum.value) / gap_scale(study.contract, optimum.value)
    if gap > max(10 * study.tolerance, 1e-6):
        size = f"by up to {gap:.1e} of the objective" if math.isfinite(gap) else "by an unknown amount"
        yield f"the search stopped early, so another plan may be better {size}."
    elif not check.passed and not out_of_time():
        remedies = ["raise `solve.scenarios`"] * (not study.scenarios.exact) + ["lower `solve.tolerance`"] * (
            study.tolerance > 1e-5
        )
        if remedies:
            yield f"the plan is not pinned down closely enough to pass its check; {', or '.join(remedies)}."


def _sampling_cautions(study: Study, found: Finding) -> Iterator[str]:
    contract, valuation = study.contract, found.valuation
    margin = margin_of_error(valuation.objectives)
    if not found.integrated and margin > 2 * study.options.check_tolerance * gap_scale(contract, valuation.objective):
        yield f"sampling leaves the objective uncertain by about {margin:.2g}; raise `solve.scenarios`."
    # A tree merges equal nodes, so it may list far fewer scenarios than were drawn.
    drawn = max(valuation.scenarios, FRESH_SAMPLES * study.options.scenarios)
    if len(valuation.objectives) > 1 and (1 - contract.cvar_level) * drawn < _FEWEST_IN_TAIL:
        yield "too few scenarios lie beyond `risk.cvar_level` to measure `cvar`; raise `solve.scenarios`."


def _missed_targets(problem: "Newsvendor", metrics: Mapping[str, float]) -> Iterator[str]:
    for product in problem.products:
        reached, target = metrics[f"fill_rate_{product.name}"], product.min_fill_rate or 0
        if reached < target - (1e-9 if problem.decision else 1e-4):
            yield f"`{product.name}` reaches {reached:.6g}, below its `min_fill_rate` of {target:g}."


def _free_reservations(study: Study) -> Iterator[str]:
    contract, backups = study.contract, study.contract.backups
    endless = np.array([math.isinf(law.top) for law in study.uncertainty.each("demand")])
    free = (backups.reservation_cost == 0) & np.isinf(backups.max_reservation) & ~backups.early
    for name in backups.names[free & (np.isfinite(contract.usable_cost) & endless).any(axis=1)]:
        yield (
            f"backup `{name}` has a `reservation_cost` of 0 and demand has no upper end, so no reservation "
            "is large enough; the one given covers the largest scenario."
        )
