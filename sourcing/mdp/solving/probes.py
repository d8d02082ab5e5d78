"""Ranges far wider than those that growth has reached, on which an answer or a refusal is tested."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field

import numpy as np

from sourcing.mdp.building.region import End, Grid, Region
from sourcing.mdp.process import Process

_STEP = 8
"""Each probe has this many times the states of the last, so that together they cost little more than the furthest."""
_PROBED_STATES, _LEAST_PROBE = 20_000, 3
"""Probes go on to this many states, a tenth of a second's work, or else to this multiple of the present range's."""
_BEFORE_REFUSAL = 4000
"""States. Whether any policy keeps up, or meets the side constraints, takes far longer to tell."""
_FAR_LEVELS = 500
"""Dynamics that hold over this many levels are worth no warning if they fail further out."""
NEAR_OVERFLOW = 1e70
"""A geometric amount that has reached this would overflow if its range grew much further."""


@dataclass
class Probes:
    """Far out, a user's formula may overflow or run off its table. A probe then goes as far as it can.

    `errors` has what the dynamics raised, and `note` warns if that kept a probe near.
    """

    build: Callable[[Grid], Process]
    most_states: Callable[[Region], int]
    errors: list[Exception] = field(default_factory=list)
    note: str = ""

    def beyond(self, grid: Grid, *, for_refusal: bool = False) -> Iterator[tuple[Grid, Process]]:
        """The nearest first."""
        self.note, ended = "", set[frozenset[End]]()
        budget = max(_BEFORE_REFUSAL if for_refusal else _PROBED_STATES, _LEAST_PROBE * grid.size)
        for levels in _ever_more_levels(grid, min(budget, self.most_states(grid.region))):
            if frozenset(levels) in ended:
                continue
            if not (probe := self.built(grid.region.widened(levels))):
                ended.add(frozenset(levels))
                probe = self._widest(grid, levels)
            if probe:
                yield probe

    def has_met(self, error: Exception) -> bool:
        """Whether the dynamics failed in this way under a probe."""
        return any(type(each) is type(error) for each in self.errors)

    def built(self, region: Region) -> tuple[Grid, Process] | None:
        grid = Grid(region)
        try:
            with np.errstate(all="ignore"):
                process = self.build(grid)
        except Exception as error:
            self.errors.append(error)
            return None
        if any(np.abs(each).max(initial=0) > NEAR_OVERFLOW for each in (process.cost, *process.metrics.values())):
            self.errors.append(OverflowError())
            return None
        return grid, process

    def _widest(self, grid: Grid, levels: dict[End, int]) -> tuple[Grid, Process] | None:
        """By bisection, short of so many more `levels`."""
        most = max(levels.values())
        good, bad, widest = 0, most, None
        while bad - good > 1:
            middle = (good + bad) // 2
            probe = self.built(grid.region.widened({end: count * middle // most for end, count in levels.items()}))
            good, bad, widest = (middle, bad, probe) if probe else (good, middle, widest)
        (name, _), *others = levels
        low, high = (widest[0] if widest else grid).bounds[name]
        if high - low < _FAR_LEVELS and not others and not isinstance(self.errors[-1], OverflowError):
            self.note = (
                f"The dynamics fail with `{name}` beyond {low} to {high} ({str(self.errors[-1]).rstrip('.')}), so what "
                "might pay further out was not looked for. Let the formulas hold there, or give the model `bounds`."
            )
        return widest


def _ever_more_levels(grid: Grid, budget: int) -> Iterator[dict[End, int]]:
    """To add, for regions of up to about `budget` states: along each open end alone, and along all at once."""
    region, bounds = grid.region, grid.bounds
    directions = [[end] for end in region.open_ends] + [region.open_ends] * (len(region.open_ends) > 1)
    growth, most = 1.0, budget / region.count()
    while directions and growth < most:
        growth = min(growth * _STEP, most)
        for ends in directions:
            names = [name for name, _ in ends]
            # A total stretches every variable that it sums.
            stretched = {each for name in names for each in ([name] if name in grid.state else region.summed)}
            stretch = growth ** (1 / len(stretched)) - 1
            widths = {name: (bounds[name][1] - bounds[name][0] + 1) / names.count(name) for name in names}
            yield {end: int(stretch * widths[end[0]]) for end in ends}
