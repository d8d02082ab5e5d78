"""The parameters that a case leaves open, as the axes of a search: where they may lie, and where to look first."""

import math
from bisect import bisect_left
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

from sourcing.laws.lots import mean_of, quantile_of
from sourcing.mdp.solving.search import Point
from sourcing.replenishment.model.inventory import Inventory
from sourcing.replenishment.model.policy_keys import ORDERED_LEVELS
from sourcing.replenishment.model.sources import Supplier
from sourcing.replenishment.policies.policy import Policy
from sourcing.replenishment.solving.ranges import batch_of, busiest_demand, longest_lead_time, shortage_chance

SPREAD, RESERVATION = "spread", "reservation"
# A sweep covers demand up to this tail, or up to the chance of a shortage that would pay, if that is less.
_TAIL = 1e-3
# An ample order or reservation could supply this many times the mean demand by itself.
_AMPLE = 1.5
# Past so many times all the demand and all the limited supply of a horizon, only salvage can make a level pay.
_FAR = 4


@dataclass(frozen=True)
class Axis:
    """It lies from `least` to `most`, and is swept from `first` to `last`. Of its `guesses`, the first is stable."""

    name: str
    first: int
    last: int
    guesses: tuple[int, int, int]
    least: float = -math.inf
    most: float = math.inf

    def within(self, at: int) -> int:
        return int(min(max(at, self.least), self.most))

    @property
    def swept(self) -> tuple[int, int]:
        return self.within(self.first), self.within(self.last)


@dataclass(frozen=True)
class Space:
    """Of two ordered levels the upper is searched as their `SPREAD`, so that one step moves both."""

    given: Policy
    axes: Sequence[Axis]

    @property
    def guesses(self) -> list[Point]:
        return list(dict.fromkeys(self.within(tuple(axis.guesses[k] for axis in self.axes)) for k in range(3)))

    def within(self, point: Point) -> Point:
        return tuple(axis.within(at) for at, axis in zip(point, self.axes, strict=True))

    def policy(self, point: Point) -> Policy:
        given = self.given
        values = {"backup_level": 0, **given.parameters, **{a.name: at for a, at in zip(self.axes, point, strict=True)}}
        if SPREAD in values:
            lower, upper = given.names[:2]
            values.setdefault(lower, values.get(upper, 0) - values[SPREAD])
            values[upper] = values[lower] + values[SPREAD]
        inventory = given.inventory.reserving([values[RESERVATION]]) if RESERVATION in values else given.inventory
        return replace(given, inventory=inventory, parameters={name: values[name] for name in given.names})


def spaces_of(given: Policy, *, reservation_open: bool) -> list[Space]:
    """To reserve nothing is a space of its own, since no `backup_level` then matters."""
    inventory, axes = given.inventory, _supplier_axes(given)
    is_open = reservation_open and inventory.backups[0].most > 0
    level = [_backup_level(inventory)] if inventory.backups and "backup_level" not in given.parameters else []
    spaces = [axes + level * any(inventory.reservations)]
    spaces += [[*axes, *level, _reservation(inventory)]] if is_open else []
    return [Space(given, [replace(axis, most=min(axis.most, farthest(given))) for axis in each]) for each in spaces]


def farthest(given: Policy) -> float:
    """The most that a parameter may be. Only with a horizon could a larger one pay without end."""
    inventory = given.inventory
    if inventory.horizon is None:
        return math.inf
    limits = [each.largest_useful for each in inventory.suppliers] + [each.most for each in inventory.backups]
    limits += [inventory.demand_levels, *(each.least for each in inventory.suppliers)]
    sizes = sum(map(abs, [*inventory.due, *given.parameters.values()]))
    return _FAR * (inventory.horizon * sum(filter(math.isfinite, limits)) + sizes)


def _supplier_axes(given: Policy) -> list[Axis]:
    names, known = given.names, given.parameters
    level, axes = _level(given), []
    if names[0] in ORDERED_LEVELS and ORDERED_LEVELS[names[0]][0] in names:
        open_levels = sum(name not in known for name in names[:2])
        axes += [level] * (open_levels == 2) + [_spread(given, level, known)] * bool(open_levels)
    elif names[0] not in known:
        axes.append(level)
    if "order_cap" in names and "order_cap" not in known:
        axes.append(_order_cap(given.inventory, given.normal))
    if "standing_order" in names and "standing_order" not in known:
        axes.append(_standing_order(given.inventory, given.normal))
    return axes


