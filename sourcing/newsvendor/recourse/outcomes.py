"""A plan's outcome in each scenario: its purchases, put through the profit formula."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import chain
from itertools import product as cartesian

import numpy as np

from sourcing.core.arrays import Floats
from sourcing.newsvendor.model.contract import Contract, Plan
from sourcing.newsvendor.model.figures import Figures
from sourcing.newsvendor.model.scenarios import Scenarios
from sourcing.newsvendor.recourse.last_stage import Lagrangian, Lagrangians
from sourcing.newsvendor.recourse.profits import Profits
from sourcing.newsvendor.recourse.purchases import Recourse
from sourcing.newsvendor.recourse.targets import Component, Targets

SHORT_BY = 1e-8
"""A product is out of stock if it is short by more than this share of its mean demand."""

# Searches for purchases stop within these shares of the contract's money: listed, sampled, and for several products.
_EXACT_SLACK, _SAMPLED_SLACK, _JOINT_SLACK = 1e-14, 1e-8, 1e-6
# Under `cvar_weight` = 1 good outcomes keep this weight, well above that slack, so that they too buy well.
_EXACT_WEIGHT, _SAMPLED_WEIGHT = 1e-6, 1e-4


@dataclass(frozen=True)
class Purchases:
    """`units[i, node, draw]` are bought for `payment[node, draw]`; `sold_by[b, node, draw]` from each backup."""

    units: Floats
    payment: Floats
    sold_by: Floats

    @classmethod
    def none(cls, contract: Contract, scenarios: Scenarios) -> "Purchases":
        late = len(contract.backups) > 0 and not contract.backups.early.all()
        shape = (scenarios.nodes, scenarios.draws if late else 1)
        return cls(
            np.zeros((len(contract.products), *shape)), np.zeros(shape), np.zeros((len(contract.backups), *shape))
        )

    def add(self, contract: Contract, backup: int, product: int, amounts: Floats) -> None:
        """`amounts[node, draw]` has a single column for a purchase before demand."""
        if np.isfinite(cost := contract.backups.exercise_cost[backup, product]):
            self.units[product] += amounts
            self.payment[...] += cost * amounts
            self.sold_by[backup] += amounts


@dataclass(frozen=True)
class Outcomes:
    """Each scenario's profit and probability, and the means."""

    profits: Profits
    figures: Figures
    scenarios: int


def plain_lagrangians(contract: Contract) -> Lagrangians:
    """Buy for expected profit alone."""
    return [(part, Lagrangian(0, np.zeros(len(part.products)))) for part in contract.parts()]


def best_purchases(contract: Contract, scenarios: Scenarios, plan: Plan, lagrangians: Lagrangians) -> list[Purchases]:
    """The purchases in the scenarios, and then in their training set if they have one.

    Each part keeps its risk threshold, and finds anew the multipliers that meet its fill rates.
    """
    purchases = [Purchases.none(contract, each) for each in scenarios.with_training()]
    for part, lagrangian in lagrangians:
        if plan.reservations[part.backups].any():
            early = contract.backups.early[part.backups]
            pairs = list(cartesian([*part.backups[early], *part.backups[~early]], part.products))
            mixed = _mixed_purchases(contract.only(part), scenarios.only(part), plan.only(part), lagrangian)
            for index, share, amounts in mixed:
                for (backup, product), amount in zip(pairs, chain(*amounts), strict=True):
                    purchases[index].add(contract, backup, product, amount * share)
    return purchases


def _mixed_purchases(
    contract: Contract, scenarios: Scenarios, plan: Plan, lagrangian: Lagrangian
) -> Iterator[tuple[int, float, list[Floats]]]:
    """For each set of draws: shares, each with the purchases from the early backups and then from the late ones."""
    sampled_slack = _SAMPLED_SLACK if len(contract.products) == 1 else _JOINT_SLACK
    least_weight, slack = (_EXACT_WEIGHT, _EXACT_SLACK) if scenarios.exact else (_SAMPLED_WEIGHT, sampled_slack)
    recourses = [Recourse(contract, each, least_weight) for each in scenarios.with_training()]
    training = recourses[-1]
    mixture: Sequence[Component] = [Component(1, lagrangian, training.no_early)]
    if training.buys_early or contract.has_targets:
        (targets := Targets(training)).start_near(lagrangian.multipliers)
        mixture = targets.solve(plan, lagrangian.threshold, slack * contract.unit_money).components
    for (index, recourse), each in cartesian(enumerate(recourses), mixture):
        yield index, each.share, [*each.early[..., None], *recourse.late_purchases(plan, each.lagrangian, each.early)]


def sales(contract: Contract, scenarios: Scenarios, plan: Plan, purchases: Purchases) -> Iterator[tuple[Floats, ...]]:
    """For each product, by node and draw: the units sold, short and left over."""
    delivered = scenarios.deliveries(plan.orders)
    for product, demand in enumerate(scenarios.demand):
        arrived = contract.products.initial_stock[product] + delivered[contract.suppliers.product == product].sum(
            axis=0
        )
        stock = arrived[:, None] + purchases.units[product]
        sold = np.minimum(stock, demand)
        yield sold, demand - sold, stock - sold


def outcomes_of(contract: Contract, scenarios: Scenarios, plan: Plan, purchases: Purchases) -> Outcomes:
    """The profit formula, with true deliveries up · U · min(Q, Y) and true sales min(T, X)."""
    products, weights = contract.products, scenarios.weights
    delivered = scenarios.deliveries(plan.orders)
    paid = (
        np.dot(contract.suppliers.delivery_cost, delivered)[:, None] + purchases.payment + contract.upfront_cost(plan)
    )
    profits = np.zeros(weights.shape) - paid
    any_short, means = np.zeros(weights.shape, dtype=bool), np.empty((4, len(products)))
    for product, (sold, short, left) in enumerate(sales(contract, scenarios, plan, purchases)):
        profits += products.price[product] * sold + products.salvage[product] * left - products.penalty[product] * short
        any_short |= (is_short := short > SHORT_BY * products.mean_demand[product])
        means[:, product] = [np.vdot(weights, amounts) for amounts in (sold, short, left, is_short)]
    by_purchase = weights if purchases.payment.shape == weights.shape else scenarios.node_weights[:, None]
    figures = Figures(
        profit=float(np.vdot(weights, profits)),
        sold=means[0],
        shortage=means[1],
        leftover=means[2],
        stockout=means[3],
        any_stockout=float(np.vdot(weights, any_short)),
        delivered=delivered @ scenarios.node_weights,
        bought=np.tensordot(purchases.sold_by, by_purchase),
    )
    return Outcomes(Profits(profits.ravel(), weights.ravel()), figures, scenarios.count)
