import pickle
import subprocess
import sys
import zipfile

import pytest
from hypothesis import given
from hypothesis import strategies as st
from openpyxl import Workbook

from sourcing import InputError
from sourcing.core.keys import Keys
from sourcing.tables import grid, source, xlsx
from sourcing.tables.column import Column
from sourcing.tables.source import TableSource
from tests.tables.forms import FORMS, TITLE, OneColumn, as_text, as_workbook

DEMAND = [1254.5, 538, 13200, 7.25, 1_000_000.125, -3]
ROWS = [["week", "store", "demand"], *([f"2024-W{at}", "Köln, Süd", x] for at, x in enumerate(DEMAND, 10))]


@pytest.mark.parametrize("form", FORMS)
def test_every_form_gives_the_clean_figures(demand, read, form):
    for rows in (ROWS, [row[2:] for row in ROWS]):
        for kind in (OneColumn, TableSource):
            assert demand(FORMS[form](rows), kind=kind) == DEMAND
    assert set(read(FORMS[form](ROWS)).texts("store")) == {"Köln, Süd"}


@pytest.mark.parametrize(
    ("content", "expected"),
    [
        ("demand\n95%\n7.5 %\n1", [0.95, 0.075, 1]),
        ("a;demand\nx;95,5%\nx;12,50 €", [0.955, 12.5]),
        ('a,demand\nx,"$1,200.50"\nx,"1,23,456"\nx,−2\nx,1E3\nx,.5', [1200.5, 123456, -2, 1000, 0.5]),
        ("demand\n(1,200.5)\n3-\n１２．５", [-1200.5, -3, 12.5]),
        ("demand\n1,5\n2\n1,234", [1.5, 2, 1.234]),
        ("demand\n1,234\n1,234,567", [1234, 1234567]),
        ("demand\n0,234\n1,234", [0.234, 1.234]),
        ("demand\n1.234\n2.500", [1.234, 2.5]),
        ("a,demand\nx,1.234\nx,2", [1.234, 2]),
        ("price;demand\n2,5;1.234\n3;987", [1234, 987]),
        ('a,demand\n"two\nlines" , "4" \nx,5', [4, 5]),
        ("Demand\n\nweek,demand\n1,4\n2,5", [4, 5]),
        ("Demand\ndemand\n4\n5", [4, 5]),
        (",demand\n0,4\n1,5\n\x1a", [4, 5]),
        (as_text([*TITLE, ["week", "demand"], [1, 4]]), [4]),
        (as_workbook([["demand"], [1.234], ["2,5"], [" 7 "]]), [1.234, 2.5, 7]),
    ],
)
def test_what_leaves_no_doubt_is_read(demand, content, expected):
    assert demand(content) == expected


@pytest.mark.parametrize(
    ("content", "message", "keys", "expected"),
    [
        ("demand\n987\n1,234", "row 3: `1,234` .* decimal = ", {"decimal": "."}, [987, 1234]),
        ('a,demand\nx,"1,234"', "row 2: `1,234` .* decimal = ", {"decimal": ","}, [1.234]),
        ("a;demand\nx;1.234", "row 2: `1.234` .* decimal = ", {"decimal": ","}, [1234]),
        ("demand\n987\n1.234", "row 3: `1.234` .* decimal = ", {"decimal": "."}, [987, 1.234]),
        ("month;demand\n2024.01;1,234", "row 2: `1,234`", {"decimal": ","}, [1.234]),
        ("a,demand\nx,\n\nx,5", "row 2: the cell .* no value.* blanks = ", {"blanks": "skip"}, [5]),
        ("sep=,\na,demand\nx,5\nx,N/A", "row 4: `N/A` .* no value", {"blanks": "zero"}, [5, 0]),
        ("a,demand\nx,4\ny,5\nTotal,9", "row 4 is labelled `Total`.* totals = ", {"totals": "skip"}, [4, 5]),
        ("a,demand\nx,4\nSumme:,9", "row 3 is labelled `Summe:`", {"totals": "keep"}, [4, 9]),
        ("week,demand\n1,4\nJan total,4\n5,6", "row 3 is labelled", {"totals": "skip"}, [4, 6]),
        ("demand\n1\n2\n3\n4\n5\n15", "row 7 is the sum", {"totals": "skip"}, [1, 2, 3, 4, 5]),
        (as_workbook(A=[["demand"], [1]], B=[["demand"], [2]]), "sheets `A`, `B`", {"sheet": "b"}, [2]),
        (as_workbook([["demand"], [1], ["#N/A"]]), "`Sheet1`, row 3: `#N/A`", {"blanks": "skip"}, [1]),
    ],
    ids=lambda value: value[:20] if isinstance(value, str) else "",
)
def test_what_is_ambiguous_is_refused_until_a_key_settles_it(demand, content, message, keys, expected):
    with pytest.raises(InputError, match=f"t.csv.*{message}"):
        demand(content)

    assert demand(content, **keys) == expected


