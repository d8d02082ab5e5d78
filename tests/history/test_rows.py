"""From the rows of a long table to periods, and what is said of bad ones."""

import datetime

import numpy as np
import pandas as pd
import pytest

import sourcing
from tests.history.exports import Export, contract, dated, day, keys_of, sales_of

LONG = """date,store,units,out
2024-01-01,1,9,no
2024-01-02,002,5,no
2024-01-02,1,oops,maybe
2024-01-04,2.0,7,yes
2024-01-04,2,-3,0
2024-01-05,2,-1,no
2024-01-06,1,4,no
2024-01-07,2,,
"""
DAILY = Export(np.ones(75), np.zeros(75), np.zeros(75))


def test_an_item_runs_from_its_first_row_to_the_tables_end():
    item = dated(LONG, where={"store": 2}, sold_out="out")
    assert sales_of(item | {"missing": "zero"}) == {day(1): 5, day(2): 0, day(3): 4, day(4): 0, day(5): 0}
    assert sales_of(item | {"missing": "skip"}) == {day(1): 5, day(3): 4, day(4): 0}
    found = contract(item | {"missing": "skip", "window": 3}).solve().demand["a"]
    assert [found[key] for key in ("periods", "sold_out_periods", "first", "plan_for")] == [2, 1, day(3), day(6)]


def test_a_text_matches_only_the_same_cell_and_a_long_number_only_itself():
    assert sales_of(dated(LONG, where={"store": "002"}, missing="skip")) == {day(1): 5}
    accents = "item,units\nMu\u0308sli,1\nMüsli,2\nMusli,3"
    assert sales_of({"text": accents, "column": "units", "where": {"item": "Müsli"}}) == {1: 1, 2: 2}
    codes = "code,units\n123456789012345678,1\n123456789012345679,2\n123456789012345678,3"
    assert sales_of({"text": codes, "column": "units", "where": {"code": 123456789012345678}}) == {1: 1, 2: 3}


def test_a_listed_value_that_no_row_has_is_warned_of():
    result = contract(dated(LONG, where={"store": [2, 3]}, missing="skip")).solve()
    assert "has no `3`, though `where` lists it" in result.warnings[0]


def test_a_part_of_a_period_is_dropped_only_if_the_rows_are_finer():
    from_tuesday = DAILY.text(DAILY.rows()[1:])
    weeks = contract(dated(from_tuesday, period="week")).solve()
    assert [weeks.demand["a"][key] for key in ("first", "last", "plan_for", "mean")] == [day(7), day(63), day(70), 7]
    assert [day(0) in weeks.warnings[0], day(70) in weeks.warnings[1]] == [True, True]
    assert sales_of(dated(DAILY.text(), period="month")) == {"2024-01-01": 31, "2024-02-01": 29}
    assert sales_of(dated(DAILY.text(DAILY.rows()[3:18:7]), period="week")) == {day(0): 1, day(7): 1, day(14): 1}


@pytest.mark.parametrize(
    "plan_for",
    ["2024-01-17", "17.01.2024", "17/01/2024", datetime.date(2024, 1, 21), np.datetime64("2024-01-17", "ns")],
)
def test_only_periods_before_the_planned_one_are_history(plan_for):
    assert sales_of(dated(DAILY.text(), period="week", plan_for=plan_for)) == {day(0): 7, day(7): 7}


def test_blank_cells_of_the_history_follow_the_key_but_later_rows_stay():
    export = Export.drawn(0, 30)
    export.units[[3, 29]], export.heat[5] = np.nan, np.nan
    demand = dated(export.text(), features=["heat"], method="regression", missing="skip")
    skipped = contract(demand | {"blanks": "skip"}).solve().to_dict()
    assert (skipped["demand"]["a"]["periods"], skipped["read"][0]["left_out"]["blanks"]) == (27, 2)
    zeros = dated(export.changed(units=np.nan_to_num(export.units), heat=np.nan_to_num(export.heat)).text())
    assert (
        contract(demand | {"blanks": "zero"}).solve().orders
        == contract(demand | zeros | {"plan_for": day(29)}).solve().orders
    )


