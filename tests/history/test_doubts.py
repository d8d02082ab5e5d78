"""An export that would give a wrong order is warned of, and its sound twin is not."""

import numpy as np
import pytest

from tests.history.exports import Export, contract, dated, day

EXPORT = Export.drawn(0, 34)
ROWS, TEXT = EXPORT.rows(), EXPORT.text()
WITH_A_BLANK = EXPORT.text([ROWS[0], f"{day(1)},n/a,0,1", *ROWS[2:28]])
WITHOUT_SUNDAYS = EXPORT.text([row for at, row in enumerate(ROWS) if at % 7 < 6])
NEVER_HOT = EXPORT.changed(heat=np.zeros(34)).text()
NEWEST_FIRST = {"text": EXPORT.text(ROWS[::-1]), "column": "units"}


def by_store(*stores):
    rows = (f"{store},{day(at % 3)},{at + 5}" for at, store in enumerate(stores))
    return dated("\n".join(["store,date,units", *rows]), where={"store": "A"}, missing="zero")


def regression(text, feature, **keys):
    return dated(text, features=[feature], method="regression", missing="skip", **keys)


CASES = {
    "row 3: `where` leaves out this row": (by_store("A", "", "", "B", "", ""), by_store("A", "A", "A", "", "B", "B")),
    "row 36 and those after it repeat the rows from 29 on": (
        dated(EXPORT.text(ROWS + ROWS[27:])),
        dated(EXPORT.text(np.repeat(ROWS, 6).tolist())),
    ),
    "row 36 is dated 1970-01-01, far from the other rows, which start on 2024-01-01": (
        dated(f"{TEXT}\n1970-01-01,3,0,1", missing="zero"),
        dated(EXPORT.text(ROWS + [row.replace("2024", "2023", 1) for row in ROWS]), missing="skip"),
    ),
    "row 36 is dated 2042-02-04, far from the other rows, which end on 2024-02-03": (
        dated(f"{TEXT}\n2042-02-04,3,0,1", missing="zero"),
        dated(f"{TEXT}\n2042-02-04,,,1"),
    ),
    "row 3 is dated before the row above it": (
        NEWEST_FIRST | {"window": 7},
        NEWEST_FIRST | {"text": TEXT, "window": 7},
    ),
    "100% of the periods have a total below zero": (
        dated(EXPORT.changed(units=-EXPORT.units).text()),
        dated(f"{TEXT}\n{day(34)},-2,0,1"),
    ),
    "row 3 is left out for a blank cell, but its day": (
        dated(WITH_A_BLANK, blanks="skip", missing="zero"),
        dated(WITH_A_BLANK, blanks="skip", missing="skip"),
    ),
    "row 3 is left out for a blank cell, but its week": (
        dated(WITH_A_BLANK, blanks="skip", period="week"),
        dated(EXPORT.text(ROWS[:28]), blanks="skip", period="week"),
    ),
    "`weekday` has a value unlike any": (regression(WITHOUT_SUNDAYS, "weekday"), regression(TEXT, "weekday")),
    "`heat` has a value unlike any": tuple(regression(NEVER_HOT, "heat", given={"heat": each}) for each in (1, 0)),
    "unlike any in the history": tuple(regression(TEXT, "heat", given={"heat": each}) for each in (315, 31.5)),
}


@pytest.mark.parametrize("warning", CASES)
def test_only_the_doubtful_export_is_warned_of(warning):
    doubtful, sound = (contract(demand).solve().to_dict()["warnings"] for demand in CASES[warning])
    assert [warning in each for each in doubtful] == [True]
    assert not sound


def test_the_order_of_a_plain_column_matters_only_to_a_backtest():
    problem = contract(NEWEST_FIRST)
    assert not problem.solve().warnings
    assert 'add date = "date"' in problem.backtest(2).warnings[0]


def test_a_worst_case_of_anything_but_demand_is_no_guarantee():
    result = contract(100, {"spot_price": {"dist": "worst_case", "mean": 6, "sd": 3}}).solve()
    assert any("`spot_price.a`: a `worst_case` is the worst only for a demand" in each for each in result.warnings)
