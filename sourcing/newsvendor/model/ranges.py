"""How large each order and reservation can usefully be, and how large it typically is."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import partial
from typing import Self

import numpy as np

from sourcing.core.arrays import Flags, Floats, Integers
from sourcing.newsvendor.model.contract import Contract
from sourcing.newsvendor.model.figures import gathered
from sourcing.newsvendor.model.scenarios import Scenarios
from sourcing.newsvendor.model.tables import IN_STOCK_SLACK, Products

# HiGHS cannot hold figures further apart: a quantity over its typical size, and a cost over all that is at stake.
_WIDEST, _PROHIBITIVE = 1e7, 1e9
# Packs may make the orders of a product this many times what could be sold, at most.
_MOST_ROOM = 1e3
# A share or a pack is read as a fraction with no larger denominator. All subsets of so many shares are tried.
_FINEST, _MOST_SUBSETS = 10**6, 12
# A quantity is known to about the first share of itself, which shows in a product that is smaller by the second factor.
_ROUNDING, _FAR_LARGER = 1e-13, 1e4
_LAST_DIGIT = 1e-15
# A larger order is of no help if it spares less sure stock than this share of mean demand.
_NO_HELP = 1e-6


@dataclass(frozen=True)
class Box:
    """Bounds on some variables, which begin with the sources' quantities."""

    low: Floats
    high: Floats

    @classmethod
    def up_to(cls, high: Floats) -> Self:
        return cls(np.zeros(len(high)), high)

    @classmethod
    def at(cls, quantities: Floats) -> Self:
        return cls(quantities, quantities)

    def __getitem__(self, chosen: Integers) -> Self:
        return replace(self, low=self.low[chosen], high=self.high[chosen])

    @property
    def is_empty(self) -> bool:
        return bool((self.low > self.high).any())

    def narrowed(self, variables: int | Integers | Flags, low: Floats | float, high: Floats | float) -> Self:
        box = replace(self, low=self.low.copy(), high=self.high.copy())
        box.low[variables], box.high[variables] = (
            np.maximum(low, self.low[variables]),
            np.minimum(high, self.high[variables]),
        )
        return box


def typical_quantities(contract: Contract) -> Floats:
    lines, unit = contract.lines, contract.unit_quantity
    orders = unit[lines.product] / np.where(lines.mean_rate > 0, lines.mean_rate, 1)
    served = np.isfinite(contract.usable_cost) @ unit / np.sqrt(np.isfinite(contract.usable_cost).sum(axis=1).clip(1))
    return np.concatenate([orders, np.where(served > 0, served, unit.max())])


def useful_limits(contract: Contract, scenarios: Sequence[Scenarios]) -> Floats:
    """Finite limits that cut off no better plan, given the scenarios of each of the contract's parts.

    An order may have to pass what could be sold: to reach a break or a minimum, to fill a pack, or to make room
    under another supplier's share.
    """
    parts, lines, typical = contract.parts(), contract.lines, typical_quantities(contract)
    covering = [_covering(contract.only(part), own) for part, own in zip(parts, scenarios, strict=True)]
    limits = gathered([contract.sources(part) for part in parts], covering)
    allowed = in_steps(np.where(_prohibitive(contract, typical), 0, contract.stated_limits), contract.steps, up=False)
    orders, last_break = limits[: len(lines)], np.array([each.starts[-1] for each in lines.prices])
    orders[:] = np.minimum(
        np.max([orders, last_break, lines.min_order, lines.min_total], axis=0), allowed[: len(lines)]
    )
    for product in np.unique(lines.product[lines.max_share < 1]):
        own = np.flatnonzero((lines.product == product) & (lines.max_share > 0))
        in_all = (in_steps(orders[own], lines.step[own], up=True) / lines.max_share[own]).max()
        if lines.step[own].any():
            in_all = 2 * in_all + min(_room_for_packs(lines.max_share[own], lines.step[own]), _MOST_ROOM * in_all)
        orders[own] = np.maximum(orders[own], lines.max_share[own] * in_all)
    limits = np.minimum(in_steps(limits, contract.steps, up=True), allowed)
    limits[: len(lines)] *= (limits[: len(lines)] * (1 + 1e-14) >= lines.min_order) & (lines.max_share > 0)
    return limits


def in_steps(quantities: Floats, steps: Floats, *, up: bool) -> Floats:
    """Rounded to a whole number of each step that is not 0. A quantity that is all but whole stays where it is."""
    counts = np.divide(quantities, steps, out=np.zeros(len(steps)), where=steps > 0)
    whole = np.ceil(counts * (1 - 1e-13)) if up else np.floor(counts * (1 + 1e-13))
    return np.where(steps > 0, whole * steps + 0.0, quantities)


def nearest_steps(quantities: Floats, steps: Floats) -> Floats:
    return in_steps(quantities + steps / 2, steps, up=False)


