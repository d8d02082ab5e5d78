"""Which rows of a table are data, and the account of those that were read and left out."""

from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from sourcing.core.arrays import Floats, Integers
from sourcing.core.errors import InputError
from sourcing.tables.reading import ColumnSummary, Reading, listed
from sourcing.tables.series import ignored_weights, pooled_series
from sourcing.tables.table import Table
from sourcing.tables.text import doubt_about
from sourcing.tables.totals import total_rows
from sourcing.tables.units import without_unit


@dataclass(frozen=True)
class Purpose:
    """What a table is read for.

    `used` are the columns that are read; none means all. Of those, `names` hold no figures, and `weights` holds the
    rows' probabilities. In a `history` every row is a sighting of the same quantities. A reader that `carries` the
    other columns into its output shows their text too.
    """

    used: Sequence[str] = ()
    names: Collection[str] = ()
    weights: str | None = None
    history: bool = False
    carries: bool = False


@dataclass(frozen=True)
class Rules:
    """The keys that say which rows to leave out."""

    hidden: Literal["warn", "skip", "keep"]
    totals: Literal["refuse", "skip", "keep"]
    skip_blanks: bool


def records(table: Table, purpose: Purpose, rules: Rules) -> Table:
    """The table without the rows that are no data, and with its `reading`."""
    used = purpose.used or table.names
    positions = [table.position(name) for name in purpose.used]
    selection = _Selection(table)
    if rules.hidden == "skip":
        selection.leave_out("hidden", _hidden(table))
    if rules.totals != "keep" and len(selection.table):
        _leave_out_totals(selection, table, purpose, rules.totals == "refuse")
    _require_readable(selection, positions or [at for at, name in enumerate(table.grid.names) if name], rules)
    if rules.skip_blanks:
        selection.leave_out("blanks", {at for name in used for at in selection.table.column(name).blanks()})
    table = selection.table
    if not len(table):
        beneath = "that are not left out" if selection.left_out else "beneath its header"
        raise InputError(f"{table.file}: has no rows of data {beneath}; add some.")
    warnings = [*selection.warnings, *_doubts(table, purpose, rules)]
    warnings += _encoding_doubts(table, purpose, warnings.copy())
    columns = list(_summaries(table, purpose))
    reading = Reading(table.file, table.grid.sheet, len(table), selection.left_out, columns, warnings)
    return replace(table, reading=reading)


class _Selection:
    """A table as its rows are left out, step by step."""

    def __init__(self, table: Table) -> None:
        self.table = table
        self.left_out: dict[str, Integers] = {}
        self.warnings: list[str] = []

    def leave_out(self, key: str, positions: Collection[int]) -> None:
        if positions:
            self.left_out[key] = self.table.grid.row_numbers[sorted(positions)]
            self.table = self.table.without(positions)


def _hidden(table: Table) -> list[int]:
    hidden_rows = table.grid.markup.hidden_rows
    return np.flatnonzero(np.isin(table.grid.row_numbers, list(hidden_rows))).tolist() if hidden_rows else []


def _leave_out_totals(selection: _Selection, whole: Table, purpose: Purpose, refuse: bool) -> None:
    table = selection.table
    sure, doubtful = total_rows(table, purpose.used, purpose.history)
    if len(table) < len(whole):  # A total may count the hidden rows too.
        positions = {number: at for at, number in enumerate(table.grid.row_numbers.tolist())}
        for at, reason in total_rows(whole, purpose.used, purpose.history)[0].items():
            if (position := positions.get(int(whole.grid.row_numbers[at]))) is not None:
                sure.setdefault(position, reason)
                doubtful.pop(position, None)
    if sure and refuse:
        first = min(sure)
        raise InputError(
            f"{table.where(first)} {sure[first]}, so it looks like a total; "
            'add totals = "skip" to leave such rows out, or totals = "keep" if they are data.'
        )
    if doubtful:
        first, *others = sorted(doubtful)
        likewise = f" The same goes for row {listed(table.grid.row_numbers[others].tolist())}." if others else ""
        selection.warnings.append(
            f"{table.where(first)} {doubtful[first]}, and may be a total, but was read as data.{likewise} "
            'Delete it if it is a total, or add totals = "keep" if no row is.'
        )
    selection.leave_out("totals", sure)


def _require_readable(selection: _Selection, positions: Collection[int], rules: Rules) -> None:
    """A cell that has content but reads as empty must not pass for a blank, or for an empty row."""
    table = selection.table
    markup = table.grid.markup
    spared = set(selection.left_out["totals"].tolist() if "totals" in selection.left_out else ())
    spared |= markup.hidden_rows if rules.hidden == "skip" else set()
    for place, fault in markup.unreadable.items():
        is_total = place in markup.column_sums and rules.totals != "keep"
        if place[1] in positions and place[0] not in spared and not is_total:
            raise InputError(f"{table.place}, row {place[0]}: {fault}")


def _doubts(table: Table, purpose: Purpose, rules: Rules) -> Iterator[str]:
    used = purpose.used or table.names
    if rules.hidden == "warn" and (hidden := _hidden(table)):
        yield (
            f"{table.place}: {len(hidden):,} of {len(table):,} rows are hidden, as by a filter, and were read with the "
            'rest. Add hidden = "skip" to leave them out, or hidden = "keep" if they count.'
        )
    if purpose.history and (pooled := pooled_series(table, used)):
        yield pooled
    if purpose.history and not purpose.weights and (weights := ignored_weights(table, used)):
        yield weights
    for name in used:
        if name not in purpose.names and (cell := table.doubtful_decimal(name)):
            yield (
                f"{table.place}: `{cell}` in column `{name}` was read as a decimal, though it may have a thousands "
                'separator. Add decimal = "." or decimal = "," to say which is the decimal mark.'
            )
        if name not in purpose.names and (at := table.stray_percentage(name)) is not None:
            yield (
                f"{table.where(at)}: `{table.texts(name)[at]}` in column `{name}` was read in hundredths, but other "
                "figures there have no percent sign. Write them all in one way."
            )


def _encoding_doubts(table: Table, purpose: Purpose, warnings: Sequence[str]) -> Iterator[str]:
    """A guessed encoding matters only for the text that is used, carried along, or quoted in a warning."""
    shown = map(table.position, purpose.used) if purpose.used and not purpose.carries else range(len(table.grid.names))
    texts = [text for at in shown for text in (table.grid.names[at], table.grid.columns[at].joined)]
    quoted = [warning.removeprefix(table.place) for warning in warnings]
    if doubt := doubt_about(table.grid.guessed_encoding, [*texts, *quoted]):
        yield f'{table.file} {doubt}. Save it as UTF-8, or name its code page, as in encoding = "cp1251".'


def _summaries(table: Table, purpose: Purpose) -> Iterator[ColumnSummary]:
    """A column that cannot be read as numbers has none. Whoever needs its numbers will say what is wrong."""
    weights = _values(table, purpose.weights) if purpose.weights else None
    if weights is not None and not (weights.min() >= 0 and weights.sum() > 0):
        weights = None
    for name in dict.fromkeys(purpose.used or table.names):
        if name not in purpose.names and name != purpose.weights and (values := _values(table, name)) is not None:
            filled = ~np.isnan(values)
            if filled.any():
                unit = without_unit(table.column(name)).unit
                header = table.grid.names[table.position(name)]
                yield ColumnSummary.of(header, values[filled], unit, weights if filled.all() else None)


def _values(table: Table, name: str) -> Floats | None:
    values = table.numbers_if_any(name)
    return np.nan_to_num(values) if table.blank_is_zero and values is not None else values
