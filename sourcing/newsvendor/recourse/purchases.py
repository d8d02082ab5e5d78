"""The best purchases for a plan in every scenario, with their value and its slopes."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from sourcing.core.arrays import Flags, Floats, Integers
from sourcing.core.errors import InputError
from sourcing.newsvendor.model.contract import Contract, Plan
from sourcing.newsvendor.model.scenarios import Scenarios
from sourcing.newsvendor.recourse.allocation import Pool, next_worth
from sourcing.newsvendor.recourse.last_stage import Lagrangian, LastStage, LastStageSolution
from sourcing.newsvendor.recourse.tangents import Maxima, Tangents, maximise_each
from sourcing.newsvendor.reductions.offers import Offers

# Each node keeps a dense basis of this size, whose cost grows with its cube.
MOST_SEARCHED_PURCHASES = 40
# A purchase that is too small for the search is found by so many halvings, and may take this share of the others.
_HALVINGS, _NEXT_TO_NOTHING = 32, 1e-4


@dataclass(frozen=True)
class RecourseSolution:
    """The purchases reach `value`, and none pass `bound`. Neither counts what the plan pays up front.

    The slopes belong to `bound`. `stock_value[i, node]` is that of a unit held, in stock or as a right to return,
    `risk_weight[node]` that of money in hand, and `reserve_value[b]` that of a reservation. `early[o, i, node]` is
    bought from offer o before demand, and `shortage[i]` is the expected shortage.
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
        self.contract, self.scenarios, self.offers = contract, scenarios, Offers.of(contract)
        self._is_early, tail = self.offers.early, scenarios.tail(contract.cvar_level) if contract.cvar_weight else 1
        self.last_stage = LastStage(contract, self.offers.cost[~self._is_early], tail, least_weight)
        self._early_cost = self.offers.cost[self._is_early]
        self._arcs = np.nonzero(np.isfinite(self._early_cost))
        lines, returnable = contract.lines, contract.returnable
        rights = (returnable[:, None] == np.arange(len(lines))) * lines.buyback_share
        self._feeds = np.vstack([lines.product == np.arange(len(contract.products))[:, None], rights])
        self._search: _Search | None = None
        self.cells_visited = 0

    def solve(self, plan: Plan, lagrangian: Lagrangian, slack: float) -> RecourseSolution:
        """The best purchases, to within `slack` in value."""
        stock, cash = self.position(plan)
        if not self.buys_early:
            return self._without_early(stock, cash, plan, lagrangian)
        if self._steps is not None:
            return self._by_steps(stock, cash, plan, lagrangian, *self._steps)
        return self._by_search(stock, cash, plan, lagrangian, slack)

    @property
    def buys_early(self) -> bool:
        return len(self._arcs[0]) > 0

    def late_purchases(self, plan: Plan, lagrangian: Lagrangian, early: Floats) -> tuple[Floats, Floats]:
        """What is then bought after demand from each offer, and on the spot: by product, node and draw."""
        pool, shape = self.last_stage.pool, (len(self.contract.products), self.scenarios.nodes, self.scenarios.draws)
        if not len(pool) and not self.last_stage.has_spot:
            return np.empty((0, *shape)), np.empty((0, *shape[1:]))
        settled = self.after_demand(plan, lagrangian, early)
        bought = pool.with_surplus(settled.bought, self._reserved(plan, early=False))
        return bought.reshape(len(pool), *shape), settled.spot.reshape(len(settled.spot), *shape[1:])

    def after_demand(self, plan: Plan, lagrangian: Lagrangian, early: Floats) -> LastStageSolution:
        (stock, cash), scenarios = self._holding(plan, early), self.scenarios
        return self.last_stage.solve(
            stock, cash, scenarios.demand, scenarios.spot, self._reserved(plan, early=False), lagrangian
        )

    def order_values(self, solution: RecourseSolution) -> Floats:
        """What one more unit made on each line is worth at each node, before the node's probability."""
        lines, returnable = self.contract.lines, self.contract.returnable
        net = solution.stock_value[lines.product]
        net[returnable] += lines.buyback_share[returnable, None] * solution.stock_value[len(self.contract.products) :]
        net -= lines.delivery_cost[:, None] * solution.risk_weight
        net *= self.scenarios.rate
        return net

    def position(self, plan: Plan) -> tuple[Floats, Floats]:
        """Stock, then rights to return, and cash at each node once the suppliers have delivered."""
        contract, delivered = self.contract, self.scenarios.deliveries(plan.orders)
        held = np.dot(self._feeds, delivered)
        held[: len(contract.products)] += contract.products.initial_stock[:, None]
        return held, -self.scenarios.payments(contract, plan.orders, delivered)

    def _holding(self, plan: Plan, early: Floats) -> tuple[Floats, Floats]:
        """That position after the purchases before demand."""
        stock, cash = self.position(plan)
        stock[: early.shape[1]] += early.sum(axis=0)
        return stock, cash - self._early_cost[self._arcs] @ early[self._arcs]

    def _reserved(self, plan: Plan, *, early: bool) -> Floats:
        return self.offers.amounts(plan.reservations)[self._is_early == early]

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
            self.offers.by_backup(reserve_value),
            self.no_early,
            nodes.short @ weights,
        )

    def _node_means(
        self, stock: Floats, cash: Floats, plan: Plan, lagrangian: Lagrangian, rows: Integers | slice
    ) -> "_NodeMeans":
        scenarios = self.scenarios
        demand = scenarios.demand[:, rows] if scenarios.demand.shape[1] > 1 else scenarios.demand
        weights = scenarios.draw_weights[rows] if len(scenarios.draw_weights) > 1 else scenarios.draw_weights
        spot = scenarios.spot[:, rows] if scenarios.spot is not None and scenarios.spot.shape[1] > 1 else scenarios.spot
        settled = self.last_stage.solve(stock, cash, demand, spot, self._reserved(plan, early=False), lagrangian)
        self.cells_visited += settled.short.size
        return _NodeMeans.of(settled, self.last_stage, lagrangian, weights, len(cash))

    @cached_property
    def _steps(self) -> tuple[Floats, Floats] | None:
        """Demand's sorted `levels[i, step, node]`, and the chance of reaching each, if products can be
        valued one by one and the chances are the same at all nodes."""
        if self.contract.searches:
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
        pool, reserved = Pool(self._early_cost, products.salvage), self._reserved(plan, early=True)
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
        return RecourseSolution(
            value, value, stock_value, np.ones(1), self.offers.by_backup(reserve_value), early, shortage
        )

    @cached_property
    def _mean_demand(self) -> Floats:
        return (self.scenarios.demand * self.scenarios.weights).sum(axis=(1, 2))

    def _by_search(
        self, stock: Floats, cash: Floats, plan: Plan, lagrangian: Lagrangian, slack: float
    ) -> RecourseSolution:
        """Risk or a later choice ties the products together, so search each node's purchases."""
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

        late = np.repeat(self._reserved(plan, early=False)[:, None], len(cash), axis=1)
        state = np.vstack([stock, cash - lagrangian.threshold, late]).T
        start = self._search.maxima.points if self._search else np.zeros((len(cash), len(cost)))
        limits = self._reserved(plan, early=True) / unit
        found = maximise_each(
            evaluate, start, backup, limits, gap=slack / money, tilt=1e-9, known=self._known(state, lagrangian)
        )
        self._search = _Search(found, state, lagrangian)
        weights, slopes = self.scenarios.node_weights, found.mixed_extras.T[len(self.contract.products) :]
        reserve_value, early = np.zeros(len(self._is_early)), np.zeros_like(self.no_early)
        reserve_value[self._is_early] = weights @ found.scarcity * (money / unit)
        reserve_value[~self._is_early] = slopes[count + 1 :] @ weights
        early[self._arcs] = found.points.T * unit
        self._drop_useless(early, stock)
        value, bound = (float(weights @ values * money) for values in (found.values, found.bounds))
        return RecourseSolution(
            value,
            bound,
            slopes[:count],
            slopes[count],
            self.offers.by_backup(reserve_value),
            early,
            weights @ found.extras[:, : len(self.contract.products)],
        )

    def settled_by_slope(self, plan: Plan, lagrangian: Lagrangian, early: Floats, products: Flags) -> Floats:
        """The last search's purchases, with those of these products moved to where a further unit just pays.

        A search compares sums of money, in which a product can be too small to show.
        """
        assert self._search
        contract, early, reserved = self.contract, early.copy(), self._reserved(plan, early=True)
        scarcity = self._search.maxima.scarcity.T * (contract.unit_money / contract.unit_quantity.max())
        for offer, product in np.argwhere(np.isfinite(self._early_cost) & products & (reserved > 0)[:, None]):
            early[offer, product] = 0
            stock, cash = self._holding(plan, early)
            cost, others = self._early_cost[offer, product], early[offer].sum(axis=0)
            most = np.minimum(reserved[offer] - (1 - _NEXT_TO_NOTHING) * others, self.scenarios.demand[product].max())
            low, is_own = np.zeros(len(cash)), np.arange(len(stock))[:, None] == product
            for halvings in range(1, _HALVINGS + 1):
                trial = low + most / 2**halvings
                nodes = self._node_means(stock + is_own * trial, cash - cost * trial, plan, lagrangian, slice(None))
                low = np.where(nodes.stock_value[product] - cost * nodes.risk_weight > scarcity[offer], trial, low)
            early[offer] *= np.minimum(
                np.divide(reserved[offer] - low, others, out=np.ones(len(low)), where=others > 0), 1
            )
            early[offer, product] = low
        return early

    def _drop_useless(self, early: Floats, stock: Floats) -> None:
        """Beside a far larger product, a search does not notice free units that no demand could use."""
        scenarios, products = self.scenarios, self.contract.products
        if self.contract.has_markets or not scenarios.exact:
            return
        most = np.where(scenarios.draw_weights > 0, scenarios.demand, 0).max(axis=2)
        for offer, product in zip(*np.nonzero(self._early_cost == products.salvage), strict=True):
            spare = stock[product] + early[:, product].sum(axis=0) - most[product]
            early[offer, product] -= np.clip(spare, 0, early[offer, product])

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
                "product, but with `[risk]`, a later backup, a spot market or an outlet the limit is "
                f"{MOST_SEARCHED_PURCHASES}; name fewer in `exercise_cost`."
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
