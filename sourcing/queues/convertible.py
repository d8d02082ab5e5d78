"""Stocks with backorders that can be converted into one another: what `substitution` and `two_echelon` share."""

from collections.abc import Sequence
from typing import Annotated

import numpy as np
from pydantic import Field

from sourcing.core.arrays import Flags, Floats
from sourcing.core.errors import InputError
from sourcing.core.keys import NonNegative, Positive, one_each
from sourcing.mdp.building.events import Choice, Event, Option, Running, State
from sourcing.mdp.case import EventCase

PerPair = tuple[tuple[NonNegative, ...], ...] | NonNegative


class ConvertibleStocks(EventCase):
    """The keys of such stocks. Their net levels are the state variables `stock_1`, `stock_2` and so on."""

    demand_rate: Annotated[tuple[NonNegative, ...], Field(min_length=2, max_length=1000)]
    """λi, one for each product."""
    holding_cost: tuple[Positive, ...] | Positive
    """hi, per unit and unit time."""
    backorder_cost: tuple[Positive, ...] | Positive
    """bi, per unit and unit time."""
    conversion_rate: PerPair = 0
    """μij: one number, or a row for each source with an item for each target. 0 forbids the pair."""
    conversion_cost: PerPair = 0
    """cij, likewise, paid on completion."""

    def _check_stocks(self, *more_keys: str) -> None:
        if not any(self.demand_rate):
            raise InputError("`demand_rate`: all are 0; give some product a demand.")
        for key in ("holding_cost", "backorder_cost", *more_keys):
            per_product(self, key)
        for key in ("conversion_rate", "conversion_cost"):
            per_pair(self, key)


def stock_names(case: ConvertibleStocks) -> tuple[str, ...]:
    return tuple(f"stock_{number}" for number in range(1, len(case.demand_rate) + 1))


def per_product(case: ConvertibleStocks, key: str) -> Floats:
    return np.array(one_each(key, getattr(case, key), len(case.demand_rate)), dtype=float)


def per_pair(case: ConvertibleStocks, key: str) -> Floats:
    count = len(case.demand_rate)
    rows = [
        one_each(f"{key}.{place}", row, count) for place, row in enumerate(one_each(key, getattr(case, key), count))
    ]
    return np.array(rows, dtype=float) * (1 - np.eye(count))


def stock_costs(case: ConvertibleStocks, state: State) -> Sequence[Running]:
    costs = zip(stock_names(case), per_product(case, "holding_cost"), per_product(case, "backorder_cost"), strict=True)
    parts = []
    for number, (name, holding_cost, backorder_cost) in enumerate(costs, 1):
        on_hand, owed = np.maximum(state[name], 0), np.maximum(-state[name], 0)
        metrics = {"holding_cost": holding_cost * on_hand, "backorder_cost": backorder_cost * owed}
        metrics |= {
            f"mean_stock_{number}": on_hand,
            f"mean_backorders_{number}": owed,
            f"fill_rate_{number}": on_hand > 0,
        }
        parts.append(Running(cost=metrics["holding_cost"] + metrics["backorder_cost"], metrics=metrics))
    return [*parts, Running(metrics={"conversions": 0, "conversion_cost": 0})]


def conversions(
    case: ConvertibleStocks, state: State, needs_stock: bool = True, wanted: Flags | None = None
) -> list[Choice]:
    """A channel out of each product that has a target. Its option `to_2` turns a unit into product 2.

    `wanted` has a row for each product, of the states in which it may be a target.
    """
    names, rates, costs = (
        stock_names(case),
        per_pair(case, "conversion_rate"),
        per_pair(case, "conversion_cost"),
    )

    def option(source: int, target: int) -> Option:
        cost = costs[source, target]
        metrics = {"conversions": 1, "conversion_cost": cost}
        event = Event(rates[source, target], {names[source]: -1, names[target]: 1}, cost=cost, metrics=metrics)
        possible = (state[names[source]] > 0) | (not needs_stock)
        return Option(f"to_{target + 1}", [event], when=possible if wanted is None else possible & wanted[target])

    return [
        Choice(
            f"convert_{source + 1}",
            [Option("off"), *(option(source, int(target)) for target in np.flatnonzero(row))],
        )
        for source, row in enumerate(rates)
        if row.any()
    ]
