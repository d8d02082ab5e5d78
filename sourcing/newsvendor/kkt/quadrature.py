"""Integrals over demand, and quadrature points over supply."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np
from scipy.interpolate import PPoly

from sourcing.core.arrays import Flags, Floats, Integers
from sourcing.laws.numerics import EDGE, Continuous, Finite, Law, score_quadrature

# In normal scores: the panels of a supply law, and the places where demand bends an integrand most.
_PANEL_EDGES = np.array([-EDGE, -3.5, -1.75, 0, 1.75, 3.5, EDGE])
_LANDMARKS = np.array([-EDGE, -3, -1, 1, 3, EDGE])
# Stands in for a chance of zero, so that a condition given Y > Q exists at the top of the range too.
_LEAST_CHANCE = 1e-30


class Curve:
    """P(X > z) as parabolas between quantiles, and its integral E[min(X, z)]."""

    def __init__(self, law: Continuous) -> None:
        knots = np.unique(np.append(law.at(np.linspace(-EDGE, EDGE, 1401)), [0, law.mean, *law.fine_values.clip(0)]))
        knots = knots[np.diff(knots, prepend=-np.inf) > 1e-14 * np.maximum(knots, law.mean)]
        width = np.diff(knots)
        ends, middle = law.survival(knots), law.survival(knots[:-1] + width / 2)
        left, right = ends[:-1], ends[1:]
        bend, slope = 2 * (left - 2 * middle + right) / width**2, (4 * middle - 3 * left - right) / width
        parabolas = np.array([bend, slope, left])
        if np.isinf(law.top) and (last := law.mean_above(EDGE)) > knots[-1]:
            # What lies past the last quantile stands at its mean, so that a large enough stock leaves no shortage.
            parabolas, knots = np.column_stack([parabolas, [0, 0, ends[-1]]]), np.append(knots, last)
        self._survival = PPoly(parabolas, knots)
        self._covered = self._survival.antiderivative()
        self.law, self.mean, self.top = law, law.mean, float(knots[-1])
        self._own_mean = float(self._covered(self.top))
        self.landmarks = law.at(_LANDMARKS)

    def survival(self, stock: Floats | float) -> Floats:
        return self._survival(np.minimum(stock, self.top)) * (stock < self.top)

    def covered(self, stock: Floats | float) -> Floats:
        return self._covered(np.minimum(stock, self.top))

    def unmet(self, covered: Floats) -> Floats:
        """E[(X - z)⁺], from the curve's own mean: beside the true one, its error would swamp a rare shortage."""
        return self._own_mean - covered


@dataclass(frozen=True)
class Source:
    """One supplier's laws."""

    disruption: Law
    yield_rate: Law
    capacity: Law

    @property
    def continuous_laws(self) -> int:
        return sum(isinstance(law, Continuous) for law in (self.yield_rate, self.capacity))

    @property
    def largest_output(self) -> float:
        return float(self.capacity.values[-1]) if isinstance(self.capacity, Finite) else self.capacity.top

    def point_count(self, per_law: int) -> float:
        sizes = [len(law.values) if isinstance(law, Finite) else per_law for law in (self.yield_rate, self.capacity)]
        return float(sizes[0] * sizes[1] + (self.disruption.mean > 0))

    def chance_of_room(self, order: float) -> float:
        """P(Y > Q); at the top of a discrete capacity, its limit from below."""
        if isinstance(self.capacity, Finite):
            return float(self.capacity.probabilities[_roomy(self.capacity, order)].sum())
        return max(float(self.capacity.survival(np.array([order]))[0]), _LEAST_CHANCE)

    def expected_output(self, order: float) -> float:
        """E[min(Q, Y)]."""
        if isinstance(self.capacity, Finite):
            return float(np.minimum(self.capacity.values, order) @ self.capacity.probabilities)
        return float(self._capacity_curve.covered(order))

    @cached_property
    def _capacity_curve(self) -> Curve:
        assert isinstance(self.capacity, Continuous)
        return Curve(self.capacity)


def _roomy(capacity: Finite, order: float) -> Flags:
    return (capacity.values > order) | (capacity.values == capacity.values[-1])


@dataclass(frozen=True)
class Resolution:
    """How fine a quadrature is: Gauss points in each panel, and the most kinks at which panels are split."""

    order: int
    most_kinks: int

    @classmethod
    def for_laws(cls, count: int) -> Self:
        return cls(*((8, 64), (8, 64), (6, 24), (4, 10))[min(count, 3)])

    @property
    def points_per_law(self) -> int:
        return self.order * 11


@dataclass(frozen=True)
class Points:
    """Weighted values of a product's stock. Each descends from the starting stock numbered `origin`.

    `unit[j]` is what one more unit ordered from supplier j delivers, divided by P(Y > Q).
    """

    stock: Floats
    weights: Floats
    origin: Integers
    unit: Floats

    def branched(self, parent: Integers, weights: Floats) -> "Points":
        return Points(self.stock[parent], self.weights[parent] * weights, self.origin[parent], self.unit[:, parent])


