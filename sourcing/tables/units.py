"""A unit or currency that a whole column shares, as in `12 pcs` or `EUR 9,50`."""

import re
from dataclasses import dataclass

from sourcing.tables.column import CURRENCY_SIGNS, Column, is_blank, is_number
from sourcing.tables.dates import MONTH_NAME

# Only a currency may stand before a figure, since `W12` and `SKU 7` are names.
_CURRENCY = (
    "AED|ARS|AUD|BGN|BRL|CAD|CHF|CLP|CNY|COP|CZK|DKK|EGP|EUR|GBP|HKD|HUF|IDR|ILS|INR|ISK|JPY|KES|KRW|MXN|MYR|NGN|NOK"
    r"|NZD|PEN|PHP|PKR|PLN|RMB|RON|RSD|RUB|SAR|SEK|SGD|THB|TRY|TWD|UAH|USD|VND|ZAR|[A-Z]{1,2}\$|(?:[Kk]r|S?Fr|Rs|Rp)\.?"
    "|[₩₺₽₪₫₱฿￥]"
)
_UNIT = rf"[^\W\d_](?:[^\W\d_]|[./{CURRENCY_SIGNS}])*(?:(?<=m)[23])?|[{CURRENCY_SIGNS}]/[^\W\d_]+|[₩₺₽₪₫₴฿]"
_BEFORE = re.compile(rf"(?P<sign>[-+−]?)(?P<unit>{_CURRENCY})\s?(?P<figure>.+)")
_AFTER = re.compile(rf"(?P<sign>)(?P<figure>.*?[0-9])\s?(?P<unit>{_UNIT})")
# These scale the figure, so leaving them off would change it. A lone `m` after a space is the metre.
_MULTIPLIER = re.compile(
    r"(?:MM?|(?i:k|mn|mio|mln|mill?|mila|mrd|b|bn|cr|tsd|kpcs|tys|тыс|млн|(?:thousand|million|billion|lakh|crore)s?))"
    rf"\.?(?:{_CURRENCY}|[{CURRENCY_SIGNS}])?|[Tm](?:EUR|USD|CHF|€)|[千万萬億亿만].*"
)


@dataclass(frozen=True)
class Measured:
    """A column's cells without their `unit`."""

    figures: Column
    unit: str | None = None


def without_unit(column: Column) -> Measured:
    """A unit is taken off only if each cell is blank, 0, or a number in that same unit."""
    column = column.plain()
    unit, figures = _leading_figures(column)
    return Measured(Column.of(figures), unit) if unit and len(figures) == len(column) else Measured(column)


def first_in_another_unit(column: Column) -> int | None:
    """The first cell that is no number in the unit or currency of the cells above it."""
    if not column.has_letters and "$" not in column.joined:
        return None
    signs = sorted((column.joined.find(sign), sign) for sign in CURRENCY_SIGNS if sign in column.joined)
    if len(signs) > 1:
        return column.matching(rf"[^\0]*{re.escape(signs[1][1])}[^\0]*")[0]
    unit, figures = _leading_figures(column.plain())
    return len(figures) if unit and len(figures) < len(column) else None


def _leading_figures(column: Column) -> tuple[str | None, list[str]]:
    """The unit of the first number, and the cells without it, as far as they share it."""
    unit, figures = None, []
    for cell in column.cells() if column.has_letters else ():
        if cell == "0" or is_blank(cell):
            figures.append(cell)
        elif (parts := _split(cell)) and _singular(parts[1]) == _singular(unit := unit or parts[1]):
            figures.append(parts[0])
        else:
            break
    return unit, figures


def _split(cell: str) -> tuple[str, str] | None:
    """A cell's number and unit, if it has both."""
    found = _BEFORE.fullmatch(cell) or _AFTER.fullmatch(cell)
    if not found or not is_number(figure := found["sign"] + found["figure"]):
        return None
    unit = found["unit"]
    is_no_unit = _MULTIPLIER.fullmatch(unit) or re.search("[0-9]m$", cell) or re.fullmatch(MONTH_NAME, unit)
    return None if is_no_unit else (figure, unit)


def _singular(unit: str) -> str:
    return re.sub(r"(?:(?<=[xh])e)?s?\.?$", "", unit.casefold())
