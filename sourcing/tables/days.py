"""Dates as people and programs write them, read as days since 1970-01-01. Nothing is guessed."""

import re
from contextlib import suppress
from datetime import date
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from sourcing.core.arrays import Flags, Integers
from sourcing.core.errors import InputError
from sourcing.tables.column import Column
from sourcing.tables.dates import DAY, MONTH, MONTH_NAME, YEAR
from sourcing.tables.table import Table

NO_DAY = -(10**9)
"""Stands for a cell that is no date."""

_EPOCH = date(1970, 1, 1).toordinal()
_MONTHS = ("jan", "feb", "mar|mär", "apr", "may|mai", "jun", "jul", "aug", "sep", "oct|okt", "nov", "dec|dez")
_WEEKDAY = (
    r"(?i:(?:mon|tues?|wed(?:nes)?|thu(?:rs?)?|fri|sat(?:ur)?|sun)(?:day)?"
    r"|mo|di|mi|do|fr|sa|so|(?:mon|diens|donners|frei|sams|sonn)tag|mittwoch)\.?,? "
)
_TIME = re.compile(
    r"(?<=[0-9日])(?:(?:,?\s+|T)[0-9]{1,2}:[0-9:.,]+|\s[0-9]{2}\.[0-9]{2}(?:\.[0-9]{2})?|T[0-9]{4,6})"
    r"(?:\s?(?i:[ap]\.?m\.?|uhr))?(?:\s?[A-Z]{1,4})?(?:\s?[-+][0-9:]{2,5})?(?:[ \[]\w+/\w+\]?)?(?=\0)"
)
_Y, _YY, _M, _D = f"(?P<year>{YEAR})", f"(?P<year>{YEAR}|[0-9]{{2}})", f"(?P<month>{MONTH})", f"(?P<day>{DAY})"
_NAME = f"(?P<name>{MONTH_NAME})"
_FORMS = [
    re.compile(f"(?:{_WEEKDAY})?{form}")
    for form in (
        rf"{_Y}[-/.年] ?{_M}(?:[-/.月] ?{_D}[日.]?|月)?",
        rf"{_D}\. ?{_M}\. ?{_YY}",
        rf"(?P<first>{DAY})(?P<mark>[-/])(?P<second>{DAY})(?P=mark){_YY}",
        rf"{_Y}(?P<month>[01][0-9])(?P<day>[0-3][0-9])",
        rf"{_M}[-/.]{_Y}",
        rf"{_D}(?:\.|st|nd|rd|th)?[-/ ]?{_NAME},?[-/ ]?{_YY}",
        rf"{_NAME}[- ](?:{_D}(?:st|nd|rd|th)?,?[- ])?{_Y}",
        rf"{_Y}[- ]?W(?P<week>[0-9]{{1,2}})",
    )
]
# A year of two digits below this is in our century.
_FIRST_SHORT_YEAR = 70
# Days that are read with their day for a year lie this many times as far apart, at the very least.
_FAR_WIDER = 10
_DAY_FIRST = "add day_first = true if the day comes first, or day_first = false if the month does"


class _Readings(NamedTuple):
    """The day that a cell means if its day comes first, if its month does, and if a year of two digits does."""

    day_first: int = NO_DAY
    month_first: int = NO_DAY
    year_first: int = NO_DAY
    depends_on_order: bool = False


def day_number(day: date) -> int:
    return day.toordinal() - _EPOCH


def day_text(number: int) -> str:
    return date.fromordinal(number + _EPOCH).isoformat()


def read_day(text: str, day_first: bool | None) -> int:
    """A date that was typed as a key."""
    found = _readings(_without_times(Column.of([text.strip()])).first())
    ways = {found.day_first, found.month_first} if day_first is None else {found[not day_first]}
    if len(ways := ways - {NO_DAY}) != 1:
        raise InputError(f"`{text}` {'can be read two ways' if ways else 'is no date'}; write it as 2024-04-03.")
    return ways.pop()


