"""Each part of the check fails on a wrong answer."""

from dataclasses import replace

import pytest

from sourcing import Pricing
from sourcing.pricing.check import check_plan
from sourcing.pricing.solver import plan_for

PROBLEM = Pricing(base_demand=100, extra_demand=30, extra_probability=0.5, cross_price_effect=0.4, unit_cost=5)


@pytest.mark.parametrize("timing", ["single", "markdown"])
@pytest.mark.parametrize("given", [{}, {"stock": 70}])
def test_the_grid_finds_a_better_price(timing, given):
    problem = PROBLEM.replace(timing=timing, decision=given)
    nearly = plan_for(problem.replace({"decision.price": 1.002 * problem.solve().price}))
    check = check_plan(replace(nearly, price_is_given=False))
    assert not check.passed
    assert check.program_value == pytest.approx(nearly.profit)


@pytest.mark.parametrize(
    ("timing", "given"), [("single", {"price": 100}), ("markdown", {"price": 100}), ("responsive", {})]
)
def test_the_grid_finds_a_better_stock(timing, given):
    problem = PROBLEM.replace(timing=timing, decision=given)
    nearly = plan_for(problem.replace({"decision.stock": 0.99 * problem.solve().stock[0]}))
    check = check_plan(replace(nearly, stock_is_given=False))
    assert not check.passed
    assert check.grid_best > nearly.profit * (1 + 1e-6)


def test_a_wrong_second_price_is_caught():
    plan = plan_for(PROBLEM.replace(decision={"price": 120, "stock": 80}))
    check = check_plan(replace(plan, second=replace(plan.second, prices=1.001 * plan.second.prices)))
    assert not check.passed
    assert check.recomputed == pytest.approx(plan.profit)
