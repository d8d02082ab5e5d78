"""The last stage: demand is known, after-demand backups are bought from, and the profit is counted.

Under a risk weight w the objective is the mean of u = η + min(ω · (profit - η)) over two weights ω: 1 - w for
outcomes above the threshold η, and 1 - w + w / (1 - α) for those below. A fill-rate target adds its
Lagrange multiplier to every unit of demand that is met.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from sourcing.core.arrays import Floats, Integers
from sourcing.newsvendor.model.contract import Contract, Part
from sourcing.newsvendor.recourse.allocation import Allocation, Pool
from sourcing.newsvendor.recourse.tangents import Tangents, maximise_each


@dataclass(frozen=True)
class Lagrangian:
    """What the purchases maximise besides profit: the risk threshold η, and each fill rate's multiplier."""

    threshold: float
    multipliers: Floats


Lagrangians = Sequence[tuple[Part, Lagrangian]]


@dataclass(frozen=True)
class LastStageSolution:
    """One column for each scenario. `stock_value` and `scarcity` are per unit of `risk_weight`."""

    profit: Floats
    bought: Floats
    short: Floats
    risk_weight: Floats
    stock_value: Floats
    scarcity: Floats


class LastStage:
    """`tail` is 1 - α. `least_weight` keeps good outcomes from being ignored altogether when w = 1."""

    def __init__(self, contract: Contract, tail: float, least_weight: float) -> None:
        self._products, self._money = contract.products, contract.unit_money
        self.pool = Pool(contract.usable_cost[~contract.backups.early], contract.products.salvage)
        weight = min(contract.cvar_weight, 1 - least_weight)
        self._good, self._bad = 1 - weight, 1 - weight + weight / tail

    def utility(self, profit: Floats, threshold: float) -> Floats:
        if self._good == self._bad:
            return profit
        above = profit - threshold
        return threshold + np.minimum(self._good * above, self._bad * above)

    def solve(
        self, stock: Floats, cash: Floats, demand: Floats, reserved: Floats, lagrangian: Lagrangian
    ) -> LastStageSolution:
        """`stock[i, node]` and `cash[node]` meet `demand[i, node, draw]`."""
        products = self._products
        short = np.maximum(demand - stock[:, :, None], 0).reshape(len(stock), -1)
        held = cash + np.dot(products.salvage, stock) + self.pool.surplus @ reserved
        sales = np.tensordot(products.price - products.salvage, demand, 1)
        if_all_met = (held[:, None] + sales).ravel()
        if self._good != self._bad and lagrangian.multipliers.any() and len(self.pool):
            return self._trading_off(short, if_all_met, reserved, lagrangian)
        if self._good == self._bad:
            return self._weighted(short, if_all_met, reserved, lagrangian.multipliers, np.ones(1))
        found = self._weighted(short, if_all_met, reserved, 0 * lagrangian.multipliers, np.ones(1))
        weight = np.where(found.profit < lagrangian.threshold, self._bad, self._good)
        value = (
            found.stock_value + (short > 0) * (lagrangian.multipliers[:, None] / weight)
            if lagrangian.multipliers.any()
            else found.stock_value
        )
        return LastStageSolution(found.profit, found.bought, found.short, weight, value, found.scarcity)

    def _weighted(
        self, short: Floats, if_all_met: Floats, reserved: Floats, multipliers: Floats, weight: Floats
    ) -> LastStageSolution:
        """The purchases that maximise weight · profit + multipliers · sales."""
        products, pool = self._products, self.pool
        salvage, worth = products.salvage[:, None], products.worth[:, None] + multipliers[:, None] / weight
        if len(pool):
            chosen = pool.allocate(short[:, None], worth[:, None], reserved)
            worth = np.minimum(worth, pool.replacement_cost(chosen))
        else:
            chosen = Allocation(np.empty((0, *short.shape)), short[:, None], np.empty((0, short.shape[1])))
        profit = self._profit(if_all_met, chosen.bought, chosen.unmet[:, 0])
        return LastStageSolution(
            profit,
            chosen.bought,
            chosen.unmet[:, 0],
            weight,
            np.where(short > 0, worth, salvage),
            chosen.scarcity,
        )

    def _profit(self, if_all_met: Floats, bought: Floats, short: Floats) -> Floats:
        products = self._products
        profit = if_all_met - np.dot(products.worth - products.salvage, short)
        for cost, amounts in zip(self.pool.cost, bought, strict=True):
            profit -= np.dot(np.where(np.isfinite(cost), cost - products.salvage, 0), amounts)
        return profit

    def _trading_off(
        self, short: Floats, if_all_met: Floats, reserved: Floats, lagrangian: Lagrangian
    ) -> LastStageSolution:
        """Bad outcomes give up less profit for sales than good ones, and some stop right at the threshold."""
        bad, good = (
            self._weighted(short, if_all_met, reserved, lagrangian.multipliers, np.array([w]))
            for w in (self._bad, self._good)
        )
        is_bad = bad.profit <= lagrangian.threshold
        merged = LastStageSolution(
            *(np.where(is_bad, *pair) for pair in zip(vars(bad).values(), vars(good).values(), strict=True))
        )
        if len(between := np.flatnonzero(~is_bad & (good.profit < lagrangian.threshold))):
            found = self._at_threshold(short[:, between], if_all_met[between], reserved, lagrangian)
            for whole, part in zip(vars(merged).values(), vars(found).values(), strict=True):
                whole[..., between] = part
        return merged

    def _at_threshold(
        self, short: Floats, if_all_met: Floats, reserved: Floats, lagrangian: Lagrangian
    ) -> LastStageSolution:
        """Find the weight that values each scenario least; its best purchases, mixed, just reach η."""

        def settled(extra_weight: Floats, rows: Integers) -> LastStageSolution:
            return self._weighted(
                short[:, rows], if_all_met[rows], reserved, lagrangian.multipliers, self._good + extra_weight[:, 0]
            )

        def evaluate(extra_weight: Floats, rows: Integers) -> Tangents:
            found = settled(extra_weight, rows)
            below = (lagrangian.threshold - found.profit) / self._money
            value = found.risk_weight * below + lagrangian.multipliers @ found.short / self._money
            return Tangents(value, below[:, None], found.bought.reshape(-1, len(rows)).T)

        rows, span = np.arange(len(if_all_met)), np.array([self._bad - self._good])
        least = maximise_each(evaluate, np.tile(span, (len(rows), 1)), np.zeros(1, dtype=int), span, gap=1e-14, tilt=0)
        duals = settled(least.points, rows)
        bought = least.mixed_extras.T.reshape(duals.bought.shape)
        unmet = np.maximum(short - bought.sum(axis=0), 0)
        return LastStageSolution(
            self._profit(if_all_met, bought, unmet),
            bought,
            unmet,
            duals.risk_weight,
            duals.stock_value,
            duals.scarcity,
        )
