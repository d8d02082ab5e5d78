"""A rule that a summary prints is one that the policy's table follows."""

import re

import numpy as np
import pytest

import sourcing
from sourcing.mdp.solving.solution import Solved

ORDER_PRIORITY = {"priority": "order", "backorder_cost": [1.5, 6], "rejection_cost": [4, 0]}
# Each sentence, and from the states and its level: where it speaks, where it acts, the choice and its options.
RULES = {
    r"With no orders waiting, make stock up to (\d+)": lambda s, n: (
        s["orders"] == 0,
        s["stock"] < n,
        "machine",
        "stock",
    ),
    r"With no orders waiting, reject product 2 once stock is down to (-?\d+)": lambda s, n: (
        s["orders"] == 0,
        s["stock"] <= n,
        "demand_2",
        "reject",
    ),
    r"Reject product 1 once nothing is in stock, and stock less waiting orders is down to (-?\d+)": lambda s, n: (
        s["orders"] >= 0,
        (s["stock"] <= 0) & (s["stock"] - s["orders"] <= n),
        "demand_1",
        "reject",
    ),
    r"a normal order at a net stock below (-?\d+)": lambda s, n: (
        s["stage_1"] + s["stage_2"] == 0,
        s["stock"] < n,
        "order",
        "normal|both",
    ),
    r"an emergency order at a net stock below (-?\d+)": lambda s, n: (
        s["stage_1"] + s["stage_2"] == 0,
        s["stock"] < n,
        "order",
        "emergency|both",
    ),
    r"if product 1 has (\d+) or more": lambda s, n: (s["stock_2"] == 0, s["stock_1"] >= n, "customer_2", "upgrade"),
    r"once that holds (\d+) or more": lambda s, n: (s["jobs_1"] == 1, s["jobs_2"] >= n, "servers", "flexible_2"),
}
CASES = [
    ("mts_mto", {}, 2),
    ("mts_mto", ORDER_PRIORITY, 2),
    ("dual_sourcing", {}, 2),
    ("upgrading", {}, 1),
    ("tandem", {}, 1),
]


def headline(result):
    return result.summary().blocks[0].text


@pytest.mark.parametrize(("name", "changes", "count"), CASES)
def test_each_printed_rule_holds_in_every_state(name, changes, count):
    result = sourcing.load(f"cases/{name}.toml", changes).solve()
    printed = [(int(found[1]), rule) for words, rule in RULES.items() if (found := re.search(words, headline(result)))]
    assert len(printed) == count
    for level, rule in printed:
        speaks, acts, choice, options = rule(result.states, level)
        taken = np.array([bool(re.match(options, each)) for each in result.actions[choice]])
        assert (taken == acts)[speaks].all()


def test_no_rule_on_the_net_is_claimed_where_the_table_rejects_sooner():
    result = sourcing.load("cases/mts_mto.toml").solve()
    assert result.actions["demand_2"][(result.states["stock"] == 6) & (result.states["orders"] == 5)] == ["reject"]
    assert "stock less waiting orders" not in headline(result)


@pytest.mark.parametrize(("name", "changes", "count"), CASES)
def test_a_rule_that_the_table_breaks_is_left_out(name, changes, count, monkeypatch):
    monkeypatch.setattr(Solved, "follows", lambda *arguments: False)
    assert headline(sourcing.load(f"cases/{name}.toml", changes).solve()).endswith("in the long run.")


def test_the_hedging_point_is_where_the_table_leads_from_empty_shelves():
    result = sourcing.load("cases/substitution.toml").solve()
    states = zip(*(levels.tolist() for levels in result.states.values()), strict=True)
    production, point = dict(zip(states, result.actions["production"], strict=True)), [0, 0]
    while (option := production[tuple(point)]) != "idle":
        point[int(option[-1]) - 1] += 1
    assert f"stocks up to ({point[0]}, {point[1]}) and then idles" in headline(result)
