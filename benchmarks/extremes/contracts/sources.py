"""The products of a contract and the sources that supply them, with their terms as written."""

from dataclasses import dataclass
from math import inf

import numpy as np

from benchmarks.extremes.contracts.laws import Array

# An order this near a break or a multiple, relatively, is on it.
ON_A_STEP = 1e-9

# Quantities, each with the price that holds from there on.
Breaks = tuple[tuple[float, float], ...]
# What a leftover earns, and how many can earn that.
Outlet = tuple[float, Array | float]


def _tiers(first: float, breaks: Breaks) -> list[tuple[float, float, float]]:
    """Each tier's start, end and price."""
    ends = [quantity for quantity, _ in breaks] + [inf]
    return [(start, end, price) for (start, price), end in zip([(0, first), *breaks], ends, strict=True)]


@dataclass(frozen=True)
class Product:
    name: str
    price: float
    shortage_penalty: float = 0
    salvage: float = 0
    initial_stock: float = 0
    min_fill_rate: float = 0
    min_in_stock_probability: float = 0
    salvage_breaks: Breaks = ()
    spot_limit: float = inf

    @property
    def worth(self) -> float:
        """What a unit gains by meeting demand: v."""
        return self.price + self.shortage_penalty

    @property
    def last_salvage(self) -> float:
        return self.salvage_breaks[-1][1] if self.salvage_breaks else self.salvage

    def outlets(self, returns: list[Outlet]) -> list[Outlet]:
        """The salvage tiers and the given returns that pay more than the last salvage value, best first."""
        tiers = [(value, end - start) for start, end, value in _tiers(self.salvage, self.salvage_breaks)]
        return sorted((o for o in [*tiers, *returns] if o[0] > self.last_salvage), key=lambda outlet: -outlet[0])

    def salvaged(self, left: Array, returns: list[Outlet]) -> Array:
        earned = np.zeros(1)
        for value, room in self.outlets(returns):
            earned, left = earned + value * np.minimum(left, room), np.maximum(left - room, 0)
        return earned + self.last_salvage * left


@dataclass(frozen=True)
class Supplier:
    """The limits are on the total of several lines. Those of a supplier with one line are the line's own."""

    name: str
    paid_on_order: bool
    fixed_cost: float
    min_total: float
    max_total: float


@dataclass(frozen=True)
class Line:
    """One supplier's order of one product. A `step` of 0 allows any quantity."""

    name: str
    supplier: Supplier
    product: str
    cost: float
    limit: float
    min_order: float
    step: float
    breaks: Breaks
    incremental: bool
    max_share: float
    buyback_price: float | None
    buyback_share: float

    def payment(self, order: float, units: Array | float) -> Array:
        """The price of the first units of an order: C_Q(m)."""
        tiers = _tiers(self.cost, self.breaks)
        if self.incremental:
            return np.sum([price * (np.clip(units, start, end) - start) for start, end, price in tiers], axis=0)
        return np.multiply([price for start, _, price in tiers if order >= start * (1 - ON_A_STEP)][-1], units)

    def committed(self, order: float) -> float:
        return float(self.payment(order, order))


@dataclass(frozen=True)
class Backup:
    """`cost` is that of a unit reserved. An early backup is exercised before demand."""

    name: str
    cost: float
    limit: float
    step: float
    exercise_costs: dict[str, float]
    early: bool
    min_take: float

    @property
    def forfeit(self) -> float:
        """The price of a unit that should have been taken and was not: f."""
        return min(self.exercise_costs.values())

    def committed(self, reservation: float) -> float:
        return (self.cost + self.min_take * self.forfeit) * reservation


Source = Line | Backup
