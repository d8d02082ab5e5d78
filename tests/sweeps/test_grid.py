import pickle

import numpy as np
import pandas as pd
import pytest

import sourcing
from sourcing import InputError
from sourcing.sweeps.template import Template
from sourcing.sweeps.values import values_of
from tests.sweeps.toy import Part, Toy
from tests.tables.forms import FORMS

BASE = Toy(price=2, parts=[Part(name="Main", cost=1)])


def sweep(*arguments, **options):
    return sourcing.sweep(*arguments, workers=0, **options)


@pytest.mark.parametrize(
    ("given", "values"),
    [
        ("1, 2.5,true,kkt,.5", [1, 2.5, True, "kkt", 0.5]),
        ("0:0.3:0.1", [0, 0.1, 0.2, 0.3]),
        ("10:30:10", [10, 20, 30]),
        ("-1..1,7", [-1, 0, 1, 7]),
        ("5:0:-2", [5, 3, 1]),
        ('[1,2],{mean=3},"a,b"', [[1, 2], {"mean": 3}, "a,b"]),
        (np.arange(2), [0, 1]),
        (4, [4]),
    ],
)
def test_values(given, values):
    assert values_of("price", given) == values


@pytest.mark.parametrize("given", ["", "1,,2", "1:5:0", "5:1", "1:x", "1;2", "[1,2", [], "0:1:1e-9", range(10**12)])
def test_values_that_make_no_sense(given):
    with pytest.raises(InputError, match="`price`: "):
        values_of("price", given)


def test_a_grid_has_one_row_a_case_with_the_last_key_fastest():
    rows = sweep(BASE, {"parts.Main.cost": [0, 3], "volume": [1, 20]})
    assert rows.columns[:6] == ("parts.Main.cost", "volume", "status", "objective", "mood", "orders.Main")
    assert rows["objective"].tolist() == [2, 40, -1, 37]
    assert np.array_equal(rows["metrics.bulk"], [np.nan, 20, np.nan, 20], equal_nan=True)
    assert (rows[-1]["orders.Main"], rows[0]["metrics.bulk"], rows[0]["check.passed"]) == (-3, None, True)
    assert rows[1:3] == list(rows)[1:3] and pickle.loads(pickle.dumps(rows)) == list(rows)
    assert pd.DataFrame(rows)["objective"].tolist() == [2, 40, -1, 37]
    assert "4 cases" in repr(rows) and "parts" in rows._repr_markdown_()
    with pytest.raises(InputError, match=r"did you mean `metrics\.double`"):
        rows["metrics.doubel"]


def test_failures_are_rows_even_when_they_come_first():
    rows = sweep(BASE, {"price": [-1, 2], "mood": ["infeasible", "raises", "wrong", "calm"]})
    assert rows["status"].tolist() == [*["error"] * 4, "infeasible", "error", "optimal", "optimal"]
    assert "`price`: must be greater" in rows[0]["message"]
    assert rows[4]["message"] == "nothing fits, not at all."
    assert "ZeroDivisionError" in rows[5]["message"]
    assert rows.failures == rows[:7]
    assert (rows[7]["mood"], rows[7]["result.mood"], rows[7]["metrics.double"]) == ("calm", "calm", 2)


@pytest.mark.parametrize(
    ("vary", "message"),
    [
        ({"prise": range(1000), "volume": range(1000)}, "unknown key `prise`; did you mean `price`"),
        ({"parts.Main.cots": [1, 2]}, "did you mean `cost`"),
        ({"parts.mian.cost": [1, 2]}, "no item `mian`"),
        ({"price.mean": [1, 2]}, "single value"),
        ({"price": [-1, -2]}, "must be greater"),
        ({"model": ["a"]}, "cannot be varied"),
        ({"price": range(1001), "volume": range(1000)}, "limit of 1,000,000"),
        ([1, 2], "maps paths to values"),
    ],
)
def test_a_hopeless_grid_is_refused_before_anything_is_written(tmp_path, vary, message):
    with pytest.raises(InputError, match=message):
        sweep(BASE, vary, out=tmp_path / "out.csv")
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize(
    "arguments",
    [
        {"cases": 5},
        {"cases": [BASE, 5], "workers": 0},
        {"cases": [BASE], "vary": {"price": [1]}},
        {"cases": BASE, "workers": -1},
        {"cases": BASE, "workers": 2, "scheduler": "tcp://127.0.0.1:1"},
        {"cases": BASE, "scheduler": ""},
        {"cases": BASE, "rows": []},
        {"cases": BASE, "out": "rows.xlsx"},
    ],
)
def test_arguments_that_make_no_sense(arguments):
    with pytest.raises(InputError):
        sourcing.sweep(**arguments)


def test_labels_keep_their_types_and_formulas_stay_text(tmp_path):
    labels = {"code": "007", "store": "101", "note": "=1+1", "status": "-x", "n": -5, "pair": (1, 2)}
    rows = sweep(iter([(labels, BASE), BASE]), out=tmp_path / "out.csv")
    names = ["code", "store", "note", "input.status", "n", "pair"]
    assert [rows[0][name] for name in names] == ["007", "101", "=1+1", "-x", -5, "[1, 2]"]
    assert [rows[1][name] for name in names] == [None] * 6
    assert "\n007,101,'=1+1,'-x,-5," in (tmp_path / "out.csv").read_text()