@pytest.mark.parametrize(
    ("content", "keys", "message"),
    [
        ("", {}, "has no header"),
        ("demand\n", {}, "no rows of data"),
        ("a,demand\nx,", {"blanks": "skip"}, "no rows of data"),
        ("week,demands\n1,2", {}, "no column `demand`; did you mean `demands`"),
        ("demand,demand\n1,2", {}, "2 columns named `demand`"),
        ("demand\n1\nabout 5", {}, "row 3: `about 5` in column `demand` is not a number"),
        ("demand\n1\ninf", {}, "row 3: `inf`"),
        ("a;demand\nx;12,-", {}, "row 2: `12,-`"),
        ("demand\n1_000", {}, "row 2: `1_000`"),
        ("demand\n1e999", {}, "row 2: `1e999` .* is over 1e\\+30"),
        ("demand\n1,5\n2.5", {}, "row 3: `2.5` .* another decimal mark than `1,5` in row 2"),
        ("demand\n2.5", {"decimal": ","}, 'row 2: `2.5` .* with decimal = ","'),
        ("a,demand\nx,1\nx,1,234", {}, "row 3 has 3 cells, but the header \\(row 1\\) has 2"),
        ("a,demand,note\nx,1,\nx,2,\nx,1,234,", {}, "row 4 has 4 cells"),
        ('demand,note\n1,"12 inch\n2,x\n3,"y"\n', {}, "row 2 has a quotation mark"),
        ("demand\n1\n", {"sheet": "A"}, "has no sheets"),
        ("demand\n1\n", {"encoding": "klingon"}, "no encoding `klingon`"),
        ("demand\n1\n", {"encoding": "hex"}, "no encoding `hex`"),
        (b"demand\n\xe4\n", {"encoding": "utf-8"}, "line 2 is not utf-8"),
        (b"demand\n100\n200\n\0", {}, "line 4 has a NUL"),
        (b"\xd0\xcf\x11\xe0old", {}, "has a password, or is no workbook"),
        (as_workbook(ROWS)[:-200], {}, "damaged workbook"),
        (as_workbook(ROWS), {"sheet": "Shet1"}, "no sheet `Shet1`; did you mean `Sheet1`"),
        (as_workbook([["demand"], [1], ["#DIV/0!"], [2]]), {}, "row 3: `#DIV/0!`"),
        (as_workbook([["demand"], [True]]), {}, "row 2: `true`"),
    ],
    ids=lambda value: value[:20] if isinstance(value, str) else "",
)
def test_a_faulty_table_is_refused_with_its_place(demand, content, keys, message):
    with pytest.raises(InputError, match=f"t.csv.*{message}"):
        demand(content, **keys)


@pytest.mark.parametrize(("name", "page"), [("спрос", "cp1251"), ("sprzedaż", "cp1250"), ("需要", "cp932")])
def test_the_code_page_is_the_one_that_spells_the_column(read, name, page):
    content = f"a;{name}\n1;2\n".encode(page)
    assert read(content, column=name).names == read(content, TableSource, encoding=page).names == ("a", name)


def test_keys_can_say_where_the_header_is_and_what_separates(read):
    assert read("a;b\nc;d\n1;2\n", TableSource, header_row=2).names == ("c", "d")
    assert read("a;b,c\n1;2,3\n", TableSource, separator=",").names == ("a;b", "c")


def test_numbers_may_name_columns(read):
    rows = [["date", 101, 109], ["2016-01-02", 101, 35]]
    for content in (as_text(rows), as_workbook(rows)):
        assert read(content, column="101").names == read(content, TableSource).names == ("date", "101", "109")


@pytest.mark.parametrize("content", ["date,101\nmon,7\ntue,102\nwed,9", ",101\n0,102\n1,9", "101\n102\n9"])
def test_a_figure_is_not_taken_for_a_missing_column(read, content):
    with pytest.raises(InputError, match="no column `102`"):
        read(content, column="102")


