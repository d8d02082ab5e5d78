"""The judge of extreme contracts, held to closed forms and shown doctored results."""

import json
from copy import deepcopy
from math import asin, log, pi

import numpy as np
import pytest
from scipy import integrate, stats

from benchmarks.extremes import contracts
from benchmarks.extremes.__main__ import main
from benchmarks.extremes.contracts.contract import read_contract
from benchmarks.extremes.contracts.laws import read_law
from benchmarks.extremes.contracts.listing import Listing
from benchmarks.extremes.contracts.quadrature import Quadrature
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
