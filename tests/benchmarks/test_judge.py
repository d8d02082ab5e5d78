"""The judge of extreme contracts, held to closed forms and shown doctored results."""

import json
from copy import deepcopy
from math import asin, log, pi

import highspy
import numpy as np
import pytest
from scipy import integrate, stats

from benchmarks import quotations
from benchmarks.extremes import contracts
from benchmarks.extremes.__main__ import main
from benchmarks.extremes.contracts.laws import read_law
from benchmarks.extremes.contracts.listing import Listing
from benchmarks.extremes.contracts.quadrature import Quadrature
from benchmarks.extremes.contracts.reading import read_contract, written_plan
from benchmarks.extremes.contracts.scenarios import list_scenarios
from benchmarks.extremes.contracts.verdict import methods_for, verdict

NORMAL = {"dist": "normal", "mean": 100, "sd": 30}
LISTED = {"dist": "discrete", "values": [40, 80, 120], "probabilities": [0.2, 0.5, 0.3]}
BACKUP = {"name": "backup", "reservation_cost": 3, "exercise_cost": 12}


def contract(demand, product=(), supplier=(), **keys):
    products = [{"name": "a", "price": 25, "demand": demand, **dict(product)}]
    return {
        "model": "newsvendor",
        "products": products,
        "suppliers": [{"name": "main", "cost": 10, **dict(supplier)}],
    } | keys


def optimum(keys):
    [method] = methods_for(read_contract(keys))
    plan = method.best().plan
    return plan, method.value(plan)


@pytest.mark.parametrize(
    ("keys", "law"),
    [
        (NORMAL, stats.norm(100, 30)),
        ({"dist": "gamma", "mean": 100, "sd": 200}, stats.gamma(0.25, scale=400)),
        ({"dist": "lognormal", "mean": 100, "sd": 100}, stats.lognorm(log(2) ** 0.5, scale=100 / 2**0.5)),
        ({"dist": "scipy.pareto", "b": 3, "scale": 60}, stats.pareto(3, scale=60)),
        ({"dist": "beta", "a": 2, "b": 3, "low": 40, "high": 200}, stats.beta(2, 3, 40, 160)),
        ({"dist": "uniform", "low": 40, "high": 200}, stats.uniform(40, 160)),
        ({"dist": "triangular", "low": 40, "mode": 80, "high": 200}, stats.triang(0.25, 40, 160)),
    ],
)
def test_laws_agree_with_scipy(keys, law):
    ours, points = read_law(keys), np.array([20.0, 70, 150])
    assert ours.tail(points) == pytest.approx(law.sf(points))
    assert ours.loss(points) == pytest.approx([integrate.quad(law.sf, t, law.support()[1])[0] for t in points])
    assert ours.at_score(np.array([-1.0, 2])) == pytest.approx(law.ppf(stats.norm.cdf([-1, 2])))


def test_three_correlated_disruptions_have_the_orthant_probability():
    links = {("x", "y"): 0.6, ("x", "z"): -0.2, ("y", "z"): 0.3}
    keys = contract(
        100,
        suppliers=[{"name": name, "cost": 10, "disruption": 0.5} for name in "xyz"],
        correlations=[{"between": [f"disruption.{name}" for name in pair], "value": r} for pair, r in links.items()],
    )
    table = list_scenarios(read_contract(keys), [f"disruption.{name}" for name in "xyz"])
    assert table.probabilities[-1] == pytest.approx(1 / 8 + sum(map(asin, links.values())) / (4 * pi), rel=1e-10)


def test_a_one_in_a_trillion_outcome_keeps_its_weight():
    """Half of demand from each of three suppliers costs 150, and risks 50 units with probability 3e-12."""
    suppliers = [{"name": name, "cost": 1, "disruption": 1e-6} for name in "xyz"]
    for penalty, units in [(0.9e12, 150), (1.1e12, 300)]:
        assert sum(optimum(contract(100, {"shortage_penalty": penalty}, suppliers=suppliers))[0].values()) == units