class DateColumn:
    """The dates of one column of a table."""

    def __init__(self, table: Table, name: str) -> None:
        self._table, self._name = table, name
        labels, self._label_of_row = _without_times(table.column(name)).numbered()
        readings = np.array([_readings(cell) for cell in labels.cells()], dtype=np.int64).reshape(-1, 4)
        self._day_first, self._month_first, self._year_first = readings.T[:3]
        self._is_open = readings[:, 3] > 0

    def unreadable(self) -> Integers:
        """The positions of the cells that are no date in either order."""
        return np.flatnonzero((np.maximum(self._day_first, self._month_first) == NO_DAY)[self._label_of_row])

    def order(self) -> bool | None:
        """Whether the day comes first, as the cells show it. None if no cell depends on that."""
        day_first = self._shown_order() if self._is_open.any() else None
        if self._year_first.min() > NO_DAY and np.ptp(self.days(day_first)) > _FAR_WIDER * np.ptp(self._year_first):
            raise self._refusal(0, f"may begin with its year; write years in full, or else {_DAY_FIRST}")
        return day_first

    def days(self, day_first: bool | None) -> Integers:
        """The day of each row."""
        days = self._month_first if day_first is False else self._day_first
        if (wrong := days == NO_DAY).any():
            order = f"day_first = {str(day_first).lower()}"
            raise self._refusal(int(wrong.argmax()), f"is no date with {order}; correct the cell or that key")
        return days[self._label_of_row]

    def _shown_order(self) -> bool | None:
        by_day, by_month = self._month_first == NO_DAY, self._day_first == NO_DAY
        if by_day.any() and by_month.any():
            other = self._cell(int(by_month.argmax()))
            raise self._refusal(int(by_day.argmax()), f"has its day first, unlike {other}; write all dates one way")
        if not (by_day.any() or by_month.any()):
            if not (differs := self._day_first != self._month_first).any():
                return None
            raise self._refusal(
                int(differs.argmax()), f"can be read two ways, and no other date settles it; {_DAY_FIRST}"
            )
        self._refuse_half_converted(self._day_first if by_day.any() else self._month_first, by_day | by_month)
        return bool(by_day.any())

    def _refuse_half_converted(self, days: Integers, shows_order: Flags) -> None:
        """A spreadsheet of another country swaps day and month wherever it can, and leaves the other dates as text."""
        converted = days[~self._is_open].astype("datetime64[D]")
        could_be_swapped = converted - converted.astype("datetime64[M]") < np.timedelta64(12, "D")
        if len(converted) and could_be_swapped.all() and shows_order[self._is_open].all():
            other = self._cell(int(self._is_open.argmin()))
            raise self._refusal(
                int(self._is_open.argmax()),
                f"is written unlike {other}, whose day and month a spreadsheet may have swapped; export the dates "
                f"again, or if they are right, {_DAY_FIRST}",
            )

    def _position(self, label: int) -> int:
        return int((self._label_of_row == label).argmax())

    def _cell(self, label: int) -> str:
        position = self._position(label)
        return f"`{self._table.texts(self._name)[position]}` in row {self._table.grid.row_numbers[position]}"

    def _refusal(self, label: int, complaint: str) -> InputError:
        return self._table.refusal(self._name, self._position(label), f"{complaint}.")


def _without_times(column: Column) -> Column:
    column = column.plain()
    return Column(_TIME.sub("", column.joined)) if re.search("[:T ]", column.joined) else column


# Every item of a long table has the same few thousand dates.
@lru_cache(2**14)
def _readings(cell: str) -> _Readings:
    cell = " ".join(cell.split())
    found = next(filter(None, (form.fullmatch(cell) for form in _FORMS)), None)
    if found is None:
        return _Readings()
    parts = found.groupdict()
    year = int(parts["year"])
    if "first" in parts:
        first, second = int(parts["first"]), int(parts["second"])
        year_first = _day(first, second, year) if year < 100 else NO_DAY
        return _Readings(_day(year, second, first), _day(year, first, second), year_first, True)
    if "week" in parts:
        with suppress(ValueError):
            return _Readings(monday := day_number(date.fromisocalendar(year, int(parts["week"]), 1)), monday)
        return _Readings()
    month, day = _month(parts["name"]) if "name" in parts else int(parts["month"]), int(parts.get("day") or 1)
    return _Readings(number := _day(year, month, day), number, _day(day, month, year) if year < 100 else NO_DAY)


def _month(name: str) -> int:
    return next(number for number, spellings in enumerate(_MONTHS, 1) if re.match(spellings, name, re.IGNORECASE))


def _day(year: int, month: int, day: int) -> int:
    century = 0 if year >= 100 else 2000 if year < _FIRST_SHORT_YEAR else 1900
    try:
        return day_number(date(century + year, month, day))
    except ValueError:
        return NO_DAY
