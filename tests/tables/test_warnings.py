"""Tables that can be read, but perhaps not as they were meant."""

import pytest

from sourcing import InputError
from tests.tables.forms import as_text, as_workbook


@pytest.mark.parametrize(
    ("name", "first", "second"),
    [
        ("date", "2024-01-01", "2024-01-02"),
        ("x", "01.02.2024", "02.02.2024"),
        ("week", 1, 2),
        ("x", "Jan 24", "Feb 24"),
    ],
)
@pytest.mark.parametrize("save", [as_text, as_workbook])
def test_a_long_table_that_pools_series_is_pointed_out(warned, name, first, second, save):
    rows = [[date, "A", item, 10] for date in (first, second) for item in ("coat", "sock")]
    warning = warned(save([[name, "store", "product", "demand"], *rows]))
    assert f"dates in `{name}` repeat, and `product` has 2 values (`coat`, `sock`)" in warning
    assert "store" not in warning


def test_series_may_be_numbered_and_measurements_are_no_series(warned):
    rows = [[f"2024-01-0{day}", day * store + 0.5, store, 10] for day in (1, 2) for store in (7, 9)]
    warning = warned(as_text([["date", "rain", "store", "demand"], *rows]))
    assert "`store` has 2 values" in warning and "rain" not in warning


@pytest.mark.parametrize(
    "content",
    [
        "date,weather,demand\n2024-01-01,sun,4\n2024-01-02,rain,5",
        "year,month,sky,demand\n2023,1,sun,4\n2023,2,rain,5\n2024,1,rain,6\n2024,2,sun,8",
        "month,offer,demand\nJan,yes,4\nFeb,no,5\nJan,no,6\nFeb,no,8",
        "date,hour,sky,demand\n2024-01-01,9,sun,4\n2024-01-01,10,rain,5",
        "date,share,demand\n2024-01-01,0.5,4\n2024-01-02,0.7,5",
    ],
)
def test_a_single_series_raises_no_warning(warned, content):
    assert not warned(content)


def test_weights_that_are_not_used_are_pointed_out(warned):
    assert "`odds` sums to 1, but the rows were taken as equally likely" in warned("demand,odds\n650,10%\n400,90%")


def test_a_guessed_code_page_is_named_only_where_it_matters(read, warned):
    content = "склад;demand;спрос\nЗавод;1;2".encode("cp1251")
    assert not warned(content)
    assert "guessed to be cp1251, in which it reads `спрос`" in warned(content, column="спрос")
    assert not warned(content, column="спрос", encoding="cp1251")
    with pytest.raises(InputError, match=r"no column `units`.* guessed to be cp1252"):
        read(content, column="units")
