"""From the dynamics to a stencil: each move once, and for each state a bit for every option and move that it has."""

from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np

from sourcing.core.arrays import Flags, Floats, Integers
from sourcing.mdp.building.events import Amount, Dynamics
from sourcing.mdp.building.options import OptionArrays
from sourcing.mdp.stencil.kernels import BLOCK, Stencil
from sourcing.mdp.stencil.slabs import Box, Offered

# So many states' arrays stay within the processor's cache.
_SLAB = 2**15
# Each option whose cost differs between states takes an array.
_MOST_COST_ARRAYS = 4


class NoStencilError(Exception):
    """The dynamics are not the same in every state, or have too many options or moves."""


@dataclass
class _Move:
    """Its rate is 0 until it has been seen."""

    rate: float = 0.0
    offset: int = 0

    def seen(self, slab: Box, option: OptionArrays, rate: Amount, targets: Integers) -> Flags:
        """Where in the slab it happens."""
        offsets = targets - slab.keys
        live = option.offered & (rate > 0) & (targets >= 0) & (offsets != 0)
        if live.any():
            first, rates = live.argmax(), np.broadcast_to(rate, slab.size)
            if not self.rate:
                self.rate, self.offset = float(rates[first]), int(offsets[first])
            if (live & ((rate != self.rate) | (offsets != self.offset))).any():
                raise NoStencilError
        return live


@dataclass
class _Option:
    choice: int
    moves: list[_Move]
    cost: float | None = None
    costs: Floats = field(default_factory=lambda: np.zeros(0))

    def seen(self, slab: Box, option: OptionArrays, states: int) -> None:
        costs = np.where(option.offered, option.cost, 0.0)
        if not np.isfinite(costs).all():
            raise NoStencilError
        if self.cost is None and option.offered.any():
            self.cost = float(costs[option.offered.argmax()])
        if not len(self.costs) and (option.offered & (costs != self.cost)).any():
            self.costs = np.full(states, self.cost)
        if len(self.costs):
            self.costs[slab.own] = costs


def stencil_of(box: Box, dynamics: Dynamics, discount: float) -> Stencil:
    try:
        return _stencil_of(box, dynamics, discount)
    except (ValueError, IndexError):
        # A user's formula may hold arrays over all the states. If it is at fault, the sparse rows will say so.
        raise NoStencilError from None


def _stencil_of(box: Box, dynamics: Dynamics, discount: float) -> Stencil:
    options: list[_Option] = []
    offered: Integers = np.zeros(0, dtype=int)
    live = offered
    for slab, choices in box.slabs(dynamics, discount, _SLAB):
        listed = list(_listed(choices))
        if not options:
            options = [_Option(choice, [_Move() for _ in each.moves]) for choice, each in listed]
            offered, live = np.zeros((2, box.size), dtype=_mask_type(options))
        if [len(each.moves) for _, each in listed] != [len(option.moves) for option in options]:
            raise NoStencilError
        bit, moves_seen = offered.dtype.type, 0
        for number, (option, (_, arrays)) in enumerate(zip(options, listed, strict=True)):
            option.seen(slab, arrays, box.size)
            offered[slab.own] |= arrays.offered * bit(1 << number)
            for move, (rate, targets) in zip(option.moves, arrays.moves, strict=True):
                live[slab.own] |= move.seen(slab, arrays, rate, targets) * bit(1 << moves_seen)
                moves_seen += 1
        if sum(len(option.costs) > 0 for option in options) > _MOST_COST_ARRAYS:
            raise NoStencilError
    return _assembled(options, offered, live)


def _listed(choices: Offered) -> Iterator[tuple[int, OptionArrays]]:
    for number, (choice, options) in enumerate(choices):
        if any(option.jump for option in choice.options):
            raise NoStencilError
        yield from ((number, each) for each in options)


def _mask_type(options: list[_Option]) -> type[np.uint32] | type[np.uint64]:
    bits = max(len(options), sum(len(option.moves) for option in options))
    if bits > 64:
        raise NoStencilError
    return np.uint32 if bits <= 32 else np.uint64


def _assembled(options: list[_Option], offered: Integers, live: Integers) -> Stencil:
    moves, varying = [move for option in options for move in option.moves], [len(each.costs) > 0 for each in options]
    choices = np.array([option.choice for option in options])
    return Stencil(
        choice_starts=np.searchsorted(choices, np.arange(choices[-1] + 2)),
        move_starts=np.cumsum([0, *(len(option.moves) for option in options)]),
        rates=np.array([move.rate for move in moves], dtype=float),
        offsets=np.array([move.offset for move in moves], dtype=np.int64),
        costs=np.array([option.cost or 0.0 for option in options]),
        cost_rows=np.where(varying, np.cumsum(varying) - 1, -1),
        cost_arrays=np.array([each.costs for each in options if len(each.costs)]).reshape(-1, len(offered)),
        bits=np.left_shift(1, np.arange(8 * offered.itemsize, dtype=offered.dtype)),
        offered=offered,
        live=live,
        offered_in_block=np.bitwise_or.reduceat(offered, np.arange(0, len(offered), BLOCK)),
    )
