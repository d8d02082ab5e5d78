"""The last touches to the best plan of a search, with its integers held: the exact vertex, and no stray traces."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from sourcing.core.arrays import Floats
from sourcing.newsvendor.decomposition.box_step import MISSED, PRECISION, BoxStep, FeasiblePlan
from sourcing.newsvendor.decomposition.vertex import exact_vertex
from sourcing.newsvendor.model.contract import Contract
from sourcing.newsvendor.model.ranges import Box
from sourcing.newsvendor.model.scenarios import Scenarios
from sourcing.newsvendor.recourse.equivalent import is_few
from sourcing.newsvendor.reductions.first_stage import FirstStage

# A search that stops short of the optimum can leave a source at under this share of its typical quantity.
_TRACE = 1e-4
# Under a large penalty, the rounding of a plan's last digit can cost this share of the money at stake.
_LAST_DIGIT = 1e-8


class Polish:
    """`marginal_values` are the last plan's slopes in the quantities that are held fixed."""

    def __init__(self, contract: Contract, scenarios: Sequence[Scenarios], stage: FirstStage, search: BoxStep) -> None:
        self._contract, self._scenarios, self._stage = contract, scenarios, stage
        self._search, self._master, self._sources = search, search.master, len(contract.source_names)
        self.marginal_values = np.full(self._sources, math.nan)

    def on_the_cuts(self, best: FeasiblePlan) -> FeasiblePlan:
        """The best plan, moved to the master's own vertex if that is as good: exact, and the smallest."""
        search = self._search
        self._master.enter(self.around(best.point.values))
        for _ in range(3):
            if search.stopped or (trial := self._master.solve(best.point, math.inf, refine=search.refines)) is None:
                break
            gap, self.marginal_values = search.gap(best.value), self._master.marginal_values(trial.point.values)
            leeway = max(0.1 * min(gap, 1e-7 * abs(best.value)), PRECISION * self._master.money)
            search.evaluate(trial.point, 0.01 * gap, leeway=leeway)
            if search.best is not best:
                break
        # The last cut may be the first with a rare scenario's slope: it hardly moves the plan, but shows in the duals.
        if search.refines and not search.stopped and (trial := self._master.solve(best.point, math.inf, refine=True)):
            self.marginal_values = self._master.marginal_values(trial.point.values)
        return search.best or best

    def at_the_vertex(self, best: FeasiblePlan) -> FeasiblePlan:
        """The plan to its last digit, where the cuts cannot tell that and the scenarios are few."""
        search, contract, values = self._search, self._contract, best.point.values
        parts = list(zip(map(contract.only, contract.parts()), self._scenarios, strict=True))
        is_rough = search.refines or contract.searches or (contract.products.allowance == 0).any()
        if search.stopped or not is_rough or not is_few(parts):
            return best
        vertex = exact_vertex(contract, self._scenarios, self._stage, self.around(values), values)
        if vertex is None or not self._stage.allows(vertex.point.values):
            return best
        found = search.valued(vertex.point, 0)
        if contract.has_fill_rates:
            # The search's own values gain by missing a target in a scenario that is too rare for it to notice.
            found = replace(found, value=vertex.value)
        elif found.value < best.value - _LAST_DIGIT * max(abs(best.value), self._master.money):
            return best
        self.marginal_values = vertex.marginal_values
        return found

    def without_traces(self, best: FeasiblePlan) -> FeasiblePlan:
        """The best plan that leaves out the sources which this one barely uses, if that is as good."""
        search, stage, values = self._search, self._stage, best.point.values
        box = self.around(values)
        traces = np.flatnonzero(((box.low == 0) & (values > 0) & (values < _TRACE * stage.units))[: self._sources])
        if search.stopped or search.tolerance <= PRECISION or not len(traces):
            return best
        least, search.best = best.value - search.gap(best.value), None
        search.relax(box.narrowed(traces, 0, 0), best.point, math.inf)
        tidy = search.best
        if tidy and tidy.value >= least and search.missed(tidy.evaluation).max() <= MISSED:
            return tidy
        search.best = best
        return best

    def around(self, values: Floats) -> Box:
        """The part of the box that keeps this plan's integers, its risky orders and its capacities' steps."""
        stage, held = self._stage, self._stage.is_integer.copy()
        held[[target.order for target in stage.in_stock]] = True
        box = stage.tightened(stage.box.narrowed(held, values[held], values[held]))
        for source, output in self._search.subproblems.outputs.items():
            if self._contract.lines.linked[source] and not held[source]:
                knots, step = (
                    np.append(output.knots, np.inf),
                    np.searchsorted(output.knots, values[source], side="right"),
                )
                box = box.narrowed(source, knots[step - 1], knots[step])
        return Box(np.minimum(box.low, box.high), box.high)
