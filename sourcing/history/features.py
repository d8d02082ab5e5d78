"""One row of numbers for each period of the history, and one for the period to plan."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy.linalg import solve_banded

from sourcing.core.arrays import Flags, Floats, Integers
from sourcing.core.errors import InputError
from sourcing.core.keys import LARGEST_NUMBER
from sourcing.core.names import normalised
from sourcing.history.periods import first_days, numbers_of
from sourcing.history.rule import Rule
from sourcing.history.sales import FeatureColumn, Sales
from sourcing.tables.flags import number_of_cell
from sourcing.tables.table import NO_VALUE

# In periods: how soon a sale's weight halves in the three recent means, and in the mean over the same weekday.
_HALF_LIVES, _WEEKDAY_HALF_LIFE = (1, 4, 16), 28
_DAYS_IN_A_YEAR = 365.25
# Means of equal values may differ by this share.
_ROUNDING = 1e-11


@dataclass(frozen=True)
class Design:
    """The `rows` of the periods that can be fitted, with their `numbers`, `units` and flags, and the `planned` row."""

    numbers: Integers
    rows: Floats
    units: Floats
    sold_out: Flags
    planned: Floats
    warnings: list[str]

    def __len__(self) -> int:
        return len(self.rows)


def design(sales: Sales, rule: Rule) -> Design:
    numbers, blocks, warnings = np.append(sales.numbers, sales.planned), list[Floats](), list[str]()
    for name in rule.features:
        if name in rule.columns:
            values, is_new = _own(sales, name, rule.given.get(name))
            blocks.append(values)
            warnings += [
                f"the feature `{name}` has a text that the history never had, so nothing is known of its effect."
            ] * is_new
        else:
            blocks.append(np.column_stack([*_recent(sales, numbers)]) if name == "recent" else _calendar(sales, name))
    rows = np.hstack(blocks)
    # Only the first periods lack anything: they have no recent sales.
    fitted = ~np.isnan(rows[:-1]).any(axis=1)
    warnings += [
        f"the feature `{name}` has a value unlike any in the history, so little is known of its effect."
        for name, block in zip(rule.features, blocks, strict=True)
        if _lies_far_outside(block[-1], block[:-1][fitted])
    ]
    return Design(
        sales.numbers[fitted], rows[:-1][fitted], sales.units[fitted], sales.sold_out[fitted], rows[-1:], warnings
    )


def _lies_far_outside(planned: Floats, past: Floats) -> bool:
    """By more than the past's own range, which is none for a weekday or an offer that never came."""
    if not len(past):
        return False
    low, high = past.min(axis=0), past.max(axis=0)
    return bool((np.maximum(planned - high, low - planned) > high - low + _ROUNDING * np.abs(high)).any())


def _calendar(sales: Sales, name: str) -> Floats:
    assert sales.period
    days = first_days(np.append(sales.numbers, sales.planned), sales.period)
    if name == "weekday":
        return np.eye(7)[days - first_days(numbers_of(days, "week"), "week")]
    if name == "month":
        return np.eye(12)[numbers_of(days, "month") % 12]
    angles = 2 * math.pi * days / _DAYS_IN_A_YEAR
    return np.column_stack([np.sin(angles), np.cos(angles)])


def _recent(sales: Sales, numbers: Integers) -> Iterator[Floats]:
    """Each period sees sales only as near to it as the planned one does."""
    seen_until = numbers - (sales.planned - sales.last)
    for half_life in _HALF_LIVES:
        yield (means := _fading_means(sales.numbers, sales.units, half_life, seen_until))
    if sales.period == "day":
        by_weekday = np.empty(len(numbers))
        for weekday in range(7):
            past, wanted = sales.numbers % 7 == weekday, numbers % 7 == weekday
            by_weekday[wanted] = _fading_means(
                sales.numbers[past], sales.units[past], _WEEKDAY_HALF_LIFE, seen_until[wanted]
            )
        yield np.where(np.isnan(by_weekday), means, by_weekday)


def _fading_means(numbers: Integers, units: Floats, half_life: float, ends: Integers) -> Floats:
    """The mean of the sales up to each end, with weights that halve going back. NaN where there are none."""
    if not len(numbers):
        return np.full(len(ends), np.nan)
    # Each sum is the period's own term plus a share of the sum before, which makes a bidiagonal system.
    bands = np.array([np.ones(len(numbers)), np.append(-(0.5 ** (np.diff(numbers) / half_life)), 0)])
    sums, weights = solve_banded((1, 0), bands, np.column_stack([units, bands[0]]), check_finite=False).T
    return np.append(np.nan, sums / weights)[np.searchsorted(numbers, ends, side="right")]


def _own(sales: Sales, name: str, given: str | float | None) -> tuple[Floats, bool]:
    """A user's column in the history and then in the planned period, and whether that has a new text."""
    column = sales.columns[name]
    past = column.at(sales.numbers)
    for number in sales.numbers[np.isnan(past).any(axis=1)].tolist():
        if number in column.blanks:
            raise InputError(f"{column.blanks[number]}: the cell in column `{name}` {NO_VALUE}")
        raise InputError(
            f'missing = "zero" adds {sales.phrase(number)}, which has no value of the feature `{name}`; '
            'give every period a row, use missing = "skip", or leave the feature out.'
        )
    planned = column.at(np.array([sales.planned]))[0] if given is None else _as_values(column, name, given)
    if np.isnan(planned).any():
        raise InputError(
            f"the feature `{name}` has no value for {sales.phrase(sales.planned)}; add it to `given`, as in "
            f"given = {{ {name} = ... }}, or to a row of that {sales.noun}."
        )
    known = past.any(axis=0) | (column.texts is None)
    is_new = planned[~known].any() or (column.texts is not None and bool(given) and not planned.any())
    return np.vstack([past, planned])[:, known], bool(is_new)


def _as_values(column: FeatureColumn, name: str, given: str | float) -> Floats:
    if column.texts is not None:
        wanted = normalised(given) if isinstance(given, str) else f"{given:.15g}"
        return np.array([text == wanted for text in column.texts], dtype=float)
    # A table of products gives every cell of `given` as text.
    number = number_of_cell(given.strip(), ".") if isinstance(given, str) else given
    if not abs(number) <= LARGEST_NUMBER:
        raise InputError(
            f"`given`: the column `{name}` holds numbers, so `{given}` must be one too, up to {LARGEST_NUMBER:g}."
        )
    return np.array([number], dtype=float)