def test_no_cases_give_no_rows():
    assert list(sweep([])) == []


@pytest.mark.parametrize("form", ["clean", "decimal commas", "title", "upper case", "utf-16", "workbook"])
def test_a_portfolio_overrides_the_keys_that_its_columns_name(tmp_path, form):
    table = [["Item No.", "price", "parts.main.cost"], ["0042", 2.5, 1], ["B", "abc", 1], ["C", 4, 0.5]]
    (tmp_path / "items.csv").write_bytes(FORMS[form](table))
    rows = sweep(BASE, {"volume": [1, 2]}, rows=tmp_path / "items.csv")
    assert rows.columns[1:4] == ("price", "parts.Main.cost", "volume")
    assert rows[rows.columns[0]].tolist() == ["0042", "0042", "B", "B", "C", "C"]
    assert [row["objective"] for row in rows] == [1.5, 4, None, None, 3.5, 7.5]


@pytest.mark.parametrize(
    ("blanks", "objectives"), [("refuse", [None, 4]), ("keep", [1, 4]), ("zero", [-1, 4]), ("skip", [4])]
)
def test_a_blank_cell_is_never_guessed(tmp_path, blanks, objectives):
    (tmp_path / "items.csv").write_text("item,price,note\na,,x\nb,5,\n")
    rows = sweep(BASE, rows={"csv": tmp_path / "items.csv", "blanks": blanks})
    assert [row["objective"] for row in rows] == objectives
    assert blanks != "refuse" or "row 2: the cell in column `price`" in rows[0]["message"]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("item,prise\na,1\n", "no column names a key .* `price` for `prise`"),
        ("price,prats.main.cost\n1,1\n", "did you mean `parts`"),
        ("price,parts.main.cots\n1,\n1,2\n", "did you mean `cost`"),
        ("price,PRICE\n1,1\n", "several columns set `price`"),
        ("item,price\na,1\nTotal,1\n", "row 3 is labelled `Total`"),
        ("item;price\na;1,234\n", "row 2: `1,234`"),
    ],
)
def test_a_faulty_portfolio_is_refused(tmp_path, text, message):
    (tmp_path / "items.csv").write_text(text)
    with pytest.raises(InputError, match=message):
        sweep(BASE, rows=tmp_path / "items.csv")


def test_a_portfolio_from_python():
    records = [{"item": "a", "price": 3.0}, {"item": "b", "price": 5.0}]
    assert list(sweep(BASE, rows=records)) == list(sweep(BASE, rows=pd.DataFrame(records)))
    assert sweep(BASE, rows=records)["objective"].tolist() == [2, 4]


ITEM = {
    "model": "newsvendor",
    "products": [{"name": "item", "price": 25, "demand": {"dist": "normal", "mean": 100, "sd": 20}}],
    "suppliers": [{"name": "main", "cost": 10}],
}


@pytest.mark.parametrize(
    ("heading", "path"),
    [
        ("demand.mean", "products.item.demand.mean"),
        ("Mean Demand", "products.item.demand.mean"),
        ("demand_sd", "products.item.demand.sd"),
        ("item.demand.meen", "products.item.demand.mean"),
        ("products_item_price", "products.item.price"),
        ("Price (EUR)", "products.item.price"),
        ("demand", "products.item.demand"),
        ("supplier cost", "suppliers.main.cost"),
        ("salvage", "products.item.salvage"),
        ("shortage penality", "products.item.shortage_penalty"),
        *((label, None) for label in ("sku", "item", "Name", "store", "Description", "column 1", "index 1")),
    ],
)
def test_a_heading_that_is_nearly_a_key(heading, path):
    assert Template(ITEM).path_near(heading) == path


def test_a_heading_of_an_option_that_the_case_leaves_out_may_be_in_capitals():
    assert Template({"model": "newsvendor"}).path_named("SOLVE.TIME LIMIT") == "solve.time_limit"


def test_a_column_that_is_nearly_a_key_is_carried_with_a_warning():
    rows = sweep(BASE, rows=[{"sku": "a", "price": 3, "main.cost": 2}])
    assert rows[0]["main.cost"] == 2 and len(rows.warnings) == 1
    assert "`parts.Main.cost`" in rows.warnings[0] and "Warning: column `main.cost`" in str(rows)


def test_item_codes_with_no_heading_are_carried(tmp_path):
    (tmp_path / "items.csv").write_text(",price,,\nA-1,2,,x\n007,3,,\n")
    rows = sweep(BASE, rows=tmp_path / "items.csv")
    assert rows.columns[:3] == ("column 1", "column 4", "price") and rows["column 1"].tolist() == ["A-1", "007"]
    frame = pd.DataFrame({"price": [2, 3]}, index=["A-1", "007"])
    assert sweep(BASE, rows=frame)["index 1"].tolist() == ["A-1", "007"]
    assert sweep(BASE, rows=frame.rename_axis("sku"))["sku"].tolist() == ["A-1", "007"]


def test_a_file_written_without_the_unnamed_column_resumes_and_gains_it(tmp_path):
    out, frame = tmp_path / "out.csv", pd.DataFrame({"price": [2, 3]})
    first = list(sweep(BASE, rows=frame, out=out))
    again = list(sweep(BASE, rows=frame.set_axis(["A", "B"]), out=out))
    assert again == [row | {"index 1": code} for row, code in zip(first, "AB", strict=True)]
