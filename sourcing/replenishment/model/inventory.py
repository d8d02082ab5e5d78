"""A case counted in lots, with its reservations chosen."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Self

import numpy as np

from sourcing.core.arrays import Floats, Integers
from sourcing.core.errors import InputError
from sourcing.laws.lots import chance_above, mean_above, mean_of, sum_of
from sourcing.replenishment.model.case import ReplenishmentCase
from sourcing.replenishment.model.demand import laws_of
from sourcing.replenishment.model.sources import Backup, Supplier, in_lots


@dataclass(frozen=True, eq=False)
class Inventory:
    """Periods count from 0. `demands` has one law for each period, or one for all.

    `shortage_cost` is b or p. `due[k]` arrives in period k, and `due[0]` is the stock at the start.
    """

    unit: int
    demands: Sequence[Floats]
    holding_cost: float
    shortage_cost: float
    loses_sales: bool
    salvage: float
    terminal_backorder_cost: float
    suppliers: Sequence[Supplier]
    backups: Sequence[Backup]
    reservations: Sequence[float]
    factor: float
    horizon: int | None
    due: Sequence[int]
    down: frozenset[str]
    _sums: dict[tuple[int, int], Floats] = field(default_factory=dict)

    @classmethod
    def of(cls, case: ReplenishmentCase) -> Self:
        """With the reservations of `[decision]`, or else none."""
        unit, given = case.unit, case.decision.reservations if case.decision else {}
        demands = [in_lots(each, unit) for each in laws_of(case)]
        if not any(map(mean_of, demands)):
            raise InputError(f"`demand{'_by_period' * (case.demand is None)}` is always 0; give it a positive mean.")
        longest = max((each.lead_time for each in case.suppliers), default=0)
        return cls(
            unit,
            demands,
            case.holding_cost * unit,
            (case.lost_sale_cost or case.backorder_cost or 0) * unit,
            case.lost_sale_cost is not None,
            case.salvage * unit,
            case.terminal_backorder_cost * unit,
            [Supplier.of(each, unit) for each in case.suppliers],
            [Backup.of(each, unit) for each in case.backups],
            [given.get(each.name, 0) // unit for each in case.backups],
            1.0 if case.discount_factor is None else case.discount_factor,
            case.horizon,
            [case.start.get(f"due_{k}" if k else "stock", 0) // unit for k in range(longest + 1)],
            frozenset(each.name for each in case.suppliers if case.start.get(f"down_{each.name}")),
        )

    def reserving(self, reservations: Sequence[float]) -> Self:
        return replace(self, reservations=list(reservations))

    @property
    def is_average(self) -> bool:
        return self.horizon is None and self.factor == 1

    @property
    def weights(self) -> Floats:
        """Of each period in the objective. Without a horizon, one weight stands for all."""
        if self.horizon is not None:
            return self.factor ** np.arange(self.horizon, dtype=float)
        return np.array([1.0 if self.is_average else 1 / (1 - self.factor)])

    @property
    def mean_demand(self) -> float:
        means = list(map(mean_of, self.demands))
        return means[0] if len(means) == 1 else float(np.average(means, weights=self.weights))

    @property
    def demand_levels(self) -> int:
        """How many levels there are from 0 to the largest demand of any period."""
        return max(map(len, self.demands))

    @property
    def total_fees(self) -> float:
        """The reservations' part of the objective."""
        fees = sum(each.fee * lots for each, lots in zip(self.backups, self.reservations, strict=True))
        return fees * float(self.weights.sum())

    def reserved(self, *, early: bool) -> list[Supplier]:
        pairs = zip(self.backups, self.reservations, strict=True)
        return [backup.reserved(lots) for backup, lots in pairs if lots and backup.early == early]

    @property
    def sources(self) -> list[Supplier]:
        return [*self.suppliers, *self.reserved(early=True), *self.reserved(early=False)]

    @property
    def foresight(self) -> int:
        """m: the periods whose stock no order can change any more. Under backorders they need no state."""
        if self.loses_sales or any(self.reservations) or not self.suppliers:
            return 0
        return int(min(min(each.lead_time for each in self.suppliers), (self.horizon or math.inf) - 1))

    def demand(self, first: int, count: int = 1) -> Floats:
        """The law of the demand of so many periods together."""
        first = first if len(self.demands) > 1 else 0
        if (first, count) not in self._sums:
            laws = self.demands[first : first + count] if len(self.demands) > 1 else [self.demands[0]] * count
            self._sums[first, count] = laws[0] if len(laws) == 1 else sum_of(laws)
        return self._sums[first, count]

    def closing(self, levels: Integers, first: int, count: int) -> dict[str, Floats]:
        """The expected amounts at the end of the last of some periods, whose demand only these `levels` can meet."""
        demand = self.demand(first, count)
        short = mean_above(demand, levels)
        return {
            "stock": np.maximum(levels - mean_of(demand) + short, 0),
            "backorders": short * (not self.loses_sales),
            "stockouts": chance_above(demand, levels),
            "shortage": short - mean_above(self.demand(first, max(count - 1, 0)), levels),
        }
