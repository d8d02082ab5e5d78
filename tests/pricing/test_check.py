"""Each part of the check fails on a wrong answer."""

from dataclasses import replace

import numpy as np
import pytest

from sourcing import Pricing, load
from sourcing.pricing import markdown
from sourcing.pricing.check import check_plan
from sourcing.pricing.grid_profit import grid_profit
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


def test_a_check_that_runs_out_of_time_does_not_pass():
    many = PROBLEM.replace(timing="single", base_demand=list(range(100, 3100)), cross_price_effect=0)
    result = many.solve(time_limit=1e-9)
    assert (result.status, result.check.passed, list(result.check.details)) == ("time_limit", False, ["recomputed"])
    assert result.objective == plan_for(many).profit
    assert "3,000" in str(many.replace({"solve.time_limit": 1e-9}).explain())


def test_the_gap_to_the_optimum_keeps_to_the_time_limit():
    result = PROBLEM.replace(policy={"name": "late_markdown"}).solve(time_limit=1e-9)
    assert "gap_percent" not in result.metrics and "left out" in result.to_dict()["warnings"][-1]


@pytest.mark.parametrize("chances", [(0.3, 0.6), (0, 1)])
def test_the_grid_and_the_search_have_the_same_profit(chances):
    market = plan_for(PROBLEM.replace(base_demand=(100, 140), extra_demand=(30, 55), extra_probability=chances)).market
    # Steps of 5 fall on every jump, and the lowest slacks are below no stock.
    price, slack = np.linspace(5, market.price_cap, 12)[:, None, None], np.arange(-150.0, 200, 5)
    sure = market.sure_demand(price)
    stock = [np.maximum(sure[..., 0] + slack[:, None], 0), np.maximum(sure[..., 1] + slack, 0)]
    expected = markdown.profit_of_stock(market, price, stock)
    assert np.allclose(grid_profit(market, price, slack[:, None], slack), expected, rtol=1e-12, atol=1e-9)


def test_a_rare_demand_far_above_the_stock_does_not_fail_a_right_plan():
    keys = {"base_demand": [22.5], "extra_demand": [250_000], "extra_probability": [6e-7], "unit_cost": 22.49998}
    result = Pricing(timing="single", **keys).solve()
    assert result.check.passed
    assert result.objective == pytest.approx(2e-5**2 / 4, rel=1e-6)


def test_a_failed_check_says_why(monkeypatch):
    monkeypatch.setattr("sourcing.pricing.check._recomputed_profit", lambda plan: 0.99 * plan.profit)
    result = load("cases/pricing_single.toml").solve()
    assert "1.0e-02" in result.warnings[0]


def test_a_vast_price_in_a_rare_outcome_does_not_fail_a_right_plan():
    keys = {"base_demand": [628] * 2, "extra_demand": [10_299_200] * 2, "extra_probability": [5.92e-6] * 2}
    assert Pricing(timing="responsive", **keys, cross_price_effect=0.3564, unit_cost=201.98).solve().check.passed
