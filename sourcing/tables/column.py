"""A column of cells, and the ways in which people write numbers in one."""

import re
import unicodedata
from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property
from itertools import count
from typing import Literal, Self

import numpy as np

from sourcing.core.arrays import Floats, Integers

Mark = Literal[".", ","]
MARKS: tuple[Mark, Mark] = (".", ",")

CERTAIN_POINT = "\N{ARABIC DECIMAL SEPARATOR}"
"""Stands for the point in a workbook's numeric cells, which hold whatever mark its text cells use."""

_END = "\0"
_SPACES = " \N{NO-BREAK SPACE}\N{NARROW NO-BREAK SPACE}\N{THIN SPACE}"
_GROUPERS = f"{_SPACES}'’"
CURRENCY_SIGNS = "$€£¥₹"
_BLANK = r"(?i:|n/?a|n\.a\.?|#n/a|#nv|nan|null|none|[-–—?.])"

_FROM_FULL_WIDTH = str.maketrans("０１２３４５６７８９．，－％", "0123456789.,-%")


def _number_pattern(mark: Mark) -> str:
    grouper = f"[{_GROUPERS}{',' if mark == '.' else '.'}]"
    point = f"[{mark}{CERTAIN_POINT}]"
    lakhs = "|(?:,[0-9]{2})+,[0-9]{3}" if mark == "." else ""
    grouped = rf"[1-9][0-9]{{0,2}}(?:(?:{grouper}[0-9]{{3}})+{lakhs})"
    digits = rf"(?:[0-9]++(?:{point}[0-9]*+)?|{point}[0-9]++|{grouped}(?:{point}[0-9]*+)?)"
    money = f"[{CURRENCY_SIGNS}]"
    ending = rf"(?:[eE][-+]?[0-9]++|[{_SPACES}]?(?:%|{money}))?"
    return rf"[-+−]?(?:{money}[{_SPACES}]?)?{digits}{ending}"


_NUMBER = {mark: _number_pattern(mark) for mark in MARKS}
_ANY_NUMBER = "|".join(_NUMBER.values())
_ACCOUNTING_NEGATIVE = re.compile(rf"(?<={_END})(?:\(({_ANY_NUMBER})\)|({_ANY_NUMBER})(?<=[0-9])-)(?={_END})")


def is_number(cell: str) -> bool:
    return re.fullmatch(_ANY_NUMBER, cell) is not None


def is_blank(cell: str) -> bool:
    """Whether a cell is empty, or says so with `n/a` or the like."""
    return re.fullmatch(_BLANK, cell) is not None


@dataclass(frozen=True)
class Column:
    """Cells held as one string, with a NUL before and after each.

    That takes a byte or two a character, pickles at once, and lets one regular expression check a
    million cells.
    """

    joined: str

    @classmethod
    def of(cls, cells: Iterable[str]) -> Self:
        return cls(_END.join(["", *cells, ""]))

    @classmethod
    def stacked(cls, parts: Iterable["Column"]) -> Self:
        return cls(_END + "".join(part.joined[1:] for part in parts))

    def __len__(self) -> int:
        return self.joined.count(_END) - 1

    def cells(self) -> list[str]:
        return self.joined.replace(CERTAIN_POINT, ".").split(_END)[1:-1]

    def first(self) -> str:
        return self.joined[1 : self.joined.find(_END, 1)]

    def repeats_its_first(self) -> bool:
        return self.joined.find(f"{_END}{self.first()}{_END}", 1) > 0

    @cached_property
    def has_letters(self) -> bool:
        return re.search(rf"[^\0-@{CERTAIN_POINT}]", self.joined) is not None

    def last(self) -> str:
        return self.joined[self.joined.rfind(_END, 0, -1) + 1 : -1]

    def without(self, positions: set[int]) -> Self:
        cells = self.joined.split(_END)[1:-1]
        return self.of(cell for position, cell in enumerate(cells) if position not in positions)

    def numbered(self) -> tuple["Column", Integers]:
        """The distinct cells in order of first appearance, however their accents are stored, and which each row has."""
        cells = Column(unicodedata.normalize("NFC", self.joined)).cells()
        numbers: defaultdict[str, int] = defaultdict(count().__next__)
        of_row = np.fromiter(map(numbers.__getitem__, cells), np.int64)
        return Column.of(numbers), of_row

    def ends(self) -> Integers:
        """Where the NULs are."""
        encoding, unit = ("ascii", np.uint8) if self.joined.isascii() else ("utf-32-le", np.uint32)
        return np.flatnonzero(np.frombuffer(self.joined.encode(encoding, "replace"), unit) == 0).astype(np.int32)

    def picked(self, positions: Integers, ends: Integers) -> Self:
        """The cells at these positions. Given the column's `ends`, that takes no pass over the others."""
        bounds = zip((ends[positions] + 1).tolist(), ends[positions + 1].tolist(), strict=True)
        return self.of([self.joined[start:end] for start, end in bounds])

    def matching(self, pattern: str) -> list[int]:
        """The positions of the cells that match."""
        positions, passed, start = [], 0, 0
        for found in re.finditer(f"{_END}(?=(?:{pattern}){_END})", self.joined):
            passed += self.joined.count(_END, start, found.start())
            start = found.start()
            positions.append(passed)
        return positions

    def first_other_than(self, pattern: str) -> int | None:
        """The position of the first cell that does not match."""
        found = re.search(rf"{_END}(?!(?:{pattern}){_END}|\Z)", self.joined)
        return self.joined.count(_END, 0, found.start()) if found else None

    def plain(self) -> Self:
        """The column with ordinary digits, and with the accountant's `(3)` and `3-` as `-3`."""
        text = self.joined
        if not text.isascii() and re.search("[０-９]", text):
            text = text.translate(_FROM_FULL_WIDTH)
        if f"){_END}" in text or f"-{_END}" in text:
            text = _ACCOUNTING_NEGATIVE.sub(r"-\1\2", text)
        return self if text == self.joined else type(self)(text)

    def blanks(self) -> list[int]:
        return self.matching(_BLANK)

    def words(self) -> list[int]:
        """The positions of the cells that are neither blank nor any kind of number."""
        return self.matching(f"(?!(?:{_ANY_NUMBER}|{_BLANK}){_END})[^{_END}]+")

    def first_misfit(self, mark: Mark | None = None) -> int | None:
        """The first cell that is neither blank nor a number with this decimal mark, or with either."""
        return self.first_other_than(f"{_NUMBER[mark] if mark else _ANY_NUMBER}|{_BLANK}")

    def first_marked(self) -> int | None:
        """The first cell with a point or comma between digits, whose value depends on the decimal mark."""
        if not any(mark in self.joined for mark in MARKS):
            return None
        found = re.search("[.,](?:[0-9]|(?<=[0-9].))", self.joined)
        return self.joined.count(_END, 0, found.start()) - 1 if found else None

    def values(self, mark: Mark) -> Floats:
        """The numbers of a column without misfits. Blank cells are NaN."""
        text = re.sub(f"{_END}{_BLANK}(?={_END})", f"{_END}nan", self.joined)
        for ignored in _GROUPERS + CURRENCY_SIGNS + ("," if mark == "." else "."):
            text = text.replace(ignored, "")
        for written, plain in {mark: ".", CERTAIN_POINT: ".", "−": "-", "%": "e-2"}.items():
            text = text.replace(written, plain)
        return np.array(text.split(_END)[1:-1], dtype=float)
