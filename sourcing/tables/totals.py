"""Rows that sum up the others, and would each pass for one enormous observation.

Some labels are proof enough. Rows that merely stand out are totals if their figures add up. Rows that do not even
stand out are totals only if so much adds up that it can hardly be chance.
"""

import math
import re
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass

import numpy as np

from sourcing.core.arrays import Flags, Floats, Integers
from sourcing.core.errors import InputError
from sourcing.tables import sums
from sourcing.tables.column import Column, is_blank
from sourcing.tables.dates import holds_dates
from sourcing.tables.labels import Label, total_labels, trimmed
from sourcing.tables.table import Table

# With fewer figures than this, one may well equal the sum of all the others by chance.
_FEWEST_ADDENDS = 5
# That one figure is the sum of two others is too common even to mention.
_FEWEST_TO_MENTION = 3
# Several sums that are less likely than this by accident are subtotals.
_MOST_CHANCE = 1e-3
# A report has its row labels in its first few columns.
_LABEL_COLUMNS = 4

Reasons = dict[int, str]
"""Rows by position, each with a phrase that says what is odd about it."""


@dataclass(frozen=True)
class Totals:
    """The rows that are totals, and those that may be."""

    sure: Reasons
    doubtful: Reasons


def total_rows(table: Table, used: Sequence[str], of_one_series: bool) -> Totals:
    """Unless the rows are `of_one_series`, their order means little, and only the last can be an unmarked sum."""
    positions = [table.position(name) for name in used or table.names]
    unused = [column for at, column in enumerate(table.grid.columns) if at not in positions or not used]
    labelled = _labelled(table, positions if used else [])
    sure = _by_formula(table, positions) | labelled.sure
    figures = _figures(table, used or table.names)
    if not figures.size:
        return Totals(sure, labelled.doubtful)
    doubtful = _words_among_dates(unused) | labelled.doubtful
    rest, label_columns = _remaining(figures, sure), unused[:_LABEL_COLUMNS]
    while found := _labelled_sums(figures, rest, labelled.groups) or _odd_sums(figures, rest, label_columns):
        sure |= found
        rest = _remaining(figures, sure)
    if len(rest) > 1 and not _is_summed(figures, rest, sure):
        if not sure and _sums_all_before(figures[rest]):
            sure[int(rest[-1])] = "is the sum of the rows above it"
        elif of_one_series and not any(map(_dates_each_row, label_columns)):
            unmarked = _unmarked_sums(figures, rest)
            sure, doubtful = sure | unmarked.sure, doubtful | unmarked.doubtful
    has_figure = _has_figure(figures)
    return Totals(sure, {at: reason for at, reason in doubtful.items() if at not in sure and has_figure[at]})


@dataclass(frozen=True)
class _Labelled(Totals):
    """`groups` holds the rows whose labels leave doubt, with those labelled alike together."""

    groups: list[Reasons]


def _labelled(table: Table, used: Sequence[int]) -> _Labelled:
    sure, doubtful = {}, {}
    groups: dict[object, Reasons] = defaultdict(dict)
    for order, column in enumerate(table.grid.columns):
        among_figures = column.joined[1].isdigit()
        labels = total_labels(column, table.grid.guessed_encoding)
        if labels and order in used and not among_figures:
            # A state may be called `total`, but then the rest of its row is filled in.
            gaps = {at for other in used for at in table.grid.columns[other].matching("")}
            labels = {at: label for at, label in labels.items() if at in gaps and label.is_bare}
        if not labels:
            continue
        cells = column.cells()
        proven = _proven(labels, cells, among_figures, order == 0)
        for at, label in labels.items():
            reason = _reason(cells[at], label)
            if at in proven:
                sure[at] = reason
                continue
            groups[order, label.word, bool(label.before), bool(label.after)][at] = reason
            if not label.is_hint:
                doubtful[at] = reason
    return _Labelled(sure, doubtful, list(groups.values()))


def _proven(labels: Mapping[int, Label], cells: list[str], among_figures: bool, is_first: bool) -> set[int]:
    """The labels that need no arithmetic. A product may be called Total Care, and the weather may be average."""
    plain = {at: label for at, label in labels.items() if not label.is_hint}
    if among_figures:
        return set(plain)
    counts, last = Counter(map(trimmed, cells)), len(cells) - 1

    def is_proven(at: int, label: Label) -> bool:
        names_a_group = not label.is_bare and counts[label.before or label.after] >= 2 * counts[trimmed(cells[at])]
        closes = at == last and (is_first or len(plain) == 1)
        return label.is_certain or (is_first and label.is_bare) or names_a_group or closes

    return {at for at, label in plain.items() if is_proven(at, label)}


def _reason(cell: str, label: Label) -> str:
    garbled = "" if label.word in cell.lower() else f", which is `{label.word}` in another encoding"
    return f"is labelled `{cell[:40]}`{garbled}"


def _by_formula(table: Table, used: Sequence[int]) -> Reasons:
    reasons = {number: reason for (number, at), reason in table.grid.markup.column_sums.items() if at in used}
    positions = np.flatnonzero(np.isin(table.grid.row_numbers, list(reasons))).tolist()
    return {at: reasons[int(table.grid.row_numbers[at])] for at in positions}


