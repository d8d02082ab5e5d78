"""The cases that have no optimum: too little supply for the long run, or stock that pays to keep."""

import math
from collections.abc import Mapping, Sequence

import numpy as np

from sourcing.core.errors import InfeasibleError, UnboundedError, UnstableError
from sourcing.laws.lots import variance_of
from sourcing.mdp.limits import Limit
from sourcing.replenishment.model.inventory import Inventory
from sourcing.replenishment.model.sources import Backup, Supplier

EQUAL = 1e-9
"""Supply and demand within this share of each other are equal."""


def require_stable(
    inventory: Inventory, largest: Sequence[float] | None = None, ceilings: Mapping[str, float] | None = None
) -> None:
    """Backorders pile up for ever unless the most supply exceeds demand.

    A simple policy has its own `largest` order at each supplier, and may put `ceilings` on their mean shipments.
    """
    if inventory.loses_sales or not inventory.is_average:
        return
    orders = list(
        zip(inventory.suppliers, largest or [each.largest_useful for each in inventory.suppliers], strict=True)
    )
    supply = sum(inventory.reservations) + sum(
        min(each.share_up * each.mean_shipment(order), (ceilings or {}).get(each.name, math.inf))
        for each, order in orders
    )
    demand = inventory.mean_demand
    if supply > demand * (1 + EQUAL) or (supply >= demand * (1 - EQUAL) and is_certain(inventory, orders)):
        return
    rounded = ", in whole lots of `unit`" * (inventory.unit > 1)
    remedy = "Let the `[policy]` order more, add supply," if largest else "Add supply,"
    raise UnstableError(
        f"at most {supply * inventory.unit:.6g} can be supplied in a period on average{rounded}, against a mean "
        f"demand of {demand * inventory.unit:.6g}, so backorders pile up for ever. {remedy} or use a "
        "`lost_sale_cost`, a `horizon` or `discounted`."
    )


def require_stable_within(inventory: Inventory, limits: Sequence[Limit]) -> None:
    """Ever rarer and larger orders come ever nearer to a frequency of 0, so no range would show that it is missed."""
    barred = {limit.name for limit in limits if limit.high <= 0}
    largest = [0 if f"order_frequency_{each.name}" in barred else each.largest_useful for each in inventory.suppliers]
    try:
        require_stable(inventory, largest)
    except UnstableError:
        raise InfeasibleError(
            "no policy meets `constraints`: without the suppliers whose `order_frequency` is held to 0, backorders "
            "pile up for ever. Loosen a bound."
        ) from None


def require_standing_order_used(inventory: Inventory, largest: Sequence[float], standing: Supplier) -> None:
    """Stock piles up for ever unless demand exceeds what one supplier ships, whose `largest` order never changes."""
    orders = {
        each: order if math.isfinite(order) else each.least
        for each, order in zip(inventory.suppliers, largest, strict=True)
    }
    supply, demand = standing.share_up * standing.mean_shipment(orders[standing]), inventory.mean_demand
    if not inventory.is_average or supply < demand * (1 - EQUAL):
        return
    if supply > demand * (1 + EQUAL) or not is_certain(inventory, list(orders.items())):
        raise UnstableError(
            f"the standing order supplies {supply * inventory.unit:.6g} in a period on average, against a mean demand "
            f"of {demand * inventory.unit:.6g}, so stock piles up for ever. Lower `policy.standing_order`."
        )


def is_certain(inventory: Inventory, orders: Sequence[tuple[Supplier, float]]) -> bool:
    """Whether neither demand nor what these orders ship is random."""
    return not variance_of(inventory.demands[0]) and not any(
        each.share_up < 1 or np.diff(each.shipments(int(order)).starts)[-1] > 1
        for each, order in orders
        if each.mean_shipment(order)
    )


def require_bounded(inventory: Inventory, *, reservations_open: bool) -> None:
    """With a horizon, a unit may earn more as salvage than it costs to buy and to hold."""
    if (horizon := inventory.horizon) is None:
        return
    for each in inventory.suppliers:
        earned = inventory.factor**each.lead_time * (inventory.factor * inventory.salvage - inventory.holding_cost)
        if each.lead_time < horizon and math.isinf(each.largest_useful) and earned >= each.cost_per_shipped:
            raise UnboundedError(
                f"a unit from supplier `{each.name}` earns at least its cost as `salvage`, after its holding, so a "
                "larger order never hurts; lower `salvage`, or give it a `max_order`."
            )
    for backup in inventory.backups if reservations_open else ():
        if math.isinf(backup.most) and gain_from_keeping(inventory, backup) >= backup.fee * inventory.weights.sum():
            raise UnboundedError(
                f"purchases from backup `{backup.name}` that are kept to the end earn its `reservation_cost` as "
                "`salvage`, so a larger reservation never hurts; lower `salvage`, or give it a `max_reservation`."
            )


def gain_from_keeping(inventory: Inventory, backup: Backup) -> float:
    """What a lot bought for its salvage alone earns, summed over the periods in which that pays."""
    if inventory.horizon is None:
        return 0.0
    weights = inventory.weights
    kept = (
        inventory.factor**inventory.horizon * inventory.salvage - inventory.holding_cost * weights[::-1].cumsum()[::-1]
    )
    return float(np.maximum(kept - backup.cost * weights, 0).sum())
