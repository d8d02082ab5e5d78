"""Every form of distribution has the right mean, quantiles and tail."""

import pickle

import numpy as np
import pandas as pd
import pytest
from scipy import integrate, stats

import sourcing
from sourcing.laws.distributions import law_of


@pytest.mark.parametrize(
    ("given", "mean"),
    [
        (stats.gamma(4, scale=25), 100),
        (stats.binom(200, 0.5), 100),
        (stats.skellam(150, 50), 100),
        (stats.rv_discrete(values=([50, 150], [0.5, 0.5])), 100),
        (stats.rv_histogram(([1, 1], [0, 100, 200])), 100),
        (pd.Series([50, 150]), 100),
        (np.array([-50.0, 200]), 100),
        (sourcing.Lognormal(mean=100, sd=80), 100),
        (sourcing.NegativeBinomial(mean=100, sd=30), 100),
        (sourcing.Exponential(mean=100), 100),
        (sourcing.Normal(mean=0, sd=100), 100 / np.sqrt(2 * np.pi)),
    ],
)
def test_a_script_can_give_a_distribution_in_many_forms(given, mean):
    product = pickle.loads(pickle.dumps(sourcing.Product(name="a", price=1, demand=given)))
    assert law_of(product.demand).mean == pytest.approx(mean, rel=1e-7)


def test_the_quantile_table_is_accurate():
    scores = np.linspace(-5, 5, 1001)
    law = law_of(sourcing.Beta(a=0.7, b=3))
    assert law.at(scores) == pytest.approx(stats.beta(0.7, 3).ppf(stats.norm.cdf(scores)), abs=1e-8)


@pytest.mark.parametrize("score", [2, 5, 7])
@pytest.mark.parametrize("shape", [1.1, 3])
def test_a_heavy_tail_keeps_its_mean(shape, score):
    law = law_of(sourcing.Product(name="a", price=1, demand=stats.pareto(shape)).demand)
    start = stats.pareto(shape).isf(stats.norm.sf(score))
    assert law.mean_above(score) == pytest.approx(start * shape / (shape - 1), rel=1e-4)


@pytest.mark.parametrize("price", [12, 25])
def test_a_gap_between_two_modes_keeps_its_place(price):
    law = stats.rv_histogram(([53, 0, 47], [80, 120, 900, 1100]), density=False)
    result = sourcing.Newsvendor(
        products=[{"name": "a", "price": price, "demand": law}], suppliers=[{"name": "s", "cost": 10}]
    ).solve()
    order = law.ppf(1 - 10 / price)
    sold = integrate.quad(law.sf, 0, order, points=[80, 120, 900])[0]
    assert result.check.passed
    assert result.objective == pytest.approx(price * sold - 10 * order, rel=1e-3)
