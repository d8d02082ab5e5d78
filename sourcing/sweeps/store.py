"""The output file, which is all that a sweep stores and all that it needs to resume.

Rows are appended as they finish, one line each, and put in order at the end. The last cell of a row,
such as `v1-17-9f2c41d07a6b3e58`, holds the format's version, the case's number and its fingerprint.
A case with code of the user's own has a second fingerprint after that, of what the code depends on.
"""

import csv
import io
import os
import re
import sqlite3
import time
from array import array
from collections.abc import Iterable, Iterator, Mapping
from contextlib import closing, contextmanager
from pathlib import Path
from typing import BinaryIO

from sourcing.core.errors import InputError
from sourcing.core.output import replacing, require_writable
from sourcing.frame.case import FORMAT
from sourcing.sweeps.cases import MAX_CASES
from sourcing.sweeps.columns import ID, from_text, in_order, to_text
from sourcing.tables.grid import MAX_COLUMNS

_ID = re.compile(r"v([0-9]{1,9})-([1-9][0-9]{0,8})-[0-9a-f]{16}(-[0-9a-f]{16})?")
_LONGEST_LINE = 2**24
_MISSING = -1
# A new column means writing the file afresh. However many come, that takes a tenth of the time at most.
_WORK_PER_REWRITE = 10

Cells = Mapping[str, str]


def row_id(index: int, fingerprint: str) -> str:
    return f"v{FORMAT}-{index + 1}-{fingerprint}"


def split_line(line: bytes) -> list[str]:
    text = line.decode("utf-8", "replace").rstrip("\r\n")
    return next(csv.reader([text])) if '"' in text else text.split(",")


@contextmanager
def opened_store(path: str | Path) -> Iterator["Store"]:
    with _sole_use(require_writable(path, (".csv",))), closing(Store(Path(path))) as store:
        store.read_existing()
        yield store


