"""One solve: a case, its plan, the plan's check, and the result."""

import math
from dataclasses import replace
from functools import partial

from sourcing.core.clock import out_of_time
from sourcing.frame.metrics import Insights, Metrics
from sourcing.frame.result import Status
from sourcing.present.document import figure
from sourcing.pricing import enumeration, markdown, responsive, single
from sourcing.pricing.case import PricingCase, given_stock, market_of
from sourcing.pricing.plan import Plan
from sourcing.pricing.result import PricingResult

# A drop below this share of the profit is within the check's tolerance, and not worth a warning.
_SMALLEST_JUMP = 1e-7


def solve(case: PricingCase) -> PricingResult:
    from sourcing.pricing.check import check_plan, is_finished

    plan = plan_for(case)
    check, warnings = check_plan(plan), _jump_warnings(plan)
    status: Status = "optimal" if plan.is_optimised else "evaluated"
    if not is_finished(plan, check.details):
        status = "time_limit"
        warnings.append("Time ran out before the check had confirmed the profit.")
    elif not check.passed:
        warnings.append(f"The check failed: another calculation puts the profit {check.gap:.1e} of its size away.")
    insights = partial(_gap_to_optimum, plan) if case.policy and case.options.insights else None
    return PricingResult(
        problem=case,
        status=status,
        sense="max",
        objective=plan.profit,
        method="enumeration" if plan.is_optimised else "evaluation",
        metrics=Metrics(plan.metrics() | _simpler_plans(plan), insights),
        check=check,
        size={"products": len(plan.stock), "scenarios": int(plan.probability.any(axis=1).sum())},
        warnings=tuple(warnings),
        _plan=plan,
        _policy=case.policy.name if case.policy else None,
    )


def plan_for(case: PricingCase) -> Plan:
    """The case's policy, or else the best of whatever its `decision` leaves open."""
    market, price, stock = market_of(case), case.decision.price, given_stock(case)
    if case.timing == "responsive":
        plan = responsive.best_plan(market, stock)
    elif case.timing == "single":
        plan = single.best_plan(market, price, stock)
    elif case.policy:
        plan = markdown.late_markdown_plan(market)
    else:
        plan = enumeration.best_plan(market, price, stock)
    by_rule = case.policy is not None
    return replace(plan, price_is_given=by_rule or price is not None, stock_is_given=by_rule or stock is not None)


def _simpler_plans(plan: Plan) -> dict[str, float]:
    """What the same market yields with one period, and with a markdown that was not planned for."""
    if not plan.second:
        return {}
    one_period, late = single.best_plan(plan.market), markdown.late_markdown_plan(plan.market)
    return {
        "single_price": one_period.prices[0, 0],
        "single_profit": one_period.profit,
        "late_markdown_profit": late.profit,
        "gain_over_single_percent": _percent(plan.profit - one_period.profit, one_period.profit),
        "late_markdown_gain_percent": _percent(late.profit - one_period.profit, one_period.profit),
    }


def _gap_to_optimum(plan: Plan) -> Insights:
    if out_of_time():
        return Insights({}, ["The gap to the optimum is left out, as time ran out."])
    optimum = enumeration.best_plan(plan.market).profit
    return Insights({"optimal_objective": optimum, "gap_percent": _percent(optimum - plan.profit, optimum)})


def _percent(part: float, whole: float) -> float:
    return 100 * part / whole if whole else math.nan


def _jump_warnings(plan: Plan) -> list[str]:
    if not plan.second or plan.price is None:
        return []
    return [
        f"The stock of product {number} sits on a jump: a little more stops it from selling out, and the "
        f"profit drops by {figure(float(loss))}. Rounding the stock or the price up loses money."
        for number, loss in enumerate(markdown.jump_losses(plan.market, plan.price, plan.stock), 1)
        if loss > _SMALLEST_JUMP * abs(plan.profit)
    ]
