"""A line is one supplier's order of one product. Here each gets its own terms from the supplier's keys."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import TypeVar

from sourcing.newsvendor.model.keys import Product, Supplier
from sourcing.newsvendor.model.prices import Prices

Value = TypeVar("Value")


@dataclass(frozen=True)
class Line:
    """A limit given as one number for several products is on their total, and not on any line."""

    supplier: Supplier
    product: str
    prices: Prices
    min_order: float
    max_order: float
    multiple: float
    max_share: float
    buyback_price: float
    buyback_share: float


def lines_of(suppliers: Sequence[Supplier], products: Sequence[Product]) -> list[Line]:
    """By supplier, and then in the order of the products."""
    position = {product.name: index for index, product in enumerate(products)}
    return [
        _line(supplier, name)
        for supplier in suppliers
        for name in sorted(products_of(supplier, products), key=position.__getitem__)
    ]


def products_of(supplier: Supplier, products: Sequence[Product]) -> list[str]:
    return list(supplier.cost) if isinstance(supplier.cost, dict) else [supplier.product or products[0].name]


def has_several(supplier: Supplier) -> bool:
    return isinstance(supplier.cost, dict) and len(supplier.cost) > 1


def total_limits(supplier: Supplier) -> tuple[float, float]:
    """The least, unless it is nothing, and the most of all the supplier's lines together."""
    least, most = supplier.min_order, supplier.max_order
    return 0 if isinstance(least, dict) else least, math.inf if most is None or isinstance(most, dict) else most


def _line(supplier: Supplier, product: str) -> Line:
    def own(given: Value | dict[str, Value] | None, default: Value) -> Value:
        return given.get(product, default) if isinstance(given, dict) else default if given is None else given

    def own_limit(given: float | dict[str, float] | None, default: float) -> float:
        return own(given, default) if isinstance(given, dict) or not has_several(supplier) else default

    buyback_price = own(supplier.buyback_price, math.nan)
    return Line(
        supplier,
        product,
        Prices.of(own(supplier.cost, 0.0), own(supplier.price_breaks, ()), supplier.discount == "incremental"),
        min_order=own_limit(supplier.min_order, 0),
        max_order=own_limit(supplier.max_order, math.inf),
        multiple=own(supplier.order_multiple, 0.0),
        max_share=own(supplier.max_share, 1.0),
        buyback_price=0 if math.isnan(buyback_price) else buyback_price,
        buyback_share=0 if math.isnan(buyback_price) else own(supplier.buyback_share, 1.0),
    )