def test_a_title_with_a_comma_is_not_the_header(read):
    assert read("Sales, north\n\nweek,demand\n1,2\n2,3", TableSource).names == ("week", "demand")


def test_a_product_may_be_called_total(read):
    table = read("item,demand\nTotal Care,1\nSoap,2\nSubtotal,3\nMop,4\nTotal 2024,7", totals="skip")
    assert table.texts("item") == ["Total Care", "Soap", "Mop"]


def test_skipped_rows_leave_columns_and_row_numbers_aligned(read):
    table = read("Title\nitem,demand,note\na,,x\n\nb,2,\nc,3,y\nTotal,5,", blanks="skip", totals="skip")
    assert (table.texts("ITEM"), table.texts("note")) == (["b", "c"], ["", "y"])
    assert [table.where(0), table.where(1)] == ["t.csv, row 5", "t.csv, row 6"]
    assert table.has(" Demand") and not table.has("price")


def test_the_data_stays_with_the_source(tmp_path):
    class Holder(Keys):
        history: OneColumn

    file = tmp_path / "t.csv"
    file.write_text("demand,other\n1,2\n")
    first, same, other = OneColumn(csv=file), OneColumn(csv=file), OneColumn(csv=file, column="other")
    assert first.table.grid is other.table.grid
    file.write_text("demand,other\n7,2\n")
    assert first == same != OneColumn(csv=file)
    file.unlink()
    copy = Holder(history=pickle.loads(pickle.dumps(first))).history
    assert copy == first and hash(copy) == hash(first)
    with pytest.raises(ValueError, match="read-only"):
        copy.table.numbers("demand")[0][0] = 5


def test_a_windows_path_is_understood(tmp_path):
    (tmp_path / "data").mkdir()
    (tmp_path / "data" / "t.csv").write_text("demand\n1\n")
    assert len(OneColumn.from_keys({"csv": "data\\t.csv"}, tmp_path).table) == 1


@pytest.mark.parametrize(
    ("name", "message"), [(".", "is a folder"), ("~$none.xlsx", "no such file"), ("a\0b", "no such file")]
)
def test_only_files_are_read(tmp_path, name, message):
    with pytest.raises(InputError, match=message):
        OneColumn.from_keys({"csv": name}, tmp_path)


@pytest.mark.parametrize(
    ("module", "limit", "content"),
    [
        (source, "MAX_MEGABYTES", as_text(ROWS)),
        (grid, "MAX_CELLS", as_text(ROWS)),
        (grid, "MAX_COLUMNS", as_text(ROWS)),
        (xlsx, "MAX_UNPACKED_MEGABYTES", as_workbook(ROWS)),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_limits(read, monkeypatch, module, limit, content):
    monkeypatch.setattr(module, limit, 2 if limit == "MAX_COLUMNS" else 0)
    with pytest.raises(InputError, match="the limit of"):
        read(content)


def test_a_stray_cell_in_the_far_corner_takes_no_memory(tmp_path):
    book = Workbook()
    book.active["A1"], book.active["XFD1048576"] = "demand", 1
    book.save(tmp_path / "t.xlsx")
    with pytest.raises(InputError, match="stray cells"):
        OneColumn(csv=tmp_path / "t.xlsx")


def test_another_kind_of_archive_is_named_as_such(tmp_path):
    with zipfile.ZipFile(tmp_path / "t.zip", "w") as archive:
        archive.writestr("t.csv", "demand\n1\n")
    with pytest.raises(InputError, match=r"no \.xlsx workbook"):
        OneColumn(csv=tmp_path / "t.zip")


@given(st.lists(st.floats(-1e30, 1e30), min_size=1), st.sampled_from([(".", ","), (",", "."), (",", " ")]))
def test_any_float_comes_back_exactly(values, marks):
    point, group = marks
    column = Column.of(f"{value:,}".translate({ord(","): group, ord("."): point}) for value in values)
    assert column.first_misfit(point) is None
    assert column.values(point).tolist() == values


def test_reading_needs_neither_scipy_nor_pandas():
    script = "import sys, sourcing.tables.source; sys.exit(bool({'scipy', 'pandas'} & set(sys.modules)))"
    assert subprocess.run([sys.executable, "-c", script]).returncode == 0
