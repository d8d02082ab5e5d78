"""Suppliers and backups, with their quantities in lots and their prices for a lot."""

import math
from dataclasses import dataclass, field
from functools import cached_property
from typing import Self

import numpy as np

from sourcing.core.arrays import Floats, Integers
from sourcing.laws.distributions import law_of
from sourcing.laws.lots import chance_above, largest_value, split
from sourcing.laws.numerics import Finite, Law
from sourcing.mdp.building.region import TooLargeError
from sourcing.mdp.periods.paths import Lotteries
from sourcing.replenishment.model.keys import PersistentDisruption, RecurringBackup, RecurringSupplier

# A law of more lots than this would not be worth listing, nor would more shipments over all the orders.
_MOST_LOTS, _MOST_SHIPMENTS = 2_000_000, 50_000_000


def in_lots(law: Law, unit: int) -> Floats:
    if (lots := largest_value(law) / unit) > _MOST_LOTS:
        raise TooLargeError(f"one period can bring {lots:.3g} lots")
    return split(law, 1 / unit)


@dataclass(frozen=True, eq=False)
class Supplier:
    """An order is 0, or lies from `least` to `most`. With the chance `miss` it ships nothing, unforeseen."""

    name: str
    cost: float
    fixed_cost: float = 0.0
    paid_on_order: bool = False
    least: int = 1
    most: float = math.inf
    lead_time: int = 0
    yield_rate: Law = field(default_factory=lambda: Finite([1]))
    capacity: Floats | None = None
    miss: float = 0.0
    chain: PersistentDisruption | None = None
    _yields: list[Floats] = field(default_factory=list)

    @classmethod
    def of(cls, keys: RecurringSupplier, unit: int) -> Self:
        disruption = keys.disruption
        return cls(
            keys.name,
            keys.cost * unit,
            keys.fixed_cost,
            keys.pay_for == "ordered",
            max(math.ceil(keys.min_order / unit), 1),
            math.inf if keys.max_order is None else keys.max_order // unit,
            keys.lead_time,
            law_of(keys.yield_rate),
            None if keys.capacity is None else in_lots(law_of(keys.capacity), unit),
            *((0.0, disruption) if isinstance(disruption, PersistentDisruption) else (disruption, None)),
        )

    @property
    def rate(self) -> float:
        """What a lot that is made ships on average."""
        return (1 - self.miss) * self.yield_rate.mean

    @cached_property
    def best_yield(self) -> float:
        return largest_value(self.yield_rate)

    @property
    def cost_per_shipped(self) -> float:
        """With the capacity aside."""
        return math.inf if not self.rate else self.cost / self.rate if self.paid_on_order else self.cost

    @property
    def fixed_cost_per_shipment(self) -> float:
        """An order that misses is paid for too."""
        return self.fixed_cost / (1 - self.miss) if self.rate else math.inf

    @property
    def ships_in_full(self) -> bool:
        return self.capacity is None and self.yield_rate.bottom == self.best_yield == 1

    @cached_property
    def is_sure(self) -> bool:
        """Whether an order that can be placed ships just what was ordered."""
        return self.ships_in_full and not self.miss

    @property
    def is_unlimited(self) -> bool:
        """Whether any order is allowed, and is shipped in full if at all."""
        return self.ships_in_full and self.least == 1 and math.isinf(self.most)

    @property
    def share_up(self) -> float:
        return self.chain.recovery / (self.chain.failure + self.chain.recovery) if self.chain else 1.0

    @property
    def largest_useful(self) -> float:
        """No order above this is allowed, or ships any more."""
        made = (math.inf if self.capacity is None else len(self.capacity) - 1) if self.rate else 0
        return min(self.most, max(made, self.least)) if self.least <= self.most else 0

    def largest_shipment(self, order: int) -> int:
        made = order if self.capacity is None else min(order, len(self.capacity) - 1)
        return math.ceil(made * self.best_yield) if self.rate else 0

    def mean_shipment(self, order: float) -> float:
        if self.capacity is not None:
            order = float(chance_above(self.capacity, np.arange(int(min(order, len(self.capacity))))).sum())
        return self.rate * order if self.rate else 0.0

    def orders(self, largest: int) -> Integers:
        return np.append(0, np.arange(self.least, largest + 1))

    def shipments(self, largest: int) -> Lotteries:
        """The law of what each order from 0 to `largest` ships: the split of U · min(Q, Y), or nothing."""
        if self.is_sure:
            return Lotteries(np.arange(largest + 2), np.arange(largest + 1), np.ones(largest + 1))
        if (entries := largest * self.largest_shipment(largest)) > _MOST_SHIPMENTS:
            raise TooLargeError(f"the orders from `{self.name}` have {entries:.3g} outcomes")
        capacity = np.append(np.zeros(largest), 1) if self.capacity is None else self.capacity
        room, top = chance_above(capacity, np.arange(-1, largest)), min(largest, len(capacity) - 1)
        self._yields.extend(split(self.yield_rate, made) for made in range(len(self._yields), top + 1))
        laws, cut_short = [], np.zeros(max(map(len, self._yields[: top + 1])))
        for order, made in enumerate(self._yields[: top + 1]):
            law = cut_short.copy()
            law[: len(made)] += (1 - self.miss) * room[order] * made
            law[0] += self.miss
            laws.append(law)
            cut_short[: len(made)] += (1 - self.miss) * capacity[order] * made
        return Lotteries.of(laws + laws[-1:] * (largest - top))


@dataclass(frozen=True)
class Backup:
    """`fee` is paid in every period on each lot of the reservation, which is at `most` this."""

    name: str
    fee: float
    cost: float
    early: bool
    most: float

    @classmethod
    def of(cls, keys: RecurringBackup, unit: int) -> Self:
        most = math.inf if keys.max_reservation is None else keys.max_reservation // unit
        return cls(
            keys.name, keys.reservation_cost * unit, keys.exercise_cost * unit, keys.exercise == "before_demand", most
        )

    def reserved(self, lots: float) -> Supplier:
        """Within its reservation it is a sure supplier with no lead time."""
        return Supplier(self.name, self.cost, most=lots)
