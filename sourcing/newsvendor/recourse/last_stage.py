"""The last stage: demand is known, backups and spot markets are bought from, and the profit is counted.

Under a risk weight w the objective is the mean of u = η + min(ω · (profit - η)) over two weights ω: 1 - w for
outcomes above the threshold η, and 1 - w + w / (1 - α) for those below. A fill-rate target adds its
Lagrange multiplier to every unit of demand that is met.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from sourcing.core.arrays import Floats, Integers
from sourcing.newsvendor.model.contract import Contract, Part
from sourcing.newsvendor.recourse.allocation import Allocation, Pool
from sourcing.newsvendor.recourse.markets import Markets
from sourcing.newsvendor.recourse.tangents import Tangents, maximise_each


@dataclass(frozen=True)
class Lagrangian:
    """What the purchases maximise besides profit: the risk threshold η, and each fill rate's multiplier."""

    threshold: float
    multipliers: Floats


Lagrangians = Sequence[tuple[Part, Lagrangian]]


@dataclass(frozen=True)
class LastStageSolution:
    """One column for each scenario. `stock_value` and `scarcity` are per unit of `risk_weight`.

    `stock_value` has a row for each product, and then one for each right to return.
    """

    profit: Floats
    bought: Floats
    spot: Floats
    short: Floats
    risk_weight: Floats
    stock_value: Floats
    scarcity: Floats


@dataclass(frozen=True)
class _Position:
    """One column for each scenario: demand less stock, the profit were all demand met, and the markets' terms."""

    gap: Floats
    if_all_met: Floats
    rights: Floats
    spot_price: Floats

    def __getitem__(self, rows: Integers) -> "_Position":
        return _Position(*(values[..., rows] for values in vars(self).values()))