class Store:
    """Nothing is changed on disk until it is accepted, so a file can be examined and then refused."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self.labels: dict[str, None] = {}
        self.columns: list[str] = []
        self.offsets = array("q")
        self._file: BinaryIO = io.BytesIO()
        self._end = 0
        self._waiting: dict[int, Cells] = {}
        self._next_rewrite = 0.0
        self._is_accepted = False

    def __len__(self) -> int:
        return len(self.offsets) - self.offsets.count(_MISSING)

    def row(self, index: int) -> Cells:
        """The cells that the file holds for a case; none if it has no row."""
        if not self._holds(index):
            return {}
        self._file.seek(self.offsets[index])
        return dict(zip(self.columns, split_line(self._file.readline()), strict=True))

    def accept(self) -> None:
        self._is_accepted = True

    def refusal(self, reason: str) -> InputError:
        return InputError(f"{self.path} {reason}, and was left as it is; name another file, or delete it.")

    def read_existing(self) -> None:
        if not self.path.exists() or not self.path.stat().st_size:
            return
        self._file = self.path.open("r+b")
        header = self._file.readline(_LONGEST_LINE)
        self.columns = [str(from_text(cell, True) or "") for cell in self._split(header.removeprefix(b"\xef\xbb\xbf"))]
        if ID not in self.columns or not header.endswith(b"\n") or "\ufffd" in "".join(self.columns):
            raise self._header_refusal(header)
        self._end, number = len(header), 1
        while (line := self._file.readline()).endswith(b"\n"):
            number += 1
            if line.strip(b",\r\n"):
                self._place(self._index_of(line, number), self._end)
            self._end += len(line)

    def put(self, index: int, cells: Cells) -> None:
        """Add a row, or replace one."""
        if self._is_accepted and not self._holds(index) and not cells.keys() - self.columns:
            self._append(index, cells)
        else:
            self._waiting[index] = cells
        self.catch_up()

    def catch_up(self) -> None:
        """Write the rows that have been waiting for the file to be written afresh, if it is time to."""
        if self._waiting and self._is_accepted and time.monotonic() >= self._next_rewrite:
            self._rewrite()

    def finish(self) -> None:
        """Put the rows and columns in their final order, unless they are in it already."""
        ordered = all(map(int.__lt__, self.offsets, self.offsets[1:]))
        intact = self._end == self._file.seek(0, os.SEEK_END)
        if self._waiting or not (ordered and intact) or self.columns != in_order(self.columns, self.labels):
            self._rewrite()

    def close(self) -> None:
        try:
            if self._waiting and self._is_accepted:
                self._rewrite()
        finally:
            self._file.close()

    def _header_refusal(self, header: bytes) -> InputError:
        if ID.encode() not in header.replace(b"\0", b""):
            return self.refusal("is not the output of a sweep")
        return InputError(
            f"{self.path} is not the output of a sweep as it was written, and was left as it is; if a spreadsheet "
            "saved it, save it again as UTF-8 with commas between cells. Or else name another file."
        )

    def _split(self, line: bytes) -> list[str]:
        try:
            return split_line(line)
        except csv.Error:
            return []

    def _index_of(self, line: bytes, number: int) -> int:
        cells = self._split(line)
        found = len(cells) == len(self.columns) and _ID.fullmatch(cells[self.columns.index(ID)])
        if not found or int(found[2]) > MAX_CASES:
            raise self.refusal(f"has been altered at line {number}")
        if int(found[1]) > FORMAT:
            raise InputError(f"{self.path} is in format {found[1]}, past this release's {FORMAT}; upgrade.")
        index = int(found[2]) - 1
        if self._holds(index):
            raise self.refusal(f"has a second row for one case at line {number}")
        return index

    def _place(self, index: int, offset: int) -> None:
        self.offsets.extend([_MISSING] * (index + 1 - len(self.offsets)))
        self.offsets[index] = offset

    def _holds(self, index: int) -> bool:
        return index < len(self.offsets) and self.offsets[index] != _MISSING

    def _append(self, index: int, cells: Cells) -> None:
        line = _line(cells.get(name, "") for name in self.columns)
        try:
            self._file.seek(self._end)
            self._file.truncate()  # A row that a kill tore, if there is one.
            self._file.write(line)
            self._file.flush()
        except OSError as error:
            raise InputError(f"cannot write {self.path}: {error.strerror}; mend that and run again.") from None
        self._place(index, self._end)
        self._end += len(line)

    def _rewrite(self) -> None:
        started = time.monotonic()
        waiting, self._waiting = self._waiting, {}
        columns = in_order(set(self.columns).union(*waiting.values()), self.labels)
        if len(columns) > MAX_COLUMNS:
            raise InputError(
                f"the results need more than the limit of {MAX_COLUMNS:,} columns; give the products and "
                "sources the same names in every case, and carry their own names in other columns."
            )
        offsets = array("q")
        with replacing(self.path) as draft, draft.open("wb") as file:
            file.write(_line(map(to_text, columns)))
            for index in range(max(len(self.offsets), max(waiting, default=-1) + 1)):
                cells = waiting.get(index) or self.row(index)
                offsets.append(file.tell() if cells else _MISSING)
                file.write(_line(cells.get(name, "") for name in columns) if cells else b"")
            self._file.close()  # Windows will not replace a file that is open.
        self._file = self.path.open("r+b")
        self.columns, self.offsets, self._end = columns, offsets, self._file.seek(0, os.SEEK_END)
        self._next_rewrite = time.monotonic() + _WORK_PER_REWRITE * (time.monotonic() - started)


def _line(cells: Iterable[str]) -> bytes:
    text = io.StringIO()
    csv.writer(text, lineterminator="\n").writerow(cells)
    return text.getvalue().encode(errors="replace")


@contextmanager
def _sole_use(path: Path) -> Iterator[None]:
    """SQLite has the standard library's only lock that works on every system and dies with its holder."""
    lock = path.resolve().with_name(f".{path.resolve().name}.lock")
    try:
        holder = sqlite3.connect(lock, timeout=0, isolation_level=None)
    except sqlite3.Error as error:
        raise InputError(f"cannot lock {path}: {error}; choose another name.") from None
    with closing(holder):
        try:
            holder.executescript("PRAGMA journal_mode = OFF; BEGIN EXCLUSIVE")
        except sqlite3.Error:
            raise InputError(f"another sweep is writing {path}; wait for it, or name another file.") from None
        try:
            yield
        finally:
            holder.close()
            lock.unlink(missing_ok=True)
