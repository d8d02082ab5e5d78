"""Searches that must end, and bounds that must cut off no plan."""

from itertools import count

import numpy as np
import pytest

import sourcing
from sourcing.core.highs.growing import GrowingProgram
from sourcing.newsvendor.decomposition.optimum import evaluate, optimise
from sourcing.newsvendor.model.ranges import Box
from sourcing.newsvendor.solving.sample_average import SampleAverage
from tests.commands import ROOT
from tests.newsvendor.contracts import discrete, simple


def test_whole_units_with_a_linked_capacity_do_not_stall():
    problem = sourcing.Newsvendor(
        products=[{"name": "a", "price": 2.77, "salvage": -0.099, "min_fill_rate": 0.6}],
        suppliers=[{"name": "s0", "cost": 1.81, "disruption": 0.129}],
        backups=[{"name": "b0", "reservation_cost": 0.588, "exercise_cost": 2.18}],
        integer=True,
        scenarios={"csv": str(ROOT / "tests/figures/integer_stall.csv")},
    )
    result = problem.solve()
    assert (result.objective, result.warnings) == (pytest.approx(35475.81, abs=0.02), ())


def test_a_switch_beside_orders_by_the_million_is_not_misjudged():
    """Only an order that never arrives makes room under the other supplier's share."""
    capped = {"name": "x", "cost": 14.22, "pay_for": "ordered", "min_order": 508_900, "max_order": 508_900}
    capped |= {"discount": "incremental", "price_breaks": [[622_000, 13.55]], "max_share": 0.5}
    result = sourcing.Newsvendor(
        products=[{"name": "a", "price": 25.15, "demand": 225_400, "shortage_penalty": 36.06}],
        suppliers=[capped, {"name": "y", "cost": 15.16, "disruption": 1, "min_order": 1_397_000}],
        integer=True,
    ).solve()
    assert result.objective == pytest.approx(25.15 * 225_400 - 14.22 * 508_900)


def test_a_reservation_before_demand_may_cover_peaks_that_never_coincide(tmp_path):
    (tmp_path / "history.csv").write_text("demand.a,demand.b\n10,0\n0,10\n")
    result = sourcing.Newsvendor(
        products=[{"name": name, "price": 100} for name in "ab"],
        backups=[{"name": "early", "reservation_cost": 1, "exercise_cost": 1, "exercise": "before_demand"}],
        scenarios={"csv": str(tmp_path / "history.csv")},
    ).solve()
    assert (result.reservations["early"], result.objective) == pytest.approx((20, 960))


@pytest.mark.parametrize("exercise", ["after_demand", "before_demand"])
def test_a_fill_rate_of_one_covers_the_worst_season(exercise):
    product = {"demand": {"dist": "beta", "a": 2, "b": 5, "high": 200}, "min_fill_rate": 1}
    result = simple(product, {"yield_rate": {"dist": "uniform", "low": 0.5, "high": 1}}, {"exercise": exercise}).solve()
    assert result.check.passed
    assert 0.5 * result.orders["main"] + result.reservations["backup"] == pytest.approx(200, rel=1e-6)


def test_a_fill_rate_of_one_fears_any_disruption():
    suppliers = [{"name": name, "cost": 10, "disruption": 1e-6} for name in "xy"]
    with pytest.raises(sourcing.InfeasibleError, match="worst season"):
        simple({"demand": discrete([50, 90]), "min_fill_rate": 1}, suppliers=suppliers, backups=[]).solve()


@pytest.mark.parametrize(("target", "is_near"), [(0.5001, True), (0.6, False)])
def test_a_refusal_says_when_it_rests_on_a_sample(target, is_near):
    with pytest.raises(sourcing.InfeasibleError, match=r"the best gives 0\.[45]") as refusal:
        simple({"min_fill_rate": target}, {"disruption": 0.5}, backups=[]).solve()
    assert ("on the sample" in str(refusal.value)) == is_near


def test_an_order_that_is_held_keeps_the_rules_and_a_given_one_does_not():
    product = {"demand": discrete([50, 90]), "min_in_stock_probability": 0.9}
    saa, order = SampleAverage.of(simple(product, {"yield_rate": 1}, backups=[])), np.array([50.0])
    assert evaluate(saa.contract, saa.scenarios, 1e-9, saa.contract.plan(order)).shortage == pytest.approx([20])
    with pytest.raises(sourcing.InfeasibleError):
        optimise(saa.contract, saa.scenarios, 1e-9, Box.at(order))


@pytest.mark.parametrize("discount", ["all_units", "incremental"])
@pytest.mark.parametrize("order", [0.0, 30.0, 60.0, 80.0])
def test_an_order_with_price_breaks_can_be_held_at_any_size(discount, order):
    terms = {"yield_rate": 1, "cost": 10, "price_breaks": [[60, 8], [100, 7]], "discount": discount}
    saa = SampleAverage.of(simple({"demand": discrete([50, 90])}, terms, backups=[]))
    held = optimise(saa.contract, saa.scenarios, 1e-9, Box.at(np.array([order])))
    assert held.value == pytest.approx(evaluate(saa.contract, saa.scenarios, 1e-9, held.plan).value)
    assert held.plan.orders == [order]


def test_a_target_out_of_reach_is_named_before_endless_salvage():
    with pytest.raises(sourcing.InfeasibleError):
        simple({"min_fill_rate": 0.9}, {"cost": 1, "disruption": 0.5}, backups=[]).solve()


@pytest.mark.parametrize("misses", [2, 10**6])
def test_an_integer_solve_that_rules_out_a_known_plan_is_not_believed(monkeypatch, misses):
    problem = simple({"demand": discrete([40, 90, 160])}, {"yield_rate": 1, "fixed_cost": 50}, integer=True)
    saa, solve, calls = SampleAverage.of(problem), GrowingProgram.solve_integer, count()
    best = saa.optimise()

    def forgetful(self, lower, upper, integer, *arguments, **options):
        upper = np.where(integer & (next(calls) < misses), lower, upper)
        return solve(self, lower, upper, integer, *arguments, **options)

    monkeypatch.setattr(GrowingProgram, "solve_integer", forgetful)
    assert saa.optimise(saa.contract.plan(np.array([70.0, 50.0]))).bound >= best.value * (1 - 1e-9)
