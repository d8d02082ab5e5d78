"""A plan's own value: its purchases, put through the profit formula scenario by scenario."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import chain
from itertools import product as cartesian

import numpy as np
from scipy.special import stdtrit

from sourcing.core.arrays import Floats
from sourcing.newsvendor.model.contract import Contract, Plan
from sourcing.newsvendor.model.figures import Figures
from sourcing.newsvendor.model.scenarios import Scenarios
from sourcing.newsvendor.recourse.last_stage import Lagrangian, Lagrangians
from sourcing.newsvendor.recourse.purchases import Recourse
from sourcing.newsvendor.recourse.targets import Component, Targets

SHORT_BY = 1e-8
"""A product is out of stock if it is short by more than this share of its mean demand."""


@dataclass(frozen=True)
class Purchases:
    """`units[i, node, draw]` are bought for `payment[node, draw]`; `mean[b]` of them from each backup."""

    units: Floats
    payment: Floats
    mean: Floats

    @classmethod
    def none(cls, contract: Contract, scenarios: Scenarios) -> "Purchases":
        late = len(contract.backups) > 0 and not contract.backups.early.all()
        shape = (scenarios.nodes, scenarios.draws if late else 1)
        return cls(np.zeros((len(contract.products), *shape)), np.zeros(shape), np.zeros(len(contract.backups)))

    def add(self, contract: Contract, scenarios: Scenarios, backup: int, product: int, amounts: Floats) -> None:
        """`amounts[node, draw]` has a single column for a purchase before demand."""
        if np.isfinite(cost := contract.backups.exercise_cost[backup, product]):
            self.units[product] += amounts
            self.payment[...] += cost * amounts
            weights = scenarios.node_weights if amounts.shape[1] == 1 else scenarios.weights
            self.mean[backup] += np.vdot(amounts, weights)


@dataclass(frozen=True)
class Outcomes:
    """Each scenario's profit and probability, and the means."""

    profits: Floats
    weights: Floats
    figures: Figures


@dataclass(frozen=True)
class Valuation:
    """`objectives` holds the objective on each independent sample; one alone is exact."""

    objectives: Floats
    profits: Floats
    cvar: float
    value_at_risk: float
    figures: Figures
    scenarios: int

    @property
    def objective(self) -> float:
        return float(self.objectives.mean())

    def metrics(self, contract: Contract) -> dict[str, float]:
        metrics, profit = self.figures.metrics(contract, self.cvar), self.figures.profit
        if len(self.profits) > 1:
            margin = margin_of_error(self.profits)
            metrics |= {"expected_profit_low": profit - margin, "expected_profit_high": profit + margin}
        return metrics


def margin_of_error(estimates: Floats, confidence: float = 0.95) -> float:
    """Half the confidence interval on the mean of independent estimates; 0 for a single, exact one."""
    if (count := len(estimates)) == 1:
        return 0.0
    return float(stdtrit(count - 1, (1 + confidence) / 2) * estimates.std(ddof=1) / np.sqrt(count))


def plain_lagrangians(contract: Contract) -> Lagrangians:
    """Buy for expected profit alone."""
    return [(part, Lagrangian(0, np.zeros(len(part.products)))) for part in contract.parts()]


def best_purchases(contract: Contract, scenarios: Scenarios, plan: Plan, lagrangians: Lagrangians) -> Purchases:
    """Each part keeps its risk threshold, and finds anew the multipliers that meet its fill rates."""
    purchases = Purchases.none(contract, scenarios)
    for part, lagrangian in lagrangians:
        if len(part.backups):
            early = contract.backups.early[part.backups]
            backups = [*part.backups[early], *part.backups[~early]]
            own = Plan(plan.orders[part.suppliers], plan.reservations[part.backups])
            for share, amounts in _mixed_purchases(contract.only(part), scenarios.only(part), own, lagrangian):
                for (backup, product), amount in zip(cartesian(backups, part.products), chain(*amounts), strict=True):
                    purchases.add(contract, scenarios, backup, product, amount * share)
    return purchases


