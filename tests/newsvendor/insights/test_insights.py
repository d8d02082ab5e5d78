"""Insights where one figure of a case dwarfs another."""

from dataclasses import replace

import pytest

import sourcing
from sourcing.newsvendor.decomposition.optimum import optimise
from sourcing.newsvendor.insights import figures
from tests.newsvendor.contracts import NORMAL, discrete, simple


def test_a_critical_cost_sees_a_narrow_first_step():
    """The stock falls short by a hundred-thousandth, and only that much is worth buying."""
    problem = simple({"demand": 100, "initial_stock": 99.999}, {"yield_rate": 1}, backups=[])
    assert problem.solve().metrics["critical_cost_main"] == pytest.approx(40, rel=1e-6)


def test_a_small_product_keeps_its_plan_beside_a_huge_one():
    result = sourcing.Newsvendor(
        products=[
            {"name": "small", "price": 30, "shortage_penalty": 1e5, "demand": discrete([1.1, 1.7])},
            {"name": "huge", "price": 20, "demand": 2e6},
        ],
        suppliers=[
            {"name": "a", "product": "small", "cost": 10, "yield_rate": 0.7},
            {"name": "b", "product": "huge", "cost": 4},
        ],
        backups=[{"name": "shared", "reservation_cost": 9, "exercise_cost": 12}],
    ).solve()
    assert result.orders["a"] == pytest.approx(1.7 / 0.7, rel=1e-7)
    assert result.metrics["critical_reservation_cost_shared"] == pytest.approx(4, rel=1e-6)


def test_perfect_information_is_not_drowned_by_a_loss_that_nothing_avoids():
    problem = simple(
        {"shortage_penalty": 1e6}, {"yield_rate": 1, "disruption": 0.1, "pay_for": "delivered"}, backups=[]
    )
    reliable = problem.replace({"suppliers.main.disruption": 0}).solve(method="kkt")
    expected = 0.9 * reliable.metrics["value_of_perfect_information"]
    assert problem.solve().metrics["value_of_perfect_information"] == pytest.approx(expected, rel=0.02)


def test_a_critical_cost_counts_a_sliver_of_shortage_under_the_top_of_demand():
    """The first unit saves the exercise cost where that is paid, and a penalty that is worth the reservation cost."""
    problem = simple(
        {"demand": {"dist": "uniform", "low": 0, "high": 100}, "shortage_penalty": 1e8, "salvage": 0},
        {"cost": 50, "yield_rate": 1, "disruption": 0.2, "pay_for": "delivered"},
        backups=[{"name": "backup", "reservation_cost": 1, "exercise_cost": 11}],
    )
    assert problem.solve().metrics["critical_cost_main"] == pytest.approx(11 + 1, rel=1e-3)


def test_a_critical_cost_far_below_zero_is_zero_however_it_is_sampled():
    """One unit more saves 43 in rare shortages, and costs 300 to dispose of."""
    product = {"initial_stock": 200, "shortage_penalty": 1e5, "salvage": -300}
    lossy = {"yield_rate": {"dist": "uniform", "low": 0.5, "high": 1}}
    risks = {"s": lossy, "t": lossy | {"disruption": 0.1}, "u": {"capacity": NORMAL}}
    suppliers = [{"name": name, "cost": 9, **risk} for name, risk in risks.items()]
    metrics = simple(product, suppliers=suppliers, backups=[]).solve().metrics
    assert [metrics.get(f"critical_cost_{name}") for name in "stu"] == [0, 0, 0]


def test_a_mean_value_plan_whose_search_stopped_short_gives_no_figure(monkeypatch):
    def stopped_short(*arguments):
        return replace(found := optimise(*arguments), bound=found.value + 1)

    monkeypatch.setattr(figures, "optimise", stopped_short)
    result = simple({"demand": [60, 100, 140]}, {"yield_rate": 1}).solve().to_dict()
    assert "value_of_stochastic_solution" not in result["metrics"]
    assert "`value_of_stochastic_solution` is left out" in result["warnings"][0]


def test_a_sample_that_grew_into_a_full_list_gives_exact_insights():
    problem = sourcing.Newsvendor(
        products=[{"name": "a", "price": 10, "shortage_penalty": 6e6, "demand": {"dist": "scipy.zipf", "a": 4.018}}],
        suppliers=[{"name": "main", "cost": 4.313, "disruption": 0.001}],
        backups=[{"name": "backup", "reservation_cost": 0.3488, "exercise_cost": 8}],
    )
    result, without = problem.solve(), problem.replace({"backups": []}).solve()
    assert result.size["scenarios"] > problem.options.scenarios
    assert result.metrics["value_of_backup"] == pytest.approx(result.objective - without.objective)
