"""Automatic ranges: push out the open ends of a region until the answer stops moving.

An optimiser can shed work for free at a truncation, and then reports too good a number. To do so it must
spend time there. So a range is accepted only when next to no mass lies at any open end, and a wider range
gives the same answer. That settles a system whose costs are convex. A fixed cost or a batch may pay only much further
out, though, so any other system is also probed far beyond those ranges.
"""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from itertools import pairwise

import numpy as np

from sourcing.core.arrays import Integers
from sourcing.core.clock import out_of_time
from sourcing.core.errors import InfeasibleError, TimeLimitError, UnboundedError, UnstableError
from sourcing.mdp.building.region import MAX_STATES, Grid, Region
from sourcing.mdp.process import SHED, Limit, Process
from sourcing.mdp.solving.constrained import SteepLimitsError, UnmetLimitsError, require_feasible, unmet_message
from sourcing.mdp.solving.methods import NoEndError, optimise
from sourcing.mdp.solving.solution import Solution, Solved
from sourcing.mdp.solving.warm_start import carried

_HEAVY = 0.02
"""With more mass than this at an end, the policy leans on it, and its tails say little."""
_CONFIRMING_SHARE = 0.12
"""A range this much wider cuts a geometric tail of 1e-7 to a seventh, which shows whether the tail mattered."""
_NOTICEABLE = 1e-6
"""A smaller share of arrivals does not show in the printed figures."""
_SLOW_FALL = 0.6
"""Doubling the range of a stable queue cuts what it drops by more than this."""
_BLAMELESS = 1e-12
"""An end with less mass than this is not what keeps a limit from being met, to the 1e-9 that counts as met."""
_UNENDING_STATES = 100_000
"""Under `total`, absorbing states are looked for until the ranges hold this many."""
_PROBE_STEP = 8
"""Each probe has this many times the states of the last, so that together they cost little more than the furthest."""
_PROBED_STATES, _LEAST_PROBE = 20_000, 3
"""Probes go on to this many states, a tenth of a second's work, or else to this multiple of the settled range's."""


@dataclass(frozen=True)
class _End:
    """An open end, the mass at it, and the ratio by which the mass falls from one level to the next."""

    name: str
    upper: bool
    mass: float
    decay: float
    reach: int
    """Levels from the end to the likeliest one."""

    def levels_to_add(self, target: float, region: Region) -> int:
        """Enough to bring its mass down to `target`, but at most about twice what the range has on this side."""
        least = max(math.ceil(_CONFIRMING_SHARE * self.reach), 2)
        if self.mass <= target:
            return least
        span = region.ranges[self.name]
        extent = max(span.high if self.upper else -span.low, self.reach, 4)
        needed = math.log(target / self.mass) / math.log(self.decay) if self.decay < 1 else math.inf
        return max(least, math.ceil(min(needed, extent if self.mass > _HEAVY else 2 * extent)))


