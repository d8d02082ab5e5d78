"""A box of states, and the dynamics worked out on one slab of it at a time."""

import math
from collections.abc import Iterator, Mapping, Sequence

import numpy as np

from sourcing.core.arrays import Integers
from sourcing.core.clock import end_if_withdrawn
from sourcing.mdp.building.builder import offered_options
from sourcing.mdp.building.events import Choice, Dynamics, State
from sourcing.mdp.building.options import OptionArrays
from sourcing.mdp.building.region import Grid, Region

Offered = Sequence[tuple[Choice, Sequence[OptionArrays]]]


class Box(Grid):
    """All the states of a box, or a run of them. A variable's levels are worked out when they are asked for."""

    def __init__(self, region: Region, numbers: range | None = None) -> None:
        box = region.box
        levels = [high - low + 1 for low, high in box.values()]
        self.region, self.numbers = region, numbers or range(math.prod(levels))
        self.size, self.width, self._is_whole_box = len(self.numbers), math.prod(levels) / max(levels), True
        self._strides = {name: math.prod(levels[place + 1 :]) for place, name in enumerate(box)}
        variables = _Levels(box, self._strides, self.numbers)
        self.state = State(dict(variables) if numbers else variables, box)
        self.keys = np.arange(self.numbers.start, self.numbers.stop) if numbers else np.zeros(0, dtype=int)

    @property
    def own(self) -> slice:
        return slice(self.numbers.start, self.numbers.stop)

    def slabs(self, dynamics: Dynamics, discount: float, length: int) -> Iterator[tuple["Box", Offered]]:
        for first in range(0, self.size, length):
            end_if_withdrawn()
            slab = Box(self.region, self.numbers[first : first + length])
            yield slab, offered_options(slab, dynamics, None, discount)


class _Levels(Mapping[str, Integers]):
    def __init__(self, box: Mapping[str, tuple[int, int]], strides: Mapping[str, int], numbers: range) -> None:
        self._box, self._strides, self._numbers = box, strides, numbers

    def __getitem__(self, name: str) -> Integers:
        (low, high), levels = self._box[name], np.arange(self._numbers.start, self._numbers.stop)
        levels //= self._strides[name]
        levels %= high - low + 1
        levels += low
        levels.flags.writeable = False
        return levels

    def __iter__(self) -> Iterator[str]:
        return iter(self._box)

    def __len__(self) -> int:
        return len(self._box)
