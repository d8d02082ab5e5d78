"""Expected profit and its derivatives.

With λ the value of one more unit in stock and A what one more unit ordered delivers, an order's derivative
is E[A · λ] less its cost, and a reservation's is E[(λ - c_e)⁺] - c_r.
"""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from sourcing.core.arrays import Floats
from sourcing.newsvendor.kkt.quadrature import Curve, Points, Resolution, Source, supply_points
from sourcing.newsvendor.model.contract import Contract, Plan
from sourcing.newsvendor.model.figures import Figures


@dataclass(frozen=True)
class Assessment:
    """`slopes` are the derivatives of expected profit, by source.

    `conditions` have the same signs, but an order paid on delivery is divided by P(Y > Q), so that it does
    not vanish merely because the capacity is used up.
    """

    figures: Figures
    slopes: Floats
    conditions: Floats


@dataclass(frozen=True)
class Expectations:
    """Expectations once the suppliers have delivered. `unit_value[j]` is E[A · λ] / P(Y > Q)."""

    unit_value: Floats
    reserve_value: Floats
    sold: Floats
    shortage: Floats
    bought: Floats
    stockout: Floats
    any_stockout: float


class Conditions(ABC):
    def __init__(self, contract: Contract, demand: Sequence[Curve], sources: Sequence[Source]) -> None:
        self.contract, self.demand, self.sources = contract, demand, sources
        self._seen: dict[bytes, Assessment] = {}

    def assess(self, quantities: Floats) -> Assessment:
        if (key := quantities.tobytes()) not in self._seen:
            self._seen[key] = self._assessed(quantities)
        return self._seen[key]

    def _assessed(self, quantities: Floats) -> Assessment:
        contract, plan = self.contract, self.contract.plan(quantities)
        products, lines = contract.products, contract.lines
        expectations = self.expectations(plan)
        pairs = list(zip(self.sources, plan.orders, strict=True))
        room = np.array([source.chance_of_room(order) for source, order in pairs])
        delivered = lines.mean_rate * np.array([source.expected_output(order) for source, order in pairs])
        stock = (
            products.initial_stock
            + np.bincount(lines.product, delivered, len(products))
            + expectations.bought.sum(axis=0)
        )
        shortage, leftover = np.maximum(expectations.shortage, 0), np.maximum(stock - expectations.sold, 0)
        earned = products.price @ expectations.sold + products.salvage @ leftover - products.penalty @ shortage
        exercised = (np.where(np.isfinite(contract.usable_cost), contract.usable_cost, 0) * expectations.bought).sum()
        paid = lines.cost @ np.where(lines.paid_on_order, plan.orders, delivered)
        spend = float(exercised + paid + contract.backups.reservation_cost @ plan.reservations)
        figures = Figures(
            float(earned - spend),
            expectations.sold,
            shortage,
            leftover,
            expectations.stockout,
            expectations.any_stockout,
            delivered,
            expectations.bought.sum(axis=1),
            np.zeros(len(products)),
            spend,
        )
        given_room = expectations.unit_value - lines.delivery_cost * lines.mean_rate
        ordering, reserving = (
            room * given_room - lines.order_cost,
            expectations.reserve_value - contract.backups.reservation_cost,
        )
        conditions = np.where(lines.paid_on_order & ((lines.cost > 0) | (plan.orders == 0)), ordering, given_room)
        return Assessment(figures, np.append(ordering, reserving), np.append(conditions, reserving))

    @abstractmethod
    def expectations(self, plan: Plan) -> Expectations: ...

    def supply(self, plan: Plan, product: int, shifts: Floats, kinks: Floats, more_laws: int = 0) -> Points:
        own = np.flatnonzero(self.contract.lines.product == product)
        sources = [self.sources[supplier] for supplier in own.tolist()]
        resolution = Resolution.for_laws(more_laws + sum(source.continuous_laws for source in sources))
        return supply_points(
            sources, plan.orders[own], self.contract.products.initial_stock[product] + shifts, kinks, resolution
        )
