import pytest

import sourcing


@pytest.mark.parametrize(
    ("name", "changes", "words"),
    [
        ("supplier_selection", {"products.0.demand": 1e-9}, "smaller units"),
        ("shared_backup", {"suppliers.0.yield_rate": 1e-300}, "raise `yield_rate`"),
    ],
)
def test_figures_out_of_all_proportion_are_refused(name, changes, words):
    with pytest.raises(sourcing.InputError, match=words):
        sourcing.load(f"cases/{name}.toml", changes).solve()


def test_a_capacity_that_is_almost_surely_zero():
    result = sourcing.load("cases/random_capacity.toml", {"suppliers.0.capacity.mean": 1e-9}).solve()
    without = sourcing.load("cases/random_capacity.toml", {"suppliers": []}).solve()
    assert result.objective == pytest.approx(without.objective, rel=1e-4)


def test_a_vast_reservation_that_is_not_used_hides_no_stockout():
    result = sourcing.Newsvendor(
        products=[{"name": "a", "price": 10, "demand": [60, 100, 100, 140]}],
        suppliers=[{"name": "main", "cost": 6}],
        backups=[{"name": "open", "reservation_cost": 0, "exercise_cost": 8, "exercise": "before_demand"}],
        decision={"orders": {"main": 100}, "reservations": {"open": 1e15}},
    ).solve()
    assert result.metrics["stockout_probability"] == pytest.approx(0.25)


def test_a_risk_threshold_comes_back_from_the_end_of_its_range():
    result = sourcing.Newsvendor(
        products=[
            {"name": "a", "price": 18.84, "demand": 12100, "shortage_penalty": 14.12, "salvage": -2.354},
            {"name": "b", "price": 29.75, "demand": 23.23, "shortage_penalty": 5584000},
        ],
        suppliers=[{"name": "main", "product": "b", "cost": 8.644}],
        backups=[{"name": "backup", "reservation_cost": 4.946, "exercise_cost": {"b": 23.72}}],
        integer=True,
        risk={"cvar_level": 0.5, "cvar_weight": 1},
    ).solve()
    assert result.check.passed
    assert result.objective == pytest.approx(23.23 * 29.75 - 24 * 8.644 - 12100 * 14.12)


@pytest.mark.parametrize(("penalty", "reserved"), [(1e3, 1e6), (1e4, 1e6 + 800), (1e6, 1e6 + 800)])
def test_a_fill_rate_of_one_holds_in_a_rare_scenario_where_another_product_would_pay_more(penalty, reserved):
    result = sourcing.Newsvendor(
        products=[
            {"name": "a", "price": 25, "demand": 800, "shortage_penalty": penalty},
            {"name": "b", "price": 25, "demand": 1e6, "min_fill_rate": 1},
        ],
        suppliers=[{"name": "main", "product": "a", "cost": 7, "disruption": 1e-6}],
        backups=[{"name": "backup", "reservation_cost": 2, "exercise_cost": 15}],
        risk={"cvar_level": 0.999, "cvar_weight": 0.5},
    ).solve()
    assert result.check.passed
    assert result.reservations["backup"] == pytest.approx(reserved, rel=1e-9)
