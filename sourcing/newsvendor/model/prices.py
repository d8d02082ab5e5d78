"""What the units of an order cost, under price breaks of either kind."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from sourcing.core.arrays import Floats

ON_THE_MARK = 1e-9
"""An order this close to a break, a multiple or a limit, relatively, counts as on it."""


@dataclass(frozen=True)
class Prices:
    """`prices[k]` holds from the quantity `starts[k]` on. The first starts at zero."""

    starts: Floats
    prices: Floats
    incremental: bool = False

    @classmethod
    def of(cls, cost: float, breaks: tuple[tuple[float, float], ...] = (), incremental: bool = False) -> Self:
        starts, prices = np.array([(0, cost), *breaks], dtype=float).T
        return cls(starts, prices, incremental and bool(breaks))

    @property
    def ends(self) -> Floats:
        return np.append(self.starts[1:], np.inf)

    def tier(self, order: float) -> int:
        return int(np.searchsorted(self.starts, order * (1 + ON_THE_MARK), side="right")) - 1

    def of_units(self, order: float, units: Floats) -> Floats:
        """C_Q(m): the price of the first m units of an order Q."""
        if not self.incremental:
            return self.prices[self.tier(order)] * units
        return np.clip(units[..., None] - self.starts, 0, self.ends - self.starts) @ self.prices

    def of_order(self, order: float) -> float:
        return float(self.of_units(order, np.array(order)))

    def most_for(self, money: float) -> float:
        """The largest order that costs no more. Under all-units a smaller one may cost more than this does."""
        most = 0.0
        for start, end, price in zip(self.starts.tolist(), self.ends.tolist(), self.prices.tolist(), strict=True):
            if (left := money * (1 + 1e-15) - self.of_order(start)) >= 0:
                most = min(start + left / price, end) if price else end
        return most
