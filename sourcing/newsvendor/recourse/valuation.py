"""A plan's own value, estimated on independent samples."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.special import stdtrit

from sourcing.core.arrays import Floats
from sourcing.newsvendor.model.contract import Contract, Plan
from sourcing.newsvendor.model.figures import Figures
from sourcing.newsvendor.model.scenarios import Scenarios
from sourcing.newsvendor.recourse.last_stage import Lagrangians
from sourcing.newsvendor.recourse.outcomes import Outcomes, best_purchases, outcomes_of
from sourcing.newsvendor.recourse.profits import Profits, independent_sum

# A larger sample's profits are merged into fewer values at once, or all the samples together would fill the memory.
_MOST_KEPT = 2**18
PERCENTILES = {"profit_p05": 0.05, "profit_p50": 0.5, "profit_p95": 0.95}


@dataclass(frozen=True)
class Valuation:
    """`samples`, `cvars` and `chances_of_loss` hold an estimate from each independent sample; one alone is exact.

    `in_training` values the purchases before demand on the draws that chose them. That flatters them, while these
    figures, from other draws, sell them short: the best purchases lie between.

    A plan is made to meet its targets as these samples see them. At `shadow_prices`, that error moves the optimum.
    """

    contract: Contract
    samples: Sequence[Figures]
    cvars: Floats
    chances_of_loss: Floats
    value_at_risk: float
    distribution: Profits
    scenarios: int
    in_training: "Valuation | None" = None
    shadow_prices: Floats | None = None

    @property
    def exact(self) -> bool:
        return len(self.samples) == 1

    @cached_property
    def figures(self) -> Figures:
        if self.exact:
            return self.samples[0]
        columns = zip(*(vars(each).values() for each in self.samples), strict=True)
        return Figures(*(np.mean(column, axis=0) for column in columns))

    @property
    def profits(self) -> Floats:
        return np.array([each.profit for each in self.samples])

    @property
    def objectives(self) -> Floats:
        return (1 - self.contract.cvar_weight) * self.profits + self.contract.cvar_weight * self.cvars

    @cached_property
    def objective(self) -> float:
        return float(self.objectives.mean())

    @property
    def cvar(self) -> float:
        return float(self.cvars.mean())

    @cached_property
    def scale(self) -> float:
        return self.figures.gap_scale(self.contract, self.objective)

    @property
    def priced_service(self) -> Floats:
        """By sample, what its shortages and stockouts are worth at the shadow prices."""
        prices = 0 if self.shadow_prices is None else self.shadow_prices
        return np.array([np.sum(prices * each.service) for each in self.samples])

    def spread(self) -> dict[str, float]:
        """The figures of the profit's distribution, beside `cvar`."""
        percentiles = zip(PERCENTILES, self.distribution.percentiles(list(PERCENTILES.values())), strict=True)
        return {"loss_probability": min(float(self.chances_of_loss.mean()), 1), **dict(percentiles)}

    def metrics(self) -> dict[str, float]:
        metrics, profit = self.figures.metrics(self.contract, self.cvar) | self.spread(), self.figures.profit
        if not self.exact:
            margin = float(margin_of_error(self.profits))
            metrics |= {"expected_profit_low": profit - margin, "expected_profit_high": profit + margin}
        return metrics


def margin_of_error(estimates: Floats, confidence: float = 0.95) -> Floats:
    """Half the confidence interval on the mean of independent estimates, one a row; 0 for a single, exact one."""
    if (count := len(estimates)) == 1:
        return np.zeros(estimates.shape[1:])
    return stdtrit(count - 1, (1 + confidence) / 2) * estimates.std(axis=0, ddof=1) / np.sqrt(count)


def value(contract: Contract, samples: Iterable[Scenarios], plan: Plan, lagrangians: Lagrangians) -> Valuation:
    found = []
    for sample in samples:
        pairs = list(zip(sample.with_training(), best_purchases(contract, sample, plan, lagrangians), strict=True))
        # Under a fill rate of 1 the training draws are stretched to the top of demand, and so bound nothing.
        pairs = pairs[:1] if pairs[-1][0].marginal or (contract.products.allowance == 0).any() else pairs
        found.append([_slim(outcomes_of(contract, draws, plan, bought), sample.exact) for draws, bought in pairs])
    # The samples that are drawn once time is up have no training draws, and then none are used.
    valuation, *training = (summarise(contract, outcomes) for outcomes in zip(*found, strict=False))
    return replace(valuation, in_training=training[0]) if training else valuation


def value_by_part(
    contract: Contract, sample: Sequence[Scenarios], plan: Plan, lagrangians: Lagrangians
) -> list[Valuation]:
    """Each part on its own scenarios."""
    return [
        value(contract.only(part), [scenarios], plan.only(part), [(part.alone(), lagrangian)])
        for scenarios, (part, lagrangian) in zip(sample, lagrangians, strict=True)
    ]


def summarise(contract: Contract, samples: Sequence[Outcomes]) -> Valuation:
    """The samples share one threshold between bad and good outcomes: that of them all together."""
    tail = 1 - contract.cvar_level
    weights = np.concatenate([each.profits.weights for each in samples])
    weights /= len(samples)
    pooled = Profits(np.concatenate([each.profits.values for each in samples]), weights)
    threshold, count = pooled.quantile(tail), sum(each.scenarios for each in samples)
    cvars = np.array([each.profits.cvar(threshold, tail) for each in samples])
    losses = np.array([each.chance_of_loss for each in samples])
    return Valuation(contract, [each.figures for each in samples], cvars, losses, threshold, pooled, count)


def _slim(outcomes: Outcomes, exact: bool) -> Outcomes:
    if exact or outcomes.scenarios <= _MOST_KEPT:
        return outcomes
    # Under a large penalty the middling profit can be a vast loss, which would leave none apart near zero.
    return replace(outcomes, profits=outcomes.profits.binned(places=11, marks=[0]).merged(_MOST_KEPT // 8))


def of_independent_parts(contract: Contract, plan: Plan, valuations: Sequence[Valuation]) -> Valuation:
    """The whole contract's valuation. The parts' errors in `cvar` add up to about a bound on its own."""
    if len(valuations) == 1:
        return replace(valuations[0], contract=contract)
    parts, tail = contract.parts(), 1 - contract.cvar_level
    count = min((len(each.samples) for each in valuations if not each.exact), default=1)
    total, shared = independent_sum([each.distribution for each in valuations]), contract.cost_across_parts(plan)
    total = Profits(total.values - shared, total.weights)
    threshold = total.quantile(tail)
    errors = np.sum([np.resize(each.cvars, count) - each.cvars[:count].mean() for each in valuations], axis=0)
    samples = [
        Figures.of_parts(parts, [each.samples[0 if each.exact else k] for each in valuations], shared)
        for k in range(count)
    ]
    scenarios = max(each.scenarios for each in valuations)
    cvars, losses = total.cvar(threshold, tail) + errors, np.full(count, total.chance_of_loss)
    whole = Valuation(contract, samples, cvars, losses, threshold, total, scenarios)
    if any(each.in_training for each in valuations):
        training = [replace(each.in_training or each, in_training=None) for each in valuations]
        return replace(whole, in_training=of_independent_parts(contract, plan, training))
    return whole
