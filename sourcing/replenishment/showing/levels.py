"""The rules that a planner knows, and the test of whether a table of orders follows one."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Self

import numpy as np

from sourcing.core.arrays import Flags, Integers
from sourcing.replenishment.model.sources import Supplier


@dataclass(frozen=True)
class Levels:
    """At or below `reorder_point`, raise some measure of the stock to `base_stock`, by `least` to `most` lots.

    The reorder point lies below the base stock. With neither, the order is always `most`.
    A `least` of 1 and a `most` of None are no limits.
    """

    reorder_point: int | None = None
    base_stock: int | None = None
    least: int = 1
    most: int | None = None

    def orders(self, measure: Integers) -> Integers:
        if self.reorder_point is None or self.base_stock is None:
            return np.full_like(measure, self.most)
        return np.where(measure <= self.reorder_point, np.clip(self.base_stock - measure, self.least, self.most), 0)


NEVER = Levels(most=0)


@dataclass(frozen=True)
class Orders:
    """Some states' `measure` of the stock, and the `lots` that are ordered there. Only those `counted` are judged."""

    measure: Integers
    lots: Integers
    counted: Flags

    @classmethod
    def pooled(cls, parts: Iterable[Self]) -> Self:
        return cls(*map(np.concatenate, zip(*((each.measure, each.lots, each.counted) for each in parts), strict=True)))

    def follow(self, levels: Levels) -> bool:
        return bool((levels.orders(self.measure) == self.lots)[self.counted].all())

    def levels(self, source: Supplier) -> Levels | None:
        """The plainest that they follow, if there are any."""
        measure, lots, least = self.measure, self.lots, source.least
        if not lots.any():
            return NEVER
        if (lots == (most := int(lots.max()))).all() and np.ptp(measure):
            return Levels(most=most)
        highest, is_free = int(measure[lots > 0].max()), lots > least
        base_stock = int((measure + lots)[is_free].max()) if is_free.any() else highest + least
        # Where no state says otherwise, every shortfall is made up.
        reorder_point = int(measure.min(initial=base_stock, where=measure > highest)) - 1
        is_capped = base_stock - measure.min() > most or most == source.most
        levels = Levels(
            reorder_point, base_stock, least if base_stock - reorder_point < least else 1, most if is_capped else None
        )
        return levels if self.follow(levels) else None
