"""Automatic ranges for a process of events.

Unvisited ends settle a system whose costs are convex. A fixed cost or a batch may pay only much further out, though,
so any other system is also probed far beyond those ranges. A user's own system or policy is also probed before it
is refused.
"""

from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from sourcing.core.arrays import Floats, Integers
from sourcing.core.clock import out_of_time
from sourcing.core.errors import (
    InfeasibleError,
    SolverError,
    SourcingError,
    TimeLimitError,
    UnboundedError,
    UnstableError,
)
from sourcing.laws.numerics import totals
from sourcing.mdp.building.region import Grid, Region
from sourcing.mdp.limits import Limit, unmet_message
from sourcing.mdp.process import SHED, Process
from sourcing.mdp.solving.constrained import SteepLimitsError, UnmetLimitsError, require_feasible
from sourcing.mdp.solving.growth import NEGLIGIBLE_MASS, Attempt, Growth, OpenEnd
from sourcing.mdp.solving.methods import NoEndError, optimise
from sourcing.mdp.solving.probes import NEAR_OVERFLOW, Probes
from sourcing.mdp.solving.solution import Solution, Solved
from sourcing.mdp.solving.warm_start import carried

_UNENDING_STATES = 100_000
"""Under `total`, absorbing states are looked for until the ranges hold this many."""
_UNSETTLED = "The metric `{}` still grows with the ranges, so it holds only for `size.bounds`."
_OUT_OF_REACH = (
    "The objective differs on far wider ranges, but there the dynamics fail before it settles ({}). So the figures "
    "hold only for `size.bounds`; give the model `bounds`."
)
_MUCH_NEARER = 0.6
"""A probe that misses the limits by less than this share of the last miss shows that it had not levelled off."""


