"""Pictures of a contract: what may happen, how profit depends on the plan, and the plan on a cost."""

import math
from collections.abc import Iterator, Mapping

import numpy as np

from sourcing.core.arrays import Floats
from sourcing.core.errors import SourcingError
from sourcing.newsvendor.decomposition.optimum import optimise
from sourcing.newsvendor.insights.critical import with_cost
from sourcing.newsvendor.kkt.method import FirstOrder
from sourcing.newsvendor.model.case import NewsvendorCase
from sourcing.newsvendor.model.contract import Plan
from sourcing.newsvendor.model.ranges import typical_quantities
from sourcing.newsvendor.recourse.valuation import value_by_part
from sourcing.newsvendor.scenarios.sampling import Size
from sourcing.newsvendor.solving.sample_average import SampleAverage
from sourcing.newsvendor.solving.samples import SOLVING
from sourcing.newsvendor.solving.solution import Solution
from sourcing.present.charts import Bars, Chart, Histogram, Series, Surface

# A chart takes hundreds of valuations, and needs only three digits of each.
_ROUGH = Size(2048, 2048, 64, 48, capacity_steps=128, centred=True)
_MOST_SWEPT_SOURCES = 8
_MOST_BARS = 24


def charts(case: NewsvendorCase, solution: Solution, metrics: Mapping[str, float]) -> list[Chart]:
    drawn = _Charts(case, solution, metrics)
    return [drawn.distribution(), drawn.landscape(), drawn.cost_sweep() or drawn.quantities()]


