import math
from dataclasses import replace
from functools import partial

import numpy as np
import pytest

import sourcing
from sourcing import InfeasibleError, InputError, MtsMto, UnstableError
from sourcing.mdp.driver import solve_system
from sourcing.queues.load import discounted_load
from sourcing.queues.mts_mto.case import plant_of
from sourcing.queues.mts_mto.dynamics import dynamics
from sourcing.queues.mts_mto.system import system_of
from tests.acceptance import assert_agrees, figures
from tests.queues.helpers import either_criterion, generators, is_optimal

STUDY = {
    "production_rate": 1,
    "margin": [100, 160],
    "holding_cost": 5,
    "backorder_cost": [20, 8],
    "rejection_cost": [0, 40],
}


@figures("mts_mto")
def test_figures(entry):
    assert_agrees(entry)


def standard_case(generator, priority, **keys):
    cheap = generator.uniform(1, 2)
    return MtsMto(
        priority=priority,
        demand_rate=generator.uniform(0.25, 0.6, 2),
        production_rate=1,
        margin=generator.uniform(4, 10, 2),
        holding_cost=generator.uniform(0.3, 1),
        backorder_cost=[cheap * generator.uniform(1.2, 5), cheap][:: 1 if priority == "stock" else -1],
        rejection_cost=generator.uniform(0, 2, 2),
        **({"criterion": "discounted", "discount_rate": 0.03} if either_criterion(generator) else {}),
        **keys,
    )


def well_inside(states):
    return (states["stock"] > -12) & (states["orders"] < 6)


@pytest.mark.parametrize("priority", ["stock", "order"])
@pytest.mark.parametrize("generator", generators(4))
def test_the_machine_serves_always_accepted_work_first_even_when_free_not_to(generator, priority):
    case = standard_case(generator, priority, bounds={"stock": (-120, 30), "orders": (0, 70)})
    solved = solve_system(replace(system_of(case), dynamics=partial(dynamics, plant_of(case), strict_priority=False)))
    owed, ordered, inside = (
        solved.states["stock"] < 0,
        solved.states["orders"] > 0,
        well_inside(solved.states),
    )
    assert is_optimal(solved, "machine", priority)[inside & (owed if priority == "stock" else ordered)].all()
    assert is_optimal(solved, "machine", "stock", "order")[inside & (owed | ordered)].all()


@pytest.mark.parametrize("generator", generators(6))
def test_stock_priority_follows_the_levels(generator):
    case = standard_case(generator, "stock", bounds={"stock": (-80, 30), "orders": (0, 50)})
    result = case.solve()
    stock, orders, levels = result.states["stock"], result.states["orders"], result.policy
    inside = well_inside(result.states) & (stock <= levels["base_stock"])
    busy = np.where(stock < levels["rationing_level"], "stock", "order")
    free = np.where(stock < levels["base_stock"], "stock", "idle")
    assert (result.actions["machine"] == np.where(orders > 0, busy, free))[inside].all()
    accepted, low = result.actions["demand_2"] == "accept", stock <= levels["rationing_level"]
    if levels["admission_level"][0] <= levels["rationing_level"]:
        assert (accepted == (stock - orders > levels["admission_level"][0]))[inside & low].all()
    room = [np.count_nonzero(accepted & (stock == level)) for level in range(-10, levels["base_stock"] + 1)]
    assert set(np.diff(room)) <= {0, 1}
    odds = (case.holding_cost + case.backorder_cost[1]) / (case.holding_cost + case.backorder_cost[0])
    ratio = discounted_load(case.demand_rate[0], 1, case.discount_rate or 0)
    assert levels["rationing_level"] == math.floor(math.log(odds) / math.log(ratio))


@pytest.mark.parametrize("priority", ["stock", "order"])
@pytest.mark.parametrize("generator", generators(3))
def test_the_policies_rank_as_they_must(generator, priority):
    case = standard_case(generator, priority)
    outsourcing = case.replace(outsourcing_cost=2.5)
    quick, linear = (case.replace(policy={"name": name}).solve().objective for name in ("quick", "linear"))
    best, with_outsourcing = case.solve(), outsourcing.solve()
    assert (np.diff([quick, linear, best.objective, with_outsourcing.objective]) > -1e-6).all()
    assert with_outsourcing.policy["outsourcing_level"] <= with_outsourcing.policy["admission_level"][0]
    if priority == "order":
        assert linear == pytest.approx(best.objective)
        assert outsourcing.replace(policy={"name": "linear"}).solve().objective == pytest.approx(
            with_outsourcing.objective
        )
        assert best.policy["admission_level"][0] <= 0


