"""One product's selling season in closed form, for arrays of stock and of what can be bought after demand."""

from itertools import accumulate, pairwise

import numpy as np

from benchmarks.extremes.contracts.contract import Product
from benchmarks.extremes.contracts.laws import Array, Law

# A unit cost, and the units on offer at it.
Offer = tuple[Array | float, Array | float]


class Season:
    """The offers come cheapest first. `steps` are the demands at which the stock, and then each offer, runs out."""

    def __init__(self, product: Product, demand: Law, stock: Array, offers: list[Offer]) -> None:
        self.product, self.demand = product, demand
        self.costs = [cost for cost, _ in offers]
        # What salvage repays is bought in any case, and what costs more than a sale is worth is never bought.
        self._always = [units * (cost < product.salvage) for cost, units in offers]
        optional = [np.where((cost >= product.salvage) & (cost < product.worth), units, 0) for cost, units in offers]
        self.steps: list[Array] = list(accumulate(optional, initial=stock + sum(self._always)))

    def unit_value(self) -> Array:
        """What one more unit of stock adds to the expected profit."""
        low, high = self.product.salvage, self.product.worth
        values: list[Array] = [np.clip(np.asarray(cost), low, high) for cost in [low, *self.costs, high]]
        rises = [above - below for below, above in pairwise(values)]
        return sum((rise * self.demand.tail(step) for rise, step in zip(rises, self.steps, strict=True)), values[0])

    def outcome(self, demand: Array | None = None) -> tuple[Array, Array, list[Array], list[Array]]:
        """Shortage, leftover, purchases and flows of money: at the given demand, or else as expected."""
        points = [np.zeros(1), *self.steps]
        wanted, *beyond = (self.demand.loss(t) if demand is None else np.maximum(demand - t, 0) for t in points)
        short, left = beyond[-1], self.steps[0] - wanted + beyond[0]
        bought = [sure + first - then for sure, (first, then) in zip(self._always, pairwise(beyond), strict=True)]
        product = self.product
        flows = [product.price * (wanted - short), product.salvage * left, -product.shortage_penalty * short]
        return short, left, bought, flows + [-cost * units for cost, units in zip(self.costs, bought, strict=True)]

    def shortfall(self, target: Array | float) -> Array:
        """E[(target - profit)+], summed over the stretches of demand on which profit is a straight line."""
        product, loss = self.product, self.demand.loss
        slopes = [product.price - cost for cost in (product.salvage, *self.costs, product.worth)]
        paid = sum(cost * units for cost, units in zip(self.costs, self._always, strict=True))
        gap = target - (product.salvage * self.steps[0] - paid)
        expected = np.maximum(gap, 0)
        for slope, (start, end) in zip(slopes[:-1], pairwise([np.zeros(1), *self.steps]), strict=True):
            if slope:
                crossing = np.clip(start + gap / slope, start, end)
                low, high = (start, crossing) if slope > 0 else (crossing, end)
                expected = expected - slope * (loss(low) - loss(high))
            gap = gap - slope * (end - start)
        if penalty := product.shortage_penalty:
            expected = expected + penalty * loss(self.steps[-1] + np.maximum(-gap / penalty, 0))
        return expected
