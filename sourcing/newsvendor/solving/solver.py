"""From a case to its checked solution, by whichever method it asks for."""

from dataclasses import replace

import numpy as np

from sourcing.core.clock import out_of_time
from sourcing.core.errors import InputError, UnboundedError
from sourcing.core.paths import joined
from sourcing.newsvendor.kkt.method import FirstOrder
from sourcing.newsvendor.model.case import NewsvendorCase
from sourcing.newsvendor.model.contract import Contract, Plan
from sourcing.newsvendor.model.limits import NamedPlan
from sourcing.newsvendor.recourse.outcomes import plain_lagrangians
from sourcing.newsvendor.scenarios.sampling import NoRoomError
from sourcing.newsvendor.solving import checks, warnings
from sourcing.newsvendor.solving.fractile import critical_fractile, has_fractile
from sourcing.newsvendor.solving.sample_average import SampleAverage
from sourcing.newsvendor.solving.search import Candidate, best_plan
from sourcing.newsvendor.solving.solution import Solution
from sourcing.newsvendor.solving.targets import binding_targets

# Beyond these, no choice of units brings a figure near enough to the others for HiGHS.
_LEAST_RATE = 1e-20
_LEAST_WHOLE_DEMAND = 1e-4
# A plan that fails its check is chosen again on a larger sample, unless the last search took over some ten seconds.
_MOST_GROWTH, _MOST_EFFORT = 16, 1e9
# So is one that its sample misjudges by so many times `check_tolerance`, if that takes under a second.
_ROUGH, _LITTLE_EFFORT = 4, 2.5e7


def solve(case: NewsvendorCase) -> Solution:
    saa = SampleAverage.of(case)
    given = saa.contract.given_plan(case.decision)
    _require_in_proportion(saa.contract)
    if case.options.method == "kkt":
        solution = _by_kkt(saa, given)
    elif given is None:
        solution = _by_fractile(saa) or _by_saa(saa)
    else:
        solution = evaluated(saa, given)
    return against_the_terms(case, saa, solution)


def against_the_terms(case: NewsvendorCase, saa: SampleAverage, solution: Solution) -> Solution:
    """With what the plan commits and which limits it meets, read from the case's own keys. It must break none."""
    named = NamedPlan(case, solution.orders, solution.reservations)
    report = checks.Report(solution.check).failing(
        *(f"as a decision, {fault.partition(';')[0]}" for fault in named.faults()),
        *checks.overlooked_tails(saa, solution.plan, solution.figures, solution.scale),
    )
    # An in-stock target of 1 is held as a fill rate of 1 too, which the case need not state.
    always = [each for each in case.products if each.min_in_stock_probability == 1 and each.min_fill_rate != 1]
    implied = {joined("products", each.name, "min_fill_rate") for each in always}
    return replace(
        solution,
        metrics={**solution.metrics, "committed_spend": named.committed_spend()},
        check=report.check,
        binding=sorted({*solution.binding, *named.binding()} - implied),
        warnings=[*warnings.about_case(case, saa, solution), *solution.warnings, *warnings.about_check(report)],
    )


def _by_fractile(saa: SampleAverage) -> Solution | None:
    """The limit of the sample-average program, where that is a quantile and no sample is asked for."""
    if "scenarios" in saa.options.model_fields_set or not has_fractile(saa.contract, saa.uncertainty):
        return None
    found = critical_fractile(saa.contract, saa.uncertainty)
    valuation, report = found.valuation, checks.of_fractile(saa, found.plan, found.valuation)
    if not report.check.passed:
        return None
    solution = Solution.of(saa.contract, found.plan, plain_lagrangians(saa.contract), valuation, report.check)
    metrics = {**solution.metrics, **found.percentiles}
    if found.profits or valuation.scenarios > saa.options.scenarios:
        # Where a sample would have had an interval, there is one of no width.
        metrics |= dict.fromkeys(("expected_profit_low", "expected_profit_high"), valuation.figures.profit)
    if found.profits:
        solution = replace(solution, profits=found.profits, exact=False, by_quadrature=True)
    return replace(solution, metrics=metrics, effort=0)


def _by_saa(saa: SampleAverage) -> Solution:
    _require_bounded(saa)
    found, report = checked_plan(saa)
    optimum = found.optimum
    return replace(
        Solution.of(saa.contract, optimum.plan, optimum.lagrangians, found.valuation, report.check),
        status="time_limit" if optimum.timed_out or (out_of_time() and not report.check.passed) else "optimal",
        exact=found.chosen_by.exact,
        scenarios=max(each.count for each in found.chosen_by.scenarios),
        effort=optimum.effort,
        binding=binding_targets(found.corrected, found.chosen_by.scenarios, optimum.plan, optimum.shortage),
        warnings=[*warnings.about_search(found), *warnings.about_check(report)],
    )


