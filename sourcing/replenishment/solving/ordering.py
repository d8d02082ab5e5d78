"""One choice of the Bellman equation: what to order from some sources together, in every state at once."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import reduce

import numpy as np

from sourcing.core.arrays import Floats, Integers
from sourcing.mdp.periods.interface import Prices
from sourcing.replenishment.model.layout import Layout
from sourcing.replenishment.model.period import InventoryPeriods
from sourcing.replenishment.model.sources import Supplier
from sourcing.replenishment.solving.kernels import Offer, best_levels, best_orders

# Among equal sums of orders, the last source's lot is charged this share more of the charge for ties.
_LAST_SOURCE = 0.01
FEW_ORDERS = 48
"""Trying each of so many orders is as quick as a running minimum."""


def is_running_minimum(layout: Layout, source: Supplier) -> bool:
    return source.ships_in_full and source.rate > 0 and layout.landing(source) == layout.stock


@dataclass(frozen=True)
class Choices:
    """For each source: its number, its `orders` by state, and for a sure one, what each order ships.

    A sure source's shipment is part of the state in which the later sources choose.
    """

    layout: Layout
    tables: Sequence[tuple[int, Supplier, Integers, Integers | None]]

    def at(self, states: Integers) -> Integers:
        state, chosen = states[:-1].copy(), np.empty((len(self.tables), states.shape[1]), dtype=np.int32)
        for number, source, orders, shipped in self.tables:
            chosen[number] = orders[(*state[:-1], state[-1] - self.layout.top - 1)]
            if shipped is not None:
                state[self.layout.landing(source)] += shipped[chosen[number]]
        return chosen


class Ordering:
    """No order may see another's yield. So the sure sources choose first, one by one, and then the others together.

    Run backwards, the slowest sure source comes first, as its choice takes an axis off the array.
    """

    def __init__(self, periods: InventoryPeriods, sources: Sequence[Supplier]) -> None:
        self._periods, self._layout, self._sources = periods, periods.layout, list(sources)
        # The last random source is tried in compiled code, and so should be the one with the most orders.
        random = (each for each in sources if periods.shipments[each.name].most_outcomes > 1)
        self._random = sorted(random, key=self._layout.largest)
        self._sure = sorted((each for each in sources if each not in self._random), key=self._layout.landing)
        self._rows: dict[tuple[str, tuple[int, ...]], tuple[tuple[int, ...], Integers, Integers, int]] = {}
        self._offers: dict[str, tuple[tuple[Prices, float, int], Offer]] = {}

    def best(self, period: int, after: Floats, prices: Prices, tie: float, noted: list[Choices] | None) -> Floats:
        """The values before the choice. With a list to add them to, the choices are `noted`."""
        orders = None if noted is None else dict[str, Integers]()
        values = self._together(period, self._random, after, prices, tie, orders) if self._random else after
        for source in self._sure:
            values = self._together(period, [source], values, prices, tie, orders)
        if noted is not None and orders is not None:
            tables = [
                (self._sources.index(each), each, orders[each.name], self._sure_shipments(each))
                for each in [*reversed(self._sure), *self._random]
            ]
            noted.append(Choices(self._layout, tables))
        return values

    def _sure_shipments(self, source: Supplier) -> Integers | None:
        return self._periods.shipments[source.name].values if source in self._sure else None

    def _together(
        self,
        period: int,
        sources: Sequence[Supplier],
        after: Floats,
        prices: Prices,
        tie: float,
        orders: dict[str, Integers] | None,
    ) -> Floats:
        """For each order from the first source: the mean over its shipment, and then the others' best orders."""
        source, *others = sources
        shape, firsts, rooms, stride = self._rows_of(source, after.shape)
        offer, cells = self._offer(source, prices, tie, stride), np.ascontiguousarray(after).ravel()
        options = len(offer.orders) if self._periods.is_in_time(period, source) else 1

        def best_of(some: slice, *, noting: bool) -> tuple[Floats, Integers]:
            best, chosen = (
                np.full((len(firsts), shape[-1]), np.inf),
                np.zeros((len(firsts) * noting, shape[-1]), np.int32),
            )
            own = Offer(offer.orders[some], offer.costs[some], offer.reach[some], *offer[3:])
            if len(own.orders) > FEW_ORDERS and is_running_minimum(self._layout, source):
                best_levels(cells, firsts, rooms, own, best, chosen, float(source.rate))
            else:
                best_orders(cells, firsts, rooms, own, best, chosen)
            return best.reshape(shape), chosen

        if not others:
            best, chosen = best_of(slice(options), noting=orders is not None)
            if orders is not None:
                orders[source.name] = chosen.reshape(shape)
            return best
        best = np.array(np.inf)
        for option in range(options):
            inner = None if orders is None else dict[str, Integers]()
            values = self._together(
                period, others, best_of(slice(option, option + 1), noting=False)[0], prices, tie, inner
            )
            if orders is not None and inner is not None:
                for name, chosen in (inner | {source.name: offer.orders[option]}).items():
                    orders[name] = np.where(values < best, chosen, orders.get(name, 0)).astype(np.int32)
            best = np.minimum(best, values)
        return best

    def _rows_of(self, source: Supplier, after: tuple[int, ...]) -> tuple[tuple[int, ...], Integers, Integers, int]:
        """The shape before its order; each row's first cell `after` it and its room; and the cells that a lot moves."""
        if (source.name, after) not in self._rows:
            layout, axis, shape = self._layout, self._layout.landing(source), list(after)
            shape[axis] -= source.largest_shipment(layout.largest(source)) if axis != layout.stock else 0
            strides = [math.prod(after[place + 1 :]) for place in range(len(after))]
            levels = np.ix_(*map(np.arange, shape[:-1]))
            firsts = reduce(np.add, map(np.multiply, levels, strides), np.zeros(shape[:-1], dtype=int))
            rooms = reduce(np.subtract, levels[len(layout.down) :], np.full(shape[:-1], after[-1]))
            if source.chain:
                rooms = rooms * (levels[layout.down[source.name]] == 0)
            self._rows[source.name, after] = tuple(shape), firsts.ravel(), rooms.ravel(), strides[axis]
        return self._rows[source.name, after]

    def _offer(self, source: Supplier, prices: Prices, tie: float, stride: int) -> Offer:
        key, name = (prices, tie, stride), source.name
        if name not in self._offers or self._offers[name][0] != key:
            shipments, orders = self._periods.shipments[name], source.orders(self._layout.largest(source))
            shipped = np.add.reduceat(shipments.values * shipments.chances, shipments.starts[:-1])[orders]
            charge = tie * (1 + _LAST_SOURCE * self._sources.index(source) / len(self._sources))
            costs = prices.get(f"shipped {name}", 0.0) * shipped + prices.get(f"orders {name}", 0.0) * (orders > 0)
            costs += (prices.get(f"ordered {name}", 0.0) + charge) * orders
            moves = shipments.starts, shipments.values * stride, shipments.chances
            self._offers[name] = key, Offer(orders, costs, shipments.largest[orders], *moves)
        return self._offers[name][1]
