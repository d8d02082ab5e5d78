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


def sampled_targets(contract: Contract) -> Flags:
    """The targets that rest on a sample, if there is one: the fill rates, and then the in-stock targets."""
    is_stated = np.isfinite(contract.products.allowances)
    return np.array([is_stated[0], is_stated[1] & has_risky_line(contract) & ~contract.by_quadrature])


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
    is_missed = stockout_chances(contract, scenarios, smaller) > products.stockout_allowance + IN_STOCK_SLACK
    is_short = sure_stock(contract, smaller) < products.required_stock
    return np.where(has_risky_line(contract), is_missed, is_short) & np.isfinite(products.stockout_allowance)


def stockout_chances(contract: Contract, scenarios: Sequence[Scenarios], plan: Plan) -> Floats:
    """Of each product with an in-stock target and a risky line, as the search sees them; 0 for the others."""
    products, lines, chances = contract.products, contract.lines, np.zeros(len(contract.products))
    stock = sure_stock(contract, plan) + SHORT_BY * products.mean_demand
    is_targeted = lines.risky & np.isfinite(products.stockout_allowance[lines.product])
    for part, own in zip(contract.parts(), scenarios, strict=True) if is_targeted.any() else []:
        for place in np.flatnonzero(is_targeted[part.lines]).tolist():
            product, order = lines.product[line := part.lines[place]], plan.orders[line]
            # A target of 1 rests on the worst season, which a sample does not hold.
            seasons = own.worst_case if own.worst_case and not products.stockout_allowance[product] else own
            stockouts = seasons.stockouts(products[part.products], part.products.tolist().index(product), place)
            chances[product] = stockouts.chance(stock[product], order)
    return chances


def sure_stock(contract: Contract, plan: Plan) -> Floats:
    return contract.stock(plan, contract.lines.mean_rate * ~contract.lines.risky)
