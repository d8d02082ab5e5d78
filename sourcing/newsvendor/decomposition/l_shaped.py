"""Solving the scenario program by decomposition: the L-shaped method, in a trust region, with branching.

The master proposes a plan, the scenarios value it and return a tangent, and the two bounds close in.
"""

import heapq
import math
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import count

import numpy as np

from sourcing.core.arrays import Floats
from sourcing.core.clock import out_of_time, progress
from sourcing.core.errors import InfeasibleError, SolverError, TimeLimitError
from sourcing.newsvendor.decomposition.branching import Branching
from sourcing.newsvendor.decomposition.cuts import Evaluation, Subproblems
from sourcing.newsvendor.decomposition.master import Master, MasterSolution, Point
from sourcing.newsvendor.decomposition.trust_region import TrustRegion
from sourcing.newsvendor.model.contract import Contract, Plan
from sourcing.newsvendor.model.figures import LEAST_SCALE, SMALL_SHARE, gathered
from sourcing.newsvendor.model.ranges import Box, limits_by_part, typical_quantities
from sourcing.newsvendor.model.scenarios import Scenarios
from sourcing.newsvendor.recourse.last_stage import Lagrangians

# Fill-rate multipliers are capped at each of these in turn, in typical prices, until the targets are met.
_MULTIPLIER_CAPS = (1e1, 1e3, 1e5, 1e7, 1e9)
# After so many solves of the master, a search settles for this relative gap. An exact one takes this many times more.
_GAP_AFTER_SOLVES = ((1_500, 1e-5), (2_500, 1e-4), (6_000, 5e-4), (15_000, math.inf))
_MORE_IF_EXACT = 5
# The trust region's first half-width in typical quantities: from a rough guess, and from an earlier plan.
_COLD_RADIUS, _WARM_RADIUS = 0.1, 0.02
# Products within this factor of each other share one tolerance.
_SIZES_ALIKE = 10
# The least relative gap that the master can tell.
_PRECISION = 1e-13
# Where the sums at stake are this far apart, HiGHS's tolerance would show in the smallest.
_WIDE_SPREAD = 100
# A solve of the master takes about as long as this many scenario cells, times the root of its size.
_CELLS_PER_SOLVE = 2e4


@dataclass(frozen=True)
class Optimum:
    """The best plan on a set of scenarios. It earns `value` by `lagrangians`, and no plan passes `bound`.

    `marginal_values` are the slopes of that value in the quantities that the box holds fixed.
    """

    plan: Plan
    lagrangians: Lagrangians
    value: float
    bound: float
    shortage: Floats
    effort: float
    timed_out: bool
    marginal_values: Floats


def optimise(
    contract: Contract,
    scenarios: Sequence[Scenarios],
    tolerance: float,
    box: Box | None = None,
    start: Plan | None = None,
) -> Optimum:
    """The best plan to a relative gap of `tolerance`, given the scenarios of each of the contract's parts.

    Parts that share no budget are solved one by one.
    """
    box = box or Box.up_to(limits_by_part(contract, scenarios))
    guess, radius = (start.quantities, _WARM_RADIUS) if start else (_first_guess(contract), _COLD_RADIUS)
    coupled = math.isfinite(contract.budget)
    quantities, shortage, lagrangians, found = np.zeros(len(guess)), np.zeros(len(contract.products)), [], []
    for part, own in zip(
        parts := contract.parts(coupled=coupled), [scenarios] if coupled else zip(scenarios), strict=True
    ):
        sources = contract.sources(part)
        search = _Search(contract.only(part), own, tolerance, Box(box.low[sources], box.high[sources], box.on[sources]))
        found.append(best := search.run(guess[sources], radius))
        quantities[sources], shortage[part.products] = best.plan.quantities, best.shortage
        lagrangians += [(part.containing(piece), lagrangian) for piece, lagrangian in best.lagrangians]
    value, bound, effort = (sum(getattr(best, name) for best in found) for name in ("value", "bound", "effort"))
    return Optimum(
        contract.plan(quantities),
        lagrangians,
        value,
        bound,
        shortage,
        effort,
        any(best.timed_out for best in found),
        gathered([contract.sources(part) for part in parts], [best.marginal_values for best in found]),
    )


def _first_guess(contract: Contract) -> Floats:
    product = contract.suppliers.product
    rivals = np.append(np.bincount(product)[product], np.full(len(contract.backups), 2 * len(contract.backups)))
    return typical_quantities(contract) / rivals


@dataclass(frozen=True)
class _Candidate:
    point: Point
    evaluation: Evaluation
    value: float