def _mixed_purchases(
    contract: Contract, scenarios: Scenarios, plan: Plan, lagrangian: Lagrangian
) -> Iterator[tuple[float, list[Floats]]]:
    """Shares, each with the purchases from the early backups and then from the late ones."""
    least_weight, slack = (1e-6, 1e-14) if scenarios.exact else (1e-4, 1e-8 if len(contract.products) == 1 else 1e-6)
    recourse = Recourse(contract, scenarios, least_weight)
    mix: Sequence[Component] = [Component(1, lagrangian, recourse.no_early)]
    if recourse.buys_early or contract.has_targets:
        (targets := Targets(recourse)).start_near(lagrangian.multipliers)
        mix = targets.solve(plan, lagrangian.threshold, slack * contract.unit_money).components
    for each in mix:
        yield each.share, [*each.early[..., None], *recourse.late_purchases(plan, each.lagrangian, each.early)]


def outcomes_of(contract: Contract, scenarios: Scenarios, plan: Plan, purchases: Purchases) -> Outcomes:
    """The profit formula, with true deliveries up · U · min(Q, Y) and true sales min(T, X)."""
    products, suppliers, weights = contract.products, contract.suppliers, scenarios.weights
    delivered = scenarios.deliveries(plan.orders)
    paid = np.dot(suppliers.delivery_cost, delivered)[:, None] + purchases.payment + contract.upfront_cost(plan)
    profits = np.zeros(weights.shape) - paid
    any_short, means = np.zeros(weights.shape, dtype=bool), np.empty((4, len(products)))
    for product, demand in enumerate(scenarios.demand):
        arrived = products.initial_stock[product] + delivered[suppliers.product == product].sum(axis=0)
        stock = arrived[:, None] + purchases.units[product]
        sold = np.minimum(stock, demand)
        short, left = demand - sold, stock - sold
        profits += products.price[product] * sold + products.salvage[product] * left - products.penalty[product] * short
        any_short |= (is_short := short > SHORT_BY * products.mean_demand[product])
        means[:, product] = [np.vdot(weights, amounts) for amounts in (sold, short, left, is_short)]
    sold, short, left, stockout = means
    figures = Figures(
        float(np.vdot(weights, profits)),
        sold,
        short,
        left,
        stockout,
        float(np.vdot(weights, any_short)),
        delivered @ scenarios.node_weights,
        purchases.mean,
    )
    return Outcomes(profits.ravel(), weights.ravel(), figures)


def value(contract: Contract, samples: Iterable[Scenarios], plan: Plan, lagrangians: Lagrangians) -> Valuation:
    return summarise(
        contract,
        [
            outcomes_of(contract, sample, plan, best_purchases(contract, sample, plan, lagrangians))
            for sample in samples
        ],
    )


def summarise(contract: Contract, samples: Sequence[Outcomes]) -> Valuation:
    """The samples share one threshold between bad and good outcomes: that of them all together."""
    tail = 1 - contract.cvar_level
    threshold = _quantile(
        np.concatenate([each.profits for each in samples]),
        np.concatenate([each.weights for each in samples]),
        tail,
    )
    profits = np.array([each.figures.profit for each in samples])
    cvars = np.array([threshold - each.weights @ np.maximum(threshold - each.profits, 0) / tail for each in samples])
    means = (np.mean(column, axis=0) for column in zip(*(vars(each.figures).values() for each in samples), strict=True))
    objectives = (1 - contract.cvar_weight) * profits + contract.cvar_weight * cvars
    count = sum(int(np.count_nonzero(each.weights)) for each in samples)
    return Valuation(objectives, profits, float(cvars.mean()), threshold, Figures(*means), count)


def _quantile(values: Floats, weights: Floats, share: float) -> float:
    """The weighted quantile. Sorting is the cost, so a rough look first finds the values worth sorting."""
    weights = weights / weights.sum()
    rough = np.quantile(values[::61], min(2 * share, 1), weights=weights[::61] + 1e-300, method="inverted_cdf")
    if weights[low := values <= rough].sum() >= share:
        values, weights = values[low], weights[low]
    order = values.argsort()
    return float(values[order[min(int(np.searchsorted(weights[order].cumsum(), share)), len(order) - 1)]])
