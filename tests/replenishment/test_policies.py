"""Simple policies, valued exactly: published figures, a plain ledger, the search, the traps and the check."""

import math
from contextlib import suppress
from dataclasses import replace
from itertools import product
from types import SimpleNamespace

import pytest

import sourcing
from sourcing.core import clock
from sourcing.replenishment.model.inventory import Inventory
from sourcing.replenishment.policies import exact
from sourcing.replenishment.policies.policy import Policy
from tests.acceptance import assert_agrees, figures
from tests.replenishment.ledger import cost_and_metrics, policy_case
from tests.replenishment.recursion import small_case
from tests.replenishment.test_optimum import case, solved

SEA_AND_AIR = {"lead_time": 2}, {"cost": 3}
BACKUP = {"name": "x", "reservation_cost": 0.3, "exercise_cost": 4}
COIN = {"samples": [0, 2]}


@figures("replenishment_policies")
def test_figures(entry):
    assert_agrees(entry)


@pytest.mark.parametrize("seed", range(36))
def test_a_horizon_agrees_with_a_plain_ledger(seed):
    keys = policy_case(seed, horizon=1 + seed // 6)
    result, (cost, metrics) = solved(keys), cost_and_metrics(keys)
    assert (result.status, result.method) == ("evaluated", "policy_evaluation")
    assert result.objective == pytest.approx(cost, rel=1e-8)
    assert {name: result.metrics[name] for name in metrics} == pytest.approx(metrics, abs=1e-8)


@pytest.mark.parametrize("seed", range(6))
def test_a_discounted_policy_is_the_limit_of_long_horizons(seed):
    keys = policy_case(seed, criterion="discounted", discount_factor=0.2)
    assert solved(keys).objective == pytest.approx(solved(keys | {"horizon": 12}).objective, rel=1e-6)


@pytest.mark.parametrize("seed", range(6))
def test_no_policy_beats_the_optimum(seed):
    result = solved(policy_case(seed, horizon=4))
    optimum = result.metrics["optimal_objective"]
    assert result.metrics["gap_percent"] == pytest.approx(100 * (result.objective - optimum) / abs(optimum), abs=1e-9)
    assert result.metrics["gap_percent"] >= -1e-7


@pytest.mark.parametrize("seed", range(4))
def test_min_max_is_optimal_for_one_reliable_supplier_and_base_stock_if_orders_are_free(seed):
    name, fixed_cost = ("min_max", 5 * seed) if seed % 2 else ("base_stock", 0)
    supplier = {"lead_time": seed % 3, "fixed_cost": fixed_cost}
    result = solved(case(supplier, demand=small_case(seed)["demand"], policy={"name": name}))
    assert result.status == "searched"
    assert result.metrics["gap_percent"] == pytest.approx(0, abs=1e-5)


@pytest.mark.parametrize("seed", [1, 2, 3, 5])
def test_the_search_finds_the_best_of_all(seed):
    keys = policy_case(seed, criterion="average") | {"backups": [], "decision": None}
    keys["policy"] = {key: value for key, value in keys["policy"].items() if key in ("name", "supplier")}
    given = Policy.of(sourcing.load(keys))
    lower, other = given.names
    least = math.inf
    for level, size in product(range(8), range(lower != "emergency_level", 7)):
        parameters = {lower: level, other: size + level * (other in ("base_stock", "normal_level"))}
        with suppress(sourcing.UnstableError):
            least = min(least, exact.exact_cost(1e-7, exact.MOST_MOVES, replace(given, parameters=parameters), least))
    assert solved(keys).objective <= least * (1 + 1e-6) < math.inf


def test_the_reservation_is_searched_too_and_one_that_is_unstable_is_skipped():
    keys = case(
        {"max_order": 1}, demand={"samples": [0, 3]}, backups=[BACKUP], policy={"name": "base_stock", "base_stock": 4}
    )
    result = solved(keys)
    costs = [solved(keys | {"decision": {"reservations": {"x": lots}}}).objective for lots in (1, 2, 3)]
    assert result.objective == pytest.approx(min(costs))
    assert result.reservations == {"x": 1 + costs.index(min(costs))}


def test_a_backup_that_never_pays_is_not_reserved():
    keys = case(demand=COIN, backups=[BACKUP | {"reservation_cost": 50}], policy={"name": "base_stock"})
    result = solved(keys)
    assert (result.reservations, result.policy["base_stock"], result.objective) == ({"x": 0}, 2, pytest.approx(2))
    assert "value_of_backup" not in result.metrics
    assert "orders" not in result.to_dict()


@pytest.mark.parametrize("given", [{"reorder_point": 0}, {"base_stock": 60}])
def test_a_given_level_stays_while_the_other_is_searched(given):
    # The economic order is six periods' demand, and is placed when the stock has just run out.
    result = solved(case({"fixed_cost": 180}, demand=10, unit=10, policy={"name": "min_max", **given}))
    assert result.policy == {"name": "min_max", "reorder_point": 0, "base_stock": 60}


def test_a_supplier_that_is_not_used_adds_no_states():
    idle, policy = {"disruption": {"failure": 0.1, "recovery": 0.5}}, {"name": "base_stock", "base_stock": 70}
    alone = solved(case({"lead_time": 20}, policy=policy))
    beside = solved(case({"lead_time": 20}, idle, policy=policy | {"supplier": "a"}))
    assert (beside.objective, beside.size["states"]) == (pytest.approx(alone.objective), alone.size["states"])
    assert beside.metrics["share_b"] == 0


def test_the_floor_grows_under_a_long_backlog():
    # The backlog after ordering is a walk that rises with chance 0.45 and falls otherwise, and so has a mean of 4.5.
    demand = {"dist": "discrete", "values": [0, 2], "probabilities": [0.55, 0.45]}
    result = solved(case(demand=demand, policy={"name": "capped_base_stock", "base_stock": 0, "order_cap": 1}))
    assert result.metrics["mean_backorders"] == pytest.approx(4.5 + 0.9, rel=1e-6)


def test_the_top_grows_under_a_standing_order():
    demand = {"dist": "discrete", "values": [0, 2], "probabilities": [0.45, 0.55]}
    policy = {"name": "tailored_base_surge", "emergency_level": 2, "standing_order": 1}
    result = solved(case(*SEA_AND_AIR, demand=demand, policy=policy))
    assert result.metrics["mean_stock"] == pytest.approx(2 + 4.5 - 1.1, rel=1e-6)


def test_a_cycle_has_its_mean_cost():
    policy = {"name": "min_max", "reorder_point": 0, "base_stock": 6}
    assert solved(case({"fixed_cost": 9}, demand=2, policy=policy)).objective == pytest.approx(2 + 9 / 3 + 2)


@pytest.mark.parametrize(("stock", "cost"), [(-7, 2 + 9 * 7), (0, 2), (40, 2 + 3)])
def test_a_cap_equal_to_a_sure_demand_keeps_the_backlog_of_the_start(stock, cost):
    policy = {"name": "capped_base_stock", "base_stock": 5, "order_cap": 2}
    assert solved(case(demand=2, start={"stock": stock}, policy=policy)).objective == pytest.approx(cost)


@pytest.mark.parametrize("stock", [0, 1])
def test_full_loads_and_even_demand_keep_the_odd_unit_of_the_start(stock):
    # After ordering, the position is 0 or -1, less twice a walk that rises with chance 0.4, and so has a mean of 2.
    demand = {"dist": "discrete", "values": [0, 4], "probabilities": [0.6, 0.4]}
    keys = case({"min_order": 2, "max_order": 2}, demand=demand, policy={"name": "base_stock", "base_stock": -1})
    assert solved(keys | {"start": {"stock": stock}}).metrics["mean_backorders"] == pytest.approx(4 + 1.6 + stock)


def test_the_check_has_room_for_the_backlog_of_a_long_lead_time():
    keys = case({"lead_time": 20, "cost": 0}, demand=3, horizon=25, policy={"name": "base_stock", "base_stock": 63})
    assert solved(keys).objective == pytest.approx(9 * 3 * sum(range(21)))


def test_never_ordering_can_be_the_best_level():
    keys = case({"cost": 10}, demand=COIN, backorder_cost=1, criterion="discounted", discount_factor=0.5)
    assert solved(keys | {"policy": {"name": "base_stock"}}).objective == pytest.approx(1 / (1 - 0.5) ** 2)


def surge(standing_order):
    return {"name": "tailored_base_surge", "emergency_level": 3, "standing_order": standing_order}


def dual(normal_level):
    return {"name": "dual_index", "emergency_level": 0, "normal_level": normal_level}


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        (case(policy={"name": "capped_base_stock", "order_cap": 3}), "at most 3 can be supplied"),
        (case({"max_order": 2}, {}, policy={"name": "min_max", "supplier": "a"}), "at most 2 can be supplied"),
        (case(*SEA_AND_AIR, policy=surge(3)), "stock piles up"),
        (case(*SEA_AND_AIR, lost_sale_cost=9, policy=surge(3)), "stock piles up"),
        (case(*SEA_AND_AIR, demand=2, policy=surge(3)), "stock piles up"),
        (case({"lead_time": 2, "min_order": 4}, {}, policy=surge(1)), "supplies 4"),
        (case({"lead_time": 2, "disruption": 0.5}, {}, demand=2, policy=surge(4)), "supplies 2"),
        (case({"lead_time": 2}, {"capacity": 1}, policy=dual(4)), "at most 3 can be supplied"),
        (case({"lead_time": 1, "disruption": 0.5}, {"capacity": 1}, demand=2, policy=dual(1)), "at most 1.5"),
        (case({"lead_time": 2, "disruption": 0.5}, {"capacity": 1}, demand=3, policy=dual(5)), "`normal_level`"),
    ],
)
def test_an_unstable_policy_is_named(keys, words):
    with pytest.raises(sourcing.UnstableError, match=words):
        sourcing.load(keys).solve()


