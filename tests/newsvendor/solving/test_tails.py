"""Demand that lies beyond all that a plan could supply."""

from functools import partial

import numpy as np
import pyomo.environ as pyo
import pytest
from scipy import special, stats

import sourcing
from sourcing.newsvendor.model import tails
from sourcing.newsvendor.scenarios import stress

SIGMA = 1.0


def with_a_spot_price_that_falls_as_demand_rises():
    demand = {"dist": "scipy.lognorm", "s": SIGMA, "scale": 100}
    spot = {"spot_price": {"dist": "normal", "mean": 20, "sd": 4}, "spot_limit": 50}
    return sourcing.Newsvendor(
        products=[{"name": "a", "price": 25, "shortage_penalty": 1e7, "demand": demand, **spot}],
        suppliers=[{"name": "main", "cost": 10}],
        correlations=[{"between": ["demand.a", "spot_price.a"], "value": -0.95}],
        decision={"orders": {"main": 19950}},
    )


def test_a_correlation_that_opposes_demand_does_not_hide_its_tail():
    result, score = with_a_spot_price_that_falls_as_demand_rises().solve(), np.log(200) / SIGMA
    beyond = 100 * np.exp(SIGMA**2 / 2) * stats.norm.sf(score - SIGMA) - 20000 * stats.norm.sf(score)
    assert result.check.passed
    assert result.metrics["expected_shortage"] == pytest.approx(beyond, rel=0.02)


def test_the_check_fails_if_every_sample_misses_the_tail(monkeypatch):
    monkeypatch.setattr(stress, "_OPPOSED", -1)
    monkeypatch.setattr(stress, "_bargains", lambda _: [])
    result = with_a_spot_price_that_falls_as_demand_rises().solve()
    assert not result.check.passed
    assert "far tail of `a`'s demand" in result.warnings[-1]


@pytest.mark.parametrize(("orders", "correlation"), [([200], 0.98), ([100, 100], 0.7)])
def test_a_shortage_is_seen_where_yields_rise_with_demand(orders, correlation):
    names, score = [f"s{index}" for index in range(len(orders))], 4.6
    supply_sds = 0.05 * np.array(orders)
    demand_sd = np.linalg.norm(supply_sds)
    sd = np.sqrt(2 * demand_sd**2 - 2 * correlation * demand_sd * supply_sds.sum())
    demand = {"dist": "normal", "mean": sum(orders) - score * sd, "sd": demand_sd}
    yield_rate = {"dist": "normal", "mean": 1, "sd": 0.05}
    result = sourcing.Newsvendor(
        products=[{"name": "a", "price": 25, "shortage_penalty": 2.5e7, "demand": demand}],
        suppliers=[{"name": name, "cost": 24, "yield_rate": yield_rate} for name in names],
        correlations=[{"between": ["demand.a", f"yield_rate.{name}"], "value": correlation} for name in names],
        decision={"orders": dict(zip(names, orders, strict=True))},
    ).solve()
    shortage = sd * (stats.norm.pdf(score) - score * stats.norm.sf(score))
    assert result.check.passed
    assert result.metrics["expected_shortage"] == pytest.approx(shortage, rel=0.02)


def with_a_free_reservation(method, exponent=2.5, suppliers=()):
    demand = {"dist": "scipy.pareto", "b": exponent, "scale": 60}
    return sourcing.Newsvendor(
        products=[{"name": "a", "price": 10, "shortage_penalty": 1e7, "demand": demand}],
        suppliers=list(suppliers),
        backups=[{"name": "open", "reservation_cost": 0, "exercise_cost": 6}],
    ).solve(method=method, insights=False)


@pytest.mark.parametrize("method", ["saa", "kkt"])
def test_a_free_reservation_reaches_past_a_heavy_tail(method):
    result = with_a_free_reservation(method)
    beyond = 60 / 1.5 * (60 / result.reservations["open"]) ** 1.5
    assert result.check.passed
    assert 1e7 * beyond < 0.1
    assert result.objective == pytest.approx(4 * 100, rel=2e-3)


