"""The chance that a product's demand X passes its sure stock R and the delivery S(Q) of its one risky line.

Where an in-stock target binds, a small error in that chance moves the whole plan. So scenarios give it only if they are
listed in full, or if the laws depend on each other. Independent laws are integrated, far more finely than any sample.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from sourcing.core.arrays import Floats
from sourcing.laws.numerics import EDGE, Continuous, Finite, Law, weighted_quantile, within
from sourcing.newsvendor.model.quantities import SUPPLY_KINDS
from sourcing.newsvendor.model.uncertainty import Uncertainty

# Strata of a continuous law, even in normal score. Their errors do not cancel against a discrete demand.
_STRATA, _STRATA_FOR_DISCRETE_DEMAND = 2**13, 2**15
# Beyond so many outcomes of supply, a search would be too slow.
_MOST_OUTCOMES = 2**18
# A stock is found to this share of its range.
_ROUNDING = 1e-15


class Stockouts(ABC):
    """By outcome of supply: `rate` is up · U, and `capacity` is Y."""

    rate: Floats
    capacity: Floats
    is_smooth = False
    """Whether a continuous law rounds off the stock that a target needs, as the order grows."""

    def delivered(self, order: Floats | float) -> Floats:
        return self.rate * np.minimum(order, self.capacity)

    def needed(self, order: float, allowance: float) -> float:
        return self.least_stock(self.delivered(order), allowance)

    @abstractmethod
    def chance(self, stock: float, delivered: Floats) -> float: ...

    @abstractmethod
    def least_stock(self, delivered: Floats, allowance: float) -> float:
        """The least R at which that chance is within the allowance. It is negative if the deliveries have room."""


@dataclass(frozen=True)
class InScenarios(Stockouts):
    demand: Floats
    rate: Floats
    capacity: Floats
    weights: Floats

    def chance(self, stock: float, delivered: Floats) -> float:
        return float(self.weights @ (self.demand - delivered > stock))

    def least_stock(self, delivered: Floats, allowance: float) -> float:
        return weighted_quantile(self.demand - delivered, self.weights, 1 - allowance)


class ByQuadrature(Stockouts):
    def __init__(self, demand: Law, yield_rate: Law, capacity: Law, disruption: float) -> None:
        self._demand, self._supply, self._disruption = demand, (yield_rate, capacity), disruption
        self._strata = _STRATA if isinstance(demand, Continuous) else _STRATA_FOR_DISCRETE_DEMAND
        self.is_smooth = any(isinstance(law, Continuous) for law in (demand, *self._supply))

    @classmethod
    def of(cls, uncertainty: Uncertainty, product: int) -> "ByQuadrature | None":
        """None if no supply is random, if two laws depend on each other, or if they have too many outcomes."""
        supply, labels = uncertainty.random_keys_of(product)[1], uncertainty.groups()
        keys = [*uncertainty.random([demand := uncertainty.keys("demand")[product]]), *supply]
        if not supply or len({labels[key] for key in keys}) < len(keys):
            return None
        laws = {kind: uncertainty.laws[f"{kind}.{supply[0].partition('.')[2]}"] for kind in SUPPLY_KINDS}
        found = cls(uncertainty.laws[demand], laws["yield_rate"], laws["capacity"], laws["disruption"].mean)
        return found if found.outcomes <= _MOST_OUTCOMES else None

    def __reduce__(self) -> tuple[type, tuple[object, ...]]:
        """The tables would make a stored result a hundred times as large."""
        return type(self), (self._demand, *self._supply, self._disruption)

    @property
    def outcomes(self) -> int:
        return math.prod(len(law.values) if isinstance(law, Finite) else self._strata for law in self._supply)

    @property
    def rate(self) -> Floats:  # type: ignore[override]
        return self._outcomes[0]

    @property
    def capacity(self) -> Floats:  # type: ignore[override]
        return self._outcomes[1]

    def chance(self, stock: float, delivered: Floats) -> float:
        return self._chance_by_stock(delivered)(stock)

    def least_stock(self, delivered: Floats, allowance: float) -> float:
        from scipy.optimize import brentq

        chance, alone = self._chance_by_stock(delivered), self._demand_quantile(allowance)
        margin = 1e-9 * (abs(alone) + np.abs(delivered).max()) or 1.0
        low, high = alone - delivered.max() - margin, alone - delivered.min() + margin
        if chance(low) <= allowance or chance(high) > allowance:
            return low + margin if chance(low) <= allowance else high - margin
        closest = _ROUNDING * (self._demand.mean or margin)
        return float(brentq(lambda stock: chance(stock) - allowance, low, high, xtol=closest, maxiter=1000))

    def _chance_by_stock(self, delivered: Floats) -> Callable[[float], float]:
        demand, weights, (values, tails) = self._demand, self._outcomes[2], self._survival
        if isinstance(demand, Continuous):
            return lambda stock: float(weights @ np.interp(stock + delivered, values, tails, left=1, right=0))
        if len(delivered) <= len(values):
            return lambda stock: float(weights @ np.append(1, tails)[values.searchsorted(stock + delivered, "right")])
        order = delivered.argsort(kind="stable")
        levels, below = delivered[order], np.append(0, weights[order].cumsum())
        return lambda stock: float(demand.probabilities @ below[levels.searchsorted(values - stock)])

    def _demand_quantile(self, tail: float) -> float:
        values, tails = self._survival
        if isinstance(self._demand, Continuous):
            return float(np.interp(-tail, -tails, values))
        return float(values[np.searchsorted(-tails, -tail)])

    @cached_property
    def _survival(self) -> tuple[Floats, Floats]:
        """Values of demand, and P(X > value)."""
        from scipy.special import ndtr

        if isinstance(demand := self._demand, Finite):
            return demand.values, ndtr(-demand.edges[1:])
        scores = np.linspace(-EDGE, EDGE, _STRATA)
        return np.maximum.accumulate(demand.at(scores)), ndtr(-scores)

    @cached_property
    def _outcomes(self) -> tuple[Floats, Floats, Floats]:
        """The rate, the capacity and the probability of each. The first is a disruption."""
        (rates, by_rate), (capacities, by_capacity) = (_listed(law, self._strata) for law in self._supply)
        weights = (1 - self._disruption) * np.outer(by_rate, by_capacity).ravel()
        rate, capacity = rates.repeat(len(capacities)), np.tile(capacities, len(rates))
        return np.append(0, rate), np.append(0, capacity), np.append(self._disruption, weights)


def _listed(law: Law, strata: int) -> tuple[Floats, Floats]:
    """Its values and their probabilities. A continuous law has the median of each stratum."""
    if isinstance(law, Finite):
        return law.values, law.probabilities
    edges = np.linspace(-EDGE, EDGE, strata + 1)
    scores, probabilities = within(edges[:-1], edges[1:], np.full(strata, 0.5))
    return law.at(scores), probabilities
