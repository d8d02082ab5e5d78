"""The independent check on each kind of answer.

A check passes only if a second method finds the same objective and the same figures, no better plan, and every
figure is known closely enough for that agreement to mean something.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from sourcing.core.errors import TimeLimitError
from sourcing.frame.result import Check
from sourcing.laws.numerics import Finite
from sourcing.newsvendor.decomposition.optimum import evaluate
from sourcing.newsvendor.kkt.method import FirstOrder
from sourcing.newsvendor.model.contract import Plan
from sourcing.newsvendor.model.figures import Figures
from sourcing.newsvendor.model.tails import least_shortages
from sourcing.newsvendor.recourse.last_stage import Lagrangians
from sourcing.newsvendor.recourse.valuation import Valuation, margin_of_error, of_independent_parts
from sourcing.newsvendor.solving.enumeration import best_of_all_orders
from sourcing.newsvendor.solving.extensive import extensive_by_part, valued_if_allowed
from sourcing.newsvendor.solving.precision import (
    FIGURE_TOLERANCE,
    NEGLIGIBLE,
    PROBABILITY_TOLERANCE,
    WIDEST_MARGIN,
    disagreement,
    sampling_error,
)
from sourcing.newsvendor.solving.replication import optimality_gap
from sourcing.newsvendor.solving.sample_average import SampleAverage
from sourcing.newsvendor.solving.samples import CHECKING
from sourcing.newsvendor.solving.search import Candidate
from sourcing.newsvendor.solving.targets import has_risky_line, stockout_chances, sure_stock

# The first-order conditions count as solved within this share of a price.
_LARGEST_RESIDUAL = 1e-4
# Figures that must add up may differ by this share.
_ROUNDING = 1e-6
# HiGHS's sums are off by this share of the contract's money, which shows where the best plan is to do nothing.
_SOLVER_NOISE = 1e-10
# How sure the check must be that a difference is more than sampling error.
_SURE = 0.9999
# As a multiple of `check_tolerance`: the most that a better plan may gain, at the far end of its interval.
_WIDEST_GAP = 4


@dataclass(frozen=True)
class Report:
    """A check, and why it failed. A plan from a larger sample might pass if it is `improvable`."""

    check: Check
    reasons: Sequence[str] = field(default_factory=list)
    improvable: bool = False

    def failing(self, *reasons: str, improvable: bool = False) -> "Report":
        if not reasons:
            return self
        return Report(replace(self.check, passed=False), [*self.reasons, *reasons], self.improvable or improvable)

    def noting(self, **details: object) -> "Report":
        return replace(self, check=replace(self.check, details={**self.check.details, **details}))


def of_optimum(found: Candidate) -> Report:
    saa = found.chosen_by
    try:
        if saa.exact:
            report = _by_enumeration(found)
        elif (first_order := FirstOrder(saa.contract, saa.uncertainty)).obstacle is None:
            report = _against_kkt(saa, first_order, found.optimum.plan, found.valuation, found.optimum.value)
        else:
            report = _by_replication(found)
    except TimeLimitError:
        unchecked = compared("enumeration" if saa.exact else "simulation", found.valuation, found.optimum.value, 0)
        report = Report(unchecked.check).failing("time ran out before it had ended")
    report = report.failing(*["time ran out before the search had ended"] * found.optimum.timed_out)
    return report.failing(*_missed_targets(found), improvable=not saa.exact)


def of_fractile(saa: SampleAverage, plan: Plan, valuation: Valuation) -> Report:
    """By the first-order conditions; or with listed demand, against every order at which profit bends."""
    if not isinstance(demand := saa.uncertainty.each("demand")[0], Finite):
        return _against_kkt(saa, FirstOrder(saa.contract, saa.uncertainty), plan, valuation, valuation.objective)
    best = best_of_all_orders(saa.contract, demand, saa.uncertainty.means("yield_rate")[0])
    report = compared("enumeration", valuation, best, min(saa.options.check_tolerance, _ROUNDING))
    return report.noting(sample_objective=best).failing(*_unbalanced(valuation))


def of_plan(saa: SampleAverage, plan: Plan, lagrangians: Lagrangians, valuation: Valuation) -> Report:
    """The plan's value on other samples; or if every scenario is listed, by the program instead."""
    tolerance = saa.options.check_tolerance
    if valuation.exact:
        other = _listed_value(saa, plan, valuation)
        return (
            compared("simulation", valuation, other, tolerance).noting(objective=other).failing(*_unbalanced(valuation))
        )
    again = of_independent_parts(saa.contract, plan, saa.value_again(plan, lagrangians, CHECKING))
    if saa.are_parts_linked:
        again = saa.with_joint_figures(again, plan, lagrangians, CHECKING)
    error = float(margin_of_error(again.objectives, _SURE))
    report = compared("simulation", valuation, again.objective, tolerance, error).noting(objective=again.objective)
    report = report.failing(*_other_figures(valuation, again, tolerance))
    return report.failing(*_imprecision(valuation, tolerance))


