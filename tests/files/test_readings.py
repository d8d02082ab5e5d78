"""Every result says what it read, and passes on the reader's doubts."""

import csv
import json
import pickle

import pytest

import sourcing
from sourcing import InputError
from sourcing.cli.export import export
from sourcing.sweeps.fingerprint import fingerprint

LONG = """date,store,product,units
2024-01-01,A,coat,10
2024-01-01,A,sock,1000
2024-01-02,A,coat,12
2024-01-02,A,sock,1100"""
SMALL = {
    "model": "newsvendor",
    "products": [{"name": "a", "price": 25}],
    "suppliers": [{"name": "s", "cost": 10}],
    "solve": {"insights": False},
}
TOML = """model = "newsvendor" # {comment}
products = [{{ name = "a", price = 25, demand = 10 }}]
suppliers = [{{ name = "{name}", cost = 10 }}]
"""


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture
def saved(tmp_path):
    def saved(text, name="t.csv", encoding="utf-8"):
        (tmp_path / name).write_bytes(text.encode(encoding))
        return name

    return saved


def with_demand(**keys):
    return sourcing.load(SMALL, {"products.0.demand": {"column": "units", **keys}})


def test_the_summary_the_report_and_the_json_say_what_was_read(saved, tmp_path):
    result = with_demand(csv=saved(LONG + "\nx,A,,\nTotal,,,2122", "long.csv"), totals="skip", blanks="skip").solve()
    sentence = (
        "Read 4 rows of `units` from long.csv: mean 530.5, from 10 to 1,100. "
        "Left out 1 row as totals (row 7) and 1 row with blank cells (row 6)."
    )
    result.report("r.html")
    assert sentence in " ".join(str(result).split())
    assert "from long.csv: mean 530.5, from 10 to 1,100" in (tmp_path / "r.html").read_text(encoding="utf-8")
    assert pickle.loads(pickle.dumps(result)).to_dict()["read"] == [
        {
            "key": "products.0.demand",
            "file": "long.csv",
            "rows": 4,
            "left_out": {"hidden": 0, "totals": 1, "blanks": 1},
            "columns": [{"name": "units", "mean": 530.5, "min": 10, "max": 1100}],
        }
    ]
    assert list(result.warnings) == result.to_dict()["warnings"]
    assert "`product` has 2 values" in result.warnings[0]


def test_explain_and_export_pass_on_the_doubts(saved, capsys):
    case = saved(json.dumps(SMALL | {"scenarios": {"csv": saved(LONG), "columns": {"demand.a": "units"}}}), "c.json")
    assert "Warning: t.csv: the dates in `date` repeat" in str(sourcing.load(case).explain())
    export(case, "c.lp")
    assert "t.csv: the dates in `date` repeat" in capsys.readouterr().err


def test_a_case_without_files_has_no_account():
    assert "read" not in sourcing.load(SMALL, {"products.0.demand": 5}).solve().to_dict()


@pytest.mark.parametrize(
    ("header", "columns"),
    [
        ("demand.a,probability", None),
        ("Demand,Probability", {"demand.a": "Demand"}),
        ("Demand,odds", {"demand.a": "Demand", "probability": "odds"}),
    ],
)
def test_scenarios_are_weighted_with_or_without_columns(saved, header, columns):
    scenarios = {"csv": saved(f"{header}\n650,0.1\n400,0.6\n200,0.3"), "columns": columns}
    result = sourcing.load(SMALL, {"scenarios": scenarios}).solve()
    assert result.objective == pytest.approx(25 * (0.7 * 400 + 0.3 * 200) - 10 * 400)
    assert result.to_dict()["read"][0]["columns"][0]["mean"] == pytest.approx(365)


@pytest.mark.parametrize("loss", ["lost", "won"])
def test_an_action_may_pay_by_outcome(saved, loss):
    rows = f"state,action,next,probability,reward\nready,bid,won,0.25,40\nready,bid,{loss},0.75,-4\nready,pass,won,1,5"
    result = sourcing.load({"model": "mdp", "criterion": "total", "actions": {"csv": saved(rows)}}).solve()
    assert result.objective == pytest.approx(0.25 * 40 - 0.75 * 4)
    assert [column["name"] for column in result.to_dict()["read"][0]["columns"]] == ["probability", "reward"]


def test_a_state_may_be_called_total(saved):
    rows = "state,action,next,probability,cost\ntotal,sum,total,1,2\nTotal,,,1,2"
    problem = sourcing.load({"model": "mdp", "actions": {"csv": saved(rows), "totals": "skip"}})
    assert problem.solve().to_dict()["read"][0]["left_out"]["totals"] == 1


@pytest.mark.parametrize("note", ["", "all sold"])
def test_probabilities_that_add_up_make_no_total(saved, note):
    rows = f"state,action,next,probability,cost,note\na,go,a,0.5,2,stays\na,go,b,0.5,2,moves\nb,go,a,1,3,{note}"
    result = sourcing.load({"model": "mdp", "actions": {"csv": saved(rows)}}).solve()
    assert result.objective == pytest.approx(7 / 3)


def test_a_sweep_in_even_steps_has_no_total(saved):
    rows = saved("case,products.a.price\n1,20\n2,40\nbest,60")
    assert len(sourcing.sweep(sourcing.load(SMALL, {"products.0.demand": 5}), rows=rows, workers=0)) == 3


@pytest.mark.parametrize(("name", "page"), [("Завод", "cp1251"), ("工場", "shift_jis")])
def test_names_in_a_guessed_code_page_come_with_a_warning(saved, name, page):
    case = saved(TOML.format(comment="", name=name), "c.toml", page)
    actions = {"csv": saved(f"state,action,next,probability,cost\n{name},stay,{name},1,2", encoding=page)}
    for problem in (sourcing.load(case), sourcing.load({"model": "mdp", "actions": actions})):
        (warning,) = problem.solve(insights=False).warnings
        assert "code page was guessed to be cp125" in warning and "Save it as UTF-8" in warning
    assert "guessed" in sourcing.sweep(case, {"products.a.price": [20]}, workers=0)[0]["warnings"]
    with pytest.raises(InputError, match="guessed"):
        sourcing.load(case, {f"suppliers.{name}.cost": 9})


def test_a_code_page_in_a_comment_or_a_fingerprint_does_not_matter(saved):
    assert not sourcing.load(saved(TOML.format(comment="Завод", name="s"), "c.toml", "cp1251")).solve().warnings
    text = TOML.format(comment="", name="Köln")
    guessed, plain = (sourcing.load(saved(text, "c.toml", page)) for page in ("cp1252", "utf-8"))
    assert guessed.solve().warnings and fingerprint(guessed) == fingerprint(plain)


def test_a_sweep_says_what_it_and_each_case_read(saved, tmp_path):
    items = saved("item;products.a.price\nЗавод;25,50 EUR\nB;30 EUR\nTotal;55,50 EUR", "items.csv", "cp1251")
    problem = with_demand(csv=saved("units\n10\n20"))
    rows = sourcing.sweep(problem, rows={"csv": items, "totals": "skip"}, out="out.csv", workers=0)
    summary = " ".join(str(rows).split())
    assert "Read 2 rows of `products.a.price` from items.csv: mean 27.75 EUR" in summary
    assert "guessed to be cp1252" in summary and "read.0" not in summary
    with (tmp_path / "out.csv").open(encoding="utf-8") as file:
        assert [row["read.0.columns.0.mean"] for row in csv.DictReader(file)] == ["15.0", "15.0"]
