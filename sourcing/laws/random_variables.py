"""scipy's newer distribution objects, such as `stats.Mixture` or `20 * X + 5`, as the frozen kind that we read."""

import math
import pickle
from collections.abc import Callable
from functools import cached_property
from typing import Any

import numpy as np
from scipy import stats
from scipy.special import ndtr

from sourcing.core.arrays import Floats
from sourcing.core.errors import InputError
from sourcing.core.pickling import dumps
from sourcing.laws.numerics import EDGE, score_quadrature

# scipy gives these objects no public base class.
RandomVariable = Any
Quantiles = Callable[[Floats], Floats]

# Above the error of our own integral of the quantiles, and far below that of an integral that missed the peak.
_SAME_MEAN = 1e-4
# A tail probability to twelve digits, out to where it is lost in rounding.
_FARTHEST_SCORE, _BISECTIONS = 8.5, 46


def frozen(variable: RandomVariable) -> object:
    """A plain family becomes scipy's own frozen one, whose parameters can be addressed as keys."""
    if np.ndim(variable.support()[0]):
        raise InputError("a scipy distribution needs one number for each parameter, not an array.")
    if np.isnan(variable.support()).any():
        raise InputError("the scipy distribution's parameters are outside its range; correct them.")
    if isinstance(variable, stats.Normal):
        return stats.norm(variable.mu, variable.sigma)
    if isinstance(variable, stats.Uniform):
        return stats.uniform(variable.a, variable.b - variable.a)
    if isinstance(variable, stats.Binomial):
        return stats.binom(variable.n, variable.p)
    if not any(kind.__name__ == "DiscreteDistribution" for kind in type(variable).__mro__):
        return _Frozen(_ContinuousFamily, variable)
    return _Frozen(_CountsWithQuantiles if _has_quantile_formula(variable) else _Counts, variable)


class _Frozen:
    """What a frozen distribution shows of itself. scipy's own would make a copy of the family without its variable."""

    def __init__(self, kind: type, variable: RandomVariable) -> None:
        self.dist = _family(kind, " ".join(str(variable).split()), variable)
        self.args, self.kwds = (), dict[str, float]()


class _Family:
    """A family with one member and no parameters."""

    name: str
    variable: RandomVariable

    def __repr__(self) -> str:
        return self.name

    def __reduce__(self) -> tuple[object, ...]:
        # Whoever pickles or copies the case, the variable must go through our pickler to come back the same.
        return _unpickled_family, (type(self), self.name, dumps(self.variable))


def _family(kind: type, name: str, variable: RandomVariable) -> _Family:
    low, high = map(float, variable.support())
    family = kind(a=low, b=high, name=name)
    family.variable = variable
    return family


def _unpickled_family(kind: type, name: str, variable: bytes) -> _Family:
    return _family(kind, name, pickle.loads(variable))


class _ContinuousFamily(_Family, stats.rv_continuous):  # type: ignore[misc]
    def _pdf(self, level: Floats) -> Floats:
        return self.variable.pdf(level)

    def _cdf(self, level: Floats) -> Floats:
        return 1 - self._sf(level)

    def _sf(self, level: Floats) -> Floats:
        return _by_bisection(self.variable, level) if "truncate(" in self.name else self.variable.ccdf(level)

    def _ppf(self, probability: Floats) -> Floats:
        return _inverse(self.variable.icdf, self.variable.iccdf, probability)

    def _isf(self, probability: Floats) -> Floats:
        return _inverse(self.variable.iccdf, self.variable.icdf, probability)

    def mean(self) -> float:
        return self._own_mean

    @cached_property
    def _own_mean(self) -> float:
        return _mean(self.variable)


class _Counts(_Family, stats.rv_discrete):  # type: ignore[misc]
    def _pmf(self, count: Floats) -> Floats:
        return self.variable.pmf(count)

    def _sf(self, count: Floats) -> Floats:
        return self.variable.ccdf(count)

    def mean(self) -> float:
        return float(self.variable.mean())

    def std(self) -> float:
        return float(self.variable.standard_deviation())


class _CountsWithQuantiles(_Counts):
    def _ppf(self, probability: Floats) -> Floats:
        return self.variable.icdf(probability)


def _quantiles(variable: RandomVariable, scores: Floats) -> Floats:
    """At normal scores, from whichever tail is nearer."""
    tails, lower, upper = ndtr(-np.abs(scores)), variable.icdf, variable.iccdf
    return np.where(scores < 0, _inverse(lower, upper, tails), _inverse(upper, lower, tails))


def _inverse(own_side: Quantiles, other_side: Quantiles, tails: Floats) -> Floats:
    try:
        return own_side(tails)
    except TypeError:  # Before 1.18, scipy fails far out in a family that has a formula for `icdf` alone.
        return other_side(1 - tails)


def _has_quantile_formula(variable: RandomVariable) -> bool:
    try:
        variable.icdf(0.5, method="formula")
    except NotImplementedError:
        return False
    return True


def _by_bisection(variable: RandomVariable, levels: Floats) -> Floats:
    """P(X > level) from the quantiles. If X is truncated scipy integrates its density, and can miss a far peak."""
    if isinstance(variable, stats.Mixture):
        return np.tensordot(variable.weights, [_by_bisection(part, levels) for part in variable.components], axes=1)
    scores, step = np.zeros(np.shape(levels)), float(_FARTHEST_SCORE)
    for _ in range(_BISECTIONS):
        step /= 2
        scores += np.where(_quantiles(variable, scores) < levels, step, -step)
    return ndtr(-scores)


def _mean(variable: RandomVariable) -> float:
    """Without a formula scipy integrates the density, which can miss a narrow peak or an infinite mean in silence."""
    if isinstance(variable, stats.Mixture):
        return float(variable.weights @ [_mean(part) for part in variable.components])
    edges = np.linspace(-EDGE, EDGE, 113)
    scores, weights = score_quadrature(edges[:-1], edges[1:], 4)
    quantiles = _quantiles(variable, np.r_[edges[[1, 0, -2, -1]], scores.ravel()])
    ends, shares = quantiles[:4].reshape(2, 2) - variable.median(), quantiles[4:] * weights.ravel()
    ours = float(shares.sum()) + sum(_power_tail(end, ndtr(-edges[-2:])) for end in ends)
    theirs = float(variable.mean())
    return theirs if abs(theirs - ours) <= _SAME_MEAN * np.abs(shares).sum() else ours


def _power_tail(quantiles: Floats, tails: Floats) -> float:
    """The part of the mean past the second of two far quantiles, if they go on growing as a power."""
    exponent = np.log(quantiles[1] / quantiles[0]) / np.log(tails[0] / tails[1])
    # Rounding puts the exponent of a Cauchy tail a hair below 1.
    return math.inf if exponent > 1 - _SAME_MEAN else float(quantiles[1] * tails[1] / (1 - exponent))
