"""What workbooks, gzip and Parquet can hide."""

import gzip
import io
import sys
import zipfile
from datetime import timedelta

import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from sourcing import InputError
from sourcing.tables import formats, grid, parquet, xls, xlsx
from tests.tables.forms import as_old_workbook, as_parquet, as_workbook, rewritten

FILTERED = [["item", "demand"], ["coat", 10], ["sock", 1000], ["coat", 12], ["sock", 1100]]
FORMULA = [["demand"], [100], ["=A2*2"], [90]]


@pytest.mark.parametrize("save", [as_workbook, as_old_workbook])
def test_hidden_rows_are_read_with_a_warning_until_a_key_settles_it(read, demand, warned, save):
    content = save(FILTERED, hidden=[3, 5])
    assert demand(content) == demand(content, hidden="keep") == [10, 1000, 12, 1100]
    assert "2 of 4 rows are hidden" in warned(content) and 'hidden = "skip"' in warned(content)
    assert demand(content, hidden="skip") == [10, 12]
    assert "Left out 2 rows hidden (rows 3, 5)." in read(content, hidden="skip").reading.sentence()
    assert not warned(content, hidden="skip")
    assert "hidden" not in warned(content, hidden="keep") + warned(save(FILTERED))


def test_a_total_may_count_the_hidden_rows(demand):
    content = as_workbook([*FILTERED, [None, 2122]], hidden=[3, 5])
    assert demand(content, hidden="skip", totals="skip") == [10, 12]


@pytest.mark.parametrize(("cells", "words"), [(["1", None], "has no value"), ([timedelta(days=2)], "not a number")])
def test_parquet_cells_without_a_figure_are_named(demand, cells, words):
    with pytest.raises(InputError, match=words):
        demand(as_parquet([["demand"], *zip(cells)]))


def test_a_zero_needs_no_unit(demand):
    assert demand("demand\n0\n1 pc\n20 pcs\n0") == [0, 1, 20, 0]


@pytest.mark.parametrize("word", ["Jan", "Mill.", "CR"])
def test_a_month_or_a_multiplier_is_no_unit(demand, word):
    with pytest.raises(InputError, match="is not a number"):
        demand(f"demand\n12 {word}\n20 {word}")


