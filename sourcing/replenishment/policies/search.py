"""The search for a policy's parameters, by any measure of its cost."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import partial

from sourcing.core.clock import out_of_time, progress
from sourcing.core.errors import SourcingError, TimeLimitError, UnstableError
from sourcing.mdp.solving.dynamic_programming import TIE
from sourcing.mdp.solving.search import Point, descend, moves
from sourcing.replenishment.policies.policy import Policy
from sourcing.replenishment.policies.space import SPREAD, Space

Cost = Callable[[Policy, float], float]
"""From a policy, and the least cost so far."""

# A sweep turns back after so many rises in a row.
_RISES = 3
# Each stride of a sweep is this many times the next.
_STRIDE_RATIO = 4


@dataclass
class Search:
    """Descent stalls in the valleys that run between two parameters. So each axis is swept too, while the rest follow.

    A sweep tries about `density` values before it looks closer. Candidates that raise one of `skipped` are passed over.
    """

    spaces: Sequence[Space]
    cost: Cost
    skipped: tuple[type[SourcingError], ...] = ()
    _costs: dict[tuple[int, Point], float] = field(default_factory=dict)
    _least: float = math.inf
    _refusal: SourcingError | None = None

    def everywhere(self, density: int, *, every_spread: bool) -> None:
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
                    is_fine = every_spread and axis.name == SPREAD and space.given.emergency
                    self._sweep(number, place, 1 if is_fine else max((axis.last - axis.first) // density, 1))
                self._descend(number, [self.best(number)])

    def near(self, scout: "Search") -> None:
        """Go on from the best points of a rougher search. Its winner may not be passed over."""
        number, point = scout.leader
        self._costs[number, point] = self._least = self.cost(self.spaces[number].policy(point), math.inf)
        for number in range(len(self.spaces)):
            self._descend(number, [scout.best(number)])

    @property
    def leader(self) -> tuple[int, Point]:
        """Of equals, the one with the least reservation, and then the first that was tried."""
        if math.isinf(self._least) and self._refusal and not out_of_time():
            raise self._refusal
        number = min(key[0] for key, cost in self._costs.items() if _ties(cost, self._least))
        return number, self.best(number)

    @property
    def winner(self) -> Policy:
        number, point = self.leader
        return self.spaces[number].policy(point)

    def best(self, number: int) -> Point:
        costs = {point: cost for (own, point), cost in self._costs.items() if own == number}
        least = min(costs.values())
        return next(point for point, cost in costs.items() if _ties(cost, least))

    def _cost(self, number: int, point: Point) -> float:
        if (number, point) not in self._costs:
            self._costs[number, point] = cost = self._tried(self.spaces[number].policy(point))
            self._least = min(self._least, cost)
            progress(f"searching, {len(self._costs):,} policies tried")
        return self._costs[number, point]

    def _tried(self, policy: Policy) -> float:
        passed_over: tuple[type[SourcingError], ...] = (UnstableError, TimeLimitError, *self.skipped)
        try:
            return math.inf if out_of_time() and math.isfinite(self._least) else self.cost(policy, self._least)
        except passed_over as error:
            self._refusal = self._refusal or error
            return math.inf

    def _descend(self, number: int, starts: Sequence[Point]) -> None:
        space = self.spaces[number]
        nearby = [moves(len(space.axes), at_once) for at_once in (1, 2)]
        self._cost(number, descend(partial(self._cost, number), starts, nearby, space.within))

    def _sweep(self, number: int, place: int, stride: int) -> None:
        """The cost ripples with the spread, as batches fit demand. So that, or a lone axis, is swept to its ends."""
        axes = self.spaces[number].axes
        rises = math.inf if axes[place].name == SPREAD or len(axes) == 1 else _RISES
        while True:
            best = self.best(number)
            for step in (-stride, stride):
                self._walk(number, best, place, step, rises)
            if stride == 1:
                return
            stride, rises = max(stride // _STRIDE_RATIO, 1), _RISES

    def _walk(self, number: int, point: Point, place: int, step: int, most_rises: float) -> None:
        space, cost, rises = self.spaces[number], partial(self._cost, number), 0
        axis, size = space.axes[place], max(abs(step) // _STRIDE_RATIO, 1)
        others = [move for move in moves(len(point), 1, [size]) if not move[place]]
        end = max(axis.first, axis.least) if step < 0 else min(axis.last, axis.most)
        while (end - point[place]) * step > 0 and rises < most_rises and not out_of_time():
            at = max(point[place] + step, end) if step < 0 else min(point[place] + step, end)
            last, point = point, descend(cost, [(*point[:place], int(at), *point[place + 1 :])], [others], space.within)
            rises = 0 if _ties(cost(point), cost(last)) else rises + 1


def _ties(cost: float, least: float) -> bool:
    return cost <= least + TIE * abs(least)
