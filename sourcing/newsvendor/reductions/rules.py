"""The rules on a plan as rows of the first stage: tiers, minimums, packs, totals, shares, the budget and targets."""

import math
from collections.abc import Sequence
from dataclasses import replace
from itertools import pairwise

import numpy as np

from sourcing.core.arrays import Floats
from sourcing.newsvendor.model.contract import Contract, Part
from sourcing.newsvendor.model.ranges import Box, in_steps, typical_quantities
from sourcing.newsvendor.model.scenarios import Scenarios
from sourcing.newsvendor.model.tables import IN_STOCK_SLACK
from sourcing.newsvendor.reductions.first_stage import SHARED, Builder, FirstStage, Sum
from sourcing.newsvendor.reductions.in_stock import InStock
from sourcing.newsvendor.reductions.tiers import Tiers


def first_stage(tiers: Tiers, scenarios: Sequence[Scenarios], box: Box) -> FirstStage:
    """Its sources are those of the core contract. The `box` and the `scenarios` are those of the written one.

    In the box, an order with price breaks must start from 0, or else be held at one size.
    """
    rules = _Rules(tiers, box)
    rules.add_suppliers()
    rules.add_shares()
    rules.add_budget()
    for part, own in zip(tiers.written.parts(), scenarios, strict=True):
        for position, product in enumerate(part.products.tolist()):
            if math.isfinite(tiers.written.products.stockout_allowance[product]):
                rules.add_in_stock(part, position, own)
    return rules.builder.finished()


def with_orders_fixed(contract: Contract, box: Box) -> FirstStage:
    """The orders' own rules no longer bear, and what they cost up front is a constant."""
    builder, count, lines = Builder(), len(contract.lines), contract.lines
    plan, steps = contract.plan(box.low * (np.arange(len(box.low)) < count)), contract.steps * (box.low < box.high)
    _add_sources(builder, contract, box, steps, np.zeros(len(steps)))
    if math.isfinite(contract.budget) and (box.low < box.high).any():
        ordered = replace(contract, lines=replace(lines, paid_on_order=np.ones(count, dtype=bool))).upfront_cost(plan)
        builder.at_most(dict(enumerate(contract.backups.commitment, count)), max(contract.budget - ordered, 0))
    return builder.finished(contract.upfront_cost(plan) - float(lines.order_cost @ plan.orders))


def _add_sources(builder: Builder, contract: Contract, box: Box, steps: Floats, least: Floats) -> None:
    typical, serves = typical_quantities(contract), np.isfinite(contract.usable_cost)
    units = np.where(
        contract.pays_as_salvage, box.high, np.minimum(np.max([typical, least, box.low], axis=0), box.high)
    )
    products = np.append(contract.lines.product, np.where(serves.sum(axis=1) > 1, SHARED, serves.argmax(axis=1)))
    costs = np.append(contract.lines.order_cost, contract.backups.commitment)
    for source, unit in enumerate(np.where(units > 0, units, typical)):
        builder.variable(
            products[source], box.low[source], box.high[source], unit, cost=costs[source], step=steps[source]
        )


