"""Extreme contracts, each judged by methods that share nothing with the product: a quick sample, and hard ones kept."""

import pytest

import sourcing
from benchmarks.extremes import contracts
from benchmarks.extremes.contracts.verdict import verdict
from tests.acceptance import entries


def stored(kind):
    found = {name: entry for name, entry in entries("judged_contracts").items() if name.startswith(kind)}
    assert found
    return pytest.mark.parametrize("keys", found.values(), ids=list(found), indirect=True)


@pytest.fixture
def keys(request, tmp_path):
    case = request.param["case"]
    if "history" not in request.param:
        return case
    (path := tmp_path / "history.csv").write_text(request.param["history"])
    return case | {"scenarios": case["scenarios"] | {"csv": str(path)}}


def assert_right(keys):
    outcome, detail = verdict(keys, contracts.answer(keys))
    assert outcome == "right", detail


# Those left out take seconds each, and are left to the benchmark.
@pytest.mark.parametrize("index", sorted(set(range(20)) - {4, 13, 14}))
def test_an_extreme_contract_is_right(index):
    outcome, detail = contracts.trial(0, index)
    assert outcome == "right", detail


@stored("critical cost")
def test_a_critical_cost_survives_rare_outcomes_a_flat_top_and_a_far_larger_product(keys):
    assert_right(keys)


@stored("rounding")
def test_a_small_product_beside_a_large_one_is_neither_short_nor_overbought_by_rounding(keys):
    assert_right(keys)


@stored("far apart")
def test_figures_a_million_apart_upset_neither_integers_nor_kkt_nor_a_stockout(keys):
    assert_right(keys)


@stored("own scale")
def test_a_small_product_or_a_rare_scenario_is_solved_on_its_own_scale(keys):
    assert_right(keys)


@stored("integer search")
def test_an_integer_search_goes_on_where_highs_leaves_a_gap_or_errs(keys):
    assert_right(keys)


@stored("stall")
def test_a_rule_on_a_far_larger_order_does_not_stall_the_integer_search(keys):
    result = sourcing.load(keys).solve()
    assert result.metrics["value_of_stochastic_solution"] == pytest.approx(372107.666)


@stored("second method")
def test_a_right_answer_is_not_faulted_by_a_second_method_that_stalls_or_rounds(keys):
    assert_right(keys)


@stored("tiny shortage")
def test_kkt_knows_a_shortage_of_a_billionth_of_demand(keys):
    assert_right(keys)


@stored("risk weight")
def test_a_risk_weight_of_one_with_a_large_penalty_is_solved(keys):
    assert_right(keys)


@stored("always in stock")
def test_an_in_stock_target_of_one_lets_off_a_correlated_scenario_that_is_next_to_impossible(keys):
    assert_right(keys)


@stored("vast pack")
def test_a_target_that_only_a_vast_pack_can_meet_is_not_called_infeasible(keys):
    outcome, detail = verdict(keys, contracts.answer(keys))
    assert outcome == "right" or "gave up" in detail, detail


@stored("share")
def test_a_share_may_force_an_order_past_its_capacity_or_on_a_supplier_that_never_delivers(keys):
    assert_right(keys)


@stored("rough sample")
def test_a_sample_that_misjudges_its_own_plan_grows(keys):
    assert_right(keys)


@stored("flat top")
def test_a_searched_purchase_stops_at_its_critical_ratio_under_a_vast_penalty(keys):
    """The shared backup has a shadow price of a few percent of that cost."""
    metrics = sourcing.load(keys).solve(insights=False).metrics
    assert metrics["stockout_probability_b"] == pytest.approx(9.17 / 6.871e6, rel=0.4)


@stored("rare loss")
def test_a_rare_disaster_is_not_merged_with_rare_ordinary_seasons(keys):
    assert_right(keys)


@stored("speck")
def test_a_speck_of_sampled_demand_gets_no_reservation(keys):
    assert sourcing.load(keys).solve(insights=False).reservations == {"ba0": 0}


@stored("hidden product")
def test_a_product_too_small_for_the_search_still_buys_up_to_its_critical_ratio(keys):
    stockout = sourcing.load(keys).solve().metrics["stockout_probability_a"]
    assert stockout == pytest.approx((22.23 - 14.2) / 23.51e6, rel=0.1)


@stored("without backups")
def test_the_plan_without_backups_is_checked_too(keys):
    assert sourcing.load(keys).solve().metrics["value_of_backup"] == pytest.approx(37.343, rel=0.02)


@stored("critical stockouts")
def test_a_purchase_before_demand_is_sized_rightly_though_worse_stockouts_outweigh_its_own(keys):
    assert sourcing.load(keys).solve().metrics["expected_backup_purchase"] == pytest.approx(203.36, rel=0.01)


@stored("bargain")
def test_a_low_spot_price_in_a_short_season_is_found_against_their_correlation(keys):
    assert_right(keys)
