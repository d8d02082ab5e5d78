"""As a library, we leave the process as we found it, and may be called from several threads."""

import gc
import logging
import os
import random
import signal
import sys
import warnings
from concurrent.futures import ThreadPoolExecutor

import matplotlib
import numpy as np
import pyomo.environ as pyo
import pytest

import sourcing
from tests.commands import ROOT

CASES = ("backup_supplier", "supplier_selection", "pricing_single", "forest")
every_case = pytest.mark.parametrize("name", CASES)


def load(name):
    return sourcing.load(ROOT / "cases" / f"{name}.toml", {"solve.insights": False})


def process_state():
    return {
        "streams": (sys.stdin, sys.stdout, sys.stderr, os.fstat(1).st_ino, os.fstat(2).st_ino),
        "signals": [signal.getsignal(number) for number in signal.Signals],
        "logging": (logging.root.level, list(logging.root.handlers)),
        "warnings": list(warnings.filters),
        "matplotlib": matplotlib.rcParams.copy(),
        "environment": dict(os.environ),
        "random": (random.getstate(), repr(np.random.get_state())),  # noqa: NPY002
        "numpy": (np.geterr(), np.get_printoptions()),
        "collector": gc.isenabled(),
    }


@every_case
def test_threads_agree_and_leave_the_process_as_it_was(name, tmp_path):
    problem = load(name).replace({"solve.scenarios": 128} if name == "backup_supplier" else {})

    def work(number):
        problem.export(tmp_path / f"{number}.lp")
        return problem.solve().to_dict(), str(problem.explain())

    alone = work(0)  # Libraries add warning filters of their own as they are imported.
    before = process_state()
    with ThreadPoolExecutor(3) as pool:
        assert list(pool.map(work, range(3))) == [alone] * 3
    assert process_state() == before


def test_no_stream_is_needed(monkeypatch):
    monkeypatch.setattr(sys, "stdout", None)
    monkeypatch.setattr(sys, "stderr", None)
    assert all("passed" in str(load(name).solve()) for name in CASES)
    assert not sourcing.sweep([load("forest")], workers=0, progress=True).failures
    assert not sourcing.sweep([load("forest")], workers=0).failures


@pytest.mark.parametrize("ours_first", [False, True])
def test_the_users_own_pyomo_solves_go_between_ours(ours_first):
    def theirs():
        model = pyo.ConcreteModel()
        model.x = pyo.Var(bounds=(0, 1))
        model.goal = pyo.Objective(expr=-model.x)
        pyo.SolverFactory("highs").solve(model, options={"threads": 2})
        return model.x.value == 1

    def ours():
        return all(load(name).solve().check.passed for name in CASES)

    # HiGHS's first solve on a thread is the one that counts, so take a new one.
    with ThreadPoolExecutor(1) as thread:
        assert all(thread.submit(step).result() for step in [ours] * ours_first + [theirs, ours, theirs])
