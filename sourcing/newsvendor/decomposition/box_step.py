"""Cutting planes in a trust region: the box-step method.

The master proposes a plan, the scenarios value it and return a cut, and the two bounds close in.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from sourcing.core.arrays import Floats
from sourcing.core.clock import out_of_time, progress
from sourcing.newsvendor.decomposition.cuts import Evaluation, Subproblems
from sourcing.newsvendor.decomposition.master import Master, MasterSolution, Point
from sourcing.newsvendor.decomposition.quasi_newton import climb
from sourcing.newsvendor.decomposition.trust_region import TrustRegion
from sourcing.newsvendor.model.contract import Contract
from sourcing.newsvendor.model.figures import LEAST_SCALE, SMALL_SHARE
from sourcing.newsvendor.model.ranges import Box
from sourcing.newsvendor.model.scenarios import Scenarios
from sourcing.newsvendor.reductions.first_stage import FirstStage

# After so many solves of the master, a search settles for this relative gap. An exact one takes this many times more.
_GAP_AFTER_SOLVES = ((1_500, 1e-5), (2_500, 1e-4), (6_000, 5e-4), (15_000, math.inf))
_MORE_IF_EXACT = 5
# The trust region after a climb, in roots of the tolerance: the gap grows with the square of the distance.
_NEAR_THE_TOP = 30
# Products within this factor of each other share one tolerance.
_SIZES_ALIKE = 10
# The least relative gap that the master can tell.
PRECISION = 1e-13
# Where the sums at stake are this far apart, HiGHS's tolerance would show in the smallest.
_WIDE_SPREAD = 100
# As a share of the money at stake: how closely the relaxation is solved that only gathers cuts for the integers.
ROUGH = 1e-3
# A fill rate may be missed by this share of a typical quantity.
MISSED = 1e-9


@dataclass(frozen=True)
class FeasiblePlan:
    """A plan that the first stage allows. Its `value` includes the contract's small charge for breaking ties."""

    point: Point
    evaluation: Evaluation
    value: float


