"""The global optimum of the two-period model, whose profit has jumps, ridges and convex pieces.

Write a decision as z = (a p, s_1, s_2), in units of the largest demand. A *zone* puts each slack at most 0,
in (0, e_i] or above e_i, which settles who sells out in each outcome. Each outcome's second revenue is then
one of a few products of two linear forms, and every pick of one for each outcome makes the profit a
quadratic. The pieces join smoothly, so an optimum is a stationary point of one of these quadratics on a
*face*: the meeting of up to three planes among the zone's walls and the ridges K_1 = K_2. All such points
are found at once and scored by the true profit, so a spurious one does no harm.

A linear form is a vector f that stands for f · (z, 1), and a quadratic is a 4 by 4 matrix in the same way.
"""

from collections.abc import Iterator
from enum import Enum, auto
from functools import cache
from itertools import combinations, product

import numpy as np

from sourcing.core.arrays import Flags, Floats, Integers
from sourcing.pricing import markdown
from sourcing.pricing.market import Market, best_with_least_stock
from sourcing.pricing.plan import Plan

_PRICE, *_SLACK, _ONE = np.eye(4)
_ROUNDING = 1e-12
# Generous, since a point just outside its zone is scored by the true profit like any other.
_ZONE_MARGIN = 1e-8
# Of two mirror images, these weights choose the one that stocks more of the first product.
_TIE_WEIGHTS = (1, 1.001)
# Dividing by a determinant below this could overflow.
_SINGULAR = 1e-100
# As two stocks that are both left fall, the second price passes through their pieces in this order.
_STAGES = (0, 1, 2, 3, 1, 2, 3)


class _Cover(Enum):
    """The demand that a product's stock is enough to leave something over from."""

    NEITHER = auto()
    LOW = auto()
    BOTH = auto()


_Zone = tuple[_Cover, ...]


def best_plan(market: Market, price: float | None = None, stock: Floats | None = None) -> Plan:
    """Optimise whatever is not given."""
    if price is None or stock is None:
        prices, stocks = _Search(market, price, None if stock is None else market.saleable(stock)).candidates()
        profits = markdown.profit_of_stock(market, prices, list(stocks.T))
        best = best_with_least_stock(profits, stocks @ _TIE_WEIGHTS)
        price, stock = float(prices[best]), stocks[best] if stock is None else stock
    return markdown.plan_at(market, price, stock)


class _Search:
    def __init__(self, market: Market, price: float | None, stock: Floats | None) -> None:
        self._market, self._given_price, self._given_stock = market, price, stock
        self._unit = market.largest_demand
        self._price_unit = self._unit / market.slope[0]
        self._extra = market.extra / self._unit
        self._cost = market.unit_cost / self._price_unit
        self._stock = [market.base[i] / self._unit * _ONE - _PRICE + _SLACK[i] for i in (0, 1)]
        self._net_stocks = [
            [_SLACK[i] - outcome.extra[i] / self._unit * _ONE for i in (0, 1)] for outcome in market.outcomes
        ]

    def candidates(self) -> tuple[Floats, Floats]:
        """The feasible prices, and the stock that goes with each, among which an optimum lies."""
        market = self._market
        points = np.concatenate([self._points_in(zone) for zone in product(_Cover, repeat=2)])
        prices, slack = points[:, 0] * self._price_unit, points[:, 1:] * self._unit
        for limit in (market.unit_cost, market.price_cap):
            prices[np.abs(prices - limit) <= _ROUNDING * limit] = limit
        prices = np.clip(prices, market.unit_cost, market.price_cap)
        if self._given_price is not None:
            prices[:] = self._given_price
        if self._given_stock is not None:
            return prices, np.tile(self._given_stock, (len(prices), 1))
        for wall in (0, market.extra):
            slack = np.where(np.abs(slack - wall) <= _ROUNDING * self._unit, wall, slack)
        return prices, np.maximum(market.without_noise(market.sure_demand(prices) + slack), 0)

    def _points_in(self, zone: _Zone) -> Floats:
        walls = self._walls(zone)
        points = _stationary_points(self._quadratics(zone), *_faces(self._given(), walls + self._ridges(zone)))
        # The lower walls belong to the next zone down, so they bound the search but hold no new face.
        floors = [_SLACK[i] - self._extra[i] * (zone[i] is _Cover.BOTH) * _ONE for i in self._left(zone)]
        limits = np.array(walls + floors)
        return points[(limits[:, :3] @ points.T + limits[:, 3:] >= -_ZONE_MARGIN).all(axis=0)]

    def _given(self) -> list[Floats]:
        if self._given_price is not None:
            return [_PRICE - self._given_price / self._price_unit * _ONE]
        if self._given_stock is not None:
            return [self._stock[i] - self._given_stock[i] / self._unit * _ONE for i in (0, 1)]
        return []

    def _walls(self, zone: _Zone) -> list[Floats]:
        """Forms that are zero on a wall of the zone and positive inside."""
        walls = [_PRICE - self._cost * _ONE, self._market.price_cap / self._price_unit * _ONE - _PRICE]
        for i, cover in enumerate(zone):
            if cover is _Cover.NEITHER:
                walls += [self._stock[i], -_SLACK[i]]
            elif cover is _Cover.LOW:
                walls.append(self._extra[i] * _ONE - _SLACK[i])
        return walls

    def _ridges(self, zone: _Zone) -> list[Floats]:
        return [net[0] - net[1] for _, net, left in self._outcomes(zone) if len(left) == 2]

    def _left(self, zone: _Zone) -> list[int]:
        return [i for i, cover in enumerate(zone) if cover is not _Cover.NEITHER]

    def _outcomes(self, zone: _Zone) -> Iterator[tuple[float, list[Floats], list[int]]]:
        """Each outcome's probability, the two net stocks, and the products that are left."""
        for (_, probability, extra), net in zip(self._market.outcomes, self._net_stocks, strict=True):
            yield probability, net, [i for i in self._left(zone) if zone[i] is _Cover.BOTH or not extra[i]]

    def _quadratics(self, zone: _Zone) -> Floats:
        """The profit under every pick of one piece for each outcome."""
        bought = self._stock[0] + self._stock[1]
        picks = -np.outer(self._cost * _ONE, bought)[None]
        for probability, net, left in self._outcomes(zone):
            first_revenue = np.outer(_PRICE, bought - sum(net[i] for i in left))
            prices, units = np.array(self._pieces(net, left)).swapaxes(0, 1)
            revenues = first_revenue + prices[:, :, None] * units[:, None, :]
            picks = (picks[:, None] + probability * revenues).reshape(-1, 4, 4)
        if zone == (_Cover.BOTH, _Cover.BOTH):
            picks = picks[self._can_occur()]
        return picks + picks.swapaxes(1, 2)

    def _can_occur(self) -> Flags:
        """With both left in every outcome, more demand for each means no earlier stage. Most picks fail that."""
        extras = [outcome.extra for outcome in self._market.outcomes]
        stages = np.meshgrid(*[_STAGES] * len(extras), indexing="ij")
        possible = np.ones(stages[0].shape, dtype=bool)
        for low, high in combinations(range(len(extras)), 2):
            if (extras[low] <= extras[high]).all():
                possible &= stages[low] <= stages[high]
        return possible.ravel()

    def _pieces(self, net: list[Floats], left: list[int]) -> list[tuple[Floats, Floats]]:
        """Each formula that the second price (times a) and the units sold at it can follow."""
        if not left:
            return [(0 * _ONE, 0 * _ONE)]
        if len(left) == 1:
            cross, stock = self._market.cross_effect, net[left[0]]
            reach = (1 + cross) * _PRICE - cross * net[1 - left[0]]
            return [((reach - sold) / (1 + cross), sold) for sold in (reach / 2, stock)]
        pieces = [(_PRICE / 2, _PRICE)]
        for lower, higher in (net, net[::-1]):
            middle = (_PRICE + lower) / 2
            pieces += [(_PRICE - lower, 2 * lower), (middle, middle), (_PRICE - higher, lower + higher)]
        return pieces


