"""The Pyomo model in a user's hands."""

import numpy as np
import pyomo.environ as pyo
import pytest

import sourcing
from sourcing.core.matrix_form import matrix_form
from tests.newsvendor.contracts import discrete, random_case, simple


def listed():
    return simple({"demand": discrete([40, 90, 160])}, {"yield_rate": discrete([0.5, 1])})


@pytest.mark.parametrize("seed", [0, 2, 5, 7, 21])
def test_an_untouched_model_gives_the_usual_result(seed):
    problem = sourcing.load(random_case(seed, most_products=2))
    result, expected = problem.solve_pyomo(problem.to_pyomo()), problem.solve()
    assert result.check.passed
    assert result.objective == pytest.approx(expected.objective, rel=1e-6)


def test_the_smallest_of_equal_plans_is_reported():
    problem = simple(
        {"demand": [120, 40, 160, 80], "price": 10, "shortage_penalty": 0, "salvage": 0},
        {"cost": 5, "yield_rate": 1},
        backups=[],
    )
    assert problem.solve_pyomo(problem.to_pyomo()).orders["main"] == pytest.approx(80)


def test_a_clause_on_the_plan_is_valued_afresh():
    problem = simple()
    model = problem.to_pyomo(scenarios=512).clone()
    model.cap = pyo.Constraint(expr=model.reserve["backup"] <= 60)
    result = problem.solve_pyomo(model)
    expected = problem.replace({"backups.backup.max_reservation": 60}).solve(method="kkt")
    assert (result.status, result.check.passed, result.warnings) == ("optimal", True, ())
    assert result.reservations["backup"] == pytest.approx(60)
    assert result.objective == pytest.approx(expected.objective, rel=2e-4)


def test_a_clause_on_purchases_shows_in_the_figures():
    problem = listed()
    model = problem.to_pyomo()
    model.take_half = pyo.Constraint(
        model.scenarios, rule=lambda m, s: m.bought["backup", "a", s] >= m.reserve["backup"] / 2
    )
    result = problem.solve_pyomo(model)
    assert result.check.passed
    assert result.objective == pytest.approx(result.metrics["expected_profit"])
    assert result.objective < problem.solve().objective - 1
    assert result.metrics["expected_backup_purchase"] >= result.reservations["backup"] / 2 > 0


def test_a_changed_objective_is_reported():
    problem = listed()
    model = problem.to_pyomo()
    model.objective.expr += 0.5 * model.order["main"]
    result = problem.solve_pyomo(model)
    assert result.check.passed
    assert result.objective == pytest.approx(result.metrics["expected_profit"] + 0.5 * result.orders["main"])


def test_unusable_models_are_refused():
    problem = listed()
    with pytest.raises(sourcing.InputError, match="own `to_pyomo`"):
        problem.replace(budget=500).solve_pyomo(problem.to_pyomo())
    for clause, error in (
        (lambda q: q <= -1, sourcing.InfeasibleError),
        (lambda q: q**3 <= 9, sourcing.InputError),
    ):
        model = problem.to_pyomo()
        model.clause = pyo.Constraint(expr=clause(model.order["main"]))
        with pytest.raises(error):
            problem.solve_pyomo(model)


@pytest.mark.parametrize("supplier", [{}, {"fixed_cost": 5}])
def test_a_clause_can_bound_what_the_case_does_not(supplier):
    problem = simple({"salvage": 12, "demand": [50, 90]}, {"yield_rate": 1} | supplier, backups=[])
    model = problem.to_pyomo()
    with pytest.raises(sourcing.UnboundedError, match="salvage"):
        problem.solve_pyomo(model)
    model.space = pyo.Constraint(expr=model.order["main"] <= 150)
    assert problem.solve_pyomo(model).orders["main"] == pytest.approx(150)


def test_a_clauses_payment_is_shown():
    problem = simple({"demand": 20}, {"yield_rate": 1, "cost": 10}, backups=[])
    model = problem.to_pyomo()
    model.objective.expr += 2 * model.order["main"]
    assert "earn 40 beyond that, which makes the objective 340" in " ".join(str(problem.solve_pyomo(model)).split())


