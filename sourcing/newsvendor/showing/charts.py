"""Pictures of a contract: what may happen, how profit depends on the plan, and the plan on a cost."""

import math
from collections.abc import Iterator, Mapping, Sequence
from functools import cached_property

import numpy as np

from sourcing.core.arrays import Floats
from sourcing.core.errors import SourcingError
from sourcing.newsvendor.decomposition.optimum import optimise
from sourcing.newsvendor.insights.critical import with_cost
from sourcing.newsvendor.kkt.method import FirstOrder
from sourcing.newsvendor.model.case import NewsvendorCase
from sourcing.newsvendor.model.contract import Plan
from sourcing.newsvendor.model.limits import PlanRow
from sourcing.newsvendor.model.scenarios import Scenarios
from sourcing.newsvendor.scenarios.sampling import Size
from sourcing.newsvendor.showing.changes import critical_cost, line_name
from sourcing.newsvendor.showing.landscape import Landscape, source_label
from sourcing.newsvendor.showing.summary import worst_seasons
from sourcing.newsvendor.solving.sample_average import SampleAverage
from sourcing.newsvendor.solving.samples import SOLVING
from sourcing.newsvendor.solving.solution import Solution
from sourcing.present.charts import Bars, Chart, Histogram, Series

# A chart takes hundreds of valuations, and needs only three digits of each.
_ROUGH = Size(2048, 2048, 64, 48, capacity_steps=128, centred=True)
_ROUGHER = Size(512, 512, 32, 16, capacity_steps=64, centred=True)
_FEW_SOURCES = 8
_MOST_BARS, _MOST_LINES = 24, 5


def charts(
    case: NewsvendorCase, solution: Solution, rows: Sequence[PlanRow], metrics: Mapping[str, float]
) -> list[Chart]:
    drawn = _Charts(case, solution, metrics)
    return [_distribution(solution), drawn.landscape(), drawn.cost_sweep() or _commitments(solution, rows)]


def _distribution(solution: Solution) -> Chart:
    contract, marks = solution.contract, {"mean": solution.metrics["expected_profit"]}
    if contract.cvar_level:
        marks["their mean"] = solution.metrics["cvar"]
    return Histogram(
        title="Profit in a season",
        x_label="profit",
        y_label="share of seasons",
        values=solution.profits.values,
        weights=solution.profits.weights,
        tail_share=1 - contract.cvar_level if contract.cvar_level else 0,
        tail_label=worst_seasons(contract),
        marks=dict(reversed(marks.items())),
    )


def _commitments(solution: Solution, rows: Sequence[PlanRow]) -> Chart:
    """In money, since units of different products do not add up."""
    lines, used = solution.contract.lines, solution.plan.orders > 0
    fixed = zip(lines.names[used], (lines.fixed_cost + lines.shared_fixed_cost)[used], strict=True)
    amounts = {(row["kind"], row["source"]): 0.0 for row in rows} | {("order", name): cost for name, cost in fixed}
    for row in rows:
        amounts[row["kind"], row["source"]] += row["committed"]
    shown = sorted(amounts, key=lambda source: -amounts[source])[:_MOST_BARS]
    return Bars(
        title="Where the money goes" + f": the largest {len(shown)} of {len(amounts)}" * (len(shown) < len(amounts)),
        x_label="source",
        y_label="committed",
        labels=[name for _, name in shown],
        heights=[amounts[source] for source in shown],
    )


class _Charts:
    """Whatever takes many valuations is drawn on a small sample."""

    def __init__(self, case: NewsvendorCase, solution: Solution, metrics: Mapping[str, float]) -> None:
        self._solution, self._metrics, self._contract, self._plan = solution, metrics, solution.contract, solution.plan
        self._is_small = len(self._contract.source_names) <= _FEW_SOURCES
        saa = SampleAverage.of(case)
        self._saa = saa.adapted(solution.plan, solution.lagrangians) if self._is_small else saa
        largest = np.argsort(-self._plan.quantities, kind="stable").tolist()
        firsts = [
            next((s for s in largest if (s >= len(self._contract.lines)) == is_backup), None)
            for is_backup in (False, True)
        ]
        self._leading = list(dict.fromkeys(source for source in firsts + largest if source is not None))

    def landscape(self) -> Chart:
        contract, sources = self._contract, self._leading[:2]
        samples = [
            self._rough(index) if np.isin(sources, contract.sources(part)).any() else None
            for index, part in enumerate(contract.parts())
        ]
        return Landscape(self._solution, sources, samples).chart(dict(self._plans()))

    def cost_sweep(self) -> Chart | None:
        """The best plan against the leading backup's reservation cost, or else a supplier's cost.

        Not for a given plan or one under added clauses, which a new solve would not know of.
        """
        contract, solution = self._contract, self._solution
        if solution.effort is None or not self._is_small or (contract.searches and len(contract.products) > 1):
            return None
        source = self._leading[1 if solution.orders and solution.reservations else 0]
        if solution.reservations:
            what, name = "reservation fee", f"at {contract.source_names[source]}"
        else:
            what, name = "unit price", f"from {line_name(contract, source)}"
            name += ", with its breaks moving along" * bool(contract.tiered[source])
        cost, critical = float(contract.quoted_costs[source]), critical_cost(contract, self._metrics, source)
        top = 1.2 * max(cost, critical or 2.5 * cost) or float(contract.unit_price.max())
        marked, is_slow = np.array([cost, critical or cost]), contract.searches or contract.has_in_stock_targets
        count = 9 if is_slow else 13 if contract.has_integers else 25
        spaced = np.linspace(0 if solution.reservations else cost / 2, top, count)[1:]
        # An evenly spaced cost can miss a marked one by rounding alone.
        costs = np.union1d(spaced[~np.isclose(spaced[:, None], marked, rtol=1e-9, atol=0).any(axis=1)], marked)
        plans = np.array([self._plan.quantities if each == cost else self._best_at(source, each) for each in costs])
        return Chart(
            title=f"The best plan as the {what} moves",
            x_label=f"{what} {name}",
            y_label="units",
            lines=[Series(source_label(contract, each), costs, plans[:, each]) for each in self._leading[:_MOST_LINES]],
            marks={"today": cost} | ({} if critical is None else {"critical price": critical}),
        )

    def _rough(self, part: int) -> Scenarios:
        return self._saa.parts[part].draw(_ROUGH if self._is_small else _ROUGHER, SOLVING)

    @cached_property
    def _all_rough(self) -> list[Scenarios]:
        return [self._rough(part) for part in range(len(self._saa.parts))]

    def _plans(self) -> Iterator[tuple[str, Plan]]:
        saa, solution = self._saa, self._solution
        yield "the given plan" if solution.status == "evaluated" else "the plan", self._plan
        if solution.check.method == "kkt":
            yield "the check's plan", saa.contract.named_plan(solution.check.orders, solution.check.reservations)
        elif saa.options.method == "kkt" and solution.effort is not None:
            yield "the plan from a sample", saa.optimise(self._plan).plan

    def _best_at(self, source: int, cost: float) -> Floats:
        """NaN where that cost leaves no best plan."""
        contract, rough = with_cost(self._contract, source, cost), self._all_rough
        first_order = FirstOrder(contract, self._saa.uncertainty)
        try:
            contract.require_bounded()
            if first_order.is_quick:
                return first_order.optimum(self._plan).plan.quantities
            tolerance = 1e-9 if all(each.exact for each in rough) else 1e-6
            return optimise(contract, rough, tolerance, start=self._plan).plan.quantities
        except SourcingError:
            return np.full(len(contract.source_names), math.nan)
