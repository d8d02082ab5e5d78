"""Excel workbooks of either format: which sheet holds the table, and its cells as text."""

from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import replace
from itertools import islice
from typing import Protocol

from sourcing.core.errors import InputError, suggestion
from sourcing.tables.column import CERTAIN_POINT
from sourcing.tables.grid import Grid, HeaderSearch, Markup, Row, collect
from sourcing.tables.text import folded


class Workbook(Protocol):
    def sheets(self) -> Mapping[str, bool]:
        """Each worksheet's name, and whether it is visible."""

    def rows(self, sheet: str) -> Iterator[Row]:
        """Every row from the first, empty or not."""

    def markup(self, sheet: str) -> Markup: ...


def read_workbook(opened: Callable[[bytes], Workbook], data: bytes, search: HeaderSearch, sheet: str | None) -> Grid:
    with _explained():
        book = opened(data)
        tops = {name: list(islice(book.rows(name), search.depth)) for name in _candidates(book.sheets(), sheet)}
        headers = {name: at for name, top in tops.items() if (at := search.position(top)) is not None}
        if not headers:
            raise InputError("has no header; put the columns' names on one row, and the figures beneath.")
        fitting = [name for name, at in headers.items() if search.is_met_by(tops[name][at])]
        name, *others = fitting or headers
        if others:
            listed = ", ".join(f"`{each}`" for each in (name, *others))
            raise InputError(f'has the sheets {listed}; say which to read, as in sheet = "{name}".')
        header_number = headers[name] + 1
        grid = collect(tops[name][headers[name]], islice(book.rows(name), header_number, None), header_number + 1)
        markup = book.markup(name)
        unreadable = {place: fault for place, fault in markup.unreadable.items() if place[0] > header_number}
        return replace(grid, sheet=name, markup=replace(markup, unreadable=unreadable))


def cell_text(value: object) -> str:
    if isinstance(value, float):
        return repr(value).removesuffix(".0").replace(".", CERTAIN_POINT)
    return str(value).lower() if isinstance(value, bool) else str(value).replace("\0", "")


def cell_name(row_number: int, position: int) -> str:
    """Such as `B7`, for position 1 of row 7."""
    letters = ""
    while position >= 0:
        letters, position = chr(ord("A") + position % 26) + letters, position // 26 - 1
    return f"{letters}{row_number}"


def _candidates(sheets: Mapping[str, bool], sheet: str | None) -> list[str]:
    if sheet is None:
        return [name for name, visible in sheets.items() if visible]
    if named := [name for name in sheets if folded(name) == folded(sheet)]:
        return named
    raise InputError(f"has no sheet `{sheet}`; {suggestion(sheet, sheets)}")


@contextmanager
def _explained() -> Iterator[None]:
    try:
        yield
    except (InputError, KeyboardInterrupt, SystemExit):
        raise
    except BaseException as error:  # A panic in calamine's Rust is not an `Exception`.
        raise InputError(f"is a damaged workbook ({error}); open it and save it again.") from None
