"""Simulation against exact values: for a policy that is too large, on request, and as a second opinion."""

import pickle

import numpy as np
import pytest

import sourcing
from sourcing.mdp.periods import sampling
from sourcing.mdp.periods.paths import Lotteries
from sourcing.replenishment.model.inventory import Inventory
from sourcing.replenishment.policies import exact, simulated
from sourcing.replenishment.policies.policy import Policy
from tests.replenishment.ledger import policy_case
from tests.replenishment.test_optimum import case, solved

SIMULATED = {"solve": {"method": "simulation"}}
DEAR = {"cost": 20, "lead_time": 2}
LEVEL = {"name": "base_stock", "base_stock": 12}


def assert_covers(simulation, value):
    """With half as much room again, since one of many 99% intervals is bound to miss."""
    assert simulation.complete
    assert value == pytest.approx(simulation.mean, abs=1.5 * (simulation.high - simulation.mean))
    assert simulation.high - simulation.mean <= 0.002 * simulation.mean


def test_a_draw_inverts_the_law_that_it_is_asked_for():
    lotteries = Lotteries.of([np.array([0.25, 0, 0.75]), np.array([0, 1.0]), np.array([0.5, 0.5 - 1e-9])])
    which, shares = np.array([0, 0, 0, 1, 1, 2, 2]), np.array([0, 0.24, 0.26, 0, 0.99, 0.49, 1 - 1e-12])
    assert lotteries.quantiles(which, shares).tolist() == [0, 0, 2, 1, 1, 0, 1]


@pytest.mark.parametrize("seed", [0, 2, 3, 5])
def test_the_interval_covers_the_exact_value(seed):
    keys = policy_case(seed, horizon=2 + seed)
    known, result = solved(keys), solved(keys | SIMULATED)
    assert (result.method, result.objective) == ("simulation", pytest.approx(result.simulation.mean))
    assert_covers(result.simulation, known.objective)
    assert result.metrics.ready == pytest.approx(known.metrics.ready, rel=0.02, abs=0.01)


@pytest.mark.parametrize(
    "keys",
    [
        case(DEAR | {"cost": 90, "yield_rate": 0.8, "disruption": {"failure": 0.05, "recovery": 0.6}}, policy=LEVEL),
        case(DEAR, start={"stock": 90}, policy=LEVEL),
        case(DEAR, start={"stock": 60}, criterion="discounted", discount_factor=0.995, policy=LEVEL),
        case({"fixed_cost": 40}, demand=1, policy={"name": "min_max", "reorder_point": 0, "base_stock": 3}),
        case(DEAR, criterion="discounted", discount_factor=0.8, policy=LEVEL),
    ],
    ids=["unreliable", "far start", "slow discount", "cycle", "quick discount"],
)
def test_endless_runs_cover_the_exact_value(keys):
    assert_covers(solved(keys | SIMULATED).simulation, solved(keys).objective)


def test_runs_lengthen_until_a_backlog_is_forgotten_and_the_check_fails_if_they_cannot(monkeypatch):
    policy = {"name": "capped_base_stock", "base_stock": 12, "order_cap": 4}
    keys = case(DEAR | {"cost": 100}, start={"stock": -100}, policy=policy)
    simulation = solved(keys | SIMULATED).simulation
    assert simulation.events > 256 * simulation.runs
    assert_covers(simulation, solved(keys).objective)
    monkeypatch.setattr(sampling, "_LONGEST_RUN", 256)
    result = sourcing.load(keys | SIMULATED).solve()
    assert not result.check.passed
    assert "had not forgotten their start" in result.warnings[0]


def test_the_interval_allows_for_a_shortage_that_was_never_drawn(monkeypatch):
    monkeypatch.setattr(simulated, "_MOST_EVENTS", 1)
    demand = {"dist": "discrete", "values": [1, 50], "probabilities": [1 - 1e-7, 1e-7]}
    keys = case(demand=demand, lost_sale_cost=1e6, policy={"name": "base_stock", "base_stock": 1})
    result = solved(keys | SIMULATED)
    assert result.objective < solved(keys).objective / 2 < result.simulation.high / 2
    assert "not yet within 0.2%" in result.warnings[0]


def test_the_check_fails_if_the_folded_lead_time_is_charged_wrongly(monkeypatch):
    closing = Inventory.closing
    monkeypatch.setattr(Inventory, "closing", lambda self, levels, *periods: closing(self, levels + 3, *periods))
    assert not sourcing.load(case(DEAR, policy=LEVEL) | SIMULATED).solve().check.passed


def test_candidates_meet_the_same_demand():
    def cost(level, seed):
        policy = Policy.of(sourcing.load(case(policy={"name": "base_stock", "base_stock": level})))
        return simulated.simulated_cost(seed, 32, 1, policy, np.inf)

    # So high a level is never short, and one more unit then costs just its holding.
    assert cost(41, 0) - cost(40, 0) == pytest.approx(1, abs=1e-9)
    assert cost(41, 1) - cost(40, 0) != pytest.approx(1, abs=1e-9)


def test_simulation_scouts_for_exact_values_and_takes_over_where_they_are_too_large(monkeypatch):
    keys = case(DEAR, lost_sale_cost=40, horizon=8, policy={"name": "base_stock"})
    known = solved(keys)
    monkeypatch.setattr(exact, "FEW_MOVES", 10)
    scouted = solved(keys)
    assert (scouted.method, scouted.policy, scouted.objective) == (known.method, known.policy, known.objective)
    monkeypatch.setattr(exact, "MOST_MOVES", 10)
    result = pickle.loads(pickle.dumps(solved(keys)))
    assert (result.status, result.method, result.policy) == ("searched", "simulation", known.policy)
    assert_covers(result.simulation, known.objective)


def test_zipkins_longest_lead_time_has_a_value_but_no_optimum():
    policy, demand = {"name": "base_stock", "base_stock": 49}, {"dist": "poisson", "mean": 5}
    keys = case({"cost": 0, "lead_time": 10}, demand=demand, lost_sale_cost=4, policy=policy)
    record = solved(keys | SIMULATED).to_dict()
    assert record["objective"] == pytest.approx(5.875, rel=0.005)
    assert not {"gap_percent", "optimal_objective"} & set(record["metrics"])
    assert "no optimum was certified" in record["warnings"][0]


@pytest.mark.parametrize(
    "keys",
    [
        {},
        {"policy": LEVEL},
        {"horizon": 6, "backups": [{"name": "x", "reservation_cost": 0.1, "exercise_cost": 21, "max_reservation": 1}]},
        {"constraints": [{"metric": "fill_rate", "min": 0.99}]},
    ],
    ids=["optimum", "policy", "backup", "mixture"],
)
def test_a_second_opinion_covers_an_exact_answer(keys):
    result = solved(case(DEAR, solve={"simulate": True}, **keys))
    assert result.method != "simulation"
    assert_covers(result.simulation, result.objective)
    assert not result.warnings