def _level(given: Policy) -> Axis:
    """The lowest level is a newsvendor's order for the lead time of the supplier that it calls on."""
    inventory, supplier, name = given.inventory, given.emergency or given.normal, given.names[0]
    periods, batch = min(supplier.lead_time, longest_lead_time(inventory)) + 1, batch_of(inventory, supplier)
    guess = quantile_of(busiest_demand(inventory, periods), shortage_chance(inventory))
    last = math.ceil(_high_demand(inventory, periods) / (supplier.share_up * min(supplier.rate, 1) or 1)) + batch
    mean = round(mean_of(busiest_demand(inventory, periods)))
    if inventory.loses_sales:
        never = -(name == "reorder_point")
        return Axis(name, never, last, (guess, mean, never), least=never)
    first = -_high_demand(inventory, 1) - batch
    return Axis(name, first, last, (guess, mean, mean if inventory.is_average else first))


def _spread(given: Policy, level: Axis, known: Mapping[str, int]) -> Axis:
    """It covers a batch, or the demand between the two lead times."""
    inventory, (lower, upper) = given.inventory, given.names[:2]
    least, batch = ORDERED_LEVELS[lower][1], batch_of(inventory, given.normal)
    between = given.normal.lead_time - given.emergency.lead_time if given.emergency else 0
    between = min(between, longest_lead_time(inventory))
    last = _high_demand(inventory, max(between, 1)) + batch + given.normal.least
    usual = round(between * inventory.mean_demand) + batch // 2
    if lower in known:
        last += max(level.last - known[lower], 0)
    if upper in known:
        last = max(last, known[upper] - level.first)
    return Axis(SPREAD, least, last, (last if given.emergency else usual, usual, least), least=least)


def _order_cap(inventory: Inventory, supplier: Supplier) -> Axis:
    ample, most = _ample_order(inventory, supplier), max(supplier.most, 1)
    usual = math.ceil(inventory.mean_demand / (supplier.share_up * supplier.rate or 1)) + 1
    return Axis("order_cap", 1, ample, (ample, usual, ample), least=min(supplier.least, most), most=most)


def _standing_order(inventory: Inventory, supplier: Supplier) -> Axis:
    """The largest that demand would use up leaves the least to the faster supplier."""
    ample, demand = _ample_order(inventory, supplier), inventory.mean_demand
    used = bisect_left(range(ample + 1), demand, key=lambda order: supplier.share_up * supplier.mean_shipment(order))
    return Axis("standing_order", 0, ample, (used - 1, 2 * used // 3, 0), least=0, most=supplier.most)


def _backup_level(inventory: Inventory) -> Axis:
    high, is_early = _high_demand(inventory, 1), inventory.backups[0].early
    usual = quantile_of(busiest_demand(inventory, 1), shortage_chance(inventory)) if is_early else 0
    first = 0 if is_early and inventory.loses_sales else -high
    return Axis("backup_level", first, 2 * high, (usual, usual, usual + round(inventory.mean_demand)))


def _reservation(inventory: Inventory) -> Axis:
    ample = max(_high_demand(inventory, 1), math.ceil(_AMPLE * inventory.mean_demand))
    guesses = (ample, round(inventory.mean_demand / 3), math.ceil(inventory.mean_demand))
    return Axis(RESERVATION, 1, ample, guesses, least=1, most=inventory.backups[0].most)


def _ample_order(inventory: Inventory, supplier: Supplier) -> int:
    order, wanted = _high_demand(inventory, 1) + batch_of(inventory, supplier), _AMPLE * inventory.mean_demand
    while order < supplier.largest_useful and supplier.share_up * supplier.mean_shipment(order) < wanted:
        order *= 2
    return order


def _high_demand(inventory: Inventory, periods: int) -> int:
    return quantile_of(busiest_demand(inventory, periods), min(_TAIL, shortage_chance(inventory))) + 1
