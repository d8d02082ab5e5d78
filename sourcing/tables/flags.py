"""Yes and no, as cells say them."""

import math
import re

import numpy as np

from sourcing.core.arrays import Floats
from sourcing.tables.column import MARKS, Column, Mark, is_number
from sourcing.tables.table import Table

# A spreadsheet saves TRUE and FALSE in the language that it runs in.
_YES = "true|yes|y|wahr|ja|vrai|oui|verdadero|verdadeiro|vero|sí|waar|sant|prawda|истина"
_NO = "false|no|n|falsch|nein|faux|non|falso|onwaar|nee|falskt|fałsz|ложь"
_FLAGS = dict.fromkeys(_YES.split("|"), True) | dict.fromkeys(_NO.split("|"), False)


def flag_of(cell: str) -> bool | None:
    return _FLAGS.get(cell.strip().lower())


def number_of_cell(cell: str, decimal: Mark) -> float:
    """With 1 for yes and 0 for no. NaN for any other word."""
    # A float cannot tell two long article numbers apart.
    if re.fullmatch("-?[0-9]{1,30}", cell):
        return int(cell)
    if not is_number(cell):
        return math.nan if (flag := flag_of(cell)) is None else flag
    column = Column.of([cell])
    mark = next(mark for mark in (decimal, *MARKS) if column.first_misfit(mark) is None)
    return float(column.values(mark)[0])


def other_words(table: Table, name: str) -> list[int]:
    """The positions of the cells that are no yes or no, no number, and not blank."""
    cells = table.texts(name)
    return [at for at in table.words(name) if flag_of(cells[at]) is None]


def numbers_or_flags(table: Table, name: str) -> Floats:
    """A column's numbers, with 1 for yes, 0 for no and NaN for a blank."""
    if not table.column(name).has_letters:
        return table.numbers_with_gaps(name)
    values = np.array([flag_of(cell) for cell in table.texts(name)], dtype=float)
    if (others := np.isnan(values)).any():
        values[others] = table.without(np.flatnonzero(~others).tolist()).numbers_with_gaps(name)
    return values
