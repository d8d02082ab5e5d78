"""The figures of a solution, and how they are written: as decimals, with a short fraction beside any that is exact."""

from dataclasses import dataclass
from fractions import Fraction
from typing import Any

import numpy as np
from numpy.typing import NDArray

from sourcing.core import arrays
from sourcing.core.arrays import Floats
from sourcing.present.blocks import Prose, figure, numeral
from sourcing.present.notation import Formula, Term, joined, math, number, typed

Figure = Fraction | float
"""A fraction is exact. Arithmetic with any float gives a float, so nothing rounded can pass for one."""
Column = NDArray[Any]
"""Of figures."""

# A fraction of more digits, above and below the line together, tells a reader nothing.
_FRACTION_DIGITS = 11
_NOISE = 1e-14


@dataclass(frozen=True, kw_only=True, eq=False)
class Figures:
    """A policy's primal and dual solution, in the user's sense. `prices` has one for each bound.

    The `reduced` costs are those of x, and `gain_reduced` those of z. The `objective` includes the priced bounds.
    """

    occupation: Column
    probabilities: Column
    values: Column
    gains: Column
    prices: Column
    reduced: Column
    gain_reduced: Column
    objective: Figure


def computed(value: Figure) -> Prose:
    """For a table or a sentence.

    >>> [computed(each) for each in (Fraction(4, 7), Fraction(129, 128), 4 / 7, Fraction(123456, 700001))]
    ['4/7 = 0.571429', '1.0078125', '0.571429', '0.176365']
    """
    return numeral(in_both_forms(value))


def in_both_forms(value: Figure) -> Formula:
    return math("{} = {}", briefly(value), rounded(value)) if has_fraction(value) else briefly(value)


def briefly(value: Figure) -> Formula:
    """The fraction alone, or else the decimal. One that is exact and soon ends has all its digits."""
    if has_fraction(value):
        return math(str(value))
    return number(float(value) if _ends_soon(value) else rounded(value))


def has_fraction(value: Figure) -> bool:
    is_short = isinstance(value, Fraction) and sum(map(str.isdigit, str(value))) <= _FRACTION_DIGITS
    return is_short and not _ends_soon(value)


def _ends_soon(value: Figure) -> bool:
    return isinstance(value, Fraction) and value == typed(float(value)) and len(f"{abs(float(value)):.15g}") <= 12


def dot(left: Column, right: Column) -> Figure:
    total = np.dot(left, right)
    return total if isinstance(total, Fraction) else float(total)


def rounded(value: Figure) -> float:
    """A result, to six digits. The case's own numbers keep all of theirs."""
    return float(figure(float(value)))


def without_noise(values: Floats) -> Floats:
    """The noise is the rounding of the largest value."""
    return arrays.without_noise(values, _NOISE * np.abs(values).max())


def product(*factors: float, result: Figure | None = None) -> Term:
    """A term that shows its factors, such as 4 · 0.5: the case's own numbers, and then perhaps a `result`."""
    sizes = [number(abs(each)) for each in factors] + ([] if result is None else [briefly(max(result, -result))])
    return float(np.prod(np.sign([*factors, 1 if result is None else float(result)]))), joined(" · ", sizes)
