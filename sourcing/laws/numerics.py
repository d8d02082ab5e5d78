"""The numerical side of a distribution: the law of max(X, 0), as a finite list or a quantile function.

Both kinds are read by normal score, the scale on which correlations are given and tails are smooth.
scipy is imported late, so that a case with a mistake in it is answered at once.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache, cached_property
from typing import TYPE_CHECKING, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from sourcing.core.arrays import Flags, Floats, Integers
from sourcing.core.errors import InputError
from sourcing.core.quiet import ignoring_warnings

if TYPE_CHECKING:
    from scipy.stats import rv_continuous, rv_discrete

    Family: TypeAlias = rv_continuous | rv_discrete

TAIL = 1e-12
"""The probability at which a law's tails are cut off."""
EDGE = 7.0
"""The normal score of about that probability."""
NOTABLE_SHARE_BELOW_ZERO = 0.01
"""More than this gets a warning."""

# A panel spans a quarter of a score at most, over which the normal density is nearly a polynomial.
_PANELS, _POINTS_PER_PANEL = 56, 6
# Steps of 1/64 keep the spline within about 1e-9 of the quantiles.
_SCORES = np.linspace(-EDGE, EDGE, 897)
# A piece of the spline that is off by this much probability gives way to so many values, joined by straight lines.
_ROUGH, _FINE_VALUES = 1e-6, 257


class Finite:
    """Distinct values in rising order, with their probabilities."""

    def __init__(self, values: ArrayLike, weights: ArrayLike | None = None, *, endless: bool = False) -> None:
        raw = np.asarray(values, dtype=float)
        shares = np.ones(len(raw)) if weights is None else np.asarray(weights, dtype=float)
        raw, shares = raw[shares > 0], shares[shares > 0] / shares.sum()
        self.values, position = np.unique(np.maximum(raw, 0), return_inverse=True)
        # A certain value keeps a probability of just 1, however many rows repeat it.
        self.probabilities = totals(position, shares) if len(self.values) > 1 else np.ones(1)
        self.below_zero = float(shares[raw < 0].sum())
        self.mean = float(self.values @ self.probabilities)
        self.bottom = float(self.values[0])
        self.top = math.inf if endless else float(self.values[-1])

    def at(self, scores: Floats) -> Floats:
        return self.values[self.position(scores)]

    def position(self, scores: Floats) -> Integers:
        return np.searchsorted(self.edges[1:-1], scores)

    @cached_property
    def edges(self) -> Floats:
        """The scores between which each value lies."""
        from scipy.special import ndtri

        below, above = np.r_[0, np.cumsum(self.probabilities)], np.r_[np.cumsum(self.probabilities[::-1])[::-1], 0]
        return np.where(below < above, ndtri(below), -ndtri(above))


class Continuous(ABC):
    """A law between `bottom` and `top`, at whose zero sits the share `below_zero` of X."""

    bottom: float
    top: float
    below_zero: float
    fine_values: Floats
    """Values that an even grid of scores would miss, as at a corner or across a gap between two modes."""
    has_atoms = False
    """Whether any one value above zero has a probability."""

    @abstractmethod
    def at(self, scores: Floats) -> Floats: ...

    @abstractmethod
    def survival(self, levels: Floats) -> Floats:
        """P(X > level)."""

    @abstractmethod
    def partial_mean(self, score: float) -> float:
        """The part of the mean that lies beyond a score."""

    def score(self, levels: Floats) -> Floats:
        """The inverse of `at`, for levels of zero or more."""
        from scipy.special import ndtri

        return np.clip(-ndtri(self.survival(levels)), -EDGE, EDGE)

    @cached_property
    def mean(self) -> float:
        return self.partial_mean(-math.inf)

    def mean_above(self, score: float) -> float:
        """The mean of the tail beyond a score, including what lies past `EDGE`."""
        from scipy.special import ndtr

        return max(self.partial_mean(score) / float(ndtr(-score)), float(self.at(np.array([score]))[0]))


