"""Rare outcomes keep their weight: in a listing, in a proposal, and across the parts of a contract."""

import numpy as np
import pytest
from scipy import integrate, optimize, stats

import sourcing
from sourcing.laws.numerics import Finite
from sourcing.newsvendor.recourse.outcomes import best_purchases, plain_lagrangians
from sourcing.newsvendor.recourse.profits import Profits, independent_sum
from sourcing.newsvendor.scenarios.design import Designer
from sourcing.newsvendor.scenarios.joint import joint_probabilities
from sourcing.newsvendor.scenarios.proposal import Proposal
from sourcing.newsvendor.scenarios.sampling import Size
from sourcing.newsvendor.solving.sample_average import SampleAverage
from tests.newsvendor.contracts import NORMAL, discrete, simple


@pytest.mark.parametrize("correlation", [0.3, 0.9, 0.9999])
def test_three_rare_disruptions_have_their_joint_probability(correlation):
    """With equal correlations they are independent, given one common factor."""
    limit, own = stats.norm.isf(1e-5), np.sqrt(1 - correlation)

    def density(common):
        return stats.norm.pdf(common) * stats.norm.sf((limit - np.sqrt(correlation) * common) / own) ** 3

    expected = integrate.quad(density, 0, 10, points=[limit], epsabs=0, epsrel=1e-10, limit=200)[0]
    joint = joint_probabilities([Finite([0, 1], [1 - 1e-5, 1e-5])] * 3, correlation + (1 - correlation) * np.eye(3))
    assert (joint[1, 1, 1], joint[1].sum(), joint.sum()) == pytest.approx((expected, 1e-5, 1), rel=1e-7)


def test_many_rare_disruptions_are_sampled_with_their_weight():
    """Twenty suppliers send 10 each against a demand of 180, so three must fail before anything is short."""
    suppliers = [{"name": f"s{index}", "cost": 1, "disruption": 1e-3} for index in range(20)]
    decision = {"orders": {each["name"]: 10 for each in suppliers}}
    result = simple({"demand": 180, "shortage_penalty": 1e8}, suppliers=suppliers, backups=[], decision=decision).solve(
        check_tolerance=5e-3
    )
    down = stats.binom(20, 1e-3)
    assert result.check.passed
    assert result.metrics["stockout_probability"] == pytest.approx(down.sf(2), rel=0.01)
    assert result.metrics["expected_shortage"] == pytest.approx(
        down.expect(lambda k: 10 * np.maximum(k - 2, 0)), rel=0.01
    )


def test_cvar_far_in_the_tail_matches_its_closed_form():
    risk, decision = {"cvar_level": 1 - 1e-6}, {"orders": {"main": 1}}
    problem = simple({"price": 0, "shortage_penalty": 1, "salvage": 0}, {"cost": 0, "yield_rate": 1}, backups=[])
    result = problem.replace(risk=risk, decision=decision).solve()
    assert result.metrics["cvar"] == pytest.approx(-99 - 30 * stats.norm.pdf(stats.norm.isf(1e-6)) / 1e-6, rel=2e-3)


def test_a_purchase_before_demand_is_valued_on_other_demands():
    """On the draws that chose it, it would never be short, and would beat the true optimum."""
    products = [{"name": name, "price": 25, "shortage_penalty": 1e4, "demand": NORMAL} for name in "ab"]
    backup = {"name": "early", "reservation_cost": 0, "exercise_cost": 10, "exercise": "before_demand"}
    both = sourcing.Newsvendor(products=products, backups=[backup], decision={"reservations": {"early": 1000}}).solve()
    one = sourcing.Newsvendor(products=products[:1], suppliers=[{"name": "s", "cost": 10}]).solve(method="kkt")
    assert both.check.passed
    assert both.objective == pytest.approx(2 * one.objective, rel=3e-3)


def test_a_purchase_before_demand_learns_from_another_products_supply(tmp_path):
    (tmp_path / "history.csv").write_text("demand.a,disruption.mill\n10,0\n10,0\n50,1\n50,1\n")
    result = sourcing.Newsvendor(
        products=[{"name": "a", "price": 10}, {"name": "b", "price": 1, "demand": 0}],
        suppliers=[{"name": "mill", "product": "b", "cost": 1}],
        backups=[{"name": "early", "reservation_cost": 1, "exercise_cost": {"a": 4}, "exercise": "before_demand"}],
        scenarios={"csv": str(tmp_path / "history.csv")},
    ).solve()
    assert result.objective == pytest.approx(30 * 6 - 50)


