"""A simple policy in lots, and the orders that it places."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from sourcing.core.arrays import Integers
from sourcing.mdp.periods.interface import DecisionRule
from sourcing.replenishment.model.case import ReplenishmentCase
from sourcing.replenishment.model.inventory import Inventory
from sourcing.replenishment.model.period import ORDER, InventoryPeriods
from sourcing.replenishment.model.policy_keys import PARAMETERS, OneSupplierPolicy, given_parameters
from sourcing.replenishment.model.sources import Supplier
from sourcing.replenishment.model.stability import require_stable, require_standing_order_used

_LEVELS = ("reorder_point", "base_stock", "emergency_level", "normal_level", "backup_level")


@dataclass(frozen=True)
class Policy:
    """`normal` is the one supplier that it orders from, or the slower of two, and `emergency` is the faster.

    Until a search has filled them in, the `parameters` are only those that the case gives.
    """

    name: str
    inventory: Inventory
    normal: Supplier
    emergency: Supplier | None
    parameters: Mapping[str, int]

    @classmethod
    def of(cls, case: ReplenishmentCase) -> Self:
        inventory, keys = Inventory.of(case), case.policy
        assert keys is not None
        given = {name: value // case.unit for name, value in given_parameters(keys).items()}
        if not isinstance(keys, OneSupplierPolicy):
            emergency, normal = sorted(inventory.suppliers, key=lambda each: each.lead_time)
            return cls(keys.name, inventory, normal, emergency, given)
        [normal] = (each for each in inventory.suppliers if keys.supplier in (None, each.name))
        suppliers = [each if each is normal else _unused(each, normal) for each in inventory.suppliers]
        return cls(keys.name, replace(inventory, suppliers=suppliers), normal, None, given)

    @property
    def names(self) -> list[str]:
        """Of all its parameters."""
        return [*PARAMETERS[self.name], *["backup_level"] * len(self.inventory.backups)]

    @property
    def levels(self) -> list[int]:
        return [value for name, value in self.parameters.items() if name in _LEVELS]

    @property
    def order_up_to(self) -> int:
        """The level that the position is raised to, by a policy with no standing order."""
        return self.parameters["normal_level" if self.emergency else "base_stock"]

    def rule(self, periods: InventoryPeriods) -> DecisionRule:
        return _Rule(self, periods)

    def largest_order(self, supplier: Supplier, floor: float) -> float:
        """While the stock is at or above `floor`."""
        if supplier is self.emergency:
            wanted = self.parameters["emergency_level"] - floor
        elif "standing_order" in self.parameters:
            wanted = self.parameters["standing_order"]
        else:
            wanted = min(self.order_up_to - floor, self.parameters.get("order_cap", math.inf))
        return min(max(wanted, supplier.least), supplier.most) if wanted > 0 and supplier.least <= supplier.most else 0

    def require_stable(self) -> None:
        inventory, normal, faster = self.inventory, self.normal, self.emergency
        largest = {each: min(self.largest_order(each, -math.inf), each.largest_useful) for each in inventory.suppliers}
        ceilings = {}
        if faster and "normal_level" in self.parameters and math.isinf(faster.most) and not faster.chain:
            # The faster order counts in full, shipped or not, so the slower only ever refills the levels' difference.
            refill = self.order_up_to - self.parameters["emergency_level"] + normal.least - 1
            largest[normal] = min(largest[normal], refill)
            ceilings[normal.name] = max(normal.largest_shipment(refill), refill) / (normal.lead_time - faster.lead_time)
        require_stable(inventory, list(largest.values()), ceilings)
        if "standing_order" in self.parameters:
            require_standing_order_used(inventory, list(largest.values()), normal)


def _unused(supplier: Supplier, used: Supplier) -> Supplier:
    """Its spells need no state, and its lead time must not keep that of the one in use from being folded."""
    return Supplier(supplier.name, used.cost, most=0, lead_time=max(supplier.lead_time, used.lead_time))


@dataclass(frozen=True)
class _Rule:
    """No policy tells the stock from what is due within its shortest lead time, and no more than that is folded."""

    policy: Policy
    periods: InventoryPeriods

    def __call__(self, period: int, step: str, states: Integers) -> Integers:
        policy, layout = self.policy, self.periods.layout
        if step != ORDER:
            [reserved] = policy.inventory.reservations
            return np.clip(policy.parameters["backup_level"] - states[[layout.stock]], 0, int(reserved))
        suppliers, position = policy.inventory.suppliers, layout.position(states)
        orders = np.zeros((len(suppliers), states.shape[1]), dtype=states.dtype)
        if faster := policy.emergency:
            near = states[layout.landing(faster) : layout.stock + 1].sum(axis=0)
            placed = self._placed(period, faster, states, policy.parameters["emergency_level"] - near)
            orders[suppliers.index(faster)], position = placed, position + placed
        orders[suppliers.index(policy.normal)] = self._placed(period, policy.normal, states, self._wanted(position))
        return orders

    def _wanted(self, position: Integers) -> Integers:
        """From the normal supplier."""
        parameters = self.policy.parameters
        if "standing_order" in parameters:
            return np.full_like(position, parameters["standing_order"])
        wanted = self.policy.order_up_to - position
        if "reorder_point" in parameters:
            return wanted * (position <= parameters["reorder_point"])
        return np.minimum(wanted, parameters["order_cap"]) if "order_cap" in parameters else wanted

    def _placed(self, period: int, supplier: Supplier, states: Integers, wanted: Integers) -> Integers:
        is_placed = (wanted > 0) & self.periods.may_order(period, supplier, states) & (supplier.least <= supplier.most)
        order = np.maximum(wanted, supplier.least)
        return np.where(is_placed, order if math.isinf(supplier.most) else np.minimum(order, int(supplier.most)), 0)
