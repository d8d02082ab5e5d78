"""First guesses at the ranges of `mts_mto`."""

import math

from sourcing.core.arrays import Flags
from sourcing.mdp.building.events import State
from sourcing.mdp.building.region import Range, Region
from sourcing.queues.load import discounted_load, tail_levels
from sourcing.queues.mts_mto.plant import Plant

_DEEPEST_LEVEL = 250
"""Both ranges reach as far as an admission level may lie, so the states grow with its square."""


def region(plant: Plant, tail: float, with_levels: bool) -> Region:
    """`with_levels` also reaches the admission levels, which may lie where the system never goes."""
    depth = _admission_depth(plant) if with_levels else 0
    return region_around(plant, tail, highest_stock=6, lowest_net=-depth)


def region_around(plant: Plant, tail: float, highest_stock: int, lowest_net: int) -> Region:
    """For a policy that stocks up to `highest_stock`, and rejects from `lowest_net` down."""
    queue = tail_levels(discounted_load(*plant.accepted_rates, plant.discount), tail) + 4
    if plant.stock_first:
        floor, most_orders = min(lowest_net, 0) - queue, max(highest_stock - lowest_net, 0) + 4
    else:
        floor, most_orders = min(lowest_net, 0) - 4, queue
    ranges = {
        "stock": Range(floor, highest_stock + 3, open_low=True, open_high=True),
        "orders": Range(0, most_orders, open_high=True),
    }
    phases = {
        "stock_phase": plant.stocked.production_phases,
        "orders_phase": plant.ordered[0].production_phases,
    }
    phases |= {f"clock_{product.number}": product.demand_phases for product in plant.products}
    ranges |= {name: Range(0, count - 1, structural=True) for name, count in phases.items() if count > 1}
    return Region(ranges, possible=_work_needs_an_order if "orders_phase" in ranges else None)


def _work_needs_an_order(state: State) -> Flags:
    return (state.orders > 0) | (state.orders_phase == 0)


def _admission_depth(plant: Plant) -> int:
    """Past this many units of work ahead, an order's own wait costs more than it brings."""
    demand, speed = plant.accepted_rates
    depths = [0.0]
    for product in plant.rejectable:
        gain = product.margin + max(product.rejection_cost, plant.outsourcing_cost or 0)
        affordable_wait = gain / (product.backorder_cost or math.inf)
        if plant.discount == 0:
            depths.append(affordable_wait * max(speed - demand, 0))
        elif plant.discount * affordable_wait < 1:
            # What money is worth after one busy period: the mirror image of the discounted load.
            worth_after_one_unit = discounted_load(speed, demand, plant.discount)
            depths.append(tail_levels(worth_after_one_unit, 1 - plant.discount * affordable_wait))
    return math.ceil(min(max(depths), _DEEPEST_LEVEL))
