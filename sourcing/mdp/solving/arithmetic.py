"""Arrays of floats or of long decimals, and the few operations that the check needs on either."""

from contextlib import AbstractContextManager
from dataclasses import dataclass
from decimal import Context, Decimal, localcontext
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from sourcing.core.arrays import Floats

Decimals = NDArray[np.object_]
Numbers = NDArray[Any]
"""`Floats` or `Decimals`."""

ZERO = Decimal(0)
_GUARD_DIGITS = 12
"""The last digits of a result, which millions of roundings may have spoilt."""


@dataclass(frozen=True, eq=False)
class Precise:
    """A policy's figures to `digits` digits. They are named as in `Solution`."""

    digits: int
    values: Decimals
    gains: Decimals
    mass: Decimals
    passage: Decimals


def carrying(digits: int) -> AbstractContextManager[Context]:
    """Compute to so many digits, whatever the host program has set."""
    return localcontext(Context(prec=digits))


def resolution(digits: int) -> Decimal:
    """The relative difference below which two results of so many digits are the same."""
    return Decimal(f"1e{_GUARD_DIGITS - digits}")


def decimals(floats: Floats) -> Decimals:
    """Without any rounding."""
    return np.array([Decimal.from_float(each) for each in floats.tolist()], dtype=object)


def like(numbers: Numbers, floats: Floats | float) -> Numbers:
    """`floats`, in the arithmetic of `numbers`."""
    return decimals(np.atleast_1d(floats)) if numbers.dtype == object else np.asarray(floats)


def as_floats(numbers: Numbers) -> Floats:
    return numbers.astype(float, copy=False)


def times(matrix: sparse.sparray, numbers: Numbers) -> Numbers:
    if numbers.dtype != object:
        return matrix @ numbers
    entries, sums = matrix.tocoo(), np.full(matrix.shape[0], ZERO, dtype=object)
    np.add.at(sums, entries.row, decimals(entries.data) * numbers[entries.col])
    return sums
