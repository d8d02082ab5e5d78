"""Profit around the plan, as its leading order and reservation move and the rest stays."""

from collections.abc import Mapping, Sequence

import numpy as np

from sourcing.core.arrays import Floats
from sourcing.newsvendor.model.contract import Contract, Plan
from sourcing.newsvendor.model.ranges import typical_quantities
from sourcing.newsvendor.model.scenarios import Scenarios
from sourcing.newsvendor.recourse.valuation import value
from sourcing.newsvendor.showing.changes import line_name
from sourcing.newsvendor.showing.limits import limits_in_view
from sourcing.newsvendor.showing.summary import own_objective
from sourcing.newsvendor.solving.solution import Solution
from sourcing.present.charts import Chart, Series, Surface

# Points along an axis: alone, beside another, and where each valuation is slow.
_POINTS, _GRID, _SLOW_GRID = 61, 21, 9
_MANY_PRODUCTS = 8
_MOST_PACKS = 60
# Profit jumps at a break and at a fixed cost, so there is a point this share of the axis to one side.
_BESIDE = 1e-6


def source_label(contract: Contract, source: int) -> str:
    if source < len(contract.lines):
        return f"order from {line_name(contract, source)}"
    return f"reservation at {contract.source_names[source]}"


class Landscape:
    """`samples` has rough scenarios for each part that holds one of the `sources`, and None for the others."""

    def __init__(self, solution: Solution, sources: list[int], samples: Sequence[Scenarios | None]) -> None:
        self._solution, self._sources, self._samples = solution, sources, samples
        self._contract = contract = solution.contract
        untargeted = contract.without_targets()
        self._parts = [
            (part, untargeted.only(part), scenarios, [(part.alone(), lagrangian)])
            for scenarios, (part, lagrangian) in zip(samples, solution.lagrangians, strict=True)
            if scenarios is not None
        ]
        # The other parts, and most of the rough sample's error, are the same for every plan.
        self._rest = own_objective(solution) - self._moving(solution.plan.quantities[sources])
        typical = typical_quantities(contract)
        self._tops = {source: max(2 * solution.plan.quantities[source], typical[source] / 2) for source in sources}

    def chart(self, plans: Mapping[str, Plan]) -> Chart:
        contract, sources = self._contract, self._sources
        goal = "risk-weighted profit" if contract.cvar_weight else "expected profit"
        can_buy = len(contract.backups) > 0 or contract.has_markets
        title = "Profit around the plan" + ", leaving aside what is bought only for a target" * (
            contract.has_fill_rates and can_buy
        )
        limits = limits_in_view(contract, self._solution.plan, self._tops, self._samples)
        labels = [source_label(contract, source) for source in sources]
        if len(sources) == 1:
            x = self._axis(sources[0], _POINTS)
            points = [Series(name, plan.quantities, [self._worth(plan.quantities)]) for name, plan in plans.items()]
            line = Series(goal, x, [self._worth([quantity]) for quantity in x])
            points += self._packs()
            return Chart(title=title, x_label=labels[0], y_label=goal, lines=[line], points=points, limits=limits)
        is_slow = contract.searches or sum(len(part.products) for part, *_ in self._parts) > _MANY_PRODUCTS
        x, y = (self._axis(source, _SLOW_GRID if is_slow else _GRID) for source in sources)
        return Surface(
            title=title,
            x_label=labels[0],
            y_label=labels[1],
            x=x,
            y=y,
            values=[[self._worth([across, up]) for up in y] for across in x],
            value_label=goal,
            points=[Series(name, *plan.quantities[sources, None]) for name, plan in plans.items()],
            limits=limits,
        )

    def _axis(self, source: int, count: int) -> Floats:
        lines, top = self._contract.lines, self._tops[source]
        points = [*np.linspace(0, top, count)]
        if source < len(lines):
            breaks = lines.prices[source].starts[1:]
            points += [*breaks, *(breaks - _BESIDE * top)[: len(breaks) * (not lines.prices[source].incremental)]]
            points += [_BESIDE * top] * bool(lines.fixed_cost[source] + lines.shared_fixed_cost[source])
        return np.unique([point for point in points if 0 <= point <= top])

    def _packs(self) -> list[Series]:
        ((source, top),) = self._tops.items()
        if (step := self._contract.steps[source]) * _MOST_PACKS < top:
            return []
        orders = step * np.arange(top // step + 1)
        return [Series("whole packs", orders, [self._worth([order]) for order in orders])]

    def _worth(self, quantities: Floats | list[float]) -> float:
        return self._rest + self._moving(quantities)

    def _moving(self, quantities: Floats | list[float]) -> float:
        moved = self._solution.plan.quantities
        moved[self._sources] = quantities
        plan = self._contract.plan(moved)
        # A supplier's fixed cost may belong to no one part, so what is paid up front is taken from the whole.
        worth = -self._contract.upfront_cost(plan)
        for part, contract, scenarios, lagrangians in self._parts:
            own = plan.only(part)
            worth += value(contract, [scenarios], own, lagrangians).objective + contract.upfront_cost(own)
        return worth