@dataclass
class Truncation(Growth[Solved]):
    """`watch` reads whatever else must stop moving. Without `confirm`, ends that are all but unvisited are enough."""

    build: Callable[[Grid], Process]
    limits: Sequence[Limit]
    most_states: Callable[[Region], int]
    watch: Callable[[Solved], object] = lambda solved: None
    confirm: bool = True
    probe: bool = False
    probe_refusals: bool = False

    def solve(self, region: Region) -> Solved:
        settled = self.settle(region)
        while self.probe and settled.converged and (wider := self._first_to_differ(settled.found)):
            try:
                settled = settled.cut_short() if out_of_time() else self.settle(wider, settled)
            except Exception as error:
                if not self._probes.has_met(error):
                    raise
                return settled.found.with_notes([_OUT_OF_REACH.format(str(error).rstrip("."))])
        found = settled.found
        if settled.note:
            found = found.with_solution(replace(found.on_rows, converged=settled.converged))
        return found.with_notes(list(filter(None, (settled.note, self._probes.note))))

    @cached_property
    def _probes(self) -> Probes:
        return Probes(self.build, self.most_states)

    def _first_to_differ(self, solved: Solved) -> Region | None:
        """The nearest probe on which the optimum is another. Limits are priced, which bounds what more could pay."""
        assert solved.grid is not None
        solution = solved.on_rows
        priced_cost = solution.process.horizon * solution.mean(solution.lagrangian.cost)
        for grid, process in self._probes.beyond(solved.grid):
            priced = process.lagrangian(solution.limits, solution.multipliers)
            try:
                far = optimise(priced, (), self.tolerance, carried(solved, grid), refine=True)
            except (UnboundedError, TimeLimitError):
                return grid.region
            if out_of_time() or abs(far.cost - priced_cost) > 10 * self._allowed * solution.scale:
                return grid.region
        return None

    def _attempt(self, region: Region, last: Attempt[Solved] | None) -> Attempt[Solved]:
        grid, solution, feasible = self._solve_on(region, last.found if last else None)
        figures = solution.cost, solution.scale, solution.converged, feasible, solution.share_of_arrivals(SHED)
        metrics = solution.process.metrics
        steep = [name for name in metrics if np.abs(metrics[name]).max(initial=0) > NEAR_OVERFLOW]
        unsettled = [name for name in steep if not feasible or self._shows_at_an_end(grid, solution, metrics[name])]
        if bounded := [limit.name for limit in self.limits if limit.name in unsettled]:
            raise SolverError(
                f"`constraints`: the metric `{bounded[0]}` is too steep to judge; give the model `bounds`."
            )
        shares = []
        if feasible:
            shares = [_share(solution, amounts) for name, amounts in metrics.items() if name not in steep]
            shares.append(_share(solution, solution.lagrangian.cost, solution.scale / solution.process.horizon))
        ends = _open_ends(grid, solution, shares)
        note = " ".join(_UNSETTLED.format(name) for name in unsettled)
        return Attempt(Solved(solution, grid.state, grid), grid.region, *figures, ends, note)

    def _shows_at_an_end(self, grid: Grid, solution: Solution, amounts: Floats) -> bool:
        return any(end.mass > self._allowed for end in _open_ends(grid, solution, [_share(solution, amounts)]))

    def _target(self, ends: Sequence[OpenEnd]) -> float:
        """These ends are weighed by their costs already."""
        return self._allowed / 10

    def _needs_confirming(self, attempt: Attempt[Solved]) -> bool:
        return self.confirm

    def _watched(self, found: Solved) -> object:
        return self.watch(found)

    def _fits(self, region: Region) -> bool:
        has_room = region.count() <= self.most_states(region)
        return has_room and (not self._probes.errors or self._probes.built(region) is not None)

    def _solve_on(self, region: Region, last: Solved | None) -> tuple[Grid, Solution, bool]:
        """The optimum and True; or, where wider ranges might yet meet the limits, the nearest miss and False."""
        region.require_at_most(self.most_states(region))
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
            if isinstance(error, SteepLimitsError) and all(end.mass <= NEGLIGIBLE_MASS for end in ends):
                raise InfeasibleError(str(error)) from None
            return grid, error.nearest, False
        except NoEndError:
            if not region.open_ends or grid.size > _UNENDING_STATES:
                raise
        # The absorbing states may lie beyond these ranges.
        box = region.box
        return self._solve_on(region.widened({end: box[end[0]][1] - box[end[0]][0] for end in region.open_ends}), last)

    def _least_miss(self, attempt: Attempt[Solved]) -> tuple[float, SourcingError] | None:
        assert attempt.found.grid is not None
        return self._miss_on(attempt.found.grid, attempt.found.on_rows.process)

    def _hopeful_region(self, attempt: Attempt[Solved], miss: float, refusal: SourcingError) -> Region:
        """More servers may join in, or a stock may reach a target, only far beyond where the miss levelled off."""
        assert attempt.found.grid is not None
        probes = self._probes.beyond(attempt.found.grid, for_refusal=True)
        for grid, process in probes if self.probe_refusals else ():
            with suppress(SolverError):
                if (far := self._miss_on(grid, process)) is None or far[0] < _MUCH_NEARER * miss:
                    return grid.region
                if far[0] < miss:
                    refusal = far[1]
        raise refusal from None

    def _miss_on(self, grid: Grid, process: Process) -> tuple[float, SourcingError] | None:
        dropping = process.criterion == "average" and SHED in process.metrics
        limits = [*self.limits, Limit(SHED, high=0.0)] if dropping else self.limits
        try:
            if limits and not _drops_far_from_an_end(grid, process):
                require_feasible(process, limits, self.tolerance)
        except UnmetLimitsError as error:
            if nearest := error.nearest:
                return error.violation if self.limits else nearest.share_of_arrivals(SHED), self._refusal(nearest)
        return None

    def _refusal(self, nearest: Solution) -> SourcingError:
        shed = nearest.share_of_arrivals(SHED)
        if self.limits:
            proviso = f", and that by dropping {shed:.2%} of arrivals" if shed > 1e-4 else ""
            return InfeasibleError(unmet_message(self.limits, nearest.metric, proviso))
        return UnstableError(
            f"the load is at least {1 / max(1 - shed, 1e-12):.3g}: however far the ranges grow, {shed:.2%} of "
            "arrivals are lost at their ends. Add capacity, widen any `bounds`, or use `discounted`."
        )


def _share(solution: Solution, amounts: Floats, size: float | None = None) -> Floats:
    """What each state adds to a figure, as a share of its `size`: by default its own, or 1 if that is more."""
    added = solution.mass * (solution.weights @ np.abs(amounts))
    return added / (size or max(added.sum(), 1))


def _open_ends(grid: Grid, solution: Solution, shares: Sequence[Floats] = ()) -> list[OpenEnd]:
    """An end that is seldom met still matters if it has a larger one of these `shares`."""
    mass, ends = solution.mass / (solution.mass.sum() or 1.0), []
    for name, upper in grid.region.open_ends:
        distance = _distances(grid, name, upper)
        at_end = (distance <= 1) | solution.process.blocked.get((name, upper), False)
        share = min(max(each[at_end].sum() for each in (mass, *shares)), 1)
        ends.append(OpenEnd.of(name, upper, float(share), totals(distance, mass)))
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