def _figures(table: Table, names: Sequence[str]) -> Floats:
    """The columns that hold numbers, side by side, with NaN for blanks."""
    columns = []
    for name in names:
        with suppress(InputError):
            columns.append(table.numbers_with_gaps(name))
    return np.column_stack(columns) if columns else np.empty((0, 0))


def _has_figure(figures: Floats) -> Flags:
    return np.asarray(~np.isnan(figures).all(axis=1))


def _remaining(figures: Floats, totals: Iterable[int]) -> Integers:
    """The rows that have a figure and are not yet known as totals. A footer has none."""
    kept = _has_figure(figures)
    kept[list(totals)] = False
    return np.flatnonzero(kept)


def _is_summed(figures: Floats, rest: Integers, totals: Iterable[int]) -> bool:
    """Whether a known total is the sum of all the rest, which can then hide no other."""
    whole = np.nansum(figures[rest], axis=0)
    return bool((np.isclose(figures[list(totals)], whole, rtol=sums.EXACT, atol=0) & (whole != 0)).any())


def _both_ways(rest: Integers) -> tuple[tuple[Integers, str], ...]:
    return (rest, "above"), (rest[::-1], "beneath")


def _labelled_sums(figures: Floats, rest: Integers, groups: list[Reasons]) -> Reasons:
    """The first group whose rows all add up, with the other groups' rows as data or without them."""
    unlabelled = ~np.isin(rest, [at for group in groups for at in group])
    for group in groups:
        for among in (rest, rest[unlabelled | np.isin(rest, list(group))]):
            for rows, _ in _both_ways(among):
                values, places = np.nan_to_num(figures[rows, 0]), _places(rows, group)
                if places and (sums.addends(values, places, sums.ROUNDED) > 1 or sums.are_means(values, places)):
                    return group
    return {}


def _odd_sums(figures: Floats, rest: Integers, label_columns: list[Column]) -> Reasons:
    """The first set of rows that stand out in the same way, and all of which add up."""
    for rows, side in _both_ways(rest):
        values = np.nan_to_num(figures[rows, 0])
        for order, column in enumerate(label_columns if sums.has_a_sum(values) else ()):
            for odd in _odd_rows(column, rest):
                fewest = 2 if order == 0 and column.first()[:1].isdigit() else _FEWEST_TO_MENTION
                if sums.addends(values, _places(rows, odd), sums.ROUNDED) >= fewest:
                    return dict.fromkeys(odd, f"is labelled unlike the rows {side} it, and is their sum")
    return {}


def _places(rows: Integers, chosen: Iterable[int]) -> set[int]:
    return set(np.flatnonzero(np.isin(rows, list(chosen))).tolist())


def _odd_rows(column: Column, rows: Integers) -> Iterator[list[int]]:
    """Rows whose labels have a rare form, such as a year among months: all of them, and then each form's."""
    forms = Column(re.sub(r"[^\W\d]+", "a", re.sub(r"\d+", "9", column.joined))).cells()
    by_form = defaultdict(list)
    for at in rows.tolist():
        by_form[forms[at]].append(at)
    _, *rare = sorted(by_form.values(), key=len, reverse=True)
    if len(rare) > 1:
        yield [at for group in rare for at in group]
    yield from rare[:_LABEL_COLUMNS]


def _words_among_dates(unused: list[Column]) -> Reasons:
    """Rows with a word where all the others have their date or number."""
    if not unused or not unused[0].has_letters or not unused[0].joined[1].isdigit():
        return {}
    cells = unused[0].cells()
    words = [at for at in unused[0].matching(r"[^\d\0]+") if not is_blank(cells[at])]
    return {at: f"is labelled `{cells[at][:40]}`" for at in words} if 2 * len(words) < len(cells) else {}


def _dates_each_row(column: Column) -> bool:
    return holds_dates(column) and len(set(column.cells())) == len(column)


def _sums_all_before(figures: Floats) -> bool:
    telling = False
    for values in np.nan_to_num(figures).T:
        if values[-1] and not math.isclose(values[:-1].sum(), values[-1], rel_tol=sums.EXACT):
            return False
        telling |= bool(values[-1] and np.count_nonzero(values[:-1]) >= _FEWEST_ADDENDS)
    return telling


def _unmarked_sums(figures: Floats, rest: Integers) -> Totals:
    for rows, side in _both_ways(rest):
        columns = np.nan_to_num(figures[rows]).T
        for places in (sums.closing_sums(columns[0]), {len(rows) - 1}) if sums.has_a_sum(columns[0]) else ():
            count = min(sums.addends(values, places, sums.EXACT) for values in columns) if places else 0
            if count >= _FEWEST_TO_MENTION:
                found = {int(rows[at]): f"is the sum of the rows {side} it" for at in places}
                sure = count >= _FEWEST_ADDENDS if len(places) == 1 else sums.chance(columns[0], places) < _MOST_CHANCE
                return Totals(found, {}) if sure else Totals({}, found)
    return Totals({}, {})
