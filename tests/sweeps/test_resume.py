import os
import subprocess
import sys

import numpy as np
import pytest
from scipy import sparse, stats

import sourcing
from sourcing import InputError
from sourcing.sweeps.fingerprint import fingerprint
from tests.commands import ROOT
from tests.sweeps.toy import Part, Toy, solves

VARY = {"price": [1, 2, 3], "volume": [1, 20]}


@pytest.fixture
def out(tmp_path):
    return tmp_path / "out.csv"


def sweep(out, cases=None, vary=None):
    return sourcing.sweep(cases or Toy(), vary if cases else VARY, out=out, workers=0)


def assert_refused(out, message, *arguments):
    before = out.read_bytes()
    with pytest.raises(InputError, match=message):
        sweep(out, *arguments)
    assert out.read_bytes() == before


def test_a_file_cut_anywhere_resumes_to_the_same_bytes(out):
    sweep(out)
    whole = out.read_bytes()
    for size in [0, *range(whole.index(b"\n") + 1, len(whole), 13), len(whole) - 1]:
        out.write_bytes(whole[:size])
        sweep(out)
        assert out.read_bytes() == whole
    assert [file.name for file in out.parent.iterdir()] == ["out.csv"]


def test_only_the_missing_rows_are_solved(out, tmp_path):
    base = Toy(diary=str(tmp_path / "diary"))
    first = list(sweep(out, base, {"price": range(5)}))
    header, *lines = out.read_text().splitlines(keepends=True)
    out.write_text("".join([header, lines[3], lines[0], lines[2]]))
    for _ in range(2):
        assert list(sweep(out, base, {"price": range(5)})) == first
    assert [price for price, _ in solves(base.diary)] == [0, 1, 2, 3, 4, 1, 4]


def test_rows_survive_an_error_in_the_callers_generator(out, tmp_path):
    def problems(fail_at):
        for price in range(4):
            if price == fail_at:
                raise KeyboardInterrupt
            yield Toy(price=price, parts=[Part(name=f"p{price}")], diary=str(tmp_path / "diary"))

    with pytest.raises(KeyboardInterrupt):
        sweep(out, problems(3))
    rows = sweep(out, problems(None))
    assert [row[f"orders.p{price}"] for price, row in enumerate(rows)] == [0] * 4
    assert len(solves(tmp_path / "diary")) == 4


@pytest.mark.parametrize(
    ("cases", "vary"),
    [
        (Toy(), {"price": [1, 2, 4], "volume": [1, 20]}),
        (Toy(), {"price": [1, 2, 3, 4], "volume": [1, 20]}),
        (Toy(), dict(reversed(VARY.items()))),
        (Toy(seconds=1e-9), VARY),
        ([Toy()], None),
    ],
)
def test_another_sweep_is_refused(out, cases, vary):
    sweep(out)
    assert_refused(out, "another sweep", cases, vary)


def test_other_problems_are_refused(out):
    sweep(out, [Toy(), Toy(price=2)])
    assert_refused(out, "another sweep", [Toy(), Toy(price=3)])
    assert_refused(out, "a longer sweep", [Toy()])


def test_changed_data_is_refused(out, tmp_path):
    history = tmp_path / "history.csv"
    history.write_text("x\n1\n")
    sweep(out, Toy(history={"csv": history}), VARY)
    history.write_text("x\n2\n")
    assert_refused(out, "its data changed", Toy(history={"csv": history}), VARY)


@pytest.mark.parametrize(
    ("edit", "message"),
    [
        (lambda text: "item,price\na,1\n", "not the output of a sweep"),
        (lambda text: "notes without a line end", "not the output of a sweep"),
        (lambda text: text.replace(",", ";"), "not the output of a sweep"),
        (lambda text: text + "my,note\n", "altered at line 8"),
        (lambda text: text + text.splitlines(keepends=True)[1], "second row"),
        (lambda text: text.replace("v1-", "v2-"), "format 2"),
    ],
)
def test_a_file_that_is_not_ours_is_left_alone(out, edit, message):
    sweep(out)
    out.write_text(edit(out.read_text()))
    assert_refused(out, message)


def test_two_runs_cannot_share_a_file(out):
    def problems():
        yield Toy()
        with pytest.raises(InputError, match="another sweep is writing"):
            sweep(out)

    assert len(sweep(out, problems())) == 1


def test_fingerprints_tell_apart_what_scripts_put_in_problems():
    def scaled(factor):
        return lambda x: factor * x

    makers = [
        *(lambda n=n: stats.norm(n, 1) for n in (0, 1)),
        *(lambda n=n: np.arange(2000.0) == n for n in (900, 901)),
        *(lambda n=n: sparse.eye_array(2, k=n) for n in (0, 1)),
        *(lambda n=n: scaled(n) for n in (0, 1)),
        lambda: lambda x: x + 1,
        lambda: lambda x: x + 2,
    ]
    prints = [fingerprint(make()) for make in makers]
    assert prints == [fingerprint(make()) for make in makers]
    assert len(set(prints)) == len(makers)


def test_a_fingerprint_is_the_same_in_every_process():
    value = "Toy(price=2, bonus=[lambda: 'a' in {'a', 'b', 'c'}, object()])"
    imports = "from tests.sweeps.toy import Toy; from sourcing.sweeps.fingerprint import fingerprint"
    script = f"{imports}; print(fingerprint({value}))"
    prints = {
        subprocess.check_output([sys.executable, "-c", script], cwd=ROOT, env=os.environ | {"PYTHONHASHSEED": seed})
        for seed in "12"
    }
    assert len(prints) == 1


def test_a_case_that_fails_for_a_new_reason_gets_the_new_message(out):
    keys = {"model": "pricing", "base_demand": 10, "unit_cost": -1}
    assert "unit_cost" in sweep(out, [keys])[0]["message"]
    assert "base_demand" in sweep(out, [keys | {"unit_cost": 1, "base_demand": 0}])[0]["message"]


@pytest.mark.parametrize(
    ("edit", "solved_again"),
    [
        (lambda data: b"\xef\xbb\xbf" + data.replace(b"true", b"TRUE").replace(b"\n", b"\r\n"), 0),
        (lambda data: data.replace(b"true", b"True").replace(b"e-09", b"E-09"), 0),
        (lambda data: data.replace(b"\n007", b"\n7"), 0),
        (lambda data: data.replace(b"true", b"VERDADERO"), 2),
        (lambda data: data.decode().encode("cp1252"), 1),
        (lambda data: data.replace(b"check.passed", b"checked"), 2),
    ],
)
def test_a_file_saved_by_a_spreadsheet_gives_the_same_rows(out, tmp_path, edit, solved_again):
    problems = [({"sku": sku}, Toy(parts=[], price=1e-9, diary=str(tmp_path / "diary"))) for sku in ("007", "Tür")]
    first = list(sweep(out, problems))
    out.write_bytes(edit(out.read_bytes()))
    assert all(old.items() <= new.items() for old, new in zip(first, sweep(out, problems), strict=True))
    assert len(solves(tmp_path / "diary")) == 2 + solved_again


@pytest.mark.parametrize("edit", [lambda text: text.replace(",", ";").encode(), lambda text: text.encode("utf-16")])
def test_a_file_saved_in_another_form_is_named_as_such(out, edit):
    sweep(out)
    out.write_bytes(edit(out.read_text()))
    assert_refused(out, "save it again as UTF-8 with commas")
