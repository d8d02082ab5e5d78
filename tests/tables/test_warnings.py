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
        "m,y,demand\nJan,2023,4\nFeb,2023,5\nJan,2024,6\nFeb,2024,8",
        "open,demand\nno,0\nno,0\nyes,40\nyes,50",
        "demand\n1.25\n987\n640",
        "demand\n0.5\n25%",
        "date,share,demand\n2024-01-01,0.5,4\n2024-01-02,0.7,5",
    ],
)
def test_a_single_series_raises_no_warning(warned, content):
    assert not warned(content)


@pytest.mark.parametrize(
    ("content", "words"),
    [
        ("item,demand\ncoat,10\nsock,900\ncoat,0\nsock,0\ncoat,12\nsock,1100", "`item` has 2 values"),
        ("x,item,demand\nW1,coat,10\nW1,hat,9\nW2,coat,12\nW2,hat,11", "`item` has 2 values"),
        ("date,demand\n2024-01-01,4\n2024-01-01,5\n2024-01-02,3", "the dates in `date` repeat, but"),
        ("demand,odds\n10,0\n20,0.9\n30,0.1", "`odds` sums to 1"),
        ("demand,Frequency\n10,5\n20,90", "`Frequency` seems to hold weights"),
        ("demand\n1.204\n987\n1.53", "`1.204` in column `demand` was read as a decimal"),
        (as_workbook([["demand"], [987], [1.204]]), "`1.204` in column `demand` was read as a decimal"),
        ("demand\n20\n15%", "row 3: `15%` in column `demand` was read in hundredths"),
    ],
    ids=range(8),
)
def test_other_signs_of_a_misreading_are_pointed_out(warned, content, words):
    assert words in warned(content)


def test_weights_that_are_not_used_are_pointed_out(warned):
    assert "`odds` sums to 1, but the rows were taken as equally likely" in warned("demand,odds\n650,10%\n400,90%")


def test_a_guessed_code_page_is_named_only_where_it_matters(read, warned):
    content = "склад;demand;спрос\nЗавод;1;2".encode("cp1251")
    assert not warned(content)
    assert "guessed to be cp1251, in which it reads `спрос`" in warned(content, column="спрос")
    assert not warned(content, column="спрос", encoding="cp1251")
    with pytest.raises(InputError, match=r"no column `units`.* guessed to be cp1252"):
        read(content, column="units")