def test_a_policy_that_is_unstable_in_the_long_run_has_a_discounted_cost():
    suppliers, timing = ({"lead_time": 2}, {"lead_time": 0}), {"criterion": "discounted", "discount_factor": 0.5}
    keys = case(*suppliers, demand=1, backups=[], start={}, policy=surge(2), **timing)
    assert solved(keys).objective == pytest.approx(cost_and_metrics(keys | {"horizon": 40})[0], rel=1e-6)


def test_salvage_can_leave_a_search_unbounded_and_a_given_policy_without_a_gap():
    keys = case(demand=COIN, horizon=2, salvage=9)
    with pytest.raises(sourcing.UnboundedError, match="salvage"):
        sourcing.load(keys | {"policy": {"name": "base_stock"}}).solve()
    record = solved(keys | {"policy": {"name": "base_stock", "base_stock": 2}}).to_dict()
    assert "gap_percent" not in record["metrics"]
    assert "no optimum was certified" in record["warnings"][0]


def test_a_search_that_runs_out_of_time_keeps_its_best_so_far(monkeypatch):
    # On this clock, each policy that is tried takes a second, until time is up.
    lines = []
    monkeypatch.setattr(clock, "time", SimpleNamespace(monotonic=lambda: min(len(lines), 5)))
    with clock.watching(lines.append):
        result = solved(case(*SEA_AND_AIR, demand=COIN, policy={"name": "capped_dual_index"}, solve={"time_limit": 5}))
    assert result.status == "time_limit"


