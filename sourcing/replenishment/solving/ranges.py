"""A first guess at the ranges, how hard a policy presses on their ends, and whether they fit in memory."""

import math
from collections.abc import Iterable, Iterator

import numpy as np

from sourcing.core.arrays import Floats, Integers
from sourcing.core.memory import GB, memory_limit
from sourcing.laws.lots import mean_of, quantile_of, variance_of
from sourcing.laws.numerics import totals
from sourcing.mdp.building.region import Range, Region, TooLargeError
from sourcing.mdp.periods.following import Visits
from sourcing.mdp.solving.growth import OpenEnd
from sourcing.replenishment.model.inventory import Inventory
from sourcing.replenishment.model.layout import STOCK, Layout, order_range
from sourcing.replenishment.model.period import EARLY, LATE, ORDER, InventoryPeriods
from sourcing.replenishment.model.sources import Supplier

# One period's demand passes the first floor with this chance.
_FLOOR_TAIL = 1e-9
# A batch may be this many times the economic order quantity. A larger one only ever pays with a minimum order.
_BATCHES = 1.5
# Levels of room beyond the first guess, so that a policy which stays within it shows as much.
_MARGIN = 3
# The first floor goes no deeper than this for the sake of a reorder point that no policy is likely to meet.
_DEEPEST_REORDER_POINT = 5000
# Arrays held at once over the states, and over the states once the orders are shipped; and rules under constraints.
_STATE_ARRAYS, _SHIPPED_ARRAYS, _MIXED_RULES = 10, 2, 20
# A sweep of more additions than this takes many seconds, and a solve takes dozens.
_MOST_WORK = 3e10


def first_region(inventory: Inventory, *, constrained: bool = False) -> Region:
    if not constrained and (known := _known_bounds(inventory)):
        return known
    suppliers, folded = [each for each in inventory.suppliers if each.rate], inventory.foresight
    demand, batch = busiest_demand(inventory, 1), max((batch_of(inventory, each) for each in suppliers), default=0)
    top = quantile_of(busiest_demand(inventory, longest_lead_time(inventory) + 1), shortage_chance(inventory)) + batch
    top = max(top, sum(inventory.due), sum(inventory.due[1:])) + _smallest_step(inventory) + _MARGIN
    floor = 0
    if not inventory.loses_sales:
        floor = (
            min(sum(inventory.due[: folded + 1]), -_backlog(inventory, batch)) - quantile_of(demand, _FLOOR_TAIL) - 2
        )
    ranges = {STOCK: Range(floor, top, open_low=not inventory.loses_sales, open_high=True)}
    for each in inventory.suppliers:
        if each.lead_time > folded:
            wanted = (mean_of(demand) + math.sqrt(variance_of(demand))) / (each.yield_rate.mean or 1)
            largest = max(math.ceil(wanted + batch_of(inventory, each) / (each.yield_rate.mean or 1)), each.least + 1)
            ranges[order_range(each)] = Range(0, int(min(largest, each.largest_useful)), open_high=True)
    return Region(ranges)


def _known_bounds(inventory: Inventory) -> Region | None:
    """Morton's, for lost sales and one reliable supplier: quantiles of demand bound the position and the order."""
    if not (inventory.is_average and inventory.loses_sales and len(inventory.sources) == len(inventory.suppliers) == 1):
        return None
    [only], chance = inventory.suppliers, shortage_chance(inventory)
    if not only.is_unlimited or only.fixed_cost or only.miss or only.chain:
        return None
    top = max(quantile_of(inventory.demand(0, only.lead_time + 1), chance), sum(inventory.due))
    return Region({STOCK: Range(0, top), order_range(only): Range(0, quantile_of(inventory.demand(0), chance))})


def longest_lead_time(inventory: Inventory) -> int:
    return int(min(max((each.lead_time for each in inventory.suppliers), default=0), inventory.horizon or math.inf))


def busiest_demand(inventory: Inventory, periods: int) -> Floats:
    """The demand of so many periods, where that is highest."""
    sums = np.convolve(list(map(mean_of, inventory.demands)), np.ones(periods))[periods - 1 :]
    return inventory.demand(int(sums.argmax()), periods)


def shortage_chance(inventory: Inventory) -> float:
    return inventory.holding_cost / (inventory.holding_cost + inventory.shortage_cost)


def batch_of(inventory: Inventory, supplier: Supplier) -> int:
    """The most that its fixed cost could make it worth ordering ahead."""
    if not supplier.fixed_cost or not supplier.rate:
        return 0
    holding = inventory.holding_cost + (1 - inventory.factor) * supplier.cost
    demand = mean_of(busiest_demand(inventory, 1))
    economic = math.sqrt(2 * supplier.fixed_cost * demand / holding) if holding else math.inf
    ever = demand * inventory.horizon if inventory.horizon else math.inf
    return math.ceil(min(_BATCHES * economic, ever, supplier.largest_useful * supplier.best_yield))


