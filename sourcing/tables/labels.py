"""The words with which spreadsheets and reports label a total, and where a column has them."""

import re
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from functools import cache

from sourcing.tables.column import Column
from sourcing.tables.text import CODE_PAGES

_PARTIAL_AND_GRAND = (
    "subtotal|subtotals|sub-total|sub total|grand total|grand totals|overall result|zwischensumme|gesamtsumme"
    "|gesamtergebnis|teilergebnis|sous-total|total général|total general|total geral|subtotale|totale complessivo"
    "|subtotaal|eindtotaal|delsumma|totalsumma|delsum|välisumma|mezisoučet|celkový součet|suma końcowa|részösszeg"
    "|végösszeg|ara toplam|genel toplam|общий итог|промежуточный итог|小计|小計|总计|總計|総計|소계|총합계"
)
_TOTALS = (
    "total|totals|totale|totales|totalt|totaal|totali|totais|sum|summe|summa|suma|somme|somma|gesamt|insgesamt"
    "|average|mean|durchschnitt|mittelwert|moyenne|promedio|razem|ogółem|łącznie|celkem|celkom|spolu|součet|összesen"
    "|yhteensä|i alt|ukupno|skupaj|kokku|kopā|iš viso|toplam|jumlah|tổng cộng|σύνολο|итого|итог|всего|всього|разом"
    '|общо|укупно|סה"כ|סך הכל|المجموع|الإجمالي|รวม|कुल|合计|合計|集計|汇总|平均|합계|총계'
)
# These also name ordinary things, so they count only where the figures add up.
_HINTS = "all|overall|result|ergebnis|ytd|year to date|cumulative|avg|tot|ttl|soma|計|계"
_UNSPACED_SCRIPT = re.compile("[\u0e00-\u0e7f\u3040-\u9fff\uac00-\ud7af]")


@dataclass(frozen=True)
class Label:
    """A cell with a word for a total. In `Q1 Total`, the `word` is `total`, and `before` is `q1`."""

    word: str
    before: str
    after: str

    @property
    def is_bare(self) -> bool:
        return not (self.before or self.after)

    @property
    def is_certain(self) -> bool:
        """No product or state is called Subtotal."""
        return self.word in _PARTIAL_AND_GRAND.split("|")

    @property
    def is_hint(self) -> bool:
        return self.word in _HINTS.split("|")


def total_labels(column: Column, guessed_encoding: str | None) -> dict[int, Label]:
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
    labels: dict[str, Label] = {}
    cells = column.cells()
    for cell in set(cells):
        for found in pattern.finditer(lowered := cell.lower()):
            label = Label(words[found[0]], trimmed(lowered[: found.start()]), trimmed(lowered[found.end() :]))
            if not (label.before and label.after):
                labels.setdefault(cell, label)
    return {position: labels[cell] for position, cell in enumerate(cells) if cell in labels}


def trimmed(text: str) -> str:
    return text.strip(" :：*=-–.,()[]").lower()


def _alone(spelling: str, word: str) -> str:
    escaped = re.escape(spelling)
    return escaped if _UNSPACED_SCRIPT.match(word) else rf"(?<![\w-]){escaped}(?![\w-])"


@cache
def _spellings(guessed_encoding: str | None) -> dict[str, str]:
    """Each word under the ways in which it may turn up, in lower case."""
    words = f"{_PARTIAL_AND_GRAND}|{_TOTALS}|{_HINTS}".split("|")
    garbled = {spelling: word for word in words for spelling in _garbled(word, guessed_encoding)}
    return garbled | {word: word for word in words}


def _garbled(word: str, guessed_encoding: str | None) -> Iterator[str]:
    """What becomes of a word if the guess is wrong, as when `Итого` turns into `Èòîãî`."""
    if guessed_encoding in CODE_PAGES and not word.isascii() and len(word) > 1:
        for written in {word, word.capitalize(), word.title(), word.upper()}:
            for page in CODE_PAGES:
                with suppress(UnicodeError):
                    yield written.encode(page).decode(guessed_encoding).lower()