def of_kkt(valuation: Valuation, figures: Figures, residual: float | None, tolerance: float) -> Report:
    """Figures from quadrature, against the same plan's on samples. A given plan has no `residual`."""
    report = compared("simulation", valuation, figures.profit, tolerance).noting(objective=valuation.objective)
    report = report.failing(*_other_figures(valuation, figures, tolerance), *_imprecision(valuation, tolerance))
    report = report.failing(*_unbalanced(valuation))
    return report if residual is None else report.noting(residual=residual).failing(*_unsolved(residual))


def compared(method: str, valuation: Valuation, other: float, tolerance: float, error: float = 0) -> Report:
    """The objective against another estimate of it, whose own sampling or rounding could explain `error`."""
    scale, error = valuation.scale, math.hypot(error, margin_of_error(valuation.objectives, _SURE))
    gap = abs(valuation.objective - other) / scale
    report = Report(Check(method, True, float(gap)))
    # A rough second estimate may differ by its whole error. Ours is held to `WIDEST_MARGIN` by itself.
    if gap <= tolerance + error / scale:
        return report
    return report.failing(f"a second method puts the objective at {other:.6g}")


def _against_kkt(
    saa: SampleAverage, first_order: FirstOrder, plan: Plan, valuation: Valuation, sample_objective: float
) -> Report:
    stationary, tolerance = first_order.optimum(plan), saa.options.check_tolerance
    figures = first_order.assess(plan).figures
    report = compared("kkt", valuation, stationary.objective, tolerance).noting(
        objective=stationary.objective,
        orders=saa.contract.named_orders(stationary.plan),
        reservations=saa.contract.named_reservations(stationary.plan),
        sample_objective=sample_objective,
        residual=stationary.residual,
    )
    report = report.failing(*_unsolved(stationary.residual), *_imprecision(valuation, tolerance))
    report = report.failing(*_other_figures(valuation, figures, tolerance), *_unbalanced(valuation))
    lost = _largest_loss(saa, first_order, plan, stationary.plan)
    return report.failing(*[f"the plan of `kkt` is better by {lost:.2%}"] * (lost > tolerance), improvable=True)


def _largest_loss(saa: SampleAverage, first_order: FirstOrder, plan: Plan, best: Plan) -> float:
    """By quadrature alone, and on each part's own scale, so that a small part is not lost beside a large one."""
    pairs = zip(saa.parts, first_order.assess_parts(plan), first_order.assess_parts(best), strict=True)
    return max(
        (theirs.figures.profit - ours.figures.profit) / ours.figures.gap_scale(part.contract, ours.figures.profit)
        for part, ours, theirs in pairs
    )


def _by_enumeration(found: Candidate) -> Report:
    """The profit formula against the program's optimum: by the extensive form if small, else its bound.

    Where the extensive form's value is not to be trusted, its plan still must not beat ours. Both sums are exact, so
    they may differ only by rounding, and by the gap that the search itself left open.
    """
    saa, optimum, tolerance = found.chosen_by, found.optimum, found.chosen_by.options.check_tolerance
    second = None if optimum.timed_out else extensive_by_part(saa)
    other = optimum.bound
    if second and second.value is not None:
        other = second.value
    elif second and (rival := valued_if_allowed(saa, second.plan)):
        other = max(other, rival.value)
    allowed = min(tolerance, _ROUNDING + max(optimum.bound - optimum.value, 0) / found.valuation.scale)
    noise = _SOLVER_NOISE * saa.contract.unit_money
    report = compared("enumeration", found.valuation, other, allowed, noise).noting(sample_objective=other)
    return report.failing(*_unbalanced(found.valuation), *_imprecision(found.valuation, tolerance))


def _by_replication(found: Candidate) -> Report:
    """The plan's value on other samples, and how much better a plan chosen on those could be."""
    optimum, tolerance = found.optimum, found.chosen_by.options.check_tolerance
    report = of_plan(found.valued_by, optimum.plan, optimum.lagrangians, found.valuation)
    report = report.noting(sample_objective=optimum.value)
    if optimum.timed_out or (gap := optimality_gap(found)) is None:
        return report.failing("no other sample could be solved to compare the plan with")
    reasons = [f"another plan may be better by {gap.upper:.2%}"] * (
        gap.lower > tolerance or gap.upper > _WIDEST_GAP * tolerance
    )
    return report.noting(optimality_gap=gap.upper).failing(*reasons, improvable=True)


