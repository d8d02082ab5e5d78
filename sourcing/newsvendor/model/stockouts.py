"""The chance that a product's demand X passes its sure stock R and the delivery S(Q) of its one risky line.

Where an in-stock target binds, a small error in that chance moves the whole plan. So scenarios give it only if they are
listed in full, or if the laws depend on each other. Independent laws are integrated, far more finely than any sample.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np

from sourcing.core.arrays import Floats
from sourcing.laws.numerics import EDGE, Continuous, Finite, Law, weighted_quantile, within
from sourcing.newsvendor.model.quantities import SUPPLY_KINDS
from sourcing.newsvendor.model.uncertainty import Uncertainty

# Strata of a continuous law, even in normal score, and fewer beside a discrete risk. Each has an even density.
_STRATA, _FEWER_STRATA = 2**13, 2**11
MOST_OUTCOMES = 2**17
"""Of supply, counting strata. With more, a search would be too slow."""
# A stock is found to this share of mean demand, and sought this far past the range in which it lies.
_ROUNDING, _MARGIN = 1e-15, 1e-9
# A value is this share below an atom.
_BELOW = 1e-12
# Beside so few outcomes of the discrete laws, a lone continuous one is read off its own distribution function.
_FEW_OUTCOMES = 32
# Strata also end at a law's corners, if those add no more than this share.
_MOST_CORNERS = 1 / 8


class Stockouts(ABC):
    is_smooth = False
    """Whether a continuous law rounds off the stock that a target needs, as the order grows."""

    @abstractmethod
    def chance(self, stock: float, order: float) -> float: ...

    def needed(self, order: float, allowance: float) -> float:
        """N(Q): the least R at which that chance is within the allowance. It is negative if the order has room."""
        # Each end of a range is the end of its neighbour too, and every search starts from the same limits.
        if (order, allowance) not in self._known:
            self._known[order, allowance] = self._needed(order, allowance)
        return self._known[order, allowance]

    @abstractmethod
    def least_between(self, low: float, high: float, slope: float, allowance: float) -> float:
        """No more than N(Q) + slope · Q, for any Q in this range."""

    @abstractmethod
    def _needed(self, order: float, allowance: float) -> float: ...

    @cached_property
    def _known(self) -> dict[tuple[float, float], float]:
        return {}


@dataclass(frozen=True)
class InScenarios(Stockouts):
    """`rate` is up · U, and `capacity` is Y."""

    demand: Floats
    rate: Floats
    capacity: Floats
    weights: Floats

    def chance(self, stock: float, order: float) -> float:
        return float(self.weights @ (self.demand - self.rate * np.minimum(order, self.capacity) > stock))

    def _needed(self, order: float, allowance: float) -> float:
        return weighted_quantile(
            self.demand - self.rate * np.minimum(order, self.capacity), self.weights, 1 - allowance
        )

    def least_between(self, low: float, high: float, slope: float, allowance: float) -> float:
        most = _most_delivered(self.rate, self.capacity, low, high, slope)
        return weighted_quantile(self.demand - most, self.weights, 1 - allowance)


@dataclass(frozen=True)
class _Deliveries:
    """Each outcome of supply has its `share` spread evenly from `low` to `high`, and the rest at `high`."""

    low: Floats
    high: Floats
    share: Floats | float = 0


class ByQuadrature(Stockouts):
    """A plan that just meets a round target must be allowed, so the chance is exact wherever such a tie is likely.

    That is at the quantiles where the target's `level` β lies, and everywhere if only one law is continuous and
    the others have few outcomes.
    """

    def __init__(self, demand: Law, yield_rate: Law, capacity: Law, disruption: float, level: float) -> None:
        self._demand, self._supply, self._disruption = demand, (yield_rate, capacity), disruption
        self._level = level
        values = math.prod(len(law.values) for law in self._supply if isinstance(law, Finite))
        self._strata = _STRATA if values == 1 else _FEWER_STRATA
        self.outcomes = values * self._strata ** sum(isinstance(law, Continuous) for law in self._supply)
        listed = [len(law.values) for law in (demand, *self._supply) if isinstance(law, Finite)]
        self.is_smooth, self._has_formula = len(listed) < 3, len(listed) == 2 and math.prod(listed) <= _FEW_OUTCOMES

    @classmethod
    def of(cls, uncertainty: Uncertainty, product: int, level: float) -> "ByQuadrature | None":
        """None if no supply is random, if two laws depend on each other, or if they have too many outcomes."""
        supply, labels = uncertainty.random_keys_of(product)[1], uncertainty.groups()
        keys = [*uncertainty.random([demand := uncertainty.keys("demand")[product]]), *supply]
        if not supply or len({labels[key] for key in keys}) < len(keys):
            return None
        laws = {kind: uncertainty.laws[f"{kind}.{supply[0].partition('.')[2]}"] for kind in SUPPLY_KINDS}
        found = cls(uncertainty.laws[demand], laws["yield_rate"], laws["capacity"], laws["disruption"].mean, level)
        return found if found.outcomes <= MOST_OUTCOMES else None

    def __reduce__(self) -> tuple[type, tuple[object, ...]]:
        """The tables would make a stored result a hundred times as large."""
        return type(self), (self._demand, *self._supply, self._disruption, self._level)

    def chance(self, stock: float, order: float) -> float:
        return self._by_formula(stock, order) if self._has_formula else self._chance(stock, self._deliveries(order))

    def _needed(self, order: float, allowance: float) -> float:
        by_formula = partial(self._by_formula, order=order) if self._has_formula else None
        return self._least_stock(self._deliveries(order), allowance, by_formula)

    def least_between(self, low: float, high: float, slope: float, allowance: float) -> float:
        (_, rate), (_, capacity), _ = self._outcomes
        most = _most_delivered(rate, capacity, low, high, slope)
        return self._least_stock(_Deliveries(most, most), allowance)

    def _deliveries(self, order: float) -> _Deliveries:
        rate, capacity, _ = self._outcomes
        low, high = rate * (made := np.minimum(order, capacity))
        if isinstance(self._supply[1], Finite):
            return _Deliveries(low, high, 1)
        widths = capacity[1] - capacity[0]
        return _Deliveries(low, high, (made[1] - made[0]) / np.where(widths > 0, widths, 1))

    def _chance(self, stock: float, deliveries: _Deliveries) -> float:
        weights, (least, end) = self._outcomes[2], self._survival.at(stock + deliveries.high)
        if not np.any(deliveries.share):
            return float(weights @ least)
        (most, start), widths = self._survival.at(stock + deliveries.low), deliveries.high - deliveries.low
        mean = np.clip((start - end) / np.where(widths > 0, widths, 1), least, most)
        return float(weights @ (least + deliveries.share * (mean - least)))

    def _by_formula(self, stock: float, order: float) -> float:
        demand, (rate, capacity) = self._demand, self._supply
        if isinstance(demand, Continuous):
            levels = stock + self._deliveries(order).high
            return float(self._outcomes[2] @ np.where(levels < 0, 1, demand.survival(levels.clip(0))))
        wanted = (demand.values - stock)[:, None]
        # A delivery is the product of a continuous part and a discrete one.
        if isinstance(rate, Continuous) and isinstance(capacity, Finite):
            law, most, sizes, weights = rate, math.inf, np.minimum(order, capacity.values), capacity.probabilities
        else:
            assert isinstance(rate, Finite)
            assert isinstance(capacity, Continuous)
            law, most, sizes, weights = capacity, order, rate.values, rate.probabilities
        can_cover = (sizes > 0) & (wanted > 0)
        enough = np.where(can_cover, wanted, 0) / np.where(sizes > 0, sizes, 1) * (1 - _BELOW)
        covers = (1 - self._disruption) * law.survival(enough.ravel()).reshape(enough.shape) * (enough <= most)
        return float(demand.probabilities @ ((wanted > 0) - can_cover * covers) @ weights)

    def _least_stock(
        self, deliveries: _Deliveries, allowance: float, chance: Callable[[float], float] | None = None
    ) -> float:
        from scipy.optimize import brentq

        def excess(stock: float) -> float:
            return (chance(stock) if chance else self._chance(stock, deliveries)) - allowance

        first, last = self._survival.around(allowance)
        low, high = first - deliveries.high.max(), last - deliveries.low.min()
        margin = _MARGIN * (abs(low) + abs(high) + last) or 1.0
        if (is_met := excess(low - margin) <= 0) or excess(high + margin) > 0:
            return float(low if is_met else high)
        closest = _ROUNDING * (self._demand.mean or margin)
        return float(brentq(excess, low - margin, high + margin, xtol=closest, maxiter=1000))

    @property
    def _target_scores(self) -> Floats:
        """Where one law alone would use up the allowance, with or without the disruptions."""
        from scipy.special import ndtri

        scores = ndtri([self._level, min(self._level / (1 - self._disruption or 1), 1)])
        return np.append(scores, -scores)

    @cached_property
    def _survival(self) -> "_Survival":
        return _Survival(self._demand, self._target_scores)

    @cached_property
    def _outcomes(self) -> tuple[Floats, Floats, Floats]:
        """Both ends of the rate and of the capacity in each, and its probability. The first is a disruption."""
        (rates, by_rate), (capacities, by_capacity) = (
            _strata(law, self._strata, self._target_scores) for law in self._supply
        )
        weights = (1 - self._disruption) * np.outer(by_rate, by_capacity).ravel()
        rate, capacity = rates.repeat(len(by_capacity), axis=1), np.tile(capacities, len(by_rate))
        return np.insert(rate, 0, 0, axis=1), np.insert(capacity, 0, 0, axis=1), np.append(self._disruption, weights)


class _Survival:
    """P(X > x) as straight pieces, each from one of the `values` on. The first piece runs the other way."""

    def __init__(self, law: Law, exact_at: Floats) -> None:
        (starts, ends), probabilities = _strata(law, _STRATA, exact_at)
        tails = np.append(np.cumsum(probabilities[::-1])[::-1], 0)
        if isinstance(law, Finite):
            values, tails, falls = starts, tails[1:], np.zeros(len(starts))
        else:
            values, falls = np.append(starts, ends[-1]), np.diff(tails, prepend=1)
        self._values, self._tails = np.append(values[0], values), np.append(1, tails)
        widths = np.diff(self._values)
        self._slopes = np.append(np.divide(falls, widths, out=np.zeros(len(widths)), where=widths > 0), 0)
        self._losses = np.append(np.cumsum((widths * (self._tails[:-1] + falls / 2))[::-1])[::-1], 0)

    def at(self, levels: Floats) -> tuple[Floats, Floats]:
        """P(X > level), and E[(X - level)⁺]."""
        piece = self._values[1:].searchsorted(levels, "right")
        beyond, first = levels - self._values[piece], self._tails[piece]
        tail = first + self._slopes[piece] * beyond
        return tail, self._losses[piece] - beyond * (first + tail) / 2

    def around(self, tail: float) -> tuple[float, float]:
        """Two values between which the survival falls to this."""
        piece = max(int(np.searchsorted(-self._tails, -tail)), 1)
        return float(self._values[piece - 1]), float(self._values[piece])


def _strata(law: Law, count: int, exact_at: Floats) -> tuple[Floats, Floats]:
    """Both ends of each, and its probability. A discrete value, or what counts as zero, is one of no width."""
    if isinstance(law, Finite):
        return np.array([law.values, law.values]), law.probabilities
    edges = np.linspace(max(float(law.score(np.zeros(1))[0]), -EDGE) if law.below_zero else -EDGE, EDGE, count + 1)
    # A user's round target often lies at a corner of the law, or at either end of an atom.
    fine = law.fine_values if len(law.fine_values) <= _MOST_CORNERS * count else np.zeros(0)
    corners = law.score(np.outer([1 - _BELOW, 1] if law.has_atoms else [1], fine).ravel().clip(0))
    edges = np.union1d(edges, np.append(corners, exact_at).clip(edges[0], EDGE))
    values = np.maximum.accumulate(law.at(edges))
    values, edges = np.append(values[0], values), np.append(-np.inf, edges)
    return np.array([values[:-1], values[1:]]), within(edges[:-1], edges[1:], np.zeros(len(edges) - 1))[1]


def _most_delivered(rate: Floats, capacity: Floats, low: float, high: float, slope: float) -> Floats:
    """Each outcome's greatest S(Q) - slope · Q lies at an end of the range, or at its capacity."""
    orders = (low, high, capacity.clip(low, high))
    return np.max([rate * np.minimum(order, capacity) - slope * order for order in orders], axis=0)
