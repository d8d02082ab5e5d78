"""Telling the columns that say when from those that say what or how much."""

import re
from functools import lru_cache

from sourcing.tables.column import Column
from sourcing.tables.grid import MAX_COLUMNS
from sourcing.tables.text import folded

YEAR, MONTH, DAY = "(?:19|20)[0-9]{2}", "(?:0?[1-9]|1[0-2])", "[0-3]?[0-9]"
MONTH_NAME = (
    r"(?i:jan(?:uary?)?|feb(?:ruary?)?|m[aä]r(?:ch|z)?|apr(?:il)?|ma[iy]|jun[ei]?|jul[yi]?|aug(?:ust)?"
    r"|sep(?:t|tember)?|o[ck]t(?:ober)?|nov(?:ember)?|de[cz](?:ember)?)\.?"
)
_DATE = "|".join(
    (
        rf"{YEAR}[-/.年]{MONTH}(?:[-/.月]{DAY}日?|月)?(?:[ T][0-9][^\0]*)?",
        rf"{DAY}[-/.] ?{DAY}[-/.] ?(?:{YEAR}|[0-9]{{2}})(?: [0-9][^\0]*)?",
        rf"{MONTH}[-/.]{YEAR}|{YEAR}[01][0-9][0-3][0-9]",
        rf"{YEAR}[- ]?[WQ][0-9]{{1,2}}|(?:K?W|Q)[0-9]{{1,2}}[-/ ]{YEAR}",
        rf"(?:{DAY}\.?[- ])?{MONTH_NAME}[- ](?:{DAY}, )?(?:{YEAR}|[0-9]{{2}})",
    )
)
# Without its year, a day or a month is told from a decimal by a leading zero or a closing point.
_PERIOD = re.compile(rf"{_DATE}|{MONTH_NAME}|K?W[0-9]{{1,2}}|0[1-9]\.[0-9]{{1,4}}\.?|[0-9]{{1,2}}\.(?:[0-9]{{1,2}}\.)?")
_PERIOD_NUMBERS = (YEAR, "(?:K?W)?[0-9]{1,3}")
_PERIOD_NAME = re.compile(
    r"(?:(?:calendar|fiscal|iso|order|sales?|posting|invoice)[ _]?)?"
    "(?:date|ds|day|week|month|quarter|year|season|period|time|timestamp|hour|wk|yr|fy"
    "|datum|tag|woche|kw|monat|quartal|jahr|saison|p[eé]riode|jour|semaine|mois|année|fecha|día|semana|mes|año"
    "|tydzień|miesiąc|rok|giorno|settimana|mese|anno|дата|день|неделя|месяц|год|日付|日期)"
    r"(?:[ _]?(?:no\.?|nr\.?|number|id|start|end|ending))?"
)


def holds_dates(column: Column) -> bool:
    """Whether every cell is a day, week, month or quarter with its year."""
    return re.fullmatch(_DATE, column.first()) is not None and column.first_other_than(_DATE) is None


def holds_periods(name: str, column: Column) -> bool:
    """Whether a column tells the time, if only in part, going by its name or by its cells."""
    by_cells = _PERIOD.fullmatch(column.first()) is not None or column.first_other_than(YEAR) is None
    return by_cells or _names_a_period(name)


def dates_each_row(name: str, column: Column) -> bool:
    """Whether each row has a date, year or number of a period, and no two have the same."""
    if column.repeats_its_first():
        return False
    numbered = _names_a_period(name) and any(column.first_other_than(form) is None for form in _PERIOD_NUMBERS)
    return (numbered or holds_dates(column)) and len(set(column.cells())) == len(column)


@lru_cache(MAX_COLUMNS)
def _names_a_period(name: str) -> bool:
    return _PERIOD_NAME.fullmatch(folded(name)) is not None
