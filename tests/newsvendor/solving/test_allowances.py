"""A service target that binds is met so closely that the objective is right."""

import re
from dataclasses import replace

import numpy as np
import pytest
from scipy import optimize, stats

import sourcing
from sourcing.newsvendor.solving import sample_average

PRICE, COST = 20, 12
IN_STOCK, FILL_RATE = "min_in_stock_probability", "min_fill_rate"
EXPONENTIAL, UNIFORM = {"dist": "exponential", "mean": 100}, {"dist": "uniform", "low": 0, "high": 1}


def contract(key, level, demand=EXPONENTIAL, supplier=(), **keys):
    product = {"name": "a", "price": PRICE, "demand": demand, key: level}
    supplier = {"name": "main", "cost": COST, "yield_rate": UNIFORM, **dict(supplier)}
    return sourcing.Newsvendor(products=[product], suppliers=[supplier], **keys)


def least_order(level, disruption=0, stock=0):
    """With exponential demand, the fill rate and the chance of being in stock are the same."""

    def stockout(order):
        return np.exp(-stock / 100) * (disruption - (1 - disruption) * np.expm1(-order / 100) * 100 / order)

    return optimize.brentq(lambda order: stockout(order) - (1 - level), 1, 1e8)


@pytest.mark.parametrize(("key", "level"), [(IN_STOCK, 0.9), (FILL_RATE, 0.99)])
def test_a_dear_target_gives_the_right_objective(key, level):
    result = contract(key, level).solve(insights=False)
    assert result.check.passed
    assert result.objective == pytest.approx(PRICE * level * 100 - COST * least_order(level) / 2, rel=2e-3)


@pytest.mark.parametrize(
    ("level", "supplier", "order"),
    [
        (0.9, {"min_order": 980}, least_order(0.9)),
        (0.9, {"order_multiple": 111}, 1110),
        (0.95, {"disruption": 0.0499}, least_order(0.95, 0.0499)),
    ],
)
def test_an_in_stock_target_is_met_to_the_letter(level, supplier, order):
    result = contract(IN_STOCK, level, supplier=supplier).solve(insights=False)
    assert result.check.passed
    assert result.orders["main"] == pytest.approx(order, rel=1e-4)


def test_an_in_stock_target_under_discrete_demand():
    result = contract(IN_STOCK, 0.99, demand=[40, 100, 190]).solve(insights=False)
    assert result.check.passed
    assert result.orders["main"] == pytest.approx(110 / 0.01, rel=5e-4)


def test_a_small_backup_is_valued_rightly_under_an_in_stock_target():
    backup = {"name": "b", "reservation_cost": 5, "exercise_cost": 15, "max_reservation": 3}
    saved = COST * (least_order(0.9) - least_order(0.9, stock=3)) / 2
    bought = 0.1 * 100 * np.expm1(3 / 100)
    value = contract(IN_STOCK, 0.9, backups=[backup]).solve().metrics["value_of_backup"]
    assert value == pytest.approx(saved - 5 * 3 - 15 * bought, rel=2e-3)


def test_an_in_stock_target_where_yield_depends_on_demand():
    """Their logarithms are jointly normal, and so is that of the order which each season needs."""
    demand, rate = ({"dist": "scipy.lognorm", "s": s, "scale": scale} for s, scale in [(0.5, 100), (0.2, 0.6)])
    correlations = [{"between": ["demand.a", "yield_rate.main"], "value": -0.5}]
    result = contract(IN_STOCK, 0.9, demand, {"yield_rate": rate}, correlations=correlations).solve(insights=False)
    assert result.check.passed
    spread = np.sqrt(0.5**2 + 0.2**2 + 0.5 * 0.2)
    assert result.orders["main"] == pytest.approx(stats.lognorm(spread, scale=100 / 0.6).ppf(0.9), rel=1e-3)


@pytest.mark.parametrize("key", [IN_STOCK, FILL_RATE])
@pytest.mark.parametrize("factor", [0.992, 1.008])
def test_a_plan_that_is_one_percent_off_for_its_target_fails(monkeypatch, key, factor):
    """On either side: one that misses the target earns more than any plan may."""
    search = sample_average.optimise_merged

    def careless(*arguments):
        found = search(*arguments)
        return replace(found, plan=replace(found.plan, orders=np.array([factor * least_order(0.9)])))

    monkeypatch.setattr(sample_average, "optimise_merged", careless)
    result = contract(key, 0.9).solve(scenarios=8192, insights=False)
    assert not result.check.passed
    assert re.search("meets its targets only to|misses the|may be better", " ".join(result.warnings))


