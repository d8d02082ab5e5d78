"""Starting a wider range from the answer on a narrower one."""

import numpy as np

from sourcing.core.arrays import Integers
from sourcing.mdp.building.region import Grid
from sourcing.mdp.solving.chain import WarmStart
from sourcing.mdp.solving.solution import Solved

_TRUSTED_SHARE = 0.8
"""Of the way to an old end. Beyond it the end had bent the values."""
_LONG_TAIL = 12
"""A tail of fewer levels has no shape to extrapolate."""


def carried(last: Solved, grid: Grid) -> WarmStart:
    """The last answer on the new grid.

    A queue's values grow about as the square of the distance from its likeliest state. So a state near or
    beyond an end that moved takes its value from the point on that ray where the old end did not yet bend it.
    """
    old, old_grid = last.on_rows, last.grid
    assert old_grid is not None
    centre, share = int(old.mass.argmax()), np.ones(grid.size)
    for name, span in grid.region.ranges.items():
        before, origin = old_grid.region.ranges[name], old_grid.level(name)[centre]
        for sign, old_end, new_end in ((-1, before.low, span.low), (1, before.high, span.high)):
            if old_end != new_end and sign * (old_end - origin) >= _LONG_TAIL:
                trusted = round(_TRUSTED_SHARE * sign * (old_end - origin))
                share = np.minimum(share, trusted / np.maximum(sign * (grid.level(name) - origin), trusted))
    inner = {}
    for name, levels in grid.state.items():
        origin, scaled = old_grid.state[name][centre], not grid.region.ranges[name].structural
        nearer = origin + np.trunc(share * (levels - origin)).astype(np.int64) if scaled else levels
        inner[name] = np.clip(nearer, *old_grid.state.bounds[name])
    sources, relative = old_grid.find(inner), old.values - old.values[centre]
    values = old.values[centre] + np.where(sources >= 0, relative[sources], relative.max()) / share**2
    mass = np.zeros(grid.size)
    mass[grid.find(last.states)] = old.mass
    alike, options = _counterparts(grid, old_grid, centre), old.process.option[old.policy].reshape(old_grid.size, -1)
    return WarmStart(values, float(old.gains.min()), mass, options[np.where(alike >= 0, alike, sources)].ravel())


def _counterparts(grid: Grid, old_grid: Grid, centre: int) -> Integers:
    """The old state that lies as far from the centre as each new one, or else as far from the end; -1 if there is none.

    A policy changes near the centre and near each end, and little in between, so the levels half way are repeated.
    """
    levels = {}
    for name, level in grid.state.items():
        (low, high), (old_low, old_high) = grid.state.bounds[name], old_grid.state.bounds[name]
        origin = old_grid.state[name][centre]
        inner = np.clip(level, (old_low + origin) // 2, (old_high + origin + 1) // 2)
        levels[name] = np.clip(inner, level - (high - old_high), level + (old_low - low))
    return old_grid.find(levels)
