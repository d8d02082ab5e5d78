"""The levels of the `linear` policy from one-dimensional approximations, which ignore phases and discounting."""

from collections.abc import Callable

import numpy as np
from scipy.special import softmax, xlogy

from sourcing.core.arrays import Floats
from sourcing.core.errors import InputError
from sourcing.queues.load import tail_levels
from sourcing.queues.mts_mto.plant import Plant

_WIDEST = 8192
"""The scan over S - B takes time in the square of this."""
_TIE = 1e-10
"""Costs this close differ only by rounding."""


def quick_levels(plant: Plant) -> dict[str, list[int]]:
    if not plant.stock_first:
        base_stock, admission = _best(lambda width: _order_priority_costs(plant, width), 0)
        return {"base_stock": [base_stock], "admission_level": [admission]}
    rationing, rationing_cost = _rationing(plant)
    base_stock, admission = _best(
        lambda width: _stock_priority_costs(plant, rationing, rationing_cost, width), rationing
    )
    return {"base_stock": [base_stock], "rationing_level": [rationing], "admission_level": [admission]}


def _rationing(plant: Plant) -> tuple[int, float]:
    """R, and g1(R): the cost of product 1 while orders wait."""
    stocked, holding, order_cost = plant.stocked, plant.holding_cost, plant.order_costs[0]
    load = stocked.demand_rate / stocked.production_rate
    last = tail_levels(load, min((holding + order_cost) / (holding + stocked.backorder_cost), 1))
    levels = np.arange(max(last - 3, 0), last + 2)
    mean_stock = levels - load * (1 - load**levels) / (1 - load)
    costs = (holding + stocked.backorder_cost) * mean_stock
    costs += (stocked.backorder_cost - order_cost) * (load / (1 - load) - levels)
    best = int(np.argmax(costs <= costs.min() + _TIE * np.abs(costs).max()))
    return int(levels[best]), float(costs[best])


def _stock_priority_costs(plant: Plant, rationing: int, rationing_cost: float, width: int) -> Floats:
    """The cost of each S from R to `width` = S - B. The work outstanding is a birth-death chain."""
    stocked, ordered = plant.products
    load = stocked.demand_rate / stocked.production_rate
    work = np.arange(width + 1)
    odds = softmax(xlogy(work, load + ordered.demand_rate / ordered.production_rate))
    # The last entry stands for all the work from `width` on, where only product 1 arrives.
    odds[-1] /= 1 - load
    odds /= odds.sum()
    mean_work = odds @ work + odds[-1] * load / (1 - load)
    base_stock = work[rationing:]
    below = np.cumsum(np.append(0, odds))[base_stock - rationing]
    work_below = np.cumsum(np.append(0, odds * work))[base_stock - rationing]
    return (
        rationing_cost * (1 - below)
        + (plant.holding_cost + ordered.backorder_cost) * (base_stock * below - work_below)
        + (ordered.margin + ordered.rejection_cost) * ordered.demand_rate * odds[-1]
        + ordered.backorder_cost * (mean_work - base_stock)
    )


def _order_priority_costs(plant: Plant, width: int) -> Floats:
    """The cost of each S from 0 to `width` = S - B, with the machine slowed by the orders' share of its time."""
    stocked, ordered = plant.products
    speed = stocked.production_rate * (1 - ordered.demand_rate / ordered.production_rate)
    shortfall = np.arange(width + 1)
    odds = softmax(xlogy(shortfall, stocked.demand_rate / speed))
    on_hand = shortfall * np.cumsum(odds) - np.cumsum(odds * shortfall)
    owed = on_hand + odds @ shortfall - shortfall
    lost = (stocked.margin + stocked.rejection_cost) * stocked.demand_rate * odds[-1]
    return plant.holding_cost * on_hand + stocked.backorder_cost * owed + lost


def _best(costs_of: Callable[[int], Floats], least_stock: int) -> tuple[int, int]:
    """The cheapest S and B; on a tie the smaller S, then the B nearer 0."""
    reach = 64
    while least_stock + reach <= _WIDEST:
        widths = range(least_stock, least_stock + reach)
        cheapest = [float(costs_of(width).min()) for width in widths]
        enough = min(cheapest) + _TIE * abs(min(cheapest))
        close = (width for width, cost in zip(widths, cheapest, strict=True) if cost <= enough)
        base_stock, width = min((least_stock + int(np.argmax(costs_of(width) <= enough)), width) for width in close)
        if width < least_stock + reach // 2:
            return base_stock, base_stock - width
        reach *= 2
    raise InputError(f"`policy`: the levels of quick lie beyond {_WIDEST // 2:,} units; lower the load.")