def test_a_model_reaches_the_tail_that_a_large_penalty_calls_for():
    problem = simple({"shortage_penalty": 1e6})
    result = problem.solve_pyomo(problem.to_pyomo(scenarios=1024))
    assert result.check.passed
    assert result.objective == pytest.approx(problem.solve(method="kkt").objective, rel=5e-3)


def test_a_model_on_too_few_scenarios_fails_its_check():
    result = (problem := simple()).solve_pyomo(problem.to_pyomo(scenarios=3))
    assert not result.check.passed
    assert "more `scenarios`" in result.warnings[-1]


def test_a_model_meets_a_fill_rate_of_one_in_the_worst_season():
    product = {"demand": {"dist": "uniform", "low": 0, "high": 200}, "min_fill_rate": 1}
    problem = simple(product, {"yield_rate": {"dist": "uniform", "low": 0.5, "high": 1}})
    result = problem.solve_pyomo(problem.to_pyomo(scenarios=256))
    assert 0.5 * result.orders["main"] + result.reservations["backup"] == pytest.approx(200)


def with_a_backup(supplier, product=(), **keys):
    return sourcing.Newsvendor(
        products=[{"name": "a", "price": 20, "demand": [80, 120], **dict(product)}],
        suppliers=[{"name": "main", "cost": 5, **supplier}],
        backups=[{"name": "backup", "reservation_cost": 1, "exercise_cost": 8}],
        **keys,
    )


@pytest.mark.parametrize("capacity", [40, [30, 50]])
def test_a_clause_may_call_for_an_order_past_its_capacity(capacity):
    problem = with_a_backup({"capacity": capacity})
    model = problem.to_pyomo()
    model.clause = pyo.Constraint(expr=model.reserve["backup"] <= model.order["main"])
    result = problem.solve_pyomo(model)
    assert result.check.passed
    assert result.objective == pytest.approx(2000 - 5 * 40 - 8 * 60 - (120 - np.min(capacity)))


@pytest.mark.parametrize("terms", [{"fixed_cost": 0.5}, {"min_order": 10}, {"price_breaks": [[10, 5]], "cost": 6}])
def test_a_clause_may_call_for_an_order_far_above_demand(terms):
    problem = with_a_backup(terms)
    model = problem.to_pyomo()
    model.clause = pyo.Constraint(expr=model.order["main"] >= 5000)
    assert problem.solve_pyomo(model).objective == pytest.approx(2000 - 5 * 5000 - terms.get("fixed_cost", 0))


def test_a_model_with_a_constant_capacity_is_handed_out_as_a_linear_program():
    problem = with_a_backup({"capacity": 40})
    problem.solve_pyomo(model := problem.to_pyomo())
    assert not matrix_form(model).integer.any()


@pytest.mark.parametrize("size", [1, 1e4])
def test_vast_sums_in_the_risk_rows_do_not_mislead_the_integer_search(size):
    product = {"demand": [36.78 * size, 100.2 * size], "shortage_penalty": 4896000, "salvage": 0.669}
    problem = with_a_backup({"fixed_cost": 44.89 * size}, product, risk={"cvar_level": 0.99, "cvar_weight": 1})
    model = problem.to_pyomo()
    model.clause = pyo.Constraint(expr=model.order["main"] <= 22.07 * size)
    result, stated = problem.solve_pyomo(model), problem.replace({"suppliers.main.max_order": 22.07 * size}).solve()
    assert result.check.passed
    assert result.objective == pytest.approx(stated.objective)
    assert result.metrics["expected_profit"] == pytest.approx(stated.metrics["expected_profit"])


def test_a_clause_on_good_seasons_shows_under_a_risk_weight_of_one():
    problem = with_a_backup({"max_order": 0}, risk={"cvar_level": 0.5, "cvar_weight": 1})
    model = problem.to_pyomo()
    model.reserve["backup"].fix(120)
    model.clause = pyo.Constraint(model.scenarios, rule=lambda m, s: m.bought["backup", "a", s] <= 100)
    result = problem.solve_pyomo(model)
    assert result.check.passed
    assert (result.objective, result.metrics["expected_profit"]) == pytest.approx((12 * 80 - 120, 12 * 90 - 120))


