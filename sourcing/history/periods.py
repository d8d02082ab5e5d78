"""Days, weeks and months, numbered so that each period's successor has the next number."""

from typing import Literal, NamedTuple, Self

import numpy as np

from sourcing.core.arrays import Integers
from sourcing.tables.days import day_text

Period = Literal["day", "week", "month"]

# 1970-01-01, from which days are counted, was a Thursday.
_SINCE_MONDAY = 3


def numbers_of(days: Integers, period: Period) -> Integers:
    if period == "month":
        return days.astype("datetime64[D]").astype("datetime64[M]").astype(np.int64)
    return (days + _SINCE_MONDAY) // 7 if period == "week" else days


def first_days(numbers: Integers, period: Period) -> Integers:
    if period == "month":
        return numbers.astype("datetime64[M]").astype("datetime64[D]").astype(np.int64)
    return 7 * numbers - _SINCE_MONDAY if period == "week" else numbers


def number_of(day: int, period: Period) -> int:
    return int(numbers_of(np.array(day), period))


def name_of(number: int, period: Period) -> str:
    return day_text(int(first_days(np.array(number), period)))


class Span(NamedTuple):
    """A table's first and last whole period, and whether a part of one was dropped before and after them."""

    first: int
    last: int
    cut_at_start: bool
    cut_at_end: bool

    @classmethod
    def of(cls, days: Integers, period: Period) -> Self:
        """From the table's distinct days, in order. With one date a period, each stands for all of its period."""
        numbers = numbers_of(days, period)
        first, last, is_finer = int(numbers[0]), int(numbers[-1]), bool((np.diff(numbers) == 0).any())
        cut_at_start = is_finer and number_of(days[0] - 1, period) == first
        cut_at_end = is_finer and number_of(days[-1] + 1, period) == last
        return cls(first + cut_at_start, last - cut_at_end, cut_at_start, cut_at_end)
