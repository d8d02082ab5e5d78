"""The deterministic equivalent against the searches, which take over from it when the scenarios are many."""

import numpy as np
import pytest

import sourcing
from sourcing.core.refinement import LinearProgram
from sourcing.newsvendor.decomposition import polish
from sourcing.newsvendor.recourse import equivalent
from tests.newsvendor.contracts import every_term


def with_a_penalty(exercise, **keys):
    changes = {"products.0.shortage_penalty": 5000, "backups.0.exercise": exercise}
    return every_term().replace(changes, **keys)


@pytest.mark.parametrize("exercise", ["before_demand", "after_demand"])
@pytest.mark.parametrize("weight", [0, 0.6])
def test_the_program_and_the_searches_agree_under_every_term(monkeypatch, exercise, weight):
    problem = with_a_penalty(exercise, risk={"cvar_level": 0.8, "cvar_weight": weight})
    exact = problem.solve()
    monkeypatch.setattr(equivalent, "_MOST_VARIABLES", 0)
    searched = problem.solve()
    assert exact.check.passed
    assert searched.check.passed
    assert exact.objective == pytest.approx(searched.objective, rel=1e-8)
    assert exact.reservations == pytest.approx(searched.reservations, rel=1e-7)


def test_a_fill_rate_of_one_buys_for_a_season_of_one_in_a_trillion():
    rare = {"dist": "discrete", "values": [100, 900], "probabilities": [1 - 1e-12, 1e-12]}
    result = sourcing.Newsvendor(
        products=[{"name": "a", "price": 10, "demand": rare, "min_fill_rate": 1}],
        backups=[{"name": "early", "reservation_cost": 1, "exercise_cost": 2, "exercise": "before_demand"}],
    ).solve()
    assert result.check.passed
    assert result.metrics["expected_backup_purchase"] == pytest.approx(900, rel=1e-12)
    assert result.objective == pytest.approx(10 * 100 - 3 * 900, rel=1e-9)


def test_a_small_product_buys_its_exact_demand_beside_a_penalty_that_is_paid():
    result = sourcing.Newsvendor(
        products=[
            {"name": "bulk", "price": 1, "demand": [9e5, 13e5], "shortage_penalty": 4e5},
            {"name": "rare", "price": 3, "demand": 0.2811},
        ],
        backups=[{"name": "b", "reservation_cost": 0.7, "exercise_cost": {"rare": 1.1}, "exercise": "before_demand"}],
        risk={"cvar_level": 0.9, "cvar_weight": 0.6},
    ).solve()
    assert result.reservations["b"] == pytest.approx(0.2811, rel=1e-12)
    assert result.metrics["expected_backup_purchase"] == pytest.approx(0.2811, rel=1e-12)


@pytest.mark.parametrize("steps", [10, 200])
def test_an_order_passes_every_capacity_that_the_rarest_season_calls_for_or_fails_its_check(steps):
    rare = {"dist": "discrete", "values": [100, 900], "probabilities": [1 - 1e-12, 1e-12]}
    result = sourcing.Newsvendor(
        products=[{"name": "a", "price": 10, "demand": rare, "min_fill_rate": 1}],
        suppliers=[{"name": "s", "cost": 1.5, "capacity": np.linspace(110, 560, steps).tolist()}],
        backups=[{"name": "early", "reservation_cost": 1, "exercise_cost": 2, "exercise": "before_demand"}],
    ).solve()
    is_best = result.objective == pytest.approx(10 * 100 - 790 - 1.5 * 335 - 2 * (900 - 335), rel=1e-9)
    assert result.check.passed == is_best == (steps == 10)


@pytest.mark.parametrize("money", [1e-12, 1, 1e12])
def test_the_program_is_solved_under_a_risk_weight_in_any_unit_of_money(monkeypatch, money):
    solutions, maximise = [], LinearProgram.maximise
    monkeypatch.setattr(LinearProgram, "maximise", lambda *given: solutions.append(maximise(*given)) or solutions[-1])
    result = sourcing.Newsvendor(
        products=[{"name": "a", "price": 10 * money, "shortage_penalty": 5000 * money, "demand": [50, 100]}],
        backups=[{"name": "b", "reservation_cost": money, "exercise_cost": 2 * money, "exercise": "before_demand"}],
        risk={"cvar_level": 0.5, "cvar_weight": 0.5},
    ).solve()
    assert solutions
    assert all(solutions)
    assert result.check.passed
    assert result.objective / money == pytest.approx((450 + 200) / 2)


def test_parts_that_a_budget_joins_count_together_towards_the_size_of_the_program(monkeypatch):
    monkeypatch.setattr(polish, "exact_vertex", lambda *_: pytest.fail("3,000 scenarios are not few"))
    result = sourcing.Newsvendor(
        products=[{"name": name, "price": 10, "shortage_penalty": 1e4, "demand": list(range(1000))} for name in "abc"],
        suppliers=[{"name": name, "product": name, "cost": 4} for name in "abc"],
        budget=6000,
    ).solve()
    assert result.orders == pytest.approx(dict.fromkeys("abc", 500))
