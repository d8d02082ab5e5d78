import csv
import pickle
from itertools import product

import numpy as np
import pytest

import sourcing
from sourcing import InfeasibleError, InputError, TabularMDP
from sourcing.core import memory
from sourcing.files.examples import FOLDER
from sourcing.mdp.tabular.horizon.check import check_of
from sourcing.mdp.tabular.horizon.periods import TableTransitions
from sourcing.mdp.tabular.horizon.solver import solve_horizon
from tests.commands import optimum_of

MACHINE = sourcing.load(FOLDER / "machine_horizon.toml")
FEW_REPLACEMENTS = [{"metric": "replacements", "max": 0.7}]


def drawn(seed, states=3, actions=2):
    rng = np.random.default_rng(seed)
    moves = rng.random((actions, states, states)) * (rng.random((actions, states, states)) < 0.6) + np.eye(states) / 9
    return moves / moves.sum(axis=2, keepdims=True), rng.normal(size=(states, actions)), rng.normal(size=states)


def value_of(policy, moves, rewards, terminal, factor):
    values, states = terminal, np.arange(len(terminal))
    for actions in reversed(policy):
        values = rewards[states, actions] + factor * moves[actions, states] @ values
    return values


def test_one_state_that_earns_one_a_period_with_each_default():
    problem = TabularMDP.from_arrays([[[1]]], rewards=[1], horizon=5)
    assert (problem.criterion, problem.solve().objective) == ("total", 5)
    assert problem.replace(horizon=None).criterion == "average"


@pytest.mark.parametrize(("seed", "factor"), [(0, 1), (1, 0.8), (2, 0)])
@pytest.mark.parametrize("layout", ["action,state,next", "state,action,next", "state,next,action"])
def test_the_values_are_the_best_of_all_policies_in_every_layout(seed, factor, layout):
    moves, rewards, terminal = drawn(seed)
    laid_out = moves.transpose([["action", "state", "next"].index(axis) for axis in layout.split(",")])
    keys = {"criterion": "discounted", "discount_factor": factor} if factor < 1 else {}
    problem = TabularMDP.from_arrays(
        laid_out, rewards=rewards, layout=layout, horizon=2, terminal_values=terminal, **keys
    )
    result = pickle.loads(pickle.dumps(problem.solve()))
    policies = np.reshape(list(product(range(2), repeat=6)), (-1, 2, 3))
    best = np.max([value_of(policy, moves, rewards, terminal, factor) for policy in policies], axis=0)
    assert result.check.passed
    assert result.values == pytest.approx(best)
    assert result.values_by_period[-1] == pytest.approx(terminal)
    assert result.occupation.sum() == pytest.approx(2 if factor == 1 else 1)
    assert problem.evaluate(policies[37]).values == pytest.approx(
        value_of(policies[37], moves, rewards, terminal, factor)
    )


@pytest.mark.parametrize("seed", range(4))
def test_a_constrained_optimum_is_that_of_the_program(seed, tmp_path):
    moves, rewards, terminal = drawn(seed, 5, 3)
    keys = {"horizon": 5, "terminal_values": terminal, "metrics": {"cost": rewards + drawn(seed + 9, 5, 3)[1]}}
    keys |= {"criterion": "discounted", "discount_factor": 0.8} if seed % 2 else {}
    free = TabularMDP.from_arrays(moves, rewards=rewards, **keys)
    bound = free.solve().metrics["cost"] - 0.2
    problem = free.replace(constraints=[{"metric": "cost", "max": bound}])
    result = problem.solve(method="highs", simulate=True)
    assert result.check.passed
    assert result.check.highs_gap < 1e-9
    assert result.metrics["cost"] == pytest.approx(bound)
    assert result.simulation.low < result.objective < result.simulation.high
    looser = problem.replace({"constraints.0.max": bound + 1e-5}).solve()
    assert (looser.objective - result.objective) / 1e-5 == pytest.approx(result.constraints[0].shadow_price, rel=1e-4)
    problem.export(tmp_path / "program.lp")
    assert optimum_of(tmp_path / "program.lp") == pytest.approx(result.objective)


def test_the_policy_file_meets_the_constraint_and_the_result_says_that_it_randomises(tmp_path):
    result = MACHINE.replace(constraints=FEW_REPLACEMENTS).solve()
    result.write_policy(tmp_path / "policy.csv")
    rows = list(csv.DictReader((tmp_path / "policy.csv").read_text().splitlines()))
    assert [row["period"] for row in rows] == [str(period) for period in range(1, 9) for _ in range(3)]
    replaced = 0
    for row in rows:
        odds = dict(each.split() for each in (row["action_mix"] or f"{row['action']} 1").split("; "))
        replaced += float(row["occupation"]) * float(odds.get("replace", 0))
    assert replaced == pytest.approx(0.7)
    assert "randomises" in result.warnings[0]
    assert "by chance" in str(result)
    with pytest.raises(InfeasibleError, match="the nearest has replacements = 0"):
        MACHINE.replace(constraints=[{"metric": "replacements", "max": -1}]).solve()