def test_totals_are_found_by_their_labels_and_never_by_chance():
    rows = [f"{day(at)},{store},{units}" for at, units in enumerate([1, 1, 1, 1, 1, 5]) for store in "AB"]
    clean = dated("\n".join(["date,store,units", *rows]), where={"store": "A"})
    assert list(sales_of(clean).values()) == [1, 1, 1, 1, 1, 5]
    for foot in "Total,,20", ",Grand total,20":
        with_total = clean | {"text": f"{clean['text']}\n{foot}\nExported by the till,,"}
        with pytest.raises(sourcing.InputError, match=r"row 14 .* looks like a total"):
            contract(with_total | {"blanks": "skip"})
        assert sales_of(with_total | {"totals": "skip", "blanks": "skip"}) == sales_of(clean)
    subtotals = "date,store,units\n" + "".join(
        f"{day(at)},A,3\n{day(at)},B,{at + 1}\n{day(at)},Total,{at + 4}\n" for at in range(4)
    )
    assert list(sales_of(dated(subtotals, totals="skip")).values()) == [4, 5, 6, 7]


def test_an_item_takes_its_decimal_mark_from_the_whole_column():
    text = f"date;item;units\n{day(0)};a;1.204\n{day(0)};b;2,5\n{day(1)};a;1.530"
    assert list(sales_of(dated(text, where={"item": "a"})).values()) == [1204, 1530]


