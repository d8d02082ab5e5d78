"""Two products and two periods: after demand, a second price clears what is left (Töre 2015, section 7.4).

profit = E[p Σ_i min(D_i, I_i) + R(K_1, K_2, p)] - c Σ_i I_i

K_i = s_i - x_i is the net stock after demand, s_i being the slack, and R is the revenue at the best second
price. The functions take arrays that broadcast, so that a search can score many decisions at once.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from sourcing.core.arrays import Flags, Floats
from sourcing.pricing import single
from sourcing.pricing.market import Market
from sourcing.pricing.plan import Plan, SecondPeriod

# Far above rounding error, and far below the tolerance of the check.
_SOLD_OUT_SHARE = 1e-9


class Clearance(NamedTuple):
    """The best second price q, the demand d that it brings each product in stock, and the revenue R."""

    price: Floats
    demand: Floats
    revenue: Floats


def sold_out_margin(market: Market) -> float:
    """A net stock up to this counts as sold out, so that rounding error cannot cross the jump."""
    return _SOLD_OUT_SHARE * market.largest_demand


def in_stock(market: Market, net_stock: Floats) -> Flags:
    return net_stock > sold_out_margin(market)


def clearance(market: Market, price: Floats | float, first_net: Floats, second_net: Floats) -> Clearance:
    """Lemmas 7.4.1 and 7.4.2 as one formula, for a second demand of d = reach - slope q.

    With both in stock, d = a (p - q) for each. With one sold out, the other also wins its price-sensitive
    customers and the share β of its shortage: d = (1 - β²)(p - q) - β min(K_1, K_2).
    """
    lower, higher = np.minimum(first_net, second_net), np.maximum(first_net, second_net)
    both, cross = in_stock(market, lower), market.cross_effect
    slope = market.slope[0] * np.where(both, 1, 1 + cross)
    reach = slope * price - cross * np.minimum(lower, 0)
    lower, higher = lower * both, higher * in_stock(market, higher)
    demand = np.minimum(reach / 2, np.maximum(lower, np.minimum(higher, (reach - lower) / 2)))
    second_price = (reach - demand) / slope
    # Demand never passes the higher stock, so only the lower one can run out.
    return Clearance(second_price, demand, second_price * (np.minimum(lower, demand) + demand))


def profit(market: Market, price: Floats, slack: Sequence[Floats]) -> Floats:
    """Expected profit at a first price and the two products' slacks."""
    total = np.zeros(())
    for product, own in enumerate(slack):
        sure = market.base[product] - market.slope[product] * price
        extra_sales = market.probability[product] * np.clip(own, 0, market.extra[product])
        total = total + (price * (sure + np.minimum(own, 0) + extra_sales) - market.unit_cost * (sure + own))
    for _, probability, extra in market.outcomes:
        total += probability * clearance(market, price, slack[0] - extra[0], slack[1] - extra[1]).revenue
    return total


def profit_of_stock(market: Market, price: Floats, stock: Sequence[Floats]) -> Floats:
    sure = market.sure_demand(price)
    return profit(market, price, [stock[i] - sure[..., i] for i in (0, 1)])


def plan_at(market: Market, price: float, stock: Floats) -> Plan:
    demand = market.sure_demand(price) + np.array([outcome.extra for outcome in market.outcomes])
    net_stock = stock - demand
    second, left = clearance(market, price, net_stock[:, :1], net_stock[:, 1:]), in_stock(market, net_stock)
    return Plan(
        market=market,
        price=price,
        stock=stock,
        outcomes=[outcome.name for outcome in market.outcomes],
        probability=np.array([[outcome.probability] for outcome in market.outcomes]),
        prices=np.full((len(demand), 1), price),
        demand=demand,
        second=SecondPeriod(second.price, second.demand * left, left),
    )


def late_markdown_plan(market: Market) -> Plan:
    """The best plan for one period, followed by the best second price."""
    planned = single.best_plan(market)
    return plan_at(market, planned.prices[0, 0].item(), planned.stock)


def jump_losses(market: Market, price: float, stock: Floats) -> Floats:
    """For each product, the fall in profit if a hair more stock would keep it from selling out."""
    slack = stock - market.sure_demand(price)
    nudged = slack + 2 * sold_out_margin(market) * np.eye(2)
    losses = np.zeros(2)
    for _, probability, extra in market.outcomes:
        now, then = slack - extra, nudged - extra
        crosses = in_stock(market, then.diagonal()) & ~in_stock(market, now) & in_stock(market, now[::-1])
        fall = clearance(market, price, *now).revenue - clearance(market, price, *then.T).revenue
        losses += probability * fall * crosses
    return losses if market.cross_effect > 0 else np.zeros(2)
