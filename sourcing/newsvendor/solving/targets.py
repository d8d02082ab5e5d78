"""Which service targets hold a plan back, on the scenarios that chose it."""

from collections.abc import Sequence

import numpy as np

from sourcing.core.arrays import Flags, Floats
from sourcing.core.paths import joined
from sourcing.newsvendor.model.contract import Contract, Plan
from sourcing.newsvendor.model.figures import SHORT_BY
from sourcing.newsvendor.model.limits import BINDS_WITHIN
from sourcing.newsvendor.model.scenarios import Scenarios
from sourcing.newsvendor.model.tables import IN_STOCK_SLACK

# An in-stock target binds if this share of the plan would miss it.
_A_LITTLE_LESS = 0.9999


def has_risky_line(contract: Contract) -> Flags:
    return np.isin(np.arange(len(contract.products)), contract.lines.product[contract.lines.risky])


def binding_targets(contract: Contract, scenarios: Sequence[Scenarios], plan: Plan, shortage: Floats) -> list[str]:
    """Their paths. `contract` has the allowances under which the plan was chosen on the `scenarios` of its parts."""
    products = contract.products
    binds = {
        "min_fill_rate": np.abs(shortage - products.allowance) <= BINDS_WITHIN * products.mean_demand,
        "min_in_stock_probability": in_stock_targets_bind(contract, scenarios, plan),
    }
    return [joined("products", name, key) for key, flags in binds.items() for name in products.names[flags]]


def in_stock_targets_bind(contract: Contract, scenarios: Sequence[Scenarios], plan: Plan) -> Flags:
    products, smaller = contract.products, contract.plan(_A_LITTLE_LESS * plan.quantities)
    is_missed = stockouts(contract, scenarios, smaller) > products.stockout_allowance + IN_STOCK_SLACK
    lines = contract.lines
    arrives = np.bincount(lines.product, lines.mean_rate * np.minimum(smaller.orders, lines.top), len(products))
    is_short = _reserved_stock(contract, smaller) + arrives < products.required_stock
    return np.where(has_risky_line(contract), is_missed, is_short) & np.isfinite(products.stockout_allowance)


def stockouts(contract: Contract, scenarios: Sequence[Scenarios], plan: Plan) -> Floats:
    """The chance that demand passes all the stock and reservations, for each product with an in-stock target."""
    products, sure = contract.products, _reserved_stock(contract, plan)
    chances = np.zeros(len(products))
    for part, own in zip(contract.parts(), scenarios, strict=True) if contract.has_in_stock_targets else []:
        for position in np.flatnonzero(np.isfinite(products.stockout_allowance[part.products])):
            product = part.products[position]
            # A target of 1 rests on the worst season, which a sample does not hold.
            seasons = own.worst_case if own.worst_case and not products.stockout_allowance[product] else own
            delivered = seasons.deliveries(plan.orders[part.lines])[contract.lines.product[part.lines] == product]
            stock = sure[product] + delivered.sum(axis=0)[:, None]
            is_short = seasons.demand[position] - stock > SHORT_BY * products.mean_demand[product]
            chances[product] = (seasons.weights * is_short).sum()
    return chances


def _reserved_stock(contract: Contract, plan: Plan) -> Floats:
    return contract.products.initial_stock + plan.reservations @ np.isfinite(contract.usable_cost)
