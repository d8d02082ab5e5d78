"""The `[policy]` keys of `replenishment`."""

from typing import Annotated, Literal

from pydantic import Field

from sourcing.core.keys import Keys
from sourcing.core.names import Name
from sourcing.mdp.case import Level, Quantity

PARAMETERS = {
    "base_stock": ("base_stock",),
    "capped_base_stock": ("base_stock", "order_cap"),
    "min_max": ("reorder_point", "base_stock"),
    "dual_index": ("emergency_level", "normal_level"),
    "capped_dual_index": ("emergency_level", "normal_level", "order_cap"),
    "tailored_base_surge": ("emergency_level", "standing_order"),
}
"""Those of each policy, with its lowest level first. A backup adds `backup_level`."""
ORDERED_LEVELS = {"reorder_point": ("base_stock", 1), "emergency_level": ("normal_level", 0)}
"""For a level: the one above it, and the fewest lots between the two."""

Cap = Annotated[Quantity, Field(ge=1)]


class PeriodicPolicy(Keys):
    """The keys that all simple policies share."""

    name: str
    backup_level: Level | None = None
    """With a backup: at its moment it raises the stock towards this level, by at most its reservation."""


class OneSupplierPolicy(PeriodicPolicy):
    """It looks at the position: the stock and all that is due."""

    supplier: Name | None = None
    """The one that is ordered from. Required if there are several."""
    base_stock: Level | None = None
    """S: the position is ordered up to this level."""


class PeriodicBaseStock(OneSupplierPolicy):
    """Order up to a level in every period. Parameters that are left out are searched for."""

    name: Literal["base_stock"]
    """The policy's name."""


class PeriodicCappedBaseStock(OneSupplierPolicy):
    """A base stock, with a limit on each order."""

    name: Literal["capped_base_stock"]
    """The policy's name."""
    order_cap: Cap | None = None
    """The most that is wanted in a period."""


class PeriodicMinMax(OneSupplierPolicy):
    """The (s, S) policy."""

    name: Literal["min_max"]
    """The policy's name."""
    reorder_point: Level | None = None
    """s, below S: an order is placed only if the position is at or below this."""


class TwoSupplierPolicy(PeriodicPolicy):
    """It needs exactly two suppliers, with different lead times."""

    emergency_level: Level | None = None
    """The stock, with what is due within the faster supplier's lead time, is ordered up to this level from there."""


class PeriodicDualIndex(TwoSupplierPolicy):
    """A level for each of two suppliers with different lead times."""

    name: Literal["dual_index"]
    """The policy's name."""
    normal_level: Level | None = None
    """At least `emergency_level`: the position, with the faster order, is ordered up to this from the slower."""


class PeriodicCappedDualIndex(PeriodicDualIndex):
    """A dual index, with a limit on each order from the slower supplier."""

    name: Literal["capped_dual_index"]  # type: ignore[assignment]
    """The policy's name."""
    order_cap: Cap | None = None
    """The most that is wanted from the slower supplier in a period."""


class PeriodicBaseSurge(TwoSupplierPolicy):
    """A constant order from the slower of two suppliers, and a level for the faster."""

    name: Literal["tailored_base_surge"]
    """The policy's name."""
    standing_order: Quantity | None = None
    """Ordered from the slower supplier in every period."""


PolicyKeys = Annotated[
    PeriodicBaseStock
    | PeriodicCappedBaseStock
    | PeriodicMinMax
    | PeriodicDualIndex
    | PeriodicCappedDualIndex
    | PeriodicBaseSurge,
    Field(discriminator="name"),
]


def given_parameters(keys: PeriodicPolicy) -> dict[str, int]:
    names = (*PARAMETERS[keys.name], "backup_level")
    return {name: value for name in names if (value := getattr(keys, name)) is not None}
