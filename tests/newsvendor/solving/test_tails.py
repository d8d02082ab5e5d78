"""Demand that lies beyond all that a plan could supply."""

import numpy as np
import pytest
from scipy import stats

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
    result = with_a_spot_price_that_falls_as_demand_rises().solve()
    assert not result.check.passed
    assert "far tail of `a`'s demand" in result.warnings[-1]


def with_a_free_reservation(method):
    demand = {"dist": "scipy.pareto", "b": 2.5, "scale": 60}
    return sourcing.Newsvendor(
        products=[{"name": "a", "price": 10, "shortage_penalty": 1e7, "demand": demand}],
        backups=[{"name": "open", "reservation_cost": 0, "exercise_cost": 6}],
    ).solve(method=method, insights=False)


@pytest.mark.parametrize("method", ["saa", "kkt"])
def test_a_free_reservation_reaches_past_a_heavy_tail(method):
    result = with_a_free_reservation(method)
    beyond = 60 / 1.5 * (60 / result.reservations["open"]) ** 1.5
    assert result.check.passed
    assert 1e7 * beyond < 0.1
    assert result.objective == pytest.approx(4 * 100, rel=2e-3)


def test_a_reservation_that_covers_only_the_samples_fails_its_check(monkeypatch):
    monkeypatch.setattr(tails, "_MOST_DOUBLINGS", 0)
    assert not with_a_free_reservation("saa").check.passed
