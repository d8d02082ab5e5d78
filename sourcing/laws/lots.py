"""Laws of whole lots, as arrays of the probabilities of 0, 1, 2 and so on."""

import math
from collections.abc import Iterable

import numpy as np
from scipy import fft
from scipy.special import ndtr

from sourcing.core.arrays import Floats, Integers
from sourcing.laws.numerics import (
    EDGE,
    Continuous,
    Finite,
    Law,
    gauss_legendre,
    score_quadrature,
    totals,
    with_far_tail,
)

# Between two of these quantiles, and within one lot, a law is smooth enough for so many Gauss points.
_SCORES, _POINTS = np.linspace(-EDGE, EDGE, 57), 6
# A value this close to a whole number is one, as 0.1 times 30 is.
_WHOLE = 1e-9
# A sum of laws keeps its tails down to this probability.
_NOTHING = 1e-20
# A sum of more products than this is taken by Fourier transform, whose rounding is this share of the largest chance.
_MOST_PRODUCTS, _ROUNDING = 1e9, 1e-14


def largest_value(law: Law) -> float:
    """Once its tail is cut."""
    return float(law.values[-1] if isinstance(law, Finite) else law.at(_SCORES[-1:])[0])


def split(law: Law, factor: float) -> Floats:
    """The law of `factor` times X, with each value split between its two whole neighbours so that the mean is kept.

    >>> split(Finite([2.3]), 1).round(9).tolist()
    [0.0, 0.0, 0.7, 0.3]
    """
    if isinstance(law, Continuous):
        return _split_continuous(law, factor) if factor else np.ones(1)
    values = factor * law.values
    below = np.floor(values + _WHOLE).astype(int)
    upper = np.where(values - below > _WHOLE, values - below, 0) * law.probabilities
    return np.trim_zeros(totals(np.r_[below, below + 1], np.r_[law.probabilities - upper, upper]), "b")


def _split_continuous(law: Continuous, factor: float) -> Floats:
    """The chance of more than k lots is the integral of P(X > x) from k to k + 1."""
    quantiles = factor * np.append(law.at(_SCORES), law.fine_values.clip(0))
    low, high = quantiles[0], quantiles[len(_SCORES) - 1]
    edges = np.union1d(np.arange(math.ceil(high) + 1), quantiles[quantiles <= high])
    nodes, weights = gauss_legendre(_POINTS)
    widths, lots = np.diff(edges), edges[:-1].astype(int)
    survival = np.where(edges[1:] <= low, 1.0, 0.0)
    inside = (edges[1:] > low) & (edges[:-1] < high)
    survival[inside] = law.survival((edges[:-1, None] + widths[:, None] * nodes)[inside] / factor) @ weights
    more = np.minimum.accumulate(np.append(1.0, totals(lots, widths * survival)))
    more[: int(low) + 1] = 1
    if math.isinf(law.top):
        excess = max(factor * law.mean_above(EDGE) - high, 0) * ndtr(-EDGE)
        more[1:] = with_far_tail(more[1:], np.ones(len(more) - 1), excess)
    return np.trim_zeros(-np.diff(more, append=0), "b")


def added_variance(law: Law, factor: float, lots: Floats) -> float:
    """By which the variance of its split, `lots`, exceeds that of `factor` times X."""
    values, chances = (law.values, law.probabilities) if isinstance(law, Finite) else _on_quadrature(law)
    values = factor * values
    if isinstance(law, Continuous):
        return float(np.clip(variance_of(lots) - chances @ (values - chances @ values) ** 2, 0, 1 / 4))
    fractions = np.abs(values - values.round())
    return float(chances @ np.where(fractions > _WHOLE, fractions * (1 - fractions), 0))


def _on_quadrature(law: Continuous) -> tuple[Floats, Floats]:
    scores, chances = score_quadrature(_SCORES[:-1], _SCORES[1:], _POINTS)
    return law.at(scores.ravel()), chances.ravel()


def mean_of(law: Floats) -> float:
    return float(law @ np.arange(len(law)))


def variance_of(law: Floats) -> float:
    return float(law @ (np.arange(len(law)) - mean_of(law)) ** 2)


def quantile_of(law: Floats, chance_above: float) -> int:
    """The least level that is exceeded with no more than this chance."""
    return int(np.count_nonzero(law[:0:-1].cumsum() > chance_above))


def sum_of(laws: Iterable[Floats]) -> Floats:
    total = np.ones(1)
    for law in laws:
        total = _convolved(total, law)
        total = total[: quantile_of(total, _NOTHING) + 1]
    return total


def _convolved(first: Floats, second: Floats) -> Floats:
    if len(first) * len(second) <= _MOST_PRODUCTS:
        return np.convolve(first, second)
    count = len(first) + len(second) - 1
    size = fft.next_fast_len(count, real=True)
    chances = fft.irfft(fft.rfft(first, size) * fft.rfft(second, size), size)[:count]
    return np.where(chances > _ROUNDING * chances.max(), chances, 0)


def chance_above(law: Floats, levels: Integers) -> Floats:
    """P(X > level)."""
    return np.append(law[::-1].cumsum()[::-1], 0)[np.clip(levels + 1, 0, len(law))]


def mean_above(law: Floats, levels: Integers) -> Floats:
    """E[(X - level)⁺]."""
    tails = chance_above(law, np.arange(len(law)))[::-1].cumsum()[::-1]
    return tails[np.clip(levels, 0, len(law) - 1)] + np.maximum(-levels, 0)