class LastStage:
    """`tail` is 1 - α. `least_weight` keeps good outcomes from being ignored altogether when w = 1."""

    def __init__(self, contract: Contract, cost: Floats, tail: float, least_weight: float) -> None:
        self._products, self._money = contract.products, contract.unit_money
        self.pool = Pool(cost, contract.products.salvage)
        self._markets = Markets(contract) if contract.has_markets else None
        self.has_spot = bool(contract.products.spot_limit.any())
        weight = min(contract.cvar_weight, 1 - least_weight)
        self._good, self._bad = 1 - weight, 1 - weight + weight / tail

    @property
    def weights(self) -> tuple[float, float]:
        """ω above the threshold, and below it."""
        return self._good, self._bad

    def utility(self, profit: Floats, threshold: float) -> Floats:
        if self._good == self._bad:
            return profit
        above = profit - threshold
        return threshold + np.minimum(self._good * above, self._bad * above)

    def solve(
        self, held: Floats, cash: Floats, demand: Floats, spot: Floats | None, reserved: Floats, lagrangian: Lagrangian
    ) -> LastStageSolution:
        """What is `held` at each node, stock and then rights to return, meets `demand[i, node, draw]`."""
        position, multipliers = self._position(held, cash, demand, spot, reserved), lagrangian.multipliers
        if self._good == self._bad:
            return self._weighted(position, reserved, multipliers, np.ones(1))
        if multipliers.any() and (len(self.pool) or self.has_spot):
            return self._trading_off(position, reserved, lagrangian)
        found = self._weighted(position, reserved, 0 * multipliers, np.ones(1))
        weight = np.where(found.profit < lagrangian.threshold, self._bad, self._good)
        if multipliers.any():
            found.stock_value[: len(multipliers)] += (position.gap > 0) * (multipliers[:, None] / weight)
        return replace(found, risk_weight=weight)

    def _position(self, held: Floats, cash: Floats, demand: Floats, spot: Floats | None, reserved: Floats) -> _Position:
        products = self._products
        stock, rights = held[: len(products)], held[len(products) :]
        gap = (demand - stock[:, :, None]).reshape(len(stock), -1)
        salvaged = cash + np.dot(products.salvage, stock) + self.pool.surplus @ reserved
        if_all_met = (salvaged[:, None] + np.tensordot(products.price - products.salvage, demand, 1)).ravel()
        prices = np.empty((0, len(if_all_met)))
        if spot is not None and self.has_spot:
            floored = np.maximum(spot, products.spot_floor[:, None, None])
            prices = np.broadcast_to(floored, (*stock.shape, demand.shape[2])).reshape(gap.shape)
        return _Position(gap, if_all_met, np.repeat(rights, demand.shape[2], axis=1), prices)

    def _weighted(
        self, position: _Position, reserved: Floats, multipliers: Floats, weight: Floats
    ) -> LastStageSolution:
        """The purchases that maximise weight · profit + multipliers · sales."""
        products, markets, spot = self._products, self._markets, position.spot_price
        worth = products.worth[:, None] + multipliers[:, None] / weight
        if markets:
            steps = markets.wants(position.gap, position.rights, worth)
        else:
            steps = np.maximum(position.gap, 0)[:, None], worth[:, None]
        wants, worth = markets.beside_the_spot(*steps, spot) if markets and self.has_spot else steps
        chosen, value = self._allocated(wants, worth, reserved)
        if markets is None:
            short = chosen.unmet[:, 0]
            return LastStageSolution(
                self._profit(position, chosen.bought, spot, short),
                chosen.bought,
                spot,
                short,
                weight,
                value,
                chosen.scarcity,
            )
        on_spot = markets.spot_purchases(*steps, spot, chosen.bought.sum(axis=0)) if self.has_spot else spot
        short, value = _short(position, chosen.bought, on_spot), np.concatenate([value, markets.value_of_rights(value)])
        profit = self._profit(position, chosen.bought, on_spot, short)
        return LastStageSolution(profit, chosen.bought, on_spot, short, weight, value, chosen.scarcity)

    def _allocated(self, wants: Floats, worth: Floats, reserved: Floats) -> tuple[Allocation, Floats]:
        """The backups' sales, and the value of one more unit of each product."""
        salvage, (count, steps, rows) = self._products.salvage[:, None], wants.shape
        value = np.where(wants > 0, worth, salvage[:, None])
        value = value[:, 0] if steps == 1 else value.max(axis=1)
        if not len(self.pool):
            return Allocation(np.empty((0, count, rows)), wants, np.empty((0, rows))), value
        if self.has_spot:
            order = np.argsort(-worth, axis=1, kind="stable")
            wants, worth = np.take_along_axis(wants, order, axis=1), np.take_along_axis(worth, order, axis=1)
        chosen = self.pool.allocate(wants, worth, reserved)
        return chosen, np.minimum(value, self.pool.replacement_cost(chosen), out=value)

    def _profit(self, position: _Position, bought: Floats, spot: Floats, short: Floats) -> Floats:
        products = self._products
        profit = position.if_all_met - np.dot(products.worth - products.salvage, short)
        for cost, amounts in zip(self.pool.cost, bought, strict=True):
            profit -= np.dot(np.where(np.isfinite(cost), cost - products.salvage, 0), amounts)
        if self.has_spot:
            profit -= (np.where(spot > 0, position.spot_price - products.salvage[:, None], 0) * spot).sum(axis=0)
        if self._markets:
            leftover = np.maximum(_added(bought, spot) - position.gap, 0)
            profit += self._markets.gain(leftover, position.rights)
        return profit

    def _trading_off(self, position: _Position, reserved: Floats, lagrangian: Lagrangian) -> LastStageSolution:
        """Bad outcomes give up less profit for sales than good ones, and some stop right at the threshold."""
        bad, good = (
            self._weighted(position, reserved, lagrangian.multipliers, np.array([w])) for w in (self._bad, self._good)
        )
        is_bad = bad.profit <= lagrangian.threshold
        merged = LastStageSolution(
            *(np.where(is_bad, *pair) for pair in zip(vars(bad).values(), vars(good).values(), strict=True))
        )
        if len(between := np.flatnonzero(~is_bad & (good.profit < lagrangian.threshold))):
            found = self._at_threshold(position[between], reserved, lagrangian)
            for whole, part in zip(vars(merged).values(), vars(found).values(), strict=True):
                whole[..., between] = part
        return merged

    def _at_threshold(self, position: _Position, reserved: Floats, lagrangian: Lagrangian) -> LastStageSolution:
        """Find the weight that values each scenario least; its best purchases, mixed, just reach η."""

        def solved(extra_weight: Floats, rows: Integers) -> LastStageSolution:
            return self._weighted(position[rows], reserved, lagrangian.multipliers, self._good + extra_weight[:, 0])

        def evaluate(extra_weight: Floats, rows: Integers) -> Tangents:
            found = solved(extra_weight, rows)
            below = (lagrangian.threshold - found.profit) / self._money
            value = found.risk_weight * below + lagrangian.multipliers @ found.short / self._money
            return Tangents(value, below[:, None], np.vstack([found.bought.reshape(-1, len(rows)), found.spot]).T)

        rows, span = np.arange(len(position.if_all_met)), np.array([self._bad - self._good])
        least = maximise_each(evaluate, np.tile(span, (len(rows), 1)), np.zeros(1, dtype=int), span, gap=1e-14, tilt=0)
        duals = solved(least.points, rows)
        bought, spot = np.split(least.mixed_extras.T, [duals.bought.size // len(rows)])
        bought = bought.reshape(duals.bought.shape)
        short = _short(position, bought, spot)
        return replace(duals, profit=self._profit(position, bought, spot, short), bought=bought, spot=spot, short=short)


def _added(bought: Floats, spot: Floats) -> Floats:
    return bought.sum(axis=0) + spot if len(spot) else bought.sum(axis=0)


def _short(position: _Position, bought: Floats, spot: Floats) -> Floats:
    return np.maximum(position.gap - _added(bought, spot), 0)
