"""The conditions for one product with any backups."""

from dataclasses import dataclass

import numpy as np
from scipy.optimize import brentq

from sourcing.core.arrays import Floats
from sourcing.newsvendor.kkt.conditions import Conditions, Expectations
from sourcing.newsvendor.kkt.quadrature import Curve
from sourcing.newsvendor.model.contract import Plan
from sourcing.newsvendor.model.figures import SHORT_BY


@dataclass(frozen=True)
class _MarginalValue:
    """λ(z) = h + Σ rise · P(X > z + depth): as demand passes each reservation, λ climbs a price."""

    demand: Curve
    salvage: float
    rises: Floats
    depths: Floats

    def level(self, price: float) -> float:
        """The least stock at which one more unit is not worth this price."""

        def excess(stock: float) -> float:
            marginal = self.salvage + self.rises @ self.demand.survival(stock + self.depths)
            return float(marginal - price - 1e-12 * self.rises.sum())

        return brentq(excess, 0, self.demand.top, xtol=1e-14 * self.demand.mean, maxiter=500) if excess(0) > 0 else 0.0

    def kinks(self, levels: Floats, reserved: Floats) -> Floats:
        """Where λ bends, in terms of the stock before the purchases that aim at `levels`."""
        marks = (self.demand.landmarks[:, None] - self.depths).ravel()
        used_up = levels - np.cumsum(reserved)
        return np.concatenate([marks - (levels > marks[:, None]) @ reserved, used_up, used_up + reserved])


class OneProduct(Conditions):
    """Backups are used cheapest first. Before demand each lifts the stock towards where λ = c_e."""

    def expectations(self, plan: Plan) -> Expectations:
        products, (demand,), reserved = self.contract.products, self.demand, plan.reservations
        cost, (always, early, late) = self.contract.usable_cost[:, 0], self._roles()
        rises = np.diff([products.salvage[0], *cost[late], products.worth[0]])
        depths = reserved[always].sum() + np.append(0, np.cumsum(reserved[late]))
        value = _MarginalValue(demand, products.salvage[0], rises, depths)
        levels = np.array([value.level(price) for price in cost[early]])
        points = self.supply(plan, 0, np.zeros(1), value.kinks(levels, reserved[early]))

        stock, weights, bought = points.stock, points.weights, np.zeros(len(cost))
        is_used_up = np.ones((len(cost), len(stock)), dtype=bool)
        for backup, level in zip(early, levels, strict=True):
            is_used_up[backup] = level - stock > reserved[backup]
            purchase = np.clip(level - stock, 0, reserved[backup])
            stock, bought[backup] = stock + purchase, purchase @ weights
        passed, covered = demand.survival(stock + depths[:, None]), demand.covered(stock + depths[:, None])
        bought[always], bought[late] = reserved[always], np.diff(covered @ weights)

        marginal, reserve_value = value.salvage + rises @ passed, np.zeros(len(cost))
        # Where a purchase has reached its level λ is its price, but under a vast penalty the rounding would show.
        gains = np.maximum(marginal - cost[always + early, None], 0) * is_used_up[always + early]
        reserve_value[always + early] = gains @ weights
        reserve_value[late] = np.cumsum((rises * (passed @ weights))[::-1])[::-1][1:]
        stockout = demand.survival(stock + depths[-1:, None] + SHORT_BY * demand.mean) @ weights
        unit_value = points.unit @ (marginal * weights)
        sold, shortage = covered[-1:] @ weights, demand.unmet(covered[-1:]) @ weights
        return Expectations(unit_value, reserve_value, sold, shortage, bought[:, None], stockout, float(stockout[0]))

    def _roles(self) -> tuple[list[int], list[int], list[int]]:
        """The backups that are always bought in full, and the other early and late ones, cheapest first."""
        contract, cost = self.contract, self.contract.usable_cost[:, 0]
        usable = [backup for backup in np.argsort(cost, kind="stable").tolist() if np.isfinite(cost[backup])]
        always = [backup for backup in usable if cost[backup] < contract.products.salvage[0]]
        early = [backup for backup in usable if backup not in always and contract.backups.early[backup]]
        return always, early, [backup for backup in usable if backup not in always + early]