def test_an_order_far_in_the_tail():
    keys = contract(
        {"dist": "exponential", "mean": 100}, {"price": 0, "salvage": -1, "shortage_penalty": 1e6}, {"cost": 0}
    )
    plan, valuation = optimum(keys)
    assert plan["main"] == pytest.approx(100 * log(1e6 + 1), rel=2e-3)
    assert valuation.objective == pytest.approx(-100 * log(1e6 + 1), rel=1e-5)


def test_a_purchase_before_demand_under_a_huge_penalty():
    supplier = {"yield_rate": {"dist": "uniform", "low": 0.5, "high": 1}}
    keys = contract(NORMAL, {"shortage_penalty": 1e5}, supplier, backups=[BACKUP | {"exercise": "before_demand"}])
    valuation = optimum(keys)[1]
    assert valuation.objective == pytest.approx(-9.465495, abs=0.01)
    assert valuation.figures["cvar"] == pytest.approx(-3220.62, rel=1e-3)


def test_cvar_of_the_plain_newsvendor():
    """The worst tenth of demand is uniform from 0 to 20, and all of it is sold."""
    keys = contract({"dist": "uniform", "low": 0, "high": 200}, risk={"cvar_level": 0.9})
    assert Quadrature(read_contract(keys)).value({"main": 120}).figures["cvar"] == pytest.approx(25 * 10 - 10 * 120)


@pytest.mark.parametrize("exercise", ["before_demand", "after_demand"])
def test_the_two_methods_agree_on_a_shared_backup(exercise):
    keys = contract(LISTED, supplier={"product": "a", "disruption": 0.1}, backups=[BACKUP | {"exercise": exercise}])
    keys["products"].append({"name": "b", "price": 30, "shortage_penalty": 9, "salvage": 2, "demand": LISTED})
    plan, shared = {"main": 70, "backup": 95}, read_contract(keys)
    assert Quadrature(shared).value(plan).figures == pytest.approx(Listing(shared).value(plan).figures, rel=1e-6)


def listed(values, probabilities):
    return {"dist": "discrete", "values": values, "probabilities": probabilities}


def with_terms(product=(), supplier=(), **keys):
    demand = listed([40, 80, 120, 160], [0.2, 0.35, 0.3, 0.15])
    return contract(demand, {"price": 20, "salvage": 2} | dict(product), supplier, **keys)


YIELD = {"yield_rate": listed([0.6, 1], [0.3, 0.7])}
PENALTY = {"shortage_penalty": 5}
LATE = {"name": "backup", "reservation_cost": 2, "exercise_cost": 12}
SPOT = {"spot_price": listed([9, 16, 28], [0.3, 0.5, 0.2]), "spot_limit": 30}
HAMMER = {"dist": "normal", "mean": 3192, "sd": 1181}, {"price": 190, "salvage": 90}
FARMER = {
    "products": [
        {"name": "wheat", "price": 0, "salvage": 425, "demand": 80, "shortage_penalty": 2000, "spot_price": 595},
        {"name": "corn", "price": 0, "salvage": 450, "demand": 80, "shortage_penalty": 2000, "spot_price": 630},
        {"name": "beets", "price": 720, "salvage": 720, "demand": 0, "salvage_breaks": [[300, 200]]},
    ],
    "suppliers": [
        {"name": "land", "cost": {"wheat": 150, "corn": 230, "beets": 260}, "max_order": 500, "pay_for": "ordered"}
        | {"yield_rate": {"samples": [0.8, 1, 1.2]}}
    ],
}
KNOWN_OPTIMA = {
    "farmer": (FARMER, [170, 80, 250], 108390),
    "incremental": (
        with_terms(supplier={"cost": 13, "price_breaks": [[50, 10], [100, 6]], "discount": "incremental"}),
        [120],
        590,
    ),
    "a break above capacity": (
        with_terms(supplier={"price_breaks": [[150, 8]], "capacity": listed([60, 100], [0.4, 0.6])}),
        [150],
        774,
    ),
    "a budget that affords only more": (
        with_terms({"shortage_penalty": 10}, {"price_breaks": [[120, 8]]}, budget=980),
        [120],
        840,
    ),
    "a tie across tiers": (
        contract(
            listed([40, 80, 120], [0.25, 0.5, 0.25]),
            {"price": 20, "salvage": 4},
            {"cost": 11, "price_breaks": [[120, 10]]},
        ),
        [80],
        560,
    ),
    "packs": (
        with_terms(PENALTY, YIELD | {"order_multiple": 48}, backups=[LATE | {"reservation_multiple": 25}]),
        [96, 50],
        644.528,
    ),
    "a share that forces deliveries": (
        with_terms(
            {"shortage_penalty": 6},
            suppliers=[
                {"name": "main", "cost": 6, "max_share": 0.5},
                {"name": "second", "cost": 16, "capacity": {"samples": [20, 70]}},
            ],
        ),
        [100, 100],
        626,
    ),
    "take-or-pay": (
        with_terms(PENALTY, YIELD, backups=[LATE | {"reservation_cost": 1, "exercise_cost": 11, "min_take": 0.3}]),
        [45.714286, 114.285714],
        716.297143,
    ),
    "a spot market": (with_terms(PENALTY | SPOT, {"disruption": 0.1}, backups=[LATE]), [80, 50], 692.765),
    "in stock": (
        with_terms(
            {"price": 16, "min_in_stock_probability": 0.9},
            YIELD | {"cost": 8, "disruption": 0.08},
            backups=[BACKUP | {"exercise_cost": 11}],
        ),
        [80, 80],
        367.7376,
    ),
}