def test_parts_listed_apart_give_the_joint_figures():
    products = [{"name": name, "price": 25, "demand": discrete([10, 20, 40], [0.02, 0.68, 0.3])} for name in "abc"]
    suppliers = [{"name": name, "product": name, "cost": 10, "disruption": 0.01} for name in "abc"]
    apart = sourcing.Newsvendor(products=products, suppliers=suppliers)
    together = apart.replace(risk={"cvar_weight": 1e-12}).solve()
    assert (apart.solve().size["scenarios"], together.size["scenarios"]) == (6, 216)
    for name in ("cvar", "stockout_probability"):
        assert apart.solve().metrics[name] == pytest.approx(together.metrics[name], rel=1e-9)


def test_a_long_sum_keeps_a_rare_disaster():
    body = stats.norm.ppf((np.arange(5000) + 0.5) / 5000)
    term = Profits(np.append(body, -1e7), np.append(np.full(5000, (1 - 1e-7) / 5000), 1e-7))
    total = independent_sum([term] * 16)
    expected = -4 * stats.norm.pdf(stats.norm.ppf(0.05)) / 0.05 - 16 / 0.05
    assert total.cvar(total.quantile(0.05), 0.05) == pytest.approx(expected, abs=0.02)


@pytest.mark.parametrize(
    ("names", "penalty", "correlation"), [("a", 150, 0), ("a", 2500, 0), ("ab", 210, 0), ("ab", 330, 0.6)]
)
def test_a_purchase_before_demand_reaches_its_critical_ratio(names, penalty, correlation):
    """With room to spare in the reservation it is a newsvendor's order, whatever has arrived."""
    terms = {"price": 25, "salvage": 3, "shortage_penalty": penalty, "demand": NORMAL}
    yield_rate = {"dist": "uniform", "low": 0.3, "high": 1}
    result = sourcing.Newsvendor(
        products=[{"name": name, **terms} for name in names],
        suppliers=[{"name": "main", "product": "a", "cost": 9, "yield_rate": yield_rate}],
        backups=[{"name": "early", "reservation_cost": 0.1, "exercise_cost": 11, "exercise": "before_demand"}],
        correlations=[{"between": ["demand.a", "demand.b"], "value": correlation}] * bool(correlation),
        decision={"orders": {"main": 100}, "reservations": {"early": 1000}},
    ).solve()
    score = stats.norm.isf(short := (11 - 3) / (25 + penalty - 3))
    expected = len(names) * 30 * (stats.norm.pdf(score) - score * short)
    assert result.check.passed
    assert result.metrics["expected_shortage"] == pytest.approx(expected, rel=0.006)


def test_a_disruption_that_nothing_can_cover_does_not_hide_the_best_order():
    """The penalty on the lost deliveries is 50,000 times the order's cost."""
    demand = stats.pareto(5, scale=3500)
    result = simple(
        {"demand": demand, "shortage_penalty": 3e7, "salvage": 0},
        {"cost": 7, "yield_rate": 1, "disruption": 0.25, "pay_for": "ordered"},
        backups=[
            {"name": "b", "reservation_cost": 1, "exercise_cost": 28, "exercise": "before_demand", "max_reservation": 9}
        ],
    ).solve()
    assert result.check.passed
    assert result.orders["main"] == pytest.approx(demand.isf(7 / (0.75 * 3e7)), rel=0.03)


def test_suppliers_without_an_order_leave_the_others_failures_their_weight():
    """Much of the shortage comes when both suppliers in use fail, once in a million seasons."""
    suppliers = [{"name": f"s{index}", "cost": 1, "disruption": 1e-3} for index in range(24)]
    decision = {"orders": {"s0": 100, "s1": 100}}
    product = {"demand": NORMAL, "initial_stock": 110, "shortage_penalty": 1e6}
    result = simple(product, suppliers=suppliers, backups=[], decision=decision).solve()
    scores = (110 + 100 * np.arange(3) - 100) / 30
    expected = stats.binom(2, 1 - 1e-3).pmf(range(3)) @ (30 * (stats.norm.pdf(scores) - scores * stats.norm.sf(scores)))
    assert result.metrics["expected_shortage"] == pytest.approx(expected, rel=1e-3)


