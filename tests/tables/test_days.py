"""Dates as spreadsheets and programs save them give the right day, or a message."""

from datetime import datetime

import openpyxl
import pandas as pd
import pytest

import sourcing
from tests.history.exports import dated, sales_of

DAYS = [datetime(2024, 3, 4, 23, 30), datetime(2024, 3, 15, 8, 5), datetime(2024, 12, 1)]
CLEAN = {"2024-03-04": 1, "2024-03-15": 2, "2024-12-01": 3}


def read(*cells, **keys):
    rows = (f"{cell};{units}" for units, cell in enumerate(cells, 1))
    return sales_of(dated("\n".join(["date;units", *rows]), missing="skip", **keys))


@pytest.mark.parametrize(
    "form",
    [
        *("%Y/%m/%d", "%Y.%m.%d.", "%Y%m%d", "%Y年%m月%d日", "%d.%m.%Y", "%d. %m. %Y", "%d.%m.%y", "%d/%m/%Y"),
        *("%m/%d/%Y", "%m/%d/%y", "%d-%m-%Y", "%d-%b-%y", "%d %B %Y", "%b %d, %Y", "%A, %B %d, %Y", "%a %d/%m/%Y"),
        *("%Y-%m-%d %H:%M:%S", "%Y-%m-%dT%H:%M:%S.000Z", "%Y-%m-%dT%H:%M:%S-08:00", "%Y-%m-%d %H:%M:%S UTC"),
        *("%m/%d/%Y %I:%M %p", "%m/%d/%Y, %I:%M:%S %p", "%d.%m.%Y %H:%M Uhr", "%d/%m/%Y %H.%M", "%Y%m%dT%H%M%SZ"),
    ],
)
def test_a_written_date(form):
    assert read(*(day.strftime(form) for day in DAYS)) == CLEAN


@pytest.mark.parametrize("cell", ["2024-04", "04/2024", "4.2024", "Apr 2024", "2024-W14"])
def test_a_month_or_week_is_its_first_day(cell):
    assert read(cell) == {"2024-04-01": 1}


def test_the_dates_of_a_workbook_and_of_parquet(tmp_path):
    book = openpyxl.Workbook()
    for row in [("date", "units"), (DAYS[0], 1), (DAYS[1].date(), 2), (DAYS[2], 3)]:
        book.active.append(row)
    book.save(tmp_path / "a.xlsx")
    pd.DataFrame({"date": pd.DatetimeIndex(DAYS, tz="UTC"), "units": [1, 2, 3]}).to_parquet(tmp_path / "a.parquet")
    for name in "a.xlsx", "a.parquet":
        assert sales_of({"csv": tmp_path / name, "column": "units", "date": "date", "missing": "skip"}) == CLEAN


def test_the_key_or_another_items_row_settles_the_order():
    assert [*read("03/04/2024", day_first=True), *read("03/04/2024", day_first=False)] == ["2024-04-03", "2024-03-04"]
    assert list(read("03/04/2024", "03/13/2024", where={"units": 1})) == ["2024-03-04"]
    assert list(read("03.04.2024", day_first=False)) == ["2024-04-03"]


@pytest.mark.parametrize(
    ("cells", "keys", "message"),
    [
        (["01/01/2024", "03/04/2024"], {}, "row 3: `03/04/2024` .* two ways.* day_first = true"),
        (["13/04/2024", "04/14/2024"], {}, "row 2: .* unlike `04/14/2024` in row 3"),
        (["04/13/2024"], {"day_first": True}, "row 2: .* no date with day_first = true"),
        (["2024-12-04", "13/04/2024"], {}, "row 3: .* a spreadsheet may have swapped"),
        *(([f"24{month}03", f"24{month}04"], {}, "may begin with its year") for month in ("/04/", ".04.", "-Apr-")),
        (["04.13.2024"], {}, "is no date; write it as in 2024-04-03"),
        (["2024-02-28", "2024-02-30"], {"where": {"units": 1}}, "row 3: `2024-02-30` in column `date` is no date"),
        (["45385"], {}, "format the column as dates"),
        (["Apr-24"], {}, "with its year"),
        (["2024-04-03", ""], {}, 'row 3: the cell .* blanks = "skip"'),
        (["2024-04-03", "2024-04-03 Total"], {}, "row 3 .* looks like a total"),
    ],
)
def test_a_doubtful_date_is_refused(cells, keys, message):
    with pytest.raises(sourcing.InputError, match=message):
        read(*cells, **keys)
