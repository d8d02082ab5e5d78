"""The best purchases for a plan in every scenario, with their value and its slopes."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from sourcing.core.arrays import Floats, Integers
from sourcing.core.errors import InputError
from sourcing.newsvendor.model.contract import Contract, Plan
from sourcing.newsvendor.model.scenarios import Scenarios
from sourcing.newsvendor.recourse.allocation import Pool, next_worth
from sourcing.newsvendor.recourse.last_stage import Lagrangian, LastStage, LastStageSolution
from sourcing.newsvendor.recourse.tangents import Maxima, Tangents, maximise_each

# Each node keeps a dense basis of this size, whose cost grows with its cube.
MOST_SEARCHED_PURCHASES = 40


@dataclass(frozen=True)
class RecourseSolution:
    """The purchases reach `value`, and none pass `bound`. Neither counts what the plan pays up front.

    The slopes belong to `bound`: `stock_value[i, node]` and `risk_weight[node]` are those of a unit and of
    money in hand at a node, and `reserve_value[b]` that of a reservation. `early[b, i, node]` is bought
    before demand, and `shortage[i]` is the expected shortage.
    """

    value: float
    bound: float
    stock_value: Floats
    risk_weight: Floats
    reserve_value: Floats
    early: Floats
    shortage: Floats


@dataclass(frozen=True)
class _Search:
    """The last search over early purchases, whose tangents still hold after a shift."""

    maxima: Maxima
    state: Floats
    lagrangian: Lagrangian


class Recourse:
    def __init__(self, contract: Contract, scenarios: Scenarios, least_weight: float = 1e-10) -> None:
        self.contract, self.scenarios = contract, scenarios
        self._last_stage = LastStage(
            contract, scenarios.tail(contract.cvar_level) if contract.cvar_weight else 1, least_weight
        )
        self._is_early = contract.backups.early
        self._early_cost = contract.usable_cost[self._is_early]
        self._arcs = np.nonzero(np.isfinite(self._early_cost))
        self._feeds = (contract.suppliers.product == np.arange(len(contract.products))[:, None]).astype(float)
        self._search: _Search | None = None
        self.cells_visited = 0

    def solve(self, plan: Plan, lagrangian: Lagrangian, slack: float) -> RecourseSolution:
        """The best purchases, to within `slack` in value."""
        stock, cash = self._position(plan)
        if not self.buys_early:
            return self._without_early(stock, cash, plan, lagrangian)
        if self._steps is not None:
            return self._by_steps(stock, cash, plan, lagrangian, *self._steps)
        return self._by_search(stock, cash, plan, lagrangian, slack)

    @property
    def buys_early(self) -> bool:
        return len(self._arcs[0]) > 0

    def late_purchases(self, plan: Plan, lagrangian: Lagrangian, early: Floats) -> Floats:
        """What is bought after demand, by backup, product, node and draw, given the early purchases."""
        stock, cash = self._position(plan)
        cash = cash - self._early_cost[self._arcs] @ early[self._arcs]
        pool, reserved = self._last_stage.pool, plan.reservations[~self._is_early]
        shape = (len(pool), len(stock), self.scenarios.nodes, self.scenarios.draws)
        if not len(pool):
            return np.empty(shape)
        settled = self._last_stage.solve(stock + early.sum(axis=0), cash, self.scenarios.demand, reserved, lagrangian)
        return pool.with_surplus(settled.bought, reserved).reshape(shape)

    def order_values(self, solution: RecourseSolution) -> Floats:
        """What one more unit made by each supplier is worth at each node, before the node's probability."""
        suppliers = self.contract.suppliers
        net = solution.stock_value[suppliers.product]
        net -= suppliers.delivery_cost[:, None] * solution.risk_weight
        net *= self.scenarios.rate
        return net

    def _position(self, plan: Plan) -> tuple[Floats, Floats]:
        """Stock and cash at each node once the suppliers have delivered."""
        delivered = self.scenarios.deliveries(plan.orders)
        stock = np.dot(self._feeds, delivered) + self.contract.products.initial_stock[:, None]
        return stock, np.dot(-self.contract.suppliers.delivery_cost, delivered)

    @cached_property
    def no_early(self) -> Floats:
        return np.zeros((*self._early_cost.shape, self.scenarios.nodes))

    def _without_early(self, stock: Floats, cash: Floats, plan: Plan, lagrangian: Lagrangian) -> RecourseSolution:
        nodes = self._node_means(stock, cash, plan, lagrangian, slice(None))
        weights = self.scenarios.node_weights
        reserve_value = np.zeros(len(self._is_early))
        reserve_value[~self._is_early] = nodes.reserve_value @ weights
        value = float(nodes.value @ weights)
        return RecourseSolution(
            value,
            value,
            nodes.stock_value,
            nodes.risk_weight,
            reserve_value,
            self.no_early,
            nodes.short @ weights,
        )

    def _node_means(
        self, stock: Floats, cash: Floats, plan: Plan, lagrangian: Lagrangian, rows: Integers | slice
    ) -> "_NodeMeans":
        scenarios = self.scenarios
        demand = scenarios.demand[:, rows] if scenarios.demand.shape[1] > 1 else scenarios.demand
        weights = scenarios.draw_weights[rows] if len(scenarios.draw_weights) > 1 else scenarios.draw_weights
        settled = self._last_stage.solve(stock, cash, demand, plan.reservations[~self._is_early], lagrangian)
        self.cells_visited += settled.short.size
        return _NodeMeans.of(settled, self._last_stage, lagrangian, weights, len(cash))

    @cached_property
    def _steps(self) -> tuple[Floats, Floats] | None:
        """Demand's sorted `levels[i, step, node]`, and the chance of reaching each, if products can be
        valued one by one and the chances are the same at all nodes."""
        if self.contract.cvar_weight > 0 or np.isfinite(self._last_stage.pool.cost).any():
            return None
        demand = self.scenarios.demand
        order = demand.argsort(axis=2)
        weights = np.take_along_axis(np.broadcast_to(self.scenarios.draw_weights, demand.shape), order, axis=2)
        if (weights != weights[:, :1]).any():
            return None
        levels = np.take_along_axis(demand, order, axis=2).transpose(0, 2, 1)
        chances = weights[:, 0, ::-1].cumsum(axis=1)[:, ::-1, None]
        # A history repeats its values, and a step of no width can go.
        has_width = np.diff(levels, axis=1, prepend=-1).any(axis=2, keepdims=True)
        kept = np.argsort(~has_width, axis=1, kind="stable")[:, : has_width.sum(axis=1).max()]
        kept = np.maximum.accumulate(kept, axis=1)
        return np.take_along_axis(levels, kept, axis=1), np.take_along_axis(chances, kept, axis=1)

    def _by_steps(
        self, stock: Floats, cash: Floats, plan: Plan, lagrangian: Lagrangian, levels: Floats, chances: Floats
    ) -> RecourseSolution:
        """Each step of demand is worth its salvage value, and more with the chance that it is reached."""
        products, weights = self.contract.products, self.scenarios.node_weights
        pool, reserved = Pool(self._early_cost, products.salvage), plan.reservations[self._is_early]
        at_stake = products.worth + lagrangian.multipliers - products.salvage
        worth = products.salvage[:, None, None] + at_stake[:, None, None] * chances
        wants = levels - stock[:, None]
        np.clip(wants[:, 1:], 0, np.diff(levels, axis=1), out=wants[:, 1:])
        np.maximum(wants[:, 0], 0, out=wants[:, 0])
        chosen = pool.allocate(wants, worth, reserved)
        self.cells_visited += wants.size
        early = pool.with_surplus(chosen.bought, reserved)
        shortage = (chances.transpose(0, 2, 1) @ chosen.unmet)[:, 0] @ weights
        held = cash - self._early_cost[self._arcs] @ early[self._arcs] + products.salvage @ (stock + early.sum(axis=0))
        value = float(held @ weights + (products.price - products.salvage) @ self._mean_demand - at_stake @ shortage)
        stock_value = np.minimum(next_worth(wants, worth, products.salvage[:, None]), pool.replacement_cost(chosen))
        reserve_value = np.zeros(len(self._is_early))
        reserve_value[self._is_early] = chosen.scarcity @ weights + pool.surplus
        return RecourseSolution(value, value, stock_value, np.ones(1), reserve_value, early, shortage)

    @cached_property
    def _mean_demand(self) -> Floats:
        return (self.scenarios.demand * self.scenarios.weights).sum(axis=(1, 2))

    def _by_search(
        self, stock: Floats, cash: Floats, plan: Plan, lagrangian: Lagrangian, slack: float
    ) -> RecourseSolution:
        """Risk or a later backup ties the products together, so search each node's purchases."""
        (backup, product), cost = self._arcs, self._early_cost[self._arcs]
        self._require_few_purchases()
        count, unit, money = len(stock), self.contract.unit_quantity.max(), self.contract.unit_money
        feeds = (product == np.arange(count)[:, None]) * unit

        def evaluate(bought: Floats, rows: Integers) -> Tangents:
            nodes = self._node_means(
                stock[:, rows] + feeds @ bought.T, cash[rows] - bought @ cost * unit, plan, lagrangian, rows
            )
            weight = np.broadcast_to(nodes.risk_weight, len(rows))
            slopes = (nodes.stock_value[product] - cost[:, None] * weight) * (unit / money)
            return Tangents(
                nodes.value / money,
                slopes.T,
                np.vstack([nodes.short, nodes.stock_value, weight, nodes.reserve_value]).T,
            )

        late = np.repeat(plan.reservations[~self._is_early, None], len(cash), axis=1)
        state = np.vstack([stock, cash - lagrangian.threshold, late]).T
        start = self._search.maxima.points if self._search else np.zeros((len(cash), len(cost)))
        limits = plan.reservations[self._is_early] / unit
        found = maximise_each(
            evaluate, start, backup, limits, gap=slack / money, tilt=1e-9, known=self._known(state, lagrangian)
        )
        self._search = _Search(found, state, lagrangian)
        weights, slopes = self.scenarios.node_weights, found.mixed_extras.T[count:]
        reserve_value, early = np.zeros(len(self._is_early)), np.zeros_like(self.no_early)
        reserve_value[self._is_early] = weights @ found.scarcity * (money / unit)
        reserve_value[~self._is_early] = slopes[count + 1 :] @ weights
        early[self._arcs] = found.points.T * unit
        value, bound = (float(weights @ values * money) for values in (found.values, found.bounds))
        return RecourseSolution(
            value,
            bound,
            slopes[:count],
            slopes[count],
            reserve_value,
            early,
            weights @ found.extras[:, :count],
        )

    def _known(self, state: Floats, lagrangian: Lagrangian) -> Tangents | None:
        """The last search's tangents, moved along their slopes in stock, cash and later reservations."""
        last = self._search
        if last is None or (last.lagrangian.multipliers != lagrangian.multipliers).any():
            return None
        support = last.maxima.support
        moved = np.einsum("rke,re->rk", support.extras[:, :, len(lagrangian.multipliers) :], state - last.state)
        return replace(
            support,
            values=support.values
            + (moved + lagrangian.threshold - last.lagrangian.threshold) / self.contract.unit_money,
        )

    def _require_few_purchases(self) -> None:
        if (pairs := len(self._arcs[0])) > MOST_SEARCHED_PURCHASES:
            raise InputError(
                f'`backups`: those with exercise = "before_demand" serve {pairs} pairs of backup and '
                f"product, but with `[risk]` or a later backup the limit is {MOST_SEARCHED_PURCHASES}; "
                "name fewer in `exercise_cost`."
            )


