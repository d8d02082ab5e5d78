"""The words with which spreadsheets and reports label a total, and the rows that have them."""

import re
import unicodedata
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import cache
from itertools import takewhile

from sourcing.tables.column import Column
from sourcing.tables.grid import Grid
from sourcing.tables.text import CODE_PAGES


def _words(text: str) -> frozenset[str]:
    return frozenset(text.split("|"))


_PARTIAL_AND_GRAND = _words(
    "subtotal|subtotals|sub-total|sub total|grand total|grand totals|overall result|zwischensumme|gesamtsumme"
    "|gesamtergebnis|teilergebnis|sous-total|sous total|total général|total general|total geral|subtotale"
    "|totale complessivo|subtotaal|eindtotaal|delsumma|totalsumma|delsum|välisumma|mezisoučet|celkový součet"
    "|suma końcowa|részösszeg|végösszeg|ara toplam|genel toplam|общий итог|промежуточный итог"
    "|小计|小計|总计|總計|総計|소계|총합계"
)
_TOTALS = _words(
    "total|totals|totale|totales|totalt|totaal|totali|totais|totaux|sum|summe|summa|suma|somme|somma|gesamt|insgesamt"
    "|average|mean|durchschnitt|mittelwert|moyenne|promedio|razem|ogółem|łącznie|celkem|celkom|spolu|součet|összesen"
    "|yhteensä|samtals|i alt|ukupno|skupaj|kokku|kopā|iš viso|toplam|jumlah|tổng cộng|σύνολο|итого|итог|всего"
    '|всього|разом|общо|укупно|סה"כ|סך הכל|المجموع|الإجمالي|รวม|कुल|योग|合计|合計|集計|汇总|平均|합계|총계'
)
# These also name ordinary things, so they count only where the figures add up.
_HINTS = _words("all|overall|result|ergebnis|ytd|year to date|cumulative|avg|tot|ttl|soma|計|계")
# These are ordinary words when they stand alone, as when the weather was average.
_RATINGS = _words("average|moyenne|promedio")
# These also end ordinary phrases, such as `dim sum`, `above average`, or `2024 Sum` for the summer.
_COMMON_ENDINGS = _words("sum|average|mean|รวม|平均")
# These count only at the foot of a table, since a salesman may be called Max.
_STATISTICS = _words("min|max|minimum|maximum|median|count|anzahl|std|stdev|std dev|standard deviation|variance")
# A label on more than this share of the rows is the name of the series, such as `Total US`.
_LARGEST_SHARE = 2 / 3
_UNSPACED_SCRIPT = re.compile("[\u0e00-\u0e7f\u3040-\u9fff\uac00-\ud7af]")


Reasons = dict[int, str]
"""Rows by position, each with a phrase that says what is odd about it."""


@dataclass(frozen=True)
class LabelledRows:
    """Rows that are labelled alike, but not beyond doubt.

    Their word `is_bare` if it is the whole label, and `is_ordinary` if it names other things as often as a total.
    """

    reasons: Reasons
    is_bare: bool
    is_ordinary: bool


@dataclass(frozen=True)
class _Label:
    """A cell with a word for a total. In `Q1 Total`, the `word` is `total`, and `before` is `q1`."""

    word: str
    before: str
    after: str

    @property
    def is_bare(self) -> bool:
        return not (self.before or self.after)

    @property
    def is_ordinary(self) -> bool:
        return self.word in _HINTS or (self.is_bare and self.word in _RATINGS)

    @property
    def needs_figures(self) -> bool:
        """Whether it proves nothing wherever it stands, unless its row adds up."""
        return self.word in _HINTS or (bool(self.before) and self.word in _COMMON_ENDINGS)


def labelled_rows(grid: Grid, used: Sequence[int]) -> tuple[Reasons, list[LabelledRows]]:
    """The rows whose labels prove them totals, and the groups of those that only suggest it."""
    proven: Reasons = {}
    groups: dict[object, LabelledRows] = {}
    for order, column in enumerate(grid.columns):
        labels, among_figures = _labels(column, grid.guessed_encoding), column.joined[1].isdigit()
        if labels and order in used and not among_figures:
            # A state may be called `total`, but then the rest of its row is filled in.
            gaps = {at for other in used for at in grid.columns[other].matching("")}
            labels = {at: label for at, label in labels.items() if at in gaps and label.is_bare}
        if not labels:
            continue
        cells = column.cells()
        beyond_doubt = _beyond_doubt(labels, cells, among_figures, order == 0)
        for at, label in labels.items():
            alike = (order, label.word, bool(label.before), bool(label.after))
            group = groups.setdefault(alike, LabelledRows({}, label.is_bare, label.is_ordinary))
            (proven if at in beyond_doubt else group.reasons)[at] = _reason(cells[at], label)
    return proven, [group for group in groups.values() if group.reasons]


