"""The subproblems at a point of the master: its value, and an optimality cut for each part of the contract."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from sourcing.core.arrays import Floats
from sourcing.newsvendor.decomposition.capacity import Output
from sourcing.newsvendor.decomposition.master import Cut, Point
from sourcing.newsvendor.decomposition.shortfalls import Shortfalls
from sourcing.newsvendor.model.contract import Contract, Part, Plan
from sourcing.newsvendor.model.scenarios import Scenarios
from sourcing.newsvendor.recourse.last_stage import Lagrangian, Lagrangians
from sourcing.newsvendor.recourse.purchases import Recourse, RecourseSolution
from sourcing.newsvendor.recourse.targets import Mixture, Targets

# With less of the sample above the order than this, those scenarios alone give too rough a slope.
_THIN_TAIL = 0.125


@dataclass(frozen=True)
class Evaluation:
    """`value` is attained by the parts' `lagrangians`, and leaves out what is paid up front.

    `shortage` is each product's on average, and `uncovered` its shortage in the worst case, under a fill rate of 1.
    """

    value: float
    cuts: Sequence[Cut]
    lagrangians: Lagrangians
    shortage: Floats
    uncovered: Floats


class Subproblems:
    """One for each part, and one more for each part's worst case, whose cuts are feasibility cuts.

    If `by_product`, the products of a part get cuts of their own as far as they can.
    """

    def __init__(self, contract: Contract, scenarios: Sequence[Scenarios], *, by_product: bool = False) -> None:
        self._contract, self._parts, self._steepest = contract, contract.parts(), 0.0
        self._sources = len(contract.source_names)
        pairs = list(zip(self._parts, scenarios, strict=True))
        self._targets = [Targets(Recourse(contract.only(part), own)) for part, own in pairs]
        self._shortfalls = [Shortfalls(each.recourse) for each in self._targets] if by_product else []
        self._worst_cases = [
            (part, Recourse(_counting_shortage(contract.only(part)), own.worst_case))
            for part, own in pairs
            if own.worst_case and (contract.products.allowance[part.products] == 0).any()
        ]
        self.outputs = {
            supplier: Output(capacity, own.node_weights)
            for part, own in pairs
            for supplier, capacity in zip(part.lines.tolist(), own.capacity, strict=True)
            if contract.lines.capacitated[supplier] and capacity.any()
        }

    def __len__(self) -> int:
        return len(self._parts) + len(self._worst_cases) + sum(len(each.products) for each in self._shortfalls)

    @property
    def cells_visited(self) -> int:
        return sum(targets.recourse.cells_visited for targets in self._targets)

    def cap_multipliers(self, steepest: float) -> None:
        self._steepest = steepest
        for targets in self._targets:
            targets.cap(steepest)

    def evaluate(self, point: Point, slack: float, high: Floats) -> Evaluation:
        """An order at its bound `high` gets the slope on the side that lies within bounds."""
        inside = np.where(point.values < high, point.values, np.nextafter(point.values, 0))
        plan, value, cuts, lagrangians = self._plan(point), 0.0, list[Cut](), []
        shortage, uncovered = np.zeros((2, len(self._contract.products)))
        for index, (part, targets) in enumerate(zip(self._parts, self._targets, strict=True)):
            mixture = targets.solve(plan.only(part), point.threshold, slack / len(self._parts))
            value += mixture.solution.value
            whole = replace(self._optimality_cut(index, point, inside, mixture, slack), part=len(cuts))
            cuts += self._split(index, whole, mixture.solution) if self._shortfalls else [whole]
            lagrangians.append((part, mixture.lagrangian))
            shortage[part.products] = mixture.solution.shortage
        for part, recourse in self._worst_cases:
            solution = recourse.solve(plan.only(part), Lagrangian(0, np.zeros(len(part.products))), 0)
            cuts.append(self._feasibility_cut(len(cuts), part, point, inside, recourse, solution))
            value += cuts[-1].value
            uncovered[part.products] = solution.shortage * recourse.scenarios.nodes
        return Evaluation(value, cuts, lagrangians, shortage, uncovered)

    def _plan(self, point: Point) -> Plan:
        return self._contract.plan(point.values[: self._sources])

    def _optimality_cut(self, index: int, point: Point, inside: Floats, mixture: Mixture, slack: float) -> Cut:
        part, recourse, solution = self._parts[index], self._targets[index].recourse, mixture.solution
        weights, values = recourse.scenarios.node_weights, recourse.order_values(solution)
        slopes, errors = np.zeros(self._sources), {}
        slopes[self._contract.sources(part)] = np.append(values @ weights, solution.reserve_value)
        for position, supplier in enumerate(part.lines.tolist()):
            if output := self.outputs.get(supplier):
                slopes[supplier] = output.slope(inside[supplier], values[position])
                if self._contract.lines.linked[supplier]:
                    errors[supplier] = output.errors(point.values[supplier], values[position], slopes[supplier])
                elif not recourse.scenarios.exact and output.reach[output.step(inside[supplier])] < _THIN_TAIL:
                    plan = self._plan(point).only(part)
                    slopes[supplier] = _slope_without_capacity(recourse, position, plan, mixture, slack)
            elif self._contract.lines.capacitated[supplier]:
                # It can make nothing, though a minimum or a share may still force an order on it.
                slopes[supplier] = 0
        threshold_slope = 1 - float((weights * solution.risk_weight).sum()) if self._contract.cvar_weight else 0.0
        return Cut(index, point, solution.bound, slopes, threshold_slope, errors)

    def _split(self, index: int, whole: Cut, solution: RecourseSolution) -> list[Cut]:
        """A cut for what remains of the part, and one for each of its products."""
        part, cuts = self._parts[index], list[Cut]()
        for value, own in self._shortfalls[index].tangents(self._plan(whole.point).only(part), solution):
            slopes = np.zeros(self._sources)
            slopes[part.lines] = own
            cuts.append(Cut(whole.part + 1 + len(cuts), whole.point, value, slopes, 0.0, {}))
            whole = replace(whole, value=whole.value - value, slopes=whole.slopes - slopes)
        return [whole, *cuts]

    def _feasibility_cut(
        self, index: int, part: Part, point: Point, inside: Floats, recourse: Recourse, solution: RecourseSolution
    ) -> Cut:
        """Up to its least capacity a supplier's expected output is its order, and beyond that the slope is zero."""
        worst, price = recourse.scenarios, self._steepest * self._contract.unit_money * recourse.scenarios.nodes
        has_room = inside[part.lines, None] < worst.capacity
        slopes = np.zeros(self._sources)
        orders = (recourse.order_values(solution) * has_room) @ worst.node_weights
        slopes[self._contract.sources(part)] = price * np.append(orders, solution.reserve_value)
        return Cut(index, point, price * solution.value, slopes, 0.0, {})


