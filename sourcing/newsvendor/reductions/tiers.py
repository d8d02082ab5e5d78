"""Price breaks, as lines with one price each.

Under all-units each tier is a line with the range in which its price holds, and at most one of them is used. Under
an incremental discount each is a slice of the order, which opens once the slice before it is full.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from sourcing.core.arrays import Flags, Floats, Integers
from sourcing.laws.numerics import totals
from sourcing.newsvendor.model.contract import Contract
from sourcing.newsvendor.model.prices import Prices
from sourcing.newsvendor.model.scenarios import Scenarios


@dataclass(frozen=True)
class Tiers:
    """Tier t of the `core` contract covers the orders from `starts[t]` to `ends[t]` of the written line `line[t]`."""

    written: Contract
    core: Contract
    line: Integers
    starts: Floats
    ends: Floats
    is_slice: Flags

    @classmethod
    def of(cls, contract: Contract) -> Self:
        lines = contract.lines
        line = np.repeat(np.arange(len(lines)), [len(each.starts) for each in lines.prices])
        starts, ends, cost = (
            np.concatenate([np.zeros(0), *(getattr(each, name) for each in lines.prices)])
            for name in ("starts", "ends", "prices")
        )
        is_slice = np.array([each.incremental for each in lines.prices], dtype=bool)[line]
        if len(line) == len(lines):
            return cls(contract, contract, line, starts, ends, is_slice)
        tiers = replace(lines[line], cost=cost, prices=np.fromiter(map(Prices.of, cost), dtype=object))
        # The tiers of a line share one draw of its capacity.
        tiers = replace(tiers, linked=tiers.linked | (tiers.capacitated & lines.tiered[line]))
        return cls(contract, replace(contract, lines=tiers), line, starts, ends, is_slice)

    def scenarios(self, by_part: Sequence[Scenarios]) -> Sequence[Scenarios]:
        """A slice can make only what capacity the slices before it leave."""
        if self.core is self.written:
            return by_part
        filled = np.where(self.is_slice, self.starts, 0)
        return [
            own.of_lines(np.searchsorted(written.lines, self.line[core.lines]), filled[core.lines])
            for own, written, core in zip(by_part, self.written.parts(), self.core.parts(), strict=True)
        ]

    def split(self, orders: Floats) -> Floats:
        """Each tier's part of these orders."""
        order = orders[self.line]
        in_tier = np.where((self.starts <= order) & (order < self.ends), order, 0)
        return np.where(self.is_slice, np.clip(order - self.starts, 0, self.ends - self.starts), in_tier)

    def joined(self, quantities: Floats) -> Floats:
        """The orders that the tiers' quantities make up."""
        return totals(self.line, quantities[: len(self.line)], len(self.written.lines))
