"""The steps of a period run backwards, each from one array of values to the next."""

import math
from dataclasses import dataclass, field

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from sourcing.core.arrays import Floats, Integers
from sourcing.laws.lots import chance_above
from sourcing.mdp.periods.interface import DecisionRule, Prices, Transitions
from sourcing.replenishment.model.period import EARLY, LATE, ORDER, InventoryPeriods, chain_matrix
from sourcing.replenishment.solving import kernels
from sourcing.replenishment.solving.ordering import Choices, Ordering


@dataclass(frozen=True)
class Rule:
    """The choices of each step. Those after demand may differ with the demand that is unmet."""

    choices: dict[str, list[Choices]] = field(default_factory=lambda: {ORDER: [], EARLY: [], LATE: []})

    def __call__(self, period: int, step: str, states: Integers) -> Integers:
        first, *others = self.choices[step]
        chosen = first.at(states)
        for unmet, choices in enumerate(others, 1):
            chosen[:, states[-1] == unmet] = choices.at(states[:, states[-1] == unmet])
        return chosen


class InventoryTransitions(Transitions):
    periods: InventoryPeriods

    def __init__(self, periods: InventoryPeriods) -> None:
        self.periods, self._inventory, self._layout = periods, periods.inventory, periods.layout
        self.shape, self._shipped = self._layout.shapes()
        self.count, self.start = math.prod(self.shape), int(self.numbers(periods.start[:, None])[0])
        self._levels = np.arange(self._layout.floor, self._layout.top + 1)
        self._orders, self._early, self._late = (
            Ordering(periods, sources) for sources in (self._inventory.suppliers, periods.early, periods.late)
        )
        self._closing: tuple[tuple[int, Prices] | None, Floats] = None, np.zeros(0)

    def numbers(self, states: Integers) -> Integers:
        """Their positions among the values."""
        return np.ravel_multi_index((*states[:-2], states[-2] - self._layout.floor), self.shape)

    def states(self) -> Integers:
        states = np.indices((*self.shape, 1), dtype=np.int32).reshape(len(self.shape) + 1, -1)
        states[self._layout.stock] += self._layout.floor
        return states

    def terminal_values(self, prices: Prices) -> Floats:
        ahead = self._layout.folded
        last = self._inventory.closing(self._levels, self.periods.horizon or 0, ahead)
        values = prices.get("left", 0) * last["stock"] + prices.get("owed", 0) * last["backorders"]
        return np.broadcast_to(self._inventory.factor**ahead * values, self.shape).ravel()

    def bellman(self, period: int, values: Floats, prices: Prices) -> Floats:
        return self._backwards(period, values, prices, 0.0, None)

    def greedy(self, period: int, values: Floats, prices: Prices, tie: float) -> DecisionRule:
        self._backwards(period, values, prices, tie, rule := Rule())
        return rule

    def _backwards(self, period: int, values: Floats, prices: Prices, tie: float, rule: Rule | None) -> Floats:
        def choose(ordering: Ordering, step: str, after: Floats) -> Floats:
            return ordering.best(period, after, prices, tie, rule.choices[step] if rule else None)

        demand, later = self._inventory.demand(period), self._before_chains_move(values.reshape(self.shape))
        if not self.periods.late:
            values = self._before_demand(period, later, prices, demand)
        elif self._inventory.loses_sales or not prices.get("shortage"):
            closed = choose(self._late, LATE, self._before_closing(period, later, prices, len(demand) - 1))
            values = kernels.expected_after_demand(closed.reshape(-1, closed.shape[-1]), demand)
        else:
            # How much of what is owed is this period's shortage depends on its demand.
            closing, values = self._before_closing(period, later, prices, len(demand) - 1), np.zeros(self._shipped)
            owed = np.maximum(-np.arange(self._layout.top + 1 - closing.shape[-1], self._layout.top + 1), 0)
            for lots, chance in enumerate(demand):
                closed = choose(self._late, LATE, closing + prices["shortage"] * np.minimum(owed, lots))
                values += chance * closed[..., len(demand) - 1 - lots :][..., : len(self._levels)]
        values = choose(self._early, EARLY, values.reshape(self._shipped))
        return choose(self._orders, ORDER, values).ravel()

    def _before_chains_move(self, values: Floats) -> Floats:
        """With a row for each state of the chains and of what is due after the next arrival."""
        for supplier in self._inventory.suppliers:
            if supplier.chain:
                axis = self._layout.down[supplier.name]
                values = np.moveaxis(np.tensordot(chain_matrix(supplier), values, (1, axis)), 0, axis)
        chains = len(self._layout.down)
        # The start may have more due than any order could leave there.
        reached = (*[slice(None)] * (chains + bool(self._layout.due)), *map(slice, self._shipped[chains:-2]))
        return values[reached].reshape(-1, len(self._levels))

    @property
    def _arrivals(self) -> int:
        return self._shipped[-2] if self._layout.due else 1

    def _extended(self, period: int, later: Floats, prices: Prices, below: int) -> Floats:
        """So many levels below the floor, at the charge for shedding, and as far above the top as an arrival goes."""
        extended = np.empty((len(later), below + len(self._levels) + self._arrivals))
        charge = prices.get("shed", 0) + prices.get("charge for shedding", 0) * self.periods.shedding_cost(period)
        extended[:, :below] = later[:, :1] + charge * np.arange(below, 0, -1)
        extended[:, below : -self._arrivals], extended[:, -self._arrivals :] = later, later[:, -1:]
        return extended

    def _before_demand(self, period: int, later: Floats, prices: Prices, demand: Floats) -> Floats:
        """Where nothing is bought after demand, the period's expected cost is known before it."""
        costs, levels = self._closing_costs(period, prices), len(self._levels)
        if self._inventory.loses_sales:
            chances, at_least = np.pad(demand, (0, levels)), chance_above(demand, self._levels - 1)
            extended = self._extended(period, later, prices, 0)
            return kernels.expected_after_sales(extended, chances, at_least, costs, self._arrivals)
        expected = kernels.expected_after_demand(self._extended(period, later, prices, len(demand) - 1), demand)
        return _by_arrival(expected, levels, self._arrivals) + costs

    def _closing_costs(self, period: int, prices: Prices) -> Floats:
        key = period if len(self._inventory.demands) > 1 else 0, prices
        if self._closing[0] != key:
            ahead = self._layout.folded
            amounts = self._inventory.closing(self._levels, period, ahead + 1)
            costs = np.sum([prices.get(name, 0.0) * each for name, each in amounts.items()], axis=0)
            self._closing = key, self._inventory.factor**ahead * costs
        return self._closing[1]

    def _before_closing(self, period: int, later: Floats, prices: Prices, below: int) -> Floats:
        """On levels that go so far below the floor. Under backorders it leaves out the price of a shortage."""
        stock, is_lost = np.arange(self._layout.floor - below, self._layout.top + 1), self._inventory.loses_sales
        costs = prices.get("stock", 0) * np.maximum(stock, 0) + prices.get("stockouts", 0) * (stock < 0)
        costs = costs + prices.get("shortage" if is_lost else "backorders", 0) * np.maximum(-stock, 0)
        extended = self._extended(period, later, prices, 0 if is_lost else below)
        arrived = _by_arrival(extended, extended.shape[1] - self._arrivals, self._arrivals)
        return ((arrived[..., np.maximum(stock, 0)] if is_lost else arrived) + costs).reshape(*self._shipped[:-1], -1)


def _by_arrival(values: Floats, levels: int, arrivals: int) -> Floats:
    """A view, by row, arrival and stock, of the values at the stock plus the arrival."""
    return sliding_window_view(values, levels, axis=1)[:, :arrivals] if arrivals > 1 else values[:, None, :levels]
