"""Signs that the rows of a history are not what they are taken for: one series, each row once and in its place."""

import math
import re
from collections.abc import Sequence
from contextlib import suppress
from functools import cached_property

import numpy as np

from sourcing.core.arrays import Floats, Integers
from sourcing.core.errors import InputError
from sourcing.tables.column import Column
from sourcing.tables.dates import holds_dates, holds_periods
from sourcing.tables.days import DateColumn, day_text
from sourcing.tables.reading import listed
from sourcing.tables.table import Table
from sourcing.tables.text import folded

# A long table names its series in its first few columns, and a wide one would take long to search.
_MOST_SEARCHED = 30
# Neither an offer nor the weather makes every sale this many times as large.
_FAR_APART = 10
_SHARE = re.compile(r"0|0?[.,٫][0-9]+|.*%")
_WEIGHT_NAMES = ("probability", "prob", "frequency")
# Probabilities that were typed with two decimals, such as three times 0.33, still count.
_SUM_TOLERANCE = 0.011
# Two sales may well be alike in every column, but not so many different ones in the same order.
_COPIED_RUN = 5
# Dates far from all the others are a slip if they are at most one in so many, and otherwise another season.
_FEW_DATES = 10


class _Groups:
    """A column's rows, grouped by their cell."""

    def __init__(self, name: str, column: Column) -> None:
        self.name, self.column = name, column

    @cached_property
    def _numbered(self) -> tuple[Column, Integers]:
        return self.column.numbered()

    @property
    def labels(self) -> Column:
        return self._numbered[0]

    @property
    def of_row(self) -> Integers:
        return self._numbered[1]

    def dividing(self, coarser: Integers) -> Integers:
        """The group of each row, numbered from 0, once these groups divide the `coarser` ones."""
        return np.unique(coarser * len(self.labels) + self.of_row, return_inverse=True)[1]

    def are_named(self) -> bool:
        """By text, or by whole numbers that recur as a store's does. Other figures are measurements."""
        if self.labels.first_misfit() is not None:
            return True
        return self.labels.first_other_than("[0-9]*") is None and len(self.labels) < len(self.column)

    def phrase(self) -> str:
        values = [f"`{cell[:30]}`" for cell in self.labels.cells()]
        name = f"`{self.name}`" if self.name else "a column without a name"
        return f"{name} has {len(values):,} values ({listed(values)})"


def pooled_series(table: Table, used: Sequence[str]) -> str | None:
    """A warning if dates repeat, or if a column sorts the figures into wholly different sizes."""
    times: list[_Groups] = []
    others: list[_Groups] = []
    for name, column in _others(table, used):
        (times if holds_periods(name, column) else others).append(_Groups(name, column))
    sign = (_repeated_dates(times, others) if times else None) or _different_sizes(table, used[0], others)
    return sign and (
        f"{table.place}: {sign}, but all rows were pooled as periods of one series. "
        "If that is not meant, keep one series, with one row for each period. "
        "A product's `demand` does that with `where` and `date`."
    )


def ignored_weights(table: Table, used: Sequence[str]) -> str | None:
    """A warning if a column that is not read looks like the rows' probabilities."""
    for name, column in _others(table, used):
        is_named_so = folded(name) in _WEIGHT_NAMES
        values = table.numbers_if_any(name) if is_named_so or (name and _SHARE.fullmatch(column.first())) else None
        if values is None or np.ptp(values := np.nan_to_num(values)) == 0:
            continue
        sums_to_1 = 0 <= values.min() < values.max() < 1 and math.isclose(values.sum(), 1, abs_tol=_SUM_TOLERANCE)
        if sums_to_1 or is_named_so:
            return (
                f"{table.place}: column `{name}` {'sums to 1' if sums_to_1 else 'seems to hold weights'}, but the rows "
                "were taken as equally likely. To weight them, read the file under `[scenarios]`, with a column that "
                "sums to 1 as its `probability`."
            )
    return None


