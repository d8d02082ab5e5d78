"""A quick sample of the extreme contracts, each judged by methods that share nothing with the product."""

import pytest

import sourcing
from benchmarks.extremes import contracts
from benchmarks.extremes.contracts.families import draw


def assert_right(seed, index):
    outcome, detail = contracts.trial(seed, index)
    assert outcome == "right", detail


# Those left out take seconds each, and are left to the benchmark.
@pytest.mark.parametrize("index", sorted(set(range(20)) - {4, 13, 14}))
def test_an_extreme_contract_is_right(index):
    assert_right(0, index)


@pytest.mark.parametrize(
    ("seed", "index"),
    [(20261221, 356), (20261221, 1576), (704, 2531), (704, 8398), (903, 1061), (20261228, 462), (20261228, 869)],
)
def test_a_critical_cost_survives_rare_outcomes_a_flat_top_and_a_far_larger_product(seed, index):
    assert_right(seed, index)


@pytest.mark.parametrize(("seed", "index"), [(703, 175), (703, 504), (703, 837), (905, 977)])
def test_a_small_product_beside_a_large_one_is_neither_short_nor_overbought_by_rounding(seed, index):
    assert_right(seed, index)


@pytest.mark.parametrize(("seed", "index"), [(11, 1457), *((20261219, index) for index in (867, 1183, 1721, 1996))])
def test_figures_a_million_apart_upset_neither_integers_nor_kkt_nor_a_stockout(seed, index):
    assert_right(seed, index)


@pytest.mark.parametrize(
    ("seed", "index"),
    [*((705, index) for index in (4222, 8577, 10197, 13619)), (801, 251), (802, 2655), (807, 755), (20261224, 1930)],
)
def test_a_small_product_or_a_rare_scenario_is_solved_on_its_own_scale(seed, index):
    assert_right(seed, index)


@pytest.mark.parametrize(
    ("seed", "index"), [(701, 1688), (705, 13338), (802, 3472), (810, 14240), (814, 11095), (818, 1787)]
)
def test_an_integer_search_goes_on_where_highs_leaves_a_gap_or_errs(seed, index):
    assert_right(seed, index)


def test_a_rule_on_a_far_larger_order_does_not_stall_the_integer_search(tmp_path):
    result = sourcing.load(draw(819, 149, tmp_path)[1]).solve()
    assert result.metrics["value_of_stochastic_solution"] == pytest.approx(372107.666)


@pytest.mark.parametrize(("seed", "index"), [(706, 1982), (806, 50), (816, 716), (20261224, 294)])
def test_a_right_answer_is_not_faulted_by_a_second_method_that_stalls_or_rounds(seed, index):
    assert_right(seed, index)


@pytest.mark.parametrize(("seed", "index"), [(801, 1876), (809, 136), (818, 1051)])
def test_kkt_knows_a_shortage_of_a_billionth_of_demand(seed, index):
    assert_right(seed, index)


@pytest.mark.parametrize(("seed", "index"), [(812, 449), (819, 10)])
def test_a_risk_weight_of_one_with_a_large_penalty_is_solved(seed, index):
    assert_right(seed, index)


def test_an_in_stock_target_of_one_lets_off_a_correlated_scenario_that_is_next_to_impossible():
    assert_right(20261227, 688)


def test_a_target_that_only_a_vast_pack_can_meet_is_not_called_infeasible():
    outcome, detail = contracts.trial(706, 1707)
    assert outcome == "right" or "gave up" in detail, detail


@pytest.mark.parametrize(("seed", "index"), [(811, 1580), (812, 186)])
def test_a_share_may_force_an_order_past_its_capacity_or_on_a_supplier_that_never_delivers(seed, index):
    assert_right(seed, index)
