"""From the rows of one item to its sales and features, period by period."""

from functools import cached_property
from typing import NamedTuple

import numpy as np

from sourcing.core.arrays import Flags, Floats, Integers
from sourcing.core.errors import InputError
from sourcing.history.keys import HistoryKeys
from sourcing.history.periods import Span, name_of, number_of, numbers_of
from sourcing.history.sales import FeatureColumn, Sales, without_negatives
from sourcing.laws.numerics import totals
from sourcing.tables.days import DateColumn
from sourcing.tables.flags import numbers_or_flags, other_words
from sourcing.tables.series import unordered_dates
from sourcing.tables.table import NO_VALUE, Table

MOST_TEXTS = 500
# A sum is rounded to this many digits of its addends, so that it does not depend on their order.
_DIGITS = 13


class Dating(NamedTuple):
    """What the whole table says about time, and the day to plan for if the case names one."""

    span: Span
    day_first: bool | None
    planned_day: int | None


class ItemRows:
    """Each row has the number of its period. Those from `_start` to `_last` are the history."""

    def __init__(self, keys: HistoryKeys, table: Table, dating: Dating | None) -> None:
        self._keys, self._table, self._dating = keys, table, dating
        if dating and keys.date:
            self._numbers = numbers_of(DateColumn(table, keys.date).days(dating.day_first), keys.period)
            span, day = dating.span, dating.planned_day
            self._planned = span.last + 1 if day is None else number_of(day, keys.period)
            self._start, self._last = max(span.first, int(self._numbers.min())), min(span.last, self._planned - 1)
        else:
            self._numbers = np.arange(1, len(table) + 1)
            # Blank rows at the end are there for their features, unless they can only mean that nothing was sold.
            are_zeros = table.blank_is_zero and not keys.rule.columns
            filled = self._numbers if are_zeros else np.delete(self._numbers, table.column(keys.column).blanks())
            self._start, self._last = 1, int(filled.max(initial=0))
            self._planned = self._last + 1
        self._in_history = (self._numbers >= self._start) & (self._numbers <= self._last)

    def with_blanks(self) -> list[int]:
        """The positions of the history's rows that lack a value."""
        keys, history, blank = self._keys, self._history, set[int]()
        for name in filter(None, [keys.column, keys.sold_out, *keys.rule.columns]):
            is_text = name in keys.rule.columns and other_words(history, name)
            blank.update(history.column(name).matching("") if is_text else history.column(name).blanks())
        return np.flatnonzero(self._in_history)[sorted(blank)].tolist()

    def understated(self, skipped: list[int]) -> list[str]:
        """A warning if a period still counts once these rows are left out."""
        counts = np.isin(self._numbers[skipped], np.delete(self._numbers, skipped)) | (self._keys.missing == "zero")
        return [
            f"{self._table.where(at)} is left out for a blank cell, but its {self._keys.period} still counts, as if "
            f"that row had sold nothing. That goes for {counts.sum():,} in all; fill them in."
            for at in np.compress(counts, skipped)[:1].tolist()
        ]

    def sales(self) -> Sales:
        keys, numbers = self._keys, self._numbers[self._in_history]
        if self._last < self._start or (not len(numbers) and keys.missing != "zero"):
            raise self._no_history()
        position, count = numbers - self._start, self._last - self._start + 1
        sums = _sums(position, self._history.numbers(keys.column)[0], count)
        sold_out = totals(position, self._sold_out().astype(float), count) > 0
        kept = self._kept(np.bincount(position, minlength=count) > 0)
        units, warnings = without_negatives(sums[kept])
        warnings += (
            self._cut_periods(self._dating.span) if self._dating else unordered_dates(self._table, [keys.column])
        )
        return Sales(
            keys.period if self._dating else None,
            self._start + np.flatnonzero(kept),
            units,
            sold_out[kept],
            self._last,
            self._planned,
            {name: self._feature(name) for name in keys.rule.columns},
            [*warnings, *filter(None, map(self._stray_text, keys.rule.columns))],
        )

    @cached_property
    def _history(self) -> Table:
        return self._only(self._in_history)

    def _only(self, rows: Flags) -> Table:
        return self._table.without(np.flatnonzero(~rows).tolist())

    def _kept(self, has_rows: Flags) -> Flags:
        keys = self._keys
        if keys.missing == "refuse" and not has_rows.all():
            first, others = name_of(self._start + int(has_rows.argmin()), keys.period), (~has_rows).sum() - 1
            raise InputError(
                f"{self._table.place} has no row for the {keys.period} {'from ' * (keys.period != 'day')}{first}"
                f"{f', nor for {others:,} more' if others else ''}; add "
                'missing = "zero" if nothing was sold then, or missing = "skip" if it was closed or not recorded. '
                "If a row stands for a longer time, set `period`."
            )
        return has_rows | (keys.missing == "zero")

    def _sold_out(self) -> Flags:
        history, name = self._history, self._keys.sold_out
        if name is None:
            return np.zeros(len(history), dtype=bool)
        unclear = "does not say whether stock ran out; write true or false, yes or no, or a number from 0 up."
        for at in other_words(history, name):
            raise history.refusal(name, at, unclear)
        values = numbers_or_flags(history, name)
        for at in np.flatnonzero((values < 0) | (np.isnan(values) & (not history.blank_is_zero))).tolist():
            raise history.refusal(name, at, unclear if values[at] < 0 else NO_VALUE)
        return values > 0

    def _feature(self, name: str) -> FeatureColumn:
        """The history says whether it holds numbers or texts. A word among the planned period's numbers is none."""
        is_text, rows = bool(other_words(self._history, name)), self._in_history | (self._numbers == self._planned)
        if not is_text and len(self._history):
            rows[other_words(self._table, name)] = False
        table, (numbers, position) = self._only(rows), np.unique(self._numbers[rows], return_inverse=True)
        if not len(table):
            raise self._no_history()
        if is_text:
            labels, label_of_row = table.column(name).numbered()
            texts, text_of_label = np.unique(labels.cells(), return_inverse=True)
            cell = text_of_label[label_of_row]
            if len(texts) > MOST_TEXTS:
                raise InputError(
                    f"`features`: column `{name}` has {len(texts):,} different texts, and the limit is {MOST_TEXTS}; "
                    "group them, or leave it out."
                )
            sums = totals(position * len(texts) + cell, np.ones(len(cell)), len(numbers) * len(texts))
            sums, is_blank = sums.reshape(len(numbers), -1)[:, texts != ""], texts[cell] == ""
        else:
            values = numbers_or_flags(table, name)
            sums, is_blank = _sums(position, np.nan_to_num(values), len(numbers))[:, None], np.isnan(values)
        blank_rows = [] if table.blank_is_zero else np.flatnonzero(is_blank)[::-1].tolist()
        blanks = {int(numbers[position[at]]): table.where(at) for at in blank_rows}
        means = np.where(np.isin(numbers, list(blanks))[:, None], np.nan, sums / np.bincount(position)[:, None])
        return FeatureColumn(numbers, means, list(filter(None, texts.tolist())) if is_text else None, blanks)

    def _stray_text(self, name: str) -> str | None:
        history = self._history
        if not 0 < 2 * len(words := other_words(history, name)) < len(history) - len(history.column(name).blanks()):
            return None
        return (
            f"{history.where(words[0])}: `{history.texts(name)[words[0]][:40]}` is no number, so each value of the "
            f"feature `{name}` was taken as a name, and not as an amount. Correct the cell if that is not meant."
        )

    def _cut_periods(self, span: Span) -> list[str]:
        period = self._keys.period
        cut = [span.first - 1] * span.cut_at_start + [span.last + 1] * span.cut_at_end
        return [
            f"{self._table.place} covers only a part of the {period} from {name_of(number, period)}, which is left out."
            for number in dict.fromkeys(cut)
        ]

    def _no_history(self) -> InputError:
        keys, place = self._keys, self._table.place
        if self._dating is None:
            return InputError(f"{place} has no figure in column `{keys.column}` of these rows; check `where`.")
        if self._dating.span.last < self._dating.span.first:
            return InputError(f"{place} covers no whole {keys.period}; add rows, or choose a shorter `period`.")
        planned = name_of(self._planned, keys.period)
        return InputError(f"{place} has no {keys.period} of sales before {planned}; check `plan_for` and `where`.")


def _sums(groups: Integers, values: Floats, count: int) -> Floats:
    sums, sizes = totals(groups, values, count), totals(groups, np.abs(values), count)
    for at in np.flatnonzero((np.bincount(groups, minlength=count) > 1) & (sums % 1 != 0)):
        sums[at] = round(float(sums[at]), _DIGITS - int(np.ceil(np.log10(sizes[at]))))
    return sums
