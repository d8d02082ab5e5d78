"""The check must fail on every kind of wrong answer."""

from dataclasses import replace

import numpy as np
import pytest

import sourcing
from sourcing.mdp.solving.certificate import certify
from sourcing.mdp.solving.chain import evaluate
from sourcing.mdp.solving.solution import Solution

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
