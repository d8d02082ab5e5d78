"""The rows of a column by their cell, so that finding one item's rows does not take a pass over all."""

from collections import defaultdict
from collections.abc import Iterable
from functools import cached_property

import numpy as np

from sourcing.core.arrays import Integers
from sourcing.core.names import normalised
from sourcing.tables.column import Column, Mark
from sourcing.tables.flags import number_of_cell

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
            labels = self._by_text.get(normalised(value)) if isinstance(value, str) else self._by_number.get(value)
            found.update(labels or ())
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
            labels[number_of_cell(cell, self._decimal)].append(label)
        return labels