@pytest.mark.parametrize(("keys", "quantities", "objective"), KNOWN_OPTIMA.values(), ids=KNOWN_OPTIMA)
def test_known_optima_under_terms(keys, quantities, objective):
    plan, valuation = optimum(keys)
    assert [plan[source.name] for source in read_contract(keys).sources] == pytest.approx(quantities)
    assert valuation.objective == pytest.approx(objective)


def test_a_second_order_after_a_signal():
    second = {"name": "second", "reservation_cost": 0, "exercise_cost": 132, "exercise": "before_demand"}
    keys = contract(HAMMER[0], HAMMER[1] | {"signal_correlation": 0.8}, {"cost": 110}, backups=[second])
    valuation = Quadrature(read_contract(keys)).value({"main": 3901.707494, "second": 1e5})
    assert valuation.objective == pytest.approx(225127.621285, rel=1e-5)
    assert valuation.figures["expected_backup_purchase"] == pytest.approx(159.425774, rel=1e-3)


@pytest.mark.parametrize("exercise", ["before_demand", "after_demand"])
@pytest.mark.parametrize("discount", ["all_units", "incremental"])
def test_the_two_methods_agree_under_terms(exercise, discount):
    product = PENALTY | SPOT | {"salvage": 8, "salvage_breaks": [[10, 4], [25, -1]]}
    supplier = YIELD | {"price_breaks": [[60, 9]], "discount": discount, "buyback_price": 6, "buyback_share": 0.2}
    terms = read_contract(with_terms(product, supplier, backups=[LATE | {"exercise": exercise}]))
    plan = {"main": 75, "backup": 45}
    listing, closed = Listing(terms).value(plan), Quadrature(terms).value(plan)
    assert closed.figures == pytest.approx(listing.figures, rel=1e-6)


def test_the_closed_form_for_the_spread_of_profit():
    """Demand is uniform up to 200. Below 90 each unit gains 25, and the first 30 leftovers bring 240 in all."""
    product = {"salvage": 8, "salvage_breaks": [[30, 0]]}
    keys = contract({"dist": "uniform", "low": 0, "high": 200}, product)
    spread = Quadrature(read_contract(keys)).value({"main": 120}).spread()
    assert spread.below(0) == pytest.approx((1200 - 240) / 25 / 200, rel=1e-4)
    assert spread.below(25 * 100 + 8 * 20 - 1200) == pytest.approx(0.5, rel=1e-4)


