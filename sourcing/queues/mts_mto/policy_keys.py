"""The `[policy]` keys of `mts_mto`."""

from typing import Literal

from sourcing.core.keys import Keys, NonNegative, Number
from sourcing.mdp.case import Level, Quantity

ORDERED_LEVELS = (
    ("rationing_level", "base_stock"),
    ("admission_level", "base_stock"),
    ("outsourcing_level", "admission_level"),
    ("outsourcing_level", "base_stock"),
    ("rationing_time", "base_stock_time"),
)
"""Pairs of which the first may not exceed the second."""


class Linear(Keys):
    """Levels on the stock and on the net, stock less orders. Those left out are searched for."""

    name: Literal["linear"]
    """The policy's name."""
    base_stock: Quantity | None = None
    """S: with no orders waiting, stock is made up to this level."""
    rationing_level: Quantity | None = None
    """R, at most S, `stock` priority only: below it stock is made even while orders wait."""
    admission_level: tuple[Level, ...] | Level | None = None
    """B, one for each product that may be rejected: it is accepted while the net is above this."""
    outsourcing_level: Level | None = None
    """L, at most B, with `outsourcing_cost`: an order is handed over if the net is at most this."""


class BaseStock(Keys):
    """Stock first, and a limit on the waiting orders. `stock` priority only."""

    name: Literal["base_stock"]
    """The policy's name."""
    base_stock: Quantity | None = None
    """S': stock is made up to this level before any order."""
    order_limit: Quantity | None = None
    """B': an order is accepted while fewer than this wait."""


class WorkTime(Keys):
    """`linear` in units of machine time, which sees part-made units. `stock` priority and two products only."""

    name: Literal["work_time"]
    """The policy's name."""
    base_stock_time: NonNegative | None = None
    """S, as the time that the stock took to make."""
    rationing_time: NonNegative | None = None
    """R, likewise, and at most S."""
    admission_time: Number | None = None
    """B: an order is accepted while the stock's time less the waiting orders' is above this."""


class Quick(Keys):
    """`linear`, with its levels from a formula. Two products only."""

    name: Literal["quick"]
    """The policy's name."""