def test_hidden_rows_are_those_of_the_sheet_that_is_read(demand):
    content = as_workbook(hidden=[3], Notes=[["x"]], Sales=FILTERED)
    assert demand(rewritten(content, b'hidden="1"', b"hidden='true'"), hidden="skip") == [10, 12, 1100]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (as_workbook(FORMULA), "row 3: cell A3 holds a formula with no saved value"),
        (as_old_workbook(FORMULA), "row 3: cell A3 holds a formula with no saved value"),
        (as_workbook([[], *([None, None, *row] for row in FORMULA)]), "row 4: cell C4 holds a formula"),
        (as_workbook(FORMULA[:3]), "row 3: cell A3 holds a formula"),
        (rewritten(as_workbook(FORMULA), b"<v />", b""), "cell A3 holds a formula"),
        (rewritten(as_workbook(FORMULA), b"<v />", b"<v>0</v>"), "cell A3 holds a formula"),
        (rewritten(as_workbook(FORMULA), b'<c r="A3">', b"<c>"), "cell A3 holds a formula"),
        (rewritten(as_workbook(FILTERED), b't="n"><v>12<', b't="inlineStr"><v>12<'), "row 4: cell B4 is stored in"),
        (rewritten(as_workbook([["demand"], [1], ["#REF!"]]), b't="e"', b"t='e'"), "row 3: `#REF!`"),
        (as_old_workbook([["demand"], [1], ["#DIV/0!"], [2]]), "row 3: `#DIV/0!`"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
@pytest.mark.parametrize("blanks", ["refuse", "skip", "zero"])
def test_a_cell_without_its_value_is_named(demand, content, message, blanks):
    with pytest.raises(InputError, match=message):
        demand(content, blanks=blanks)


def test_formulas_that_do_not_matter_are_let_be(demand):
    assert demand(rewritten(as_workbook(FORMULA), b"<v />", b"<v>200</v>")) == [100, 200, 90]
    assert demand(rewritten(as_workbook(FORMULA), b'<c r="A3">', b'<c r="A3" t="str">')) == [100, 90]
    assert demand(as_workbook([["demand", "twice"], [4, "=A2*2"]])) == [4]
    assert demand(as_workbook(FORMULA, hidden=[3]), hidden="skip") == [100, 90]
    assert demand(as_workbook([["a", "demand"], ["x", 4], ["Total", "=B2+0"]]), totals="skip") == [4]


def test_parquet_keeps_its_types_and_gaps(read, demand):
    columns = {"demand": pa.array([1.204, None, 987], pa.float32()), "raw": [b"\xff"] * 3, "list": [[1], [], [2]]}
    pq.write_table(pa.table(columns), saved := io.BytesIO())
    assert demand(saved.getvalue(), blanks="skip") == [1.204, 987]
    with pytest.raises(InputError, match=r"row 2: .* no value"):
        demand(as_parquet([["demand"], [1], [None]]))


def test_parquet_without_its_extra_says_what_to_install(read, monkeypatch):
    content = as_parquet(FILTERED)
    monkeypatch.setitem(sys.modules, "pyarrow", None)
    monkeypatch.delitem(sys.modules, "sourcing.tables.parquet")
    with pytest.raises(InputError, match=r'pip install "sourcing\[parquet\]"'):
        read(content)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (gzip.compress(b"demand\n1\n2\n")[:-6], "incomplete gzip"),
        (as_parquet(FILTERED)[:-20], "damaged Parquet"),
        (as_old_workbook(FILTERED)[:700], "damaged workbook|no workbook"),
        ("<html><table><tr><td>demand", "holds HTML or XML"),
    ],
    ids=["gzip", "parquet", "xls", "html"],
)
def test_a_damaged_file_is_named_as_such(read, content, message):
    with pytest.raises(InputError, match=message):
        read(content)


def with_shared_text(text, count):
    """A workbook that stores one text, and shows it in many cells."""
    cells = b"".join(b'<row r="%d"><c r="A%d" t="s"><v>0</v></c></row>' % (at, at) for at in range(2, count + 2))
    saved = io.BytesIO(rewritten(as_workbook([["demand"]]), b"</sheetData>", cells + b"</sheetData>"))
    with zipfile.ZipFile(saved, "a") as archive:
        if "xl/sharedStrings.xml" not in archive.namelist():
            archive.writestr("xl/sharedStrings.xml", f"<sst><si><t>{text}</t></si></sst>")
    return saved.getvalue()


LONG = "x" * 30_000
REPEATED = [["demand", "note"], *[[1, LONG]] * 50]


@pytest.mark.parametrize(
    ("module", "limit", "content"),
    [
        (formats, "MAX_MEGABYTES", gzip.compress(b"demand\n" + b"1\n" * 2**20)),
        (parquet, "MAX_MEGABYTES", as_parquet(REPEATED)),
        (xls, "MAX_MEGABYTES", as_old_workbook(REPEATED)),
        (xlsx, "MAX_UNPACKED_MEGABYTES", with_shared_text(LONG, 50)),
        (grid, "MAX_MEGABYTES", with_shared_text(LONG, 50)),
    ],
    ids=["gzip", "parquet", "xls", "xlsx", "any"],
)
def test_the_limit_holds_for_what_a_small_file_unpacks_to(read, monkeypatch, module, limit, content):
    monkeypatch.setattr(module, limit, 1)
    assert len(content) < 2**17
    with pytest.raises(InputError, match="unpacks to over the limit of 1 MB"):
        read(content)


def test_parquet_is_measured_before_it_is_read(read, monkeypatch):
    monkeypatch.setattr(grid, "MAX_CELLS", 7)
    monkeypatch.delattr(parquet, "collect")
    with pytest.raises(InputError, match="limit of 7 cells"):
        read(as_parquet(FILTERED))
