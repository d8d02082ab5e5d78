"""A decision, and what comes of it in each outcome."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from sourcing.core.arrays import Flags, Floats
from sourcing.pricing.market import Market

# A second price within this share of the first is that price, and no markup.
_SAME_PRICE = 1e-9


@dataclass(frozen=True)
class SecondPeriod:
    """`demand` is zero for a product that is not `in_stock`."""

    prices: Floats
    demand: Floats
    in_stock: Flags


@dataclass(frozen=True, kw_only=True)
class Plan:
    """Tables have a row for each outcome and a column for each product; prices have one column.

    `price` is the one set before demand is seen, if any, and `prices` the first one in each outcome.
    """

    market: Market
    price: float | None
    stock: Floats
    outcomes: Sequence[str]
    probability: Floats
    prices: Floats
    demand: Floats
    second: SecondPeriod | None = None
    price_is_given: bool = False
    stock_is_given: bool = False

    @property
    def is_optimised(self) -> bool:
        """Whether anything that precedes demand was left to choose."""
        return not (self.stock_is_given and (self.price_is_given or self.price is None))

    @cached_property
    def profits(self) -> Floats:
        revenue = self._expected(self.prices * np.minimum(self.demand, self.stock))
        if self.second:
            revenue += self._expected(self.second.prices * self._second_sales(self.second))
        return revenue - self.market.unit_cost * self.stock

    @property
    def profit(self) -> float:
        return float(self.profits.sum())

    @property
    def slack(self) -> Floats | None:
        """The stock beyond the sure demand."""
        if self.price is None:
            return None
        market = self.market
        slack = market.without_noise(self.stock - market.sure_demand(self.price))
        return np.where(market.without_noise(slack - market.extra) == 0, market.extra, slack)

    @property
    def net_stock(self) -> Floats:
        """K: the stock less the first period's demand."""
        return self.market.without_noise(self.stock - self.demand)

    def outcome_prices(self) -> dict[str, float]:
        """The price that is set once demand is seen, in each outcome that has one."""
        if self.second:
            rows = zip(self.outcomes, self.second.prices[:, 0], self.second.in_stock, strict=True)
            return {name: float(price) for name, price, in_stock in rows if in_stock.any()}
        if self.price is None:
            return dict(zip(self.outcomes, self.prices[:, 0].tolist(), strict=True))
        return {}

    def quantities(self) -> dict[str, Floats]:
        """Expected units of each product."""
        tables = {
            "sales": np.minimum(self.demand, self.stock),
            "leftover": np.maximum(self.net_stock, 0),
            "shortage": np.maximum(-self.net_stock, 0),
        }
        if self.second:
            final = self.market.without_noise(self.net_stock - self.second.demand)
            tables["second_sales"] = self._second_sales(self.second)
            tables["final_leftover"] = np.maximum(final, 0)
            tables["final_shortage"] = np.maximum(-final, 0)
        return {name: self._expected(table) for name, table in tables.items()}

    def metrics(self) -> dict[str, float]:
        quantities = self.quantities()
        metrics = {name: float(units.sum()) for name, units in quantities.items()}
        for name, values in (quantities | {"profit": self.profits}).items():
            metrics |= {f"{name}_{number}": value for number, value in enumerate(values.tolist(), 1)}
        if second := self.second:
            marked_up = second.in_stock.any(axis=1, keepdims=True) & (second.prices > self.prices * (1 + _SAME_PRICE))
            metrics["second_revenue"] = self._expected(second.prices * self._second_sales(second)).sum()
            metrics["markup_probability"] = self.probability[marked_up].sum()
        return metrics

    def _second_sales(self, second: SecondPeriod) -> Floats:
        return np.clip(self.net_stock, 0, second.demand)

    def _expected(self, table: Floats) -> Floats:
        return (self.probability * table).sum(axis=0)
