"""The search for a policy's parameters, by any measure of its cost."""

import math
from collections.abc import Callable, Sequence
from functools import partial

from sourcing.core.clock import out_of_time
from sourcing.core.errors import SourcingError, TimeLimitError, UnstableError
from sourcing.mdp.periods.dynamic_programming import TIE
from sourcing.mdp.solving.search import Moves, Point, descend, moves
from sourcing.replenishment.policies.policy import Policy
from sourcing.replenishment.policies.space import SPREAD, Axis, Space

Cost = Callable[[Policy, float], float]
"""From a policy, and the least cost so far."""

# A sweep turns back after so many rises in a row; and after fewer, where another search has been before.
_RISES, _RISES_NEARBY = 3, 2
# Each stride of a sweep is this many times the next.
_STRIDE_RATIO = 4
# The cost ripples with the size of a batch, as that fits whole periods of demand. Its sweep is this much denser.
_RIPPLES = 3


class Search:
    """Descent stalls in the valleys that run between two parameters. So each axis is swept too, while the rest follow.

    A candidate is passed over if it is unstable, or raises one of the `skipped` errors.
    """

    def __init__(self, spaces: Sequence[Space], cost: Cost, *skipped: type[SourcingError]) -> None:
        self.spaces, self._cost_of = spaces, cost
        self._skipped: tuple[type[SourcingError], ...] = (UnstableError, TimeLimitError, *skipped)
        self._costs: list[dict[Point, float]] = [{} for _ in spaces]
        self._least = math.inf
        self._refusal: SourcingError | None = None

    def everywhere(self, density: int, *, every_difference: bool) -> None:
        """A sweep tries about `density` values before it looks closer, or `every_difference` of a dual index."""
        # The amplest supply goes first: it is stable if anything is, and else it has the refusal to give.
        for number, space in reversed(list(enumerate(self.spaces))):
            for guess in space.guesses:
                self._cost(number, guess)
        for number, space in enumerate(self.spaces):
            self._descend(number, space.guesses)
            swept = None
            while swept != self.best(number):
                swept = self.best(number)
                for place, axis in enumerate(space.axes):
                    self._sweep(number, place, _stride(space, axis, density, every_difference))
                self._descend(number, [self.best(number)])

    def near(self, scout: "Search") -> None:
        """Go on from the best points of a rougher search. Its winner is never passed over."""
        number, point = scout.leader
        self._costs[number][point] = self._least = self._cost_of(scout.winner, math.inf)
        for number, space in enumerate(self.spaces):
            self._descend(number, [scout.best(number)])
            for place, axis in enumerate(space.axes):
                if axis.name == SPREAD:
                    self._walk_both_ways(number, place, 1, _RISES_NEARBY)
                    self._descend(number, [self.best(number)])

    def best(self, number: int) -> Point:
        """In one of the spaces. Of equals, the first that was tried."""
        least = min(self._costs[number].values())
        return next(point for point, cost in self._costs[number].items() if _is_no_worse(cost, least))

    @property
    def leader(self) -> tuple[int, Point]:
        """The best space, and its best point. Of equals, the one that reserves nothing."""
        if math.isinf(self._least):
            if self._refusal and not out_of_time():
                raise self._refusal
            return len(self.spaces) - 1, self.spaces[-1].guesses[0]
        least = [min(costs.values()) for costs in self._costs]
        number = next(number for number, cost in enumerate(least) if _is_no_worse(cost, self._least))
        return number, self.best(number)

    @property
    def winner(self) -> Policy:
        number, point = self.leader
        return self.spaces[number].policy(point)

    def _cost(self, number: int, point: Point) -> float:
        if point not in (costs := self._costs[number]):
            try:
                costs[point] = self._cost_of(self.spaces[number].policy(point), self._least)
            except self._skipped as error:
                costs[point], self._refusal = math.inf, self._refusal or error
            self._least = min(self._least, costs[point])
        return costs[point]

    def _descend(self, number: int, starts: Sequence[Point], nearby: Moves | None = None) -> Point:
        """By the moves `nearby`, or else by those of one axis, and of two where they are stuck."""
        space, cost = self.spaces[number], partial(self._cost, number)
        neighbourhoods = [moves(len(space.axes), at_once) for at_once in (1, 2)] if nearby is None else [nearby]
        cost(end := descend(cost, starts, neighbourhoods, space.within, self._costs[number]))
        return end

    def _sweep(self, number: int, place: int, stride: int) -> None:
        """A spread, or a lone axis, is swept to its ends. Then the strides shorten around the best point."""
        axes = self.spaces[number].axes
        self._walk_both_ways(
            number, place, stride, math.inf if axes[place].name == SPREAD or len(axes) == 1 else _RISES
        )
        while stride > 1:
            self._walk_both_ways(number, place, stride := max(stride // _STRIDE_RATIO, 1), _RISES)

    def _walk_both_ways(self, number: int, place: int, stride: int, most_rises: float) -> None:
        axis, best, costs = self.spaces[number].axes[place], self.best(number), self._costs[number]
        others = [move for move in moves(len(best), 1, [max(stride // _STRIDE_RATIO, 1)]) if not move[place]]
        first, last = axis.swept
        for step in (-stride, stride):
            point, rises = best, 0
            while rises < most_rises and not out_of_time():
                at = min(max(point[place] + step, first), last)
                if (at - point[place]) * step <= 0:
                    break
                before, point = point, self._descend(number, [(*point[:place], at, *point[place + 1 :])], others)
                rises = 0 if _is_no_worse(costs[point], costs[before]) else rises + 1


def _stride(space: Space, axis: Axis, density: int, every_difference: bool) -> int:
    first, last = axis.swept
    if axis.name == SPREAD and space.given.emergency is None:
        density *= _RIPPLES
    elif axis.name == SPREAD and every_difference:
        return 1
    return max((last - first) // density, 1)


def _is_no_worse(cost: float, rival: float) -> bool:
    return cost <= rival + TIE * abs(rival)
