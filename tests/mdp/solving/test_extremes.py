"""Tables at the limits of floating point, by every method."""

from fractions import Fraction

import numpy as np
import pytest
from scipy import sparse

from benchmarks.extremes import tables
from sourcing import InfeasibleError, TabularMDP
from sourcing.mdp.solving import refinement
from tests.mdp.brute_force import METHODS


def row(state, name, cost, moves, key="next", **metrics):
    return {"state": state, "name": name, "cost": cost, key: moves, "metrics": metrics}


def two_wells(side):
    """Each half of a line drifts to its own end. By symmetry the time is shared equally."""
    odds = [(0.9, 0.1)] * side + [(0.1, 0.9)] * side
    return [
        row(state, "go", int(state >= side), {max(state - 1, 0): down, min(state + 1, 2 * side - 1): up})
        for state, (down, up) in enumerate(odds)
    ]


def rare_ending(rungs):
    """Haddad and Monmege's chain: it ends on the left with probability 0.7, after some 2^rungs steps."""
    rows = [row("hub", "go", 0, {"left 1": 0.7, "right 1": 0.3})]
    for side in ("left", "right"):
        rows += [
            row(f"{side} {n}", "go", 0.5 * (n == rungs and side == "left"), {f"{side} {n + 1}": 0.5, "hub": 0.5})
            for n in range(1, rungs + 1)
        ]
    return rows


def ring(name, cost, states):
    return [row(f"{name} {n}", "go", cost, {f"{name} {(n + 1) % states}": 1}) for n in range(states)]


ONE_OFF = [row("s", "cheap_way", 0, {"dear 0": 1}), row("s", "dear_way", 900, {"cheap 0": 1})]
CASES = {
    "two wells": ("average", two_wells(15), 0.5),
    "two deep wells": ("average", two_wells(150), 0.5),
    "rare ending": ("total", rare_ending(100), 0.7),
    "one-off choice": ("average", ONE_OFF + ring("dear", 2.001, 80) + ring("cheap", 2, 80), 2),
    "unused penalty": (
        "average",
        [*ONE_OFF, *ring("dear", 5, 1), *ring("cheap", 2, 1), row("cheap 0", "forbidden", 1e15, {"cheap 0": 1})],
        2,
    ),
    "slow way to a better class": (
        "average",
        [
            row("a", "keep", 100, {"b": 1e4}, "rates"),
            row("a", "invest", 120, {"b": 1e4, "new": 1e-6}, "rates"),
            row("b", "back", 100, {"a": 1e4}, "rates"),
            row("new", "run", 95, {}, "rates"),
        ],
        95,
    ),
    "a cycle that is free but for rounding": (
        "total",
        [
            row("a", "on", -0.1, {"b": 1}),
            row("b", "on", -0.2, {"c": 1}),
            row("c", "on", 0.3, {"a": 1}),
            row("a", "off", 1, {"end": 1}),
        ],
        1,
    ),
}


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("name", CASES)
def test_the_objective_is_right(name, method):
    criterion, rows, objective = CASES[name]
    result = TabularMDP(actions=rows, criterion=criterion).solve(method=method)
    assert result.check.passed
    assert result.objective == pytest.approx(objective, rel=1e-9)


@pytest.mark.parametrize("name", ["two deep wells", "rare ending"])
def test_what_floats_cannot_settle_fails_when_long_decimals_cost_too_much(name, monkeypatch):
    monkeypatch.setattr(refinement, "_RESCUE_BUDGET", 0)
    criterion, rows, _ = CASES[name]
    assert not TabularMDP(actions=rows, criterion=criterion).solve().check.passed


def test_the_best_of_many_classes_is_found_without_factors(monkeypatch):
    monkeypatch.setattr(refinement, "_RESCUE_BUDGET", 0)
    generator, states = np.random.default_rng(0), 2000
    rows = np.repeat(np.arange(states), 2)
    moves = [
        sparse.csr_array(
            (np.full(len(rows), 0.5), (rows, generator.integers(states, size=len(rows)))), (states, states)
        )
        for _ in range(2)
    ]
    rewards = np.column_stack([0.3 * generator.random((states, 2)), np.full(states, -np.inf)])
    rewards[generator.choice(states, 20), 2] = np.linspace(0.5, 0.97, 20)
    result = TabularMDP.from_arrays([*moves, sparse.eye_array(states)], rewards=rewards).solve()
    assert (result.objective, result.check.passed) == (pytest.approx(0.97), True)


