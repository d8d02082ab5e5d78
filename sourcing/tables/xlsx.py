"""`.xlsx` workbooks. Calamine reads the values, and what it passes over in silence is found in the XML."""

import io
import re
import zipfile
from collections.abc import Iterator, Mapping
from xml.etree import ElementTree

from python_calamine import CalamineSheet, CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

from sourcing.core.errors import InputError
from sourcing.tables.grid import MAX_CELLS, Markup, Place, Row
from sourcing.tables.text import require_unpacked_within
from sourcing.tables.workbook import cell_name, cell_text

MAX_UNPACKED_MEGABYTES = 1024

_BOOK = "xl/workbook.xml"
_FILLED_CELL = re.compile(rb"""<(?:\w+:)?c\s[^>]*?\br=["']([A-Za-z]+)([0-9]+)["'][^>]*(?<!/)>""")
_SHARED_TEXT = re.compile(rb"<(?:\w+:)?si\b")
_SHARED_CELL = re.compile(rb"""t=["']s["'][^>]*>\s*<(?:\w+:)?v>\s*([0-9]+)""")
_ERROR_TYPE = re.compile(rb"""t=["']e["']""")
# Parsing the XML takes longer than all the rest, so a sheet with none of these is spared it.
_SIGNS_OF_MARKUP = (rb"[<:]f[\s/>]", rb"""hidden=["'][1t]""", rb"""ht=["']0["']""", rb"inlineStr[^>]*>\s*<(?:\w+:)?v")
_COLUMN_SUM = re.compile(r"\+?(?:SUM\(|AVERAGE\(|SUBTOTAL\([0-9]+, ?)([A-Z]+)[0-9]+(?:[:,]\1[0-9]+)+\)")
_NO_VALUE = "holds a formula with no saved value; open the workbook in a spreadsheet program and save it again."
_ODD_VALUE = "is stored in a form that cannot be read; open the workbook in a spreadsheet program and save it again."


class XlsxWorkbook:
    def __init__(self, data: bytes) -> None:
        self._archive = _prepared(data)
        self._book = CalamineWorkbook.from_filelike(io.BytesIO(self._archive))
        self._loaded: dict[str, CalamineSheet] = {}

    def sheets(self) -> Mapping[str, bool]:
        sheets = (each for each in self._book.sheets_metadata if each.typ == SheetTypeEnum.WorkSheet)
        return {each.name: each.visible == SheetVisibleEnum.Visible for each in sheets}

    def rows(self, sheet: str) -> Iterator[Row]:
        loaded = self._sheet(sheet)
        for row in loaded.iter_rows() if loaded.start else ():
            yield [cell_text(value) for value in row]

    def markup(self, sheet: str) -> Markup:
        with zipfile.ZipFile(io.BytesIO(self._archive)) as archive:
            part, awaits_calculation = (
                archive.read(_part_name(archive, sheet)),
                b"fullCalcOnLoad" in archive.read(_BOOK),
            )
        if not any(re.search(sign, part) for sign in _SIGNS_OF_MARKUP):
            return Markup()
        # Calamine's rows may begin at the first filled column.
        _, last_column = self._sheet(sheet).end or (0, 0)
        return _markup(part, last_column + 1 - len(next(self.rows(sheet))), awaits_calculation)

    def _sheet(self, name: str) -> CalamineSheet:
        """Only one is held at a time, since each may be as large as the limit."""
        if name not in self._loaded:
            self._loaded.clear()
            self._loaded[name] = self._book.get_sheet_by_name(name)
        return self._loaded[name]


def _prepared(data: bytes) -> bytes:
    """The workbook, checked for size, and with errors such as #DIV/0! as text: calamine makes them empty."""
    prepared = io.BytesIO()
    with zipfile.ZipFile(io.BytesIO(data)) as packed, zipfile.ZipFile(prepared, "w") as unpacked:
        require_unpacked_within(sum(part.file_size for part in packed.infolist()), MAX_UNPACKED_MEGABYTES)
        if _BOOK not in packed.namelist():
            raise InputError("is an archive, but no .xlsx workbook; save the table as .xlsx or CSV.")
        parts = {name: _declared_bytes(packed, name) for name in packed.namelist()}
        shared = next((part for name, part in parts.items() if name.lower().endswith("sharedstrings.xml")), b"")
        text_sizes = [len(text) for text in _SHARED_TEXT.split(shared)[1:]]
        for name, part in parts.items():
            if b"sheetData" in part:
                _require_compact(part)
                _require_little_repetition(part, text_sizes)
                part = _ERROR_TYPE.sub(b't="str"', part)
            unpacked.writestr(name, part)
    return prepared.getvalue()