@pytest.fixture
def quoted():
    """An order of 120 at 8 earns 0, 720, 1,440 or 1,040 as demand rises, and spends the whole budget."""
    keys = with_terms({"shortage_penalty": 10}, {"price_breaks": [[120, 8]]}, budget=960, solve={"insights": False})
    plan, valuation = optimum(keys)
    spread = {"loss_probability": 0, "profit_p05": 0, "profit_p50": 720, "profit_p95": 1440}
    row = {"kind": "order", "source": "main", "product": "a", "quantity": 120, "unit_cost": 8, "committed": 960}
    return keys, written_plan(read_contract(keys), plan) | {
        "status": "optimal",
        "objective": 840,
        "metrics": valuation.figures | spread | {"committed_spend": 960, "expected_spend": 960},
        "plan": [row],
        "binding": ["budget"],
        "check": {"passed": True},
    }


@pytest.mark.parametrize(
    ("name", "figure"),
    [
        ("committed_spend", 960.01),
        ("expected_spend", 960.01),
        ("loss_probability", 0.2),
        ("profit_p05", 0.01),
        ("profit_p50", 1040),
        ("profit_p95", 1040),
        ("expected_spot_purchase", 0),
    ],
)
def test_a_doctored_figure_of_spend_or_spread_is_wrong(quoted, name, figure):
    keys, result = quoted
    assert verdict(keys, result) == ("right", "")
    result["metrics"][name] = figure
    outcome, detail = verdict(keys, result)
    assert outcome == "wrong"
    assert f"{name} is " in detail


def test_a_doctored_plan_or_binding_is_wrong(quoted):
    keys, result = quoted
    [row] = result["plan"]
    for change in [{"binding": []}, {"binding": ["budget", "max_suppliers"]}, {"plan": [row | {"unit_cost": 10}]}]:
        outcome, detail = verdict(keys, result | change)
        assert outcome == "wrong"
        assert f"{min(change)} is " in detail


@pytest.mark.parametrize(
    ("product", "supplier", "top", "fault"),
    [
        ({}, {"order_multiple": 50}, {}, "multiple"),
        ({}, {"max_share": 0.9}, {}, "share"),
        ({}, {}, {"max_suppliers": 0}, "number of suppliers"),
        ({"min_in_stock_probability": 0.9}, {}, {}, "min_in_stock_probability"),
    ],
)
def test_a_plan_that_breaks_a_term_is_wrong(quoted, product, supplier, top, fault):
    keys, result = quoted
    keys["products"][0] |= product
    keys["suppliers"][0] |= supplier
    outcome, detail = verdict(keys | top, result)
    assert outcome == "wrong"
    assert fault in detail


def test_the_plain_pyomo_quotation_finds_the_optimum_of_the_judge(tmp_path):
    # The peer asks for one thread, which HiGHS refuses once an earlier test has used more.
    highspy.Highs.resetThreadScheduler(True)
    case = quotations.quotation(2, 2)
    history = quotations.drawn_history(case, 4)
    keys = quotations.with_history(case, history, tmp_path / "history.csv")
    assert quotations.plain_pyomo(keys, history) == pytest.approx(optimum(keys)[1].objective, rel=1e-4)


@pytest.fixture(scope="module", params=[(LISTED, 1e-5), (NORMAL, 0.1)], ids=["exact", "sampled"])
def solved(request):
    """A case, the product's result, and an error too large for such a case."""
    keys = contract(request.param[0], {"shortage_penalty": 15}, {"disruption": 0.1}, backups=[BACKUP])
    return keys, contracts.answer(keys), request.param[1]


def test_an_honest_result_is_right(solved):
    assert verdict(*solved[:2]) == ("right", "")


@pytest.mark.parametrize(
    "name",
    [
        "expected_profit",
        "cvar",
        "fill_rate",
        "expected_shortage",
        "expected_backup_purchase",
        "value_of_backup",
        "value_of_stochastic_solution",
        "value_of_perfect_information",
        "critical_cost_main",
        "critical_reservation_cost_backup",
    ],
)
def test_a_doctored_figure_is_wrong(solved, name):
    keys, result, error = deepcopy(solved)
    size = max(abs(result["metrics"][name]), result["objective"] if name == "cvar" or "value" in name else 0)
    result["metrics"][name] += error * size
    outcome, detail = verdict(keys, result)
    assert outcome == "wrong"
    assert f"{name} is " in detail