def tidied(contract: Contract, quantities: Floats) -> Floats:
    """Shed the solver's rounding error, so that an order of 23 reads as 23. Any other digit may matter.

    Beside a far smaller product, that error must not fall short: it would leave that one out of stock.
    """
    short = np.array([float(f"{each:.10g}") for each in quantities])
    far_larger = _FAR_LARGER * contract.unit_quantity.min()
    is_far_larger = (np.maximum(quantities, typical_quantities(contract)) > far_larger) & (contract.steps == 0)
    # A small quantity may be the difference of two large ones.
    error = np.maximum(_ROUNDING * quantities, _LAST_DIGIT * quantities.max(initial=0) * (quantities > 0))
    return np.where(np.abs(short - quantities) <= 1e-12 * quantities, short, quantities + error * is_far_larger)


def _room_for_packs(shares: Floats, steps: Floats) -> float:
    """How much larger a total may have to be, before it can be split into whole packs within the shares.

    Shares with something to spare can absorb a pack each. Those that sum to just 1 need a common multiple.
    """
    parts, packs = ([Fraction(each).limit_denominator(_FINEST) for each in values] for values in (shares, steps))
    multiple = math.lcm(*(each.denominator for each in parts)) * math.lcm(*(each.numerator or 1 for each in packs))
    sums = {Fraction(0)}
    for part in parts[:_MOST_SUBSETS]:
        sums |= {each + part for each in sums if each < 1}
    if len(parts) > _MOST_SUBSETS or 1 in sums:
        return float(min(multiple, 1e300))
    return float(min(multiple, steps.sum() / min((each - 1 for each in sums if each > 1), default=1)))


def _covering(contract: Contract, scenarios: Scenarios) -> Floats:
    """Beyond these, every scenario's demand is covered and every outlet is full."""
    products, lines, typical = contract.products, contract.lines, typical_quantities(contract)
    short = (
        np.maximum(scenarios.demand - products.initial_stock[:, None, None], 0)
        + _outlets(contract, scenarios)[:, None, None]
    )
    wanted = np.where(np.isfinite(products.stockout_allowance), products.required_stock - products.initial_stock, 0)
    for product, stockouts in (by_quadrature := scenarios.by_quadrature(products)).items():
        # Quadrature may put that quantile a trace higher.
        alone = stockouts.needed(0, products.stockout_allowance[product])
        wanted[product] = max(wanted[product], alone - products.initial_stock[product])
    short = np.maximum(short, np.nan_to_num(wanted, posinf=0)[:, None, None])
    peak = short.max(axis=2)[lines.product]
    covering = np.divide(peak, scenarios.rate, out=np.zeros(scenarios.rate.shape), where=scenarios.rate > 0)
    serves = np.isfinite(contract.usable_cost).astype(float)
    # Before demand, each product may need its own peak at once.
    late, early = np.tensordot(serves, short, 1).max(axis=(1, 2)), (serves @ short.max(axis=2)).max(axis=1)
    needed = np.concatenate([covering.max(axis=1), np.where(contract.backups.early.any(), early, late)])
    # Where only the forfeited share of a reservation is worth taking, it must be that much larger.
    needed[len(lines) :] /= np.where(contract.backups.min_take > 0, contract.backups.min_take, 1)
    for line in np.flatnonzero(lines.risky & np.isin(lines.product, list(by_quadrature))):
        needed[line] = _enough_for_the_target(products, lines.product[line], needed[line], typical[line])
    needed = np.where(contract.pays_as_salvage, np.inf, np.minimum(needed, _WIDEST * typical))
    needed[: len(lines)] = np.minimum(needed[: len(lines)], scenarios.capacity.max(axis=1))
    return np.maximum(needed, _covering(contract, scenarios.worst_case)) if scenarios.worst_case else needed


def _enough_for_the_target(products: Products, product: int, order: float, typical: float) -> float:
    """An in-stock target may call for a larger order than any sample does. This meets it, or no more would help."""
    needed = partial(
        products.stockouts[product].needed, allowance=products.stockout_allowance[product] + IN_STOCK_SLACK
    )
    least = max(needed(_WIDEST * typical) + _NO_HELP * products.mean_demand[product], products.initial_stock[product])
    order = max(order, typical)
    while order < _WIDEST * typical and needed(order) > least:
        order *= 4
    return order


def _outlets(contract: Contract, scenarios: Scenarios) -> Floats:
    """The most of each product's leftovers that could earn more than the last salvage value."""
    products, lines = contract.products, contract.lines
    room = np.array([each[:, 0].sum() for each in products.outlets])
    for product in np.unique(lines.product[contract.returnable]):
        own = contract.returnable[lines.product[contract.returnable] == product]
        peak, share = scenarios.demand[product].max(), lines.buyback_share[own]
        # Of a delivery D the share s may be returned, so D is wanted up to the rest over 1 - s.
        room[product] = (peak + room[product]) / (1 - share.max(initial=0, where=share < 1)) - peak
    return room


def _prohibitive(contract: Contract, typical: Floats) -> Flags:
    """Sources priced out of all proportion, whose figures would only upset the solver."""
    lines = contract.lines
    cost = contract.budget_use * typical
    cost[: len(lines)] += lines.fixed_cost + lines.min_order * (
        lines.last_price - contract.products.salvage[lines.product]
    )
    at_stake = contract.unit_money + contract.products.penalty @ contract.products.mean_demand
    return (
        (cost > _PROHIBITIVE * at_stake)
        & ~contract.pays_as_salvage
        & np.append(~lines.tiered, np.ones(len(contract.backups), dtype=bool))
    )
