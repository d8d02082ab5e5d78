"""Where the plans on a chart break a limit, as one or two quantities move and the others stay."""

import math
from collections.abc import Iterator, Sequence

import numpy as np

from sourcing.core.arrays import Floats
from sourcing.newsvendor.model.contract import Contract, Plan
from sourcing.newsvendor.model.figures import SHORT_BY
from sourcing.newsvendor.model.prices import ON_THE_MARK
from sourcing.newsvendor.model.scenarios import Scenarios
from sourcing.newsvendor.showing.changes import line_name
from sourcing.present.charts import Limit
from sourcing.present.numerals import in_full, money, percent

# Points along an axis: for a rule on the plan, and for a target, which takes a pass over the scenarios at each.
_FINE, _COARSE = 241, 25

Excess = tuple[str, Floats]
"""A limit's name, and an amount that is positive wherever it is broken."""


def limits_in_view(
    contract: Contract, plan: Plan, tops: dict[int, float], samples: Sequence[Scenarios | None]
) -> list[Limit]:
    """Those that cut off some of the plans in which each source of `tops` runs from 0 to its top.

    `samples` has the scenarios of each part that holds such a source.
    """
    rules, targets = (
        Plans(contract, plan, tops, _FINE),
        Plans(contract, plan, tops, _COARSE if len(tops) > 1 else _FINE),
    )
    return [
        Limit(name, plans.axes, np.broadcast_to(excess, plans.shape))
        for plans, found in ((rules, rules.rules()), (targets, targets.targets(samples)))
        for name, excess in found
        if np.max(excess) > 0
    ]


class Plans:
    """A grid of plans. Each quantity is an array that broadcasts over it."""

    def __init__(self, contract: Contract, plan: Plan, tops: dict[int, float], count: int) -> None:
        self._contract, self._moving = contract, list(tops)
        self.axes, self.shape = [np.linspace(0, top, count) for top in tops.values()], (count,) * len(tops)
        self._quantities = [np.array(quantity) for quantity in plan.quantities]
        for source, axis in zip(tops, np.meshgrid(*self.axes, indexing="ij", sparse=True), strict=True):
            self._quantities[source] = axis
        self._lines = [source for source in tops if source < len(contract.lines)]

    def rules(self) -> Iterator[Excess]:
        contract, lines, quantities = self._contract, self._contract.lines, self._quantities
        totals = {name: self._sum(np.flatnonzero(lines.names == name).tolist()) for name in dict.fromkeys(lines.names)}
        if math.isfinite(contract.budget):
            yield f"budget of {money(contract.budget)}", _above(self._committed(totals), contract.budget)
        if math.isfinite(most := contract.max_suppliers):
            yield f"limit of {most:g} on suppliers", _above(np.array(sum(each > 0 for each in totals.values())), most)
        for line in self._lines:
            yield from _sizes(line_name(contract, line), quantities[line], lines.min_order[line], lines.max_order[line])
        for name, line in {lines.names[line]: line for line in self._lines}.items():
            yield from _sizes(f"{name} in all", totals[name], lines.min_total[line], lines.max_total[line])
        for line in np.flatnonzero(np.isin(lines.product, lines.product[self._lines]) & (lines.max_share < 1)).tolist():
            share, orders = (
                lines.max_share[line],
                self._sum(np.flatnonzero(lines.product == lines.product[line]).tolist()),
            )
            yield f"share of {percent(share)} for {line_name(contract, line)}", _above(quantities[line], share * orders)
        for source in set(self._moving) - set(self._lines):
            backup = contract.backups[source - len(lines)]
            if math.isfinite(most := float(backup.max_reservation)):
                yield f"most of {in_full(most)} at {backup.names}", _above(quantities[source], most)

    def targets(self, samples: Sequence[Scenarios | None]) -> Iterator[Excess]:
        """A plan is beyond a target if it misses it even with all that the backups and the spot market could add."""
        contract, products = self._contract, self._contract.products
        for part, scenarios in zip(contract.parts(), samples, strict=True):
            for position, product in enumerate(part.products.tolist()):
                item, lines = products[product], np.flatnonzero(contract.lines.product == product).tolist()
                backups = (len(contract.lines) + np.flatnonzero(np.isfinite(contract.usable_cost[:, product]))).tolist()
                is_moved = bool({*lines, *backups} & {*self._moving})
                if scenarios is None or not is_moved or np.isinf([item.allowance, item.stockout_allowance]).all():
                    continue
                reach = (item.initial_stock + item.spot_limit + self._sum(backups))[..., None]
                for line, row in zip(lines, np.searchsorted(part.lines, lines), strict=True):
                    made = np.minimum(self._quantities[line][..., None], scenarios.capacity[row])
                    reach = reach + scenarios.rate[row] * made
                yield from self._missed(
                    product, scenarios.demand[position] - reach[..., None], scenarios.weights, reach
                )

    def _missed(self, product: int, short: Floats, weights: Floats, reach: Floats) -> Iterator[Excess]:
        item, lines = self._contract.products[product], self._contract.lines
        slack = SHORT_BY * item.mean_demand
        if np.isfinite(item.allowance):
            name = f"target of {percent(float(1 - item.allowance / item.mean_demand))} of demand met for {item.names}"
            yield name, (np.maximum(short, 0) * weights).sum(axis=(-2, -1)) - item.allowance - slack
        if np.isfinite(item.stockout_allowance):
            name = f"target of {percent(float(1 - item.stockout_allowance))} in stock for {item.names}"
            if lines.risky[lines.product == product].any() or np.isinf(item.required_stock):
                yield name, ((short > slack) * weights).sum(axis=(-2, -1)) - item.stockout_allowance - ON_THE_MARK
            else:
                yield name, item.required_stock - reach[..., 0] - slack

    def _committed(self, totals: dict[str, Floats]) -> Floats:
        lines, backups = self._contract.lines, self._contract.backups
        fixed = dict(zip(lines.names, lines.fixed_cost + lines.shared_fixed_cost, strict=True))
        orders = zip(lines.prices, self._quantities[: len(lines)], strict=True)
        reservations = zip(backups.commitment, self._quantities[len(lines) :], strict=True)
        costs = [np.vectorize(prices.of_order, otypes=[float])(order) for prices, order in orders]
        costs += [cost * reserved for cost, reserved in reservations]
        return np.array(sum(costs) + sum(fixed[name] * (total > 0) for name, total in totals.items()))

    def _sum(self, sources: list[int]) -> Floats:
        return np.array(sum(self._quantities[source] for source in sources), dtype=float)


def _sizes(name: str, quantity: Floats, least: float, most: float) -> Iterator[Excess]:
    if least:
        yield f"minimum of {in_full(least)} from {name}", np.minimum(quantity, _above(np.array(least), quantity))
    if math.isfinite(most):
        yield f"most of {in_full(most)} from {name}", _above(quantity, most)


def _above(value: Floats, bound: Floats | float) -> Floats:
    return value - bound * (1 + ON_THE_MARK)
