"""Rows that sum up the others, and would each pass for one enormous observation.

Some labels are proof enough. Rows that merely stand out are totals if their figures add up. Rows that do not even
stand out are totals only if so much adds up that it can hardly be chance.
"""

import math
import re
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence

import numpy as np

from sourcing.core.arrays import Floats, Integers
from sourcing.tables import sums
from sourcing.tables.column import Column, is_blank
from sourcing.tables.dates import dates_each_row
from sourcing.tables.labels import LabelledRows, Reasons, closing_statistics, labelled_rows
from sourcing.tables.table import Table

# With fewer figures than this, one may well equal the sum of all the others by chance.
_FEWEST_ADDENDS = 5
# That one figure is the sum of two others is too common even to mention.
_FEWEST_TO_MENTION = 3
# Sums that are less likely than this by accident are totals.
_MOST_CHANCE = 1e-3
# A report has its row labels in its first few columns, and its totals on a few levels.
_LABEL_COLUMNS = 4
_MOST_LEVELS = 4


def total_rows(table: Table, used: Sequence[str], of_one_series: bool, marked: bool = False) -> tuple[Reasons, Reasons]:
    """The rows that are totals, and those that may be. `used` names the columns that are read; none means all.

    Unless the rows are `of_one_series`, sums come easily, as with prices in even steps or probabilities. Then all
    columns must add up, and only the last row can be a sum without a mark. If totals must be `marked`, as among rows
    whose order means nothing, not even that.
    """
    positions = [table.position(name) for name in used]
    named = enumerate(zip(table.grid.names, table.grid.columns, strict=True))
    unused = [pair for at, pair in named if at not in positions][:_LABEL_COLUMNS]
    label_columns = [column for _, column in unused]
    # A row with a date of its own is no subtotal just because it adds up.
    dated = any(dates_each_row(name, column) for name, column in unused)
    proven, groups = labelled_rows(table.grid, positions)
    proven = _by_formula(table, positions) | proven
    statistics, beside_a_total = closing_statistics(table.grid.columns[0], proven) if of_one_series else ({}, False)
    proven |= statistics if beside_a_total else {}
    search = _Search(_figures(table, used or table.names), len(table), proven, of_one_series)
    search.doubt(statistics)
    search.doubt(_words_among_dates(label_columns))
    for group in groups:
        search.doubt({} if group.is_ordinary else group.reasons)
    groups = [group for group in groups if not (dated and group.is_ordinary)]
    while search.find_labelled(groups) or search.find_odd(label_columns, dated):
        pass
    if of_one_series and label_columns:
        search.find_means(label_columns[0])
    if not marked and not search.find_last() and of_one_series:
        search.find_unmarked(dated)
    return search.sure, search.doubtful()


