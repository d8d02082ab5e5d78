"""`.xls` workbooks, by xlrd: calamine shows neither their hidden rows nor errors such as #DIV/0!."""

import io
from collections.abc import Iterator, Mapping

import xlrd

from sourcing.core.errors import InputError
from sourcing.tables.grid import MAX_MEGABYTES, Markup, Row
from sourcing.tables.text import require_unpacked_within
from sourcing.tables.workbook import cell_name, cell_text

_NO_VALUE = "holds a formula with no saved value, or empty text; save the workbook as .xlsx in a spreadsheet program."


class XlsWorkbook:
    def __init__(self, data: bytes) -> None:
        try:
            self._book = xlrd.open_workbook(
                file_contents=data, logfile=io.StringIO(), formatting_info=True, on_demand=True, ragged_rows=True
            )
        except xlrd.XLRDError:
            raise InputError("has a password, or is no workbook; save it as plain .xlsx or CSV.") from None

    def sheets(self) -> Mapping[str, bool]:
        return {name: not self._book.sheet_by_name(name).visibility for name in self._book.sheet_names()}

    def rows(self, sheet: str) -> Iterator[Row]:
        characters = 0
        for cells in self._book.sheet_by_name(sheet).get_rows():
            row = [self._text(cell) for cell in cells]
            # A text is stored once, however many cells show it.
            require_unpacked_within(characters := characters + sum(map(len, row)), MAX_MEGABYTES)
            yield row

    def markup(self, sheet: str) -> Markup:
        loaded = self._book.sheet_by_name(sheet)
        hidden = frozenset(at + 1 for at, row in loaded.rowinfo_map.items() if row.hidden)
        # Formulas that give empty text are often copied far beneath the table.
        end = max(at + 1 for at in range(loaded.nrows) if any(value != "" for value in loaded.row_values(at)))
        unreadable = {
            (number, position): f"cell {cell_name(number, position)} {_NO_VALUE}"
            for number in range(1, end + 1)
            for position, cell in enumerate(loaded.row(number - 1))
            if cell.ctype == xlrd.XL_CELL_TEXT and not cell.value
        }
        return Markup(hidden, unreadable)

    def _text(self, cell: xlrd.sheet.Cell) -> str:
        match cell.ctype:
            case xlrd.XL_CELL_ERROR:
                return xlrd.error_text_from_code[cell.value]
            case xlrd.XL_CELL_BOOLEAN:
                return cell_text(bool(cell.value))
            case xlrd.XL_CELL_DATE:
                return str(xlrd.xldate_as_datetime(cell.value, self._book.datemode)).removesuffix(" 00:00:00")
        return cell_text(cell.value)
