"""From a family of `scipy.stats` and its parameters to a law."""

import math
from typing import TYPE_CHECKING

import numpy as np

from sourcing.core.arrays import Floats
from sourcing.core.errors import InputError, suggestion
from sourcing.laws.numerics import TAIL, Finite, Law, Spline, quietly, with_far_tail

if TYPE_CHECKING:
    from sourcing.laws.numerics import Family

MOST_COUNTS = 2**16
"""A law of counts with more values than this is treated as continuous."""
# A tail too long to list goes on in groups that grow by this share, which keeps seven digits, to 1e5 times as far.
_GROUP_GROWTH, _GROUPS = 1e-3, 11_500
# What the list then lacks of the mean lies further out still, unless it is under this share, and so may be rounding.
_NOTABLE = 1e-9


def scipy_family(name: str) -> "Family | None":
    """The distribution of that name in `scipy.stats`, or None. Nothing else there is reachable."""
    from scipy import stats

    found = vars(stats).get(name)
    return found if isinstance(found, stats.rv_continuous | stats.rv_discrete) else None


def from_scipy(given: "Family | str", /, **parameters: float) -> Law:
    """The law of a scipy family, or of its name."""
    from scipy import stats

    if (family := scipy_family(given) if isinstance(given, str) else given) is None:
        known = [f"scipy.{other}" for other in vars(stats) if scipy_family(other)]
        raise InputError(f"`scipy.{given}` is not a distribution; {suggestion(f'scipy.{given}', known)}")
    counts = isinstance(family, stats.rv_discrete)
    _require_parameters(family, parameters, ["loc"] if counts else ["loc", "scale"])
    with quietly():
        if np.isnan(family.support(**parameters)).any():
            raise InputError(f"these parameters are outside the range of scipy's `{family.name}`.")
        if not np.isfinite(family.mean(**parameters)):
            raise InputError("the distribution's mean must be finite; choose a lighter tail.")
    return _counts(family, parameters) if counts else Spline(family, parameters)


def _require_parameters(family: "Family", parameters: dict[str, float], optional: list[str]) -> None:
    shapes = (family.shapes or "").replace(",", " ").split()
    for name in parameters:
        if name not in shapes + optional:
            raise InputError(f"unknown key `{name}`; {suggestion(name, shapes + optional)}")
    for name in shapes:
        if name not in parameters:
            raise InputError(f"`{name}` is required by scipy's `{family.name}`; add it.")


def _counts(family: "Family", parameters: dict[str, float]) -> Law:
    from scipy import stats

    with quietly():
        bottom, top = family.support(**parameters)
        mean, spread = family.mean(**parameters), family.std(**parameters)
        # Without quantiles of its own, a family finds them by summing every value up to them.
        has_quantiles = type(family)._ppf is not stats.rv_discrete._ppf  # noqa: SLF001 (scipy's hook)
        if has_quantiles and spread > MOST_COUNTS / 14:
            return _wide_counts(family, parameters, mean, spread)
        # Counts lie on whole numbers, shifted by `loc`.
        shift = parameters.get("loc", 0)
        first = max(bottom, math.floor(mean - shift - 30 * spread) + shift) if math.isfinite(spread) else bottom
        for length in (2**8, 2**12, 2**16, 2**18):
            values = first + np.arange(min(length, top - first + 1))
            probabilities = family.pmf(values, **parameters)
            if probabilities[-1] < TAIL**1.5 and values[-1] > mean:
                break
        if not 1 - probabilities.sum() < 1e-6:
            raise InputError("this distribution has too many likely values to list; use a continuous one.")
        if values[-1] < top and probabilities[-1] * len(values) ** 2 > TAIL**1.5:
            middles, widths = _groups(values[-1] + 1, len(values))
            values = np.append(values, middles)
            probabilities = np.append(probabilities, widths * np.nan_to_num(family.pmf(middles, **parameters)))
    return Finite(*_cut(values, probabilities, mean), endless=math.isinf(top))


def _groups(first: float, listed: int) -> tuple[Floats, Floats]:
    """The middles and sizes of ever larger groups of counts, each of odd size so that its middle is a count."""
    widths = 2 * np.floor(listed * _GROUP_GROWTH * (1 + _GROUP_GROWTH) ** np.arange(_GROUPS) / 2) + 1
    return first + np.cumsum(widths) - (widths + 1) / 2, widths


def _cut(values: Floats, probabilities: Floats, mean: float) -> tuple[Floats, Floats]:
    """Without the far tails, but with the upper one's part of the mean."""
    at_least = np.cumsum(probabilities[::-1])[::-1]
    kept, unlisted = (np.cumsum(probabilities) > TAIL) & (at_least > TAIL), mean * at_least[0] - values @ probabilities
    excess = np.maximum(values - values[kept][-1], 0) @ probabilities + unlisted * (unlisted > _NOTABLE * abs(mean))
    values, probabilities, at_least = values[kept], probabilities[kept], at_least[kept]
    at_least[1:] = with_far_tail(at_least[1:], np.diff(values), excess)
    # Differences of large chances would lose the digits of small ones.
    return values, np.where(at_least < 0.5, -np.diff(at_least, append=0), probabilities)


def _wide_counts(family: "Family", parameters: dict[str, float], mean: float, spread: float) -> Law:
    # scipy's Poisson quantiles fail for large means, where the gamma law of equal moments is as good.
    if family.name == "poisson":
        return from_scipy("gamma", a=spread**2, loc=mean - spread**2)
    return Spline(family, parameters)