@pytest.mark.parametrize("generator", generators(3))
def test_a_more_valuable_order_is_admitted_longer(generator):
    margins, penalties = generator.uniform(2, 20, 4), generator.uniform(0, 5, 4)
    case = MtsMto(
        demand_rate=[0.4, 0.2, 0.2, 0.2],
        production_rate=1,
        margin=margins,
        holding_cost=0.5,
        backorder_cost=[6, 2, 2, 2],
        rejection_cost=penalties,
    )
    levels = np.array(case.solve().policy["admission_level"])
    assert (np.diff(levels[np.argsort((margins + penalties)[1:])]) <= 0).all()


@pytest.mark.parametrize("order_demand", [0, 0.7])
def test_the_base_stock_policy_gives_product_1_a_queue_of_its_own(order_demand):
    policy = {"name": "base_stock", "base_stock": 4, "order_limit": 3}
    metrics = MtsMto(demand_rate=[0.6, order_demand], policy=policy, **STUDY).solve().metrics
    closed_forms = (4 - 0.6 * (1 - 0.6**4) / 0.4, 0.6**5 / 0.4, 1 - 0.6**4)
    assert (metrics["mean_stock"], metrics["mean_backorders"], metrics["fill_rate_1"]) == pytest.approx(closed_forms)


def test_a_load_near_one_converges_or_is_refused_at_once():
    result = MtsMto(demand_rate=[0.98, 0.42], **STUDY).solve()
    assert result.objective == pytest.approx(-313.86, abs=0.005)
    assert result.policy == {"base_stock": 93, "rationing_level": 32, "admission_level": [77]}
    with pytest.raises(InputError, match=r"the limit is [\d,]+ for the memory here"):
        MtsMto(demand_rate=[0.9999999, 0.42], **STUDY).solve()


def test_an_admission_level_far_below_any_visited_state_is_found():
    case = MtsMto(demand_rate=[0.1, 0.1], production_rate=1, margin=[5, 60], holding_cost=1, backorder_cost=[4, 1])
    wide = case.replace(bounds={"stock": (-120, 10), "orders": (0, 120)})
    assert case.solve().policy == wide.solve().policy


@pytest.mark.parametrize(
    ("changes", "error", "words"),
    [
        ({"demand_rate": [1.2, 0.1], "bounds.stock": [-5, 5]}, UnstableError, "load is 1.2"),
        (
            {"quote": None, "constraints": [{"metric": "utilization", "max": 0.4}]},
            InfeasibleError,
            "utilization",
        ),
        (
            {"quote": None, "constraints": [{"metric": "fill_rate_1", "min": 1.1}]},
            InfeasibleError,
            "fill_rate_1",
        ),
        ({"margin": [1, 2, 3]}, InputError, "lists 3 values"),
        ({"outsourcing_cost": 1}, InputError, "below `rejection_cost`"),
        ({"outsourcing_cost": 5, "demand_phases": 2}, InputError, "no `outsourcing_cost`"),
        ({"production_phases": 2}, InputError, "`quote` needs exponential"),
        ({"production_rate": [1, 2]}, InputError, "`quote` needs a policy"),
        ({"holding_cost": 0}, InputError, "above 0"),
        (
            {"policy": {"name": "linear", "base_stock": 1, "rationing_level": 2}},
            InputError,
            "above `base_stock`",
        ),
        ({"policy": {"name": "linear", "outsourcing_level": -2}}, InputError, "needs an `outsourcing_cost`"),
        ({"policy": {"name": "base_stock"}, "priority": "order"}, InputError, "needs priority"),
    ],
)
def test_refusals(changes, error, words):
    with pytest.raises(error, match=words):
        sourcing.load("cases/mts_mto.toml", changes).solve()


def test_accepting_everyone_is_possible_though_no_range_holds_every_order():
    keys = {"demand_rate": [0.5, 0.3], "quote": None, "constraints": [{"metric": "accepted_share_2", "min": 1}]}
    result = sourcing.load("cases/mts_mto.toml", keys).solve()
    # From a separate program with a prohibitive cost of rejection.
    assert (result.objective, result.check.passed) == (pytest.approx(5.358472, rel=1e-6), True)


@pytest.mark.parametrize("backorder_cost", [1e3, 1e7])
def test_a_range_grows_while_its_end_costs_much_however_seldom_it_is_met(backorder_cost):
    keys = {"demand_rate": [0.8, 0], "production_rate": 1, "margin": [0, 0], "holding_cost": 1}
    result = MtsMto(**keys, backorder_cost=[backorder_cost, backorder_cost / 2]).solve()
    costs = [level - 4 * (1 - 0.8**level) + 4 * backorder_cost * 0.8**level for level in range(200)]
    assert result.objective == pytest.approx(-min(costs), rel=1e-7)
