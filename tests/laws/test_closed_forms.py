"""The normal and uniform laws, a forecast's quantiles, and the worst case for a mean and an sd."""

import math

import numpy as np
import pytest
from scipy import integrate, stats

import sourcing
from sourcing.laws.distributions import Quantiles, WorstCase, law_of
from sourcing.laws.families import from_scipy
from tests.history.exports import contract

WORST = {"dist": "worst_case", "mean": 100, "sd": 40}


@pytest.mark.parametrize("start", [100, 5, -10, -400])
def test_the_normal_and_the_uniform_are_scipys(start):
    scores, levels = np.linspace(-9, 9, 37), np.linspace(0, 200, 41)
    forms = {"norm": sourcing.Normal(mean=start, sd=20), "uniform": sourcing.Uniform(low=start, high=start + 20)}
    for family, keys in forms.items():
        ours, scipys = (
            [*law.at(scores), *law.survival(levels), law.bottom, law.top, law.below_zero, law.mean, law.mean_above(2)]
            for law in (law_of(keys), from_scipy(family, loc=start, scale=20))
        )
        assert ours == pytest.approx(scipys, rel=1e-6, abs=1e-8)


def test_the_quantiles_of_a_normal_give_it_back():
    normal, levels, scores = law_of(sourcing.Normal(mean=20, sd=20)), [0.9, 0.3, 0.5], np.linspace(-6, 6, 25)
    law = law_of(Quantiles(levels=levels, values=stats.norm(20, 20).ppf(levels)))
    assert law.at(scores) == pytest.approx(normal.at(scores))
    assert (law.mean, law.below_zero, law.mean_above(3)) == pytest.approx(
        (normal.mean, normal.below_zero, normal.mean_above(3))
    )


def test_equal_quantiles_hold_the_probability_between_them():
    law = law_of(Quantiles(levels=[0.1, 0.3, 0.6, 0.9], values=[0, 0, 5, 5]))
    assert (law.bottom, law.top, law.below_zero) == (0, 5, 0)
    assert law.survival(np.array([0, 5 - 1e-12, 5])) == pytest.approx([0.7, 0.4, 0])
    result = contract({"dist": "quantiles", "levels": [0.1, 0.3, 0.6, 0.9], "values": [0, 0, 5, 5]}).solve()
    assert result.check.passed
    assert (result.orders["main"], result.objective) == pytest.approx((5, 10 * law.mean - 13), rel=1e-4)


@pytest.mark.parametrize("sd", [1, 40, 300])
@pytest.mark.parametrize("stock", [0, 30, 100, 600, 1e5])
def test_the_worst_case_meets_scarfs_bound_at_every_stock(sd, stock):
    law, excess = law_of(WorstCase(mean=100, sd=sd)), stock - 100
    if stock >= (100**2 + sd**2) / 200:
        bound = sd**2 / (math.hypot(sd, excess) + excess) / 2
    else:
        bound = 100 - stock * 100**2 / (100**2 + sd**2)
    chance, (score,) = law.survival(np.array([stock]))[0], law.score(np.array([stock]))
    assert (law.mean_above(score + 1e-12) - stock) * chance == pytest.approx(bound, rel=1e-6)
    sold = integrate.quad(law.survival, 0, stock, points=[min(stock, 100), min(stock, law.fine_values[0])], limit=200)[
        0
    ]
    assert 100 - sold == pytest.approx(bound, abs=1e-6)


@pytest.mark.parametrize(
    "terms",
    [
        {"supplier": {"yield_rate": [0.6, 1], "order_multiple": 12}},
        {"backups": [{"name": "b", "reservation_cost": 1, "exercise_cost": 4}], "risk": {"cvar_weight": 0.4}},
    ],
)
def test_the_objective_is_a_guarantee(terms):
    problem = contract(WORST, {"shortage_penalty": 6}, **terms)
    result = problem.solve()
    assert result.check.passed
    assert "the objective is a guarantee" in result.warnings[0]
    plan = {"decision": {"orders": result.orders, "reservations": result.reservations}}
    for low in 0.15, 0.5, 0.8, 0.99:
        odds = math.sqrt(low / (1 - low))
        demand = {"dist": "discrete", "values": [100 - 40 / odds, 100 + 40 * odds], "probabilities": [low, 1 - low]}
        assert problem.replace(plan | {"products.a.demand": demand}).solve().objective >= result.objective


def test_what_the_worst_case_cannot_guarantee():
    assert "may miss" in contract(WORST, {"min_in_stock_probability": 0.9}).solve().warnings[1]
    link = {"between": ["demand.a", "disruption.main"], "value": 0.5}
    with pytest.raises(sourcing.InputError, match="independent of the rest"):
        contract(WORST, supplier={"disruption": 0.1}, correlations=[link])


@pytest.mark.parametrize(
    ("levels", "values", "message"),
    [
        ([0.5], [1], "at least 2"),
        ([0.5, 0.5], [1, 2], "same level"),
        ([0.5, 1], [1, 2], "less than 1"),
        ([0.1, 0.5], [1], "each of the 2"),
    ],
)
def test_bad_quantiles_are_refused(levels, values, message):
    with pytest.raises(sourcing.InputError, match=message):
        Quantiles(levels=levels, values=values)