def test_value_iteration_reports_the_values_themselves():
    moves = [[[0.5, 0.5], [0.8, 0.2]], [[0, 1], [0.1, 0.9]]]
    problem = TabularMDP.from_arrays(moves, rewards=[[5, 10], [-1, 2]], criterion="discounted", discount_factor=0.99)
    assert problem.solve(method="value_iteration").values == pytest.approx([392.299107142856, 386.160714285713])


def test_value_iteration_is_not_held_by_a_free_wait():
    rows = [row(1, "wait", 0, {1: 1})]
    for money in range(1, 30):
        for stake in range(money == 1, min(money, 30 - money) + 1):
            moves = {money + stake: 0.55, money - stake: 0.45} if stake else {money: 1}
            rows.append(row(money, stake, -0.55 * (money + stake == 30), moves))
    result = TabularMDP(actions=rows, criterion="total", start=15).solve(method="value_iteration")
    assert (result.objective, result.warnings) == (pytest.approx(-1 / (1 + (9 / 11) ** 15)), ())


FISHING = [
    row("port", "stay", -1, {"done": 1}),
    row("port", "sail", 0, {"sea": 1}, fuel=1),
    row("sea", "fish", -5, {"bay": 1}, hours=1),
    row("bay", "fish", -5, {"sea": 1}, hours=1),
    row("sea", "home", 0, {"done": 1}),
]


@pytest.mark.parametrize(("fuel", "objective"), [(0, -1), (0.5, -51)])
def test_only_a_cycle_that_can_be_entered_counts(fuel, objective):
    constraints = [{"metric": "hours", "max": 10}, {"metric": "fuel", "max": fuel}]
    result = TabularMDP(actions=FISHING, criterion="total", constraints=constraints).solve()
    assert (result.objective, result.check.passed) == (pytest.approx(objective), True)
    assert any("ever more rarely" in warning for warning in result.warnings) == (fuel > 0)


def test_a_cycle_out_of_reach_meets_no_bound():
    rows = [
        row("job", "quick", 1, {"done": 1}),
        row("job", "careful", 30, {"done": 1}, tests=10),
        row("x", "test", 1, {"x": 1}, tests=1),
        row("x", "quit", 1, {"done": 1}),
    ]
    problem = TabularMDP(actions=rows, criterion="total", constraints=[{"metric": "tests", "min": 5}])
    assert problem.solve().objective == pytest.approx(15.5)
    with pytest.raises(InfeasibleError):
        problem.replace({"constraints.0.min": 11}).solve()


@pytest.mark.parametrize("index", range(0, 80, 20))
def test_a_sample_of_the_generated_tables(index):
    trials = [tables.trial(0, each) for each in range(index, index + 20)]
    assert [each for each in trials if each[0] != "right"] == []


def test_a_bound_that_turns_on_the_thirteenth_digit_is_not_called_infeasible():
    assert tables.trial(77, 2678)[0] == "right"


def test_an_optimum_that_lies_within_the_rounding_of_its_bound_is_not_called_wrong():
    assert tables.trial(20261232, 770)[0] == "right"


@pytest.mark.parametrize("figure", ["objective", "values", "metrics"])
def test_the_judge_of_those_tables_sees_a_wrong_figure(figure, monkeypatch):
    faults = tables.Trial.faults

    def spoilt(trial, record):
        found = record[figure]
        off = 1 + Fraction(1, 10**5)
        record[figure] = (
            {key: each and each * off for key, each in found.items()} if figure != "objective" else found * off
        )
        return faults(trial, record)

    monkeypatch.setattr(tables.Trial, "faults", spoilt)
    assert [tables.trial(0, index)[0] for index in range(12)].count("wrong") >= 3