def _declared_bytes(archive: zipfile.ZipFile, name: str) -> bytes:
    """No more is unpacked than the archive declares, whatever the part really holds."""
    with archive.open(name) as part:
        return part.read(archive.getinfo(name).file_size)


def _require_compact(sheet: bytes) -> None:
    """Calamine takes memory for the whole rectangle up to the farthest cell, filled or not."""
    letters, rows = set(), 0
    for cell in _FILLED_CELL.finditer(sheet):
        letters.add(cell[1])
        rows = max(rows, int(cell[2]))
    if rows * max((_position(name.decode()) + 1 for name in letters), default=0) > MAX_CELLS:
        raise InputError(
            f"has a sheet that spans over the limit of {MAX_CELLS:,} cells; "
            "delete stray cells far from the table, or save it as CSV."
        )


def _require_little_repetition(sheet: bytes, text_sizes: list[int]) -> None:
    """A text is stored once, but calamine copies it into each cell that shows it."""
    shown = map(int, _SHARED_CELL.findall(sheet))
    require_unpacked_within(sum(text_sizes[at] for at in shown if at < len(text_sizes)), MAX_UNPACKED_MEGABYTES)


def _part_name(archive: zipfile.ZipFile, sheet: str) -> str:
    entries = ElementTree.fromstring(archive.read(_BOOK)).iterfind(".//{*}sheet")
    entry = next(each for each in entries if each.get("name") == sheet)
    link = next(value for key, value in entry.items() if key.endswith("}id"))
    links = ElementTree.fromstring(archive.read("xl/_rels/workbook.xml.rels"))
    target = next(each.attrib["Target"] for each in links if each.get("Id") == link)
    wanted = "xl/" + target.lower().removeprefix("/").removeprefix("xl/")
    return next(name for name in archive.namelist() if name.lower().replace("\\", "/") == wanted)


def _markup(sheet: bytes, first_column: int, awaits_calculation: bool) -> Markup:
    hidden, results = set(), set()
    unreadable: dict[Place, str] = {}
    formulas: dict[Place, str] = {}
    sums: dict[Place, str] = {}
    for number, row in _numbered_rows(sheet):
        if row.get("hidden") in ("1", "true") or row.get("ht") == "0":
            hidden.add(number)
        for position, cell in _placed_cells(row):
            inside = {_tag(child): child.text or "" for child in cell}
            place, value = (number, position - first_column), inside.get("v")
            if "f" in inside:
                results.add(value)
                formulas[place] = name = cell_name(number, position)
                if (summed := _COLUMN_SUM.fullmatch(inside["f"].replace("$", ""))) and _position(summed[1]) == position:
                    sums[place] = f"holds the formula `={inside['f'][:40]}`"
                # A formula that came out as empty text has a value, though an empty one.
                if not (value or "is" in inside or (value == "" and cell.get("t") == "str")):
                    unreadable[place] = f"cell {name} {_NO_VALUE}"
            elif value and cell.get("t") == "inlineStr" and "is" not in inside:
                unreadable[place] = f"cell {cell_name(number, position)} {_ODD_VALUE}"
    # Some writers save 0 for every formula, and ask the spreadsheet program to work them out.
    if awaits_calculation and results == {"0"}:
        unreadable |= {place: f"cell {name} {_NO_VALUE}" for place, name in formulas.items()}
    return Markup(frozenset(hidden), unreadable, sums)


def _numbered_rows(sheet: bytes) -> Iterator[tuple[int, ElementTree.Element]]:
    """A row or cell that does not give its place follows the one before it."""
    number = 0
    for _, element in ElementTree.iterparse(io.BytesIO(sheet)):
        if _tag(element) == "row":
            number = int(element.get("r", number + 1))
            yield number, element
            element.clear()


def _placed_cells(row: ElementTree.Element) -> Iterator[tuple[int, ElementTree.Element]]:
    position = -1
    for cell in row:
        letters = cell.get("r", "").rstrip("0123456789")
        position = _position(letters) if letters else position + 1
        yield position, cell


def _tag(element: ElementTree.Element) -> str:
    return element.tag.rpartition("}")[2]


def _position(letters: str) -> int:
    """Column A is at 0."""
    return sum((ord(letter) - ord("A") + 1) * 26**place for place, letter in enumerate(letters.upper()[::-1])) - 1
