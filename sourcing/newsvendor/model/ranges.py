"""How large each order and reservation can usefully be, and how large it typically is."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from sourcing.core.arrays import Flags, Floats
from sourcing.newsvendor.model.contract import Contract
from sourcing.newsvendor.model.figures import gathered
from sourcing.newsvendor.model.scenarios import Scenarios

# HiGHS cannot hold figures further apart: a quantity over its typical size, and a cost over all that is at stake.
_WIDEST, _PROHIBITIVE = 1e7, 1e9


@dataclass(frozen=True)
class Box:
    """Bounds on the sources' quantities. The suppliers that are `on` pay their fixed cost."""

    low: Floats
    high: Floats
    on: Flags

    @classmethod
    def up_to(cls, high: Floats) -> Self:
        return cls(np.zeros(len(high)), high, np.zeros(len(high), dtype=bool))

    @classmethod
    def at(cls, quantities: Floats) -> Self:
        return cls(quantities, quantities, quantities > 0)

    def narrowed(self, source: int, low: float, high: float, *, on: bool = False) -> Self:
        box = replace(self, low=self.low.copy(), high=self.high.copy(), on=self.on.copy())
        box.low[source], box.high[source] = max(low, self.low[source]), min(high, self.high[source])
        box.on[source] |= on or low > 0
        return box


def typical_quantities(contract: Contract) -> Floats:
    suppliers, unit = contract.suppliers, contract.unit_quantity
    orders = unit[suppliers.product] / np.where(suppliers.mean_rate > 0, suppliers.mean_rate, 1)
    served = np.isfinite(contract.usable_cost) @ unit / np.sqrt(np.isfinite(contract.usable_cost).sum(axis=1).clip(1))
    return np.concatenate([orders, np.where(served > 0, served, unit.max())])


def limits_by_part(contract: Contract, scenarios: Sequence[Scenarios]) -> Floats:
    parts = contract.parts()
    limits = [useful_limits(contract.only(part), own) for part, own in zip(parts, scenarios, strict=True)]
    return gathered([contract.sources(part) for part in parts], limits)


def useful_limits(contract: Contract, scenarios: Scenarios) -> Floats:
    """Finite limits that cut off no better plan: beyond them every scenario's demand is already covered."""
    suppliers, typical = contract.suppliers, typical_quantities(contract)
    short = np.maximum(scenarios.demand - contract.products.initial_stock[:, None, None], 0)
    peak = short.max(axis=2)[suppliers.product]
    covering = np.divide(peak, scenarios.rate, out=np.zeros(scenarios.rate.shape), where=scenarios.rate > 0)
    serves = np.isfinite(contract.usable_cost).astype(float)
    # Before demand, each product may need its own peak at once.
    late, early = np.tensordot(serves, short, 1).max(axis=(1, 2)), (serves @ short.max(axis=2)).max(axis=1)
    needed = np.concatenate([covering.max(axis=1), np.where(contract.backups.early.any(), early, late)])
    needed = np.where(contract.pays_as_salvage, np.inf, np.minimum(needed, _WIDEST * typical))
    orders = needed[: len(suppliers)]
    orders[:] = np.maximum(np.minimum(orders, scenarios.capacity.max(axis=1)), suppliers.min_order)
    allowed = np.where(_prohibitive(contract, typical), 0, contract.stated_limits)
    if contract.integer:
        needed, allowed = np.ceil(needed), np.floor(allowed * (1 + 1e-14))
    limits = np.minimum(needed, allowed)
    limits[: len(suppliers)] *= limits[: len(suppliers)] * (1 + 1e-14) >= suppliers.min_order
    return limits if scenarios.worst_case is None else np.maximum(limits, useful_limits(contract, scenarios.worst_case))


def _prohibitive(contract: Contract, typical: Floats) -> Flags:
    """Sources priced out of all proportion, whose figures would only upset the solver."""
    suppliers = contract.suppliers
    cost = contract.budget_use * typical
    cost[: len(suppliers)] += suppliers.fixed_cost + suppliers.min_order * (
        suppliers.cost - contract.products.salvage[suppliers.product]
    )
    at_stake = contract.unit_money + contract.products.penalty @ contract.products.mean_demand
    return (cost > _PROHIBITIVE * at_stake) & ~contract.pays_as_salvage
