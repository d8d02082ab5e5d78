"""From a file's bytes to its grid. The kind of file is told by its contents, and not by its name."""

import hashlib
import re
from dataclasses import dataclass, replace
from weakref import WeakValueDictionary

from sourcing.core.errors import InputError
from sourcing.tables.delimited import read_delimited
from sourcing.tables.grid import MAX_MEGABYTES, Grid, HeaderSearch
from sourcing.tables.text import decode, unpacked
from sourcing.tables.workbook import read_workbook

_XLSX = b"PK\x03\x04"
_XLS = b"\xd0\xcf\x11\xe0"
_PARQUET = b"PAR1\x15"
_WEB_PAGE = re.compile(r"\s*<(?:\?xml|!doctype|html|table)\b", re.IGNORECASE)
# Many products often take a column each from one wide history, which is then parsed and held once.
_GRIDS_IN_USE: WeakValueDictionary[object, Grid] = WeakValueDictionary()


@dataclass(frozen=True)
class Hints:
    """What the case says about a file."""

    sheet: str | None = None
    encoding: str | None = None
    separator: str | None = None


def read_grid(data: bytes, search: HeaderSearch, hints: Hints) -> Grid:
    data = unpacked(data, MAX_MEGABYTES)
    if not search.needed or (data.startswith((_XLSX, _XLS)) and hints.sheet is None):
        return _parsed(data, search, hints)
    key = (hashlib.sha256(data).digest(), hints, search.row_number)
    grid = _GRIDS_IN_USE.get(key)
    if grid is None or not search.is_met_by(grid.names):
        grid = _parsed(data, search, hints)
        if len(grid.names) > 1 and search.is_met_by(grid.names):
            _GRIDS_IN_USE[key] = grid
    return grid


def _parsed(data: bytes, search: HeaderSearch, hints: Hints) -> Grid:
    if data.startswith(_XLSX):
        from sourcing.tables.xlsx import XlsxWorkbook

        return read_workbook(XlsxWorkbook, data, search, hints.sheet)
    if data.startswith(_XLS):
        from sourcing.tables.xls import XlsWorkbook

        return read_workbook(XlsWorkbook, data, search, hints.sheet)
    if hints.sheet is not None:
        raise InputError("is not a workbook, and has no sheets; remove `sheet`.")
    if data.startswith(_PARQUET):
        return _from_parquet(data)
    decoded = decode(data, hints.encoding, search.needed)
    if _WEB_PAGE.match(decoded.text):
        raise InputError("holds HTML or XML; open it in a spreadsheet program, and save it as .xlsx or CSV.")
    return replace(read_delimited(decoded.text, search, hints.separator), guessed_encoding=decoded.guess)


def _from_parquet(data: bytes) -> Grid:
    try:
        from sourcing.tables.parquet import read_parquet
    except ImportError:
        raise InputError('is a Parquet file, which needs pyarrow; run pip install "sourcing[parquet]".') from None
    return read_parquet(data)
