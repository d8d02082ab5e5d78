"""The conditions for two products that share one backup after demand."""

from dataclasses import dataclass

import numpy as np
from scipy.interpolate import CubicSpline, PchipInterpolator, PPoly

from sourcing.core.arrays import Floats
from sourcing.laws.numerics import EDGE, totals
from sourcing.newsvendor.kkt.conditions import Conditions, Expectations
from sourcing.newsvendor.kkt.quadrature import Points, panels
from sourcing.newsvendor.model.contract import Plan

_SOLD, _UNMET, _SHORT, _SHORT_BY_SUPPLIER = 0, 1, 2, slice(3, None)
# Enough for the spline to keep about seven digits.
_KNOTS = 129
# A spline that strays by this share from a monotone curve through the same points is swinging.
_SWING = 1e-3


@dataclass(frozen=True)
class _Second:
    """The second product's expectations, as smooth functions of what remains of the reservation.

    The columns are its sales, its shortage, its chance of one, and that chance weighted by each supplier's unit.
    """

    spline: PPoly
    last_knot: float
    mean_stock: float

    def given(self, remains: Floats | float) -> Floats:
        return self.spline(np.minimum(remains, self.last_knot))


@dataclass(frozen=True)
class _Sharing:
    """At each point of the first product's stock: the chance that it needs the backup, that it exhausts it,
    and that it takes enough to leave the second product short. `second` averages that product's columns."""

    needs: Floats
    exhausts: Floats
    crowds_out: Floats
    second: Floats


class TwoProducts(Conditions):
    """The better margin is served first, and the other product from what remains.

    If salvage beats an exercise cost, idle capacity earns that surplus, and any other use forgoes it.
    """

    def expectations(self, plan: Plan) -> Expectations:
        contract, products = self.contract, self.contract.products
        backup = int(np.isfinite(contract.usable_cost).any(axis=1).argmax())
        reserved, cost = plan.reservations[backup], contract.usable_cost[backup]
        surplus = max((products.salvage - cost).max(), 0)
        margin = np.maximum(products.worth - cost - surplus, 0)
        first, second = ranking = np.argsort(-margin, kind="stable")
        demand, reach = self.demand[first], reserved * (margin > 0)
        other = self._second(plan, second, reach[second])
        points = self.supply(plan, first, np.zeros(1), np.append(demand.landmarks, demand.landmarks - reserved), 1)
        shared, alone, weights = self._sharing(points, first, other, reserved), other.given(0), points.weights

        own = products.worth - margin - products.salvage
        marginal = own[first] * shared.needs + margin[first] * shared.exhausts + margin[second] * shared.crowds_out
        unit_value = products.salvage[contract.lines.product] * contract.lines.mean_rate
        unit_value[contract.lines.product == first] += points.unit @ (marginal * weights)
        unit_value[contract.lines.product == second] += (own[second] * alone + margin[second] * shared.second)[
            _SHORT_BY_SUPPLIER
        ]
        exhausted = shared.exhausts @ weights
        only_second = shared.second[_SHORT] - exhausted * alone[_SHORT]
        reserve_value, bought = np.zeros(len(plan.reservations)), np.zeros(contract.usable_cost.shape)
        reserve_value[backup] = surplus + margin[first] * exhausted + margin[second] * only_second

        covered = demand.covered(points.stock + reach[first])
        sold = np.array([covered @ weights, shared.second[_SOLD]])
        shortage = np.array([demand.unmet(covered) @ weights, shared.second[_UNMET]])
        stockout = np.array([demand.survival(points.stock + reach[first]) @ weights, shared.second[_SHORT]])
        bought[backup, ranking] = sold - [demand.covered(points.stock) @ weights, alone[_SOLD]]
        bought[backup, (products.salvage - cost).argmax()] += (reserved - bought.sum()) * (surplus > 0)
        any_stockout = float(stockout.sum() - stockout[0] * alone[_SHORT])
        return Expectations(
            unit_value, reserve_value, sold[ranking], shortage[ranking], bought, stockout[ranking], any_stockout
        )

    def _sharing(self, points: Points, first: int, other: _Second, reserved: float) -> _Sharing:
        demand, stock, weights = self.demand[first], points.stock, points.weights
        needs, exhausts = demand.survival(stock), demand.survival(stock + reserved)
        kinks = np.clip(reserved + other.mean_stock - self.demand[1 - first].landmarks, 0, reserved)
        row, asked, chance = panels(demand.law, stock[:, None] + np.append(kinks, [0, reserved]), 6)
        partly = (asked > stock[row]) & (asked < stock[row] + reserved)
        row, chance = row[partly], chance[partly]
        given = other.given(stock[row] + reserved - asked[partly])
        at_the_ends = (1 - needs) @ weights * other.given(reserved) + exhausts @ weights * other.given(0)
        crowds_out = totals(row, chance * given[:, _SHORT], len(stock))
        return _Sharing(needs, exhausts, crowds_out, at_the_ends + (chance * weights[row]) @ given)

    def _second(self, plan: Plan, product: int, reach: float) -> _Second:
        demand = self.demand[product]
        knots = self._knots(plan, product, float(np.clip(reach, 1e-6 * demand.mean, demand.top)))
        points = self.supply(plan, product, knots, demand.landmarks, 1)
        short = demand.survival(points.stock) * points.weights
        covered = demand.covered(points.stock)
        columns = [covered * points.weights, demand.unmet(covered) * points.weights, short, *(points.unit * short)]
        means = np.column_stack([totals(points.origin, column) for column in columns])
        mean_stock = float((points.stock * points.weights)[points.origin == 0].sum())
        return _Second(_through(knots, means), min(knots[-1], reach), mean_stock)

    def _knots(self, plan: Plan, product: int, last: float) -> Floats:
        """Evenly spread in a blend of quantity and normal score, so that a long tail leaves the body its share."""
        points = self.supply(plan, product, np.zeros(1), np.zeros(0), 1)
        law, stock = self.demand[product].law, np.array([points.stock.min(), points.stock @ points.weights])
        fine = np.union1d(
            np.linspace(0, last, _KNOTS),
            np.subtract.outer(law.at(np.linspace(-EDGE, EDGE, _KNOTS)), stock).clip(0, last),
        )
        scores = law.score(np.add.outer(fine, stock)).sum(axis=1)
        blend = fine / last + 2 * (scores - scores[0]) / (scores[-1] - scores[0] or 1)
        knots = np.interp(np.linspace(0, blend[-1], _KNOTS), blend, fine)
        return knots[np.diff(knots, prepend=-last) > 1e-12 * knots]


def _through(knots: Floats, values: Floats) -> PPoly:
    """A cubic spline, unless knots that crowd toward a spike in the density make it swing."""
    spline, monotone = CubicSpline(knots, values), PchipInterpolator(knots, values)
    middles = (knots[:-1] + knots[1:]) / 2
    swings = np.abs(spline(middles) - monotone(middles)) > _SWING * np.abs(values).max(axis=0)
    return monotone if swings.any() else spline
