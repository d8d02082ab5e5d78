import numpy as np
import pytest
from scipy import stats

import sourcing
from sourcing.laws.distributions import law_of
from sourcing.laws.families import from_scipy
from sourcing.laws.lots import added_variance, mean_above, mean_of, split, sum_of


@pytest.mark.parametrize("factor", [0.01, 1, 7])
@pytest.mark.parametrize(
    "law",
    [
        sourcing.Uniform(low=0.4, high=1),
        sourcing.Gamma(mean=3, sd=6),
        sourcing.Normal(mean=2, sd=3),
        sourcing.Normal(mean=5.2, sd=1e-3),
    ],
)
def test_a_split_keeps_the_mean(law, factor):
    lots = split(law_of(law), factor)
    assert (lots.sum(), mean_of(lots)) == pytest.approx((1, factor * law_of(law).mean), rel=1e-7)
    assert lots.min() >= 0


def test_each_lot_gets_the_mean_of_a_tent_around_it():
    law = law_of(sourcing.Normal(mean=100, sd=20))
    tent = stats.norm(100, 20).expect(lambda x: np.maximum(1 - abs(x / 10 - 12), 0), lb=110, ub=130, points=[120])
    assert split(law, 0.1)[12] == pytest.approx(tent, rel=1e-9)
    assert added_variance(law, 0.1, split(law, 0.1)) == pytest.approx(1 / 6, rel=1e-4)


def test_a_sum_of_very_long_laws_keeps_its_chances():
    law = stats.poisson(50_000).pmf(np.arange(53_000))
    total = sum_of([law, law])
    assert total == pytest.approx(stats.poisson(100_000).pmf(np.arange(len(total))), abs=1e-12)
    assert total.sum() == pytest.approx(1, abs=1e-9)


def test_lots_keep_the_mean_of_the_tail_that_is_cut_off():
    levels, lots = np.array([0, 100, 3000]), split(from_scipy("lomax", c=2.4), 1)
    assert mean_above(lots, levels) == pytest.approx((1 + levels) ** -1.4 / 1.4, rel=1e-5)


def test_a_tail_that_has_only_just_passed_zero_adds_next_to_nothing():
    assert mean_of(split(from_scipy("norm", loc=-6.9), 1)) < 1e-11