class _Search:
    """Values here include the contract's small charge for breaking ties."""

    def __init__(self, contract: Contract, scenarios: Sequence[Scenarios], tolerance: float, box: Box) -> None:
        # A small product's plan is to be as good, on its own scale, as a large one's.
        money = contract.unit_quantity * contract.unit_price
        self._tolerance = max(tolerance * min(money.min() / money.max() * _SIZES_ALIKE, 1), min(tolerance, _PRECISION))
        self._contract, self._root = contract, box
        spread = (money.max() + contract.products.penalty @ contract.products.mean_demand) / money.min()
        self._refines = self._tolerance <= _PRECISION and spread > _WIDE_SPREAD
        self._subproblems = Subproblems(contract, scenarios)
        self._master = Master(contract, box, self._subproblems.outputs, len(self._subproblems))
        self._branching = Branching(contract, self._subproblems.outputs)
        self._best: _Candidate | None = None
        self._corrections = np.zeros(len(box.low))
        self._marginal_values = np.full(len(box.low), math.nan)
        self._stopped = False
        self._solves_factor = _MORE_IF_EXACT if all(each.exact for each in scenarios) else 1

    def run(self, guess: Floats, radius: float) -> Optimum:
        self._first_radius = radius
        contract, start = self._contract, Point(np.clip(guess, self._root.low, self._root.high), 0.0)
        for cap in _MULTIPLIER_CAPS:
            self._subproblems.cap_multipliers(cap)
            self._best = None
            try:
                bound = self._branch_and_bound(start)
                best = self._polished()
            except SolverError:
                # At the last cap a target that is out of reach gives values beyond what HiGHS can hold.
                if cap < _MULTIPLIER_CAPS[-1]:
                    raise
                break
            missed = np.maximum(best.evaluation.shortage - contract.products.allowance, best.evaluation.uncovered)
            missed /= contract.unit_quantity
            if missed.max() <= 1e-9 + self._tolerance / cap:
                return self._optimum(best, bound)
            if self._stopped:
                raise TimeLimitError("time ran out before a plan met `min_fill_rate`; raise `solve.time_limit`.")
            start = best.point
        worst = int(missed.argmax())
        reached = 1 - best.evaluation.shortage[worst] / contract.products.mean_demand[worst]
        outcome = f"gives {reached:.6g}" if contract.products.allowance[worst] else "falls short in the worst season"
        raise InfeasibleError(
            f"no plan meets the `min_fill_rate` of product `{contract.products.names[worst]}`: the best "
            f"{outcome}; lower it, add a reliable source, or loosen the limits and the `budget`."
        )

    def _optimum(self, best: _Candidate, bound: float) -> Optimum:
        charge = self._contract.tie_break * best.point.quantities.sum()
        effort = self._subproblems.cells_visited + self._master.solves * _CELLS_PER_SOLVE * math.sqrt(
            len(self._corrections) + 1
        )
        tidy = np.clip([_tidied(each) for each in best.point.quantities], self._root.low, self._root.high)
        plan, evaluation = self._contract.plan(tidy), best.evaluation
        value, bound = float(best.value + charge), float(max(bound, best.value) + charge)
        return Optimum(
            plan,
            evaluation.lagrangians,
            value,
            bound,
            evaluation.shortage,
            effort,
            self._stopped,
            self._marginal_values,
        )

    def _branch_and_bound(self, start: Point) -> float:
        """Search best bound first, with a plunge into the likelier half. Returns the bound on all plans."""
        self._master.enter(self._root)
        self._evaluate(start, 1e-3 * self._master.money)
        order, closed = count(), -math.inf
        waiting = [(-math.inf, next(order), self._root, start)]
        while waiting and not self._stopped:
            negated, _, box, point = heapq.heappop(waiting)
            bound = -negated
            while bound > self._cutoff and not self._stopped:
                point, bound = self._relax(box, point, bound)
                halves = self._branching.split(box, point.quantities, self._corrections) if bound > self._cutoff else []
                if box is self._root and halves:
                    self._relax(self._branching.around(box, point.quantities), point, bound)
                if not (halves := [half for half in halves if (half.low <= half.high).all()]):
                    break
                box = halves[0]
                for other in halves[1:]:
                    heapq.heappush(waiting, (-bound, next(order), other, point))
            closed = max(closed, bound)
        return max([closed, *(-entry[0] for entry in waiting)])

    def _relax(self, box: Box, start: Point, inherited: float) -> tuple[Point, float]:
        """The best point of the box's relaxation and a bound on it, by the box-step method."""
        master = self._master
        master.enter(box)
        centre = Point(np.clip(start.quantities, box.low, box.high), start.threshold)
        value, radius, floor = -math.inf, TrustRegion(self._first_radius), 0.0
        last, last_promised = None, math.inf
        while not self._is_out_of_time():
            trial = master.solve(centre, radius.size, refine=self._refines)
            if trial is None or trial.bound <= max(value + max(self._enough(box, centre, value), floor), self._cutoff):
                if (trial is not None and not trial.confined) or not radius.widen():
                    return centre, min(trial.bound, inherited) if trial else -math.inf
                continue
            promised = trial.bound - value
            if last is not None and promised > last_promised / 2 and _repeats(last, trial, master):
                floor = 2 * promised
                continue
            last, last_promised = trial, promised
            found = self._evaluate(trial.point, 0.1 * min(promised, 1e-3 * master.money)) - trial.outlay
            floor = 2 * self._corrections.sum()
            radius.adapt((found - value) / promised if math.isfinite(value) else 0.1, confined=trial.confined)
            if found > value:
                centre, value = trial.point, found
        return centre, inherited

    def _enough(self, box: Box, centre: Point, value: float) -> float:
        """The gap at which to leave a box. One that must be split anyway needs only a rough bound."""
        if math.isinf(value):
            return 0
        if self._branching.is_relaxed(box, centre.quantities):
            return max(self._gap(value), min(0.25 * (value - self._cutoff), 1e-4 * self._master.money))
        return self._gap(value)

    def _gap(self, value: float) -> float:
        settled = max(
            (gap for solves, gap in _GAP_AFTER_SOLVES if self._master.solves > solves * self._solves_factor), default=0
        )
        # What the plan commits is a floor on the money that changes hands.
        money, best = self._contract.unit_money, self._best
        committed = min(float(self._contract.budget_use @ best.point.quantities), money) if best else money
        scale = max(abs(value), SMALL_SHARE * committed, LEAST_SCALE * money)
        return max(max(self._tolerance, settled) * scale, min(self._tolerance, _PRECISION) * SMALL_SHARE * money)

    @property
    def _cutoff(self) -> float:
        return self._best.value + self._gap(self._best.value) if self._best else -math.inf

    def _evaluate(self, point: Point, slack: float, *, leeway: float = 0) -> float:
        """Value a point, add its cuts, and keep it if it is the best plan so far, to within `leeway`."""
        evaluation = self._subproblems.evaluate(point, max(slack, 1e-15 * self._master.money), self._master.box.high)
        self._master.add(evaluation.cuts)
        self._corrections = self._master.corrections([cut.errors for cut in evaluation.cuts]).sum(axis=0)
        quantities = point.quantities
        if (self._root.low == self._root.high).all() or self._branching.is_allowed(quantities):
            outlay = (
                self._contract.upfront_cost(self._contract.plan(quantities))
                + self._contract.tie_break * quantities.sum()
            )
            if self._best is None or evaluation.value - outlay > self._best.value - leeway:
                self._best = _Candidate(point, evaluation, evaluation.value - outlay)
        if self._best:
            progress(f"{self._master.solves} plans tried, the best worth {self._best.value:.7g}")
        return evaluation.value

    def _polished(self) -> _Candidate:
        """The best plan, moved to the master's own vertex if that is as good: exact, and the smallest."""
        if self._best is None:
            self._evaluate(Point(self._root.low, 0.0), 0)
        if (best := self._best) is None:
            raise SolverError("the search found no plan within the limits; bring the case's figures closer together.")
        self._master.enter(self._branching.around(self._root, best.point.quantities))
        for _ in range(3):
            if self._stopped or (trial := self._master.solve(best.point, math.inf, refine=self._refines)) is None:
                break
            gap, self._marginal_values = self._gap(best.value), self._master.marginal_values(trial.point.quantities)
            self._evaluate(
                trial.point,
                0.01 * gap,
                leeway=max(0.1 * min(gap, 1e-7 * abs(best.value)), 1e-13 * self._master.money),
            )
            if self._best is not best:
                break
        return self._best or best

    def _is_out_of_time(self) -> bool:
        self._stopped = self._stopped or out_of_time()
        return self._stopped


def _repeats(last: MasterSolution, trial: MasterSolution, master: Master) -> bool:
    """Whether the last cut changed nothing, which is where the solver's precision ends."""
    moved = np.abs(trial.point.quantities - last.point.quantities) / master.units
    shifted = abs(trial.point.threshold - last.point.threshold) / master.money
    return max(moved.max(initial=0), shifted) < 1e-14 and last.bound - trial.bound < _PRECISION * master.money


def _tidied(quantity: float) -> float:
    """Shed the solver's rounding error, so that an order of 23 reads as 23. Any other digit may matter."""
    short = float(f"{quantity:.10g}")
    return short if abs(short - quantity) <= 1e-12 * quantity else quantity
