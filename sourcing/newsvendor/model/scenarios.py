"""A two-level tree of outcomes: supply nodes, each with its draws of demand."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from sourcing.core.arrays import Floats
from sourcing.newsvendor.model.contract import Contract, Part


@dataclass(frozen=True)
class Scenarios:
    """With no purchase before demand, every scenario is a node of its own with a single draw.

    `rate[j, node]` is up · U and `capacity[j, node]` is Y. `demand[i, node, draw]` has the conditional
    probability `draw_weights[node, draw]`. Those two have one row in all if the nodes share their draws.
    `exact` says that every law is listed in full.

    If there is a `training` set, it has the same nodes and other draws. Purchases before demand are then chosen on
    that one, and valued on this. A fill rate of 1 must hold in the `worst_case` too, which no sample would reach.
    """

    rate: Floats
    capacity: Floats
    demand: Floats
    node_weights: Floats
    draw_weights: Floats
    exact: bool
    training: "Scenarios | None" = None
    worst_case: "Scenarios | None" = None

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

    def deliveries(self, orders: Floats) -> Floats:
        return self.rate * np.minimum(orders[:, None], self.capacity)

    def only(self, part: Part) -> Self:
        if len(part.products) == len(self.demand):
            return self
        return replace(
            self,
            rate=self.rate[part.suppliers],
            capacity=self.capacity[part.suppliers],
            demand=self.demand[part.products],
            training=self.training and self.training.only(part),
            worst_case=self.worst_case and self.worst_case.only(part),
        )

    def with_training(self) -> list["Scenarios"]:
        return [self, self.training] if self.training else [self]

    def by_part(self, contract: Contract) -> list[Self]:
        return [self.only(part) for part in contract.parts()]
