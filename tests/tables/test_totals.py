import numpy as np
import pytest

from sourcing import InputError
from tests.tables.forms import as_workbook, rewritten

MONTHS = [100, 120, 90, 110, 130, 95]


def report(header, first="", second="", closing="", opening="", above=False, month="{m}"):
    """Two quarters, with the given rows for their totals. Bars stand for line ends."""
    names = ["Jan", "Feb", "Mar", "Apr", "May", "Jun"]
    rows = [f"{month.format(m=names[at], q=at // 3 + 1, n=at + 1)},{MONTHS[at]}" for at in range(6)]
    body = [first, *rows[:3], second, *rows[3:]] if above else [*rows[:3], first, *rows[3:], second]
    return "\n".join([header, opening, *body, closing]).replace("|", "\n")


def by_quarter(*totals, **more):
    return report("quarter,month,demand", *totals, month="Q{q},{m}", **more)


REPORTS = {
    "subtotals": by_quarter("Q1 Total,,310", "Q2 Total,,335", "Grand Total,,645"),
    "in the second column": by_quarter("Q1,Total,310", "Q2,Total,335"),
    "word first": by_quarter("Q1,Total Q1,310", "Q2,Total Q2,335"),
    "that no longer add up": by_quarter("Q1 Total,,300", "Q2 Total,,399"),
    "corrected since": by_quarter(",Total,315", ",Total,340"),
    "of the first quarter only": by_quarter("Q1,Total,310"),
    "pivot with a lone child": "x,demand\nA,100\nJan,100\nB,545\nJan,120\nFeb,90\nMar,110\nApr,130\nMay,95\nTotal,645",
    "all at the end": by_quarter(closing="Q1 Total,,310|Q2 Total,,335|Total,,645"),
    "averages": by_quarter("Q1,Average,103.33", "Q2,Average,111.67"),
    "sums and averages": by_quarter("Q1,Sum,310|Q1,Mean,103.33", "Q2,Sum,335|Q2,Mean,111.67"),
    "german": by_quarter("Q1 Ergebnis,,310", "Q2 Ergebnis,,335", "Gesamtergebnis,,645"),
    "japanese": by_quarter("Q1集計,,310", "Q2集計,,335", "総計,,645"),
    "a language not listed": by_quarter("Q1 Jumla,,310", "Q2 Jumla,,335", "Jumla kuu,,645"),
    "without labels": by_quarter(",,310", ",,335", ",,645"),
    "labelled like the rest": by_quarter("Q1,Jumla,310", "Q2,Jumla,335", "Q9,Jumla,645"),
    "in the last column": "demand,note\n100,\n120,\n90,\n310,total\n110,\n130,\n95,\n335,total",
    "pivot by year": report("Row Labels,demand", "2023,310", "2024,335", "Grand Total,645", above=True),
    "pivot by region": report("Row Labels,demand", "North,310", "South,335", "Grand Total,645", above=True),
    "pivot of two levels": report("Row Labels,demand", "Q1,310", "Q2,335", opening="2024,645", above=True),
    "pivot of dates": report("Row Labels,demand", "2023,310", "2024,335", above=True, month="2023-0{n}-01"),
    "rounded": report("week,demand", "Jumla,310.4", "Jumla,334.7", month="{n}"),
    "quarters among dates": report("day,demand", "2023-Q1,310", "2023-Q2,335", month="2023-0{n}-01"),
    "dated, without a store": report("day,at,demand", "2023-03-31,,310", "2023-06-30,,335", month="2023-0{n}-01,a"),
    "of more rows than are left": by_quarter("Q1,Summe,510", "Q2,Summe,735"),
    "with statistics": report("month,demand", closing="Total,645|Min,90|Max,130|Count,6"),
    "pivot of averages": report("Row Labels,demand", opening="2023,107.5", closing="Grand Total,107.5"),
    "capitals without accents": report("month,demand", closing="ΣΥΝΟΛΟ,700"),
    "on top": report("month,demand", opening="Mwaka,645"),
    "above a footer": report("month,demand", closing="YTD,645|Printed 2024-07-01,"),
    "unknown, above a footer": report("month,demand", closing="Mwaka,645|Printed,"),
}


@pytest.mark.parametrize("name", REPORTS)
def test_totals_are_left_out_or_named(read, name):
    table = read(REPORTS[name], totals="skip", blanks="skip")
    assert (table.numbers("demand")[0].tolist(), table.reading.warnings) == (MONTHS, [])
    with pytest.raises(InputError, match=rf"row {table.reading.left_out['totals'][0]} .* looks like a total"):
        read(REPORTS[name], blanks="skip")
    assert len(read(REPORTS[name], totals="keep", blanks="skip")) > len(MONTHS)


