"""Signs that the rows of a history are not equally likely sightings of one and the same thing."""

import math
import re
from collections.abc import Sequence

import numpy as np

from sourcing.core.errors import InputError
from sourcing.tables.column import Column
from sourcing.tables.dates import holds_dates, holds_periods
from sourcing.tables.reading import listed
from sourcing.tables.table import Table

# A long table names its series in its first few columns, and a wide one would take long to search.
_MOST_SEARCHED = 30
_SHARE = re.compile(r"0?[.,٫][0-9]+|.*%")
# Probabilities that were typed with two decimals, such as three times 0.33, still count.
_SUM_TOLERANCE = 0.011


def pooled_series(table: Table, used: Sequence[str]) -> str | None:
    """A warning if dates repeat, and other columns tell the rows of one date apart."""
    others = _others(table, used)
    times = [(name, column) for name, column in others if holds_periods(name, column)]
    if not times:
        return None
    keys: list[object] = list(zip(*(column.cells() for _, column in times), strict=True))
    distinct, series = len(set(keys)), []
    for name, column in others:
        if distinct < len(table) and (name, column) not in times and _holds_names(column):
            finer: list[object] = list(zip(keys, column.cells(), strict=True))
            if (count := len(set(finer))) > distinct:
                keys, distinct = finer, count
                series.append(_described(name, column))
    # A month without its year comes round again even in a single series.
    if not series or (distinct < len(table) and not any(holds_dates(column) for _, column in times)):
        return None
    return (
        f"{table.place}: the dates in `{times[0][0]}` repeat, and {' and '.join(series)}, so several series "
        "were pooled as if they were one. If that is not meant, keep the rows of one series only."
    )


def ignored_weights(table: Table, used: Sequence[str]) -> str | None:
    """A warning if a column that is not read looks like the rows' probabilities."""
    for name, column in _others(table, used):
        if name and _SHARE.fullmatch(column.first()) and _holds_probabilities(table, name):
            return (
                f"{table.place}: column `{name}` sums to 1, but the rows were taken as equally likely. "
                "To weight them, read the file under `[scenarios]`, with that column as its `probability`."
            )
    return None


def _others(table: Table, used: Sequence[str]) -> list[tuple[str, Column]]:
    positions = {table.position(name) for name in used}
    named = zip(table.grid.names[:_MOST_SEARCHED], table.grid.columns, strict=False)
    return [pair for position, pair in enumerate(named) if position not in positions]


def _holds_names(column: Column) -> bool:
    """Text, or whole numbers that recur as a store's does. Other figures are measurements."""
    if column.first_misfit() is not None:
        return True
    return column.first_other_than("[0-9]*") is None and len(set(column.cells())) < len(column)


def _described(name: str, column: Column) -> str:
    values = [f"`{cell[:30]}`" for cell in dict.fromkeys(column.cells())]
    return f"{f'`{name}`' if name else 'a column without a name'} has {len(values):,} values ({listed(values)})"


def _holds_probabilities(table: Table, name: str) -> bool:
    try:
        values = np.nan_to_num(table.numbers_with_gaps(name))
    except InputError:
        return False
    return 0 < values.min() < values.max() and math.isclose(values.sum(), 1, abs_tol=_SUM_TOLERANCE)
