"""The look-ahead policies: make and convert by the index of one more unit of each product."""

from collections.abc import Sequence
from functools import partial

import numpy as np

from sourcing.core.arrays import Flags, Floats, Integers
from sourcing.mdp.findings import Findings
from sourcing.mdp.solving.solution import Solved
from sourcing.queues.substitution.case import SubstitutionCase, given_levels
from sourcing.queues.substitution.heuristics.shop import Shop, least, run_base_stock
from sourcing.queues.substitution.heuristics.shortfalls import geometric_levels


def look_ahead_policy(case: SubstitutionCase) -> tuple[Solved, Findings]:
    assert case.policy is not None
    shop = Shop.of(case)
    horizon_rate = {
        "look_ahead_service": shop.demand + shop.speed,
        "look_ahead_event": shop.demand + shop.speed + shop.conversion_rate.max(axis=1).sum(),
        "look_ahead_busy": shop.speed,
    }[case.policy.name]
    base_stock = given_levels(case, "base_stock") or longest_queue_levels(shop)
    return run_base_stock(case, base_stock, partial(_decide, shop, shop.demand / horizon_rate))


def longest_queue_levels(shop: Shop) -> list[int]:
    """Base stocks from a geometric law with the variance that a shortfall has when the longest is served first."""
    load, share = shop.loads.sum(), shop.demand / shop.demand.sum()
    skew = 1 - 2 * share
    variance = share**2 * load / (1 - load) ** 2
    variance += share * (1 - share) * load * (1 + load + skew * load**2 + skew**2 * load**3)
    ratios = 1 - 2 / (1 + np.sqrt(1 + 4 * variance))
    return geometric_levels(shop, ratios)


def _decide(shop: Shop, ratios: Floats, stocks: Integers, short: Flags) -> tuple[Integers, Sequence[Integers]]:
    def index(levels: Integers) -> Floats:
        """D: what one more unit adds to the cost rate at the horizon, by when demand is geometric."""
        needed = ratios[:, None] ** np.maximum(levels + 1, 0)
        return shop.holding[:, None] * (1 - needed) - shop.backorder[:, None] * needed

    adding, keeping = index(stocks), index(stocks - 1)
    tie = 1e-12 * shop.backorder.max()
    targets = [
        shop.best_target(each, adding - keeping[each], short & (stock > 0), tie) for each, stock in enumerate(stocks)
    ]
    return least(adding, short, tie), targets
