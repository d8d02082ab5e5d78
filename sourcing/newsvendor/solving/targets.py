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
    products, binds, is_risky = (
        contract.products,
        np.zeros(len(contract.products), dtype=bool),
        has_risky_line(contract),
    )
    smaller = contract.plan(_A_LITTLE_LESS * plan.quantities)
    sure = products.initial_stock + smaller.reservations @ np.isfinite(contract.usable_cost)
    for part, own in zip(contract.parts(), scenarios, strict=True) if contract.has_in_stock_targets else []:
        for position, product in enumerate(part.products):
            # A target of 1 rests on the worst season, which a sample does not hold.
            seasons = own.worst_case if own.worst_case and not products.stockout_allowance[product] else own
            delivered = seasons.deliveries(smaller.orders[part.lines])[contract.lines.product[part.lines] == product]
            stock = sure[product] + delivered.sum(axis=0)[:, None]
            is_short = seasons.demand[position] - stock > SHORT_BY * products.mean_demand[product]
            is_missed = (seasons.weights * is_short).sum() > products.stockout_allowance[product] + IN_STOCK_SLACK
            binds[product] = is_missed if is_risky[product] else stock[0, 0] < products.required_stock[product]
    return binds & np.isfinite(products.stockout_allowance)
