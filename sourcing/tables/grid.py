"""From rows of cells to named columns: finding the header, and collecting what lies beneath it."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from itertools import islice
from statistics import median_low

import numpy as np

from sourcing.core.arrays import Integers
from sourcing.core.errors import InputError
from sourcing.tables.column import CERTAIN_POINT, Column, is_blank, is_number
from sourcing.tables.text import folded, require_unpacked_within

MAX_MEGABYTES = 256
MAX_CELLS = 50_000_000
MAX_COLUMNS = 16_384
TOP_ROWS = 100
"""How many rows are searched for the header."""

Row = Sequence[str]
Place = tuple[int, int]
"""A cell's row number, and the position of its column."""

# Rows are turned into columns this many at a time, so that few cells are ever held as strings of their own.
_BATCH = 500


@dataclass(frozen=True)
class Markup:
    """What a sheet holds beside its values. Each text is a phrase about the cell, for a message."""

    hidden_rows: frozenset[int] = frozenset()
    unreadable: Mapping[Place, str] = field(default_factory=dict)
    column_sums: Mapping[Place, str] = field(default_factory=dict)

    def of_rows(self, row_numbers: Integers) -> "Markup":
        rows = set(row_numbers.tolist())
        notes = (self.unreadable, self.column_sums)
        kept = ({place: text for place, text in each.items() if place[0] in rows} for each in notes)
        return Markup(self.hidden_rows & rows, *kept)


@dataclass(frozen=True)
class Grid:
    """The cells under a header. `row_numbers` are the file's own, from 1. A workbook has no `separator`."""

    names: tuple[str, ...]
    columns: tuple[Column, ...]
    row_numbers: Integers
    separator: str | None = None
    sheet: str | None = None
    guessed_encoding: str | None = None
    markup: Markup = field(default_factory=Markup)
    spaced_names: tuple[str, ...] = ()
    """The names with their inner spaces as they were written."""


@dataclass(frozen=True)
class HeaderSearch:
    """What is known of a header before the file is opened: some of its names, or its row number."""

    needed: Sequence[str] = ()
    row_number: int | None = None

    @property
    def depth(self) -> int:
        return TOP_ROWS + (self.row_number or 0)

    def position(self, top: Sequence[Row]) -> int | None:
        """Where the header is among the first rows, or None if they are empty."""
        rows = {position: cells for position, row in enumerate(top) if (cells := _filled(row))}
        if self.row_number is not None:
            return self.row_number - 1 if self.row_number - 1 in rows else None
        if not rows:
            return None
        named = self._by_names(rows, top) if self.needed else None
        return _by_shape(rows, top) if named is None else named

    def is_met_by(self, row: Row) -> bool:
        return {folded(name) for name in self.needed} <= {folded(cell) for cell in _filled(row)}

    def _by_names(self, rows: dict[int, list[str]], top: Sequence[Row]) -> int | None:
        """The last row with the names before the figures start, since a title may repeat a name."""
        found = None
        for position, cells in rows.items():
            if found is not None and not is_wordy(cells):
                break
            if self.is_met_by(cells) and (is_wordy(cells) or _opens_the_table(position, top)):
                found = position
        return found


def collect(header: Row, body: Iterator[Row], first_row_number: int) -> Grid:
    """The rows that are not wholly empty, as columns of trimmed cells. Short rows end in blanks."""
    width = len(header)
    require_size(0, width)
    parts: list[list[Column]] = [[] for _ in header]
    numbers, start, characters = [np.empty(0, dtype=np.int32)], first_row_number, 0
    while batch := list(islice(body, _BATCH)):
        lengths = list(map(len, map(str.strip, map("".join, batch))))
        require_unpacked_within(characters := characters + sum(lengths), MAX_MEGABYTES)
        kept = [position for position, length in enumerate(lengths) if length]
        rows = [row if len(row := batch[at]) == width else [*row, *[""] * width][:width] for at in kept]
        for part, cells in zip(parts, zip(*rows, strict=True), strict=False):
            part.append(Column.of(map(str.strip, cells)))
        numbers.append(start + np.array(kept, dtype=np.int32))
        start += len(batch)
        require_size(start, width)
    spaced = tuple(" ".join(name.replace(CERTAIN_POINT, ".").strip().splitlines()) for name in header)
    names = tuple(" ".join(name.split()) for name in spaced)
    return Grid(names, tuple(map(Column.stacked, parts)), np.concatenate(numbers), spaced_names=spaced)


def require_size(rows: int, columns: int) -> None:
    if columns > MAX_COLUMNS:
        raise InputError(f"has more than the limit of {MAX_COLUMNS:,} columns; put each record on a row.")
    if rows * columns > MAX_CELLS:
        raise InputError(f"has more than the limit of {MAX_CELLS:,} cells; leave out unused columns.")


def is_wordy(row: Row) -> bool:
    return not any(map(is_number, _filled(row)))


def _filled(row: Row) -> list[str]:
    return [cell.strip() for cell in row[:MAX_COLUMNS] if cell.strip()]


def _width(row: Row) -> int:
    """The filled cells, and a blank first one, since a column of row labels often has no name."""
    filled = len(_filled(row))
    return filled and filled + (not row[0].strip())


def _opens_the_table(position: int, top: Sequence[Row]) -> bool:
    """Whether only a title lies above. Otherwise the store number 102 could be taken from a day's sales."""
    above = top[:position]
    if above and not _filled(above[-1]) and all(map(is_wordy, above)):
        return True
    return all(_width(row) < len(_filled(top[position])) for row in above)


def _by_shape(rows: dict[int, list[str]], top: Sequence[Row]) -> int:
    """The first row of words that is as wide as the body. A title is narrower, or has a gap beneath."""
    widths = [len(cells) for cells in rows.values()]
    body_width = median_low(widths[len(widths) // 2 :])
    figures = [at for at, cells in rows.items() if any(is_number(cell) or is_blank(cell) for cell in cells)]
    if body_width == 1 and figures:
        above = [position for position in rows if position < figures[0]]
        return above[-1] if above else figures[0]
    wide = [position for position in rows if _width(top[position]) >= body_width]
    first, *later = [position for position in wide[:3] if position not in figures] or wide[:1]
    after_gap = (at for at in later if at - 1 not in rows and at + 1 == min(figures, default=None))
    return next(after_gap, first)