def checked_plan(saa: SampleAverage) -> tuple[Candidate, checks.Report]:
    """The best plan, chosen again on larger samples while that could help."""
    found = best_plan(saa)
    report = checks.of_optimum(found)
    while (report.improvable or _is_rough(found)) and _may_grow(found):
        try:
            found = best_plan(found.valued_by.grown(), found.optimum.plan)
        except NoRoomError:
            break
        report = checks.of_optimum(found)
    return found, report


def _require_bounded(saa: SampleAverage) -> None:
    """A case with no feasible plan is infeasible, however much its salvage would earn."""
    contract = saa.contract
    try:
        contract.require_bounded()
    except UnboundedError:
        if contract.has_fill_rates or contract.has_in_stock_targets:
            products = replace(contract.products, salvage=np.minimum(contract.products.salvage, -contract.unit_price))
            lines = replace(contract.lines, buyback_share=0 * contract.lines.buyback_share)
            best_plan(saa.with_contract(replace(contract, products=products, lines=lines)))
        raise


def _is_rough(found: Candidate) -> bool:
    """A sample that misjudges its own plan may well have chosen badly, and so may the check's, which are like it."""
    valuation, tolerance = found.valuation, found.chosen_by.options.check_tolerance
    is_misjudged = abs(found.optimum.value - valuation.objective) > _ROUGH * tolerance * valuation.scale
    return is_misjudged and not found.chosen_by.exact and found.optimum.effort < _LITTLE_EFFORT


def _may_grow(found: Candidate) -> bool:
    """A sample grows only if the case leaves its size open."""
    saa = found.chosen_by
    is_affordable = saa.parts[0].growth < _MOST_GROWTH and found.optimum.effort < _MOST_EFFORT and not out_of_time()
    return is_affordable and saa.has_room_to_grow and "scenarios" not in saa.options.model_fields_set


def evaluated(saa: SampleAverage, plan: Plan) -> Solution:
    adapted = saa.adapted(plan, saa.lagrangians_for(plan))
    lagrangians = adapted.lagrangians_for(plan)
    valuation = adapted.value(plan, lagrangians)
    report = checks.of_plan(adapted, plan, lagrangians, valuation)
    solution = Solution.of(saa.contract, plan, lagrangians, valuation, report.check)
    return replace(solution, status="evaluated", warnings=list(warnings.about_check(report)))


def _by_kkt(saa: SampleAverage, given: Plan | None) -> Solution:
    first_order, lagrangians = FirstOrder(saa.contract, saa.uncertainty), plain_lagrangians(saa.contract)
    if first_order.obstacle:
        raise InputError(f'method `kkt` cannot handle {first_order.obstacle}; use method = "saa".')
    plan, residual = given, None
    if plan is None:
        saa.contract.require_bounded()
        stationary = first_order.optimum()
        plan, residual = stationary.plan, stationary.residual
    figures, valuation = first_order.assess(plan).figures, saa.adapted(plan, lagrangians).value(plan, lagrangians)
    report = checks.of_kkt(valuation, figures, residual, saa.options.check_tolerance)
    return replace(
        Solution.of(saa.contract, plan, lagrangians, valuation, report.check),
        status="evaluated" if given else "time_limit" if out_of_time() and not report.check.passed else "optimal",
        objective=figures.profit,
        metrics=figures.metrics(saa.contract, valuation.cvar) | valuation.spread(),
        figures=figures,
        exact=False,
        effort=None if given else 0,
        warnings=list(warnings.about_check(report)),
    )


def _require_in_proportion(contract: Contract) -> None:
    """Refuse the two kinds of figure that no choice of units can bring near the others."""
    for name, rate in zip(contract.lines.names, contract.lines.mean_rate, strict=True):
        if 0 < rate < _LEAST_RATE:
            raise InputError(
                f"`{joined('suppliers', name)}`: only {rate:.3g} of an order arrives; raise `yield_rate`, or make it 0."
            )
    if (contract.steps == 1).all() and contract.unit_quantity.min() < _LEAST_WHOLE_DEMAND:
        raise InputError("`integer`: a product's whole demand is a tiny part of one unit; count in smaller units.")