@pytest.mark.parametrize("names", ["a", "ab"])
def test_an_order_that_only_the_models_own_bound_holds_back_fails_the_check(names):
    problem = sourcing.Newsvendor(
        products=[{"name": name, "price": 20, "demand": [80, 120]} for name in names],
        suppliers=[{"name": "main", "fixed_cost": 1, "cost": dict(zip(names, [5, 8], strict=False))}],
    )
    model = problem.to_pyomo()
    model.objective.expr += 6 * model.order["main"]
    result = problem.solve_pyomo(model)
    assert not result.check.passed
    assert "own bound" in result.warnings[-1]


def test_a_model_reaches_the_tail_that_matters_once_a_clause_takes_the_backup_away():
    product = {"shortage_penalty": 557_000, "demand": {"dist": "uniform", "low": 50, "high": 150}}
    problem = with_a_backup({"yield_rate": {"dist": "normal", "mean": 0.8, "sd": 0.087}}, product)
    model = problem.to_pyomo()
    model.reserve["backup"].fix(0)
    result = problem.solve_pyomo(model)
    assert result.check.passed
    assert result.objective == pytest.approx(735.13, rel=2e-3)


def test_a_switch_with_a_vast_bound_lets_nothing_through():
    problem = with_a_backup({"disruption": 0.3}, {"demand": [0.8, 1.2]})
    model = problem.to_pyomo()
    model.has_excess = pyo.Var(within=pyo.Binary)
    model.clause = pyo.Constraint(expr=model.reserve["backup"] <= 1e10 * model.has_excess)
    model.objective.expr -= 0.5 * model.has_excess
    assert problem.solve_pyomo(model).objective == pytest.approx(problem.solve().objective - 0.5)


def test_a_risk_weight_of_one_may_give_way_to_an_objective_of_ones_own():
    problem = with_a_backup({"disruption": 0.3}, risk={"cvar_level": 0.5, "cvar_weight": 1})
    model = problem.to_pyomo()
    model.objective.deactivate()
    model.own = pyo.Objective(expr=model.expected_profit, sense=pyo.maximize)
    result = problem.solve_pyomo(model)
    assert result.check.passed
    assert result.objective == pytest.approx(problem.replace({"risk.cvar_weight": 0}).solve().objective)


def test_a_plan_that_a_clause_pushes_into_a_tail_which_the_sample_lacks_fails_the_check(monkeypatch):
    monkeypatch.setattr("sourcing.newsvendor.showing.pyomo_model._losses_under_clauses", lambda *_: lambda pilot: [])
    product = {"shortage_penalty": 557_000, "demand": {"dist": "uniform", "low": 50, "high": 150}}
    problem = with_a_backup({"yield_rate": {"dist": "normal", "mean": 0.8, "sd": 0.087}}, product)
    model = problem.to_pyomo(1024)
    model.reserve["backup"].fix(0)
    assert "mislead" in problem.solve_pyomo(model).warnings[-1]


@pytest.mark.parametrize("part", ["profit", "delivered", "order"])
def test_a_clause_on_each_season_is_said_to_hold_only_in_the_sample(part):
    problem = simple()
    model = problem.to_pyomo(scenarios=256)
    terms = {"profit": model.profit[3], "delivered": model.delivered["main", 3], "order": model.order["main"]}
    model.floor = pyo.Constraint(expr=terms[part] >= -1e5)
    assert any("`floor` holds in" in each for each in problem.solve_pyomo(model).warnings) == (part != "order")


def test_so_is_a_clause_on_each_demand():
    problem = simple()
    model = problem.to_pyomo(scenarios=256)
    model.cover = pyo.Constraint(model.scenarios, rule=lambda m, s: m.order["main"] >= 0.1 * m.demand["a", s])
    assert "`cover` holds in" in problem.solve_pyomo(model).warnings[-1]
