"""Every check fails on a wrong answer, and the confidence interval covers the truth."""

from dataclasses import replace

import pytest
from scipy.optimize import brentq

import sourcing
from sourcing.newsvendor.recourse import valuation
from sourcing.newsvendor.solving import sample_average
from sourcing.newsvendor.solving.precision import disagreement
from tests.newsvendor.contracts import NORMAL, discrete, simple

LISTED = {"products.a.demand": discrete([40, 90, 160]), "suppliers.main.yield_rate": discrete([0.5, 1])}
LISTED |= {"backups.backup.max_reservation": 60}
PENALTY = {"products.a.shortage_penalty": 1e6}
GIVEN = {"decision": {"orders": {"main": 100}, "reservations": {"backup": 50}}}


def one_percent_worse(problem, result):
    """The factor on the order that loses 1% of the objective."""

    def loss(factor):
        plan = {"orders": {"main": factor * result.orders["main"]}, "reservations": result.reservations}
        return 0.99 * result.objective - problem.replace(decision=plan).solve().objective

    return brentq(loss, 0.3, 1, xtol=1e-3)


@pytest.mark.parametrize(
    ("changes", "method"), [({}, "kkt"), (PENALTY, "kkt"), (LISTED, "enumeration"), ({"budget": 5000}, "simulation")]
)
def test_a_plan_that_is_one_percent_worse_fails(monkeypatch, changes, method):
    problem, optimise = simple(solve={"scenarios": 8192}).replace(changes), sample_average.optimise_merged
    result = problem.solve()
    assert result.check.passed
    factor = one_percent_worse(problem, result)

    def careless(*arguments, **keywords):
        found = optimise(*arguments, **keywords)
        return replace(found, plan=replace(found.plan, orders=factor * found.plan.orders))

    monkeypatch.setattr(sample_average, "optimise_merged", careless)
    check = problem.solve().check
    assert (check.method, check.passed) == (method, False)


@pytest.mark.parametrize("changes", [{}, {"solve.method": "kkt"}, GIVEN, {"budget": 5000}, LISTED, LISTED | GIVEN])
@pytest.mark.parametrize("figure", ["profit", "shortage", "cvar"])
def test_a_figure_that_is_one_percent_off_fails(monkeypatch, changes, figure):
    value = sample_average.SampleAverage.value

    def careless(*arguments):
        found = value(*arguments)
        if figure == "cvar":
            return replace(found, cvars=found.cvars + 0.01 * found.scale)
        return replace(
            found, samples=[replace(each, **{figure: 1.01 * getattr(each, figure)}) for each in found.samples]
        )

    monkeypatch.setattr(sample_average.SampleAverage, "value", careless)
    result = simple().replace(changes).solve()
    assert not result.check.passed
    assert "the check failed" in result.warnings[-1]


def test_a_search_that_misses_the_optimum_fails_though_its_own_bound_agrees(monkeypatch):
    """The penalty puts the extensive form's value in doubt, but its plan can still be valued."""
    problem, optimise = simple().replace(LISTED | PENALTY), sample_average.optimise_merged
    assert problem.solve().check.passed

    def blind(contract, *arguments, **keywords):
        backups = replace(contract.backups, max_reservation=0 * contract.backups.max_reservation)
        return optimise(replace(contract, backups=backups), *arguments, **keywords)

    monkeypatch.setattr(sample_average, "optimise_merged", blind)
    assert not problem.solve().check.passed


def test_a_figure_that_no_sample_pins_down_fails():
    result = simple(**GIVEN).solve(check_tolerance=1e-9, time_limit=1)
    assert not result.check.passed
    assert "uncertain by" in result.warnings[-1]


@pytest.mark.parametrize("changes", [{}, {"solve.method": "kkt"}, LISTED, LISTED | GIVEN])
def test_a_wrong_profit_formula_fails(monkeypatch, changes):
    outcomes_of = valuation.outcomes_of

    def generous(contract, *arguments):
        return outcomes_of(
            replace(contract, products=replace(contract.products, price=1.01 * contract.products.price)),
            *arguments,
        )

    monkeypatch.setattr(valuation, "outcomes_of", generous)
    assert not simple().replace(changes).solve().check.passed


