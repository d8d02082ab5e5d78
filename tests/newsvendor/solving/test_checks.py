"""Every check fails on a wrong answer, and the confidence interval covers the truth."""

from dataclasses import replace

import pytest

from sourcing.newsvendor.recourse import valuation
from sourcing.newsvendor.solving import sample_average
from tests.newsvendor.contracts import discrete, simple

LISTED = {"products.a.demand": discrete([40, 90, 160]), "suppliers.main.yield_rate": discrete([0.5, 1])}
GIVEN = {"decision": {"orders": {"main": 100}, "reservations": {"backup": 50}}}


@pytest.mark.parametrize(
    ("changes", "method"), [({}, "kkt"), (LISTED, "enumeration"), ({"budget": 5000}, "simulation")]
)
def test_a_worse_plan_fails(monkeypatch, changes, method):
    problem, optimise = simple().replace(changes), sample_average.optimise
    assert problem.solve().check.passed

    def careless(*arguments, **keywords):
        found = optimise(*arguments, **keywords)
        return replace(found, plan=replace(found.plan, orders=0.8 * found.plan.orders))

    monkeypatch.setattr(sample_average, "optimise", careless)
    check = problem.solve().check
    assert (check.method, check.passed) == (method, False)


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
