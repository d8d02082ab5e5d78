"""A jump is joined to the wait for the next event. Where its option has none, it is a move of next to no time."""

from collections.abc import Sequence

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from sourcing.core.errors import InputError
from sourcing.mdp.building.options import OptionArrays
from sourcing.mdp.building.region import Grid
from sourcing.mdp.process import Criterion

_INSTANT = 1e8
"""Times the rate of the fastest event. The time that this takes lies well within the check's tolerance."""


def add_bare_jumps(options: Sequence[OptionArrays], grid: Grid, criterion: Criterion, discount: float) -> None:
    """Under `total` time does not count, so any rate will do."""
    if not (jumping := [each for each in options if np.any(each.jumps_alone & each.offered)]):
        return
    rate = 1.0
    if criterion != "total":
        _refuse_free_cycles(jumping, grid)
        rates = (np.where(each.offered, rate, 0).max() for each in options for rate, _ in each.moves)
        rate = _INSTANT * (max(discount, *rates, 0) or 1)
    for each in jumping:
        each.add_bare_jump(rate, grid)


def _refuse_free_cycles(jumping: Sequence[OptionArrays], grid: Grid) -> None:
    """To go round one for ever would stop the clock."""
    free = [np.flatnonzero(each.jumps_alone & each.offered & (each.jump_cost <= 0)) for each in jumping]
    targets = np.concatenate([each.landing[states] for each, states in zip(jumping, free, strict=True)])
    graph = sparse.coo_array((np.ones(len(targets)), (np.concatenate(free), targets)), (grid.size, grid.size))
    _, labels = connected_components(graph, connection="strong")
    if (on_a_cycle := np.bincount(labels)[labels] > 1).any():
        raise InputError(
            f"jumps that cost nothing lead from {grid.label(int(on_a_cycle.argmax()))} back to it, with no event "
            "between; give their options the events and `Running` amounts that follow the jump."
        )
