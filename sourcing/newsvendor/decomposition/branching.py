"""Splitting a box on what the master relaxes: switches, whole numbers and linked capacities."""

import math
from collections.abc import Mapping

import numpy as np

from sourcing.core.arrays import Flags, Floats
from sourcing.newsvendor.decomposition.capacity import Output
from sourcing.newsvendor.model.contract import Contract
from sourcing.newsvendor.model.ranges import Box


class Branching:
    def __init__(self, contract: Contract, outputs: Mapping[int, Output]) -> None:
        self._contract = contract
        self._linked = {source: output for source, output in outputs.items() if contract.suppliers.linked[source]}
        padding = np.zeros(len(contract.backups))
        self._fixed_cost = np.append(contract.suppliers.fixed_cost, padding)
        self._least = np.append(contract.suppliers.min_order, padding)
        if contract.integer:
            self._least = np.ceil(self._least)

    def is_allowed(self, quantities: Floats) -> bool:
        """Whether the contract permits this plan."""
        contract, used = self._contract, quantities > 0
        spent = contract.budget_use @ quantities + self._fixed_cost @ used
        too_small = used & (quantities < self._least * (1 - 1e-14))
        return not (too_small.any() or self._fractions(quantities).any() or spent > contract.budget * (1 + 1e-10))

    def is_relaxed(self, box: Box, quantities: Floats) -> bool:
        return bool(self._undecided(box, quantities).any() or self._fractions(quantities).any())

    def split(self, box: Box, quantities: Floats, corrections: Floats) -> list[Box]:
        """Boxes that cover the box's plans, the more promising first. `corrections` say how far cuts were raised."""
        if (undecided := self._undecided(box, quantities)).any():
            source = int((undecided * quantities).argmax())
            return [box.narrowed(source, self._least[source], math.inf, on=True), box.narrowed(source, 0, 0)]
        # A box across a knot has loose cuts, which no splitting of whole numbers would tighten.
        for source in sorted(self._linked, key=lambda source: -corrections[source]):
            if sides := self._split_at_a_knot(box, source, quantities[source]):
                return sides
        if (fractions := self._fractions(quantities)).any():
            source = int(fractions.argmax())
            below = math.floor(quantities[source])
            halves = [box.narrowed(source, 0, below), box.narrowed(source, below + 1, math.inf)]
            return halves if quantities[source] - below < 0.5 else halves[::-1]
        return []

    def around(self, box: Box, quantities: Floats) -> Box:
        """The part of the box that keeps this plan's integer choices, rounded, and so needs no splitting."""
        used = quantities > self._least / 2
        low = np.where(used, np.maximum(box.low, self._least), box.low)
        high = np.where(used | (self._least + self._fixed_cost == 0), box.high, low)
        if self._contract.integer:
            low = high = np.clip(self._rounded(quantities), low, high)
        near = Box(low, high, box.on | (used & (high > 0)))
        for source, output in self._linked.items():
            if not self._contract.integer and 0 < quantities[source] < output.knots[-1]:
                step = output.step(quantities[source])
                near = near.narrowed(source, output.knots[step], output.knots[step + 1])
        return near

    def _rounded(self, quantities: Floats) -> Floats:
        nearest = quantities.round()
        if self._contract.has_targets and self.is_allowed(np.ceil(quantities)):
            return np.ceil(quantities)
        return nearest if math.isinf(self._contract.budget) or self.is_allowed(nearest) else np.floor(quantities)

    def _undecided(self, box: Box, quantities: Floats) -> Flags:
        return ~box.on & (quantities > 0) & ((self._fixed_cost > 0) | (quantities < self._least * (1 - 1e-14)))

    def _fractions(self, quantities: Floats) -> Floats:
        return np.abs(quantities - quantities.round()) * self._contract.integer

    def _split_at_a_knot(self, box: Box, source: int, order: float) -> list[Box]:
        knots = self._linked[source].knots
        inside = knots[(knots > box.low[source]) & (knots < box.high[source])]
        if not len(inside):
            return []
        quarter = len(inside) // 4
        knot = inside[np.clip(np.abs(inside - order).argmin(), quarter, len(inside) - 1 - quarter)]
        below, above = (math.floor(knot), math.floor(knot) + 1) if self._contract.integer else (knot, knot)
        halves = [
            box.narrowed(source, 0, below),
            box.narrowed(source, max(above, self._least[source]), math.inf),
        ]
        return halves if order < knot else halves[::-1]
