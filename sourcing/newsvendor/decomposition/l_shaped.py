"""Solving the scenario program by decomposition: the L-shaped method, in a trust region.

HiGHS's branch and bound chooses the integers on the cuts so far, and `box_step.py` then solves the rest for that
choice. Our own branching splits the range of an order, for what no integer program can hold. It also takes over the
integers once HiGHS has ruled out a plan that is known, as very steep cuts can make it do.
"""

import heapq
import math
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import count
from operator import attrgetter

import numpy as np

from sourcing.core.arrays import Floats
from sourcing.core.errors import InfeasibleError, SolverError, TimeLimitError
from sourcing.newsvendor.decomposition.box_step import MISSED, PRECISION, ROUGH, BoxStep, FeasiblePlan
from sourcing.newsvendor.decomposition.branching import Branching
from sourcing.newsvendor.decomposition.master import MasterSolution, Point
from sourcing.newsvendor.decomposition.polish import Polish
from sourcing.newsvendor.decomposition.quasi_newton import is_smooth
from sourcing.newsvendor.model.contract import Contract
from sourcing.newsvendor.model.ranges import Box, in_steps
from sourcing.newsvendor.model.scenarios import Scenarios
from sourcing.newsvendor.reductions.first_stage import FirstStage

# Fill-rate multipliers are capped at each of these in turn, in typical prices, until the targets are met.
_MULTIPLIER_CAPS = (1e1, 1e3, 1e5, 1e7, 1e9)
# The trust region's first half-width in typical quantities: from a rough guess, and from an earlier plan.
_COLD_RADIUS, _WARM_RADIUS = 0.1, 0.02
# A solve of the master takes about as long as this many scenario cells, times the root of its size.
_CELLS_PER_SOLVE = 2e4
# While the cuts are still rough, an integer solve may stop within this share of the gap that is open.
_LOOSE_SOLVE = 0.5
# HiGHS can overlook a pack of so many times its product's demand, so finding no plan then proves nothing.
_VAST_PACK = 1e4
# A sample may overrate a shortage by the first share of itself, or by the second of mean demand if that is less.
_TOO_NEAR, _TOO_NEAR_OF_DEMAND = 0.02, 1e-3
_REMEDY = "; lower it, add a reliable source, or loosen the limits and the `budget`."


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
        self._contract, self._stage, self._sources = contract, stage, len(contract.source_names)
        self._search = BoxStep(contract, scenarios, stage, tolerance)
        self._master, self._subproblems = self._search.master, self._search.subproblems
        self._branching = Branching(stage, self._subproblems.outputs, contract.lines.linked)
        self._polish = Polish(contract, scenarios, stage, self._search)
        self._has_cuts = self._highs_has_erred = False
        self._exact = all(each.exact for each in scenarios)
        # A fill rate of 1 holds in the rarest listed scenario too, where a large shortage hardly shows in the mean.
        rarest = min(each.tail(1) for each in scenarios) if self._exact else 1
        self._unnoticed = np.where(contract.products.allowance == 0, max(MISSED * rarest, PRECISION), MISSED)
        self._climbs = is_smooth(contract, scenarios, stage) and bool((stage.box.low < stage.box.high).any())

    @property
    def feasible_plans(self) -> list[FeasiblePlan]:
        return self._search.feasible_plans

    def run(self, guess: Floats, known: Sequence[Floats] = (), ceiling: float = math.inf, *, is_warm: bool) -> Found:
        """From a first guess at the variables, which `is_warm` if it is an earlier search's plan.

        The `known` plans give first cuts, and perhaps a plan to beat. No plan is worth more than the `ceiling`.
        """
        search = self._search
        self._has_cuts = len(known) > 1
        box = self._stage.box
        search.radius = _WARM_RADIUS if is_warm else _COLD_RADIUS
        if box.is_empty:
            raise self._out_of_reach()
        starts = [Point(np.clip(values, box.low, box.high), 0.0) for values in [*known, guess]]
        # A plan that meets its targets on average, kept in case no higher cap also covers the rarest scenario.
        fallback: tuple[FeasiblePlan, float] | None = None
        for cap in _MULTIPLIER_CAPS:
            self._subproblems.cap_multipliers(cap)
            search.best = None
            try:
                bound = self._branch_and_bound(starts, ceiling, is_warm=is_warm and not self._climbs)
                best = self._polish.without_traces(self._polish.on_the_cuts(self._best()))
            except SolverError:
                # At the last cap a target that is out of reach gives values beyond what HiGHS can hold.
                if cap < _MULTIPLIER_CAPS[-1] and not fallback:
                    raise
                break
            missed = search.missed(best.evaluation) - search.tolerance / cap
            if missed.max() <= MISSED:
                if search.stopped or (missed <= self._unnoticed).all():
                    return self._found(self._polish.at_the_vertex(best), bound)
                fallback = fallback or (best, bound)
            if search.stopped:
                raise TimeLimitError("time ran out before a plan met `min_fill_rate`; raise `solve.time_limit`.")
            # Steeper cuts can mislead HiGHS, which shows if it rules out a plan that is known to meet the targets.
            starts = [each.point for each in (*heapq.nlargest(1, search.feasible_plans, attrgetter("value")), best)]
        if fallback:
            return self._covering_the_rarest(*fallback)
        raise self._unmet_fill_rate(best, int(missed.argmax()))

    def _unmet_fill_rate(self, best: FeasiblePlan, product: int) -> InfeasibleError | SolverError:
        contract, products = self._contract, self._contract.products
        steps = contract.lines.step[contract.lines.product == product]
        if self._search.has_given_up or (steps > _VAST_PACK * contract.unit_quantity[product]).any():
            return SolverError(
                "the search gave up before a plan met `min_fill_rate`; bring the figures closer together."
            )
        shortage, allowance = best.evaluation.shortage[product], products.allowance[product]
        reached = 1 - shortage / products.mean_demand[product]
        outcome = f"gives {reached:.6g}" if allowance else "falls short in the worst season"
        error = min(_TOO_NEAR * allowance, _TOO_NEAR_OF_DEMAND * products.mean_demand[product])
        if not self._exact and shortage < allowance + error:
            outcome += " on the sample, which is so near that more `solve.scenarios` may find a plan"
        key = "min_in_stock_probability" if products.stockout_allowance[product] == 0 else "min_fill_rate"
        return InfeasibleError(
            f"no plan meets the `{key}` of product `{products.names[product]}`: the best {outcome}{_REMEDY}"
        )

    def _covering_the_rarest(self, best: FeasiblePlan, bound: float) -> Found:
        """No multiplier makes so rare a scenario count. A vertex does, and is the optimum if nothing is branched on."""
        stage, vertex = self._stage, self._polish.at_the_vertex(best)
        lines = self._contract.lines
        # A share can force deliveries, and profit is then not concave across the values of a capacity.
        has_peaks = lines.linked.any() or (lines.capacitated.any() and (lines.max_share < 1).any())
        is_linear = not (stage.is_integer.any() or stage.in_stock or has_peaks)
        return self._found(vertex, vertex.value if is_linear and vertex is not best else bound)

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
        return Found(best, value, bound, effort, self._search.stopped, self._polish.marginal_values)

    def _branch_and_bound(self, starts: Sequence[Point], ceiling: float, *, is_warm: bool) -> float:
        """Search best bound first, with a plunge into the likelier half. Returns the bound on all plans."""
        search = self._search
        self._master.enter(self._stage.box)
        if self._climbs:
            starts = [search.climbed(starts[-1])]
        else:
            for start in starts:
                search.evaluate(start, ROUGH * self._master.money)
        if is_warm and self._stage.is_integer.any() and self._stage.allows(starts[-1].values):
            # An earlier plan is the one to beat only with its own risk threshold.
            search.relax(self._polish.around(starts[-1].values), starts[-1], ceiling)
            self._master.keep_binding()
        order, closed = count(), -math.inf
        waiting = [(-ceiling, next(order), self._stage.box, starts[-1])]
        while waiting and not search.stopped:
            negated, _, box, point = heapq.heappop(waiting)
            bound = -negated
            while bound > search.cutoff and not search.stopped:
                point, bound, trial = self._solve_box(box, point, bound)
                halves = (
                    self._branching.split(box, trial, search.corrections) if trial and bound > search.cutoff else []
                )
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

    def _solve_box(self, box: Box, start: Point, bound: float) -> tuple[Point, float, MasterSolution | None]:
        """The best point in the box, a bound on the box, and the master's last solution in it."""
        search, stage, master = self._search, self._stage, self._master
        if box.is_empty:
            return start, -math.inf, None
        if self._highs_has_erred or not (stage.is_integer & (box.low < box.high)).any():
            return search.relax(box, start, bound)
        # Cuts come cheaply from the relaxation. Without them a risk threshold would run to the end of its range.
        if box is stage.box and not self._has_cuts:
            start, bound, _ = search.relax(box, start, bound, rough=True)
            if search.refines:
                # Where the sums at stake lie far apart HiGHS can err, which shows only against a plan to beat.
                self._relax_with(box, in_steps(start.values, stage.steps, up=True)[stage.is_integer], start, bound)
        tried, slack = set[bytes](), _LOOSE_SOLVE
        while bound > search.cutoff and not search.is_out_of_time():
            master.enter(box)
            closest = search.gap(search.best.value) / 2 if search.best else ROUGH * master.money
            gap = max(closest, min(slack * (bound - search.cutoff), ROUGH * master.money)) if slack else closest
            threshold = (search.best.point if search.best else start).threshold
            trial = master.solve_integer(threshold, gap, search.cutoff, floor := self._floor(box))
            if trial is None or trial.bound < floor:
                if floor == -math.inf or search.is_out_of_time():
                    return start, bound if search.is_out_of_time() else -math.inf, None
                self._highs_has_erred = True
                return search.relax(box, start, bound)
            # Under a linked capacity the cuts that settle a choice are raised in a wider box, which needs its own.
            is_falling = self._contract.lines.linked.any() and trial.bound < bound - closest
            start, bound, choice = trial.point, min(bound, trial.bound), trial.point.values[stage.is_integer]
            is_settled = choice.tobytes() in tried and not is_falling
            if bound <= search.cutoff or (is_settled and gap == closest):
                return start, bound, trial
            if is_settled:
                slack = 0
                continue
            tried.add(choice.tobytes())
            # A cut at this very point holds in the whole box, and says how far the box's own cuts are from exact.
            search.evaluate(trial.point, ROUGH * master.money * search.tolerance)
            corrections = search.corrections
            self._relax_with(box, choice, start, bound)
            search.corrections = corrections
            if corrections.sum() > bound - search.cutoff > 0 or (
                stage.missed_targets(start.values) and bound > search.cutoff
            ):
                return start, bound, trial
        return start, bound, None

    def _relax_with(self, box: Box, choice: Floats, start: Point, bound: float) -> None:
        """Solve the rest of the box for this choice of the integers."""
        if not (chosen := self._stage.tightened(box.narrowed(self._stage.is_integer, choice, choice))).is_empty:
            self._search.relax(chosen, start, bound)
            self._master.keep_binding()

    def _floor(self, box: Box) -> float:
        """No true bound on the box is lower, if the best plan lies in it."""
        if (best := self._search.best) is None or (
            (best.point.values < box.low) | (best.point.values > box.high)
        ).any():
            return -math.inf
        return best.value - ROUGH * max(abs(best.value), self._contract.unit_money)

    def _best(self) -> FeasiblePlan:
        search, stage = self._search, self._stage
        if search.best is None:
            search.evaluate(Point(stage.box.low, 0.0), 0)
        if (best := search.best) is None:
            raise (
                TimeLimitError("time ran out before any plan was found; raise `solve.time_limit`.")
                if search.stopped
                else self._out_of_reach()
            )
        return best