def test_a_yield_without_an_upper_end_does_not_stand_in_for_a_reservation():
    supplier = {"name": "main", "cost": 4, "yield_rate": {"dist": "normal", "mean": 0.9, "sd": 0.05}}
    result = with_a_free_reservation("saa", suppliers=[supplier])
    assert result.check.passed
    assert 1e7 * 60 / 1.5 * (60 / result.reservations["open"]) ** 1.5 < 0.1


def test_the_check_fails_where_a_tail_outlasts_every_doubling():
    result = with_a_free_reservation("kkt", exponent=1.2)
    assert 1e7 * 60 / 0.2 * (60 / result.reservations["open"]) ** 0.2 > abs(result.objective)
    assert not result.check.passed


def test_a_reservation_that_covers_only_the_samples_fails_its_check(monkeypatch):
    monkeypatch.setattr(tails, "_MOST_DOUBLINGS", 0)
    assert not with_a_free_reservation("saa").check.passed


@pytest.mark.parametrize("limit", [None, 30000])
def test_a_free_reservation_in_a_pyomo_model_reaches_as_far_as_its_clauses_allow(limit):
    demand = {"dist": "scipy.lognorm", "s": SIGMA, "scale": 100}
    problem = sourcing.Newsvendor(
        products=[{"name": "a", "price": 25, "shortage_penalty": 1e4, "demand": demand}],
        backups=[{"name": "open", "reservation_cost": 0, "exercise_cost": 6}],
    )
    model = problem.to_pyomo(scenarios=256)
    if limit:
        model.limit = pyo.Constraint(expr=model.reserve["open"] <= limit)
    result = problem.solve_pyomo(model)
    assert result.check.passed
    assert result.reservations["open"] == pytest.approx(model.reserve["open"].value)
    assert result.reservations["open"] <= (limit or np.inf)
    assert result.objective == pytest.approx(19 * 100 * np.exp(SIGMA**2 / 2), rel=1e-3)


def test_a_vast_reservation_does_not_round_the_purchases_away():
    row = next(line for line in str(with_a_free_reservation("saa")).splitlines() if line.startswith("  open "))
    assert row.split()[-1] == "100"


@pytest.mark.parametrize("chance", [1e-6, 1e-7])
def test_a_rare_stockout_at_the_top_of_a_bounded_demand_is_seen(chance):
    result = sourcing.Newsvendor(
        products=[{"name": "a", "price": 10, "demand": {"dist": "uniform", "low": 0, "high": 100}}],
        suppliers=[{"name": "main", "cost": 5}],
        decision={"orders": {"main": 100 * (1 - chance)}},
    ).solve()
    assert result.check.passed
    assert result.metrics["stockout_probability"] == pytest.approx(chance, rel=0.1)


def zipf_shortage(power, stock):
    return (special.zeta(power - 1, stock // 1 + 1) - stock * special.zeta(power, stock // 1 + 1)) / special.zeta(power)


@pytest.mark.parametrize(
    ("demand", "shortage"),
    [
        ({"dist": "scipy.zipf", "a": 2.2}, partial(zipf_shortage, 2.2)),
        ({"dist": "scipy.zipf", "a": 4}, partial(zipf_shortage, 4)),
        ({"dist": "scipy.geom", "p": 0.04}, lambda stock: 0.96**stock / 0.04),
    ],
)
def test_counts_without_an_upper_end_keep_the_mean_of_their_far_tail(demand, shortage):
    products = [{"name": "a", "price": 10, "shortage_penalty": 1e6, "demand": demand}]
    result = sourcing.Newsvendor(products=products, suppliers=[{"name": "main", "cost": 4}]).solve()
    orders = np.arange(40_000)
    assert result.objective == pytest.approx((10 * shortage(0) - (1e6 + 10) * shortage(orders) - 4 * orders).max())


def test_a_free_reservation_reaches_past_the_list_of_a_heavy_law_of_counts():
    result = sourcing.Newsvendor(
        products=[{"name": "a", "price": 10, "shortage_penalty": 1e4, "demand": {"dist": "scipy.zipf", "a": 3}}],
        backups=[{"name": "open", "reservation_cost": 0, "exercise_cost": 6}],
    ).solve()
    assert 1e4 * zipf_shortage(3, result.reservations["open"]) < 1e-5 * result.objective
