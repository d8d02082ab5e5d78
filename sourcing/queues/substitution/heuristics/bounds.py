"""The two bounds on the optimal cost: first come, first served from above, and one pooled stock from below."""

import math
from functools import partial

import numpy as np

from sourcing.core.arrays import Floats, Integers
from sourcing.mdp.findings import Findings
from sourcing.queues.substitution.case import SubstitutionCase, given_levels
from sourcing.queues.substitution.heuristics.shop import Shop
from sourcing.queues.substitution.heuristics.shortfalls import (
    Complex,
    Stocked,
    agreement,
    closed_form,
    geometric_levels,
    ignored_bounds,
)


def fcfs(case: SubstitutionCase) -> tuple[None, Findings]:
    shop = Shop.of(case)
    levels = given_levels(case, "base_stock") or fcfs_levels(shop)
    products = [
        Stocked(level, level - ratio * (1 - ratio**level) / (1 - ratio), ratio / (1 - ratio), 1 - ratio**level)
        for level, ratio in zip(levels, _fcfs_ratios(shop), strict=True)
    ]
    transforms = [partial(_thinned_queue, shop.loads.sum(), share) for share in shop.demand / shop.demand.sum()]
    return None, closed_form(case, products, transforms)


def fcfs_levels(shop: Shop) -> list[int]:
    return geometric_levels(shop, _fcfs_ratios(shop))


def pooled_bound(case: SubstitutionCase) -> tuple[None, Findings]:
    """One stock at the least holding cost, rationed among the products by falling backorder cost."""
    shop = Shop.of(case)
    ranked = [product for product in np.argsort(-shop.backorder, kind="stable") if shop.demand[product] > 0]
    holding, backorder, loads = shop.holding.min(), shop.backorder[ranked], np.cumsum(shop.loads[ranked])
    steps, level, cost = [], 0, 0.0
    for load, dear, cheaper in zip(loads, holding + backorder, holding + np.append(backorder[1:], 0), strict=True):
        queue = load / (1 - load)
        odds = load * cheaper / (load * dear + (1 - load) * (cost - dear * level))
        step = math.floor(math.log(odds) / math.log(load) + 1e-9)
        cost = (level + step - queue) * cheaper + (cost - (level - queue) * dear) * load**step
        steps.append(step)
        level += step
    # The check prices these rationing levels directly, and also every set of levels one unit away.
    units = np.eye(len(steps), dtype=int)
    nearby = np.maximum(steps + np.vstack([0 * units[0], units, -units]), 0)
    check = agreement("direct_evaluation", cost, float(_rationing_costs(holding, backorder, loads, nearby).min()))
    return None, Findings(
        status="evaluated",
        policy={"name": "pooled_bound", "pooled_base_stock": level},
        words="This is a lower bound, which takes conversion to be instant and free.",
        warnings=ignored_bounds(case),
        closed_form=float(cost),
        check=check,
    )


def _fcfs_ratios(shop: Shop) -> Floats:
    return shop.loads / (1 - shop.loads.sum() + shop.loads)


def _thinned_queue(load: float, share: float, z: Complex) -> Complex:
    """The generating function of one product's jobs in an M/M/1 queue."""
    return (1 - load) / (1 - load * (1 - share + share * z))


def _rationing_costs(holding: float, backorder: Floats, loads: Floats, steps: Integers) -> Floats:
    """A class is backlogged only once the stock has fallen through its own step and those of all cheaper ones."""
    queues = loads / (1 - loads)
    exposed = np.cumprod((loads**steps)[:, ::-1], axis=1)[:, ::-1]
    owed = exposed * np.diff(queues, prepend=0)
    return holding * (steps.sum(axis=1) - queues[-1] + owed.sum(axis=1)) + owed @ backorder
