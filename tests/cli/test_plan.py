"""`sourcing solve --plan-csv`."""

import json

import pandas as pd

from sourcing.files.examples import FOLDER
from tests.commands import run

CASE = """
model = "newsvendor"
products = [{ name = "AB.12", price = 20, demand = [40, 80, 120] }]
suppliers = { csv = "mills.csv" }
backups = [{ name = "=spare", reservation_cost = 1, exercise_cost = 11 }]
"""
MILLS = 'name,cost\n"Müller, Sohn",8\n'


def solve_into(folder, name):
    (folder / "case.toml").write_text(CASE, encoding="utf-8")
    (folder / "mills.csv").write_text(MILLS, encoding="utf-8")
    return run("solve", folder / "case.toml", "--json", "--plan-csv", folder / name)


def test_the_file_holds_the_plan(tmp_path):
    order, reservation = json.loads(solve_into(tmp_path, "plan.csv").stdout)["plan"]
    written = pd.read_csv(tmp_path / "plan.csv", keep_default_na=False)
    assert list(written) == ["kind", "source", "product", "quantity", "unit_cost", "committed"]
    # A spreadsheet must not run a name as a formula.
    assert written.to_dict("records") == [order, reservation | {"source": "'=spare"}]


def test_it_does_not_replace_the_data_of_the_case(tmp_path):
    done = solve_into(tmp_path, "mills.csv")
    assert (done.exit_code, "reads its data from it" in done.stderr) == (2, True)
    assert (tmp_path / "mills.csv").read_text(encoding="utf-8") == MILLS


def test_another_model_has_no_plan(tmp_path):
    done = run("solve", FOLDER / "forest.toml", "--plan-csv", tmp_path / "plan.csv")
    assert (done.exit_code, "leave out `--plan-csv`" in done.stderr) == (2, True)
    assert not list(tmp_path.iterdir())
