"""The `priority` policy: production in a fixed preemptive order, without conversion, and the rules for that order."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from sourcing.core.arrays import Flags, Floats, Integers
from sourcing.core.clock import out_of_time, progress
from sourcing.core.errors import InputError, TimeLimitError
from sourcing.mdp.findings import Findings
from sourcing.mdp.solving.solution import Solved
from sourcing.queues.substitution.case import SubstitutionCase, given_levels
from sourcing.queues.substitution.heuristics.shop import NONE, Shop, least, run_base_stock
from sourcing.queues.substitution.heuristics.shortfalls import HIGHEST_BASE_STOCK, Complex, Stocked, closed_form
from sourcing.queues.substitution.policy_keys import Priority

MOST_FOR_BEST_ORDER = 20
"""The best order takes time and memory in 2ⁿ."""
_BLOCK = 4096
"""Sets priced at once: few enough that the recursion stays in the cache."""
_TIE = 1e-11
"""Costs this close differ only by rounding."""


def priority_policy(case: SubstitutionCase) -> tuple[Solved | None, Findings]:
    shop = Shop.of(case)
    order, products = priority_plan(case)
    ahead = _loads_ahead(shop, order)
    transforms = [partial(_transform, ahead[product], load) for product, load in enumerate(shop.loads)]
    findings = closed_form(case, products, transforms, order=[product + 1 for product in order])
    if not case.options.simulate:
        return None, findings
    # A simulation needs the chain that the closed form spares.
    solved, _ = run_base_stock(case, findings.policy["base_stock"], partial(_decide, order))
    return solved, replace(findings, figures={}, warnings=(), closed_form=None if case.bounds else findings.closed_form)


def priority_plan(case: SubstitutionCase) -> tuple[list[int], list[Stocked]]:
    """The order, highest priority first, and each product's stock in its place."""
    assert isinstance(case.policy, Priority)
    shop, levels = Shop.of(case), given_levels(case, "base_stock") or (None,) * len(case.demand_rate)
    if case.policy.order:
        order = [number - 1 for number in case.policy.order]
    else:
        order = _order_by(case.policy.order_rule or "best", shop, levels)
    ahead = _loads_ahead(shop, order)
    return order, [_first(stocked(shop, each, ahead[[each]], level)) for each, level in enumerate(levels)]


def stocked(shop: Shop, product: int, ahead: Floats, base_stock: int | None) -> Stocked:
    """The product behind each of the loads `ahead`, at the given base stock or else at its best one.

    With q the law of its demands during a busy period of the products ahead, a recursion gives its
    shortfall's law one term at a time, and only the terms up to the base stock are needed.
    """
    own = shop.loads[product]
    mean = own / ((1 - ahead - own) * (1 - ahead))
    if own == 0:
        level = np.full(len(ahead), base_stock or 0)
        return Stocked(level, 1.0 * level, mean, 1.0 * (level > 0))
    root = np.sqrt((1 + ahead + own) ** 2 - 4 * ahead)
    q, beyond, p = (np.zeros((16, len(ahead))) for _ in range(3))
    q[0], p[0] = 2 / (1 + ahead + own + root), 1 - ahead - own
    # 1 - q[0], in a form that keeps its digits when the product's own load is tiny.
    beyond[0] = 2 * own / (1 - ahead + own + root)
    level, on_hand, filled, covered = (np.zeros(len(ahead)) for _ in range(4))
    for j in range(1, HIGHEST_BASE_STOCK):
        if j == len(q):
            q, beyond, p = (np.vstack([terms, np.zeros_like(terms)]) for terms in (q, beyond, p))
        p[j] = ahead * np.einsum("ij,ij->j", p[:j], beyond[j - 1 :: -1]) + own * p[j - 1]
        q[j] = (ahead * np.einsum("ij,ij->j", q[1:j], q[j - 1 : 0 : -1]) + own * q[j - 1]) / root
        beyond[j] = beyond[j - 1] - q[j]
        covered += p[j] / own
        wanting = covered < 1 - shop.stockout_odds[product] - 1e-12 if base_stock is None else level < base_stock
        if not wanting.any():
            return Stocked(level, on_hand, mean, filled)
        level, on_hand, filled = (
            level + wanting,
            on_hand + wanting * covered,
            np.where(wanting, covered, filled),
        )
    raise InputError(f"`policy`: a base stock under priority passes {HIGHEST_BASE_STOCK:,}; lower it, or the load.")