def supply_points(
    sources: Sequence[Source], orders: Floats, starts: Floats, kinks: Floats, resolution: Resolution
) -> Points:
    """Stock after all deliveries, from each starting stock, for a function with these kinks."""
    kinks = np.unique(kinks[np.isfinite(kinks) & (kinks > starts.min())])
    if len(kinks) > resolution.most_kinks:
        kinks = kinks[np.linspace(0, len(kinks) - 1, resolution.most_kinks).round().astype(int)]
    points = Points(starts.copy(), np.ones(len(starts)), np.arange(len(starts)), np.ones((len(sources), len(starts))))
    # The last law is the one whose panels meet the kinks exactly, so it should be a continuous one.
    for index in sorted(range(len(sources)), key=lambda index: (sources[index].continuous_laws > 0, orders[index])):
        points = _with_delivery(points, index, sources[index], orders[index], kinks, resolution)
    return points


def panels(law: Continuous, kinks: Floats, order: int, cap: float = np.inf) -> tuple[Integers, Floats, Floats]:
    """Points of the law below `cap`, for each row of kinks: their rows, values and weights."""
    kinks = np.column_stack([np.maximum(kinks, 0), np.zeros(len(kinks))])
    last = law.score(np.array([cap]))[0] if np.isfinite(cap) else EDGE
    edges = np.minimum(np.sort(np.hstack([law.score(kinks), np.tile(_PANEL_EDGES, (len(kinks), 1))])), last)
    row, panel = np.nonzero(np.diff(edges) > 0)
    scores, weights = score_quadrature(edges[row, panel], edges[row, panel + 1], order)
    return np.repeat(row, order), law.at(scores.ravel()), weights.ravel()


def _with_delivery(
    points: Points, index: int, source: Source, order: float, kinks: Floats, resolution: Resolution
) -> Points:
    """Branch on one supplier's laws in turn. `made` is min(Q, Y) and `rate` is up · U."""
    assert isinstance(source.disruption, Finite)
    parent, down, weights = _listed(source.disruption, len(points.stock))
    points, rate, made = points.branched(parent, weights), 1 - down, np.full(len(parent), order)
    steps = ("yield", "capacity") if isinstance(source.yield_rate, Finite) else ("capacity", "yield")
    for step in steps:
        if step == "yield":
            parent, values, weights = _spread(source.yield_rate, points.stock, rate * made, kinks, resolution)
            points, rate, made = points.branched(parent, weights), rate[parent] * values, made[parent]
        elif source.capacity.bottom < np.inf:
            parent, made, weights, roomy = _capped(source, order, points.stock, rate, kinks, resolution)
            points, rate = points.branched(parent, weights), rate[parent]
            points.unit[index] = roomy / source.chance_of_room(order)
    points.unit[index] *= rate
    points.stock[...] += rate * made
    return points


def _listed(law: Finite, count: int) -> tuple[Integers, Floats, Floats]:
    return (
        np.repeat(np.arange(count), len(law.values)),
        np.tile(law.values, count),
        np.tile(law.probabilities, count),
    )


def _spread(
    law: Law, stock: Floats, factor: Floats, kinks: Floats, resolution: Resolution, cap: float = np.inf
) -> tuple[Integers, Floats, Floats]:
    """Points of a law whose value, times `factor`, is added to the stock. Where that is nothing, its mean."""
    moving = np.flatnonzero(factor > 0)
    if isinstance(law, Finite):
        row, values, weights = _listed(law, len(moving))
    else:
        row, values, weights = panels(law, (kinks - stock[moving, None]) / factor[moving, None], resolution.order, cap)
    still = np.flatnonzero((factor <= 0) & np.isinf(cap))
    return (
        np.append(moving[row], still),
        np.append(values, np.full(len(still), law.mean)),
        np.append(weights, np.ones(len(still))),
    )


def _capped(
    source: Source, order: float, stock: Floats, rate: Floats, kinks: Floats, resolution: Resolution
) -> tuple[Integers, Floats, Floats, Flags]:
    """Points of min(Q, Y): those below the order, and one for all that have room."""
    up, law = rate > 0, source.capacity
    parent: Integers
    if isinstance(law, Finite):
        tight = ~_roomy(law, order)
        parent = np.repeat(np.flatnonzero(up), tight.sum())
        made, weights = np.tile(law.values[tight], up.sum()), np.tile(law.probabilities[tight], up.sum())
        full = min(order, law.values[-1])
    else:
        parent, made, weights = _spread(law, stock, rate, kinks, resolution, order)
        full = order
    return (
        np.append(parent, np.arange(len(stock))),
        np.append(made, np.full(len(stock), full)),
        np.append(weights, np.where(up, source.chance_of_room(order), 1)),
        np.arange(len(parent) + len(stock)) >= len(parent),
    )
