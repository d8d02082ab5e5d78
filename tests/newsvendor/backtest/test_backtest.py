"""A backtest's profits against sums by hand, its check, and the command."""

import csv
import json
import math
import pickle
from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

import sourcing
from sourcing.core.clock import watching
from sourcing.newsvendor.backtest import planners, replay, showing
from tests.commands import ROOT, run
from tests.history.exports import Export, contract, dated, day, keys_of
from tests.newsvendor.contracts import every_term

EARLY = {"name": "b", "reservation_cost": 1, "exercise_cost": 2, "exercise": "before_demand"}


def column(result, name):
    return np.array([row[name] for row in result.table])


def test_the_baselines_and_their_intervals():
    export = Export.drawn(0, 120)
    result = contract(
        dated(export.text(), features=["weekday", "heat"], window=50), supplier={"disruption": 0.1}
    ).backtest()
    assert (result.periods, result.first, result.last, result.check.passed) == (30, day(90), day(119), True)
    sold, past = export.units[90:], [export.units[t - 50 : t] for t in range(90, 120)]

    def profits(orders):
        return 0.9 * (10 * np.minimum(orders, sold) - 2.6 * np.array(orders))

    ours = profits(column(result, "orders.main"))
    orders = {"plain": [np.sort(each)[36] for each in past], "mean": np.mean(past, axis=1), "hindsight": sold}
    for name, theirs in orders.items():
        gains = ours - profits(theirs)
        lagged = np.subtract.outer(np.arange(30), np.arange(30))
        variance = (gains - gains.mean()) @ np.maximum(1 - abs(lagged) / 4, 0) @ (gains - gains.mean()) / (30 * 29)
        low, high = stats.t.interval(0.95, 29, gains.mean(), math.sqrt(variance))
        expected = {"profit": profits(theirs).mean(), "gain": gains.mean(), "gain_low": low, "gain_high": high}
        assert result.baselines[name] == pytest.approx(expected)
    plain, best = (profits(orders[name]).mean() for name in ("plain", "hindsight"))
    fill_rate = 0.9 * np.minimum(column(result, "orders.main"), sold).sum() / sold.sum()
    assert dict(result.metrics) == pytest.approx(
        {"gap_closed": (ours.mean() - plain) / (best - plain), "fill_rate": fill_rate}
    )
    assert pickle.loads(pickle.dumps(result)).to_dict() == result.to_dict()


@pytest.mark.parametrize(
    ("low", "high", "verdict"), [(1, 3, "It did better"), (-3, -1, "It did worse"), (-1, 3, "It cannot be told apart")]
)
def test_the_verdict_follows_the_interval(low, high, verdict):
    baseline = {"profit": 10, "gain": (low + high) / 2, "gain_low": low, "gain_high": high}
    _, *verdicts, _ = showing.comparison("day", 12, dict.fromkeys(("plain", "mean", "hindsight"), baseline), None)
    assert [each.text.startswith(verdict) for each in verdicts] == [True, True]


def test_a_purchase_before_demand_does_not_see_it():
    result = contract([10, 30] * 3, suppliers=[], backups=[EARLY]).backtest()
    assert column(result, "row").tolist() == [5, 6]
    assert column(result, "profit") == pytest.approx([10, 210])
    assert column(result, "profit.hindsight") == pytest.approx([70, 210])
    assert column(result, "profit.mean") == pytest.approx([100 - 3 * 20, 7 * 18])
    assert "cannot be told apart" in str(result)


@pytest.mark.parametrize("past", [[10, 30], [10, 30, 20]])
def test_purchases_after_demand_meet_what_was_sold_and_not_the_forecast(past):
    late = {"name": "late", "reservation_cost": 0.5, "exercise_cost": 3}
    for row in contract(past * 3, suppliers=[], backups=[EARLY, late]).backtest(2).table:
        early, sold = row["reservations.b"], row["demand.a"]
        assert early == pytest.approx(10)
        assert row["profit"] == pytest.approx(10 * sold - 3 * early - 0.5 * 20 - 3 * (sold - early))


@pytest.mark.parametrize(("fit", "rho"), [(None, 0.6), ("normal", 0.8), (None, 1)])
def test_the_signal_is_drawn_given_what_was_sold(fit, rho):
    samples = [12, 31, 18, 25, 22, 40, 15, 28, 25, 13]
    problem = contract({"samples": samples, "fit": fit}, {"signal_correlation": rho}, suppliers=[], backups=[EARLY])
    noise = stats.norm.ppf((np.arange(20_000) + 0.5) / 20_000)
    for row in problem.backtest(2).table:
        past, sold, reserved = np.array(samples[: row["row"] - 1]), row["demand.a"], row["reservations.b"]
        score = (
            (sold - past.mean()) / past.std()
            if fit
            else stats.norm.ppf(stats.percentileofscore(past, sold, "mean") / 100)
        )
        aim = rho * (rho * score + math.sqrt(1 - rho**2) * noise) + math.sqrt(1 - rho**2) * stats.norm.ppf(0.8)
        wanted = (
            past.mean() + past.std() * aim if fit else np.quantile(past, stats.norm.cdf(aim), method="inverted_cdf")
        )
        bought = wanted.clip(0, reserved)
        assert row["profit"] == pytest.approx((10 * np.minimum(bought, sold) - 2 * bought).mean() - reserved, rel=2e-3)


