"""Thousands separators and units."""

import pytest

from sourcing import InputError


@pytest.mark.parametrize(
    "content",
    [
        "Monat\tdemand\n01.2024\t1.204\n02.2024\t987",
        "x\tdemand\n2024.01\t1.204\n2024.02\t987",
        "x|demand\n1.|1.204\n2.|987",
        "code\tdemand\n4.5\t1.204\n4.6\t987",
        "week,demand\n1,1.204\n2,987",
        "week;demand\n1;1.204 pcs\n2;987 pcs",
    ],
)
def test_a_point_beside_hundreds_is_not_taken_as_a_decimal(demand, content):
    with pytest.raises(InputError, match=r"row 2: `1.204.* thousands separator; add decimal"):
        demand(content)
    assert demand(content, decimal=",") == [1204, 987]


def test_the_same_goes_for_a_comma(demand):
    with pytest.raises(InputError, match="thousands separator"):
        demand("price;demand\n2,5;1,204\n3;987")


def test_a_period_does_not_show_the_decimal_mark(demand):
    with pytest.raises(InputError, match="thousands separator"):
        demand("Monat\tdemand\n01.2024\t1.204\n02.2024\t1.530")


def test_three_decimals_that_only_custom_settles_are_read_with_a_warning(warned):
    assert "`1.204` in column `demand` was read as a decimal" in warned("demand\n1.204\n1.530")
    assert not warned("demand\n1.204\n1.530", decimal=".")
    assert not warned("demand\n1.204\n1.53")
    assert "thousands" in warned("week,demand\n1,1.204\n2,15")


@pytest.mark.parametrize(
    ("cells", "expected", "unit"),
    [
        ("100,00 EUR|20,50 EUR", [100, 20.5], "EUR"),
        ("CHF 1'200.50|-CHF 3|CHF-4", [1200.5, -3, -4], "CHF"),
        ("12 pcs|n/a|1 pc|7PCS", [12, 1, 7], "pcs"),
        ("R$ 9,90|R$ 1.200,00", [9.9, 1200], "R$"),
        ("3 Stk.|4 Stk.", [3, 4], "Stk."),
        ("3 m²|4 m²", [3, 4], "m²"),
        ("3 kg|4.5 kg", [3, 4.5], "kg"),
        ("12個|15個", [12, 15], "個"),
    ],
)
def test_a_unit_that_the_column_shares_is_read(read, cells, expected, unit):
    table = read("\n".join(["week;demand", *(f"x;{cell}" for cell in cells.split("|"))]), blanks="skip")
    assert (table.numbers("demand")[0].tolist(), table.reading.columns[0].unit) == (expected, unit)


@pytest.mark.parametrize(
    ("cells", "message"),
    [
        ("12 kg|500 g", "row 3: `500 g` .* in the unit"),
        ("12 EUR|5 USD", "row 3: `5 USD` .* in the unit"),
        ("$12|€5", "row 3: `€5` .* in the unit"),
        ("12 boxes|5", "row 3: `5` .* in the unit"),
        ("12 pcs|many", "row 3: `many` .* not a number"),
        ("12|5 boxes", "row 3: `5 boxes` .* not a number"),
        *(
            (f"{cell}|{cell}", "row 2: .* not a number")
            for cell in ("12k", "1.2M", "3m", "5 Mio.", "4 TEUR", "3万", "W12")
        ),
    ],
)
def test_mixed_units_and_multipliers_are_refused(demand, cells, message):
    with pytest.raises(InputError, match=message):
        demand("\n".join(["week;demand", *(f"x;{cell}" for cell in cells.split("|"))]))