def test_a_worse_plan_is_wrong_even_if_honestly_valued(solved):
    keys, result, error = solved
    decision = {"orders": {"main": result["orders"]["main"] * (1 + 3 * error)}, "reservations": result["reservations"]}
    worse = contracts.answer(keys | {"decision": decision})
    assert verdict(keys | {"decision": decision}, worse) == ("right", "")
    outcome, detail = verdict(keys, worse)
    assert outcome == "wrong"
    assert "earns" in detail


def test_a_missed_fill_rate_is_wrong():
    keys = contract(LISTED, {"min_fill_rate": 0.9999})
    outcome, detail = verdict(keys, contracts.answer(keys | {"decision": {"orders": {"main": 119.9}}}))
    assert outcome == "wrong"
    assert "min_fill_rate" in detail


def test_statuses_are_judged(solved):
    keys, result, _ = deepcopy(solved)
    assert verdict(keys, {"status": "infeasible"})[0] == "wrong"
    assert verdict(keys, {"status": "unbounded"})[0] == "wrong"
    assert verdict(keys, {"status": "error", "message": "no"})[0] == "failed"
    assert verdict(keys, result | {"check": {"passed": False}})[0] == "failed"
    del result["metrics"]["cvar"]
    assert verdict(keys, result) == ("failed", "missing: cvar")
    keys["products"][0]["min_fill_rate"] = 0.95
    assert verdict(keys | {"backups": []}, {"status": "infeasible"})[0] == "right"


@pytest.mark.parametrize(("outcome", "code"), [("right", 0), ("wrong", 1), ("failed", 1), ("crashed", 1)])
def test_the_runner_fails_on_a_bad_trial(monkeypatch, capsys, outcome, code):
    def trial(seed, index):
        if outcome == "crashed":
            raise ArithmeticError
        return outcome, "why"

    monkeypatch.setattr(contracts, "trial", trial)
    monkeypatch.setattr("os.environ", {})
    assert main(["--only", "contracts", "--start", "7", "--count", "2", "--workers", "1"]) == code
    assert (f"contracts 8 {outcome}" in capsys.readouterr().out) == bool(code)


def test_a_shown_contract_is_the_one_that_is_tried(monkeypatch, capsys):
    monkeypatch.setattr("os.environ", {})
    main(["--seed", "3", "--show", "1"])
    assert json.loads(capsys.readouterr().out) == contracts.case(3, 1) != contracts.case(4, 1)


@pytest.mark.parametrize(("penalty", "claimed", "expected"), [(15, 20, 12), (1e8, 13, None)])
def test_only_a_vast_penalty_excuses_a_critical_cost_at_the_top_of_demand(penalty, claimed, expected):
    """The backup covers all demand, so the supplier's first unit saves the exercise cost and little more."""
    demand, backup = {"dist": "uniform", "low": 0, "high": 100}, BACKUP | {"reservation_cost": 0}
    read = read_contract(contract(demand, {"shortage_penalty": penalty}, {"cost": 50}, backups=[backup]))
    cost = Quadrature(read).critical_cost(read.lines[0], {"main": 0, "backup": 100}, claimed)
    assert cost == (expected and pytest.approx(expected, rel=0.01))


def test_the_chance_of_a_loss_keeps_its_digits_under_a_vast_penalty():
    keys = contract({"dist": "gamma", "mean": 1380, "sd": 200}, {"shortage_penalty": 1e7})
    [method] = methods_for(read_contract(keys))
    law, order = stats.gamma((1380 / 200) ** 2, scale=200**2 / 1380), 2400
    expected = law.cdf(10 * order / 25) + law.sf(order + 15 * order / 1e7)
    assert method.value({"main": order}).spread().below(0) == pytest.approx(expected, rel=1e-9)