def _counting_shortage(contract: Contract) -> Contract:
    """The contract in which all is free, and a typical quantity of shortage costs 1."""
    nothing, free = np.zeros(len(contract.products)), np.zeros(len(contract.lines))
    products, backups = contract.without_targets().products, contract.backups
    outlets = np.fromiter((each[:0] for each in products.outlets), dtype=np.object_)
    serves = np.where(np.isfinite(backups.exercise_cost), 0, np.inf)
    return replace(
        contract,
        products=replace(products, price=nothing, salvage=nothing, penalty=1 / contract.unit_quantity, outlets=outlets),
        lines=replace(contract.lines, cost=free, paid_on_order=free == 0, buyback_share=free),
        backups=replace(
            backups,
            exercise_cost=serves,
            early=backups.early & False,
            min_take=0 * backups.min_take,
            forfeit=0 * backups.forfeit,
        ),
        cvar_weight=0,
    )


def _slope_without_capacity(recourse: Recourse, supplier: int, plan: Plan, mixture: Mixture, slack: float) -> float:
    """An independent capacity says nothing about the rest, so every scenario may stand in for a roomy one."""
    capacity = recourse.scenarios.capacity.copy()
    capacity[supplier] = np.inf
    roomy = Recourse(recourse.contract, replace(recourse.scenarios, capacity=capacity))
    return float(
        roomy.order_values(roomy.solve(plan, mixture.lagrangian, slack))[supplier] @ roomy.scenarios.node_weights
    )
