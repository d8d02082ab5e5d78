"""Splitting a box on what HiGHS cannot hold: in-stock targets, linked or forced capacities, and some integers."""

import math
from collections.abc import Iterator, Mapping

import numpy as np

from sourcing.core.arrays import Flags, Floats
from sourcing.newsvendor.decomposition.capacity import Output
from sourcing.newsvendor.decomposition.master import MasterSolution
from sourcing.newsvendor.model.ranges import Box, in_steps
from sourcing.newsvendor.reductions.first_stage import FirstStage

# A range of orders narrower than this share of a typical one is as good as a point.
_NARROWEST = 1e-12


class Branching:
    def __init__(self, stage: FirstStage, outputs: Mapping[int, Output], linked: Flags) -> None:
        self._stage, self._outputs = stage, outputs
        self._linked = [source for source in outputs if linked[source]]

    def split(self, box: Box, trial: MasterSolution, corrections: Floats) -> list[Box]:
        """Boxes that cover the box's plans, the more promising first. `corrections` say how far cuts were raised."""
        for variable, below, above, value in self._candidates(box, trial, corrections):
            halves = [box.narrowed(variable, 0, below), box.narrowed(variable, above, math.inf)]
            halves = [self._stage.tightened(half) for half in (halves if value <= below else halves[::-1])]
            return [half for half in halves if not half.is_empty]
        return []

    def _candidates(
        self, box: Box, trial: MasterSolution, corrections: Floats
    ) -> Iterator[tuple[int, float, float, float]]:
        """A variable, where its lower half ends and its upper half starts, and its value."""
        stage, values = self._stage, trial.point.values
        counts = np.divide(values, stage.steps, out=np.zeros(len(values)), where=stage.is_integer)
        fractional = np.flatnonzero(in_steps(values, stage.steps, up=False) < in_steps(values, stage.steps, up=True))
        for variable in sorted(
            fractional.tolist(), key=lambda each: (~stage.is_switch[each], abs(counts[each] % 1 - 0.5))
        ):
            yield self._at(variable, values[variable], values)
        for target in stage.missed_targets(values):
            low, high = box.low[target.order], box.high[target.order]
            if high - low > _NARROWEST * stage.units[target.order]:
                # A yield near zero makes the range vastly wider than any order of interest.
                yield self._at(target.order, min((low + high) / 2, 4 * low + stage.units[target.order]), values)
        for source, order in trial.unmade.items():
            if (step := stage.steps[source]) and order > box.low[source]:
                yield source, order - step, order, order
            elif not stage.allows(values):
                yield from self._at_a_knot(box, source, values)
        for source in sorted(self._linked, key=lambda source: -corrections[source]):
            # Once a line's tier is chosen, its capacity is no longer shared with the other tiers.
            for indicator in stage.indicators:
                if indicator.source == source and box.low[indicator.switch] < box.high[indicator.switch]:
                    yield indicator.switch, 0, 1, values[indicator.switch]
            yield from self._at_a_knot(box, source, values)
        for indicator in stage.indicators:
            # HiGHS takes a switch of 1e-7 for off, yet that lets through as much of a large bound.
            switch = indicator.switch
            if indicator.shuts and values[indicator.source] and not values[switch] and box.high[switch]:
                yield switch, 0, 1, 0

    def _at_a_knot(self, box: Box, source: int, values: Floats) -> Iterator[tuple[int, float, float, float]]:
        knots = self._outputs[source].knots
        if len(inside := knots[(knots > box.low[source]) & (knots < box.high[source])]):
            quarter = len(inside) // 4
            nearest = np.clip(np.abs(inside - values[source]).argmin(), quarter, len(inside) - 1 - quarter)
            yield self._at(source, inside[nearest], values)

    def _at(self, variable: int, place: float, values: Floats) -> tuple[int, float, float, float]:
        step = self._stage.steps[[variable]]
        below = float(in_steps(np.array([place]), step, up=False)[0])
        return variable, below, below + step[0], values[variable]
