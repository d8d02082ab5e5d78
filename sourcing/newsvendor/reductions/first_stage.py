"""What is decided before anything is known, as an integer program: its variables, their costs and its rows."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Self

import numpy as np
from scipy import sparse

from sourcing.core.arrays import Flags, Floats, Integers
from sourcing.newsvendor.model.ranges import Box, in_steps
from sourcing.newsvendor.reductions.in_stock import InStock

SHARED = -1
"""Stands for the product of a variable that belongs to several."""

Sum = Mapping[int, float]
"""A linear expression: the coefficient of each variable."""

# A row may be passed by this share of its largest term, and an in-stock target missed by this share of a typical R.
_SLACK = 1e-10


@dataclass(frozen=True)
class Indicator:
    """While the `switch` is 1 the `source` is at least `least`. With `shuts`, it is 0 while the switch is."""

    source: int
    switch: int
    least: float
    shuts: bool = True


@dataclass(frozen=True)
class FirstStage:
    """The variables are the sources' quantities, and then switches and totals. `matrix @ x` is at most `limits`.

    Each has a typical size in `units`, and is a whole number of its `steps` unless that is 0. A plan costs
    `cost @ x + constant` up front. The `indicators` repeat some rows in a form that can narrow a box, and of the
    switches in each of the `choices` at most one is on. Under a given plan, a total is the sum in its `definitions`,
    and a switch is on if that sum is positive.
    """

    box: Box
    cost: Floats
    units: Floats
    steps: Floats
    product: Integers
    matrix: sparse.csr_array
    limits: Floats
    indicators: Sequence[Indicator] = ()
    choices: Sequence[Sequence[int]] = ()
    in_stock: Sequence[InStock] = ()
    constant: float = 0
    definitions: Mapping[int, tuple[Sum, float]] = field(default_factory=dict)

    @cached_property
    def is_integer(self) -> Flags:
        return (self.steps > 0) & (self.box.low < self.box.high)

    @cached_property
    def is_switch(self) -> Flags:
        return (self.steps == 1) & (self.units == 1) & (self.box.high <= 1)

    def allows(self, values: Floats) -> bool:
        if (np.abs(in_steps(values, self.steps, up=True) - values) > _SLACK * self.steps).any():
            return False
        if len(self.limits) and (self.matrix @ values - self.limits > _SLACK * (self._sizes @ values)).any():
            return False
        return not self.missed_targets(values)

    def missed_targets(self, values: Floats) -> list[InStock]:
        return [
            each
            for each in self.in_stock
            if each.needed(values[each.order]) > values[each.sure] + _SLACK * self.units[each.sure]
        ]

    def tightened(self, box: Box) -> Box:
        """The box without what its steps, indicators and choices rule out."""
        low, high = in_steps(box.low, self.steps, up=True), in_steps(box.high, self.steps, up=False)
        has_changed = bool(self.indicators)
        while has_changed:
            before = np.append(low, high)
            for indicator in self.indicators:
                if low[indicator.switch]:
                    low[indicator.source] = max(low[indicator.source], indicator.least)
                if high[indicator.source] < indicator.least:
                    high[indicator.switch] = 0
                if indicator.shuts and not high[indicator.switch]:
                    high[indicator.source] = 0
                if indicator.shuts and low[indicator.source]:
                    low[indicator.switch] = 1
            for choice in map(list, self.choices):
                if low[choice].any():
                    high[choice] = np.minimum(high[choice], np.eye(len(choice))[low[choice].argmax()])
            has_changed = (np.append(low, high) != before).any()
        return Box(low, high)

    def only(self, variables: Integers, rows: Integers) -> Self:
        """The program of these variables, which no indicator, choice or target ties to any other."""
        place = dict(zip(variables.tolist(), range(len(variables)), strict=True))
        return replace(
            self,
            **{name: getattr(self, name)[variables] for name in ("box", "cost", "units", "steps", "product")},
            matrix=self.matrix[rows][:, variables],
            limits=self.limits[rows],
            indicators=[
                replace(i, source=place[i.source], switch=place[i.switch]) for i in self.indicators if i.source in place
            ],
            choices=[[place[switch] for switch in choice] for choice in self.choices if choice[0] in place],
            in_stock=[replace(t, order=place[t.order], sure=place[t.sure]) for t in self.in_stock if t.order in place],
            constant=0,
            definitions={},
        )

    @cached_property
    def _sizes(self) -> sparse.csr_array:
        return abs(self.matrix)


class Builder:
    """A first stage, built up variable by variable and row by row."""

    def __init__(self) -> None:
        self._variables: list[tuple[float, float, float, float, float, int]] = []
        self._rows: list[tuple[Sum, float]] = []
        self._definitions: dict[int, tuple[Sum, float]] = {}
        self.indicators: list[Indicator] = []
        self.choices: list[list[int]] = []
        self.in_stock: list[InStock] = []

    def variable(self, product: int, low: float, high: float, unit: float, *, cost: float = 0, step: float = 0) -> int:
        self._variables.append((low, high, cost, unit, step, product))
        return len(self._variables) - 1

    def switch(self, product: int, on_with: Iterable[int], cost: float = 0) -> int:
        variable = self.variable(product, 0, 1, 1, cost=cost, step=1)
        self._definitions[variable] = dict.fromkeys(on_with, 1), 0
        return variable

    def capped(self, product: int, terms: Sum, most: float, unit: float) -> int:
        """A variable that is at most this sum, and at most `most`."""
        variable = self.variable(product, 0, most, unit)
        self._definitions[variable] = terms, 0
        self.at_least({**terms, variable: -1}, 0)
        return variable

    def total(self, product: int, terms: Sum, unit: float, *, constant: float = 0, step: float = 0) -> int:
        """A variable that equals this sum."""
        variable = self.variable(product, 0, constant + self.most(terms), unit, step=step)
        self._definitions[variable] = terms, constant
        self.at_most({**terms, variable: -1}, -constant)
        self.at_least({**terms, variable: -1}, -constant)
        return variable

    def indicator(self, source: int, switch: int, least: float, *, shuts: bool = True) -> None:
        self.indicators.append(Indicator(source, switch, least, shuts))
        if shuts:
            self.at_most({source: 1, switch: -self.most({source: 1})}, 0)
        if least:
            self.at_least({source: 1, switch: -least}, 0)

    def at_most(self, terms: Sum, limit: float) -> None:
        self._rows.append((terms, limit))

    def at_least(self, terms: Sum, limit: float) -> None:
        self.at_most({variable: -value for variable, value in terms.items()}, -limit)

    def most(self, terms: Sum) -> float:
        return sum(value * self._variables[variable][1] for variable, value in terms.items())

    def finished(self, constant: float = 0) -> FirstStage:
        low, high, cost, units, steps, product = np.array(self._variables, dtype=float).reshape(-1, 6).T.copy()
        entries = [(row, *entry) for row, (terms, _) in enumerate(self._rows) for entry in terms.items()]
        rows, columns, values = np.array(entries, dtype=float).reshape(-1, 3).T
        matrix = sparse.csr_array((values, (rows.astype(int), columns.astype(int))), shape=(len(self._rows), len(cost)))
        limits = np.array([limit for _, limit in self._rows], dtype=float)
        arrays = cost, units, steps, product.astype(int), matrix, limits
        stage = FirstStage(
            Box(low, high), *arrays, self.indicators, self.choices, self.in_stock, constant, self._definitions
        )
        return replace(stage, box=stage.tightened(stage.box))
