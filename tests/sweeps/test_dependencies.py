"""A row is never stale, whichever way the user's code comes by its numbers."""

import importlib
import itertools
import sys
from pathlib import Path

import numpy as np
import pytest
from scipy import stats

import sourcing
from sourcing.sweeps import engine
from sourcing.sweeps.dependencies import dependencies
from tests.sweeps.toy import Toy

SETTINGS = """
import dataclasses, enum, functools, os, threading, typing
import numpy as np, pandas as pd

RATE = 1.0
TABLE = {"rate": np.ones(3)}
FRAME = pd.DataFrame({2025: [1.0], 2026: [5.0]})
UNSET = object()

class Kind(enum.Enum):
    PLAIN = 1

class Pair(typing.NamedTuple):
    rate: float

@dataclasses.dataclass(frozen=True)
class Plant:
    rate = 1.0
    def __call__(self):
        return self.doubled / 2
    @property
    def doubled(self):
        return 2 * self.rate

class Slotted:
    __slots__ = ("rate", "lock")
    def __init__(self, lock=None):
        self.rate, self.lock = 1.0, lock
    def __repr__(self):
        return "a plant"

slotted, locked = Slotted(), Slotted(threading.Lock())

def helper(given=UNSET):
    return Pair(sum(RATE * Kind.PLAIN.value for _ in range(1))).rate if given is UNSET else 0

@functools.wraps(helper)
def wrapped():
    return np.vectorize(lambda _: helper())(0).item()
"""
# How the case reads its number, and how that is changed from 1 to 5.
READINGS = {
    "module": ("lambda: settings.RATE", "settings.RATE = 5.0"),
    "global in a comprehension": ("settings.helper", "settings.RATE = 5.0"),
    "decorated": ("settings.wrapped", "settings.RATE = 5.0"),
    "late import": ("late", "settings.RATE = 5.0"),
    "name in a string": ("lambda: getattr(settings, 'rate'.upper())", "settings.RATE = 5.0"),
    "array": ("lambda: settings.TABLE['rate'][1]", "settings.TABLE['rate'][1] = 5"),
    "column names": ("lambda: settings.FRAME[2025][0]", "settings.FRAME.columns = [2026, 2025]"),
    "class": ("settings.Plant()", "settings.Plant.rate = 5.0"),
    "slots": ("lambda: settings.slotted.rate", "settings.slotted.rate = 5.0"),
    "replaced function": ("lambda: settings.helper()", "settings.helper = lambda: 5.0"),
    "unpicklable": ("lambda: settings.locked.rate", "settings.locked.rate = 5.0"),
    "file": ("lambda: float(np.loadtxt('rate.txt'))", "Path('rate.txt').write_text('5')"),
    "environment": ("lambda: float(settings.os.getenv('RATE', 1))", "monkeypatch.setenv('RATE', '5')"),
}
UNKNOWABLE = {"name in a string", "unpicklable", "file", "environment"}
NUMBERS = itertools.count()


@pytest.fixture
def script(tmp_path, monkeypatch):
    """Makes the globals of a script that has imported a settings module of its own."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.syspath_prepend(tmp_path)
    Path("rate.txt").write_text("1")

    def started():
        name = f"settings_{next(NUMBERS)}"
        Path(f"{name}.py").write_text(SETTINGS)
        importlib.invalidate_caches()
        space = {"__name__": "script", "Path": Path, "np": np, "monkeypatch": monkeypatch}
        exec(f"import {name} as settings\ndef late():\n    import {name}\n    return {name}.RATE", space)
        return space

    yield started
    for name in [name for name in sys.modules if name.startswith("settings_")]:
        del sys.modules[name]


@pytest.fixture
def solved(monkeypatch):
    problems, record_of = [], engine.record_of
    monkeypatch.setattr(engine, "record_of", lambda problem: problems.append(problem) or record_of(problem))
    return problems


def objectives(problems, **keys):
    return sourcing.sweep(problems, **{"out": "out.csv", "workers": 0, **keys})["objective"].tolist()


@pytest.mark.parametrize("kind", READINGS)
def test_a_changed_number_is_seen_and_an_unchanged_one_costs_no_solve(script, solved, kind):
    space, (reading, change) = script(), READINGS[kind]
    problems = [Toy(price=0, bonus=eval(reading, space))]
    assert objectives(problems) == objectives(problems) == [1]
    assert len(solved) == (2 if kind in UNKNOWABLE else 1)
    exec(change, space)
    assert objectives(problems) == [5]


def test_a_worker_sees_the_present_values(script):
    problems = []
    for reading, change in READINGS.values():
        problems.append(Toy(price=0, bonus=eval(reading, space := script())))
        exec(change, space)
    assert objectives(problems, workers=1) == [5] * len(READINGS)


@pytest.mark.parametrize("workers", [0, 1])
def test_a_generator_may_change_a_number_between_cases(script, workers):
    settings = script()["settings"]

    def problems():
        for settings.RATE in (1.0, 2.0, 3.0):
            yield Toy(price=0, bonus=settings.helper)

    assert objectives(problems()) == [1, 2, 3]
    header, _, *others = Path("out.csv").read_text().splitlines(keepends=True)
    Path("out.csv").write_text("".join([header, *others]))
    assert objectives(problems(), workers=workers) == [1, 2, 3]


def test_a_row_with_no_record_of_its_dependencies_stays_while_it_is_right(script):
    settings, out = script()["settings"], Path("out.csv")
    problems = [Toy(price=0, bonus=settings.helper)]
    objectives(problems)
    as_first_released = out.read_text().rpartition("-")[0].replace("formula", "older method") + "\n"
    out.write_text(as_first_released)
    assert objectives(problems) == [1] and out.read_text() == as_first_released
    settings.RATE = 5.0
    assert objectives(problems) == [5]


def test_a_refused_file_gains_no_row_that_was_solved_again(script):
    settings = script()["settings"]
    objectives([Toy(bonus=settings.helper), Toy()])
    before, settings.RATE = Path("out.csv").read_bytes(), 5.0
    with pytest.raises(sourcing.InputError, match="another sweep"):
        objectives([Toy(bonus=settings.helper), Toy(price=2)])
    assert Path("out.csv").read_bytes() == before


def test_histograms_differ_though_their_names_agree():
    first, again, other = (stats.rv_histogram(([1, top], [0, 1, 2]), density=False)() for top in (1, 1, 2))
    assert dependencies([first]) == dependencies([again]) != dependencies([other])
    assert dependencies([first]).complete