class _Search:
    """The totals that are `sure` so far. Each `find_` method adds what it can, and says whether it did."""

    def __init__(self, figures: Floats, size: int, sure: Reasons, of_one_series: bool) -> None:
        self.sure = sure
        self._of_one_series = of_one_series
        self._doubtful: Reasons = {}
        # A footer has no figure, and takes no part in any sum.
        self._filled = np.flatnonzero(~np.isnan(figures).all(axis=1)) if figures.size else np.arange(size)
        self._figures = np.nan_to_num(figures) if figures.size else np.zeros((size, 1))

    def doubt(self, rows: Reasons) -> None:
        self._doubtful |= rows

    def doubtful(self) -> Reasons:
        rest = self._rest()
        return {at: self._doubtful[at] for at in rest[np.isin(rest, list(self._doubtful))].tolist()}

    def find_labelled(self, groups: Sequence[LabelledRows]) -> bool:
        """A group whose rows all add up, with the other groups' rows as data or without them."""
        rest = self._rest()
        unlabelled = ~np.isin(rest, [at for group in groups for at in group.reasons])
        for group in groups:
            for among in (rest, rest[unlabelled | np.isin(rest, list(group.reasons))]):
                for rows in (among, among[::-1]):
                    places = _places(rows, group.reasons)
                    if all(_confirms(group, values, places) for values in self._deciding_columns(rows)):
                        return self._add(group.reasons)
        return False

    def find_odd(self, label_columns: Sequence[Column], dated: bool) -> bool:
        """Rows that stand out in the same way, and all of which add up. If rows are `dated`, it takes several."""
        for rows, side in self._both_ways():
            values = self._figures[rows, 0]
            for order, column in enumerate(label_columns if sums.has_a_sum(values) else ()):
                for odd, is_glaring in _odd_rows(column, rows):
                    places = _places(rows, odd)
                    count = min(sums.addends(each, places, sums.ROUNDED) for each in self._deciding_columns(rows))
                    fewest = _FEWEST_TO_MENTION - (is_glaring and not order and self._of_one_series)
                    if count >= fewest and (not dated or _are_many(values, places)):
                        found = dict.fromkeys(odd, f"is labelled unlike the rows {side} it, and is their sum")
                        if _is_telling(values, places):
                            return self._add(found)
                        self.doubt({} if order else found)
        return False

    def find_means(self, labels: Column) -> bool:
        """The same for a pivot table of averages, which gives itself away by a total that is no sum."""
        for rows, side in self._both_ways() if self.sure and not self._times_counted() else ():
            for odd, _ in _odd_rows(labels, rows):
                places = _places(rows, odd)
                if len(rows) - 1 in places and sums.are_means(self._figures[rows, 0], places):
                    return self._add(dict.fromkeys(odd, f"is labelled unlike the rows {side} it, and is their mean"))
        return False

    def find_last(self) -> bool:
        """The last row, in a table without other totals, if it is the sum of many above it."""
        rest = self._rest()
        if self.sure or not len(rest):
            return False
        columns = [values for values in self._figures[rest].T if values[-1]]
        adds_up = all(math.isclose(values[:-1].sum(), values[-1], rel_tol=sums.EXACT) for values in columns)
        if adds_up and any(np.count_nonzero(values[:-1]) >= _FEWEST_ADDENDS for values in columns):
            return self._add({int(rest[-1]): "is the sum of the rows above it"})
        return False

    def find_unmarked(self, dated: bool) -> bool:
        """Rows that nothing but their figures set apart. A known total may rule them out, or give them away."""
        counted = self._times_counted()
        for rows, side in self._both_ways() if counted != 1 else ():
            columns = self._figures[rows].T
            for places in _guesses(columns[0], fewest=1 if counted else 2):
                count = min(sums.addends(values, places, sums.EXACT) for values in columns)
                found = {int(rows[at]): f"is the sum of the rows {side} it" for at in places}
                if dated and not _are_many(columns[0], places):
                    continue
                if count and not dated and (counted or _is_no_accident(columns[0], places, count)):
                    return self._add(found)
                if count >= _FEWEST_TO_MENTION:
                    self.doubt(found)
                    return False
        if counted > 1:
            rest = self._rest()
            largest = int(rest[self._figures[rest, 0].argmax()])
            self.doubt({largest: f"is the largest of rows that add up to {counted} times their total"})
        return False

    def _add(self, found: Reasons) -> bool:
        self.sure |= found
        return True

    def _deciding_columns(self, rows: Integers) -> Floats:
        return self._figures[rows, : 1 if self._of_one_series else None].T

    def _rest(self) -> Integers:
        return self._filled[~np.isin(self._filled, list(self.sure))]

    def _both_ways(self) -> tuple[tuple[Integers, str], ...]:
        rest = self._rest()
        return (rest, "above"), (rest[::-1], "beneath")

    def _times_counted(self) -> int:
        """How many times the other rows make up the known totals: twice if subtotals are among them. 0 if unknown."""
        totals, rest = self._figures[list(self.sure), 0], self._figures[self._rest(), 0]
        if not (totals.any() and rest.any()):
            return 0
        if math.isclose(rest.sum(), totals.sum(), rel_tol=sums.EXACT):
            return 1
        # An average divides the sum evenly too, but a grand total is the largest figure of all.
        grand = totals.max()
        possible = range(1, min(_MOST_LEVELS + 1, len(rest))) if grand >= rest.max() else ()
        return next((times for times in possible if math.isclose(rest.sum(), times * grand, rel_tol=sums.EXACT)), 0)


