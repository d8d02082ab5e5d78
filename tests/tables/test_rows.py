"""Products, suppliers and backups from a table behave like written ones, and a refusal says where the fault is."""

import pickle
from typing import Annotated

import pandas as pd
import pytest
from openpyxl import Workbook

import sourcing
from sourcing.core.keys import Keys, NonNegative, Share
from sourcing.files.examples import FOLDER
from sourcing.tables.lists import OrTable
from tests.commands import run

RANGE = "name,price,salvage,demand.mean,demand.sd\nAB.12,20,2,100,20\n0442,30.5,,50,10\n"
NORMAL = {"demand": {"dist": "normal"}}
WRITTEN = [
    {"name": "AB.12", "price": 20, "salvage": 2, "demand": {"dist": "normal", "mean": 100, "sd": 20}},
    {"name": "0442", "price": 30.5, "demand": {"dist": "normal", "mean": 50, "sd": 10}},
]
SUPPLIERS = [{"name": "north", "product": "AB.12", "cost": 8}, {"name": "south", "product": "0442", "cost": 12}]


def keys_with(products=WRITTEN, **keys):
    solve = {"insights": False, "scenarios": 64}
    return {"model": "newsvendor", "products": products, "suppliers": SUPPLIERS, "solve": solve, **keys}


def table(text=RANGE, **keys):
    return {"text": text, "defaults": NORMAL, **keys}


def products_of(products, changes=None):
    return sourcing.load(keys_with(products), changes).products


@pytest.mark.parametrize(
    "products",
    [
        table(),
        table("Range 2025\n\nName;Price;Salvage;Demand.Mean;demand.sd\nAB.12;20 €;2;100;20\n0442;30,50 €;-;50;10\n"),
        table(RANGE + "Total,,,150,\n", totals="skip"),
        table(
            "Style,VK,note,Rest,mu,sigma\nAB.12,20,new,2,100,20\n0442,30.5,,,50,10\n",
            columns={"name": "style", "price": "VK", "salvage": "Rest", "demand": {"mean": "mu", "sd": "sigma"}},
        ),
        table(
            'name,price,salvage,demand\nAB.12,,2,{ mean = 100 }\n0442,30.5,,"{ mean = 50, sd = 10 }"\n',
            defaults={"price": 20, "demand.dist": "normal", "demand": {"sd": 20}},
        ),
        pd.json_normalize(WRITTEN),
        pd.json_normalize(WRITTEN).convert_dtypes().set_index("name"),
        pd.DataFrame(WRITTEN),
        {"frame": pd.json_normalize(WRITTEN).drop(columns="demand.dist"), "defaults": NORMAL},
    ],
    ids=["text", "german", "total", "columns", "defaults", "frame", "index", "objects", "frame with defaults"],
)
def test_rows_equal_written_tables(products):
    assert products_of(products) == products_of(WRITTEN)


def test_a_polars_frame():
    polars = pytest.importorskip("polars")
    assert products_of(polars.DataFrame(WRITTEN)) == products_of(WRITTEN)


def test_a_workbook_with_a_history_for_each_row(tmp_path):
    book = Workbook()
    book.active.append(["notes"])
    styles = book.create_sheet("Styles")
    for row in (["name", "price", "demand.column"], [101, 20.5, 2024], ["NA", 9, "NA"]):
        styles.append(row)
    book.save(tmp_path / "range.xlsx")
    (tmp_path / "sales.csv").write_text("week,2024,NA\nW1,5,70\nW2,8,90\n")
    products = {"csv": "range.xlsx", "sheet": "Styles", "defaults": {"demand": {"csv": "sales.csv"}}}
    suppliers = [{"name": "mill", "product": 101, "cost": 8}]
    problem = sourcing.Newsvendor.from_keys(keys_with(products, suppliers=suppliers), tmp_path)
    read = pickle.loads(pickle.dumps(problem)).replace({"products.NA.price": 11}).solve().to_dict()["read"]
    assert [(product.name, product.price) for product in problem.products] == [("101", 20.5), ("NA", 9)]
    assert [(entry["key"], entry["rows"], entry["columns"][0]["mean"]) for entry in read] == [
        ("products", 2, 14.75),
        ("products.0.demand", 2, 6.5),
        ("products.1.demand", 2, 80),
    ]


Breaks = tuple[tuple[NonNegative, NonNegative], ...]


class Quote(Keys):
    name: str
    cost: NonNegative | dict[str, NonNegative]
    breaks: Breaks | dict[str, Breaks] = ()
    share: Share | dict[str, Share] = 1


class Quotes(Keys):
    quotes: Annotated[tuple[Quote, ...], OrTable()]


def test_the_row_class_alone_says_what_a_header_means():
    text = 'name;cost;cost.AB.12;cost."C  d";breaks.AB.12;share.C  d\na;;8;9;[[60, 7.5]];40%\nb;12;;;;\n'
    quotes = Quotes(quotes={"text": text}).quotes
    assert quotes == (
        Quote(name="a", cost={"AB.12": 8, "C  d": 9}, breaks={"AB.12": [[60, 7.5]]}, share={"C  d": 0.4}),
        Quote(name="b", cost=12),
    )
    assert not quotes.origin.reading.warnings


def test_text_stands_for_a_file_everywhere():
    product = {"name": "a", "price": 10, "demand": {"text": "units\n40\n80\n120\n", "column": "units"}}
    problem = sourcing.Newsvendor(products=[product], suppliers=[{"name": "s", "cost": 5}])
    assert problem.solve().orders == {"s": 80}
    actions = {"text": "state,action,next,probability,reward\nx,stay,x,1,3\n"}
    assert sourcing.load({"model": "mdp", "actions": actions}).solve().objective == pytest.approx(3)


