"""The symbolic conditions against numerical ones, and what explanations and charts say."""

import numpy as np
import pytest
import sympy
from scipy import stats

import sourcing
from sourcing.newsvendor.kkt.method import FirstOrder
from sourcing.newsvendor.showing.symbolic import (
    IncrementalCost,
    OneProductProfit,
    ScenarioProgram,
    Step,
    Symbols,
    UnitPrice,
    symbol,
)
from sourcing.newsvendor.solving.sample_average import SampleAverage
from tests.newsvendor.contracts import discrete, every_term, random_case, simple


@pytest.mark.parametrize("pay_for", ["delivered", "ordered"])
@pytest.mark.parametrize("early", [False, True])
def test_symbolic_slopes_match_numerical_ones(pay_for, early):
    capacities, plan = [60, 300], np.array([130.0, 50, 25])
    backups = [
        {"name": "near", "reservation_cost": 3, "exercise_cost": 11},
        {"name": "far", "reservation_cost": 1, "exercise_cost": 18},
    ]
    backups[0]["exercise"] = "before_demand" if early else "after_demand"
    saa = SampleAverage.of(simple(None, {"capacity": discrete(capacities), "pay_for": pay_for}, backups=backups))
    first_order, symbols = (
        FirstOrder(saa.contract, saa.uncertainty),
        Symbols(saa.contract, saa.uncertainty),
    )

    def profit(quantities):
        return first_order.assess(saa.contract.plan(quantities)).figures.profit

    numerical = [(profit(plan + step) - profit(plan - step)) / 0.02 for step in 0.01 * np.eye(3)]

    demand = stats.norm(100, 30)
    rate, capacity = np.meshgrid((np.arange(2000) + 0.5) / 2000, capacities)
    stocks = np.linspace(0, 250, 20001)
    level = np.interp(-11, -(3 + 15 * demand.sf(stocks) + 22 * demand.sf(stocks + plan[2])), stocks)
    purchase = np.clip(level - rate * np.minimum(plan[0], capacity), 0, plan[1])
    arguments = [*symbols.plan, symbol("U", "main"), symbol("Y", "main"), symbol("x", "near")]
    functions = [{"F": demand.cdf, "Step": lambda x: 1.0 * (x > 0)}, "numpy"]
    slopes = OneProductProfit.of(symbols).slopes(symbols)
    symbolic = [
        np.mean(sympy.lambdify(arguments, slope, functions)(*plan, rate, capacity, purchase)) for slope in slopes
    ]
    assert symbolic == pytest.approx(numerical, abs=1e-3)


def test_the_classic_case_shows_its_critical_ratio():
    text = str(simple(None, {"yield_rate": 1}, backups=[]).explain())
    assert f"F(Q[main]) = {30.5 / 37:.6g}" in text
    assert "binds" in text


def test_a_discrete_case_shows_duals_and_both_slopes():
    text = " ".join(str(simple({"demand": [40, 80, 120]}, {"yield_rate": 1}, budget=600).explain()).split())
    assert all(words in text for words in ("slope below", "λ a", "budget: τ", "The budget of 600 is used up."))


def test_the_regime_names_the_critical_cost():
    text = " ".join(str(simple(None, None, {"reservation_cost": 14}).explain()).split())
    assert "Backup backup is not used" in text and "critical 11.64" in text


@pytest.mark.parametrize("seed", [2, 7, 21])
def test_any_contract_can_be_explained_and_drawn(seed):
    problem = sourcing.load(random_case(seed))
    assert "Conditions for an optimum" in problem.explain().to_latex()
    assert len(problem.solve()._charts()) == 3


def test_the_charts_show_the_plan_and_the_critical_cost():
    result = simple().solve()
    distribution, surface, sweep = result._charts()
    assert np.vdot(distribution.values, distribution.weights) == pytest.approx(result.objective, rel=1e-3)
    assert [point.label for point in surface.points] == ["the plan", "the check's plan"]
    assert np.max(surface.values) == pytest.approx(result.objective, rel=2e-3)
    costs, reserved = sweep.lines[1].x, sweep.lines[1].y
    assert ((reserved > 1e-3) == (costs < sweep.marks["critical price"])).all()


@pytest.mark.parametrize("discount", ["all_units", "incremental"])
@pytest.mark.parametrize("pay_for", ["delivered", "ordered"])
def test_the_formulas_hold_every_term(discount, pay_for):
    saa = SampleAverage.of(every_term(discount=discount, pay_for=pay_for))
    symbols = Symbols(saa.contract, saa.uncertainty)
    season = {"Q[mill, a]": 70, "Q[mill, b]": 40, "Q[local]": 20, "K[backup]": 30, "U[mill]": 0.5, "n[backup]": 4}
    season |= {"X[a]": 50, "s[a]": 45, "z[a]": 5, "p[a]": 16, "w[a, 1]": 3, "x[backup, a]": 8}
    season |= {"X[b]": 30, "s[b]": 30, "r[mill, b]": 5, "x[backup, b]": 3}

    def worked_out(formula):
        formula = formula.subs({each: season[each.name] for each in formula.free_symbols if each.name in season})
        formula = formula.replace(Step, lambda x: int(bool(x > 0)))
        formula = formula.replace(IncrementalCost, lambda _, m, __: 9 * min(m, 60) + 7 * max(m - 60, 0))
        return float(formula.replace(UnitPrice, lambda _, q: 7 if q >= 60 else 9))

    mill = (7 * 70 if discount == "all_units" else 9 * 60 + 7 * 10) + 14 * 40
    earned = 20 * 45 - 6 * 5 + 5 * 3 + 30 * 30 + 11 * 5 + 4 * 8
    paid = mill * (0.5 if pay_for == "delivered" else 1) + 40 + 17 * 20 + 2 * 30 + 12 * (8 + 4) + 18 * 3 + 16 * 5
    assert worked_out(ScenarioProgram(symbols).profit) == pytest.approx(earned - paid)
    assert worked_out(symbols.committed) == pytest.approx(mill + 40 + 17 * 20 + (2 + 0.5 * 12) * 30)


def test_rules_without_a_formula_are_named():
    text = " ".join(str(every_term().explain()).split())
    assert all(words in text for words in ("mill for a a multiple of 10", "at most 70%", "an order at most 2"))


def test_no_critical_ratio_is_claimed_for_an_order_that_a_break_holds_up():
    text = str(simple(None, {"yield_rate": 1, "price_breaks": [[150, 7]]}, backups=[]).explain())
    assert "held up by a price break" in text
    assert "critical ratio" not in text
