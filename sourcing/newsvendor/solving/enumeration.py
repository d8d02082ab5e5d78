"""The check on a critical fractile of listed demand: every order at which profit could peak, tried in turn."""

import numpy as np

from sourcing.core.arrays import Floats
from sourcing.laws.numerics import Finite
from sourcing.newsvendor.model.contract import Contract
from sourcing.newsvendor.model.prices import ON_THE_MARK


def best_of_all_orders(contract: Contract, demand: Finite, yield_rate: float) -> float:
    """The most expected profit from one supplier. Sales are the area under P(X > x), up to the stock."""
    product, line = contract.products[0], contract.lines[0]
    levels = np.append(0, demand.values)
    sales = np.append(0, np.cumsum(np.diff(levels) * demand.probabilities[::-1].cumsum()[::-1]))

    def earned(stock: Floats) -> Floats:
        sold = np.interp(stock, levels, sales)
        return product.price * sold + product.salvage * (stock - sold) - product.penalty * (sales[-1] - sold)

    orders = np.hstack([(levels - product.initial_stock) / yield_rate, line.min_order, line.max_order])
    orders = orders[np.isfinite(orders)]
    if line.step:
        orders = ((orders // line.step)[:, None] + [0, 1]).ravel() * line.step
    is_allowed = (orders >= line.min_order * (1 - ON_THE_MARK)) & (orders <= line.max_order * (1 + ON_THE_MARK))
    orders, up = np.append(0, orders[is_allowed]), line.mean_rate / yield_rate
    paid = line.cost * orders * np.where(line.paid_on_order, 1, line.mean_rate) + line.fixed_cost * (orders > 0)
    held = product.initial_stock
    return float((up * earned(held + yield_rate * orders) + (1 - up) * earned(held) - paid).max())
