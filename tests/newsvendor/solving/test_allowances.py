"""A service target that binds on a sample is met so closely that the objective is right."""

import re
from dataclasses import replace

import pytest
from scipy import integrate, optimize, stats

import sourcing
from sourcing.newsvendor.solving import sample_average

PRICE, COST = 20, 12
DEMAND = stats.expon(scale=100)


def contract(**target):
    product = {"name": "a", "price": PRICE, "demand": {"dist": "exponential", "mean": 100}, **target}
    supplier = {"name": "main", "cost": COST, "yield_rate": {"dist": "uniform", "low": 0, "high": 1}}
    return sourcing.Newsvendor(products=[product], suppliers=[supplier])


def best_profit(level):
    """With exponential demand, the fill rate and the chance of being in stock are the same."""
    order = optimize.brentq(lambda q: integrate.quad(lambda u: DEMAND.cdf(q * u), 0, 1)[0] - level, 1, 1e5)
    return PRICE * level * DEMAND.mean() - COST * order / 2


@pytest.mark.parametrize(("key", "level"), [("min_in_stock_probability", 0.9), ("min_fill_rate", 0.99)])
def test_a_dear_target_gives_the_right_objective(key, level):
    result = contract(**{key: level}).solve(insights=False)
    assert result.check.passed
    assert result.objective == pytest.approx(best_profit(level), rel=2e-3)


@pytest.mark.parametrize("key", ["min_in_stock_probability", "min_fill_rate"])
@pytest.mark.parametrize("factor", [0.992, 1.008])
def test_a_plan_that_is_one_percent_off_for_its_target_fails(monkeypatch, key, factor):
    """On either side: one that misses the target earns more than any plan may."""
    search, best = sample_average.optimise_merged, (best_profit(0.9) - PRICE * 90) / (-COST / 2)

    def careless(*arguments):
        found = search(*arguments)
        return replace(found, plan=replace(found.plan, orders=0 * found.plan.orders + factor * best))

    monkeypatch.setattr(sample_average, "optimise_merged", careless)
    result = contract(**{key: 0.9}).solve(scenarios=8192, insights=False)
    assert not result.check.passed
    assert re.search("meets its targets only to|another plan may be better", " ".join(result.warnings))
