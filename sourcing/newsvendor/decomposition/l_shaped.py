"""Solving the scenario program by decomposition: the L-shaped method, in a trust region.

The master proposes a plan, the scenarios value it and return a tangent, and the two bounds close in. HiGHS's branch
and bound chooses the integers on the tangents so far, and the rest is then solved for that choice.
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
from sourcing.newsvendor.decomposition.quasi_newton import climb, is_smooth
from sourcing.newsvendor.decomposition.trust_region import TrustRegion
from sourcing.newsvendor.model.contract import Contract
from sourcing.newsvendor.model.figures import LEAST_SCALE, SMALL_SHARE
from sourcing.newsvendor.model.ranges import Box
from sourcing.newsvendor.model.scenarios import Scenarios
from sourcing.newsvendor.reductions.first_stage import FirstStage

# Fill-rate multipliers are capped at each of these in turn, in typical prices, until the targets are met.
_MULTIPLIER_CAPS = (1e1, 1e3, 1e5, 1e7, 1e9)
# After so many solves of the master, a search settles for this relative gap. An exact one takes this many times more.
_GAP_AFTER_SOLVES = ((1_500, 1e-5), (2_500, 1e-4), (6_000, 5e-4), (15_000, math.inf))
_MORE_IF_EXACT = 5
# The trust region's first half-width in typical quantities: from a rough guess, and from an earlier plan.
COLD_RADIUS, WARM_RADIUS = 0.1, 0.02
# After a climb it is this multiple of the tolerance's root, as the gap grows with the square of the distance.
_NEAR_THE_TOP = 30
# Products within this factor of each other share one tolerance.
_SIZES_ALIKE = 10
# The least relative gap that the master can tell.
_PRECISION = 1e-13
# Where the sums at stake are this far apart, HiGHS's tolerance would show in the smallest.
_WIDE_SPREAD = 100
# A solve of the master takes about as long as this many scenario cells, times the root of its size.
_CELLS_PER_SOLVE = 2e4
# As a share of the money at stake: how closely the relaxation is solved that only gathers cuts for the integers.
_ROUGH = 1e-3
# While the cuts are still rough, an integer solve may stop within this share of the gap that is open.
_LOOSE_SOLVE = 0.5
# A fill rate may be missed by this share of a typical quantity.
_MISSED = 1e-9
# A search that stops short of the optimum can leave a source at under this share of its typical quantity.
_TRACE = 1e-4
_REMEDY = "; lower it, add a reliable source, or loosen the limits and the `budget`."


@dataclass(frozen=True)
class FeasiblePlan:
    """A plan that the first stage allows. Its `value` includes the contract's small charge for breaking ties."""

    point: Point
    evaluation: Evaluation
    value: float


@dataclass(frozen=True)
class Found:
    """The best candidate, whose true value is `value`, while no plan passes `bound`.

    `marginal_values` are the slopes of that value in the quantities that are held fixed.
    """

    best: FeasiblePlan
    value: float
    bound: float
    effort: float
    timed_out: bool
    marginal_values: Floats


