"""The distribution of a season's profit: its quantiles, its worst outcomes, and sums over independent parts."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property, reduce
from operator import attrgetter

import numpy as np
from scipy.special import ndtri

from sourcing.core.arrays import Flags, Floats, Integers
from sourcing.laws.numerics import totals, weighted_quantile

# The pairs of values that all the sums together may take: a fraction of a second.
_MOST_PAIRS = 2**21
_FEWEST_VALUES = 128
# A term that is far wider than those before it decides the sum's quantiles alone, and keeps up to so many values.
_MOST_VALUES = 8192
# Values are never merged across a gap of so many times their distance from the middle, however rare they are.
_LEAP = 2
# A loss, or a probability, that is smaller than this share is rounding.
_ROUNDING = 1e-9
# A stride for a first look at the values. It is prime, so that it meets every block of a design.
_STRIDE = 61
# Up to so many values are sorted outright. The look at any more is trusted to so many standard errors.
_FEW_VALUES, _LOOK_ERRORS = 8192, 4


@dataclass(frozen=True)
class Profits:
    """Values with their probabilities, in any order."""

    values: Floats
    weights: Floats

    def quantile(self, share: float) -> float:
        """The lowest profit with this much probability at or below it."""
        values, weights = self.values, self.weights
        if len(values) > _FEW_VALUES:
            # Sorting is the cost, so a rough look first finds the values worth sorting.
            seen, chances = values[::_STRIDE], weights[::_STRIDE]
            error = _LOOK_ERRORS * np.sqrt(share * (1 - share) * (chances @ chances))
            low, high = (weighted_quantile(seen, chances, share * chances.sum() + way * error) for way in (-1, 1))
            is_below = values < low
            near, rest = np.flatnonzero(~is_below & (values <= high)), share - float(weights @ is_below)
            if 0 < rest <= weights[near].sum():
                return weighted_quantile(values[near], weights[near], rest)
        return weighted_quantile(values, weights, share)

    def cvar(self, threshold: float, share: float) -> float:
        """The mean of the worst `share` of outcomes, if `threshold` is their quantile."""
        return float(threshold - self.weights @ np.maximum(threshold - self.values, 0) / share)

    @property
    def chance_of_loss(self) -> float:
        return float(self.weights @ self.is_loss)

    @property
    def is_loss(self) -> Flags:
        return self.values < -_ROUNDING * (self.weights @ np.abs(self.values))

    @cached_property
    def width(self) -> float:
        """The range of the ordinary seasons."""
        return self.quantile(0.95) - self.quantile(0.05)

    def percentiles(self, shares: Sequence[float]) -> list[float]:
        """For each share, the lowest profit that has that much probability at or below it."""
        return [self.quantile(share - _ROUNDING) for share in shares]

    def binned(self, places: int = 7, marks: Sequence[float] = ()) -> "Profits":
        """With no sorting: values are merged if their distances from a middling one agree to so many binary places.

        So must their distances from any further `marks`. The default is far finer than the bars of a chart.
        """
        # By weight: most points of a sample that seeks out rare disasters may be disasters.
        seen, chances = self.values[::_STRIDE], self.weights[::_STRIDE]
        middle = weighted_quantile(seen, chances, chances.sum() / 2)
        group = reduce(np.add, (_rounded_rank(self.values - mark, places) for mark in (middle, *marks)))
        group -= group.min()
        sums, weights = totals(group, self.values * self.weights), totals(group, self.weights)
        return Profits(sums[weights > 0] / weights[weights > 0], weights[weights > 0])

    def merged(self, most: int) -> "Profits":
        """At most so many values, with the same mean. Neighbours are merged, and least of all in the tails."""
        values, position = np.unique(self.values, return_inverse=True)
        weights = totals(position, self.weights)
        if len(values) > most:
            middle = np.clip(np.cumsum(weights) - weights / 2, 1e-14, 1 - 1e-14)
            rank = (middle + (ndtri(middle) / 8 + 1) / 2) / 2
            # A gap that is wide for its weight is kept too: it parts a rare disaster from the ordinary seasons.
            spread = np.append(0, np.cumsum(np.sqrt(np.diff(values) * np.minimum(weights[1:], weights[:-1]))))
            leaps = np.append(0, np.cumsum(_is_leap(values, middle)))
            group = ((3 * rank + spread / (spread[-1] or 1)) / 4 * max(most - 1 - leaps[-1], 1)).astype(int) + leaps
            values, weights = totals(group, values * weights), totals(group, weights)
            values[weights > 0] /= weights[weights > 0]
        return Profits(values[weights > 0], weights[weights > 0])


def _is_leap(values: Floats, ranks: Floats) -> Flags:
    """For each gap between these rising values, whether it leads several times as far from the ordinary ones."""
    low, median, high = np.interp([0.05, 0.5, 0.95], ranks, values)
    distance = np.abs(values - median) + high - low
    return np.diff(values) > _LEAP * np.minimum(distance[1:], distance[:-1])


def _rounded_rank(values: Floats, places: int) -> Integers:
    """Whole numbers that rise with the values, and are equal where those agree to so many binary places."""
    bits = values.astype(np.float32).view(np.int32)
    return np.where(bits < 0, np.iinfo(np.int32).min - bits, bits) >> (np.finfo(np.float32).nmant - places)


def most_values(terms: int) -> int:
    """How many values each of so many terms brings to a sum."""
    return int(np.clip(_MOST_PAIRS // terms, _FEWEST_VALUES, _MOST_VALUES))


def independent_sum(terms: Sequence[Profits]) -> Profits:
    """Exact while the sums are few enough to list; beyond that, close values are merged. The widest term comes last."""
    total, *others = sorted(terms, key=attrgetter("width"))
    usual = max(math.isqrt(_MOST_PAIRS // max(len(others), 1)), _FEWEST_VALUES)
    width = total.width
    for term in others:
        wanted = _values_for(term.width, width, usual)
        pairs = max(usual**2, min(usual * wanted, _FEWEST_VALUES * _MOST_VALUES))
        # Where one side has few values, the other may use up the pairs.
        width, term = math.hypot(width, term.width), term.merged(max(wanted, pairs // len(total.values)))
        total = total.merged(pairs // len(term.values))
        total = Profits(np.add.outer(total.values, term.values).ravel(), np.outer(total.weights, term.weights).ravel())
    return total


def _values_for(width: float, blur: float, usual: int) -> int:
    """So many that their gaps vanish in the `blur`, which is the width of all the narrower terms together."""
    return _MOST_VALUES if usual * width > _MOST_VALUES * blur else max(usual, int(usual * width / (blur or 1)))
