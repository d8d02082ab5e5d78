"""Demand as arrays over the products."""

from dataclasses import dataclass
from functools import cached_property
from itertools import product
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from sourcing.core.arrays import Floats, without_noise

LEVELS = ("low", "high")

# A few hundred rounding errors, as a share of a quantity's size.
_NOISE = 1e-13
# Both periods together, with all that spills over from a rival, sell less than this many largest demands.
_MOST_SALES = 5


class Outcome(NamedTuple):
    """Which of two products get their extra demand, as in `high_low`, and how much each gets."""

    name: str
    probability: float
    extra: Floats


@dataclass(frozen=True)
class Market:
    """Demand at the price p is D_i = A_i - a_i p + x_i, where x_i is e_i with probability π_i and else 0.

    A is `base`, a is `slope`, e is `extra`, π is `probability`, and c is `unit_cost`.
    """

    base: Floats
    slope: Floats
    extra: Floats
    probability: Floats
    unit_cost: float

    @cached_property
    def price_cap(self) -> float:
        """The price at which some product's sure demand reaches zero."""
        return float((self.base / self.slope).min())

    @cached_property
    def largest_demand(self) -> float:
        return float((self.base + self.extra).max())

    @property
    def cross_effect(self) -> float:
        """β = 1 - a, for two products."""
        return 1 - float(self.slope[0])

    @cached_property
    def outcomes(self) -> list[Outcome]:
        """The joint outcomes of two products that can occur."""
        outcomes = []
        for second, first in product((0, 1), repeat=2):
            high = np.array([first, second])
            chance = float(np.where(high, self.probability, 1 - self.probability).prod())
            outcomes.append(Outcome(f"{LEVELS[first]}_{LEVELS[second]}", chance, high * self.extra))
        return [outcome for outcome in outcomes if outcome.probability > 0]

    def of_product(self, product: int) -> "Market":
        own = [product]
        return Market(self.base[own], self.slope[own], self.extra[own], self.probability[own], self.unit_cost)

    def sure_demand(self, price: ArrayLike) -> Floats:
        """A_i - a_i p, with the products along a new last axis."""
        return np.maximum(self.base - self.slope * np.asarray(price)[..., None], 0)

    def saleable(self, stock: Floats) -> Floats:
        """The stock without any excess that no prices could sell, which would swamp the arithmetic."""
        return np.minimum(stock, _MOST_SALES * self.largest_demand)

    def without_noise(self, quantities: Floats) -> Floats:
        """Differences of the products' quantities, with rounding error taken for the zero that it is."""
        return without_noise(quantities, _NOISE * (self.base + self.extra))


def best_with_least_stock(profits: Floats, stock: Floats) -> int:
    """The position of the greatest profit. Among ties, which free stock brings, the least stock wins."""
    best = profits.max()
    return int(np.where(profits >= best - _NOISE * abs(best), stock, np.inf).argmin())
