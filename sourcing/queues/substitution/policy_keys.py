"""The `[policy]` keys of `substitution`."""

from typing import Annotated, Literal

from pydantic import Field

from sourcing.core.keys import Keys, PositiveCount
from sourcing.mdp.case import Quantity

OrderRule = Literal[
    "best",
    "backorder_cost",
    "demand_rate",
    "greedy",
    "greedy_per_demand",
    "greedy_per_mean",
    "greedy_per_deviation",
]


class BaseStockPolicy(Keys):
    """A look-ahead or conversion heuristic, static production, or production in the order of demand."""

    name: Literal[
        "look_ahead_service",
        "look_ahead_event",
        "look_ahead_busy",
        "convert_costliest",
        "convert_fullest",
        "proportional_production",
        "fcfs",
    ]
    """The policy's name."""
    base_stock: tuple[Quantity, ...] | Quantity | None = None
    """Si. Left out, it is set by the policy's own formula, or for `proportional_production` searched for."""


class Priority(Keys):
    """Production in a fixed order, as it is or after one step of policy improvement."""

    name: Literal["priority", "priority_improved"]
    """The policy's name."""
    base_stock: tuple[Quantity, ...] | Quantity | None = None
    """Si. Left out, each is the best for its product's place in the order."""
    order: tuple[PositiveCount, ...] | None = None
    """The products' numbers, highest priority first."""
    order_rule: OrderRule | None = None
    """How to find the order, if it is not given. By default `best`."""


class ThresholdConversion(Keys):
    """Static conversion, with the production that is best for it."""

    name: Literal["threshold_conversion"]
    """The policy's name."""
    reserve: tuple[Quantity, ...] | Quantity | None = None
    """Ki: a product converts, into the dearest backlog, while its stock is above this. Searched for if left out."""


class ProportionalThreshold(Keys):
    """Static production and static conversion."""

    name: Literal["proportional_threshold"]
    """The policy's name."""
    base_stock: tuple[Quantity, ...] | Quantity | None = None
    """Si. Searched for if left out."""
    reserve: tuple[Quantity, ...] | Quantity | None = None
    """Ki. Searched for if left out."""


class PooledBound(Keys):
    """Not a policy but a lower bound: the cost if conversion were instant and free."""

    name: Literal["pooled_bound"]
    """The bound's name."""


Policy = Annotated[
    BaseStockPolicy | Priority | ThresholdConversion | ProportionalThreshold | PooledBound,
    Field(discriminator="name"),
]
