"""Continuous laws whose quantiles, tails and means have formulas. A spline would be slower, and round off corners."""

import math

import numpy as np
from scipy.special import ndtr, ndtri

from sourcing.core.arrays import Floats
from sourcing.laws.numerics import EDGE, Continuous, Finite, Law

# No float holds the probability beyond this normal score.
_FAR = 40.0


class Gaussian(Continuous):
    """The normal law, whose quantiles are linear in the score."""

    def __init__(self, mean: float, sd: float) -> None:
        self._centre, self._sd, self._zero = mean, sd, -mean / sd
        self.bottom, self.top, self.below_zero = 0.0, math.inf, float(ndtr(self._zero))
        self.fine_values = np.zeros(0)

    def at(self, scores: Floats) -> Floats:
        return np.maximum(self._centre + self._sd * scores.clip(-EDGE, EDGE), 0)

    def survival(self, levels: Floats) -> Floats:
        with np.errstate(over="ignore"):
            return ndtr((self._centre - levels) / self._sd)

    def partial_mean(self, score: float) -> float:
        if self._zero >= EDGE:
            return 0.0
        start = max(score, self._zero)
        return float(self._centre * ndtr(-start) + self._sd * math.exp(-start * start / 2) / math.sqrt(2 * math.pi))


class Rectangular(Continuous):
    """The uniform law."""

    def __init__(self, low: float, high: float) -> None:
        self._low, self._high, self._width = low, high, high - low
        self.bottom, self.top = max(low, 0.0), max(high, 0.0)
        self.below_zero = min(max(-low / self._width, 0.0), 1.0)
        self.fine_values = np.zeros(0)

    def at(self, scores: Floats) -> Floats:
        return (self._low + self._width * ndtr(scores.clip(-EDGE, EDGE))).clip(self.bottom, self.top)

    def survival(self, levels: Floats) -> Floats:
        return (self._high - levels).clip(0, self._width) / self._width

    def partial_mean(self, score: float) -> float:
        chance = min(float(ndtr(-score)), self.top / self._width)
        return (self.top - self._width * chance / 2) * chance


def through_quantiles(scores: Floats, values: Floats) -> Law:
    """The law with these rising values at these normal scores."""
    is_constant = values[0] == values[-1] or values[-2] == values[-1] <= 0
    return Finite(values[-1:]) if is_constant else _PiecewiseNormal(scores, values)


class _PiecewiseNormal(Continuous):
    """The quantiles are linear in the normal score between the given ones, and the outer pieces go on for ever."""

    def __init__(self, scores: Floats, values: Floats) -> None:
        slopes = np.diff(values) / np.diff(scores)
        self._scores = np.r_[-_FAR, scores, _FAR]
        self._slopes = np.r_[slopes[0], slopes, slopes[-1]]
        ends = values[[0, -1]] + slopes[[0, -1]] * (self._scores[[0, -1]] - scores[[0, -1]])
        self._values = np.r_[ends[0], values, ends[1]]
        self.bottom = 0.0 if slopes[0] else max(float(values[0]), 0.0)
        self.top = math.inf if slopes[-1] else float(values[-1])
        self.below_zero = float(ndtr(-np.interp(0, -self._values[::-1], -self._scores[::-1])))
        self.fine_values = values
        self.has_atoms = bool(((slopes == 0) & (values[1:] > 0)).any())

    def at(self, scores: Floats) -> Floats:
        return np.maximum(np.interp(np.clip(scores, -EDGE, EDGE), self._scores, self._values), 0)

    def survival(self, levels: Floats) -> Floats:
        return ndtr(-np.interp(levels, self._values, self._scores))

    def partial_mean(self, score: float) -> float:
        edges = np.maximum(self._scores, max(score, float(np.interp(0, self._values, self._scores))))
        intercepts = self._values[:-1] - self._slopes * self._scores[:-1]
        densities = np.exp(-(edges**2) / 2) / math.sqrt(2 * math.pi)
        return float(-intercepts @ np.diff(ndtr(-edges)) - self._slopes @ np.diff(densities))


class ScarfBound(Continuous):
    """At every stock q, E[(X - q)⁺] is the most that any quantity ≥ 0 with this mean μ and sd σ can give.

    That is (√(σ² + (q - μ)²) - (q - μ))/2 from (μ² + σ²)/(2μ) on, and a straight line from μ up to there. So the
    law has the mass σ²/(μ² + σ²) at zero, none in between, and a tail too heavy for a variance.
    """

    def __init__(self, mean: float, sd: float) -> None:
        self._centre, self._sd = mean, sd
        self._least_positive = (mean + sd * (sd / mean)) / 2
        length = math.hypot(mean, sd)
        self._last_zero = float(ndtri((sd / length) ** 2) if sd < mean else -ndtri((mean / length) ** 2))
        self.bottom, self.top, self.below_zero = 0.0, math.inf, 0.0
        self.fine_values = np.array([self._least_positive])

    def at(self, scores: Floats) -> Floats:
        scores = np.clip(scores, -EDGE, EDGE)
        below, above = ndtr(scores), ndtr(-scores)
        values = self._centre + self._sd * (below - above) / (2 * np.sqrt(below * above))
        return np.where(scores > self._last_zero, values, 0)

    def survival(self, levels: Floats) -> Floats:
        excess = (np.maximum(levels, self._least_positive) - self._centre) / self._sd
        length = np.hypot(1, excess)
        nearer_tail = 0.5 / length / (length + np.abs(excess))
        return np.where(excess > 0, nearer_tail, 1 - nearer_tail)

    def partial_mean(self, score: float) -> float:
        if score <= self._last_zero:
            return self._centre
        return float(self._centre * ndtr(-score) + self._sd * math.sqrt(ndtr(score) * ndtr(-score)))