def test_unsolved_conditions_fail(monkeypatch):
    monkeypatch.setattr("sourcing.newsvendor.kkt.roots._MOST_ROUNDS", 0)
    assert not simple().solve(method="kkt").check.passed


def test_too_few_scenarios_fail_with_a_remedy():
    result = simple().solve(scenarios=3)
    assert not result.check.passed
    assert "solve.scenarios" in result.warnings[0]


def test_the_confidence_interval_covers_the_true_profit():
    problem = simple(**GIVEN)
    truth = problem.solve(method="kkt").objective
    intervals = [problem.solve(seed=seed).metrics for seed in range(10)]
    assert sum(each["expected_profit_low"] <= truth <= each["expected_profit_high"] for each in intervals) >= 8
    assert all(each["expected_profit_high"] - each["expected_profit_low"] < 1e-3 * truth for each in intervals)


def test_a_time_limit_gives_the_best_plan_so_far():
    result = simple(integer=True).solve(time_limit=1e-9)
    assert (result.status, result.check.passed) == ("time_limit", False)
    assert "value_of_backup" not in result.to_dict()["metrics"]


def test_many_products_are_given_up_once_the_grace_is_spent(monkeypatch):
    names = [f"p{index}" for index in range(30)]
    problem = simple(
        products=[{"name": name, "price": 25, "demand": NORMAL} for name in names],
        suppliers=[{"name": name, "product": name, "cost": 9} for name in names],
        backups=[],
    )
    monkeypatch.setattr("sourcing.core.clock._LEAST_GRACE", 0)
    with pytest.raises(sourcing.TimeLimitError):
        problem.solve(time_limit=1e-9)


def test_a_check_that_runs_out_of_time_fails(monkeypatch):
    def late(*arguments):
        raise sourcing.TimeLimitError

    monkeypatch.setattr("sourcing.newsvendor.kkt.method.FirstOrder.optimum", late)
    result = simple().solve()
    assert not result.check.passed
    assert "time ran out" in result.warnings[-1]


def test_time_may_run_out_between_two_fresh_samples(monkeypatch):
    problem = simple().replace(GIVEN | {"backups.backup.exercise": "before_demand"})
    saa, answers = sample_average.SampleAverage.of(problem), iter([False])
    optimum = saa.optimise()
    monkeypatch.setattr("sourcing.newsvendor.solving.samples.out_of_time", lambda: next(answers, True))
    assert saa.value(optimum.plan, optimum.lagrangians).objective == pytest.approx(optimum.value, rel=0.1)


def test_a_listed_plan_that_is_a_little_worse_than_the_search_claims_fails(monkeypatch):
    problem, optimise = simple().replace(LISTED), sample_average.optimise_merged

    def careless(*arguments, **keywords):
        found = optimise(*arguments, **keywords)
        return replace(found, plan=replace(found.plan, orders=0.9998 * found.plan.orders))

    monkeypatch.setattr(sample_average, "optimise_merged", careless)
    check = problem.solve().check
    assert 1e-6 < check.gap < 1e-3
    assert not check.passed


def test_a_large_product_does_not_excuse_a_small_ones_purchase():
    problem = sourcing.Newsvendor(
        products=[{"name": "large", "price": 10, "demand": 1e7}, {"name": "small", "price": 10, "demand": 1}],
        suppliers=[{"name": name, "product": name, "cost": 5} for name in ("large", "small")],
        backups=[{"name": "backup", "reservation_cost": 1, "exercise_cost": {"small": 8}}],
    )
    saa = sample_average.SampleAverage.of(problem)
    best = saa.optimise()
    found = saa.value(best.plan, best.lagrangians)
    assert disagreement(found, replace(found.figures, bought=found.figures.bought + 5e-5), 1e-3, 0.9999).excess > 1