@dataclass
class Truncation:
    """`watch` reads whatever else must stop moving. Without `confirm`, ends that are all but unvisited are enough."""

    build: Callable[[Grid], Process]
    limits: Sequence[Limit]
    tolerance: float
    watch: Callable[[Solved], object] = lambda solved: None
    confirm: bool = True
    max_states: int = MAX_STATES
    may_be_unstable: bool = False
    probe: bool = False
    _least_misses: list[float] = field(default_factory=list)

    def solve(self, region: Region) -> Solved:
        solved = self._settle(region, None)
        while self.probe and solved.solution.converged and (wider := self._first_to_differ(solved)):
            solved = _cut_short(solved) if out_of_time() else self._settle(wider, solved)
        return solved

    def _first_to_differ(self, solved: Solved) -> Region | None:
        """The nearest probe on which the optimum is another. Limits are priced, which bounds what more could pay."""
        assert solved.grid is not None
        solution = solved.solution
        priced_cost = solution.process.horizon * solution.mean(solution.lagrangian.cost)
        for region in _probes(solved.grid, min(max(_PROBED_STATES, _LEAST_PROBE * solved.grid.size), self.max_states)):
            grid = Grid(region)
            try:
                with np.errstate(all="ignore"):
                    process = self.build(grid).lagrangian(solution.limits, solution.multipliers)
            except Exception:
                # So far out, a user's formula may overflow or run off its table. Then there is nothing to compare.
                continue
            try:
                far = optimise(process, (), self.tolerance, carried(solved, grid), refine=True)
            except (UnboundedError, TimeLimitError):
                return region
            if out_of_time() or abs(far.cost - priced_cost) > 10 * self._allowed * solution.scale:
                return region
        return None

    def _settle(self, region: Region, last: Solved | None) -> Solved:
        while True:
            try:
                grid, solution, feasible = self._solve_on(region, last)
            except TimeLimitError:
                if last is None or self.limits:  # The last range may not have met them.
                    raise
                return _cut_short(last)
            solved, ends = Solved(solution, grid.state, grid), _open_ends(grid, solution)
            if not solution.converged:
                return _cut_short(last) if last and out_of_time() else solved
            shed = solution.share_of_arrivals(SHED)
            clear = feasible and max([shed, *(end.mass for end in ends)]) <= self._allowed
            if not ends or (clear and (not self.confirm or self._agree(last, solved))):
                return solved
            if out_of_time() and feasible:
                return _cut_short(solved)
            stubborn = last and shed > max(_NOTICEABLE, _SLOW_FALL * last.solution.share_of_arrivals(SHED))
            is_suspect = not feasible or (stubborn and (self.limits or self.may_be_unstable))
            if is_suspect and not _drops_far_from_an_end(grid, solution.process):
                self._refuse_if_hopeless(solution.process)
            region, last = self._widened(grid.region, ends, clear, feasible), solved
            if clear and region.count() > self.max_states:
                return _noted(solved, "The ranges' ends are all but unvisited, but a wider range was too large to try.")

    @property
    def _allowed(self) -> float:
        return min(max(self.tolerance, 1e-10), 1e-3)

    def _solve_on(self, region: Region, last: Solved | None) -> tuple[Grid, Solution, bool]:
        """The optimum and True; or, where wider ranges might yet meet the limits, the nearest miss and False."""
        region.require_at_most(self.max_states)
        grid, refine = Grid(region), not region.open_ends if self.limits else self.probe
        try:
            return (
                grid,
                optimise(self.build(grid), self.limits, self.tolerance, carried(last, grid) if last else None, refine),
                True,
            )
        except UnmetLimitsError as error:
            if error.nearest is None or not region.open_ends:
                raise InfeasibleError(str(error)) from None
            ends = _open_ends(grid, error.nearest)
            if isinstance(error, SteepLimitsError) and all(end.mass <= _BLAMELESS for end in ends):
                raise InfeasibleError(str(error)) from None
            return grid, error.nearest, False
        except NoEndError:
            if not region.open_ends or grid.size > _UNENDING_STATES:
                raise
        # The absorbing states may lie beyond these ranges.
        box = region.box
        return self._solve_on(region.widened({end: box[end[0]][1] - box[end[0]][0] for end in region.open_ends}), last)

    def _agree(self, last: Solved | None, solved: Solved) -> bool:
        if last is None:
            return False
        moved = abs(last.solution.cost - solved.solution.cost) / solved.solution.scale
        return moved <= 10 * self._allowed and self.watch(last) == self.watch(solved)

    def _widened(self, region: Region, ends: Sequence[_End], clear: bool, feasible: bool) -> Region:
        if not feasible:
            # Any end that is reached may be to blame, and a policy that strains to avoid one shows no true tail.
            blamed = [replace(end, mass=1.0, decay=1.0) for end in ends if end.mass > _BLAMELESS] or ends
            return region.widened({(end.name, end.upper): end.levels_to_add(_BLAMELESS, region) for end in blamed})
        target = self._allowed / 100
        pressed = [end for end in ends if end.mass > _HEAVY] or [end for end in ends if end.mass > target]
        moving = pressed if pressed and not clear else ends
        return region.widened({(end.name, end.upper): end.levels_to_add(target, region) for end in moving})

    def _refuse_if_hopeless(self, process: Process) -> None:
        """Refuse once the least that any policy misses by, dropped work included, has levelled off above zero."""
        dropping = process.criterion == "average" and SHED in process.metrics
        limits = [*self.limits, Limit(SHED, high=0.0)] if dropping else self.limits
        try:
            if limits:
                require_feasible(process, limits, self.tolerance)
            self._least_misses.clear()
        except UnmetLimitsError as error:
            self._least_misses.append(error.violation)
            if error.nearest is not None and _levelled_off(self._least_misses):
                raise self._refusal(error.nearest) from None

    def _refusal(self, nearest: Solution) -> Exception:
        shed = nearest.share_of_arrivals(SHED)
        if self.limits:
            proviso = f", and that by dropping {shed:.2%} of arrivals" if shed > 1e-4 else ""
            return InfeasibleError(unmet_message(nearest, self.limits, proviso))
        return UnstableError(
            f"the load is at least {1 / max(1 - shed, 1e-12):.3g}: however far the ranges grow, {shed:.2%} of "
            "arrivals are lost at their ends. Add capacity, widen any `bounds`, or use `discounted`."
        )