def test_a_destination_stays_put_and_collects_its_terminal_value():
    actions = [{"state": "job", "name": "do", "reward": 1, "next": {"done": 1}}]
    keys = {"criterion": "discounted", "discount_factor": 0.5, "terminal_values": {"done": 16}}
    record = TabularMDP(actions=actions, horizon=3, **keys).solve().to_dict()
    assert record["check"]["passed"]
    assert record["values"] == {"job": 3, "done": 2}
    assert record["policy"]["by_period"] == [{"job": "do"}] * 3


def test_a_tie_goes_to_the_first_listed_but_a_large_value_elsewhere_makes_none():
    actions = [
        {"state": "dear", "name": "stay", "cost": 1e15, "next": {"dear": 1}},
        {"state": "tied", "name": "first", "cost": 0.1 + 0.2, "next": {"tied": 1}},
        {"state": "tied", "name": "second", "cost": 0.3, "next": {"tied": 1}},
        {"state": "near", "name": "first", "cost": 1.000001, "next": {"near": 1}},
        {"state": "near", "name": "second", "cost": 1, "next": {"near": 1}},
    ]
    by_period = TabularMDP(actions=actions, horizon=2).solve().policy["by_period"]
    assert by_period == [{"dear": "stay", "tied": "first", "near": "second"}] * 2


def test_a_given_policy_is_evaluated_and_what_it_leaves_out_is_optimised():
    best = MACHINE.solve()
    again = MACHINE.evaluate(best.policy["by_period"])
    assert (again.status, again.method, again.metrics["gap_percent"]) == ("evaluated", "policy_evaluation", 0)
    patient = MACHINE.evaluate({"worn": "run"})
    assert patient.check.passed
    assert [each["broken"] for each in patient.policy["by_period"]] == ["replace"] * 7 + ["run"]
    assert patient.metrics["optimal_objective"] == best.objective < patient.objective
    with pytest.raises(InputError, match="lists 2 periods"):
        MACHINE.evaluate(best.policy["by_period"][:2])


def test_long_lists_are_left_out_of_the_json():
    record = TabularMDP.from_arrays([np.eye(500)], rewards=np.ones(500), horizon=21).solve().to_dict()
    assert (set(record["policy"]), "values_by_period" in record, len(record["values"])) == ({"actions"}, False, 500)


@pytest.mark.parametrize("period", [0, 1, 8])
def test_the_check_fails_on_a_wrong_value_that_the_start_never_meets(period):
    solved = solve_horizon(MACHINE)
    solved.values[period, 2] += 1e-3
    check = check_of(MACHINE, solved)
    assert check.gap < 1e-12
    assert not check.passed


def test_the_check_fails_on_a_wrong_action_that_the_start_never_meets():
    solved = solve_horizon(MACHINE)
    solved.taken[0, 2] -= 1
    assert not check_of(MACHINE, solved).passed


def test_the_check_fails_on_a_slip_in_the_recursion(monkeypatch):
    monkeypatch.setattr(TableTransitions, "terminal_values", lambda self, prices: np.zeros(self.count))
    result = MACHINE.solve()
    assert result.check.gap > 0.01
    assert not result.check.passed


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"criterion": "average"}, "`average` does not go with a horizon"),
        ({"horizon": None}, "`terminal_values` needs a `horizon`"),
        ({"horizon": 0}, "`horizon`"),
        ({"terminal_values": {"wron": 1}}, "`terminal_values.wron`.*worn"),
        ({"discount_factor": 0.9}, "no effect under `total`"),
        ({"actions": [{"state": "good", "name": "run", "cost": 1, "rates": {"worn": 1}}]}, "does not go with rates"),
    ],
)
def test_bad_keys_are_named(keys, words):
    with pytest.raises(InputError, match=words):
        MACHINE.replace(keys)


def test_a_vector_of_the_wrong_length_and_a_horizon_beyond_the_memory_are_refused(monkeypatch):
    with pytest.raises(InputError, match=r"`terminal_values` has the shape \(2,\)"):
        TabularMDP.from_arrays([[[1]]], rewards=[1], horizon=5, terminal_values=[1, 2])
    monkeypatch.setattr(memory, "memory_limit", lambda: 1000)
    with pytest.raises(InputError, match=r"`horizon`: 8 periods of 3 states.*shorten"):
        MACHINE.solve()