def _by_formula(table: Table, used: Sequence[int]) -> Reasons:
    formulas = table.grid.markup.column_sums.items()
    reasons = {number: reason for (number, at), reason in formulas if at in used or not used}
    positions = np.flatnonzero(np.isin(table.grid.row_numbers, list(reasons))).tolist()
    return {at: reasons[int(table.grid.row_numbers[at])] for at in positions}


def _figures(table: Table, names: Sequence[str]) -> Floats:
    """The columns that hold numbers, side by side, with NaN for blanks."""
    columns = [values for values in map(table.numbers_if_any, names) if values is not None]
    return np.column_stack(columns) if columns else np.empty((0, 0))


def _places(rows: Integers, chosen: Iterable[int]) -> set[int]:
    return set(np.flatnonzero(np.isin(rows, list(chosen))).tolist())


def _confirms(group: LabelledRows, values: Floats, places: set[int]) -> bool:
    if not places:
        return False
    is_clear = not group.is_ordinary and (group.is_bare or len(places) > 1)
    adds_up = sums.addends(values, places, sums.STALE if is_clear else sums.ROUNDED) > 1
    if is_clear and group.is_bare and sums.dwarf_the_rest(values, places):
        return True
    return (adds_up or sums.are_means(values, places)) and (not group.is_ordinary or _is_telling(values, places))


def _is_telling(values: Floats, totals: set[int]) -> bool:
    """Totals close the table. If these leave rows over, chance must be ruled out."""
    return len(values) - 1 in totals or sums.chance(values, totals) < _MOST_CHANCE


def _is_no_accident(values: Floats, totals: set[int], addends: int) -> bool:
    return addends >= _FEWEST_ADDENDS if len(totals) == 1 else _are_many(values, totals)


def _are_many(values: Floats, totals: set[int]) -> bool:
    """Whether there are several sums, and too many for chance."""
    return len(totals) > 1 and sums.chance(values, totals) < _MOST_CHANCE


def _guesses(values: Floats, fewest: int) -> Iterator[set[int]]:
    """Where unmarked totals may be: after each run of at least the `fewest` figures, or at the very end."""
    if sums.has_a_sum(values):
        yield from filter(None, (sums.closing_sums(values, shortest) for shortest in sorted({2, fewest})[::-1]))
        yield {len(values) - 1}


def _odd_rows(column: Column, rows: Integers) -> Iterator[tuple[list[int], bool]]:
    """Rows whose labels have a rare form, such as a year among months: all of them, and then each form's.

    The difference is glaring if the label is missing, or if the others are numbers or dates.
    """
    forms = Column(re.sub(r"[^\W\d]+", "a", re.sub(r"-?\d+(?:[.,٫]\d+)?", "9", column.joined))).cells()
    by_form = defaultdict(list)
    for at in np.sort(rows).tolist():
        by_form[forms[at]].append(at)
    usual, *rare = sorted(by_form, key=lambda form: -len(by_form[form]))
    if len(rare) > 1:
        yield [at for form in rare for at in by_form[form]], False
    for form in rare[:_MOST_LEVELS]:
        yield by_form[form], not form or (usual.startswith("9") and "9" not in form)


def _words_among_dates(label_columns: Sequence[Column]) -> Reasons:
    """Rows with a word where most others have their date or number."""
    if not label_columns or not (column := label_columns[0]).has_letters or not column.first()[:1].isdigit():
        return {}
    cells = column.cells()
    words = [at for at in column.matching(r"[^\d\0]+") if not is_blank(cells[at])]
    return {at: f"is labelled `{cells[at][:40]}`" for at in words} if 2 * len(words) < len(cells) else {}
