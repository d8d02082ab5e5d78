"""What each simple policy of `mts_mto` does in each state, and how far it takes the stock and the orders."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from sourcing.core.arrays import Flags
from sourcing.mdp.building.events import State
from sourcing.queues.mts_mto.plant import Plant

Choices = Mapping[str, NDArray[np.str_]]

_EQUAL_TIMES = 1e-9
"""Times are sums of phases, so a level that they meet exactly may be missed by rounding."""


@dataclass(frozen=True)
class LinearRule:
    """Levels on the stock and on the net, stock less orders. By default it never rations or outsources."""

    base_stock: float
    admission_level: Sequence[float]
    rationing_level: float = -math.inf
    outsourcing_level: float = -math.inf

    def reach(self, plant: Plant) -> tuple[int, int]:
        """The highest stock, and the lowest net at which a demand may still be accepted."""
        return int(self.base_stock), int(min(self.admission_level))

    def choices(self, plant: Plant, state: State) -> Choices:
        net = state.stock - state.orders
        served_from_stock = (not plant.stock_first) & (state.stock > 0)
        waiting = state.orders > 0 if plant.stock_first else state.stock < 0
        return _choices(
            plant,
            state,
            short=state.stock < self.base_stock,
            rationed=state.stock < self.rationing_level,
            accepts=[served_from_stock | (net > level) for level in self.admission_level],
            outsources=waiting & (net <= self.outsourcing_level),
        )


@dataclass(frozen=True)
class BaseStockRule:
    """Stock comes first, and the waiting orders have a limit."""

    base_stock: float
    order_limit: float

    def reach(self, plant: Plant) -> tuple[int, int]:
        return int(self.base_stock), int(self.base_stock - self.order_limit)

    def choices(self, plant: Plant, state: State) -> Choices:
        short, has_room = state.stock < self.base_stock, state.orders < self.order_limit
        return _choices(plant, state, short=short, rationed=short, accepts=[has_room] * len(plant.rejectable))


@dataclass(frozen=True)
class WorkTimeRule:
    """The linear rule in machine time, which counts part-made units."""

    base_stock_time: float
    rationing_time: float
    admission_time: float

    def reach(self, plant: Plant) -> tuple[int, int]:
        stocked, ordered = plant.products
        highest = math.ceil(self.base_stock_time * stocked.production_rate)
        return highest, highest - math.ceil((self.base_stock_time - self.admission_time) * ordered.production_rate)

    def choices(self, plant: Plant, state: State) -> Choices:
        stocked, ordered = plant.products
        stock_time = (stocked.production_phases * state.stock + state.get("stock_phase", 0)) / stocked.phase_rate
        order_time = (ordered.production_phases * state.orders - state.get("orders_phase", 0)) / ordered.phase_rate
        return _choices(
            plant,
            state,
            short=stock_time < self.base_stock_time - _EQUAL_TIMES,
            rationed=stock_time < self.rationing_time - _EQUAL_TIMES,
            accepts=[stock_time - order_time > self.admission_time + _EQUAL_TIMES],
        )


def _choices(
    plant: Plant,
    state: State,
    short: Flags,
    rationed: Flags,
    accepts: Sequence[Flags],
    outsources: Flags | bool = False,
) -> Choices:
    """Stock is made where it is `short` and no order waits, and where it is `rationed` even if one does."""
    busy, free = np.where(rationed, "stock", "order"), np.where(short, "stock", "idle")
    choices = {"machine": np.where(state.orders > 0, busy, free)}
    for product, accept in zip(plant.rejectable, accepts, strict=True):
        choices[f"demand_{product.number}"] = np.where(accept, "accept", "reject")
    if plant.outsourcing_cost is not None:
        choices["outsourcing"] = np.where(outsources, "outsource", "keep")
    return choices
