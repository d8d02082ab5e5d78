"""The variables of the state, and their ranges."""

import math
from dataclasses import replace

import numpy as np

from sourcing.core.arrays import Integers
from sourcing.mdp.building.region import Range, Region
from sourcing.replenishment.model.inventory import Inventory
from sourcing.replenishment.model.sources import Supplier

STOCK = "stock"


def order_range(source: Supplier) -> str:
    return f"order_{source.name}"


def aligned(inventory: Inventory, span: Range) -> Range:
    """With ends that differ from the start by whole multiples of demand's greatest common divisor.

    Orders may be such multiples too. The start's remainder then stays for ever, unless an end rubs it off.
    """
    step, start = math.gcd(*np.flatnonzero(inventory.demands[0]).tolist()) or 1, sum(inventory.due)
    low = span.low - (span.low - start) % step if span.open_low else span.low
    return replace(span, low=low, high=span.high + (start - span.high) % step)


class Layout:
    """The rows of a table of states: whether each chain is `down`, what is `due`, the `stock`, and `unmet` demand.

    What is due within `folded` periods counts as stock, and `due[k - 1]` is the row of what comes k periods after
    that. The furthest is empty until the orders are shipped, and `unmet` is 0 until demand is seen.

    The region's `stock` runs from the `floor` of the stock to the `top` of the position. It may bound any order too.
    """

    def __init__(self, inventory: Inventory, region: Region, folded: int | None = None) -> None:
        span = aligned(inventory, region.ranges[STOCK])
        self.inventory, self.region = inventory, region.with_ranges({STOCK: span})
        self.folded = inventory.foresight if folded is None else folded
        self.floor, self.top = span.low, span.high
        chained = [each.name for each in inventory.suppliers if each.chain]
        self.down = {name: row for row, name in enumerate(chained)}
        self.stock = len(chained) + max(map(self.lead_time, inventory.suppliers), default=0)
        self.due, self.unmet = list(range(self.stock - 1, len(chained) - 1, -1)), self.stock + 1

    def lead_time(self, source: Supplier) -> int:
        """Beyond the folded periods."""
        return max(min(source.lead_time, self.inventory.horizon or source.lead_time) - self.folded, 0)

    def landing(self, source: Supplier) -> int:
        """The row that its shipments join."""
        return self.stock - self.lead_time(source)

    def largest(self, source: Supplier) -> int:
        """The largest order in these ranges: by default, one that fills all the room that there can be."""
        if source.lead_time >= (self.inventory.horizon or math.inf):
            return 0
        if span := self.region.ranges.get(order_range(source)):
            return int(min(span.high, source.most))
        room = self.top - self.floor + self.inventory.demand_levels
        filling = math.inf if source.capacity is not None or not source.rate else room // source.best_yield
        return int(min(filling, source.largest_useful))

    def position(self, states: Integers) -> Integers:
        return states[len(self.down) : self.stock + 1].sum(axis=0)

    @property
    def start(self) -> Integers:
        due, state = self.inventory.due, np.zeros(self.unmet + 1, dtype=np.int32)
        state[: len(self.down)] = [name in self.inventory.down for name in self.down]
        state[self.stock] = sum(due[: self.folded + 1])
        state[self.due] = due[self.folded + 1 : self.folded + 1 + len(self.due)]
        return state

    @property
    def names(self) -> list[str]:
        """Of each row."""
        due = [f"due_{self.folded + self.stock - row}" for row in reversed(self.due)]
        stock = STOCK if not self.folded else f"stock_and_due_by_{self.folded}" if due else "position"
        return [*(f"down_{name}" for name in self.down), *due, stock, "unmet"]

    def shapes(self) -> tuple[tuple[int, ...], tuple[int, ...]]:
        """Of an array over all but the last row: when a period begins, and once its orders are shipped."""
        start, before = self.start, [2] * len(self.down)
        after, size = before.copy(), 1
        for row in reversed(self.due):
            before.append(size := max(size, int(start[row]) + 1))
            arriving = [each for each in self.inventory.suppliers if self.landing(each) == row]
            after.append(size := size + sum(each.largest_shipment(self.largest(each)) for each in arriving))
        levels = self.top - self.floor + 1
        return (*before, levels), (*after, levels)
