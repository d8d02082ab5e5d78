"""From a case to its checked solution, by whichever method it asks for."""

from dataclasses import replace

from sourcing.core.clock import out_of_time
from sourcing.core.errors import InputError
from sourcing.newsvendor.kkt.method import FirstOrder
from sourcing.newsvendor.model.case import NewsvendorCase
from sourcing.newsvendor.model.contract import Contract, Plan
from sourcing.newsvendor.recourse.last_stage import Lagrangians
from sourcing.newsvendor.recourse.valuation import margin_of_error, plain_lagrangians
from sourcing.newsvendor.solving import checks, warnings
from sourcing.newsvendor.solving.sample_average import SampleAverage
from sourcing.newsvendor.solving.solution import Solution

# Beyond these, no choice of units brings a figure near enough to the others for HiGHS.
_LEAST_RATE = 1e-20
_LEAST_WHOLE_DEMAND = 1e-4


def solve(case: NewsvendorCase) -> Solution:
    saa = SampleAverage.of(case)
    given = saa.contract.given_plan(case.decision)
    _require_in_proportion(saa.contract)
    if case.options.method == "kkt":
        solution = _by_kkt(saa, given)
    elif given is None:
        solution = _by_saa(saa)
    else:
        solution = evaluated(saa, given)
    return replace(solution, warnings=[*warnings.about_case(case, saa, solution.metrics), *solution.warnings])


def _by_saa(saa: SampleAverage) -> Solution:
    saa.contract.require_bounded()
    optimum, valuation = saa.best()
    check = checks.of_optimum(saa, optimum, valuation)
    return Solution(
        contract=saa.contract,
        status="time_limit" if optimum.timed_out or (out_of_time() and not check.passed) else "optimal",
        plan=optimum.plan,
        lagrangians=optimum.lagrangians,
        objective=valuation.objective,
        metrics=valuation.metrics(saa.contract),
        check=check,
        scenarios=saa.scenarios.count,
        effort=optimum.effort,
        warnings=[*warnings.about_search(saa, optimum, check), *warnings.about_sampling(saa, valuation)],
    )


def evaluated(saa: SampleAverage, plan: Plan, lagrangians: Lagrangians | None = None) -> Solution:
    lagrangians = lagrangians or saa.lagrangians_for(plan)
    valuation = saa.value(plan, lagrangians)
    return Solution(
        contract=saa.contract,
        status="evaluated",
        plan=plan,
        lagrangians=lagrangians,
        objective=valuation.objective,
        metrics=valuation.metrics(saa.contract),
        check=checks.by_simulation(saa, plan, lagrangians, valuation),
        scenarios=valuation.scenarios,
        warnings=list(warnings.about_sampling(saa, valuation)),
    )


def _by_kkt(saa: SampleAverage, given: Plan | None) -> Solution:
    first_order, lagrangians = FirstOrder(saa.contract, saa.uncertainty), plain_lagrangians(saa.contract)
    if first_order.obstacle:
        raise InputError(f'method `kkt` cannot handle {first_order.obstacle}; use method = "saa".')
    if given is None:
        saa.contract.require_bounded()
        stationary = first_order.optimum()
        plan, details = stationary.plan, {"residual": stationary.residual}
    else:
        plan, details = given, {}
    figures, valuation = first_order.assess(plan).figures, saa.value(plan, lagrangians)
    error = margin_of_error(valuation.objectives, checks.SURE)
    details = {"objective": valuation.objective} | details
    return Solution(
        contract=saa.contract,
        status="evaluated" if given else "time_limit" if details["residual"] and out_of_time() else "optimal",
        plan=plan,
        lagrangians=lagrangians,
        objective=figures.profit,
        metrics=figures.metrics(saa.contract, valuation.cvar),
        check=checks.compared(saa, "simulation", figures.profit, valuation.objective, error, details),
        scenarios=valuation.scenarios,
        effort=None if given else 0,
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
