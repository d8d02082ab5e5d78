"""One table, saved in each of the ways in which spreadsheets and ERP systems save it."""

import csv
import gzip
import io
import zipfile
from functools import partial

import pyarrow as pa
import pyarrow.parquet as pq
import xlwt
from openpyxl import Workbook

from sourcing.tables.records import Purpose
from sourcing.tables.source import TableSource

TITLE = [["Demand, by week; all stores"], ["Year", 2024], []]


class OneColumn(TableSource):
    column: str = "demand"

    def _needed_columns(self):
        return (self.column,)

    def _purpose(self, table):
        return Purpose([self.column], history=True)


def _number(value, point, group):
    return f"{value:,}".translate({ord(","): group, ord("."): point})


def as_text(rows, *, separator=",", point=".", group="", end="\n", encoding="utf-8", before="", **dialect):
    text = io.StringIO()
    cells = [[cell if isinstance(cell, str) else _number(cell, point, group) for cell in row] for row in rows]
    csv.writer(text, delimiter=separator, lineterminator=end, **dialect).writerows(cells)
    return (before + text.getvalue()).encode(encoding)


def as_workbook(rows=None, hidden=(), **sheets):
    book = Workbook()
    book.remove(book.active)
    for name, cells in (sheets or {"Sheet1": rows}).items():
        sheet = book.create_sheet(name)
        for row in cells:
            sheet.append(row)
        for number in hidden:
            sheet.row_dimensions[number].hidden = True
    saved = io.BytesIO()
    book.save(saved)
    return saved.getvalue()


def as_old_workbook(rows, hidden=()):
    book = xlwt.Workbook()
    sheet = book.add_sheet("Sheet1")
    for number, row in enumerate(rows):
        sheet.row(number).hidden = number + 1 in hidden
        for position, cell in enumerate(row):
            if cell == "#DIV/0!":
                sheet.row(number).set_cell_error(position, cell)
            else:
                sheet.write(number, position, xlwt.Formula(cell[1:]) if str(cell).startswith("=") else cell)
    saved = io.BytesIO()
    book.save(saved)
    return saved.getvalue()


def as_parquet(rows):
    saved = io.BytesIO()
    pq.write_table(pa.table({name: cells for name, *cells in zip(*rows, strict=True)}), saved)
    return saved.getvalue()


def rewritten(workbook, old, new):
    """A workbook with a piece of its XML replaced."""
    saved = io.BytesIO()
    with zipfile.ZipFile(io.BytesIO(workbook)) as source, zipfile.ZipFile(saved, "w") as target:
        assert any(old in source.read(name) for name in source.namelist())
        for name in source.namelist():
            target.writestr(name, source.read(name).replace(old, new))
    return saved.getvalue()


def _with_empty_rows(rows):
    return [[], *rows[:2], [], [""] * len(rows[0]), *rows[2:], [], [" "]]


def _with_spaces(rows):
    return as_text([[f" {cell}\N{NO-BREAK SPACE} " for cell in row] for row in rows])


FORMS = {
    "clean": as_text,
    "utf-8 with a mark": partial(as_text, encoding="utf-8-sig"),
    "utf-16": partial(as_text, encoding="utf-16", separator="\t", end="\r\n"),
    "utf-16, big-endian": partial(as_text, encoding="utf-16-be", before="\ufeff"),
    "utf-16 without a mark": partial(as_text, encoding="utf-16-le"),
    "cp1252": partial(as_text, encoding="cp1252", before="Übersicht €\n"),
    "cp1250": partial(as_text, encoding="cp1250", before="Dopyt za šesť týždňov\n"),
    "crlf": partial(as_text, end="\r\n"),
    "cr": partial(as_text, end="\r"),
    "doubled cr": partial(as_text, end="\r\r\n"),
    "no last line end": lambda rows: as_text(rows).rstrip(),
    "semicolons": partial(as_text, separator=";"),
    "tabs": partial(as_text, separator="\t"),
    "sep line": partial(as_text, separator=";", before="sep=;\r\n", encoding="utf-8-sig"),
    "all quoted": partial(as_text, quoting=csv.QUOTE_ALL),
    "trailing separators": lambda rows: as_text([[*row, ""] for row in rows], separator=";"),
    "decimal commas": partial(as_text, separator=";", point=","),
    "quoted decimal commas": partial(as_text, point=","),
    "thousands commas": partial(as_text, group=","),
    "thousands points": partial(as_text, separator=";", point=",", group="."),
    "thousands spaces": partial(as_text, separator=";", point=",", group="\N{NARROW NO-BREAK SPACE}"),
    "thousands apostrophes": partial(as_text, separator=";", group="'"),
    "title": lambda rows: as_text([TITLE[0], [], *rows]),
    "empty rows": lambda rows: as_text(_with_empty_rows(rows)),
    "stray spaces": _with_spaces,
    "upper case": lambda rows: as_text([[name.upper() for name in rows[0]], *rows[1:]]),
    "gzip": lambda rows: gzip.compress(as_text(rows, separator=";", point=","), mtime=0),
    "parquet": as_parquet,
    "old workbook": as_old_workbook,
    "workbook": as_workbook,
    "workbook, off the corner": lambda rows: as_workbook([[], *([None, *row] for row in rows)]),
    "workbook with a title": lambda rows: as_workbook([TITLE[0], *_with_empty_rows(rows)]),
    "workbook with an empty sheet": lambda rows: as_workbook(Notes=[], Data=rows),
}
