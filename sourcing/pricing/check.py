"""Three tests of a plan: its profit recomputed, the program's value, and a grid of other plans.

The grid test is one-sided. A grid can miss the optimum, but none of its points may beat the answer.
"""

from collections.abc import Collection
from contextlib import suppress
from functools import partial
from itertools import pairwise, product

import numpy as np

from sourcing.core.arrays import Floats
from sourcing.core.clock import require_time
from sourcing.core.errors import TimeLimitError
from sourcing.frame.result import Check
from sourcing.pricing import markdown, responsive, single
from sourcing.pricing.grid import grid_maximum
from sourcing.pricing.market import Market
from sourcing.pricing.plan import Plan
from sourcing.pricing.program import solve_program

TOLERANCE = 1e-7
# Few enough prices times products to stay in the processor's cache.
_CELLS_AT_ONCE = 50_000
# The shares of the outlay, and of the largest revenue, below which a profit is too small to measure a gap by.
_OUTLAY_SHARE, _TURNOVER_SHARE = 0.1, 1e-6


def check_plan(plan: Plan) -> Check:
    profits = {"recomputed": _recomputed_profit(plan)}
    if program := solve_program(plan):
        profits["program_value"] = program.value
    gaps = [abs(value - plan.profit) for value in profits.values()]
    if plan.is_optimised:
        with suppress(TimeLimitError):
            profits["grid_best"] = _best_on_grid(plan)
            gaps.append(profits["grid_best"] - plan.profit)
    gap = max(gaps) / _scale(plan)
    passed = gap <= TOLERANCE and is_finished(plan, profits)
    return Check("grid search" if plan.is_optimised else "direct evaluation", passed, gap, profits)


def is_finished(plan: Plan, details: Collection[str]) -> bool:
    """Whether there was time for every test that the plan calls for."""
    return "program_value" in details and ("grid_best" in details or not plan.is_optimised)


def _scale(plan: Plan) -> float:
    """The profit, unless it is only the small difference of a large revenue and a large cost."""
    market = plan.market
    outlay, turnover = market.unit_cost * float(plan.stock.sum()), market.price_cap * market.largest_demand
    return max(abs(plan.profit), _OUTLAY_SHARE * outlay, _TURNOVER_SHARE * turnover, np.finfo(float).tiny.item())


def _recomputed_profit(plan: Plan) -> float:
    """From the model's definition, with each later price found by search in place of its formula."""
    market, stock = plan.market, plan.stock
    if plan.price is None:
        revenue = sum(
            outcome.probability * _best_revenue(stock, market.base + outcome.extra, market.slope[0])
            for outcome in market.outcomes
        )
    elif plan.second is None:
        return float(single.product_profits(market, plan.price, stock).sum())
    else:
        revenue = sum(
            outcome.probability * _revenue_of_two_periods(market, plan.price, stock, outcome.extra)
            for outcome in market.outcomes
        )
    return float(revenue - market.unit_cost * stock.sum())


def _revenue_of_two_periods(market: Market, price: float, stock: Floats, extra: Floats) -> float:
    demand = market.sure_demand(price) + extra
    left, cross = markdown.in_stock(market, stock - demand), market.cross_effect
    revenue = price * float(np.minimum(stock, demand).sum())
    if not left.any():
        return revenue
    slope = market.slope[0] * (1 if left.all() else 1 + cross)
    reach = slope * price + cross * np.maximum(demand - stock, 0).sum()
    return revenue + _best_revenue((stock - demand)[left], np.full(left.sum(), reach), slope)


def _best_revenue(stock: Floats, reach: Floats, slope: float) -> float:
    """From selling `stock` into the demands `reach - slope * price`, while none of them is negative."""
    return grid_maximum(
        lambda price: price * np.minimum(stock, reach - slope * price[..., None]).sum(axis=-1),
        [[(0, reach.min() / slope)]],
    )


def _best_on_grid(plan: Plan) -> float:
    market = plan.market
    if plan.price is None:
        return grid_maximum(partial(responsive.profit, market), [[(0, market.largest_demand)]])
    prices = (plan.price, plan.price) if plan.price_is_given else (market.unit_cost, market.price_cap)
    if plan.second is None:
        stock = plan.stock if plan.stock_is_given else None
        return grid_maximum(partial(_best_single_profit, market, stock), [[prices]])
    if not plan.stock_is_given:
        return _best_two_period_profit(market, prices)
    sell_outs = (np.array([market.base, market.base + market.extra]) - plan.stock) / market.slope
    stretches = pairwise(np.unique([*prices, *np.clip(sell_outs, *prices).flat]))
    profit = partial(markdown.profit_of_stock, market, stock=list(plan.stock))
    return grid_maximum(profit, [[stretch] for stretch in stretches])


def _best_single_profit(market: Market, stock: Floats | None, prices: Floats) -> Floats:
    """At each price, with the given stock or else the best of several levels for each product."""
    totals = []
    batches = np.array_split(prices.ravel(), 1 + prices.size * len(market.base) // _CELLS_AT_ONCE)
    for some in batches:
        if len(batches) > 1:
            require_time()
        sure = market.sure_demand(some)
        covers = [sure + share * market.extra for share in (0, 0.5, 1, 1.5)]
        levels = [0 * sure, sure / 2, *covers] if stock is None else [stock]
        profits = [single.product_profits(market, some, level) for level in levels]
        totals.append(np.max(profits, axis=0).sum(axis=-1))
    return np.concatenate(totals).reshape(prices.shape)


def _best_two_period_profit(market: Market, prices: tuple[float, float]) -> float:
    """Search each zone of the two slacks, and each ridge K_1 = K_2, which a grid of the zones would miss."""
    # No other grid is large enough to repay the import of numba.
    from sourcing.pricing.grid_profit import grid_profit

    profit = partial(grid_profit, market)

    def on_ridge(price: Floats, offset: Floats, slack: Floats) -> Floats:
        return profit(price, slack, slack - offset)

    first, second = (
        list(pairwise(np.unique([-base, 0, extra, extra + market.largest_demand])))
        for base, extra in zip(market.base, market.extra, strict=True)
    )
    offsets = {outcome.extra[0] - outcome.extra[1] for outcome in market.outcomes}
    return max(
        grid_maximum(profit, [[prices, *zone] for zone in product(first, second)]),
        grid_maximum(on_ridge, [[prices, (offset, offset), (0, first[-1][1])] for offset in offsets]),
    )