def _probes(grid: Grid, budget: int) -> Iterator[Region]:
    """Ever wider regions of up to `budget` states: along each open end alone, and along all at once."""
    region, box = grid.region, grid.region.box
    directions = [[end] for end in region.open_ends] + [region.open_ends] * (len(region.open_ends) > 1)
    growth = 1.0
    while directions and growth < (most := budget / region.count()):
        growth = min(growth * _PROBE_STEP, most)
        for ends in directions:
            names = [name for name, _ in ends]
            stretch = growth ** (1 / len(set(names))) - 1
            widths = {name: (box[name][1] - box[name][0] + 1) / names.count(name) for name in names}
            yield region.widened({end: int(stretch * widths[end[0]]) for end in ends})


def _open_ends(grid: Grid, solution: Solution) -> list[_End]:
    mass, ends = solution.mass / (solution.mass.sum() or 1.0), []
    for name, upper in grid.region.open_ends:
        distance = _distances(grid, name, upper)
        at_end = (distance <= 1) | solution.process.blocked.get((name, upper), False)
        by_distance = np.bincount(distance, mass)
        reach = int(by_distance.argmax())
        # Measure the decay half way in, where the end itself does not bend it.
        near, far = reach // 3, 2 * reach // 3
        falls = far > near and by_distance[far] > by_distance[near] > 0
        decay = (by_distance[near] / by_distance[far]) ** (1 / (far - near)) if falls else 1.0
        ends.append(_End(name, upper, float(mass[at_end].sum()), decay, reach))
    return ends


def _distances(grid: Grid, name: str, upper: bool) -> Integers:
    """Each state's levels from one end of a range."""
    span = grid.region.ranges[name]
    return span.high - grid.level(name) if upper else grid.level(name) - span.low


def _drops_far_from_an_end(grid: Grid, process: Process) -> bool:
    """A batch that is long beside its range is dropped however light the load, so the loss proves no overload."""
    if SHED not in process.metrics:
        return False
    dropping = process.state_of[process.metrics[SHED] > 0]
    for end, blocked in process.blocked.items():
        distance = _distances(grid, *end)
        if (blocked & (2 * distance > distance.max()))[dropping].any():
            return True
    return False


def _levelled_off(series: Sequence[float]) -> bool:
    """Whether the last falls shrink so fast that twenty more like the last would not reach zero."""
    falls = [earlier - later for earlier, later in pairwise(series[-3:])]
    slowing = len(falls) == 2 and falls[1] <= max(0.75 * falls[0], 1e-9 * series[-1])
    return slowing and series[-1] > max(20 * abs(falls[1]), _NOTICEABLE)


def _cut_short(solved: Solved) -> Solved:
    unsettled = solved.with_solution(replace(solved.solution, converged=False))
    return _noted(unsettled, "The ranges had not stopped growing, so the figures hold only for `size.bounds`.")


def _noted(solved: Solved, note: str) -> Solved:
    return solved.with_solution(replace(solved.solution, notes=[*solved.solution.notes, note]))
