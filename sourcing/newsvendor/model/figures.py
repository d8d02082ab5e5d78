"""What a plan earns and does on average, however that was worked out."""

from dataclasses import dataclass

import numpy as np

from sourcing.core.arrays import Floats
from sourcing.newsvendor.model.contract import Contract, Names


@dataclass(frozen=True)
class Figures:
    """Expectations by product (`sold`, `shortage`, `leftover`, `stockout`), supplier and backup."""

    profit: float
    sold: Floats
    shortage: Floats
    leftover: Floats
    stockout: Floats
    any_stockout: float
    delivered: Floats
    bought: Floats

    def metrics(self, contract: Contract, cvar: float) -> dict[str, float]:
        products, demand = contract.products.names, self.sold + self.shortage
        fill_rates = np.divide(self.sold, demand, out=np.ones(len(demand)), where=demand > 0)
        return {
            "expected_profit": self.profit,
            "cvar": min(cvar, self.profit),
            "fill_rate": self.sold.sum() / demand.sum() if demand.any() else 1.0,
            **_each("fill_rate", products, fill_rates),
            "stockout_probability": min(self.any_stockout, 1.0),
            **_each("stockout_probability", products, np.minimum(self.stockout, 1)),
            "expected_leftover": self.leftover.sum(),
            "expected_shortage": self.shortage.sum(),
            "expected_backup_purchase": self.bought.sum(),
            **_each("expected_backup_purchase", contract.backups.names, self.bought),
            **_each("expected_delivery", contract.suppliers.names, self.delivered),
        }


def _each(metric: str, names: Names, values: Floats) -> dict[str, float]:
    return {f"{metric}_{name}": value for name, value in zip(names, values.tolist(), strict=True)}