class BoxStep:
    """It keeps the cuts from one box to the next, and the `best` plan that any of them has held."""

    def __init__(self, contract: Contract, scenarios: Sequence[Scenarios], stage: FirstStage, tolerance: float) -> None:
        # A small product's plan is to be as good, on its own scale, as a large one's.
        self.tolerance = max(tolerance * contract.smallest_share(_SIZES_ALIKE), min(tolerance, PRECISION))
        self._contract, self._stage, self._sources = contract, stage, len(contract.source_names)
        money = contract.unit_quantity * contract.unit_price
        spread = (money.max() + contract.products.penalty @ contract.products.mean_demand) / money.min()
        self.refines = self.tolerance <= PRECISION and spread > _WIDE_SPREAD
        self.subproblems = Subproblems(contract, scenarios, by_product=bool(stage.is_integer.any()))
        self.master = Master(contract, stage, self.subproblems.outputs, len(self.subproblems))
        self.best: FeasiblePlan | None = None
        self.feasible_plans: list[FeasiblePlan] = []
        self.corrections, self.stopped, self.radius = np.zeros(self._sources), False, math.inf
        self._solves_factor = _MORE_IF_EXACT if all(each.exact for each in scenarios) else 1

    @property
    def has_given_up(self) -> bool:
        return self.master.solves > _GAP_AFTER_SOLVES[-1][0] * self._solves_factor

    def relax(
        self, box: Box, start: Point, inherited: float, *, rough: bool = False
    ) -> tuple[Point, float, MasterSolution | None]:
        """The best point of the box's linear relaxation, by the box-step method."""
        master = self.master
        master.enter(box)
        centre = Point(np.clip(start.values, box.low, box.high), start.threshold)
        value, radius, floor = -math.inf, TrustRegion(self.radius), 0.0
        last, last_promised = None, math.inf
        while not self.is_out_of_time():
            trial = master.solve(centre, radius.size, refine=self.refines)
            enough = 0 if math.isinf(value) else max(self.gap(value), floor, rough * ROUGH * master.money)
            if trial is None or trial.bound <= max(value + enough, self.cutoff):
                if (trial is not None and not trial.confined) or not radius.widen():
                    return centre, min(trial.bound, inherited) if trial else -math.inf, trial
                continue
            promised = trial.bound - value
            if last is not None and promised > last_promised / 2 and _repeats(last, trial, master):
                floor = 2 * promised
                continue
            last, last_promised = trial, promised
            found = self.evaluate(trial.point, 0.1 * min(promised, ROUGH * master.money)).value - trial.outlay
            floor = 2 * self.corrections.sum()
            radius.adapt((found - value) / promised if math.isfinite(value) else 0.1, confined=trial.confined)
            if found > value:
                centre, value = trial.point, found
        return centre, inherited, None

    def gap(self, value: float) -> float:
        settled = max(
            (gap for solves, gap in _GAP_AFTER_SOLVES if self.master.solves > solves * self._solves_factor), default=0
        )
        # What the plan commits is a floor on the money that changes hands.
        money, best = self._contract.unit_money, self.best
        committed = min(float(self._contract.budget_use @ best.point.values[: self._sources]), money) if best else money
        scale = max(abs(value), SMALL_SHARE * committed, LEAST_SCALE * money)
        return max(max(self.tolerance, settled) * scale, min(self.tolerance, PRECISION) * SMALL_SHARE * money)

    @property
    def cutoff(self) -> float:
        return self.best.value + self.gap(self.best.value) if self.best else -math.inf

    def valued(self, point: Point, slack: float) -> FeasiblePlan:
        master = self.master
        evaluation = self.subproblems.evaluate(point, max(slack, 1e-15 * master.money), master.box.high)
        return FeasiblePlan(point, evaluation, evaluation.value - float(master.costs @ point.values))

    def evaluate(self, point: Point, slack: float, *, leeway: float = 0) -> Evaluation:
        """Value a point, add its cuts, and keep it if it is the best plan so far, to within `leeway`."""
        master, candidate = self.master, self.valued(point, slack)
        evaluation = candidate.evaluation
        master.add(evaluation.cuts)
        self.corrections = master.corrections([cut.errors for cut in evaluation.cuts]).sum(axis=0)
        if self._stage.allows(point.values):
            if self.best is None or candidate.value > self.best.value - leeway:
                self.best = candidate
            if (self._stage.is_integer.any() or self._stage.in_stock) and self.missed(evaluation).max() <= MISSED:
                self.feasible_plans.append(candidate)
        if self.best:
            progress(f"{master.solves} plans tried, the best worth {self.best.value:.7g}")
        return evaluation

    def climbed(self, start: Point) -> Point:
        costs, money = self.master.costs, self.master.money / len(self._contract.products)

        def evaluate(values: Floats) -> tuple[float, Floats]:
            found = self.evaluate(Point(values, 0.0), 0)
            return found.value - float(costs @ values), np.sum([cut.slopes for cut in found.cuts], axis=0) - costs

        climb(evaluate, start.values, self._stage, money)
        self.radius = _NEAR_THE_TOP * math.sqrt(max(self.tolerance, PRECISION))
        return self.best.point if self.best else start

    def missed(self, evaluation: Evaluation) -> Floats:
        contract = self._contract
        return (
            np.maximum(evaluation.shortage - contract.products.allowance, evaluation.uncovered) / contract.unit_quantity
        )

    def is_out_of_time(self) -> bool:
        self.stopped = self.stopped or out_of_time()
        return self.stopped


def _repeats(last: MasterSolution, trial: MasterSolution, master: Master) -> bool:
    """Whether the last cut changed nothing, which is where the solver's precision ends."""
    moved = np.abs(trial.point.values - last.point.values) / master.units
    shifted = abs(trial.point.threshold - last.point.threshold) / master.money
    return max(moved.max(initial=0), shifted) < 1e-14 and last.bound - trial.bound < PRECISION * master.money
