"""One product from one supplier whose only risk is a disruption: the order is a quantile of demand.

A delivery lifts the stock to the least T with P(X > T) <= (c - h) / (v - h), where c is what a unit that arrives costs.
"""

from dataclasses import dataclass, field

import numpy as np
from scipy.special import ndtr, ndtri

from sourcing.core.arrays import Floats
from sourcing.laws.numerics import EDGE, Continuous, Finite, score_quadrature
from sourcing.newsvendor.kkt.method import FirstOrder
from sourcing.newsvendor.model.contract import Contract, Plan
from sourcing.newsvendor.model.ranges import in_steps
from sourcing.newsvendor.model.scenarios import Scenarios
from sourcing.newsvendor.model.uncertainty import Uncertainty, is_constant
from sourcing.newsvendor.recourse.outcomes import Outcomes, Purchases, outcomes_of
from sourcing.newsvendor.recourse.profits import Profits
from sourcing.newsvendor.recourse.valuation import PERCENTILES, Valuation, summarise

# Six Gauss points in panels of half a normal score give the means to about ten digits.
_PANEL_EDGES, _POINTS_PER_PANEL = np.linspace(-EDGE, EDGE, 29), 6
# A quantile of profit is bracketed so many times, each time between two of so many values.
_BRACKETINGS, _BRACKET_VALUES = 4, np.linspace(0, 1, 65)
# Equally likely demands, many to each bar of a chart.
_CHART_SCORES = ndtri((np.arange(4096) + 0.5) / 4096)
# A probability or a profit may be off by this share through rounding alone.
_ROUNDING = 1e-12


@dataclass(frozen=True)
class Fractile:
    """The best plan and its figures. Gauss points are too far apart for `percentiles` or a chart of `profits`."""

    plan: Plan
    valuation: Valuation
    percentiles: dict[str, float] = field(default_factory=dict)
    profits: Profits | None = None


def has_fractile(contract: Contract, uncertainty: Uncertainty) -> bool:
    """With continuous demand the first-order conditions must apply too, as they are its check."""
    products, lines = contract.products, contract.lines
    if len(products) != 1 or len(lines) != 1 or len(contract.backups) or uncertainty.linked or uncertainty.columns:
        return False
    has_terms = contract.is_coupled or contract.has_markets or lines.tiered[0] or lines.max_share[0] < 1
    has_aims = contract.cvar_weight or contract.has_fill_rates or contract.has_in_stock_targets
    is_reliable = is_constant(uncertainty.each("yield_rate")[0]) and not lines.capacitated[0] and lines.mean_rate[0] > 0
    is_ordinary = products.price[0] > products.salvage[0] and not contract.pays_as_salvage[0]
    if has_terms or has_aims or products.has_spot[0] or not (is_reliable and is_ordinary):
        return False
    return isinstance(uncertainty.each("demand")[0], Finite) or FirstOrder(contract, uncertainty).obstacle is None


def critical_fractile(contract: Contract, uncertainty: Uncertainty) -> Fractile:
    [demand], [disruption], [yield_rate] = map(uncertainty.each, ("demand", "disruption", "yield_rate"))
    assert isinstance(disruption, Finite)
    rates = (1 - disruption.values) * yield_rate.mean

    def outcomes(plan: Plan, values: Floats, weights: Floats) -> Outcomes:
        tables = rates[None], np.full((1, len(rates)), np.inf), values[None, None]
        seasons = Scenarios(*tables, disruption.probabilities, weights[None], exact=True)
        return outcomes_of(contract, seasons, plan, Purchases.none(contract, seasons))

    wanted = max(_best_stock(contract, demand) - contract.products.initial_stock[0], 0) / yield_rate.mean
    if isinstance(demand, Finite):
        tried = [(plan, outcomes(plan, demand.values, demand.probabilities)) for plan in _nearest(contract, wanted)]
        plan, best = max(tried, key=lambda each: each[1].figures.profit - contract.tie_break * each[0].orders[0])
        return Fractile(plan, summarise(contract, [best]))
    [plan] = _nearest(contract, wanted)
    profit = _Profit(contract, demand, plan, rates, disruption.probabilities)
    *percentiles, value_at_risk = profit.quantiles(np.array([*PERCENTILES.values(), 1 - contract.cvar_level])).tolist()
    kinks = np.concatenate([[0], profit.stocks, profit.demands_earning(np.array([0, value_at_risk])).ravel()])
    valuation = summarise(contract, [outcomes(plan, *_gauss_points(demand, kinks))])
    return Fractile(plan, valuation, dict(zip(PERCENTILES, percentiles, strict=True)), profit.distribution())