def _faces(given: list[Floats], planes: list[Floats]) -> tuple[Floats, Floats]:
    """For each independent set of planes that holds the given: a point on it, and the projector onto it."""
    forms = np.array([*given, *planes, 0 * _ONE])
    sets, inverses, projectors = _independent_sets(tuple(map(tuple, forms[:, :3].tolist())), len(given))
    return -(inverses @ forms[sets, 3:])[:, :, 0], projectors


@cache
def _independent_sets(normals: tuple[tuple[float, ...], ...], given: int) -> tuple[Integers, Floats, Floats]:
    """Each set, filled up to three with the last normal, which is zero; its pseudo-inverse; and its projector.

    Normals hold small whole numbers that no market changes, so there are few to cache.
    """
    last = len(normals) - 1
    sets = np.array(
        [
            [*range(given), *chosen, *[last] * (3 - given - count)]
            for count in range(4 - given)
            for chosen in combinations(range(given, last), count)
        ]
    )
    rows = np.array(normals)[sets]
    gram = rows @ rows.swapaxes(1, 2) + np.eye(3) * (sets == last)[..., None]
    # A determinant of whole numbers is 0 or at least 1.
    independent = np.linalg.det(gram) > 0.5
    inverses = np.linalg.solve(gram[independent], rows[independent]).swapaxes(1, 2)
    return sets[independent], inverses, np.eye(3) - inverses @ rows[independent]


def _stationary_points(quadratics: Floats, origins: Floats, projectors: Floats) -> Floats:
    """Solve (P H P + I - P) step = -P gradient for each face's projector P and each quadratic's Hessian H."""
    faces = len(origins)
    hessians = quadratics[:, :3, :3].reshape(-1, 9).T
    sandwiches = np.einsum("fia,fjb->ijfab", projectors, projectors).reshape(3, 3, faces, 9)
    system = sandwiches @ hessians + (np.eye(3) - projectors).transpose(1, 2, 0)[..., None]
    slopes = np.einsum("fia,fb->ifab", projectors, np.column_stack([origins, np.ones(faces)])).reshape(3, faces, 12)
    steps = _solve_symmetric(system, -slopes @ quadratics[:, :3].reshape(-1, 12).T)
    # Projected again, because an ill-conditioned step may have strayed from its face.
    points = origins[:, :, None] + projectors @ steps.swapaxes(0, 1)
    return points.swapaxes(1, 2).reshape(-1, 3)


def _solve_symmetric(system: Floats, right: Floats) -> Floats:
    """Cramer's rule on the leading axes: far quicker than LAPACK here. A singular system gives zero."""
    (a, b, c), (_, d, e), (_, _, f) = system
    cofactors = [d * f - e * e, c * e - b * f, b * e - c * d, a * f - c * c, b * c - a * e, a * d - b * b]
    determinant = a * cofactors[0] + b * cofactors[1] + c * cofactors[2]
    determinant[np.abs(determinant) < _SINGULAR] = np.inf
    rows = ((0, 1, 2), (1, 3, 4), (2, 4, 5))
    return np.array([sum(cofactors[k] * right[j] for j, k in enumerate(row)) for row in rows]) / determinant
