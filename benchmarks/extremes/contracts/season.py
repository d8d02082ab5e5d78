"""One product's selling season in closed form, for arrays of stock and of what can be bought after demand."""

from itertools import accumulate, pairwise

import numpy as np

from benchmarks.extremes.contracts.laws import Array, Law
from benchmarks.extremes.contracts.sources import Outlet, Product

# A unit cost, and the units on offer at it.
Offer = tuple[Array | float, Array | float]
# A demand that is as good as never reached.
NEVER = 1e30


class Season:
    """The offers come cheapest first. `steps` are the demands at which the stock, and then each offer, runs out.

    No offer may cost less than a salvage tier or a return pays, the last salvage value aside.
    """

    def __init__(
        self, product: Product, demand: Law, stock: Array, offers: list[Offer], returns: list[Outlet] | None = None
    ) -> None:
        self.product, self.demand, self._returns = product, demand, returns or []
        self.costs = [cost for cost, _ in offers]
        # What salvage repays is bought in any case, and what costs more than a sale is worth is never bought.
        self._always = [units * (cost < product.last_salvage) for cost, units in offers]
        optional = [
            np.where((cost >= product.last_salvage) & (cost < product.worth), units, 0) for cost, units in offers
        ]
        self.steps: list[Array] = list(accumulate(optional, initial=stock + sum(self._always)))
        outlets = product.outlets(self._returns)
        self._values = [value for value, _ in outlets]
        # The demands below which each outlet is full, after that below which there are leftovers at all.
        self._full = list(accumulate((room for _, room in outlets), np.subtract, initial=self.steps[0]))

    def unit_value(self) -> Array:
        """What one more unit of stock adds to the expected profit."""
        low, high = self.product.last_salvage, self.product.worth
        values: list[Array] = [np.clip(np.asarray(cost), low, high) for cost in [low, *self.costs, high]]
        rises = [above - below for below, above in pairwise(values)]
        value = sum((rise * self.demand.tail(step) for rise, step in zip(rises, self.steps, strict=True)), values[0])
        for price, ends in zip(self._values, pairwise(self._full), strict=True):
            upper, lower = (np.where(end < 0, 1, self.demand.tail(np.maximum(end, 0))) for end in ends)
            value = value + (price - low) * (lower - upper)
        return value

    def outcome(self, demand: Array | None = None) -> tuple[Array, Array, list[Array], list[Array]]:
        """Shortage, leftover, purchases and flows of money: at the given demand, or else as expected."""
        points = [np.zeros(1), *self.steps]
        wanted, *beyond = (self.demand.loss(t) if demand is None else np.maximum(demand - t, 0) for t in points)
        short, left = beyond[-1], self.steps[0] - wanted + beyond[0]
        bought = [sure + first - then for sure, (first, then) in zip(self._always, pairwise(beyond), strict=True)]
        product = self.product
        salvage = product.last_salvage * left if demand is None else product.salvaged(left, self._returns)
        for price, ends in zip(self._values, pairwise(self._full), strict=True) if demand is None else []:
            upper, lower = (np.maximum(end, 0) + self.demand.loss(np.maximum(end, 0)) for end in ends)
            salvage = salvage + (price - product.last_salvage) * (upper - lower)
        flows = [product.price * (wanted - short), salvage, -product.shortage_penalty * short]
        return short, left, bought, flows + [-cost * units for cost, units in zip(self.costs, bought, strict=True)]

    def shortfall(self, target: Array | float) -> Array:
        """E[(target - profit)+]."""
        gap, stretches = self._below(target)
        loss = self.demand.loss
        return np.maximum(gap, 0) - sum(
            slope * (loss(low) - (0 if high is None else loss(high))) for slope, low, high in stretches
        )

    def chance_below(self, target: Array | float) -> Array:
        """P(profit < target)."""
        gap, stretches = self._below(target)
        tail = self.demand.tail
        at_zero = (gap > 0) * (1 - tail(np.zeros(1)))
        return at_zero + sum(tail(low) - (0 if high is None else tail(high)) for _, low, high in stretches)

    def _below(self, target: Array | float) -> tuple[Array, list[tuple[Array | float, Array, Array | None]]]:
        """The target less the profit at no demand; and where profit is below it, on each stretch with one slope."""
        product = self.product
        slopes = [product.price - cost for cost in (product.last_salvage, *self._values[::-1], *self.costs)]
        points = [np.zeros(1), *(np.maximum(end, 0) for end in self._full[:0:-1]), *self.steps]
        paid = sum(cost * units for cost, units in zip(self.costs, self._always, strict=True))
        first = gap = target - (product.salvaged(self.steps[0], self._returns) - paid)
        stretches = []
        for slope, (start, end) in zip(slopes, pairwise(points), strict=True):
            level = np.where(gap > 0, start, end)
            crossing = np.where(slope, np.clip(start + gap / np.where(slope, slope, 1), start, end), level)
            stretches.append((slope, np.where(slope > 0, start, crossing), np.where(slope > 0, crossing, end)))
            gap = gap - slope * (end - start)
        penalty = product.shortage_penalty
        further = np.maximum(-gap / penalty, 0) if penalty else np.where(gap > 0, 0, NEVER)
        return first, [*stretches, (-penalty, self.steps[-1] + further, None)]
