"""The rows of a column by their cell, so that finding one item's rows does not take a pass over all."""

import math
import re
from collections import defaultdict
from collections.abc import Iterable
from functools import cached_property

import numpy as np

from sourcing.core.arrays import Integers
from sourcing.tables.column import MARKS, Column, Mark, is_number
from sourcing.tables.flags import flag_of

Wanted = str | bool | int | float
"""A text matches the very same cell. A number, true or false matches every cell that reads as it."""


class Index:
    """The distinct cells are the `labels`, numbered in the order in which they first appear."""

    def __init__(self, column: Column, decimal: Mark) -> None:
        labels, self.label_of_row = column.numbered()
        self.labels, self._decimal = labels.cells(), decimal
        self._rows = np.argsort(self.label_of_row, kind="stable")
        self._starts = np.r_[0, np.cumsum(np.bincount(self.label_of_row))]

    def matching(self, values: Iterable[Wanted]) -> list[int]:
        """The labels that any of the values match."""
        found: set[int] = set()
        for value in values:
            found.update(self._by_text.get(value, ()) if isinstance(value, str) else self._by_number.get(value, ()))
        return sorted(found)

    def count(self, labels: list[int]) -> int:
        return sum(int(self._starts[label + 1] - self._starts[label]) for label in labels)

    def rows(self, labels: list[int]) -> Integers:
        """The positions of the rows with these labels, in order."""
        return np.sort(np.concatenate([self._rows[self._starts[at] : self._starts[at + 1]] for at in labels]))

    @cached_property
    def _by_text(self) -> dict[str, list[int]]:
        return {cell: [label] for label, cell in enumerate(self.labels)}

    @cached_property
    def _by_number(self) -> dict[float, list[int]]:
        labels = defaultdict(list)
        for label, cell in enumerate(self.labels):
            labels[self._number(cell)].append(label)
        return labels

    def _number(self, cell: str) -> float:
        # A float cannot tell two long article numbers apart.
        if re.fullmatch("-?[0-9]{1,30}", cell):
            return int(cell)
        if not is_number(cell):
            return math.nan if (flag := flag_of(cell)) is None else flag
        column = Column.of([cell])
        mark = next(mark for mark in (self._decimal, *MARKS) if column.first_misfit(mark) is None)
        return float(column.values(mark)[0])
