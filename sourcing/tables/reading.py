"""The account of what was read from a table, which every result passes on."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from sourcing.core.arrays import Floats, Integers

# More than this many rows or columns would bury the sentence.
_MOST_LISTED = 6
_REASONS = {"hidden": "hidden", "totals": "as totals", "blanks": "with blank cells"}


@dataclass(frozen=True)
class ColumnSummary:
    """The figures of one column. The mean is `weighted` if the rows have probabilities."""

    name: str
    mean: float
    least: float
    greatest: float
    unit: str | None = None
    weighted: bool = False

    @classmethod
    def of(cls, name: str, values: Floats, unit: str | None, weights: Floats | None) -> "ColumnSummary":
        mean = float(np.average(values, weights=weights))
        return cls(name, mean, float(values.min()), float(values.max()), unit, weights is not None)

    def to_dict(self) -> dict[str, object]:
        unit = {"unit": self.unit} if self.unit else {}
        return {"name": self.name, "mean": self.mean, "min": self.least, "max": self.greatest, **unit}

    def phrase(self) -> str:
        mean = f"{'weighted ' if self.weighted else ''}mean {_figure(self.mean)}{f' {self.unit}' if self.unit else ''}"
        return f"{mean}, from {_figure(self.least)} to {_figure(self.greatest)}"


@dataclass(frozen=True, eq=False)
class Reading:
    """`left_out` holds the file's own row numbers, under the name of the key that left them out."""

    file: str
    sheet: str | None
    rows: int
    left_out: Mapping[str, Integers]
    columns: Sequence[ColumnSummary]
    warnings: Sequence[str]

    def to_dict(self) -> dict[str, object]:
        return {
            "file": self.file,
            **({"sheet": self.sheet} if self.sheet else {}),
            "rows": self.rows,
            "left_out": {key: len(self.left_out.get(key, ())) for key in _REASONS},
            "columns": [column.to_dict() for column in self.columns],
        }

    def sentence(self) -> str:
        """Such as "Read 4 rows of `units` from long.csv: mean 530.5, from 10 to 1,100."."""
        rows, place = _rows(self.rows), f"{self.file}, sheet `{self.sheet}`" if self.sheet else self.file
        if len(self.columns) == 1:
            read = f"Read {rows} of `{self.columns[0].name}` from {place}: {self.columns[0].phrase()}."
        else:
            phrases = [f"`{column.name}` has {column.phrase()}" for column in self.columns]
            read = f"Read {rows} from {place}{': ' if phrases else ''}{listed(phrases, '; ')}."
        left_out = [
            f"{_rows(len(numbers))} {_REASONS[key]} (row{'s' * (len(numbers) > 1)} {listed(numbers.tolist())})"
            for key, numbers in self.left_out.items()
            if len(numbers)
        ]
        return f"{read} Left out {' and '.join(left_out)}." if left_out else read


def listed(items: Sequence[object], separator: str = ", ") -> str:
    """The first few items, and a count of the rest."""
    rest = [f"and {len(items) - _MOST_LISTED:,} more"] if len(items) > _MOST_LISTED else []
    return separator.join([*map(str, items[:_MOST_LISTED]), *rest])


def _rows(count: int) -> str:
    return f"{count:,} row{'s' * (count != 1)}"


def _figure(value: float) -> str:
    return f"{value:,.0f}" if 1e5 <= abs(value) < 1e15 else f"{value + 0.0:,.6g}"
