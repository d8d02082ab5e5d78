"""What a plan earns in a period whose demand is known by now, on average over what supply might have done."""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.special import ndtr, ndtri

from sourcing.core.arrays import Floats
from sourcing.laws.closed_forms import through_quantiles
from sourcing.laws.numerics import EDGE, Finite, Law
from sourcing.newsvendor.backtest.planners import Planned
from sourcing.newsvendor.model.contract import Contract, Part
from sourcing.newsvendor.model.scenarios import Scenarios
from sourcing.newsvendor.model.uncertainty import Uncertainty
from sourcing.newsvendor.recourse.outcomes import best_purchases, outcomes_of, plain_lagrangians
from sourcing.newsvendor.solving.samples import Samples

# Where supply must be sampled, the sample is this many times the size of one that chooses a plan.
_GROWTH = 4
# Sales beyond all that the forecast allowed would have an infinite score.
_LARGEST_SCORE = 4
# Straight lines between so many quantiles follow a smooth law to five digits.
_SCORES = np.linspace(-EDGE, EDGE, 1401)


class Earnings(NamedTuple):
    profit: float
    sold: float
    is_exact: bool


class Replay:
    """As far as they can, all plans meet the same outcomes of supply, so that sampling errors cancel."""

    def __init__(self) -> None:
        self._supply: dict[tuple[int, ...], Scenarios] = {}

    def earnings(self, planned: Planned, demand: Floats) -> Earnings:
        """Purchases maximise expected profit. Those before demand know only the forecast that made the plan."""
        contract = replace(planned.contract.without_targets(), cvar_weight=0)
        profit, sold, is_exact = -contract.cost_across_parts(planned.plan), 0.0, True
        for part in contract.parts():
            own, plan = contract.only(part), planned.plan.only(part)
            drawn = self._drawn(planned, own, part, demand)
            seasons = _with_demand(drawn, demand[part.products], own.buys_early)
            purchases = best_purchases(own, seasons, plan, plain_lagrangians(own))[0]
            figures = outcomes_of(own, seasons, plan, purchases).figures
            profit, sold, is_exact = profit + figures.profit, sold + figures.sold.sum(), is_exact and drawn.exact
        return Earnings(float(profit), float(sold), is_exact)

    def _drawn(self, planned: Planned, own: Contract, part: Part, demand: Floats) -> Scenarios:
        def draw(uncertainty: Uncertainty) -> Scenarios:
            samples = Samples.of(own, uncertainty.only(part.products), planned.case.options)
            return replace(samples, growth=_GROWTH).scenarios

        if own.buys_early:
            return draw(_as_foretold(planned, demand))
        if (key := tuple(part.products.tolist())) not in self._supply:
            uncertainty = Uncertainty.of(planned.case).without_signals()
            constants = dict.fromkeys(uncertainty.keys("demand"), Finite([0]))
            self._supply[key] = draw(replace(uncertainty, laws={**uncertainty.laws, **constants}))
        return self._supply[key]


def _with_demand(drawn: Scenarios, demand: Floats, buys_early: bool) -> Scenarios:
    """The same supply and spot prices. The draws of the forecast are kept only to choose the early purchases on."""
    weights = np.ones((1, 1)) if drawn.spot is None else drawn.draw_weights
    shape = (len(demand), 1, 1) if drawn.spot is None else drawn.spot.shape
    known = np.broadcast_to(demand[:, None, None], shape)
    return replace(drawn, demand=known, draw_weights=weights, training=drawn if buys_early else None)


def _as_foretold(planned: Planned, demand: Floats) -> Uncertainty:
    """The signals that could have come before this demand, each with what the buyer would then have believed.

    Sales of score z come with the signal ρz + √(1 - ρ²)·η, after which the buyer puts demand's score at ρ times that,
    plus √(1 - ρ²)·ε. In all, that score has the mean ρ²z, the variance 1 - ρ⁴, and the correlation ρ/√(1 + ρ²) with η.
    """
    uncertainty, correlations = Uncertainty.of(planned.case).without_signals(), dict[str, float]()
    laws = dict(uncertainty.laws)
    for product, sold in zip(planned.case.products, demand.tolist(), strict=True):
        if rho := product.signal_correlation:
            law = laws[key := f"demand.{product.name}"]
            laws[key] = _rescored(law, rho**2 * _score(law, sold), math.sqrt(1 - rho**4))
            correlations |= {product.name: rho / math.hypot(1, rho)} if rho < 1 else {}
    return replace(uncertainty, laws=laws).with_signals(correlations)


def _score(law: Law, value: float) -> float:
    """At the middle of the value's own probability, if it has any."""
    if isinstance(law, Finite):
        rank = law.probabilities @ (np.sign(value - law.values) + 1) / 2
    else:
        rank = (1 - law.survival(np.array([value]))[0]) / (1 if value else 2)
    return float(np.clip(ndtri(min(rank, 1)), -_LARGEST_SCORE, _LARGEST_SCORE))


def _rescored(law: Law, centre: float, spread: float) -> Law:
    """The law's values at normal scores with this mean and sd."""
    if not spread:
        return Finite(law.at(np.array([centre])))
    if isinstance(law, Finite):
        return Finite(law.values, np.diff(ndtr((law.edges - centre) / spread)))
    return through_quantiles(_SCORES, np.maximum.accumulate(law.at(centre + spread * _SCORES)))
