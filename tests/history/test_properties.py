"""What must hold for any history. First of all, no plan may know the future."""

import numpy as np
import pytest

from tests.acceptance import assert_agrees, figures
from tests.history.exports import Export, contract, dated, day, forecast_of

FEATURES = ["weekday", "season", "recent", "heat"]
RULES = {
    "auto": {"features": FEATURES},
    "window": {"features": ["recent", "heat"], "window": 25, "method": "regression"},
    "sold_out": {"features": ["weekday", "recent"], "sold_out": "out"},
    "fit": {"fit": "gamma", "sold_out": "out", "window": 30},
}
every_rule = pytest.mark.parametrize("rule", RULES.values(), ids=list(RULES))


def plans(export, rule, ahead):
    table = contract(dated(export.text(), **rule)).backtest(4, ahead).table
    return [(row["date"], row["forecast.a"], row["orders.main"]) for row in table]


@every_rule
@pytest.mark.parametrize("ahead", [1, 3])
def test_no_plan_looks_ahead(rule, ahead):
    export, other, t = Export.drawn(ahead), Export.drawn(99), 57
    days = np.arange(60)
    unknown = days > t - ahead
    another_future = export.changed(
        units=np.where(unknown, 3 * other.units, export.units),
        sold_out=np.where(unknown, 1 - export.sold_out, export.sold_out),
        heat=np.where(days > t, other.heat, export.heat),
    )
    before, after = plans(export, rule, ahead), plans(another_future, rule, ahead)
    assert before[1][0] == day(t)
    assert before[:2] == after[:2]
    assert before[2] != after[2]

    known = export.changed(**{name: np.where(unknown, np.nan, getattr(export, name)) for name in ("units", "sold_out")})
    result = contract(dated(known.text(), plan_for=day(t), **rule)).solve()
    assert (result.demand["a"]["mean"], result.orders["main"]) == before[1][1:]


def law(export, rule, rows=None):
    found = forecast_of(dated(export.text(rows), plan_for=day(59), **rule))
    return found.to_dict() if "fit" in rule else np.array([found.distribution.values, found.distribution.probabilities])


@every_rule
def test_the_order_and_the_splitting_of_rows_do_not_matter(rule):
    export, rng = Export.drawn(2), np.random.default_rng(2)
    part = (export.units * rng.uniform(-0.5, 1.5, 60)).round(1)
    rows = export.changed(units=part).rows() + export.changed(units=(export.units - part).round(1)).rows()
    np.testing.assert_equal(law(export, rule, list(rng.permutation(rows))), law(export, rule))


@pytest.mark.parametrize("seed", range(3))
def test_a_features_units_do_not_matter(seed):
    export = Export.drawn(seed)
    in_kelvin = export.changed(heat=(export.heat + 273.15) * 1000)
    assert law(in_kelvin, RULES["auto"]) == pytest.approx(law(export, RULES["auto"]), rel=1e-9)


@pytest.mark.parametrize("rule", [{"sold_out": "out"}, RULES["auto"], RULES["sold_out"]])
@pytest.mark.parametrize("factor", [1e-6, 7, 1e9])
def test_the_law_scales_with_sales(rule, factor):
    export = Export.drawn(4)
    scaled = law(export.changed(units=factor * export.units), rule)
    assert scaled / [[factor], [1]] == pytest.approx(law(export, rule), rel=1e-8)


def test_nothing_older_than_the_window_counts():
    export = Export.drawn(5)
    old = np.arange(60) < 59 - 25
    other = export.changed(units=np.where(old, 999, export.units), heat=np.where(old, np.nan, export.heat))
    np.testing.assert_equal(law(other, RULES["window"]), law(export, RULES["window"]))


@figures("history")
def test_computed_figure(entry):
    assert_agrees(entry)
