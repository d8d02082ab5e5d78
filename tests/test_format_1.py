"""The files in format_1/ were written for, or by, the first release. Never regenerate them: users have such files."""

import json
import shutil
from pathlib import Path

import pytest

import sourcing
from sourcing.core.paths import flatten
from tests.commands import run

SWEEPS = {
    "contract": {"rows": "stores.csv", "vary": {"suppliers.mill.cost": [9, 11]}},
    "machine": {"vary": {"discount_factor": [0.5, 0.9, 1.5]}},
}
every_case = pytest.mark.parametrize("name", SWEEPS)


@pytest.fixture(autouse=True)
def in_a_copy_of_the_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(shutil.copytree(Path(__file__).with_name("format_1"), tmp_path / "copy"))


def sweep(name):
    return sourcing.sweep(f"{name}.toml", **SWEEPS[name], out=f"{name}_sweep.csv", workers=0)


@every_case
def test_a_stored_case_gives_every_key_of_its_stored_result(name):
    stored = dict(flatten(json.loads(Path(f"{name}.json").read_text())))
    fresh = dict(flatten(json.loads(run("solve", f"{name}.toml", "--json").stdout)))
    for key, value in stored.items():
        assert fresh[key] == (pytest.approx(value, abs=1e-6) if isinstance(value, float) else value), key


@every_case
def test_a_finished_sweep_is_neither_solved_again_nor_changed(name, monkeypatch):
    stored = Path(f"{name}_sweep.csv").read_bytes()
    monkeypatch.setattr(type(sourcing.load(f"{name}.toml")), "_solve", None)
    assert len(sweep(name)) == stored.count(b"\n") - 1
    assert Path(f"{name}_sweep.csv").read_bytes() == stored


@every_case
def test_an_interrupted_sweep_keeps_its_rows_and_gains_the_rest(name):
    whole, out = sweep(name), Path(f"{name}_sweep.csv")
    out.write_bytes(b"".join(out.read_bytes().splitlines(keepends=True)[:2]))
    resumed = sweep(name)
    assert {key: resumed[0][key] for key in whole[0]} == whole[0]
    assert resumed["objective"] == pytest.approx(whole["objective"], nan_ok=True)
