"""One product and one supplier: the critical fractile, against closed forms and the general method."""

import numpy as np
import pytest
from scipy import stats

import sourcing
from sourcing.newsvendor.solving import checks
from sourcing.newsvendor.solving.fractile import critical_fractile, has_fractile
from sourcing.newsvendor.solving.sample_average import SampleAverage

NORMAL = {"dist": "normal", "mean": 100, "sd": 10}


def contract(demand, product=(), supplier=(), **keys):
    products = [{"name": "a", "price": 10, "demand": demand, **dict(product)}]
    suppliers = [{"name": "s", "cost": 4, **dict(supplier)}]
    return sourcing.load({"model": "newsvendor", "products": products, "suppliers": suppliers, **keys})


def test_a_normal_demand_gets_the_textbook_answer():
    result, score = contract(NORMAL).solve(), stats.norm.ppf(0.6)
    order, metrics = 100 + 10 * score, result.metrics
    assert result.orders["s"] == pytest.approx(order, rel=1e-9)
    assert result.objective == pytest.approx(600 - 100 * stats.norm.pdf(score), rel=1e-9)
    assert metrics["profit_p05"] == pytest.approx(10 * stats.norm.ppf(0.05, 100, 10) - 4 * order, rel=1e-7)
    assert metrics["profit_p95"] == pytest.approx(6 * order, rel=1e-9)
    assert metrics["cvar"] == pytest.approx(1000 - 2000 * stats.norm.pdf(stats.norm.ppf(0.05)) - 4 * order, rel=1e-8)
    assert metrics["expected_profit_low"] == metrics["expected_profit_high"] == result.check.sample_objective
    assert (result.method, result.check.method, result.check.passed) == ("saa", "kkt", True)
    assert "no sampling" in str(result)


def test_a_size_of_sample_that_is_asked_for_is_drawn():
    assert contract(NORMAL, solve={"scenarios": 1024}).solve().size["scenarios"] == 1024


@pytest.mark.parametrize("seed", range(30))
def test_it_agrees_with_the_general_method(seed):
    rng, is_listed = np.random.default_rng(seed), seed % 5 > 0

    def some(**keys):
        return {key: value for key, value in keys.items() if rng.random() < 0.4}

    demand = {"samples": rng.integers(0, 60, 10).tolist()} if is_listed else {"dist": "gamma", "mean": 30, "sd": 25}
    product = some(shortage_penalty=rng.uniform(0, 30), salvage=rng.uniform(-2, 1), initial_stock=rng.uniform(0, 30))
    supplier = some(disruption=rng.uniform(0, 0.5), pay_for="ordered", yield_rate=0.7, max_order=rng.uniform(30, 50))
    supplier |= some(fixed_cost=60, min_order=28, order_multiple=7) if is_listed else {}
    quick, general = (
        contract(demand, product, supplier, solve={"insights": False, **size}) for size in ({}, {"scenarios": 8192})
    )
    saa, ours, theirs = SampleAverage.of(quick), quick.solve(), general.solve()
    assert has_fractile(saa.contract, saa.uncertainty)
    found = critical_fractile(saa.contract, saa.uncertainty)
    assert checks.of_fractile(saa, found.plan, found.valuation).check.passed
    tolerance = {"rel": 1e-9, "abs": 1e-9} if is_listed else {"rel": 2e-3, "abs": 0.05}
    assert ours.orders == pytest.approx(theirs.orders, **tolerance)
    assert dict(ours.metrics) == pytest.approx(dict(theirs.metrics), **tolerance)
    assert ours.to_dict()["check"].keys() == theirs.to_dict()["check"].keys()


@pytest.mark.parametrize("demand", [NORMAL, {"dist": "poisson", "mean": 100}])
def test_the_check_fails_on_a_worse_order(demand):
    saa, capped = (SampleAverage.of(contract(demand, supplier=limit)) for limit in ({}, {"max_order": 96}))
    worse = critical_fractile(capped.contract, capped.uncertainty)
    assert not checks.of_fractile(saa, worse.plan, worse.valuation).check.passed