def _backlog(inventory: Inventory, batch: int) -> int:
    """What may be owed on purpose before a fixed cost is worth paying."""
    planned = batch * math.sqrt(inventory.holding_cost / inventory.shortage_cost * shortage_chance(inventory))
    if not inventory.is_average and len(inventory.sources) == len(inventory.suppliers) == 1:
        # Near the end an order may wait for a backlog that it saves only a little on, and the result names that level.
        [only], factor = inventory.suppliers, inventory.factor
        owing = np.append(inventory.weights.cumsum() * inventory.shortage_cost, 0)
        owing[:-1] += inventory.terminal_backorder_cost * factor * inventory.weights * bool(inventory.horizon)
        owing[-1] = inventory.shortage_cost + factor * only.cost_per_shipped / factor**only.lead_time if factor else 0
        savings = factor**only.lead_time * owing - only.cost_per_shipped
        planned = max(
            planned, min(only.fixed_cost / savings.min(initial=math.inf, where=savings > 0), _DEEPEST_REORDER_POINT)
        )
    return math.ceil(planned)


def _smallest_step(inventory: Inventory) -> int:
    """The room in which every source could still place its smallest order."""
    return max((each.largest_shipment(each.least) for each in inventory.sources if each.largest_useful), default=0)


def open_ends(periods: InventoryPeriods, visits: Iterable[Visits], money: float) -> list[OpenEnd]:
    """With the mass of these visits at each. `money` is what changes hands in a period."""
    layout, inventory = periods.layout, periods.inventory
    masses = {end: np.zeros(1) for end in layout.region.open_ends}
    for each in visits:
        for end, distances in distances_to_ends(periods, each):
            if end in masses:
                added = totals(np.maximum(distances, 0), each.mass, len(masses[end]))
                masses[end] = added + np.pad(masses[end], (0, len(added) - len(masses[end])))
    for source in inventory.suppliers:
        if layout.largest(source) >= source.largest_useful or not periods.is_in_time(0, source):
            masses.pop((order_range(source), True), None)
    # A floor that is seldom met still matters if backorders cost all the more.
    weights = {(STOCK, False): max(inventory.shortage_cost * -layout.floor / money, 1)}
    return [OpenEnd.of(*end, min(mass[0] * weights.get(end, 1), 1), mass) for end, mass in masses.items()]


def distances_to_ends(periods: InventoryPeriods, visits: Visits) -> Iterator[tuple[tuple[str, bool], Integers]]:
    layout = periods.layout
    sources = {ORDER: periods.inventory.suppliers, EARLY: periods.early, LATE: periods.late}.get(visits.step)
    if sources is None:
        return
    reach = layout.position(visits.states)
    for source, orders in zip(sources, visits.choices, strict=True):
        reach = reach + periods.shipments[source.name].largest[orders]
        yield (order_range(source), True), layout.largest(source) - orders
    yield (STOCK, True), layout.top - reach - _smallest_step(periods.inventory) + 1
    if visits.step == ORDER:
        yield (STOCK, False), visits.states[layout.stock] - layout.floor


def cells_of(layout: Layout) -> float:
    """Of the largest array."""
    shipped = layout.shapes()[1]
    below = max(map(len, layout.inventory.demands)) if layout.inventory.reserved(early=False) else 0
    return math.prod(shipped[:-1], start=1.0) * (shipped[-1] + below)


def require_room(layout: Layout, *, constrained: bool = False) -> None:
    """Before anything is allocated."""
    inventory, states, cells = layout.inventory, math.prod(layout.shapes()[0], start=1.0), cells_of(layout)
    backups, demands = len(inventory.sources) - len(inventory.suppliers), max(map(len, inventory.demands))
    rule = 4 * (cells if len(inventory.suppliers) > 1 else states) + 4 * cells * backups * (
        demands if constrained else 1
    )
    kept = (inventory.horizon or 1) * (8 * states + rule * (_MIXED_RULES if constrained else 1))
    needed = 8 * (_STATE_ARRAYS * states + (_SHIPPED_ARRAYS + 2 * bool(backups)) * cells) + kept
    size = f"{states:,.0f}" if states < 1e15 else f"{min(states, 1e300):.0e}"
    if needed > memory_limit():
        memory = f"{min(needed / GB, 1e300):.3g} GB of memory, and the limit here is {memory_limit() / GB:.3g} GB"
        raise TooLargeError(f"this needs {size} states and {memory}")
    if _work(layout, states, cells, demands) > _MOST_WORK:
        raise TooLargeError(f"this needs {size} states, with so many orders and outcomes that it would take hours")


def _work(layout: Layout, states: float, cells: float, demands: int) -> float:
    """Roughly the additions in a sweep."""
    inventory, work, together = layout.inventory, states * demands, 1.0
    for each in inventory.sources:
        orders = min(layout.largest(each), layout.top - layout.floor) + 1
        if each.miss or not each.ships_in_full:
            together *= orders
            work += states * together * (2 if each.ships_in_full else orders) / 4
        else:
            work += (states if each in inventory.suppliers else cells) * orders / 2
    return work + cells * demands * bool(inventory.reserved(early=False))
