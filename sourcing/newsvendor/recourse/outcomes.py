"""A plan's outcome in each scenario: its purchases, put through the profit formula."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import chain
from itertools import product as cartesian

import numpy as np

from sourcing.core.arrays import Flags, Floats
from sourcing.newsvendor.model.contract import Contract, Plan
from sourcing.newsvendor.model.figures import SHORT_BY, Figures
from sourcing.newsvendor.model.scenarios import Scenarios
from sourcing.newsvendor.recourse.equivalent import exact_purchases, is_few
from sourcing.newsvendor.recourse.last_stage import Lagrangian, Lagrangians
from sourcing.newsvendor.recourse.profits import Profits
from sourcing.newsvendor.recourse.purchases import Recourse
from sourcing.newsvendor.recourse.targets import Component, Targets
from sourcing.newsvendor.reductions.offers import Offers

# Searches for purchases stop within these shares of the contract's money: listed, sampled, and for several products.
_EXACT_SLACK, _SAMPLED_SLACK, _JOINT_SLACK = 1e-14, 1e-8, 1e-6
# Products within this factor of each other share one slack, and none gets less than the second figure.
_SIZES_ALIKE, _LEAST_SLACK = 100, 1e-10
# The slack is at most the first share of a stockout's chance. Above the second, a product is hidden from the search.
_OF_RAREST, _UNSEEN = 1e-3, 1e-2
# Under `cvar_weight` = 1 good outcomes keep this weight, well above that slack, so that they too buy well.
_EXACT_WEIGHT, _SAMPLED_WEIGHT = 1e-6, 1e-4
# A product's part of what a backup sells is known only to this share of the whole, so less is no shortage.
_ROUNDING = 1e-13


@dataclass(frozen=True)
class Purchases:
    """`units[i, node, draw]` are bought for `payment[node, draw]`.

    Of these, `sold_by[b]` come from each backup and `spot[i]` from the spot market.
    """

    units: Floats
    payment: Floats
    sold_by: Floats
    spot: Floats

    @classmethod
    def none(cls, contract: Contract, scenarios: Scenarios) -> "Purchases":
        has_spot, count = bool(contract.products.spot_limit.any()), len(contract.products)
        shape = (scenarios.nodes, scenarios.draws if has_spot or not contract.backups.early.all() else 1)
        return cls(*(np.zeros((*rows, *shape)) for rows in ([count], [], [len(contract.backups)], [count * has_spot])))

    def add(self, contract: Contract, backup: int, product: int, amounts: Floats) -> None:
        """`amounts[node, draw]` has a single column for a purchase before demand."""
        if np.isfinite(cost := contract.backups.exercise_cost[backup, product]):
            self.units[product] += amounts
            self.payment[...] += cost * amounts
            self.sold_by[backup] += amounts

    def add_spot(self, contract: Contract, scenarios: Scenarios, product: int, amounts: Floats) -> None:
        if scenarios.spot is not None and contract.products.spot_limit[product]:
            self.units[product] += amounts
            self.payment[...] += np.maximum(scenarios.spot[product], contract.products.spot_floor[product]) * amounts
            self.spot[product] += amounts


@dataclass(frozen=True)
class Outcomes:
    """Each scenario's profit and probability, and the means."""

    profits: Profits
    figures: Figures
    scenarios: int
    chance_of_loss: float


def plain_lagrangians(contract: Contract) -> Lagrangians:
    """Buy for expected profit alone."""
    return [(part, Lagrangian(0, np.zeros(len(part.products)))) for part in contract.parts()]


def best_purchases(contract: Contract, scenarios: Scenarios, plan: Plan, lagrangians: Lagrangians) -> list[Purchases]:
    """The purchases in the scenarios, and then in their training set if they have one.

    Each part keeps its risk threshold, and finds anew the multipliers that meet its fill rates.
    """
    purchases = [Purchases.none(contract, each) for each in scenarios.with_training()]
    for part, lagrangian in lagrangians:
        if not (plan.reservations[part.backups].any() or contract.products.spot_limit[part.products].any()):
            continue
        own = contract.only(part)
        offers = Offers.of(own)
        pairs = list(cartesian(part.backups[offers.backup[np.argsort(~offers.early, kind="stable")]], part.products))
        for index, share, amounts, spot in _mixed_purchases(own, scenarios.only(part), plan.only(part), lagrangian):
            for (backup, product), amount in zip(pairs, chain(*amounts), strict=True):
                purchases[index].add(contract, backup, product, amount * share)
            for product, amount in zip(part.products, spot, strict=False):
                purchases[index].add_spot(contract, scenarios.with_training()[index], product, amount * share)
    return purchases


