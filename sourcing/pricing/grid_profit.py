"""The two-period profit at each of the grid's 700,000 points, in one compiled pass.

It is written outcome by outcome from the model's definition, and shares no code with the profit that the search uses.
"""

import numpy as np

from sourcing.core.arrays import Floats
from sourcing.core.compiled import compiled
from sourcing.pricing.markdown import sold_out_margin
from sourcing.pricing.market import Market


def grid_profit(market: Market, price: Floats, first_slack: Floats, second_slack: Floats) -> Floats:
    """At points given by arrays that broadcast. A slack too low for the price stands for no stock."""
    points = np.empty((3, *np.broadcast(price, first_slack, second_slack).shape))
    points[0], points[1], points[2] = price, first_slack, second_slack
    outcomes = np.array([[outcome.probability, *outcome.extra] for outcome in market.outcomes])
    constants = market.base, market.slope[0], market.unit_cost, sold_out_margin(market)
    return _profits(points.reshape(3, -1), outcomes, *constants).reshape(points.shape[1:])


@compiled
def _profits(points: Floats, outcomes: Floats, base: Floats, slope: float, cost: float, margin: float) -> Floats:
    profits, cross, base_1, base_2 = np.zeros(points.shape[1]), 1 - slope, base[0], base[1]
    lone_slope = slope * (1 + cross)
    per_slope, per_lone_slope = 1 / slope, 1 / lone_slope
    # With the points innermost, the compiler works on several at once.
    for outcome in range(len(outcomes)):
        probability, extra_1, extra_2 = outcomes[outcome]
        for point in range(len(profits)):
            price = points[0, point]
            sure_1, sure_2 = base_1 - slope * price, base_2 - slope * price
            slack_1, slack_2 = max(points[1, point], -sure_1), max(points[2, point], -sure_2)
            lower, higher = min(slack_1 - extra_1, slack_2 - extra_2), max(slack_1 - extra_1, slack_2 - extra_2)
            bought = sure_1 + slack_1 + sure_2 + slack_2
            revenue = price * (bought - max(lower, 0.0) - max(higher, 0.0))
            if lower > margin:
                reach = slope * price
                demand = min(reach / 2, max(lower, min(higher, (reach - lower) / 2)))
                revenue += (reach - demand) * per_slope * (min(lower, demand) + demand)
            elif higher > margin:
                reach = lone_slope * price - cross * min(lower, 0.0)
                demand = min(reach / 2, higher)
                revenue += (reach - demand) * per_lone_slope * demand
            profits[point] += probability * (revenue - cost * bought)
    return profits