@pytest.mark.parametrize(
    "changes",
    [{'products."AB.12".price': 25}, {"products.0442.demand.sd": 5, "products.0.salvage": 1}],
)
def test_rows_are_changed_like_written_tables(changes):
    expected = products_of(WRITTEN, changes)
    assert expected != products_of(WRITTEN)
    assert products_of(table(), changes) == expected
    assert products_of(pd.json_normalize(WRITTEN), changes) == expected
    assert sourcing.load(keys_with(table())).replace(changes).products == expected


def test_a_change_may_complete_a_row_or_choose_the_table():
    assert products_of(table(RANGE.replace("30.5", "")), {"products.0442.price": 30.5}) == products_of(WRITTEN)
    assert products_of(table("nonsense"), {"products.text": RANGE}) == products_of(WRITTEN)
    problem = sourcing.load(keys_with(table())).replace({"products.0442.price": 40})
    _, second = problem.replace({"products.defaults.salvage": 3}).products
    assert (second.price, second.salvage) == (40, 3)


REFUSED = [
    (table(RANGE.replace("30.5", "-1")), "row 3, column `price`: must be greater"),
    (table(RANGE.replace("30.5", "ask")), "row 3: `ask` in column `price` is not a number"),
    (table(RANGE.replace("30.5", "")), "row 3, column `price`: is required"),
    (table(RANGE.replace(",10\n", ",0\n")), "row 3, column `demand.sd`: must be greater"),
    (table(RANGE.replace("20,2,", "20,21,")), "row 2, columns `price`, `salvage`: `salvage` (21) is above"),
    (table(RANGE.replace("0442", "AB.12")), "row 2 and row 3, column `name`"),
    (table(RANGE.replace("price", "prize")), "column `prize`: unknown key `prize`; did you mean `price`?"),
    (table(RANGE.replace("demand.sd", "demand.sdev")), "row 2, column `demand.sdev`: `demand`: unknown key `sdev`"),
    (table(RANGE.replace("salvage", "Price")), "two columns for `price`"),
    (table(RANGE.replace("salvage", "demand")), "row 2: column `demand` and column `demand.mean` both give"),
    (table("name,price,demand\na,5,[1; 2]\n"), "row 2: `[1; 2]` in column `demand` is not a TOML list"),
    (table("Style,VK\na,-5\n", columns={"name": "Style", "price": "VK"}, defaults={}), "row 2, column `VK`: `price`"),
    (table(columns={"price": "price"}), "row 2: `name`: is required; add it to `columns`"),
    (table(defaults={"prize": 3}), "in `defaults`: unknown key `prize`"),
    (table(blanks="skip"), "`blanks` does not apply"),
    ("range.csv", 'write { csv = "file" }'),
    (table(csv="range.csv"), "either `csv`"),
    (table(RANGE + "Total,,,150,\n"), "row 4 is labelled `Total`"),
    (pd.json_normalize(WRITTEN).assign(price=[20, -1]), "the data frame, row 2, column `price`"),
]


@pytest.mark.parametrize(("products", "message"), REFUSED, ids=[message for _, message in REFUSED])
def test_a_refusal_names_the_row_and_the_column(products, message):
    with pytest.raises(sourcing.InputError) as refusal:
        products_of(products)
    assert message in str(refusal.value)


def test_a_fault_between_tables_names_its_row_but_a_change_is_not_blamed_on_one():
    with pytest.raises(sourcing.InputError, match=r"row 2, column `product`\): there is no product `442`"):
        sourcing.load(keys_with(suppliers={"text": "name,product,cost\nsouth,442,12\n"}))
    with pytest.raises(sourcing.InputError, match=r"^`products.1.price`: must be"):
        products_of(table(), {"products.0442.price": -1})


@pytest.mark.parametrize(
    ("text", "warning"),
    [
        (RANGE.replace("30.5,,", "30.5,#N/A,"), "`#N/A` in column `salvage` was read as an empty cell"),
        (RANGE.replace("20,2,", "20,10%,"), "`10%` in column `salvage` was read in hundredths"),
        (RANGE.replace("salvage", ""), "column 3 has no header"),
        (RANGE.replace(",,", ",1,") + "Total,50.5,3,150,30\n", "row 4 is labelled `Total`, but was read as data"),
    ],
)
def test_a_doubtful_cell_is_a_warning(text, warning):
    assert any(warning in each for each in sourcing.load(keys_with(table(text))).solve().warnings)


def test_a_sweep_varies_a_row_and_sees_the_table_change(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    vary, keys = {'products."0442".price': [25, 35]}, keys_with({"csv": "range.csv", "defaults": NORMAL})
    (tmp_path / "range.csv").write_text(RANGE)
    rows = sourcing.sweep(keys, vary, out="out.csv", workers=0)
    assert list(rows["products.0442.price"]) == [25, 35]
    assert list(rows["objective"]) == list(sourcing.sweep(keys_with(), vary, workers=0)["objective"])
    with pytest.raises(sourcing.InputError, match="the list has no item `443`"):
        sourcing.sweep(keys, {"products.443.price": [25]}, workers=0)
    (tmp_path / "range.csv").write_text(RANGE.replace("100", "101"))
    with pytest.raises(sourcing.InputError, match="its data changed"):
        sourcing.sweep(keys, vary, out="out.csv", workers=0)


def test_an_example_comes_with_its_table(tmp_path):
    (tmp_path / "case.toml").write_text(run("examples", "product_range").stdout, encoding="utf-8")
    assert sourcing.load(tmp_path / "case.toml").products == sourcing.load(FOLDER / "product_range.toml").products
    assert run("examples", "product_range.csv").stdout == (FOLDER / "product_range.csv").read_text(encoding="utf-8")
