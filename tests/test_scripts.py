"""Every script in models/ runs to its end and prints something. The studies run on their quick samples."""

import runpy
import sys

import pytest

from tests.commands import ROOT

SCRIPTS = sorted((ROOT / "models").rglob("[!_]*.py"))


@pytest.mark.filterwarnings("error::RuntimeWarning")
@pytest.mark.parametrize("script", SCRIPTS, ids=lambda script: script.stem)
def test_script_runs(script, tmp_path, monkeypatch, capsys):
    """In this process, which has paid for the imports already."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.syspath_prepend(script.parent)
    monkeypatch.setattr(sys, "argv", [str(script), *["--quick"] * (script.parent.name == "studies")])
    runpy.run_path(str(script), run_name="__main__")
    assert capsys.readouterr().out.strip()