def _best_stock(contract: Contract, demand: Finite | Continuous) -> float:
    products, lines = contract.products, contract.lines
    cost = lines.delivery_cost[0] + lines.order_cost[0] / lines.mean_rate[0]
    # Listed demand is flat between two values where a step meets the ratio, and the charge picks the lower.
    cost += contract.tie_break / lines.mean_rate[0] * isinstance(demand, Finite)
    shortage_chance = (cost - products.salvage[0]) / (products.worth[0] - products.salvage[0])
    return float(demand.at(-ndtri(np.array([shortage_chance])))[0]) if shortage_chance < 1 - _ROUNDING else 0.0


def _nearest(contract: Contract, order: float) -> list[Plan]:
    """Profit is concave but for the fixed cost, so the best order allowed is next to the best of all, or none."""
    lines = contract.lines
    least, most = in_steps(lines.min_order, lines.step, up=True), in_steps(contract.stated_limits, lines.step, up=False)
    rounded = [in_steps(np.array([order]), lines.step, up=way) for way in (False, True)]
    orders = {float(np.clip(each, least, most)[0]) for each in rounded if least <= most}
    return [contract.plan(np.array([each])) for each in sorted(orders | {0.0} if lines.switched[0] else orders)]


def _gauss_points(demand: Continuous, kinks: Floats) -> tuple[Floats, Floats]:
    """In panels that end at the kinks, and with one point for each tail beyond them."""
    edges = np.union1d(_PANEL_EDGES, demand.score(kinks[np.isfinite(kinks) & (kinks >= 0)]))
    scores, weights = score_quadrature(edges[:-1], edges[1:], _POINTS_PER_PANEL)
    values = np.append(demand.at(np.append(-EDGE, scores)), demand.mean_above(EDGE))
    return values, np.concatenate([[ndtr(-EDGE)], weights.ravel(), [ndtr(-EDGE)]])


class _Profit:
    """At each of the `stocks` that may be held, profit rises with demand until that is met, and then falls."""

    def __init__(self, contract: Contract, demand: Continuous, plan: Plan, rates: Floats, chances: Floats) -> None:
        products, delivered = contract.products, rates * plan.orders[0]
        self._demand, self._chances, self.stocks = demand, chances, products.initial_stock[0] + delivered
        paid = contract.lines.delivery_cost[0] * delivered + contract.upfront_cost(plan)
        self._peaks = products.price[0] * self.stocks - paid
        self._rise, self._fall = products.price[0] - products.salvage[0], products.penalty[0]

    def demands_earning(self, profits: Floats) -> Floats:
        """The demand below each stock, and that above it, at which each profit is made."""
        below_peak = np.maximum(self._peaks - profits[..., None], 0)
        beyond = below_peak / self._fall if self._fall else np.where(below_peak > 0, np.inf, 0)
        return np.array([self.stocks - below_peak / self._rise, self.stocks + beyond])

    def quantiles(self, shares: Floats) -> Floats:
        """The lowest profit with each share of probability at or below it."""
        tried, each = np.tile(np.union1d(self._at(_PANEL_EDGES), self._peaks), (len(shares), 1)), np.arange(len(shares))
        for _ in range(_BRACKETINGS + 1):
            too_low = (self._at_most(tried[:, :-1]) < shares[:, None] - _ROUNDING).sum(axis=1)
            low, high = tried[each, np.maximum(too_low - 1, 0)], tried[each, too_low]
            tried = high[:, None] - np.outer(high - low, _BRACKET_VALUES[::-1])
        return high

    def distribution(self) -> Profits:
        chances = np.tile(self._chances / len(_CHART_SCORES), len(_CHART_SCORES))
        return Profits(self._at(_CHART_SCORES).ravel(), chances)

    def _at(self, scores: Floats) -> Floats:
        excess = self._demand.at(scores)[:, None] - self.stocks
        return self._peaks + np.minimum(self._rise * excess, -self._fall * excess)

    def _at_most(self, profits: Floats) -> Floats:
        demands = self.demands_earning(profits + _ROUNDING * (np.abs(profits) + self._rise * self.stocks.max()))
        above = np.where(demands < 0, 1, self._demand.survival(demands))
        return (1 - above[0] + above[1]) @ self._chances
