"""The check must fail on every kind of wrong answer."""

from dataclasses import replace

import numpy as np
import pytest

import sourcing
from sourcing.mdp.solving.certificate import certify
from sourcing.mdp.solving.chain import evaluate
from sourcing.mdp.solving.precise import PreciseSolver
from sourcing.mdp.solving.solution import Solution
from sourcing.queues.dual_sourcing import base_stock

CASES = ["forest", "machine_repair", "dual_sourcing", "tandem_slow_server", "mts_mto_service_level"]


def solution_of(name):
    return sourcing.load(f"cases/{name}.toml").solve()._solved.solution


@pytest.mark.parametrize("name", CASES)
def test_wrong_masses_or_values_fail(name):
    solution = solution_of(name)
    assert certify(solution).holds(1e-7)
    assert not certify(replace(solution, mass=np.roll(solution.mass, 1))).holds(1e-7)
    assert not certify(replace(solution, mass=solution.mass * 1.001)).holds(1e-7)
    assert not certify(replace(solution, values=solution.values * 1.01)).holds(1e-7)


@pytest.mark.parametrize("name", ["forest", "dual_sourcing", "tandem_slow_server"])
def test_a_worse_policy_fails_and_its_bounds_hold_the_optimum(name):
    solution = solution_of(name)
    process, policy = solution.process, solution.policy.copy()
    rival = (solution.regret > 1e-6) * solution.mass[process.state_of]
    policy[process.slot_of[rival.argmax()]] = rival.argmax()
    worse = certify(Solution.of(evaluate(process, process.weights(policy)), converged=True, iterative=False))
    assert not worse.holds(1e-7)
    assert worse.lower <= solution.cost < worse.upper


def test_a_wrong_price_or_a_broken_bound_fails():
    solution = solution_of("machine_repair")
    assert not certify(replace(solution, multipliers=solution.multipliers * 1.1)).holds(1e-7)
    assert not certify(replace(solution, limits=[replace(solution.limits[0], high=0.2)])).holds(1e-7)


def test_settling_in_the_worse_of_two_classes_fails():
    rows = [
        {"state": "port", "name": "west", "cost": 0, "next": {"dear": 1}},
        {"state": "port", "name": "east", "cost": 50, "next": {"cheap": 1}},
        {"state": "dear", "name": "stay", "cost": 2, "next": {"dear": 1}},
        {"state": "cheap", "name": "stay", "cost": 1, "next": {"cheap": 1}},
    ]
    process = sourcing.TabularMDP(actions=rows).solve()._solved.solution.process
    west = evaluate(process, process.weights(process.slot_starts[:-1]))
    assert not certify(Solution.of(west, converged=True, iterative=False)).holds(1e-7)


def test_a_slight_gain_that_lasts_long_fails_under_total():
    rows = [
        {"state": "s", "name": "quit", "cost": 1, "next": {"end": 1}},
        {"state": "s", "name": "go_on", "cost": 0, "next": {"t": 1}},
        {"state": "t", "name": "quit", "cost": 2, "next": {"end": 1}},
        {"state": "t", "name": "wait", "cost": 0, "next": {"t": 1 - 1e-8, "end": 1e-8}},
    ]
    result = sourcing.TabularMDP(actions=rows, criterion="total").solve()
    assert (result.objective, result.check.passed) == (0, True)
    process = result._solved.solution.process
    quitting = evaluate(process, process.weights(process.slot_starts[:-1]))
    assert not certify(Solution.of(quitting, converged=True, iterative=False)).holds(1e-7)


def one_percent_apart(criterion, padding):
    """From `s`, `good` costs 100 and `poor` 101. `aside` is never visited, and `forbidden` never worth taking."""
    onward = {"end": 1} if criterion == "total" else {"s": 1}
    costs = [
        ("s", "good", 100),
        ("s", "poor", 101),
        ("s", "forbidden", 1e15),
        ("aside", "good", 100),
        ("aside", "poor", 101),
    ]
    costs += [(number, "good", 100) for number in range(padding)]
    rows = [{"state": state, "name": name, "cost": cost, "next": onward} for state, name, cost in costs]
    keys = {"discount_factor": 0.5} if criterion == "discounted" else {}
    return sourcing.TabularMDP(actions=rows, criterion=criterion, **keys).solve()._solved.solution


@pytest.mark.parametrize("padding", [0, 100], ids=["long decimals", "floats"])
@pytest.mark.parametrize("criterion", ["average", "discounted", "total"])
def test_a_policy_or_a_figure_that_is_one_percent_worse_fails(criterion, padding):
    solution = one_percent_apart(criterion, padding)
    assert (solution.dual is None) == bool(padding)
    assert certify(solution).holds(1e-7)
    process = solution.process
    for state in (0, 1):
        policy = solution.policy.copy()
        policy[state] += 1
        weights = process.weights(policy)
        in_floats = Solution.of(evaluate(process, weights), converged=True, iterative=False)
        for worse in (in_floats, PreciseSolver(process, np.inf).evaluate(weights), replace(solution, weights=weights)):
            assert not certify(worse).holds(1e-7)
    one_value = solution.values + (np.arange(process.states) == 1)
    assert not certify(replace(solution, values=one_value)).holds(1e-7)
    assert not certify(replace(solution, mass=solution.mass * 1.01)).holds(1e-7)
    if criterion == "average":
        assert not certify(replace(solution, gains=solution.gains * 1.01)).holds(1e-7)
    if criterion == "discounted":
        assert not certify(replace(solution, values=solution.values + 2)).holds(1e-7)


def test_time_shared_wrongly_between_two_groups_fails_though_the_cost_is_right():
    moves = {"a": {"b": 1}, "b": {"a": 1, "c": 1e-12}, "c": {"d": 1}, "d": {"c": 1, "a": 1e-12}}
    rows = [{"state": state, "name": "go", "cost": 1, "rates": rates} for state, rates in moves.items()]
    solution = sourcing.TabularMDP(actions=rows).solve()._solved.solution
    wrong = certify(replace(solution, mass=solution.mass * [1.01, 1.01, 0.99, 0.99]))
    assert max(wrong.gap, wrong.flow_residual) < 1e-9
    assert not wrong.holds(1e-7)


def test_a_bound_that_is_missed_by_one_percent_fails():
    solution = solution_of("machine_repair")
    tighter = replace(solution.limits[0], high=0.99 * solution.limits[0].high)
    assert certify(replace(solution, limits=[tighter])).violation == pytest.approx(0.01)


def test_a_closed_form_that_is_one_percent_off_fails(monkeypatch):
    exact = base_stock.average_cost
    monkeypatch.setattr(base_stock, "average_cost", lambda case, indices: 1.01 * exact(case, indices))
    assert not sourcing.load("cases/dual_index.toml").solve().check.passed
