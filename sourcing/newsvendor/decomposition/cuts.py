"""The subproblems at a point of the master: its value, and an optimality cut for each part of the contract."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from sourcing.core.arrays import Floats
from sourcing.newsvendor.decomposition.capacity import Output
from sourcing.newsvendor.decomposition.master import Cut, Point
from sourcing.newsvendor.model.contract import Contract, Plan
from sourcing.newsvendor.model.scenarios import Scenarios
from sourcing.newsvendor.recourse.last_stage import Lagrangians
from sourcing.newsvendor.recourse.purchases import Recourse
from sourcing.newsvendor.recourse.targets import Mixture, Targets

# With less of the sample above the order than this, those scenarios alone give too rough a slope.
_THIN_TAIL = 0.125


@dataclass(frozen=True)
class Evaluation:
    """`value` is attained by the parts' `lagrangians`, and leaves out what is paid up front."""

    value: float
    cuts: Sequence[Cut]
    lagrangians: Lagrangians
    shortage: Floats


class Subproblems:
    def __init__(self, contract: Contract, scenarios: Scenarios) -> None:
        self._contract, self._scenarios = contract, scenarios
        self.parts = contract.parts()
        self._targets = [Targets(Recourse(contract.only(part), scenarios.only(part))) for part in self.parts]
        self.outputs = {
            int(supplier): Output(scenarios.capacity[supplier], scenarios.node_weights)
            for supplier in np.flatnonzero(contract.suppliers.capacitated)
            if scenarios.capacity[supplier].any()
        }

    @property
    def cells_visited(self) -> int:
        return sum(targets.recourse.cells_visited for targets in self._targets)

    def cap_multipliers(self, steepest: float) -> None:
        for targets in self._targets:
            targets.cap(steepest)

    def evaluate(self, point: Point, slack: float, high: Floats) -> Evaluation:
        """An order at its bound `high` gets the slope on the side that lies within bounds."""
        inside = np.where(point.quantities < high, point.quantities, np.nextafter(point.quantities, 0))
        value, cuts, lagrangians, shortage = 0.0, [], [], np.zeros(len(self._contract.products))
        for index, (part, targets) in enumerate(zip(self.parts, self._targets, strict=True)):
            plan = targets.recourse.contract.plan(point.quantities[self._contract.sources(part)])
            mixture = targets.solve(plan, point.threshold, slack / len(self.parts))
            value += mixture.solution.value
            cuts.append(self._cut(index, point, inside, mixture, slack))
            lagrangians.append((part, mixture.lagrangian))
            shortage[part.products] = mixture.solution.shortage
        return Evaluation(value, cuts, lagrangians, shortage)

    def _cut(self, index: int, point: Point, inside: Floats, mixture: Mixture, slack: float) -> Cut:
        part, recourse, solution = self.parts[index], self._targets[index].recourse, mixture.solution
        weights, values = self._scenarios.node_weights, recourse.order_values(solution)
        slopes, errors = np.zeros(len(point.quantities)), {}
        slopes[self._contract.sources(part)] = np.append(values @ weights, solution.reserve_value)
        for position, supplier in enumerate(part.suppliers.tolist()):
            if output := self.outputs.get(supplier):
                slopes[supplier] = output.slope(inside[supplier], values[position])
                if self._contract.suppliers.linked[supplier]:
                    errors[supplier] = output.errors(point.quantities[supplier], values[position], slopes[supplier])
                elif not self._scenarios.exact and output.reach[output.step(inside[supplier])] < _THIN_TAIL:
                    plan = recourse.contract.plan(point.quantities[self._contract.sources(part)])
                    slopes[supplier] = _slope_without_capacity(recourse, position, plan, mixture, slack)
        threshold_slope = 1 - float((weights * solution.risk_weight).sum()) if self._contract.cvar_weight else 0.0
        return Cut(index, point, solution.bound, slopes, threshold_slope, errors)


def _slope_without_capacity(recourse: Recourse, supplier: int, plan: Plan, mixture: Mixture, slack: float) -> float:
    """An independent capacity says nothing about the rest, so every scenario may stand in for a roomy one."""
    capacity = recourse.scenarios.capacity.copy()
    capacity[supplier] = np.inf
    roomy = Recourse(recourse.contract, replace(recourse.scenarios, capacity=capacity))
    return float(
        roomy.order_values(roomy.solve(plan, mixture.lagrangian, slack))[supplier] @ roomy.scenarios.node_weights
    )
