"""Which insights a contract has, each worked out on its own."""

import math
from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np

from sourcing.core.arrays import Floats
from sourcing.core.clock import out_of_time, progress, require_time
from sourcing.core.errors import InfeasibleError, SolverError, SourcingError, TimeLimitError
from sourcing.frame.metrics import Insights, Metrics
from sourcing.laws.numerics import EDGE, mean_of_at_least
from sourcing.newsvendor.decomposition.optimum import optimise
from sourcing.newsvendor.insights.critical import critical_cost
from sourcing.newsvendor.insights.differences import Estimate, mean_difference, profits_of
from sourcing.newsvendor.insights.wait_and_see import value_of_information
from sourcing.newsvendor.kkt.method import FirstOrder
from sourcing.newsvendor.model.case import NewsvendorCase
from sourcing.newsvendor.model.contract import Contract, Plan
from sourcing.newsvendor.model.ranges import in_steps
from sourcing.newsvendor.model.scenarios import Scenarios
from sourcing.newsvendor.model.tails import with_ample_reservations
from sourcing.newsvendor.recourse.valuation import margin_of_error
from sourcing.newsvendor.solving.extensive import MANY_PRODUCTS, extensive_optimum, in_whole_steps
from sourcing.newsvendor.solving.precision import FIGURE_TOLERANCE
from sourcing.newsvendor.solving.sample_average import SampleAverage
from sourcing.newsvendor.solving.search import Candidate, best_plan
from sourcing.newsvendor.solving.solution import Solution
from sourcing.newsvendor.solving.solver import checked_plan

# In the units of `Optimum.effort`: a few seconds' work, and the least that any solve costs.
_ALWAYS_AFFORDABLE, _OVERHEAD = 4e8, 1e7
_FEW_SOURCES = 5
# The gap of the mean-value plan. With many products and integer choices, closing it would take longer than the solve.
_EXACT, _LARGE_GAP = 1e-13, 1e-4
# Within a wider gap than this lie other plans, which may fare very differently in a true season.
_OPEN_GAP = 1e-8
# A figure whose margin of error is a larger share of it gets a warning.
_ROUGH = 0.05
# A shortage within this share of its allowance is held there by the target.
_NEAR = 0.02


def metrics_of(case: NewsvendorCase, solution: Solution) -> Metrics:
    """The solution's figures, and the insights, which wait until one is asked for."""
    wanted = case.options.insights and solution.effort is not None and solution.status == "optimal"
    later = partial(insights, case, solution) if wanted else None
    return Metrics(solution.metrics, later)


def insights(case: NewsvendorCase, solution: Solution) -> Insights:
    """Each figure is worked out on its own, so that one that fails or runs out of time costs no other."""
    saa = SampleAverage.of(case)
    if solution.exact and solution.scenarios > saa.options.scenarios:
        # The solve's sample grew until it listed everything, and the insights are to be as exact.
        options = saa.options.model_copy(update={"scenarios": solution.scenarios})
        saa = SampleAverage.of_contract(saa.contract, saa.uncertainty, options)
    work, figures, late = _Insights(saa, solution), {}, []
    for name, compute in work.wanted().items():
        progress(f"working out {name}")
        try:
            if out_of_time():
                raise TimeLimitError
            figure = work.vouched(name, compute())
            if out_of_time():
                raise TimeLimitError
            figures[name] = max(figure, 0.0)
        except InfeasibleError:
            continue
        except TimeLimitError:
            late.append(name)
        except SourcingError as error:
            work.warnings.append(f"`{name}` is left out: {error}")
    if late:
        work.warnings.append(f"time ran out before `{late[0]}` and the figures after it; raise `solve.time_limit`.")
    return Insights(figures, work.warnings)


