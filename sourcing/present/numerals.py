"""Numbers as a reader wants them: with the digits that mean something, and commas between the thousands."""

import math

from sourcing.present.blocks import Numeral

# Outside this range, a row of zeros is harder to read than an exponent.
_SMALLEST, _LARGEST = 1e-6, 1e15
_FULL_DIGITS = 6


def decimals_for(size: float, digits: int) -> int:
    """The decimal places that give a number of this size so many digits; negative for tens, hundreds and so on."""
    return digits - 1 - math.floor(math.log10(abs(size))) if size else 0


def to_decimals(value: float, decimals: int) -> Numeral:
    if value and not _SMALLEST <= abs(value) < _LARGEST:
        digits = decimals - decimals_for(value, 0)
        return Numeral(f"{value:.{min(digits, _FULL_DIGITS)}g}" if digits > 0 else "0")
    return Numeral(f"{round(value, decimals) + 0.0:,.{max(decimals, 0) if value else 0}f}")


def rounded(value: float, digits: int = 3) -> Numeral:
    """
    >>> rounded(117.182), rounded(99.7444), rounded(12345.6), rounded(4.0)
    ('117', '99.7', '12,300', '4')
    """
    return _trimmed(to_decimals(value, decimals_for(value, digits)))


def in_full(value: float) -> Numeral:
    """Six digits, and every whole one.

    >>> in_full(1234567.0), in_full(400 / 3)
    ('1,234,567', '133.333')
    """
    return _trimmed(to_decimals(value, max(decimals_for(value, _FULL_DIGITS), 0)))


def money(value: float) -> Numeral:
    """To the cent, unless it is whole, or so small that cents would hide it.

    >>> money(7015.5556), money(12250.0), money(0.00125)
    ('7,015.56', '12,250', '0.00125')
    """
    return Numeral(to_decimals(value, 2).removesuffix(".00")) if abs(value) >= 1 else price(value, 3)


def price(value: float, digits: int = _FULL_DIGITS) -> Numeral:
    """With its cents, and any further digits that it has.

    >>> price(9.5), price(22.255), price(11.6412, 4)
    ('9.50', '22.255', '11.64')
    """
    text = rounded(value, digits)
    if "e" in text or not value or decimals_for(value, digits) < 2:
        return text
    whole, _, fraction = text.partition(".")
    return Numeral(f"{whole}.{fraction:0<2}")


def percent(share: float) -> Numeral:
    """To a tenth, but never 0% or 100% for what is only near them.

    >>> percent(0.980541), percent(0.05), percent(0.99971), percent(2e-6)
    ('98.1%', '5%', '99.97%', 'under 0.01%')
    """
    margin = min(abs(share), abs(1 - share))
    if 1e-12 < margin < 1e-4 and 0 < share < 1:
        return Numeral("under 0.01%" if share < 0.5 else "over 99.99%")
    return Numeral(f"{_trimmed(to_decimals(100 * share, 2 if margin < 1e-3 else 1))}%")


def _trimmed(text: Numeral) -> Numeral:
    return Numeral(text.rstrip("0").rstrip(".")) if "." in text and "e" not in text else text