def repeated_rows(table: Table) -> str | None:
    """A warning if a run of rows comes again, as when two exports overlap."""
    groups: Integers = np.zeros(len(table), dtype=np.int64)
    for column in table.grid.columns:
        groups = _Groups("", column).dividing(groups)
        if groups.max() == len(table) - 1:
            return None
    originals = np.unique(groups, return_index=True)[1][groups]
    distances = np.arange(len(table)) - originals
    starts = np.flatnonzero(np.diff(distances, prepend=-1))
    for at in starts[(np.diff(starts, append=len(table)) >= _COPIED_RUN) & (distances[starts] > 0)][:1].tolist():
        return (
            f"{table.where(at)} and those after it repeat the rows from {table.grid.row_numbers[originals[at]]} on, "
            "and were added to them. If two exports overlap, delete the copies."
        )
    return None


def stray_date(table: Table, day_of_row: Integers, days: Integers) -> str | None:
    """A warning if a few of the distinct `days` make the table more than twice as long, as a mistyped year does."""
    if len(days) < _FEW_DATES:
        return None
    after = int(np.diff(days).argmax()) + 1
    stray, nearest = days[[after - 1, after] if 2 * after < len(days) else [after, after - 1]].tolist()
    if _FEW_DATES * min(after, len(days) - after) > len(days) or 2 * abs(stray - nearest) <= np.ptp(days):
        return None
    return (
        f"{table.where(int((day_of_row == stray).argmax()))} is dated {day_text(stray)}, far from the other rows, "
        f"which {'start' if stray < nearest else 'end'} on {day_text(nearest)}. Correct the date if it is a slip."
    )


def unordered_dates(table: Table, used: Sequence[str]) -> list[str]:
    """A warning if the rows are taken as periods in the file's order, and their first column of dates has another."""
    for name in [name for name, column in _others(table, used) if name and holds_dates(column)][:1]:
        with suppress(InputError):
            dates = DateColumn(table, name)
            if (falls := np.diff(dates.days(dates.order())) < 0).any():
                return [
                    f"{table.where(int(falls.argmax()) + 1)} is dated before the row above it, but `window`, "
                    f'`features` and a backtest take the last rows for the latest; add date = "{name}".'
                ]
    return []


def _others(table: Table, used: Sequence[str]) -> list[tuple[str, Column]]:
    positions = {table.position(name) for name in used}
    named = zip(table.grid.names[:_MOST_SEARCHED], table.grid.columns, strict=False)
    return [pair for position, pair in enumerate(named) if position not in positions]


def _repeated_dates(times: Sequence[_Groups], others: Sequence[_Groups]) -> str | None:
    """A phrase with the columns that tell the rows of one date apart."""
    periods = times[0].of_row
    for time in times[1:]:
        periods = time.dividing(periods)
    groups, series, last = periods, [], len(periods) - 1
    for other in others:
        if groups.max() < last and other.are_named() and (finer := other.dividing(groups)).max() > groups.max():
            groups = finer
            series.append(other.phrase())
    # A month without its year comes round again even in a single series.
    if periods.max() == last or (groups.max() < last and not any(holds_dates(time.labels) for time in times)):
        return None
    return ", and ".join([f"the dates in `{times[0].name}` repeat", *series])


def _different_sizes(table: Table, name: str, others: Sequence[_Groups]) -> str | None:
    """A phrase about a column of names, if all figures under one name dwarf all those under another."""
    if (values := table.numbers_if_any(name)) is None:
        return None
    for other in others:
        if other.column.has_letters and _lie_far_apart(values, other.of_row):
            return f"{other.phrase()}, which differ over {_FAR_APART} times in `{name}`"
    return None


def _lie_far_apart(values: Floats, group_of_row: Integers) -> bool:
    """Days without a sale say nothing about a group's size, and nor does a single day."""
    groups, sold = group_of_row[values > 0], values[values > 0]
    recurs = np.bincount(groups) > 1
    least, greatest = np.full(len(recurs), np.inf), np.zeros(len(recurs))
    np.minimum.at(least, groups, sold)
    np.maximum.at(greatest, groups, sold)
    return bool(recurs.any() and least[recurs].max() > _FAR_APART * greatest[recurs].min())