def test_a_period_earns_what_its_plan_would_as_a_decision_and_never_more_than_hindsight():
    histories = {"products.a.demand": [30, 70, 130, 60, 90], "products.b.demand": [50, 110, 70, 40, 120, 80]}
    problem = every_term().replace(histories, risk={"cvar_weight": 0.3})
    result = problem.backtest(2)
    assert (result.first, result.last, result.check.passed) == (4, 5, True)
    for row in result.table:
        orders = {"mill": {name: row[f"orders.mill.{name}"] for name in "ab"}, "local": row["orders.local"]}
        known = problem.replace({f"products.{name}.demand": row[f"demand.{name}"] for name in "ab"}, risk={})
        known = known.replace({"products.b.min_fill_rate": None})
        decision = {"orders": orders, "reservations": {"backup": row["reservations.backup"]}}
        assert row["profit"] == pytest.approx(known.replace(decision=decision).solve().objective)
        assert row["profit.hindsight"] == pytest.approx(known.solve().objective)
        assert row["profit.hindsight"] >= max(row["profit"], row["profit.plain"], row["profit.mean"])


def test_a_continuous_yield_is_sampled():
    result = contract([20, 40, 30, 25], supplier={"yield_rate": {"dist": "uniform", "low": 0, "high": 1}}).backtest()
    order, sold = column(result, "orders.main"), column(result, "demand.a")
    assert column(result, "profit") == pytest.approx(10 * (sold - sold**2 / (2 * order)) - 1.3 * order, rel=1e-5)
    assert result.check.passed
    assert "a sample of the outcomes" in " ".join(str(result).split())


def test_the_check_fails_if_profits_are_miscounted(monkeypatch):
    earnings = replay.Replay.earnings
    monkeypatch.setattr(replay.Replay, "earnings", lambda self, planned, demand: earnings(self, planned, 0.9 * demand))
    result = contract([20, 40, 30, 25]).backtest()
    assert not result.check.passed
    assert result.warnings[0].startswith("for period 3 and 1 more of the 2 periods: the check failed")


def test_the_check_fails_if_that_of_one_solve_does(monkeypatch):
    def solve(case, solve=planners.solve):
        found = solve(case)
        return replace(found, check=replace(found.check, passed=case.products[0].demand != 25))

    monkeypatch.setattr(planners, "solve", solve)
    result = contract([20, 40, 30, 25]).backtest()
    assert not result.check.passed
    assert result.warnings == (
        "for period 4: the check failed: the solve for the baseline `hindsight` failed its check.",
    )


def test_what_flatters_or_undervalues_a_plan_is_said_and_progress_is_shown():
    export, lines = Export.drawn(0, 30), []
    export.sold_out[-1] = 1
    with watching(lines.append):
        result = contract(dated(export.text(), features=["heat"], given={"heat": 1e6}, sold_out="out")).backtest(2)
    assert "`heat` is taken as known in advance" in result.warnings[0]
    assert "undervalues larger plans" in result.warnings[1]
    assert column(result, "forecast.a").max() < 100
    assert lines == ["day 1 of 2", "day 2 of 2"]


def test_steady_sales_leave_no_gap_to_close():
    assert dict(contract([5, 5, 5]).backtest().metrics) == {"fill_rate": 1}


LINK = {"between": ["demand.a", "disruption.main"], "value": 0.5}


@pytest.mark.parametrize(
    ("changes", "counts", "message"),
    [
        ({}, (1, 1), "`periods` must be a whole number from 2"),
        ({}, (2, 0), "`ahead` must be"),
        ({}, (4, 1), "only 3 have sales"),
        ({}, (2, 3), "plan less far `ahead`"),
        ({"decision": {}}, (), "`decision`"),
        ({"products.a.demand": None, "scenarios": {"text": "demand.a\n1\n2"}}, (), "`scenarios`"),
        ({"suppliers.main.disruption": 0.1, "correlations": [LINK]}, (), "cannot be linked"),
        ({"products.a.demand": {"dist": "poisson", "mean": 3}}, (), "needs a history"),
        ({"products.a.demand.fit": "normal"}, (3,), "planning for period 2: `products.a.demand`: `fit` needs two"),
    ],
)
def test_what_cannot_be_tested_is_refused(changes, counts, message):
    with pytest.raises(sourcing.InputError, match=message):
        contract([20, 40, 30, 25]).replace(changes).backtest(*counts)


def test_the_command(tmp_path):
    (case := tmp_path / "case.json").write_text(json.dumps(keys_of(dated(Export.drawn(0, 12).text()))))
    out, plot, report = tmp_path / "days.csv", tmp_path / "days.svg", tmp_path / "days.html"
    files = ["--out", out, "--plot", plot, "--report", report]
    outcome = run("backtest", case, "--json", "--ahead", 2, "--set", "products.a.price=20", *files)
    record, rows = json.loads(outcome.stdout), list(csv.DictReader(out.read_text().splitlines()))
    assert (outcome.exit_code, record["status"], record["periods"], record["ahead"]) == (0, "evaluated", 3, 2)
    assert list(rows[0]) == [
        "date",
        "demand.a",
        "forecast.a",
        "orders.main",
        "profit",
        "profit.plain",
        "profit.mean",
        "profit.hindsight",
    ]
    assert float(rows[0]["profit.hindsight"]) == pytest.approx(17.4 * float(rows[0]["demand.a"]))
    assert "over ordering for average sales" in plot.read_text()
    assert "Would it have paid?" in report.read_text(encoding="utf-8")

    outcome = run("backtest", case, "--json", "--set", "products.a.min_fill_rate=0.9", "--set", "budget=1")
    assert (outcome.exit_code, json.loads(outcome.stdout)["status"]) == (3, "infeasible")
    assert f"planning for {day(9)}" in outcome.stderr
    assert "only a `newsvendor`" in run("backtest", ROOT / "cases/forest.toml").stderr
