"""`priority_improved`: one step of policy improvement from `priority`.

The relative value of `priority` is a sum over products. Each term belongs to a two-class queue, of the
product and of all that is ahead of it, so no n-dimensional system is solved.
"""

from collections.abc import Sequence
from functools import partial

import numpy as np

from sourcing.core.arrays import Flags, Floats, Integers
from sourcing.mdp.building.events import Event, Part, Running, State
from sourcing.mdp.building.region import Range, Region
from sourcing.mdp.driver import fixed_optimum
from sourcing.mdp.findings import Findings
from sourcing.mdp.solving.solution import Solved
from sourcing.queues.load import tail_levels
from sourcing.queues.substitution.case import SubstitutionCase
from sourcing.queues.substitution.heuristics.priority import priority_plan
from sourcing.queues.substitution.heuristics.shop import Shop, least, run_base_stock

_TIE = 1e-9
"""Values closer than this share of a backorder's cost differ only by rounding."""
_BEYOND = 1e-13
"""The tables reach so far past the states in use that their own ends do not show."""


def priority_improved(case: SubstitutionCase) -> tuple[Solved, Findings]:
    order, products = priority_plan(case)
    base_stock = [each.base_stock for each in products]
    value = _RelativeValue(Shop.of(case), order, base_stock)
    return run_base_stock(case, base_stock, partial(_decide, value), order=[product + 1 for product in order])


class _RelativeValue:
    def __init__(self, shop: Shop, order: Sequence[int], base_stock: Sequence[int]) -> None:
        self.shop, self.order, self.base_stock = shop, order, np.array(base_stock)
        self._tables: list[Floats] = []
        self._reach = -1

    def cover(self, total_shortfall: int) -> None:
        if total_shortfall > self._reach:
            # Leave room for the range's next round of growth.
            self._reach = total_shortfall + total_shortfall // 6 + 3
            self._tables = [self._two_class_values(place) for place in range(len(self.order))]

    def __call__(self, shortfalls: Integers) -> Floats:
        value, ahead = np.zeros(shortfalls.shape[1]), np.zeros(shortfalls.shape[1], dtype=int)
        for table, product in zip(self._tables, self.order, strict=True):
            own = np.maximum(shortfalls[product], 0)
            value += table[ahead, own]
            ahead += own
        return value

    def _two_class_values(self, place: int) -> Floats:
        shop, product = self.shop, self.order[place]
        demand_ahead = shop.demand[list(self.order[:place])].sum()

        def dynamics(state: State) -> list[Part]:
            stock = self.base_stock[product] - state.own
            return [
                Running(cost=np.maximum(shop.holding[product] * stock, -shop.backorder[product] * stock)),
                Event(demand_ahead, {"ahead": 1}),
                Event(shop.demand[product], {"own": 1}),
                Event(shop.speed, {"ahead": -1}, when=state.ahead > 0),
                Event(shop.speed, {"own": -1}, when=(state.ahead == 0) & (state.own > 0)),
            ]

        loads = {
            "ahead": demand_ahead / shop.speed,
            "own": (demand_ahead + shop.demand[product]) / shop.speed,
        }
        tops = {name: self._reach + 1 + tail_levels(load, _BEYOND) for name, load in loads.items()}
        tops["ahead"] *= place > 0
        region = Region({name: Range(0, top) for name, top in tops.items()})
        return fixed_optimum(region, dynamics).solution.values.reshape(tops["ahead"] + 1, tops["own"] + 1)


def _decide(value: _RelativeValue, stocks: Integers, short: Flags) -> tuple[Integers, Sequence[Integers]]:
    shop, shortfalls = value.shop, np.maximum(value.base_stock[:, None] - stocks, 0)
    value.cover(int(shortfalls.sum(axis=0).max()))
    here, units = value(shortfalls), np.eye(len(stocks), dtype=int)[:, :, None]
    tie = _TIE * shop.backorder.max() / shop.speed + 1e-12 * np.abs(here)
    made = least(np.array([value(shortfalls - unit) for unit in units]), short, tie, value.order)
    targets = []
    for source, stock in enumerate(stocks):
        change = np.array([value(shortfalls + units[source] - unit) for unit in units]) - here
        targets.append(shop.best_target(source, change, short & (stock > 0), tie, value.order))
    return made, targets
