"""What a plan earns and does on average, however that was worked out."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from sourcing.core.arrays import Floats, Integers
from sourcing.laws.numerics import totals
from sourcing.newsvendor.model.contract import Contract, Part
from sourcing.newsvendor.model.tables import Names

SHORT_BY = 1e-8
"""A product is out of stock if it is short by more than this share of its mean demand."""
SMALL_SHARE = 0.05
"""Gaps are relative to the objective, or to this share of the money that changes hands if that is larger."""
LEAST_SCALE = 1e-6
"""Where no money moves at all, they are relative to this share of the contract's typical money."""
_ROUNDING = 1e-12


@dataclass(frozen=True)
class Figures:
    """Expectations by product (`sold`, `shortage`, `leftover`, `stockout`, `spot`), line and backup.

    `spend` is all that is paid to suppliers, backups and spot markets.
    """

    profit: float
    sold: Floats
    shortage: Floats
    leftover: Floats
    stockout: Floats
    any_stockout: float
    delivered: Floats
    bought: Floats
    spot: Floats
    spend: float

    @classmethod
    def of_parts(cls, parts: Sequence[Part], figures: Sequence["Figures"], shared_cost: float = 0) -> "Figures":
        """The whole contract's figures, where its parts are independent and `shared_cost` belongs to none."""
        if len(parts) == 1 and not shared_cost:
            return figures[0]
        products = [part.products for part in parts]
        by_product = ("sold", "shortage", "leftover", "stockout", "spot")
        with np.errstate(divide="ignore"):
            all_in_stock = np.log1p([-min(each.any_stockout, 1) for each in figures]).sum()
        return cls(
            profit=sum(each.profit for each in figures) - shared_cost,
            spend=sum(each.spend for each in figures) + shared_cost,
            any_stockout=-math.expm1(all_in_stock),
            delivered=gathered([part.lines for part in parts], [each.delivered for each in figures]),
            bought=gathered([part.backups for part in parts], [each.bought for each in figures]),
            **{name: gathered(products, [getattr(each, name) for each in figures]) for name in by_product},
        )

    @property
    def service(self) -> Floats:
        """What `Products.allowances` limit."""
        return np.array([self.shortage, self.stockout])

    def gap_scale(self, contract: Contract, objective: float) -> float:
        """What a gap is divided by. A penalty counts only as far as the plan pays it."""
        products = contract.products
        sales, penalties = float(products.price @ self.sold), float(products.penalty @ self.shortage)
        salvage = self.profit - sales + penalties + self.spend
        turnover = sales + penalties + self.spend + abs(salvage)
        scale = max(abs(objective), SMALL_SHARE * turnover)
        return scale if scale > _ROUNDING * contract.unit_money else LEAST_SCALE * contract.unit_money

    def metrics(self, contract: Contract, cvar: float) -> dict[str, float]:
        products, demand = contract.products.names, self.sold + self.shortage
        fill_rates = np.divide(self.sold, demand, out=np.ones(len(demand)), where=demand > 0)
        _, first, supplier = np.unique(contract.lines.supplier, return_index=True, return_inverse=True)
        has_spot = contract.products.has_spot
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
            **_each("expected_delivery", contract.lines.names[first], totals(supplier, self.delivered)),
            "expected_spend": self.spend,
            **({"expected_spot_purchase": self.spot.sum()} if has_spot.any() else {}),
            **_each("expected_spot_purchase", products[has_spot], self.spot[has_spot]),
        }


def gathered(positions: Sequence[Integers], values: Sequence[Floats]) -> Floats:
    """One array from each part's own."""
    return np.concatenate(values)[np.argsort(np.concatenate(positions))]


def _each(metric: str, names: Names, values: Floats) -> dict[str, float]:
    return {f"{metric}_{name}": value for name, value in zip(names, values.tolist(), strict=True)}
