"""A two-level tree of outcomes: supply nodes, each with its draws of demand."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from sourcing.core.arrays import Floats, Integers
from sourcing.newsvendor.model.contract import Contract, Part
from sourcing.newsvendor.model.stockouts import InScenarios, Stockouts
from sourcing.newsvendor.model.tables import Products


@dataclass(frozen=True)
class Scenarios:
    """With no purchase before demand, every scenario is a node of its own with a single draw.

    `rate[j, node]` is up · U and `capacity[j, node]` is Y. `demand[i, node, draw]` has the conditional
    probability `draw_weights[node, draw]`. Those two have one row in all if the nodes share their draws.
    `spot` prices, where there are any, have the shape of demand. `exact` says that every law is listed in full.

    If there is a `training` set, it has the same nodes and other draws. Purchases before demand are then chosen on
    that one, and valued on this. A `marginal` one gives each demand its law but not their joint one, so it can choose
    and cannot value. A fill rate of 1 must hold in the `worst_case` too, which no sample would reach.
    """

    rate: Floats
    capacity: Floats
    demand: Floats
    node_weights: Floats
    draw_weights: Floats
    exact: bool
    training: "Scenarios | None" = None
    worst_case: "Scenarios | None" = None
    spot: Floats | None = None
    marginal: bool = False

    @property
    def nodes(self) -> int:
        return len(self.node_weights)

    @property
    def draws(self) -> int:
        return self.demand.shape[2]

    @property
    def count(self) -> int:
        """How many scenarios have a probability."""
        return int(np.count_nonzero(self.weights))

    @cached_property
    def weights(self) -> Floats:
        """The probability of each node and draw."""
        return self.node_weights[:, None] * self.draw_weights

    def tail(self, level: float) -> float:
        """The share 1 - α of worst outcomes. Any share within the least likely scenario means the same."""
        return max(1 - level, float(self.weights.min(initial=1, where=self.weights > 0)))

    @cached_property
    def _has_limits(self) -> bool:
        return bool(np.isfinite(self.capacity).any())

    def deliveries(self, orders: Floats) -> Floats:
        return self.rate * (np.minimum(orders[:, None], self.capacity) if self._has_limits else orders[:, None])

    def payments(self, contract: Contract, orders: Floats, delivered: Floats) -> Floats:
        """What is paid on delivery at each node: up · U · C_Q(min(Q, Y)), over all the lines."""
        lines = contract.lines
        paid = np.dot(np.where(contract.tiered, 0, lines.delivery_cost), delivered)
        for line in np.flatnonzero(contract.tiered & ~lines.paid_on_order & (orders > 0)):
            paid += self.rate[line] * lines.prices[line].of_units(
                orders[line], np.minimum(orders[line], self.capacity[line])
            )
        return paid

    def by_quadrature(self, products: Products) -> dict[int, Stockouts]:
        """By product, the stockouts that quadrature gives better than these scenarios, whose `products` those are."""
        return {} if self.exact else {product: each for product, each in enumerate(products.stockouts) if each}

    def stockouts(self, products: Products, product: int, line: int) -> Stockouts:
        """Of a product with an in-stock target and this risky line."""
        if by_quadrature := self.by_quadrature(products).get(product):
            return by_quadrature
        tables = self.demand[product], self.rate[line, :, None], self.capacity[line, :, None], self.weights
        return InScenarios(*(each.ravel() for each in np.broadcast_arrays(*tables)))

    def only(self, part: Part) -> Self:
        if len(part.products) == len(self.demand):
            return self
        return replace(
            self,
            rate=self.rate[part.lines],
            capacity=self.capacity[part.lines],
            demand=self.demand[part.products],
            spot=None if self.spot is None else self.spot[part.products],
            training=self.training and self.training.only(part),
            worst_case=self.worst_case and self.worst_case.only(part),
        )

    def of_lines(self, lines: Integers, filled: Floats) -> Self:
        """With these lines' supply, some perhaps repeated, and with so much of each capacity used up."""
        return replace(
            self,
            rate=self.rate[lines],
            capacity=np.maximum(self.capacity[lines] - filled[:, None], 0),
            worst_case=self.worst_case and self.worst_case.of_lines(lines, filled),
        )

    def with_training(self) -> list["Scenarios"]:
        return [self, self.training] if self.training else [self]

    def by_part(self, contract: Contract) -> list[Self]:
        return [self.only(part) for part in contract.parts()]