def _listed_value(saa: SampleAverage, plan: Plan, valuation: Valuation) -> float:
    """The program's value of a plan over all scenarios, with no more shortage than it was found to have."""
    contract = saa.contract
    allowance = np.where(np.isfinite(contract.products.allowance), valuation.figures.shortage * (1 + 1e-9), np.inf)
    held = saa.with_contract(replace(contract, budget=np.inf).without_targets().with_allowances(allowance))
    if (second := extensive_by_part(held, plan)) and second.value is not None:
        return second.value
    listed = [each.listing() for each in held.parts]
    return evaluate(held.contract, listed, saa.options.tolerance, plan).value


def overlooked_tails(saa: SampleAverage, plan: Plan, figures: Figures, scale: float) -> list[str]:
    """All samples may miss the same far tail, but the demand beyond all supply has a formula."""
    products = saa.contract.products
    missed = least_shortages(saa.contract, saa.uncertainty, plan) - figures.shortage
    is_costly = missed * (products.worth - products.salvage) > _WIDEST_GAP * saa.options.check_tolerance * scale
    return [f"the far tail of `{name}`'s demand costs more than was counted" for name in products.names[is_costly][:1]]


def _unsolved(residual: float) -> list[str]:
    return [f"the first-order conditions hold only to {residual:.1e} of a price"] * (not residual <= _LARGEST_RESIDUAL)


def _imprecision(valuation: Valuation, tolerance: float) -> Iterator[str]:
    if (error := sampling_error(valuation, tolerance)).excess > WIDEST_MARGIN:
        yield f"the largest sample there was room for leaves `{error.figure}` uncertain by {error.size:.2g}"


def _other_figures(valuation: Valuation, other: Valuation | Figures, tolerance: float) -> Iterator[str]:
    if (error := disagreement(valuation, other, tolerance, _SURE)).excess > 1:
        yield f"a second method differs on `{error.figure}` by {error.size:.2g}"


def _unbalanced(valuation: Valuation) -> Iterator[str]:
    """Figures that must add up. `cvar` comes from a threshold; here it is summed from the worst outcome upwards."""
    contract, figures, profits = valuation.contract, valuation.figures, valuation.distribution
    tail, bad = 1 - contract.cvar_level, profits.values <= valuation.value_at_risk
    values, weights = profits.values[bad], profits.weights[bad]
    order = values.argsort()
    cvar = values[order] @ np.diff(np.minimum(weights[order].cumsum(), tail), prepend=0) / tail
    if not abs(cvar - valuation.cvar) <= _ROUNDING * max(abs(cvar), valuation.scale):
        yield f"a second method puts `cvar` at {cvar:.6g}"
    supplied = (
        contract.products.initial_stock.sum() + figures.delivered.sum() + figures.bought.sum() + figures.spot.sum()
    )
    if not math.isclose(supplied, figures.sold.sum() + figures.leftover.sum(), rel_tol=_ROUNDING):
        yield "sales and leftovers do not add up to the stock"
    demand = contract.products.mean_demand
    if valuation.exact and not np.allclose(figures.sold + figures.shortage, demand, rtol=_ROUNDING, atol=0):
        yield "sales and shortages do not add up to the demand"


def _missed_targets(found: Candidate) -> Iterator[str]:
    saa, valuation = found.chosen_by, found.valuation
    products, tolerance = saa.contract.products, saa.options.check_tolerance
    if found.misses and (error := found.misses.worth / valuation.scale) > WIDEST_MARGIN * tolerance:
        yield f"the plan meets its targets only to {error:.2%} of the objective"
    leeway = tolerance * np.minimum(products.mean_demand, 2 * FIGURE_TOLERANCE * products.allowance)
    is_missed = valuation.figures.shortage > products.allowance + leeway + 2 * NEGLIGIBLE * products.mean_demand
    for name in products.names[is_missed][:1]:
        yield f"the plan misses the `min_fill_rate` of `{name}`"
    leeway = (
        tolerance
        * np.minimum(WIDEST_MARGIN, PROBABILITY_TOLERANCE * products.stockout_allowance)
        * (not valuation.exact)
    )
    is_missed = valuation.figures.stockout > products.stockout_allowance + leeway + 2 * NEGLIGIBLE
    if (by_quadrature := saa.contract.by_quadrature).any():
        chances = stockout_chances(saa.contract, saa.scenarios, found.optimum.plan)
        is_missed |= by_quadrature & (chances > (1 + tolerance) * products.stockout_allowance + 2 * NEGLIGIBLE)
    is_short = sure_stock(saa.contract, found.optimum.plan) < products.required_stock - _ROUNDING * products.mean_demand
    is_missed = np.where(has_risky_line(saa.contract), is_missed, is_short & np.isfinite(products.stockout_allowance))
    for name in products.names[is_missed][:1]:
        yield f"the plan misses the `min_in_stock_probability` of `{name}`"