def test_a_target_that_only_disruptions_keep_from_one_is_within_reach():
    demand = {"dist": "uniform", "low": 50, "high": 150}
    result = contract(IN_STOCK, 0.9, demand, {"yield_rate": 1, "disruption": 0.1}).solve(insights=False)
    assert result.check.passed
    assert result.orders["main"] == pytest.approx(150)


def test_a_safe_supplier_that_is_too_dear_gets_no_speck_of_an_order():
    risky = {"name": "main", "cost": 8, "yield_rate": UNIFORM | {"low": 0.5}}
    problem = contract(IN_STOCK, 0.95, {"dist": "normal", "mean": 100, "sd": 30})
    assert problem.replace(suppliers=[risky, {"name": "safe", "cost": 12}]).solve(insights=False).orders["safe"] == 0


def test_a_pyomo_model_whose_sample_misjudges_the_target_fails():
    problem = contract(IN_STOCK, 0.9)
    result = problem.solve_pyomo(problem.to_pyomo(scenarios=64))
    assert abs(result.orders["main"] / least_order(0.9) - 1) > 0.01
    assert "mislead" in result.warnings[-1]


@pytest.mark.parametrize(
    ("demand", "level", "supplier", "order"),
    [
        (103, 0.97, {"yield_rate": UNIFORM | {"low": 0.5}}, 200),
        (130, 0.7, {"yield_rate": UNIFORM | {"low": 0.5}}, 200),
        (100, 0.7, {"yield_rate": 1, "capacity": {"dist": "uniform", "low": 70, "high": 170}}, 100),
        (100, 0.875, {"yield_rate": 1, "capacity": {"dist": "triangular", "low": 50, "mode": 150, "high": 250}}, 100),
        (80, 0.9, {"yield_rate": {"dist": "quantiles", "levels": [0.1, 0.5, 0.9], "values": [0.8, 0.9, 0.95]}}, 100),
    ],
)
def test_a_pack_that_meets_the_target_to_the_letter_is_enough(demand, level, supplier, order):
    result = contract(IN_STOCK, level, demand, supplier | {"order_multiple": 50}).solve(insights=False)
    assert result.check.passed
    assert result.orders["main"] == order


def test_a_target_just_below_the_chance_of_any_yield():
    rate = {"dist": "normal", "mean": 0.9, "sd": 0.29}
    result = contract(IN_STOCK, 0.999, 100, {"yield_rate": rate}).solve(insights=False)
    assert result.orders["main"] == pytest.approx(100 / stats.norm(0.9, 0.29).ppf(0.001), rel=3e-4)


@pytest.mark.parametrize("rate", [1, UNIFORM | {"low": 0.999}])
def test_a_speck_of_an_order_stays_where_the_target_needs_it(rate):
    problem = contract(IN_STOCK, 0.9, UNIFORM | {"high": 200}, {"yield_rate": rate, "fixed_cost": 500})
    result = problem.replace({"products.a.initial_stock": 179.995}).solve(insights=False)
    assert result.orders["main"] == pytest.approx(0.005, rel=1e-2)


def triangular(low, mode, high):
    return {"dist": "triangular", "low": low, "mode": mode, "high": high}


@pytest.mark.parametrize(
    ("demand", "level", "supplier"),
    [
        ([20, 60], 0.96, {"yield_rate": triangular(0.5, 0.75, 1)}),
        ([20, 100], 0.9375, {"yield_rate": 1, "capacity": triangular(50, 150, 250)}),
        (triangular(0, 0, 200), 0.59375, {"yield_rate": [0.5, 1]}),
        (triangular(0, 0, 200), 0.75, {"yield_rate": 1}),
    ],
)
def test_one_whole_pack_meets_a_target_at_a_tie_between_two_laws(demand, level, supplier):
    result = contract(IN_STOCK, level, demand, {**supplier, "order_multiple": 100, "cost": 19}).solve(insights=False)
    assert (result.orders["main"], result.check.passed) == (100, True)