def _order_by(rule: str, shop: Shop, levels: Sequence[int | None]) -> list[int]:
    if rule in ("backorder_cost", "demand_rate"):
        return np.argsort(-shop.backorder if rule == "backorder_cost" else shop.demand, kind="stable").tolist()
    return _best_order(shop, levels) if rule == "best" else _greedy_order(rule, shop, levels)


def _best_order(shop: Shop, levels: Sequence[int | None]) -> list[int]:
    """A product's cost depends only on the set ahead of it, so a recursion over sets replaces the n! orders."""
    count = len(levels)
    if count > MOST_FOR_BEST_ORDER:
        raise InputError(
            f'`policy.order_rule`: "best" takes {MOST_FOR_BEST_ORDER} products at most; use "greedy", or give `order`.'
        )
    loads, sizes = np.zeros(1), np.zeros(1, dtype=int)
    for load in shop.loads:
        loads, sizes = np.append(loads, loads + load), np.append(sizes, sizes + 1)
    rest, following = np.where(sizes == count, 0.0, np.inf), np.zeros(len(loads), dtype=int)
    for size in reversed(range(count)):
        progress(f"ordering the products, place {size + 1}")
        layer = np.flatnonzero(sizes == size)
        for product in range(count):
            if out_of_time():
                raise TimeLimitError('time ran out before the best order was found; use order_rule = "greedy".')
            sets = layer[layer >> product & 1 == 0]
            for block in np.array_split(sets, len(sets) // _BLOCK + 1):
                cost = stocked(shop, product, loads[block], levels[product]).cost(shop, product)
                cost += rest[block | 1 << product]
                better = cost < rest[block] * (1 - _TIE)
                rest[block[better]], following[block[better]] = cost[better], product
    order: list[int] = []
    while len(order) < count:
        order.append(int(following[sum(1 << product for product in order)]))
    return order


def _greedy_order(rule: str, shop: Shop, levels: Sequence[int | None]) -> list[int]:
    """Fill the places from the last, each with the product that minds it least."""

    def score(product: int, ahead: float) -> float:
        placed = _first(stocked(shop, product, np.array([ahead]), levels[product]))
        divisor = {
            "greedy": 1.0,
            "greedy_per_demand": shop.demand[product],
            "greedy_per_mean": placed.mean_shortfall,
            "greedy_per_deviation": np.sqrt(_variance(ahead, shop.loads[product])),
        }[rule]
        return placed.cost(shop, product) / divisor if divisor else np.inf

    unplaced, order = list(range(len(levels))), list[int]()
    while unplaced:
        if out_of_time():
            raise TimeLimitError("time ran out before the products were ordered; raise `solve.time_limit`.")
        load = shop.loads[unplaced].sum()
        scores = np.array([score(product, max(load - shop.loads[product], 0)) for product in unplaced])
        order.insert(0, unplaced.pop(np.flatnonzero(scores <= scores.min() * (1 + _TIE))[-1]))
    return order


def _loads_ahead(shop: Shop, order: Sequence[int]) -> Floats:
    ahead = np.empty(len(order))
    ahead[order] = np.append(0, np.cumsum(shop.loads[order])[:-1])
    return ahead


def _first(cases: Stocked) -> Stocked:
    return Stocked(int(cases.base_stock[0]), cases.mean_stock[0], cases.mean_shortfall[0], cases.fill_rate[0])


def _variance(ahead: float, own: float) -> float:
    """The shortfall is the demand during one job's stay: a busy period of the load ahead, begun by the work found."""
    work, slack = 1 / (1 - ahead - own), 1 - ahead
    return own * work / slack + own**2 * (work**2 / slack**2 + 2 * ahead * work / slack**3)


def _transform(ahead: float, own: float, z: Complex) -> Complex:
    """The generating function of that same demand."""
    rate = own * (1 - z)
    pace = 1 + ahead + rate
    busy_period = 2 / (pace + pace * np.sqrt(1 - 4 * ahead / pace**2))
    return (1 - ahead - own) / (1 - ahead - own + rate + ahead * (1 - busy_period))


def _decide(order: Sequence[int], stocks: Integers, short: Flags) -> tuple[Integers, Sequence[Integers]]:
    return least(0.0, short, order=order), list(np.full(stocks.shape, NONE))
