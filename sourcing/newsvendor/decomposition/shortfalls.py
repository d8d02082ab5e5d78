"""Cuts of their own for products that share a backup.

One cut for all of them says little about each, and an integer search then needs a great many. But a unit that the
suppliers leave short costs at least the cheapest way to make it good, whatever the other products do. That much is a
concave function of the product's own orders, and what remains of the part's value is concave too.
"""

from collections.abc import Iterator

import numpy as np

from sourcing.core.arrays import Floats
from sourcing.newsvendor.model.contract import Plan
from sourcing.newsvendor.recourse.purchases import Recourse, RecourseSolution


class Shortfalls:
    """`products` are those whose shortfall has a cost that can be split off."""

    def __init__(self, recourse: Recourse) -> None:
        self._recourse, contract = recourse, recourse.contract
        products, lines = contract.products, contract.lines
        self._best_outlet = np.array([each[:, 1].max(initial=-np.inf) for each in products.outlets])
        self._best_outlet = np.maximum(self._best_outlet, products.salvage)
        np.maximum.at(self._best_outlet, lines.product[contract.returnable], lines.buyback_price[contract.returnable])
        cheapest = np.minimum(recourse.offers.cost.min(axis=0, initial=np.inf), products.worth)
        self._unit_cost = cheapest - self._best_outlet
        is_plain = ~products.has_spot & ~np.isin(np.arange(len(products)), lines.product[lines.capacitated])
        applies = len(products) > 1 and not (contract.buys_early or contract.cvar_weight)
        self.products = np.flatnonzero(is_plain & (self._unit_cost > 0) & applies)

    def tangents(self, plan: Plan, solution: RecourseSolution) -> Iterator[tuple[float, Floats]]:
        """For each product, minus that cost and its slope in each order.

        The slopes are read from the whole part's, so that at a kink both take the same side.
        """
        contract, scenarios = self._recourse.contract, self._recourse.scenarios
        delivered, weights = scenarios.deliveries(plan.orders), scenarios.node_weights
        for product in self.products:
            own, cost = contract.lines.product == product, self._unit_cost[product]
            stock = contract.products.initial_stock[product] + delivered[own].sum(axis=0)
            short = np.vdot(scenarios.weights, np.maximum(scenarios.demand[product] - stock[:, None], 0))
            saved = np.clip(solution.stock_value[product] - self._best_outlet[product], 0, cost)
            slopes = np.zeros(len(own))
            slopes[own] = scenarios.rate[own] @ (saved * weights)
            yield -cost * float(short), slopes
