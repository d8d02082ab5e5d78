"""Automatic ranges: push out the open ends of a region until the answer stops moving.

An optimiser can shed work for free at a truncation, and then reports too good a number. To do so it must
spend time there. So a range is accepted only when next to no mass lies at any open end, and a wider range
gives the same answer.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from itertools import pairwise
from typing import Generic, Self, TypeVar

from sourcing.core.arrays import Floats
from sourcing.core.clock import out_of_time
from sourcing.core.errors import SourcingError, TimeLimitError
from sourcing.mdp.building.region import Region

Found = TypeVar("Found")

_HEAVY = 0.02
"""With more mass than this at an end, the policy leans on it, and its tails say little."""
_CONFIRMING_SHARE = 0.12
"""A range this much wider cuts a geometric tail of 1e-7 to a seventh, which shows whether the tail mattered."""
_NOTICEABLE = 1e-6
"""A smaller share of arrivals does not show in the printed figures."""
_SLOW_FALL = 0.6
"""Doubling the range of a stable queue cuts what it drops by more than this."""
NEGLIGIBLE_MASS = 1e-12
"""An end with less mass than this is not what keeps a limit from being met, to the 1e-9 that counts as met."""


@dataclass(frozen=True)
class OpenEnd:
    """An open end, the mass at it, and the ratio by which the mass falls from one level to the next."""

    name: str
    upper: bool
    mass: float
    decay: float
    reach: int
    """Levels from the end to the likeliest one."""

    @classmethod
    def of(cls, name: str, upper: bool, mass: float, by_distance: Floats) -> Self:
        """From the mass at each distance from the end."""
        reach = int(by_distance.argmax())
        # Measure the decay half way in, where the end itself does not bend it.
        near, far = reach // 3, 2 * reach // 3
        falls = far > near and by_distance[far] > by_distance[near] > 0
        decay = (by_distance[near] / by_distance[far]) ** (1 / (far - near)) if falls else 1.0
        return cls(name, upper, mass, decay, reach)

    def levels_to_add(self, target: float, region: Region) -> int:
        """Enough to bring its mass down to `target`, but at most about twice what the range has on this side."""
        least = max(math.ceil(_CONFIRMING_SHARE * self.reach), 2)
        if self.mass <= target:
            return least
        span = region.ranges[self.name]
        extent = max(span.high if self.upper else -span.low, self.reach, 4)
        needed = math.log(target / self.mass) / math.log(self.decay) if self.decay < 1 else math.inf
        return max(least, math.ceil(min(needed, extent if self.mass > _HEAVY else 2 * extent)))


@dataclass(frozen=True)
class Attempt(Generic[Found]):
    """What was `found` on a region: the optimum, or unless `feasible` the nearest miss of the limits.

    `shed` is the share of the work that is lost at ends which may yet move.
    """

    found: Found
    region: Region
    cost: float
    scale: float
    converged: bool
    feasible: bool
    shed: float
    ends: Sequence[OpenEnd]
    note: str = ""

    def cut_short(self) -> Self:
        note = "The ranges had not stopped growing, so the figures hold only for `size.bounds`."
        return replace(self, converged=False, note=note)


@dataclass
class Growth(ABC, Generic[Found]):
    """With `may_be_hopeless`, work that is shed however far the ranges grow is watched for."""

    tolerance: float
    may_be_hopeless: bool
    _least_misses: list[float] = field(default_factory=list, init=False)

    def settle(self, region: Region, last: Attempt[Found] | None = None) -> Attempt[Found]:
        while True:
            try:
                attempt = self._attempt(region, last)
            except TimeLimitError:
                if last is None or not last.feasible:
                    raise
                return last.cut_short()
            if not attempt.converged:
                return last.cut_short() if last and last.feasible and out_of_time() else attempt
            clear = attempt.feasible and max([attempt.shed, *(end.mass for end in attempt.ends)]) <= self._allowed
            if not attempt.ends or (clear and (not self._needs_confirming(attempt) or self._agree(last, attempt))):
                return attempt
            if out_of_time() and attempt.feasible:
                return attempt.cut_short()
            still_sheds = last and attempt.shed > max(_NOTICEABLE, _SLOW_FALL * last.shed)
            is_in_doubt = not attempt.feasible or (still_sheds and self.may_be_hopeless)
            hopeful = self._refuse_if_hopeless(attempt) if is_in_doubt else None
            region, last = hopeful or self._widened(attempt, clear), attempt
            if clear and not self._fits(region):
                return replace(
                    attempt, note="The ranges' ends are all but unvisited, but a wider range could not be tried."
                )

    @abstractmethod
    def _attempt(self, region: Region, last: Attempt[Found] | None) -> Attempt[Found]: ...

    @abstractmethod
    def _needs_confirming(self, attempt: Attempt[Found]) -> bool:
        """Whether ends that are all but unvisited are not enough, and a wider range must agree."""

    @abstractmethod
    def _watched(self, found: Found) -> object:
        """Whatever must stop moving, beside the objective."""

    @abstractmethod
    def _fits(self, region: Region) -> bool: ...

    @abstractmethod
    def _least_miss(self, attempt: Attempt[Found]) -> tuple[float, SourcingError] | None:
        """The least by which any policy misses the limits and sheds work, with the refusal if that is final."""

    def _hopeful_region(self, attempt: Attempt[Found], miss: float, refusal: SourcingError) -> Region:
        """A far wider one on which the `miss` is much less. If none is known, the `refusal` is raised."""
        raise refusal from None

    @property
    def _allowed(self) -> float:
        return min(max(self.tolerance, 1e-10), 1e-3)

    def _agree(self, last: Attempt[Found] | None, attempt: Attempt[Found]) -> bool:
        if last is None:
            return False
        moved = abs(last.cost - attempt.cost) / attempt.scale
        return moved <= 10 * self._allowed and self._watched(last.found) == self._watched(attempt.found)

    def _widened(self, attempt: Attempt[Found], clear: bool) -> Region:
        region, ends = attempt.region, attempt.ends
        if not attempt.feasible:
            # Any end that is reached may be to blame, and a policy that strains to avoid one shows no true tail.
            blamed = [replace(end, mass=1.0, decay=1.0) for end in ends if end.mass > NEGLIGIBLE_MASS] or ends
            return region.widened({(end.name, end.upper): end.levels_to_add(NEGLIGIBLE_MASS, region) for end in blamed})
        target = self._target(ends)
        pressed = [end for end in ends if end.mass > _HEAVY] or [end for end in ends if end.mass > target]
        moving = pressed if pressed and not clear else ends
        return region.widened({(end.name, end.upper): end.levels_to_add(target, region) for end in moving})

    def _target(self, ends: Sequence[OpenEnd]) -> float:
        """Costs grow along a tail, so what it cuts off the objective is about its last mass times its length."""
        return self._allowed / max(100, *(end.reach for end in ends))

    def _refuse_if_hopeless(self, attempt: Attempt[Found]) -> Region | None:
        """Once the least miss has levelled off above zero, refuse, or else give a region to go on from."""
        if (miss := self._least_miss(attempt)) is None:
            self._least_misses.clear()
            return None
        self._least_misses.append(miss[0])
        if not _levelled_off(self._least_misses):
            return None
        self._least_misses.clear()
        return self._hopeful_region(attempt, *miss)


def _levelled_off(series: Sequence[float]) -> bool:
    """Whether the last falls shrink so fast that twenty more like the last would not reach zero."""
    falls = [earlier - later for earlier, later in pairwise(series[-3:])]
    slowing = len(falls) == 2 and falls[1] <= max(0.75 * falls[0], 1e-9 * series[-1])
    return slowing and series[-1] > max(20 * abs(falls[1]), _NOTICEABLE)
