"""scipy's newer distribution objects as demands, against the newsvendor's formula and the frozen twins."""

import copy
import pickle

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import sourcing
from sourcing import InputError
from sourcing.core.pickling import dumps

NORMAL = stats.Normal(mu=100, sigma=20)
Gamma, Pareto, Poisson = map(stats.make_distribution, (stats.gamma, stats.pareto, stats.poisson))


def contract(demand):
    return sourcing.Newsvendor(
        products=[{"name": "item", "price": 25, "demand": demand}],
        suppliers=[{"name": "main", "cost": 10}],
        solve={"insights": False},
    )


def mixture(weight):
    return stats.Mixture([NORMAL, stats.Normal(mu=150, sigma=15)], weights=[weight, 1 - weight])


@pytest.mark.parametrize(
    ("newer", "twin"),
    [
        (NORMAL, stats.norm(100, 20)),
        (stats.Uniform(a=10, b=40), stats.uniform(10, 30)),
        (stats.Binomial(n=100, p=0.3), stats.binom(100, 0.3)),
        (Poisson(mu=30), stats.poisson(30)),
        (20 * Gamma(a=3) + 5, stats.gamma(3, 5, 20)),
        (stats.make_distribution(stats.triang)(c=0.3) * 90, stats.triang(0.3, 0, 90)),
        (10 * Pareto(b=2.5), stats.pareto(2.5, 0, 10)),
        (stats.exp(stats.Normal(mu=4, sigma=0.3)), stats.lognorm(0.3, 0, np.exp(4))),
        (stats.truncate(NORMAL, 80, 150), stats.truncnorm(-1, 2.5, 100, 20)),
        (stats.truncate(stats.Normal(mu=1e5, sigma=10), 0), stats.norm(1e5, 10)),
    ],
    ids=lambda law: type(law).__name__,
)
def test_the_answer_is_that_of_the_frozen_twin(newer, twin):
    ours, theirs = contract(newer).solve(), contract(twin).solve()
    assert ours.check.passed
    assert (ours.orders["main"], ours.objective) == pytest.approx((theirs.orders["main"], theirs.objective))
    assert ours.metrics["fill_rate"] == pytest.approx(theirs.metrics["fill_rate"])


def test_a_mixture_is_ordered_at_its_critical_quantile():
    result = contract(mixture(0.3)).solve()
    assert result.check.passed and result.orders["main"] == pytest.approx(mixture(0.3).icdf(0.6), rel=1e-4)


@pytest.mark.parametrize(
    ("demand", "message"),
    [
        (stats.Normal(mu=[1, 2]), "not an array"),
        (stats.Normal(sigma=-1), "outside its range"),
        (Pareto(b=0.9), "must be finite"),
        (stats.truncate(Pareto(b=0.9), 2), "must be finite"),
    ],
)
def test_an_unusable_distribution_is_refused(demand, message):
    with pytest.raises(InputError, match=f"products.0.demand.*{message}"):
        contract(demand)


@pytest.mark.parametrize(
    "demand",
    [mixture(0.3), 2 * stats.Normal(mu=50, sigma=9, cache_policy="no_cache"), stats.exp(NORMAL / 25), Poisson(mu=30)],
    ids=lambda law: type(law).__name__,
)
def test_a_pickled_or_copied_case_has_the_same_answer(demand):
    problem = contract(demand).replace({"solve.scenarios": 256})
    copies = pickle.loads(pickle.dumps(problem)), pickle.loads(dumps(problem)), copy.deepcopy(problem)
    assert [each.solve().objective for each in copies] == [problem.solve().objective] * 3


def test_a_normal_that_the_users_code_reads_reaches_a_worker_with_its_parameters():
    demand = stats.Normal(mu=100, sigma=20)
    assert pickle.loads(dumps(lambda: demand.cdf(100)))() == 0.5


def test_they_may_fill_the_cells_of_a_data_frame():
    products = pd.DataFrame({"name": ["item"], "price": [25], "demand": [NORMAL]})
    assert contract(1).replace(products=products).solve().objective == contract(NORMAL).solve().objective


def test_a_sweep_sends_them_to_workers_and_knows_them_again(tmp_path, monkeypatch):
    def swept(weight, workers):
        vary = {"products.item.demand": [mixture(weight), 20 * Gamma(a=3), stats.truncate(NORMAL, 0), NORMAL]}
        return sourcing.sweep(contract(1), vary, out=tmp_path / "out.csv", workers=workers)

    rows = swept(0.3, workers=1)
    assert not rows.failures and rows[0]["objective"] == contract(mixture(0.3)).solve().objective
    monkeypatch.setattr(sourcing.Newsvendor, "_solve", None)
    assert list(swept(0.3, workers=0)) == list(rows)
    with pytest.raises(InputError, match="another sweep"):
        swept(0.4, workers=0)


def test_a_sweep_sees_a_change_in_the_users_own_distribution(tmp_path):
    class Flat:
        __make_distribution_version__ = "1.16.0"
        parameters, support, top = {"a": {"endpoints": (0, 9)}}, {"endpoints": (0, 200)}, 100

        def pdf(self, x, a):
            return (x <= self.top) / self.top

        def cdf(self, x, a):
            return np.minimum(x / self.top, 1)

        def icdf(self, p, a):
            return self.top * p

    for Flat.top in (100, 200):
        rows = sourcing.sweep([contract(stats.make_distribution(Flat())(a=1))], out=tmp_path / "out.csv", workers=0)
        assert rows[0]["orders.main"] == pytest.approx(0.6 * Flat.top, rel=1e-3)
