"""Which service targets hold a plan back, on the scenarios that chose it."""

import numpy as np

from sourcing.core.arrays import Flags, Floats
from sourcing.newsvendor.model.contract import Contract, Plan
from sourcing.newsvendor.model.limits import BINDS_WITHIN
from sourcing.newsvendor.model.tables import IN_STOCK_SLACK
from sourcing.newsvendor.recourse.outcomes import SHORT_BY
from sourcing.newsvendor.solving.sample_average import SampleAverage

# An in-stock target binds if this share of the plan would miss it.
_A_LITTLE_LESS = 0.9999


def has_risky_line(contract: Contract) -> Flags:
    return np.isin(np.arange(len(contract.products)), contract.lines.product[contract.lines.risky])


def fill_rates_bind(contract: Contract, shortage: Floats) -> Flags:
    return np.abs(shortage - contract.products.allowance) <= BINDS_WITHIN * contract.products.mean_demand


def in_stock_targets_bind(contract: Contract, saa: SampleAverage, plan: Plan) -> Flags:
    """`contract` has the allowances under which the plan was chosen."""
    products, binds, is_risky = (
        contract.products,
        np.zeros(len(contract.products), dtype=bool),
        has_risky_line(contract),
    )
    smaller = contract.plan(_A_LITTLE_LESS * plan.quantities)
    sure = products.initial_stock + smaller.reservations @ np.isfinite(contract.usable_cost)
    for part, scenarios in zip(contract.parts(), saa.scenarios, strict=True) if contract.has_in_stock_targets else []:
        delivered = scenarios.deliveries(smaller.orders[part.lines])
        for demand, product in zip(scenarios.demand, part.products, strict=True):
            stock = sure[product] + delivered[contract.lines.product[part.lines] == product].sum(axis=0)[:, None]
            stockout = (scenarios.weights * (demand - stock > SHORT_BY * products.mean_demand[product])).sum()
            is_missed = stockout > products.stockout_allowance[product] + IN_STOCK_SLACK
            binds[product] = is_missed if is_risky[product] else stock[0, 0] < products.required_stock[product]
    return binds & np.isfinite(products.stockout_allowance)
