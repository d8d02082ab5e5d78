"""The search over a simple policy's whole-number parameters, shared by all models."""

import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from itertools import combinations, product

from sourcing.core.clock import out_of_time, progress

Point = tuple[int, ...]
Moves = Sequence[Point]

LEAST_GAIN = 1e-10
"""A smaller share of a cost may be its rounding."""


def moves(dimensions: int, at_once: int, steps: Sequence[int] = (1,)) -> list[Point]:
    """Every move of up to `at_once` parameters, each up or down by one of `steps`."""
    sizes = [sign * step for step in steps for sign in (-1, 1)]
    return [
        tuple(dict(zip(axes, taken, strict=True)).get(axis, 0) for axis in range(dimensions))
        for count in range(1, at_once + 1)
        for axes in combinations(range(dimensions), count)
        for taken in product(sizes, repeat=count)
    ]


def with_given(point: Iterable[int], given: Sequence[int | None]) -> list[int]:
    """The point, with the parameters that the case gives put back."""
    return [level if fixed is None else fixed for level, fixed in zip(point, given, strict=True)]


def descend(
    cost: Callable[[Point], float],
    starts: Iterable[Point],
    neighbourhoods: Sequence[Moves],
    repair: Callable[[Point], Point],
    known: dict[Point, float] | None = None,
    least_gain: float = LEAST_GAIN,
) -> Point:
    """The cheapest point reached by descent from each start.

    A later neighbourhood is tried only where the earlier ones are stuck. A move that helps is doubled while
    it helps. `repair` maps any point to a valid one, and restores the parameters that were given.
    Several descents may share the costs that are `known`. A move helps if it saves over `least_gain` of the cost.
    """
    known = {} if known is None else known

    def beats(point: Point, rival: Point) -> bool:
        for each in (rival, point):
            if each not in known:
                known[each] = math.inf if known and out_of_time() else cost(each)
                progress(f"searching, {len(known):,} policies tried")
        margin = least_gain * abs(known[rival]) if math.isfinite(known[rival]) else 0.0
        return known[point] < known[rival] - margin

    def onwards(point: Point, move: Point) -> Iterator[Point]:
        while beats(further := repair(tuple(map(sum, zip(point, move, strict=True)))), point):
            point, move = further, tuple(2 * step for step in move)
            yield point

    def step(point: Point) -> Point | None:
        for nearby in neighbourhoods:
            if ends := [path[-1] for move in nearby if (path := list(onwards(point, move)))]:
                return min(ends, key=known.__getitem__)
        return None

    best = None
    for start in starts:
        point = repair(start)
        while (better := step(point)) is not None:
            point = better
        if best is None or beats(point, best):
            best = point
    assert best is not None
    return best