class _Insights:
    def __init__(self, saa: SampleAverage, solution: Solution) -> None:
        self._saa, self._solution, self.warnings = saa, solution, list[str]()
        first_order = FirstOrder(saa.contract, saa.uncertainty)
        self._first_order = first_order if first_order.is_quick or saa.options.method == "kkt" else None

    def wanted(self) -> dict[str, Callable[[], Estimate]]:
        saa, contract, solution = self._saa, self._saa.contract, self._solution
        wanted: dict[str, Callable[[], Estimate]] = {"value_of_backup": self._value_of_backup}
        if contract.cvar_weight or contract.has_fill_rates or contract.has_in_stock_targets:
            return wanted
        wanted["value_of_stochastic_solution"] = lambda: self._gain_over(self._mean_value_plan())
        wanted["value_of_perfect_information"] = partial(value_of_information, saa, solution.plan, solution.scale)
        if contract.has_plan_terms:
            return wanted
        sources = len(contract.source_names)
        effort = ((solution.effort or 0) / len(saa.parts) + _OVERHEAD) * sources
        if self._first_order is None and sources > _FEW_SOURCES and effort > _ALWAYS_AFFORDABLE:
            self.warnings.append(
                f"the critical costs are left out, as they take {sources} more solves; sweep a cost instead."
            )
            return wanted
        names = [f"critical_cost_{name}" for name in contract.lines.names]
        names += [f"critical_reservation_cost_{name}" for name in contract.backups.names]
        return wanted | {name: partial(self._critical_cost, source) for source, name in enumerate(names)}

    def vouched(self, name: str, estimate: Estimate) -> float:
        """The figure, unless sampling leaves it less certain than the check would allow."""
        tolerance, size = self._saa.options.check_tolerance, abs(estimate.mean)
        if estimate.margin > 2 * tolerance * max(FIGURE_TOLERANCE * size, self._solution.scale):
            raise SolverError(f"sampling leaves it uncertain by about {estimate.margin:.2g}.")
        if estimate.margin > max(_ROUGH * size, 0.1 * tolerance * self._solution.scale):
            self.warnings.append(f"sampling leaves `{name}` uncertain by about {estimate.margin:.2g}.")
        return estimate.mean

    def _critical_cost(self, source: int) -> Estimate:
        return Estimate(critical_cost(self._saa, self._first_order, self._solution.plan, source))

    def _value_of_backup(self) -> Estimate:
        contract, solution = self._saa.contract, self._solution
        if not solution.plan.reservations.any():
            return Estimate(0)
        if self._first_order:
            backups = range(len(contract.lines), len(contract.source_names))
            return self._gain_over(self._first_order.optimum(without=backups).plan)
        without = self._saa.with_contract(replace(contract, backups=contract.backups[:0]))
        found, report = (best_plan(without), None) if without.exact else checked_plan(without)
        if report and report.improvable:
            raise SolverError(f"without backups, {report.reasons[-1]}.")
        if contract.cvar_weight or contract.has_fill_rates:
            theirs = found.valuation.objective + _gain_at_shortage(found, solution.figures.shortage)
            return Estimate(solution.objective - theirs, float(margin_of_error(found.valuation.objectives)))
        gain = self._gain_over(Plan(found.optimum.plan.orders, np.zeros(len(contract.backups))))
        if not found.misses:
            return gain
        # Each of the two plans may be off by the error in its sampled targets.
        error = found.misses.worth + float(margin_of_error(found.valuation.priced_service))
        return gain + Estimate(0, math.sqrt(2) * error)

    def _mean_value_plan(self) -> Plan:
        """The best plan were everything at its mean. A reservation that is free is kept in full."""
        contract, uncertainty, backups = self._saa.contract, self._saa.uncertainty, self._saa.contract.backups
        rate = (1 - uncertainty.means("disruption")) * uncertainty.means("yield_rate")
        tables = rate[:, None], uncertainty.means("capacity")[:, None], uncertainty.means("demand")[:, None, None]
        spot = np.array(list(map(mean_of_at_least, uncertainty.each("spot_price"), contract.products.spot_floor)))
        average = Scenarios(*tables, np.ones(1), np.ones((1, 1)), exact=True, spot=spot[:, None, None])
        plan = _best_on(contract, average, exact=self._saa.exact)
        wanted = [
            law.at(np.array([EDGE]))[0] + each[:, 0].sum()
            for law, each in zip(uncertainty.each("demand"), contract.products.outlets, strict=True)
        ]
        ample = in_steps(np.isfinite(contract.usable_cost) @ wanted, backups.step, up=True)
        in_full = np.maximum(
            plan.reservations, np.minimum(in_steps(backups.max_reservation, backups.step, up=False), ample)
        )
        reservations = np.where(backups.commitment == 0, in_full, plan.reservations)
        return with_ample_reservations(contract, uncertainty, Plan(plan.orders, reservations))

    def _gain_over(self, other: Plan) -> Estimate:
        """What our plan earns beyond another, with both valued alike so that their errors cancel."""
        plan, contract = self._solution.plan, self._saa.contract
        total = Estimate(contract.cost_across_parts(other) - contract.cost_across_parts(plan))
        if first_order := self._first_order:
            return Estimate(first_order.optimum(plan).objective - first_order.assess(other).figures.profit)
        for part, samples in zip(contract.parts(), self._saa.parts, strict=True):
            if (plan.only(part).quantities != other.only(part).quantities).any():
                gain = partial(_profit_beyond, samples.contract, plan.only(part), other.only(part))
                total += mean_difference(samples, gain, self._solution.scale, samples.fresh_size)
        return total


def _best_on(contract: Contract, season: Scenarios, *, exact: bool) -> Plan:
    """The best plan for one season that is certain."""
    if len(contract.products) < MANY_PRODUCTS or not contract.has_integers:
        best = optimise(contract, season.by_part(contract), _EXACT)
        if best.bound - best.value <= (_OPEN_GAP if exact else _LARGE_GAP) * max(abs(best.value), contract.unit_money):
            return best.plan
        require_time()
    elif found := extensive_optimum(contract, season, gap=_EXACT if exact else _LARGE_GAP):
        return in_whole_steps(contract, found[0])
    raise SolverError("the best plan for average demand and supply would take too long to find.")


def _gain_at_shortage(found: Candidate, shortage: Floats) -> float:
    """What the plan would gain by meeting its fill rates just as another does, which has this `shortage`.

    A sampled plan meets them only closely, and under a steep target the difference can outweigh a backup.
    """
    saa, own = found.chosen_by, found.valuation.figures.shortage
    allowance = saa.contract.products.allowance
    both_bind = (own > 0) & np.isclose(own, allowance, _NEAR, 0) & np.isclose(shortage, allowance, _NEAR, 0)
    if saa.exact or not both_bind.any():
        return 0
    moved = found.corrected.products.allowance * np.divide(shortage, own, out=np.ones(len(own)), where=both_bind)
    again = optimise(found.corrected.with_allowances(moved), saa.scenarios, saa.tolerance, start=found.optimum.plan)
    return again.value - found.optimum.value


def _profit_beyond(contract: Contract, plan: Plan, other: Plan, scenarios: Scenarios) -> Floats:
    return profits_of(contract, plan, scenarios) - profits_of(contract, other, scenarios)