@pytest.mark.parametrize(("word", "page"), [("Итого", "cp1251"), ("合計", "cp932"), ("Σύνολο", "cp1253")])
def test_a_total_is_known_in_a_code_page_that_was_guessed_wrongly(demand, word, page):
    content = f"week,demand\n1,10\n2,12\n{word},99".encode(page)
    assert demand(content, totals="skip") == [10, 12]
    with pytest.raises(InputError, match=f"row 4 .* `{word.lower()}` in another encoding"):
        demand(content)


def test_a_formula_that_sums_its_own_column_is_a_total(demand):
    uncomputed = as_workbook([["demand"], [4], [5], ["=SUM(A2:A3)"]])
    computed = rewritten(uncomputed, b"</f><v />", b"</f><v>9</v>")
    assert demand(uncomputed) == demand(computed, totals="skip") == [4, 5]
    with pytest.raises(InputError, match=r"row 4 holds the formula `=SUM\(A2:A3\)`"):
        demand(computed)


@pytest.mark.parametrize(
    "content",
    [
        "demand\n100\n120\n220",
        "demand\n2191\n1204\n987",
        "month,demand\nJan,100\nFeb,120\nMar,220\nApr,90",
        "month,demand,note\nJan,100,a\nFeb,120,b\nMar,220,",
        "week,demand\n1,100\n2,120\n3,220\n4,90\n5,95\n6,130",
        "day,demand\n2024-01-01,10\n2024-01-02,20\n2024-01-03,35\n2024-01-04,65",
        "week,demand\n1,70\n2,20\n3,10\n4,20\n5,10\n6,10",
        "week,note,demand\n1,,3\n2,,2\n3,,1\n4,offer,6",
        "store,weather,demand\na,poor,4\nb,good,6\nc,average,5\nd,good,9",
        "market,demand\nTotal US,3\nTotal US,4\nTotal US,9",
        "week,dish,demand\n1,Dim Sum,3\n2,Dim Sum,4\n3,Dim Sum,9",
        "week,measure,demand\n1,Subtotal,3\n2,Subtotal,4",
        "demand\n0\n0\n5\n0\n5",
        "demand\n5\n5\n5\n5",
        "item,demand\nAll,3\nSummer hat,4\nMeanie,9",
    ],
)
@pytest.mark.parametrize("totals", ["refuse", "skip"])
def test_a_figure_that_happens_to_be_a_sum_is_data(read, content, totals):
    table = read(content, totals=totals)
    assert (len(table), table.reading.warnings) == (content.count("\n"), [])


@pytest.mark.parametrize(
    ("content", "words"),
    [
        ("demand\n10\n20\n35\n65", "row 5 is the sum of the rows above it"),
        ("demand\n1\n2\n3\n4\n5\n9", "row 4 is the sum of the rows above it"),
        ("item,demand\nSoap,2\nColgate Total,7\nMop,4", "row 3 is labelled `Colgate Total`"),
        ("month,demand\nJan,10\nFeb,12\nMar,9\nQ1,31\nApr,11", "row 5 is labelled unlike the rows above it"),
        ("x,station,demand\n1,Shell,9\n1,Total,8\n2,Shell,7\n2,Total,12", "labelled `Total`"),
        ("season,demand\n2023 Spr,9\n2023 Sum,14\n2023 Aut,7", "row 3 is labelled `2023 Sum`"),
        ("week,note,demand\n1,,9\n2,,5\n3,above average,12", "row 4 is labelled `above average`"),
        ("month,demand\nJan,10\nFeb,12\nMar,17\nMedian,12", "row 5 is labelled `Median`"),
        ("week,demand\n1,100\n2,120\n3,220\n4,90\n5,95\n6,185", "row 4 is the sum of the rows above it"),
        ("week,demand\n1,10\n2,20\n3,40\nWastani,23.3", "row 5 is labelled `Wastani`"),
    ],
)
def test_a_row_that_may_be_a_total_is_read_and_named(read, warned, content, words):
    assert len(read(content, totals="skip")) == content.count("\n")
    assert words in warned(content)
    assert not warned(content, totals="keep")


def test_an_average_does_not_pass_for_a_total_of_subtotals(read):
    table = read("item,demand\na,5\nb,5\nAverage,5", totals="skip")
    assert (len(table), table.reading.warnings) == (2, [])


def test_rows_that_add_up_to_twice_their_total_are_pointed_out(warned):
    content = "item,demand\nNorth,31\nSouth,77\na,10\nb,21\nc,70\nd,7\nTotal,108"
    assert "row 3 is the largest of rows that add up to 2 times" in warned(content, totals="skip")


def test_random_histories_are_read_whole(read):
    chance = np.random.default_rng(0)
    for _ in range(300):
        sales = chance.poisson(chance.choice([1, 5, 100]), chance.integers(3, 30))
        content = "\n".join(["week,demand", *(f"{week},{units}" for week, units in enumerate(sales, 1))])
        assert len(read(content, totals="skip")) == len(sales)