class LShaped:
    def __init__(self, contract: Contract, scenarios: Sequence[Scenarios], stage: FirstStage, tolerance: float) -> None:
        # A small product's plan is to be as good, on its own scale, as a large one's.
        money = contract.unit_quantity * contract.unit_price
        self._tolerance = max(tolerance * min(money.min() / money.max() * _SIZES_ALIKE, 1), min(tolerance, _PRECISION))
        self._contract, self._stage, self._sources = contract, stage, len(contract.source_names)
        spread = (money.max() + contract.products.penalty @ contract.products.mean_demand) / money.min()
        self._refines = self._tolerance <= _PRECISION and spread > _WIDE_SPREAD
        self._subproblems = Subproblems(contract, scenarios, by_product=bool(stage.is_integer.any()))
        self._master = Master(contract, stage, self._subproblems.outputs, len(self._subproblems))
        self._branching = Branching(stage, self._subproblems.outputs, contract.lines.linked)
        self._best: FeasiblePlan | None = None
        self._corrections, self._marginal_values = np.zeros(self._sources), np.full(self._sources, math.nan)
        self._stopped, self._has_cuts, self._radius = False, False, COLD_RADIUS
        is_exact = all(each.exact for each in scenarios)
        self._solves_factor = _MORE_IF_EXACT if is_exact else 1
        # A fill rate of 1 holds in the rarest listed scenario too, where a large shortage hardly shows in the mean.
        rarest = min(each.tail(1) for each in scenarios) if is_exact else 1
        self._unnoticed = np.where(contract.products.allowance == 0, max(_MISSED * rarest, _PRECISION), _MISSED)
        self._climbs = is_smooth(contract, scenarios, stage) and bool((stage.box.low < stage.box.high).any())
        self.feasible_plans: list[FeasiblePlan] = []

    def run(self, guess: Floats, radius: float, known: Sequence[Floats] = (), ceiling: float = math.inf) -> Found:
        """From a first guess at the variables. The `known` plans give first cuts, and perhaps a plan to beat.

        No plan is worth more than the `ceiling`.
        """
        self._has_cuts = len(known) > 1
        self._radius, contract, box = radius, self._contract, self._stage.box
        if box.is_empty:
            raise self._out_of_reach()
        starts = [Point(np.clip(values, box.low, box.high), 0.0) for values in [*known, guess]]
        nearly: Found | None = None
        for cap in _MULTIPLIER_CAPS:
            self._subproblems.cap_multipliers(cap)
            self._best = None
            try:
                bound = self._branch_and_bound(starts, ceiling)
                best = self._without_traces(self._polished())
            except SolverError:
                # At the last cap a target that is out of reach gives values beyond what HiGHS can hold.
                if cap < _MULTIPLIER_CAPS[-1] and not nearly:
                    raise
                break
            missed = self._missed(best.evaluation) - self._tolerance / cap
            if missed.max() <= _MISSED:
                if self._stopped or (missed <= self._unnoticed).all():
                    return self._found(best, bound)
                nearly = nearly or self._found(best, bound)
            if self._stopped:
                raise TimeLimitError("time ran out before a plan met `min_fill_rate`; raise `solve.time_limit`.")
            starts = [best.point]
        if nearly:
            return nearly
        if self._master.solves > _GAP_AFTER_SOLVES[-1][0] * self._solves_factor:
            raise SolverError(
                "the search gave up before a plan met `min_fill_rate`; bring the figures closer together."
            )
        worst = int(missed.argmax())
        reached = 1 - best.evaluation.shortage[worst] / contract.products.mean_demand[worst]
        outcome = f"gives {reached:.6g}" if contract.products.allowance[worst] else "falls short in the worst season"
        key = "min_in_stock_probability" if contract.products.stockout_allowance[worst] == 0 else "min_fill_rate"
        raise InfeasibleError(
            f"no plan meets the `{key}` of product `{contract.products.names[worst]}`: the best {outcome}{_REMEDY}"
        )

    def _missed(self, evaluation: Evaluation) -> Floats:
        contract = self._contract
        return (
            np.maximum(evaluation.shortage - contract.products.allowance, evaluation.uncovered) / contract.unit_quantity
        )

    def _out_of_reach(self) -> InfeasibleError | SolverError:
        products = self._contract.products
        if names := [f"`{name}`" for name in products.names[np.isfinite(products.stockout_allowance)]]:
            return InfeasibleError(
                f"no plan meets the `min_in_stock_probability` of {' and '.join(names[:3])}{_REMEDY}"
            )
        return SolverError("the search found no plan within the limits; bring the case's figures closer together.")

    def _found(self, best: FeasiblePlan, bound: float) -> Found:
        shift = self._contract.tie_break * best.point.values[: self._sources].sum() - self._stage.constant
        effort = self._subproblems.cells_visited + self._master.solves * _CELLS_PER_SOLVE * math.sqrt(self._sources + 1)
        value, bound = float(best.value + shift), float(max(bound, best.value) + shift)
        return Found(best, value, bound, effort, self._stopped, self._marginal_values)

    def _branch_and_bound(self, starts: Sequence[Point], ceiling: float) -> float:
        """Search best bound first, with a plunge into the likelier half. Returns the bound on all plans."""
        self._master.enter(self._stage.box)
        if self._climbs:
            starts = [self._climbed(starts[-1])]
        else:
            for start in starts:
                self._evaluate(start, _ROUGH * self._master.money)
        if self._radius == WARM_RADIUS and self._stage.is_integer.any() and self._stage.allows(starts[-1].values):
            # An earlier plan is the one to beat only with its own risk threshold.
            self._relax(self._around(starts[-1].values), starts[-1], ceiling)
            self._master.keep_binding()
        order, closed = count(), -math.inf
        waiting = [(-ceiling, next(order), self._stage.box, starts[-1])]
        while waiting and not self._stopped:
            negated, _, box, point = heapq.heappop(waiting)
            bound = -negated
            while bound > self._cutoff and not self._stopped:
                point, bound, trial = self._solve_box(box, point, bound)
                halves = self._branching.split(box, trial, self._corrections) if trial and bound > self._cutoff else []
                if not halves:
                    break
                if self._stage.missed_targets(point.values):
                    # With the risky orders held, the targets' rows are exact, and give a plan to beat.
                    risky = np.array([target.order for target in self._stage.in_stock])
                    orders_held = box.narrowed(risky, point.values[risky], point.values[risky])
                    self._solve_box(self._stage.tightened(orders_held), point, bound)
                box = halves[0]
                for other in halves[1:]:
                    heapq.heappush(waiting, (-bound, next(order), other, point))
            closed = max(closed, bound)
        return max([closed, *(-entry[0] for entry in waiting)])

    def _climbed(self, start: Point) -> Point:
        costs, money = self._master.costs, self._master.money / len(self._contract.products)

        def evaluate(values: Floats) -> tuple[float, Floats]:
            found = self._evaluate(Point(values, 0.0), 0)
            return found.value - float(costs @ values), np.sum([cut.slopes for cut in found.cuts], axis=0) - costs

        climb(evaluate, start.values, self._stage, money)
        self._radius = _NEAR_THE_TOP * math.sqrt(max(self._tolerance, _PRECISION))
        return self._best.point if self._best else start

    def _solve_box(self, box: Box, start: Point, bound: float) -> tuple[Point, float, MasterSolution | None]:
        """The best point in the box, a bound on the box, and the master's last solution in it."""
        stage, master = self._stage, self._master
        if box.is_empty:
            return start, -math.inf, None
        if not (stage.is_integer & (box.low < box.high)).any():
            return self._relax(box, start, bound)
        # Cuts come cheaply from the relaxation. Without them a risk threshold would run to the end of its range.
        if box is stage.box and not self._has_cuts:
            start, bound, _ = self._relax(box, start, bound, rough=True)
        tried, slack = set[bytes](), _LOOSE_SOLVE
        while bound > self._cutoff and not self._is_out_of_time():
            master.enter(box)
            closest = self._gap(self._best.value) / 2 if self._best else _ROUGH * master.money
            gap = max(closest, min(slack * (bound - self._cutoff), _ROUGH * master.money)) if slack else closest
            threshold = (self._best.point if self._best else start).threshold
            trial = master.solve_integer(threshold, gap, self._cutoff, floor := self._floor(box))
            if trial is None or trial.bound < floor:
                return start, bound if self._is_out_of_time() or floor > -math.inf else -math.inf, None
            start, bound, choice = trial.point, min(bound, trial.bound), trial.point.values[stage.is_integer]
            if bound <= self._cutoff or (choice.tobytes() in tried and gap == closest):
                return start, bound, trial
            if choice.tobytes() in tried:
                slack = 0
                continue
            tried.add(choice.tobytes())
            # A cut at this very point holds in the whole box, and says how far the box's own cuts are from exact.
            self._evaluate(trial.point, _ROUGH * master.money * self._tolerance)
            corrections = self._corrections
            if not (chosen := stage.tightened(box.narrowed(stage.is_integer, choice, choice))).is_empty:
                self._relax(chosen, start, bound)
                master.keep_binding()
            self._corrections = corrections
            if corrections.sum() > bound - self._cutoff > 0 or (
                stage.missed_targets(start.values) and bound > self._cutoff
            ):
                return start, bound, trial
        return start, bound, None

    def _floor(self, box: Box) -> float:
        """No true bound on the box is lower, if the best plan lies in it."""
        if (best := self._best) is None or ((best.point.values < box.low) | (best.point.values > box.high)).any():
            return -math.inf
        return best.value - _ROUGH * max(abs(best.value), self._contract.unit_money)

    def _relax(
        self, box: Box, start: Point, inherited: float, *, rough: bool = False
    ) -> tuple[Point, float, MasterSolution | None]:
        """The best point of the box's linear relaxation, by the box-step method."""
        master = self._master
        master.enter(box)
        centre = Point(np.clip(start.values, box.low, box.high), start.threshold)
        value, radius, floor = -math.inf, TrustRegion(self._radius), 0.0
        last, last_promised = None, math.inf
        while not self._is_out_of_time():
            trial = master.solve(centre, radius.size, refine=self._refines)
            enough = 0 if math.isinf(value) else max(self._gap(value), floor, rough * _ROUGH * master.money)
            if trial is None or trial.bound <= max(value + enough, self._cutoff):
                if (trial is not None and not trial.confined) or not radius.widen():
                    return centre, min(trial.bound, inherited) if trial else -math.inf, trial
                continue
            promised = trial.bound - value
            if last is not None and promised > last_promised / 2 and _repeats(last, trial, master):
                floor = 2 * promised
                continue
            last, last_promised = trial, promised
            found = self._evaluate(trial.point, 0.1 * min(promised, _ROUGH * master.money)).value - trial.outlay
            floor = 2 * self._corrections.sum()
            radius.adapt((found - value) / promised if math.isfinite(value) else 0.1, confined=trial.confined)
            if found > value:
                centre, value = trial.point, found
        return centre, inherited, None

    def _gap(self, value: float) -> float:
        settled = max(
            (gap for solves, gap in _GAP_AFTER_SOLVES if self._master.solves > solves * self._solves_factor), default=0
        )
        # What the plan commits is a floor on the money that changes hands.
        money, best = self._contract.unit_money, self._best
        committed = min(float(self._contract.budget_use @ best.point.values[: self._sources]), money) if best else money
        scale = max(abs(value), SMALL_SHARE * committed, LEAST_SCALE * money)
        return max(max(self._tolerance, settled) * scale, min(self._tolerance, _PRECISION) * SMALL_SHARE * money)

    @property
    def _cutoff(self) -> float:
        return self._best.value + self._gap(self._best.value) if self._best else -math.inf

    def _evaluate(self, point: Point, slack: float, *, leeway: float = 0) -> Evaluation:
        """Value a point, add its cuts, and keep it if it is the best plan so far, to within `leeway`."""
        master = self._master
        evaluation = self._subproblems.evaluate(point, max(slack, 1e-15 * master.money), master.box.high)
        master.add(evaluation.cuts)
        self._corrections = master.corrections([cut.errors for cut in evaluation.cuts]).sum(axis=0)
        if self._stage.allows(point.values):
            candidate = FeasiblePlan(point, evaluation, evaluation.value - float(master.costs @ point.values))
            if self._best is None or candidate.value > self._best.value - leeway:
                self._best = candidate
            if (self._stage.is_integer.any() or self._stage.in_stock) and self._missed(evaluation).max() <= _MISSED:
                self.feasible_plans.append(candidate)
        if self._best:
            progress(f"{master.solves} plans tried, the best worth {self._best.value:.7g}")
        return evaluation

    def _polished(self) -> FeasiblePlan:
        """The best plan, moved to the master's own vertex if that is as good: exact, and the smallest."""
        stage = self._stage
        if self._best is None:
            self._evaluate(Point(stage.box.low, 0.0), 0)
        if (best := self._best) is None:
            raise (
                TimeLimitError("time ran out before any plan was found; raise `solve.time_limit`.")
                if self._stopped
                else self._out_of_reach()
            )
        self._master.enter(self._around(best.point.values))
        for _ in range(3):
            if self._stopped or (trial := self._master.solve(best.point, math.inf, refine=self._refines)) is None:
                break
            gap, self._marginal_values = self._gap(best.value), self._master.marginal_values(trial.point.values)
            leeway = max(0.1 * min(gap, 1e-7 * abs(best.value)), _PRECISION * self._master.money)
            self._evaluate(trial.point, 0.01 * gap, leeway=leeway)
            if self._best is not best:
                break
        return self._best or best

    def _without_traces(self, best: FeasiblePlan) -> FeasiblePlan:
        """The best plan that leaves out the sources which this one barely uses, if that is as good."""
        stage, values = self._stage, best.point.values
        box = self._around(values)
        traces = np.flatnonzero(((box.low == 0) & (values > 0) & (values < _TRACE * stage.units))[: self._sources])
        if self._stopped or self._tolerance <= _PRECISION or not len(traces):
            return best
        least, self._best = best.value - self._gap(best.value), None
        self._relax(box.narrowed(traces, 0, 0), best.point, math.inf)
        tidy = self._best
        if tidy and tidy.value >= least and self._missed(tidy.evaluation).max() <= _MISSED:
            return tidy
        self._best = best
        return best

    def _around(self, values: Floats) -> Box:
        """The part of the box that keeps this plan's integers, its risky orders and its capacities' steps."""
        stage, held = self._stage, self._stage.is_integer.copy()
        held[[target.order for target in stage.in_stock]] = True
        box = stage.tightened(stage.box.narrowed(held, values[held], values[held]))
        for source, output in self._subproblems.outputs.items():
            if self._contract.lines.linked[source] and not held[source]:
                knots, step = (
                    np.append(output.knots, np.inf),
                    np.searchsorted(output.knots, values[source], side="right"),
                )
                box = box.narrowed(source, knots[step - 1], knots[step])
        return Box(np.minimum(box.low, box.high), box.high)

    def _is_out_of_time(self) -> bool:
        self._stopped = self._stopped or out_of_time()
        return self._stopped


def _repeats(last: MasterSolution, trial: MasterSolution, master: Master) -> bool:
    """Whether the last cut changed nothing, which is where the solver's precision ends."""
    moved = np.abs(trial.point.values - last.point.values) / master.units
    shifted = abs(trial.point.threshold - last.point.threshold) / master.money
    return max(moved.max(initial=0), shifted) < 1e-14 and last.bound - trial.bound < _PRECISION * master.money