class Spline(Continuous):
    """A cubic spline through the quantiles, which is as quick for any family as for the normal."""

    def __init__(self, family: "Family", parameters: dict[str, float]) -> None:
        from scipy.interpolate import CubicSpline
        from scipy.special import ndtr

        self._family, self._parameters = family, parameters
        tails = ndtr(-np.abs(_SCORES))
        with quietly():
            lower = family.ppf(tails[_SCORES < 0], **parameters)
            upper = family.isf(tails[_SCORES >= 0], **parameters)
            bottom, top = family.support(**parameters)
        quantiles = np.r_[lower, upper]
        known = np.isfinite(quantiles)
        if not known[np.abs(_SCORES) < 5].all():
            raise InputError("scipy cannot compute this distribution's quantiles; use milder parameters.")
        self._quantiles = np.maximum.accumulate(np.interp(_SCORES, _SCORES[known], quantiles[known]))
        self._cubics = CubicSpline(_SCORES, self._quantiles).c
        self.bottom, self.top = max(float(bottom), 0.0), max(float(top), 0.0)
        self.below_zero = 1 - float(self.survival(np.zeros(1))[0]) if bottom < 0 else 0.0
        self._is_rough = self._rough_pieces()
        ends = self._quantiles[:-1][self._is_rough], self._quantiles[1:][self._is_rough]
        self.fine_values = np.unique(np.linspace(*ends, _FINE_VALUES))
        self._fine_scores = np.maximum.accumulate(self.score(self.fine_values)) if self._is_rough.any() else np.zeros(0)

    def at(self, scores: Floats) -> Floats:
        values, piece = self._on_spline(scores)
        if len(self.fine_values):
            rough = self._is_rough[piece]
            values[rough] = np.interp(scores[rough], self._fine_scores, self.fine_values)
        return np.clip(values, self.bottom, self.top)

    def _rough_pieces(self) -> Flags:
        from scipy.special import ndtr

        middles = (_SCORES[:-1] + _SCORES[1:]) / 2
        if hasattr(self._family, "pmf") or np.ptp(self._quantiles) < 1e-6 * abs(self._quantiles[0]):
            return np.zeros(len(middles), dtype=bool)
        return np.abs(self.survival(self._on_spline(middles)[0]) - ndtr(-middles)) > _ROUGH

    def _on_spline(self, scores: Floats) -> tuple[Floats, Integers]:
        step = _SCORES[1] - _SCORES[0]
        offset = np.clip(scores, -EDGE, EDGE) + EDGE
        piece = np.minimum((offset / step).astype(np.intp), len(_SCORES) - 2)
        offset -= piece * step
        values = self._cubics[0].take(piece)
        for coefficients in self._cubics[1:]:
            values *= offset
            values += coefficients.take(piece)
        return values, piece

    def survival(self, levels: Floats) -> Floats:
        with quietly():
            return np.nan_to_num(self._family.sf(levels, **self._parameters))

    @cached_property
    def mean(self) -> float:
        zero = float(self.score(np.zeros(1))[0]) if self.below_zero > TAIL else -EDGE
        if zero > 0:
            return self.partial_mean(zero)
        with quietly():
            mean = float(self._family.mean(**self._parameters))
        scores, weights = _quadrature_between(-EDGE, zero)
        return mean - float((np.minimum(self._on_spline(scores)[0], 0) * weights).sum())

    def partial_mean(self, score: float) -> float:
        return self._mean_in_table(score) + self._mean_past_table

    @cached_property
    def _mean_past_table(self) -> float:
        """The part of the mean that lies past the table's end, where the tail is taken to be a power law."""
        from scipy.special import ndtr

        (inner, outer), (near, far) = self._quantiles[-2:], ndtr(-_SCORES[-2:])
        # A tail that has only just passed zero would look steep from there.
        origin = min(self._quantiles[len(_SCORES) // 2], 0)
        exponent = math.log((outer - origin) / (inner - origin)) / math.log(near / far) if inner > 0 else 0.0
        extrapolated = max(outer, 0) * far / max(1 - exponent, TAIL)
        # A tail this heavy is better read off the true mean, since the table's own error no longer matters.
        if extrapolated > 1e-6 * (body := self._mean_in_table(-EDGE)) and self.below_zero < 0.5:
            return max(self.mean - body, 0)
        return float(extrapolated)

    def _mean_in_table(self, score: float) -> float:
        scores, weights = _quadrature_between(score, EDGE)
        return float((self.at(scores) * weights).sum())


Law = Finite | Continuous


def weighted_quantile(values: Floats, weights: Floats, share: float) -> float:
    """The lowest value with this much probability at or below it."""
    order = values.argsort()
    return float(values[order[min(int(np.searchsorted(weights[order].cumsum(), share)), len(order) - 1)]])


def with_far_tail(survival: Floats, widths: Floats, excess: float) -> Floats:
    """P(X > x) on steps of these widths, with the last ones raised to one level to hold the mean `excess` past them.

    The law then ends where it is cut off, and yet E[(X - x)⁺] is right up to those steps, as a large penalty needs.
    """
    levels = (np.cumsum((survival * widths)[::-1]) + excess) / np.cumsum(widths[::-1])
    return np.maximum(survival, levels.min(initial=1))


def mean_of_at_least(law: Law, floor: float) -> float:
    """E[max(X, floor)], for a floor of zero or more."""
    if isinstance(law, Finite):
        return float(np.maximum(law.values, floor) @ law.probabilities)
    scores, weights = _quadrature_between(-EDGE, law.score(np.array([floor]))[0])
    return law.mean + float((np.maximum(floor - law.at(scores), 0) * weights).sum())


def _quadrature_between(low: float, high: float) -> tuple[Floats, Floats]:
    edges = np.linspace(low, high, _PANELS + 1)
    return score_quadrature(edges[:-1], edges[1:], _POINTS_PER_PANEL)


def totals(groups: Integers, weights: Floats, count: int = 0) -> Floats:
    """The sum of the weights in each of at least `count` groups."""
    return np.asarray(np.bincount(groups, weights, count), dtype=float)


def within(low: Floats, high: Floats, shares: Floats) -> tuple[Floats, Floats]:
    """The normal score at each share of its interval's probability, and that probability, exact in both tails."""
    from scipy.special import ndtr, ndtri

    side = np.where(low > 0, -1, 1)
    start, end = ndtr(side * low), ndtr(side * high)
    return side * ndtri(start + shares * (end - start)), np.abs(end - start)


def score_quadrature(low: Floats, high: Floats, order: int) -> tuple[Floats, Floats]:
    """Gauss points in each interval of normal scores, with weights that sum to its exact probability."""
    from scipy.special import ndtr

    nodes, weights = gauss_legendre(order)
    scores = low[:, None] + (high - low)[:, None] * nodes
    density = weights * np.exp(-0.5 * scores**2)
    probability = np.where(low > 0, ndtr(-low) - ndtr(-high), ndtr(high) - ndtr(low))
    return scores, density * (probability / density.sum(axis=1))[:, None]


@cache
def gauss_legendre(order: int) -> tuple[Floats, Floats]:
    """Nodes and weights on [0, 1]."""
    nodes, weights = np.polynomial.legendre.leggauss(order)
    return (nodes + 1) / 2, weights / 2


@contextmanager
def quietly() -> Iterator[None]:
    """scipy warns about far tails, whose values are checked here anyway, and some families just fail."""
    with ignoring_warnings(), np.errstate(all="ignore"):
        try:
            yield
        except InputError:
            raise
        except (ArithmeticError, ValueError, TypeError, RuntimeError, IndexError, MemoryError) as error:
            raise InputError(f"scipy cannot compute this distribution ({error}); choose another.") from None