@pytest.mark.parametrize("library", ["pandas", "polars"])
def test_a_frame_in_nixtlas_layout(library):
    days = [datetime.datetime(2024, 1, 1 + at // 2, 23, tzinfo=datetime.UTC) for at in range(6)]
    columns = {"unique_id": ["a", "b"] * 3, "ds": days, "y": [1.5, 9, 2.0, 9, None, None]}
    demand = {"csv": pytest.importorskip(library).DataFrame(columns), "column": "y", "date": "ds"}
    assert sales_of(demand | {"where": {"unique_id": "a"}}) == {day(0): 1.5, day(1): 2}
    problem = contract(demand | {"where": {"unique_id": "a"}})
    assert problem.replace({"products.a.demand.where.unique_id": "b"}).solve().orders["main"] == 9


def test_a_file_may_be_named_by_one_of_numpys_texts(tmp_path):
    (file := tmp_path / "sales.csv").write_text(f"date,units\n{day(0)},3")
    assert sales_of({"csv": np.str_(file), "column": "units", "date": "date"}) == {day(0): 3}


def test_a_table_of_products_can_pick_each_ones_rows():
    products = pd.DataFrame({"name": ["x", "y"], "demand.where.store": ["A", 7], "price": 10})
    demand = dated(f"date,store,units\n{day(0)},A,3\n{day(0)},7,8")
    suppliers = [{"name": "main", "cost": {"x": 1, "y": 1}}]
    case = keys_of(None, products={"frame": products, "defaults": {"demand": demand}}, suppliers=suppliers)
    assert sourcing.load(case).solve().orders["main"] == pytest.approx({"x": 3, "y": 8})


FORECASTS = "id,ds,lo,mid,hi\na,2024-01-01,1,2,3\na,2024-01-02,100,70,150\nb,2024-01-02,x,,"
QUANTILES = {"text": FORECASTS, "quantiles": {"lo": 0.1, "mid": 0.5, "hi": 0.9}, "where": {"id": "a"}, "date": "ds"}


def test_quantiles_from_a_row_are_those_written_out():
    result = contract(QUANTILES | {"plan_for": "2024-01-02"}).solve()
    written = contract({"dist": "quantiles", "levels": [0.1, 0.5, 0.9], "values": [70, 100, 150]}).solve()
    assert result.objective == written.objective
    assert "cross" in result.warnings[0]
    assert "demand" not in result.to_dict()


SALES, ITEM = dated(Export.drawn(0, 30).text()), dated(LONG, where={"store": 2}, missing="skip")
UNDATED = {key: value for key, value in SALES.items() if key != "date"}


@pytest.mark.parametrize(
    ("demand", "message"),
    [
        (SALES | {"windw": 3}, "did you mean `window`"),
        (SALES | {"window": 0}, "`products.0.demand.window`"),
        (SALES | {"where": {"shop": 1}}, "no column `shop`"),
        (SALES | {"where": {"heat": []}}, "must be a text, a number, or a list"),
        (ITEM | {"where": {"out": "Yes"}}, "has no `Yes`; did you mean `yes`"),
        (ITEM | {"where": {"store": 1, "out": "yes"}}, "no row has those of `store` and `out` together"),
        (ITEM | {"missing": "refuse"}, 'day 2024-01-03, nor for 1 more; add missing = "zero" .* "skip" .* `period`'),
        (ITEM | {"where": {"store": 1}}, "row 4: `oops` in column `units`"),
        (ITEM | {"sold_out": "store", "column": "store", "features": ["Store"]}, "which is the `column`"),
        (ITEM | {"sold_out": "units"}, "row 6: `-3` in column `units` does not say whether stock ran out"),
        (ITEM | {"sold_out": "store"}, "every day sold out"),
        (ITEM | {"window": 1}, "widen `window`"),
        (ITEM | {"plan_for": "2024-01-02"}, "no day of sales before 2024-01-02"),
        (ITEM | {"period": "week"}, "covers no whole week"),
        (ITEM | {"fit": "gamma"}, "needs sales above zero, but 2024-01-05 has 0"),
        (ITEM | {"features": ["recent"], "method": "regression"}, "needs 10 days"),
        (ITEM | {"features": ["out"], "missing": "zero", "given": {"out": 0}}, "adds 2024-01-03, which has no value"),
        (SALES | {"plan_for": "03/04/2024"}, "`plan_for`: `03/04/2024` can be read two ways"),
        (SALES | {"features": ["weekdays"]}, "did you mean `weekday`"),
        (SALES | {"features": ["heat", "Heat"]}, "twice"),
        (SALES | {"features": ["heat"]}, "no value for 2024-01-31; add it to `given`"),
        (SALES | {"features": ["heat"], "given": {"heat": "warm"}}, "holds numbers"),
        (SALES | {"features": ["heat"], "given": {"heat": "1e300"}}, "must be one too, up to"),
        (SALES | {"features": ["recent"], "method": "regression", "plan_for": day(54)}, "has 5 .* from 25 days before"),
        ({"csv": pd.Series([1]), "column": "units"}, "must be a pandas or polars DataFrame, not a Series"),
        (SALES | {"features": ["heat"], "given": {"head": 1}}, "did you mean `heat`"),
        (SALES | {"features": ["weekday"], "period": "week"}, 'needs period = "day"'),
        (SALES | {"features": ["recent"], "fit": "best"}, "keep one"),
        (SALES | {"features": ["recent"], "method": "forest"}, "must be 'auto', 'regression' or 'plain'"),
        (SALES | {"features": ["recent"], "method": dict}, "`fit` and `predict`"),
        (SALES | {"method": "regression"}, "how `features` are used"),
        (SALES | {"column": "heat", "fit": "poisson"}, "needs whole numbers"),
        *((UNDATED | keys, "needs the rows' dates") for keys in ({"period": "day"}, {"features": ["season"]})),
        ({"samples": [3, 3, 5], "sold_out": [False, False, True], "fit": "best"}, "two different sales figures"),
        ({"samples": [3, 5], "sold_out": [False]}, "for each of the 2 `samples`"),
        (QUANTILES, r"takes one row, but the text has 2 \(rows 2, 3\)"),
        (QUANTILES | {"plan_for": "2024-02-01"}, "the nearest is 2024-01-02"),
        (QUANTILES | {"window": 3}, "unknown key `window`"),
    ],
)
def test_bad_input_is_named(demand, message):
    with pytest.raises(sourcing.InputError, match=message):
        contract(demand).solve()