def purchases_before_demand(products, reservation):
    """What an early backup alone sells, on each of a few fresh samples."""
    backup = {"name": "early", "reservation_cost": 0.1, "exercise_cost": 11, "exercise": "before_demand"}
    (samples,) = SampleAverage.of(sourcing.Newsvendor(products=products, backups=[backup])).parts
    contract, plan = samples.contract, samples.contract.plan(np.array([reservation]))
    trees = (samples.draw(Size(256, 1, 1, 256, held_out=True), stream) for stream in range(4))
    return np.array([best_purchases(contract, tree, plan, plain_lagrangians(contract))[0].units for tree in trees])


@pytest.mark.parametrize("demand", [stats.lognorm(0.8, scale=100), stats.nbinom(3, 0.01)])
def test_a_purchase_before_demand_is_its_quantile_in_every_sample(demand):
    products = [{"name": name, "price": 25, "shortage_penalty": 1e7, "salvage": 3, "demand": demand} for name in "ab"]
    assert purchases_before_demand(products, 1e5) == pytest.approx(demand.isf(8 / (22 + 1e7)), rel=1e-4)


def test_a_scarce_reservation_is_shared_by_the_far_tails_of_discrete_demands():
    """Each product gets enough for a chance of 1e-6, or 1e-5 if its penalty is a tenth."""
    demand = stats.nbinom(3, 0.01)
    products = [{"name": f"p{k}", "price": 25, "shortage_penalty": 1e9 / k, "demand": demand} for k in (1, 10)]
    expected = demand.isf([1e-6, 1e-5])
    assert purchases_before_demand(products, expected.sum()).mean(axis=0).ravel() == pytest.approx(expected, rel=0.01)


def test_strata_that_look_for_a_high_demand_still_resolve_a_low_one():
    """A season loses money at either end."""
    high = Proposal([], np.array([0.5, 0.5]), np.array([[0.0], [4.0]]), np.ones((2, 1)), [])
    points = Designer(np.random.default_rng(0), centred=True).design([], 1, 512, 1, high)
    chances = [points.weights @ (points.shocks[0] < score) for score in (-3.2, -3, -2.8)]
    assert chances == pytest.approx(stats.norm.cdf([-3.2, -3, -2.8]), rel=0.3)


def test_a_late_backup_just_moves_the_early_purchase_off_its_critical_ratio():
    early = {"name": "early", "reservation_cost": 1, "exercise_cost": 10, "exercise": "before_demand"}
    result = simple(
        {"shortage_penalty": 1e6, "salvage": 0},
        backups=[early, {"name": "late", "reservation_cost": 1, "exercise_cost": 20}],
        decision={"orders": {"main": 50}, "reservations": {"early": 500, "late": 60}},
    ).solve()

    def gain(score):
        return 20 * stats.norm.sf(score - 2) + (1e6 + 25 - 20) * stats.norm.sf(score) - 10

    score = optimize.brentq(gain, 0, 8)
    expected = 30 * (stats.norm.pdf(score) - score * stats.norm.sf(score))
    assert result.metrics["expected_shortage"] == pytest.approx(expected, rel=0.006)


def test_a_purchase_that_needs_both_a_rare_shortage_and_a_rare_bargain():
    demand, spot = {"dist": "normal", "mean": 1000, "sd": 200}, {"dist": "normal", "mean": 28.8, "sd": 2}
    result = sourcing.Newsvendor(
        products=[{"name": "a", "price": 20, "demand": demand, "spot_price": spot}],
        suppliers=[{"name": "s", "cost": 5}],
        decision={"orders": {"s": 1300}},
    ).solve()
    shortage = 200 * (stats.norm.pdf(1.5) - 1.5 * stats.norm.sf(1.5))
    assert result.check.passed
    assert result.metrics["expected_spot_purchase"] == pytest.approx(shortage * stats.norm.cdf(-4.4), rel=0.02)