class _Rules:
    """`orders[j]` is the sum that makes up a line's order, and `used[j]` the switches that are on if it has one."""

    def __init__(self, tiers: Tiers, box: Box) -> None:
        self.builder, self._tiers, self._contract = Builder(), tiers, tiers.written
        lines, count, padding = tiers.core.lines, len(tiers.written.lines), np.zeros(len(tiers.written.backups))
        most, steps = box.high[tiers.line], lines.step * ~tiers.is_slice
        high = np.where(
            tiers.is_slice, np.clip(most - tiers.starts, 0, tiers.ends - tiers.starts), np.minimum(most, tiers.ends)
        )
        least = in_steps(np.where(tiers.is_slice, 0, np.maximum(tiers.starts, lines.min_order)), steps, up=True)
        high = in_steps(high, steps, up=False)
        high = np.where(least <= high * (1 + 1e-13), np.maximum(high, least), 0)
        sources = Box(np.append(tiers.split(box.low), box.low[count:]), np.append(high, box.high[count:]))
        _add_sources(
            self.builder, tiers.core, sources, np.append(steps, tiers.core.backups.step), np.append(least, padding)
        )
        self._typical, self._least, self._high = typical_quantities(self._contract), least, high
        self._orders: list[Sum] = [dict.fromkeys(np.flatnonzero(tiers.line == j).tolist(), 1.0) for j in range(count)]
        self._fixed: dict[int, float] = {}
        self._used = [self._add_line(line) for line in range(count)]

    def _add_line(self, line: int) -> list[int]:
        lines, builder, own = self._contract.lines, self.builder, list(self._orders[line])
        product, is_sliced = lines.product[line], self._tiers.is_slice[own[0]]
        has_shared_switch = lines.shared_fixed_cost[line] + lines.min_total[line] > 0 or math.isfinite(
            self._contract.max_suppliers
        )
        has_switch = lines.fixed_cost[line] + lines.min_order[line] > 0 or has_shared_switch
        if not self._high[own].any():
            return []
        if is_sliced:
            for lower, upper in pairwise(own):
                builder.indicator(upper, switch := builder.switch(product, [upper]), 0)
                builder.indicator(lower, switch, self._tiers.ends[lower] - self._tiers.starts[lower], shuts=False)
            total = builder.total(product, self._orders[line], self._typical[line], step=lines.step[line])
            indicators = [(total, lines.min_order[line])] if has_switch else []
        else:
            indicators = [
                (tier, self._least[tier]) for tier in own if self._high[tier] and (has_switch or len(own) > 1)
            ]
        switches = [builder.switch(product, [source], lines.fixed_cost[line]) for source, _ in indicators]
        for (source, least), switch in zip(indicators, switches, strict=True):
            builder.indicator(source, switch, least)
        self._fixed |= dict.fromkeys(switches, lines.fixed_cost[line])
        if len(switches) > 1:
            builder.choices.append(switches)
            builder.at_most(dict.fromkeys(switches, 1), 1)
        return switches

    def add_suppliers(self) -> None:
        """A supplier's switch stands above those of its lines."""
        lines, builder, counted = self._contract.lines, self.builder, []
        for own in (np.flatnonzero(lines.supplier == supplier).tolist() for supplier in np.unique(lines.supplier)):
            total = {tier: 1.0 for line in own for tier in self._orders[line]}
            fixed_cost, least, most = (
                each[own[0]] for each in (lines.shared_fixed_cost, lines.min_total, lines.max_total)
            )
            if math.isfinite(most):
                builder.at_most(total, most)
            if fixed_cost + least > 0 or (len(own) > 1 and math.isfinite(self._contract.max_suppliers)):
                counted.append(switch := builder.switch(SHARED, total, fixed_cost))
                self._fixed[switch] = fixed_cost
                for line in own:
                    builder.at_most({**dict.fromkeys(self._used[line], 1), switch: -1}, 0)
                if least:
                    builder.at_least({**total, switch: -least}, 0)
            else:
                counted += self._used[own[0]]
        if math.isfinite(self._contract.max_suppliers):
            builder.at_most(dict.fromkeys(counted, 1), self._contract.max_suppliers)

    def add_shares(self) -> None:
        lines = self._contract.lines
        for line in np.flatnonzero(lines.max_share < 1).tolist():
            rivals = np.flatnonzero(lines.product == lines.product[line]).tolist()
            self.builder.at_most(
                {tier: (j == line) - lines.max_share[line] for j in rivals for tier in self._orders[j]}, 0
            )

    def add_budget(self) -> None:
        if math.isfinite(self._contract.budget):
            self.builder.at_most(dict(enumerate(self._tiers.core.budget_use)) | self._fixed, self._contract.budget)

    def add_in_stock(self, part: Part, position: int, scenarios: Scenarios) -> None:
        """For the product at this `position` in the part."""
        contract, lines, builder, product = (
            self._contract,
            self._contract.lines,
            self.builder,
            int(part.products[position]),
        )
        own = np.flatnonzero(lines.product == product).tolist()
        sure = dict.fromkeys(
            (len(self._high) + np.flatnonzero(np.isfinite(contract.usable_cost[:, product]))).tolist(), 1.0
        )
        for line in (line for line in own if not lines.risky[line]):
            sure |= dict.fromkeys(self._made(line), lines.mean_rate[line])
        stock, allowance = contract.products.initial_stock[product], contract.products.stockout_allowance[product]
        if (risky := next((line for line in own if lines.risky[line]), None)) is None:
            builder.at_least(sure, contract.products.required_stock[product] - stock)
            return
        # To branch on the order itself also narrows what its capacity could hold back.
        order, *other_tiers = self._orders[risky]
        if other_tiers:
            order = builder.total(product, self._orders[risky], self._typical[risky], step=lines.step[risky])
        total = builder.total(product, sure, contract.unit_quantity[product], constant=stock)
        stockouts = scenarios.stockouts(contract.products[part.products], position, part.lines.tolist().index(risky))
        builder.in_stock.append(InStock(order, total, stockouts, allowance + IN_STOCK_SLACK))

    def _made(self, line: int) -> Sum:
        """The lesser of the order and a constant capacity, or less if that would do."""
        lines = self._contract.lines
        if not lines.capacitated[line]:
            return self._orders[line]
        return {self.builder.capped(lines.product[line], self._orders[line], lines.top[line], self._typical[line]): 1}