def closing_statistics(column: Column, totals: Reasons) -> tuple[Reasons, bool]:
    """Rows such as `Min` and `Max` that end the table, and whether one of the `totals` stands with them."""
    if not totals and _trimmed(column.last()) not in _STATISTICS:
        return {}, False
    cells = column.cells()
    foot = list(takewhile(lambda at: at in totals or _trimmed(cells[at]) in _STATISTICS, reversed(range(len(cells)))))
    found = {at: f"is labelled `{cells[at]}`" for at in foot if at not in totals}
    return found, len(found) < len(foot)


def _beyond_doubt(labels: Mapping[int, _Label], cells: list[str], among_figures: bool, is_first: bool) -> set[int]:
    """The labels that need no arithmetic. A product may be called Total Care, but none is called Subtotal."""
    plain = {at: label for at, label in labels.items() if not label.needs_figures}
    if among_figures:
        return set(plain)
    counts, last = Counter(map(_trimmed, cells)), len(cells) - 1

    def is_proof(at: int, label: _Label) -> bool:
        names_a_group = not label.is_bare and counts[label.before or label.after] >= 2 * counts[_trimmed(cells[at])]
        closes = at == last and (is_first or len(plain) == 1)
        return label.word in _PARTIAL_AND_GRAND or (is_first and label.is_bare) or names_a_group or closes

    return {at for at, label in plain.items() if is_proof(at, label)}


def _reason(cell: str, label: _Label) -> str:
    garbled = (
        "" if _unaccented(label.word) in _unaccented(cell.lower()) else f", which is `{label.word}` in another encoding"
    )
    return f"is labelled `{cell[:40]}`{garbled}"


def _labels(column: Column, guessed_encoding: str | None) -> dict[int, _Label]:
    """The cells that begin or end with a word for a total, by position."""
    if not column.has_letters:
        return {}
    # Without their digits, a million codes come down to a few.
    stems = set(column.joined.encode(errors="replace").translate(None, b"0123456789").split(b"\0"))
    text = b"\0".join(stems).decode().lower()
    words = {spelling: word for spelling, word in _spellings(guessed_encoding).items() if spelling in text}
    if not words:
        return {}
    pattern = re.compile("|".join(_alone(spelling, words[spelling]) for spelling in sorted(words, key=len)[::-1]))
    labels: dict[str, _Label] = {}
    cells = column.cells()
    for cell, count in Counter(cells).items():
        if count > max(1, _LARGEST_SHARE * len(cells)):
            continue
        for found in pattern.finditer(lowered := cell.lower()):
            label = _Label(words[found[0]], _trimmed(lowered[: found.start()]), _trimmed(lowered[found.end() :]))
            if not (label.before and label.after):
                labels.setdefault(cell, label)
    return {position: labels[cell] for position, cell in enumerate(cells) if cell in labels}


def _trimmed(text: str) -> str:
    return text.strip(" :：*=-–.,()[]").lower()


def _alone(spelling: str, word: str) -> str:
    escaped = re.escape(spelling)
    return escaped if _UNSPACED_SCRIPT.match(word) else rf"(?<![\w-]){escaped}(?![\w-])"


@cache
def _spellings(guessed_encoding: str | None) -> dict[str, str]:
    """Each word under the ways in which it may turn up, in lower case."""
    words = sorted(_PARTIAL_AND_GRAND | _TOTALS | _HINTS)
    garbled = {spelling: word for word in words for spelling in _garbled(word, guessed_encoding)}
    return garbled | {_unaccented(word): word for word in words} | {word: word for word in words}


def _unaccented(word: str) -> str:
    """Capitals often go without their accents, as in `ΣΥΝΟΛΟ`."""
    return unicodedata.normalize("NFC", re.sub("[\u0300-\u036f]", "", unicodedata.normalize("NFD", word)))


def _garbled(word: str, guessed_encoding: str | None) -> Iterator[str]:
    """What becomes of a word if the guess is wrong, as when `Итого` turns into `Èòîãî`."""
    if guessed_encoding in CODE_PAGES and not word.isascii() and len(word) > 1:
        for written in {word, word.capitalize(), word.title(), word.upper()}:
            for page in CODE_PAGES:
                with suppress(UnicodeError):
                    yield written.encode(page).decode(guessed_encoding).lower()