def test_the_check_fails_if_the_stock_is_clipped(monkeypatch):
    keys = case(*SEA_AND_AIR, demand={"samples": [0, 3]}, policy=surge(1))
    monkeypatch.setattr(exact, "open_ends", lambda *_: [])
    result = sourcing.load(keys).solve()
    assert not result.check.passed
    assert "could not vouch" in result.warnings[-1]


@pytest.mark.parametrize("timing", [{}, {"horizon": 5}, {"criterion": "discounted", "discount_factor": 0.9}])
def test_the_check_fails_if_the_folded_lead_time_is_charged_wrongly(monkeypatch, timing):
    closing = Inventory.closing
    monkeypatch.setattr(Inventory, "closing", lambda self, levels, *periods: closing(self, levels + 1, *periods))
    keys = case({"lead_time": 1}, policy={"name": "base_stock", "base_stock": 8}, **timing)
    assert not sourcing.load(keys).solve().check.passed


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        (case(policy={"name": "minmax"}), "did you mean `min_max`"),
        (case(policy={"name": "base_stock", "order_cap": 3}), "unknown key `order_cap`"),
        (case(policy={"name": "capped_base_stock", "order_cap": 0}), "policy.order_cap"),
        (case(*SEA_AND_AIR, policy=surge(-1)), "policy.standing_order"),
        (case(policy={"name": "min_max", "reorder_point": 3, "base_stock": 3}), "must be below `base_stock`"),
        (case(*SEA_AND_AIR, policy=dual(-1)), "must be at most `normal_level`"),
        (case(unit=2, policy={"name": "base_stock", "base_stock": -3}), "`policy.base_stock` must be a whole multiple"),
        (case({}, {}, policy={"name": "base_stock"}), "`policy.supplier` is required"),
        (case(policy={"name": "base_stock", "supplier": "c"}), "no such supplier"),
        (case({}, {}, policy=dual(1)), "different lead times"),
        (case(policy=dual(1)), "exactly two suppliers"),
        (case(suppliers=[], backups=[BACKUP], policy={"name": "base_stock"}), "orders from a supplier"),
        (case(backups=[BACKUP, BACKUP | {"name": "y"}], policy={"name": "base_stock"}), "at most one backup"),
        (case(policy={"name": "base_stock", "backup_level": 0}), "needs a backup"),
        (case(constraints=[{"metric": "fill_rate", "min": 0.9}], policy={"name": "base_stock"}), "`constraints`"),
        (case(solve={"method": "simulation"}), r"needs a `\[policy\]`"),
    ],
)
def test_bad_keys_are_refused(keys, words):
    with pytest.raises(sourcing.InputError, match=words):
        sourcing.load(keys)
