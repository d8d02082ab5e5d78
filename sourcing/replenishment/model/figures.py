"""The cost and the metrics, each a weighted sum of the amounts that a period records, plus a constant."""

from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from sourcing.mdp.periods.interface import Prices, priced
from sourcing.replenishment.model.inventory import Inventory


@dataclass(frozen=True)
class Figure:
    weights: Prices
    constant: float = 0.0

    def at(self, totals: Mapping[str, float]) -> float:
        return priced(self.weights, totals) + self.constant


class Figures:
    """In the case's own units. The constants hold the first `folded` periods, which no order can reach.

    `cost` leaves out the backups' fees.
    """

    def __init__(self, inventory: Inventory, folded: int) -> None:
        self._opening = defaultdict[str, float](float)
        for period in range(0 if inventory.is_average else folded):
            level = np.array([sum(inventory.due[: period + 1])])
            for name, amount in inventory.closing(level, 0, period + 1).items():
                self._opening[name] += inventory.factor**period * float(amount[0])
        self.cost, self.metrics = self._figure(_prices(inventory)), self._metrics(inventory)

    def _metrics(self, inventory: Inventory) -> dict[str, Figure]:
        periods = 1 / inventory.weights.sum()
        units, demand = inventory.unit * periods, periods / (inventory.mean_demand or 1)
        metrics = {
            "mean_stock": self._figure({"stock": units}),
            "mean_backorders": self._figure({"backorders": units}),
            "stockout_probability": self._figure({"stockouts": periods}),
            "expected_shortage": self._figure({"shortage": units}),
            "fill_rate": self._figure({"shortage": -demand}, 1),
        }
        suppliers, backups = [each.name for each in inventory.suppliers], [each.name for each in inventory.backups]
        metrics |= {f"expected_delivery_{name}": Figure({f"shipped {name}": units}) for name in suppliers}
        metrics |= {f"expected_backup_purchase_{name}": Figure({f"shipped {name}": units}) for name in backups}
        metrics |= {f"order_frequency_{name}": Figure({f"orders {name}": periods}) for name in suppliers}
        return metrics | {f"share_{name}": Figure({f"shipped {name}": demand}) for name in suppliers + backups}

    def _figure(self, weights: Prices, constant: float = 0.0) -> Figure:
        return Figure(weights, constant + priced(weights, self._opening))


def _prices(inventory: Inventory) -> Prices:
    prices = {
        "stock": inventory.holding_cost,
        "shortage" if inventory.loses_sales else "backorders": inventory.shortage_cost,
        "left": -inventory.salvage,
        "owed": inventory.terminal_backorder_cost,
    }
    for source in inventory.sources:
        prices[f"{'ordered' if source.paid_on_order else 'shipped'} {source.name}"] = source.cost
        prices[f"orders {source.name}"] = source.fixed_cost
    return prices | {"charge for shedding": 1.0}
