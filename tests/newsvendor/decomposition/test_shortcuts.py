"""Merged scenarios and the quasi-Newton start, against the plain decomposition."""

import pytest

import sourcing
from sourcing.newsvendor.decomposition import l_shaped, merging
from sourcing.newsvendor.decomposition.optimum import optimise
from sourcing.newsvendor.solving.sample_average import SampleAverage
from tests.newsvendor.contracts import random_case, simple

SCENARIOS, TOLERANCE = 2**13, 1e-10


@pytest.fixture
def sizes(monkeypatch):
    """Merges small samples too, and records the size of each program that is then solved."""
    found = []

    def recording(contract, scenarios, *arguments, **keywords):
        found.append(max(each.nodes for each in scenarios))
        return optimise(contract, scenarios, *arguments, **keywords)

    changes = {"_MANY_SCENARIOS": SCENARIOS, "_BATCH": 3000, "_STRIDE": 7, "_MOST_KEPT": 1, "optimise": recording}
    for name, value in changes.items():
        monkeypatch.setattr(merging, name, value)
    return found


def mergeable_case(seed):
    case = random_case(seed, smooth=True, most_products=2)
    for table in [case, *case["products"], *case["suppliers"], *case["backups"]]:
        for key in ("risk", "min_fill_rate", "capacity", "exercise"):
            table.pop(key, None)
    return sourcing.load(case | {"solve": {"scenarios": SCENARIOS}})


def assert_same_optimum(problem, monkeypatch):
    saa = SampleAverage.of(problem)
    merged = merging.optimise_merged(saa.contract, saa.scenarios, TOLERANCE)
    monkeypatch.setattr(l_shaped, "is_smooth", lambda *_: False)
    plain = optimise(saa.contract, saa.scenarios, TOLERANCE)
    assert (merged.value, merged.bound) == pytest.approx((plain.value, plain.value), rel=1e-8, abs=1e-6)
    assert merged.plan.quantities == pytest.approx(plain.plan.quantities, abs=0.01)
    assert merged.shortage == pytest.approx(plain.shortage, abs=0.01)


@pytest.mark.parametrize("seed", [1, 2, 3, 5, 6, 7, 13])
def test_merged_scenarios_have_the_same_optimum(seed, sizes, monkeypatch):
    assert_same_optimum(mergeable_case(seed), monkeypatch)
    assert max(sizes) < SCENARIOS


def test_a_merger_that_is_too_coarse_is_found_out(sizes, monkeypatch):
    monkeypatch.setattr(merging, "_REACHES", (0,))
    assert_same_optimum(simple(solve={"scenarios": SCENARIOS}), monkeypatch)
    assert sizes[-2] < 100 < SCENARIOS == sizes[-1]


@pytest.mark.parametrize("changes", [{"products.a.demand": 100}, {"backups.backup.min_take": 0.4}])
def test_a_solve_that_merges_passes_its_check(changes, sizes):
    assert simple(solve={"scenarios": SCENARIOS}).replace(changes).solve().check.passed
    assert max(sizes) < SCENARIOS