def _mixed_purchases(
    contract: Contract, scenarios: Scenarios, plan: Plan, lagrangian: Lagrangian
) -> Iterator[tuple[int, float, list[Floats], Floats]]:
    """For each set of draws: shares, each with the purchases from the early offers and the late, and on the spot."""
    least_weight, slack = (
        (_EXACT_WEIGHT, _EXACT_SLACK) if scenarios.exact else (_SAMPLED_WEIGHT, _sampled_slack(contract))
    )
    recourses = [Recourse(contract, each, least_weight) for each in scenarios.with_training()]
    training = recourses[-1]
    mixture: Sequence[Component] = [Component(1, lagrangian, training.no_early)]
    # The program buys for one set of draws, but a backtest chooses on a forecast and then meets the true demand.
    has_program = not scenarios.training and is_few([(contract, scenarios)])
    is_searched = contract.searches or contract.has_fill_rates
    if is_searched and has_program and (exact := exact_purchases(training, plan, lagrangian.multipliers)):
        yield 0, 1, *exact
        return
    if training.buys_early or contract.has_fill_rates:
        (targets := Targets(training)).start_near(lagrangian.multipliers)
        mixture = targets.solve(plan, lagrangian.threshold, slack * contract.unit_money).components
    if _settles_by_slope(contract, scenarios) and (is_unseen := _hidden_by(slack, contract)).any():
        [found] = mixture
        mixture = [replace(found, early=training.settled_by_slope(plan, found.lagrangian, found.early, is_unseen))]
    for (index, recourse), each in cartesian(enumerate(recourses), mixture):
        late, spot = recourse.late_purchases(plan, each.lagrangian, each.early)
        yield index, each.share, [*each.early[..., None], *late], spot


def _sampled_slack(contract: Contract) -> float:
    """A small product's purchases are to be as good, on its own scale, as a large one's, and so are its stockouts."""
    usual = _SAMPLED_SLACK if len(contract.products) == 1 else _JOINT_SLACK * contract.smallest_share(_SIZES_ALIKE)
    return max(min(usual, _OF_RAREST * float(_stockout_rarity(contract).min())), _LEAST_SLACK)


def _hidden_by(slack: float, contract: Contract) -> Flags:
    at_stake = _stockout_rarity(contract) * contract.unit_price * contract.unit_quantity
    return _UNSEEN * at_stake < slack * contract.unit_money


def _stockout_rarity(contract: Contract) -> Floats:
    """Under a vast penalty, a stockout is about as rare as a price is small beside it."""
    return contract.unit_price / np.maximum(contract.products.worth, contract.unit_price)


def _settles_by_slope(contract: Contract, scenarios: Scenarios) -> bool:
    return contract.searches and not (scenarios.exact or contract.has_fill_rates)


def sales(contract: Contract, scenarios: Scenarios, plan: Plan, purchases: Purchases) -> Iterator[tuple[Floats, ...]]:
    """For each product, by node and draw: the units sold, short and left over."""
    delivered = scenarios.deliveries(plan.orders)
    for product, demand in enumerate(scenarios.demand):
        arrived = contract.products.initial_stock[product] + delivered[contract.lines.product == product].sum(axis=0)
        stock = arrived[:, None] + purchases.units[product]
        sold = np.minimum(stock, demand)
        yield sold, demand - sold, stock - sold


def outcomes_of(contract: Contract, scenarios: Scenarios, plan: Plan, purchases: Purchases) -> Outcomes:
    """The profit formula, from the terms as written: true deliveries up · U · min(Q, Y), and true sales min(T, X)."""
    products, backups, weights = contract.products, contract.backups, scenarios.weights
    delivered = scenarios.deliveries(plan.orders)
    paid = (
        scenarios.payments(contract, plan.orders, delivered)[:, None] + purchases.payment + contract.upfront_cost(plan)
    )
    for backup in np.flatnonzero(backups.min_take):
        untaken = backups.min_take[backup] * plan.reservations[backup] - purchases.sold_by[backup]
        paid += backups.forfeit[backup] * np.maximum(untaken, 0)
    profits = np.zeros(weights.shape) - paid
    any_short, means = np.zeros(weights.shape, dtype=bool), np.empty((4, len(products)))
    # A search on a sample settles each product's purchase apart, so those carry no rounding from the others.
    most_sold = np.where(backups.early & _settles_by_slope(contract, scenarios), 0, purchases.sold_by.max(axis=(1, 2)))
    for product, (sold, short, left) in enumerate(sales(contract, scenarios, plan, purchases)):
        profits += (
            products.price[product] * sold
            + _salvaged(contract, product, left, delivered)
            - products.penalty[product] * short
        )
        shared = most_sold @ np.isfinite(backups.exercise_cost[:, product])
        any_short |= (is_short := short > max(SHORT_BY * products.mean_demand[product], _ROUNDING * shared))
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
        spot=np.tensordot(purchases.spot, by_purchase) if len(purchases.spot) else np.zeros(len(products)),
        spend=float(np.vdot(paid, by_purchase)),
    )
    distribution = Profits(profits.ravel(), weights.ravel())
    return Outcomes(distribution, figures, scenarios.count, distribution.chance_of_loss)


def _salvaged(contract: Contract, product: int, leftover: Floats, delivered: Floats) -> Floats:
    """What leftovers earn, from the best outlet down."""
    lines, earned = contract.lines, 0.0
    outlets = [(value, width) for width, value in contract.products.outlets[product]]
    for line in contract.returnable[lines.product[contract.returnable] == product]:
        outlets.append((lines.buyback_price[line], lines.buyback_share[line] * delivered[line][:, None]))
    for value, width in sorted(outlets, key=lambda outlet: -outlet[0]):
        taken = np.minimum(leftover, width)
        earned, leftover = earned + value * taken, leftover - taken
    return earned + contract.products.salvage[product] * leftover
