"""Published and independently computed figures, the four traps among them."""

import pytest

from tests.acceptance import assert_agrees, figures
from tests.newsvendor.contracts import simple


@figures("newsvendor")
def test_computed_figure(entry):
    assert_agrees(entry)


@figures("extreme_contracts")
def test_extreme_figure(entry):
    assert_agrees(entry)


@figures("terms")
def test_figure_with_terms(entry):
    assert_agrees(entry)


@figures("textbook")
def test_textbook_figure(entry):
    assert_agrees(entry)


def test_exercise_after_demand_can_order_more():
    """Against the conjecture that follows Theorem 3.19."""
    supplier = {"cost": 10, "yield_rate": 1, "capacity": {"dist": "uniform", "low": 0, "high": 200}}
    orders = [
        simple(None, supplier, {"reservation_cost": 6, "exercise_cost": 5, "exercise": timing})
        .solve(method="kkt")
        .orders["main"]
        for timing in ("before_demand", "after_demand")
    ]
    assert orders == pytest.approx([30.99, 33.01], abs=0.005)


def test_order_and_reservation_can_pass_the_order_without_a_backup():
    """Against the remark that follows Example 3.1."""
    product = {"demand": {"dist": "uniform", "low": 0, "high": 200}}
    problem = simple(product, {"cost": 10}, {"exercise_cost": 9.8, "exercise": "before_demand"})
    result, alone = problem.solve(method="kkt"), problem.replace(backups=[]).solve(method="kkt")
    found = [result.orders["main"], result.reservations["backup"], alone.orders["main"]]
    assert found == pytest.approx([189.19, 84.91, 265.47], abs=0.005)
