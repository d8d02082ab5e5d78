"""The profit's quantiles and its chance of a loss, where values are merged or not all sorted."""

import numpy as np
import pytest

import sourcing
from sourcing.laws.numerics import weighted_quantile
from sourcing.newsvendor.recourse.profits import Profits, independent_sum


@pytest.mark.parametrize(("decimals", "skew"), [(12, 0), (0, 1), (12, 5)])
def test_a_first_look_changes_no_quantile(decimals, skew):
    rng = np.random.default_rng(0)
    values, weights = rng.normal(size=20_000).round(decimals), rng.lognormal(0, skew, 20_000)
    weights /= weights.sum()
    for share in (1e-7, 0.05001, 0.50001, 0.95001, 1):
        assert Profits(values, weights).quantile(share) == weighted_quantile(values, weights, share)


def test_binning_keeps_the_ordinary_seasons_apart_when_most_points_are_rare_disasters():
    values = np.append(np.linspace(0, 100, 4000), np.linspace(-2e9, -1e9, 6000))
    weights = np.append(np.full(4000, 1 / 4000), np.full(6000, 1e-12))
    assert Profits(values, weights).binned().percentiles([0.05, 0.95]) == pytest.approx([5, 95], abs=0.3)


@pytest.mark.parametrize("place", [0, 20, 40])
def test_one_wide_term_among_many_narrow_ones_keeps_the_quantiles_of_their_sum(place):
    shares = (np.arange(20_000) + 0.5) / 20_000
    terms = [Profits(shares[::100] - 0.5, np.full(200, 1 / 200))] * 40
    terms.insert(place, Profits(1e6 * (shares - 0.437), np.full(20_000, 1 / 20_000)))
    total = independent_sum(terms)
    assert total.chance_of_loss == pytest.approx(0.437, abs=3e-4)
    assert total.percentiles([0.05, 0.5]) == pytest.approx([-387e3, 63e3], abs=300)


def test_the_chance_of_a_loss_survives_in_a_sum_whose_middling_profit_is_a_vast_loss():
    result = sourcing.Newsvendor(
        products=[
            {"name": "a", "price": 36, "shortage_penalty": 1e5, "demand": {"dist": "exponential", "mean": 1e6}},
            {"name": "b", "price": 25, "demand": 60},
        ],
        suppliers=[
            {"name": "main", "product": "a", "cost": 20, "capacity": {"dist": "uniform", "low": 4e5, "high": 1e6}}
        ],
        backups=[{"name": "early", "reservation_cost": 1, "exercise_cost": {"a": 30}, "exercise": "before_demand"}],
        decision={"orders": {"main": 4e5}},
        solve={"scenarios": 2**19},
    ).solve()
    too_little, too_much = 0.4 * 20 / 36, 0.4 * (1 + 16 / 1e5)
    assert result.check.passed
    assert result.metrics["loss_probability"] == pytest.approx(1 - np.exp(-too_little) + np.exp(-too_much), abs=2e-3)