class _Charts:
    """Whatever takes many valuations is drawn on a small sample."""

    def __init__(self, case: NewsvendorCase, solution: Solution, metrics: Mapping[str, float]) -> None:
        self._solution, self._metrics, self._saa = (
            solution,
            metrics,
            SampleAverage.of(case).adapted(solution.plan, solution.lagrangians),
        )
        self._contract = self._saa.contract
        self._plan = solution.plan
        self._rough = [each.draw(_ROUGH, SOLVING) for each in self._saa.parts]
        self._labels = [f"order from {name}" for name in self._contract.lines.names] + [
            f"reservation at {name}" for name in solution.reservations
        ]
        largest = np.argsort(-self._plan.quantities, kind="stable").tolist()
        firsts = [
            next((s for s in largest if (s >= len(self._contract.lines)) == is_backup), None)
            for is_backup in (False, True)
        ]
        self._leading = list(dict.fromkeys(source for source in firsts + largest if source is not None))

    def distribution(self) -> Chart:
        contract, metrics = self._contract, self._metrics
        valuation = self._saa.value(self._plan, self._solution.lagrangians)
        worst = f"worst {100 * (1 - contract.cvar_level):.6g}%"
        return Histogram(
            title="Profit in a season",
            x_label="profit",
            y_label="probability",
            values=valuation.distribution.values,
            weights=valuation.distribution.weights,
            tail_below=valuation.value_at_risk,
            tail_label=worst,
            marks={"mean": metrics["expected_profit"], f"mean of the {worst}": metrics["cvar"]},
        )

    def landscape(self) -> Chart:
        """Over the leading order and reservation, with the rest of the plan as it is."""
        sources, plans = self._leading[:2], dict(self._plans())
        goal = "risk-weighted profit" if self._contract.cvar_weight else "expected profit"
        title = "Profit around the plan" + ", were there no fill-rate target" * self._contract.has_targets
        if len(sources) == 1:
            x = self._axis(sources[0], 61)
            points = [
                Series(label, plan.quantities, [self._worth(sources, plan.quantities)]) for label, plan in plans.items()
            ]
            line = Series(goal, x, [self._worth(sources, [quantity]) for quantity in x])
            return Chart(
                title=title,
                x_label=self._labels[0],
                y_label=goal,
                lines=[line],
                points=points,
            )
        x, y = (self._axis(source, 11 if self._contract.searches else 21) for source in sources)
        return Surface(
            title=title,
            x_label=self._labels[sources[0]],
            y_label=self._labels[sources[1]],
            x=x,
            y=y,
            values=[[self._worth(sources, [across, up]) for up in y] for across in x],
            value_label=goal,
            points=[Series(label, *plan.quantities[sources, None]) for label, plan in plans.items()],
        )

    def cost_sweep(self) -> Chart | None:
        """The best plan against the leading backup's reservation cost, or else a supplier's cost."""
        contract, solution = self._contract, self._solution
        if (
            solution.status == "evaluated"
            or len(self._labels) > _MOST_SWEPT_SOURCES
            or (self._contract.searches and len(contract.products) > 1)
        ):
            return None
        source, key = (
            (self._leading[1 if solution.orders else 0], "reservation_cost")
            if solution.reservations
            else (self._leading[0], "cost")
        )
        name, cost = contract.source_names[source], float(contract.quoted_costs[source])
        critical = self._metrics.get(f"critical_{key}_{name}")
        top = 1.2 * max(cost, critical or 2.5 * cost) or float(contract.unit_price.max())
        marked = np.array([cost, critical or cost])
        spaced = np.linspace(0 if solution.reservations else cost / 2, top, 9 if self._contract.searches else 25)[1:]
        # An evenly spaced cost can miss a marked one by rounding alone.
        costs = np.union1d(spaced[~np.isclose(spaced[:, None], marked, rtol=1e-9, atol=0).any(axis=1)], marked)
        plans = np.array([self._best_at(source, each) for each in costs])
        return Chart(
            title=f"The best plan as the {key.replace('_', ' ')} moves",
            x_label=f"{key.replace('_', ' ')} of {name}",
            y_label="units",
            lines=[Series(self._labels[each], costs, plans[:, each]) for each in self._leading[:5]],
            marks={"in this case": cost} | ({} if critical is None else {"critical cost": critical}),
        )

    def quantities(self) -> Chart:
        shown = sorted(self._leading[:_MOST_BARS])
        title = "The plan" if len(shown) == len(self._labels) else f"The plan's {len(shown)} largest quantities"
        labels = [self._contract.source_names[source] for source in shown]
        return Bars(
            title=title,
            x_label="source",
            y_label="units ordered or reserved",
            labels=labels,
            heights=self._plan.quantities[shown],
        )

    def _plans(self) -> Iterator[tuple[str, Plan]]:
        saa, solution = self._saa, self._solution
        if solution.status == "evaluated":
            yield "given plan", self._plan
        elif saa.options.method == "kkt":
            yield "SAA plan", saa.optimise(self._plan).plan
            yield "KKT plan", self._plan
        else:
            yield "SAA plan", self._plan
            if solution.check.method == "kkt":
                yield "KKT plan", saa.contract.named_plan(solution.check.orders, solution.check.reservations)

    def _axis(self, source: int, count: int) -> Floats:
        return np.linspace(
            0, max(2 * self._plan.quantities[source], typical_quantities(self._contract)[source] / 2), count
        )

    def _worth(self, sources: list[int], quantities: Floats | list[float]) -> float:
        moved = self._plan.quantities
        moved[sources] = quantities
        plan, contract = self._contract.plan(moved), self._contract.without_targets()
        return sum(each.objective for each in value_by_part(contract, self._rough, plan, self._solution.lagrangians))

    def _best_at(self, source: int, cost: float) -> Floats:
        """NaN where that cost leaves no best plan."""
        contract = with_cost(self._contract, source, cost)
        first_order = FirstOrder(contract, self._saa.uncertainty)
        try:
            contract.require_bounded()
            if first_order.is_quick:
                return first_order.optimum(self._plan).plan.quantities
            return optimise(
                contract, self._rough, 1e-9 if all(each.exact for each in self._rough) else 1e-6, start=self._plan
            ).plan.quantities
        except SourcingError:
            return np.full(len(self._labels), math.nan)