@dataclass(frozen=True)
class _NodeMeans:
    """A settlement averaged over each node's draws, with the risk weight taken into its slopes."""

    value: Floats
    short: Floats
    stock_value: Floats
    risk_weight: Floats
    reserve_value: Floats

    @classmethod
    def of(
        cls, settled: LastStageSolution, stage: LastStage, lagrangian: Lagrangian, weights: Floats, nodes: int
    ) -> "_NodeMeans":
        def mean(values: Floats, by: Floats) -> Floats:
            if by.shape == (1, 1) and by[0, 0] == 1:
                return values
            values = values.reshape(*values.shape[:-1], nodes, by.shape[1])
            return values @ by[0] if len(by) == 1 else np.einsum("...nd,nd->...n", values, by)

        neutral = len(settled.risk_weight) == 1 and settled.risk_weight[0] == 1
        weighted = weights if neutral else weights * settled.risk_weight.reshape(nodes, -1)
        short, risk_weight = mean(settled.short, weights), weighted.sum(axis=1)
        value = mean(stage.utility(settled.profit, lagrangian.threshold), weights)
        return cls(
            value - lagrangian.multipliers @ short if lagrangian.multipliers.any() else value,
            short,
            mean(settled.stock_value, weighted),
            risk_weight,
            mean(settled.scarcity, weighted) + stage.pool.surplus[:, None] * risk_weight,
        )
