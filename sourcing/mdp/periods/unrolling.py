"""From a period's steps to sparse rows, on the states that can be reached: under one policy, or under any."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from sourcing.core.arrays import Floats, Integers
from sourcing.core.clock import end_if_withdrawn, unless_overdue
from sourcing.core.memory import memory_limit
from sourcing.mdp.building.region import TooLargeError
from sourcing.mdp.periods.interface import DecisionRule, Periods, Prices, Step
from sourcing.mdp.periods.paths import Paths

# So many paths are held at once: some tens of megabytes.
_PATHS = 2**19
# A chain is held in several forms while it is solved.
_BYTES_PER_MOVE, _MOVES_PER_ROW = 100, 4
# States are known by a weighted sum of their variables. With random 64-bit weights, two all but never agree.
_KEY_WEIGHTS = np.random.default_rng(0).integers(2**63, size=4096) | 1


@dataclass(frozen=True)
class StepRows:
    """A row for each choice in each of a step's `states`, in the order of their `owner`.

    `moves` lead to the next step's states, and `amounts` are expectations.
    """

    period: int
    name: str
    states: Integers
    owner: Integers
    choices: Integers
    moves: sparse.csr_array
    amounts: Mapping[str, Floats]

    @property
    def size(self) -> int:
        """In moves, with each row's own arrays counted as a few."""
        return self.moves.nnz + _MOVES_PER_ROW * len(self.owner)

    def cost(self, prices: Prices) -> Floats:
        terms = (price * self.amounts[name] for name, price in prices.items() if name in self.amounts)
        return sum(terms, np.zeros(len(self.owner)))


def most_moves() -> float:
    return memory_limit() / _BYTES_PER_MOVE


def unrolled(periods: Periods, rule: DecisionRule | None, most: float | None = None) -> Iterator[StepRows]:
    """Each step of each period of a horizon, and last the end. With no `rule`, every option gets a row."""
    assert periods.horizon is not None
    states = periods.start[:, None]
    for period in range(periods.horizon + 1):
        steps, states = one_period(periods, rule, period, states, most)
        yield from steps


def one_period(
    periods: Periods, rule: DecisionRule | None, period: int, states: Integers, most: float | None = None
) -> tuple[list[StepRows], Integers]:
    """The steps of a period that begins in these `states`, and the states in which it may end."""
    here, steps = _StateNumbers(states), []
    for step in periods.steps(period):
        rows = _Rows(period, step, rule, here, here := _StateNumbers(states[:, :0]))
        rows.extend(most or most_moves())
        steps.append(rows.finished())
    return steps, np.hstack(here.blocks)


def closed_cycle(
    periods: Periods, rule: DecisionRule | None, starts: Integers | None = None, most: float | None = None
) -> list[StepRows]:
    """The steps of an endless process, whose last leads back to the first. The `starts` keep their numbers."""
    starts, steps = periods.start[:, None] if starts is None else starts, periods.steps(0)
    numbers = [_StateNumbers(starts), *(_StateNumbers(starts[:, :0]) for _ in steps[1:])]
    cycle = [_Rows(0, step, rule, numbers[k], numbers[(k + 1) % len(steps)]) for k, step in enumerate(steps)]
    for _ in unless_overdue(iter(lambda: any(rows.is_behind for rows in cycle), False)):
        for rows in cycle:
            rows.extend((most or most_moves()) - sum(other.size for other in cycle if other is not rows))
    return [rows.finished() for rows in cycle]


class _StateNumbers:
    """Numbers states in the order in which they are met."""

    def __init__(self, states: Integers) -> None:
        keys = self._keys_of(states)
        self.blocks, self.count, self._numbers = [states], len(keys), keys.argsort()
        self._keys = keys[self._numbers]

    def of(self, states: Integers) -> Integers:
        keys, inverse = np.unique(self._keys_of(states), return_inverse=True)
        places = np.searchsorted(self._keys, keys)
        is_new = np.append(self._keys, 0)[places] != keys
        is_new |= places == self.count
        numbers, examples = np.append(self._numbers, 0)[places], np.empty(len(keys), dtype=np.intp)
        numbers[is_new], examples[inverse] = self.count + np.arange(is_new.sum()), np.arange(len(inverse))
        if is_new.any():
            self.blocks.append(states[:, examples[is_new]])
            self._keys = np.insert(self._keys, places[is_new], keys[is_new])
            self._numbers, self.count = np.insert(self._numbers, places[is_new], numbers[is_new]), len(self._keys)
        return numbers[inverse]

    @staticmethod
    def _keys_of(states: Integers) -> Integers:
        keys = np.zeros(states.shape[1], dtype=np.int64)
        for weight, variable in zip(_KEY_WEIGHTS, states, strict=False):
            keys += weight * variable
        return keys


class _Rows:
    """A step's rows, which keep up with the states that are met before it."""

    def __init__(
        self, period: int, step: Step, rule: DecisionRule | None, before: _StateNumbers, after: _StateNumbers
    ) -> None:
        self._period, self._step, self._rule, self._before, self._after = period, step, rule, before, after
        self._blocks_done, self._states_done, self.size = 0, 0, 0
        self._owners, self._choices, self._moves = list[Integers](), list[Integers](), list[sparse.csr_array]()
        self._amounts: list[Mapping[str, Floats]] = []

    @property
    def is_behind(self) -> bool:
        return self._states_done < self._before.count

    def extend(self, most: float) -> None:
        if not self.is_behind:
            return
        states = np.hstack(self._before.blocks[self._blocks_done :])
        self._blocks_done, length = len(self._before.blocks), max(_PATHS // self._step.outcomes, 1)
        # Nobody knows how many options a state has until they are listed, so list them for a few at a time.
        for some in _slices(states.shape[1], length if self._rule else min(length, 64)):
            owner, choices = self._options(own := states[:, some])
            self._owners.append(self._states_done + owner)
            self._choices.append(choices)
            self._states_done += own.shape[1]
            for rows in _slices(len(owner), length):
                self._add(Paths(own[:, owner[rows]], choices[:, rows]))
                if self.size > most:
                    raise TooLargeError(f"its states have over {self.size:,} moves between them")

    def finished(self) -> StepRows:
        for moves in self._moves:
            moves.resize(moves.shape[0], self._after.count)
        return StepRows(
            self._period,
            self._step.name,
            np.hstack(self._before.blocks),
            np.concatenate(self._owners),
            np.hstack(self._choices),
            sparse.vstack(self._moves, format="csr") if len(self._moves) > 1 else self._moves[0],
            {name: np.concatenate([each[name] for each in self._amounts]) for name in self._amounts[0]},
        )

    def _options(self, states: Integers) -> tuple[Integers, Integers]:
        each = np.arange(states.shape[1])
        if self._step.options is None:
            return each, states[:0]
        return (each, self._rule(self._period, self._step.name, states)) if self._rule else self._step.options(states)

    def _add(self, paths: Paths) -> None:
        end_if_withdrawn()
        count = len(paths.origin)
        self._step.move(paths)
        starts = np.searchsorted(paths.origin, np.arange(count + 1)).astype(np.int32)
        targets = self._after.of(paths.state).astype(np.int32)
        moves = sparse.csr_array((paths.chance, targets, starts), shape=(count, self._after.count))
        moves.sum_duplicates()
        self._moves.append(moves.copy())  # The sum leaves its arrays as long as they were.
        self._amounts.append(paths.amounts)
        self.size += moves.nnz + _MOVES_PER_ROW * count


def _slices(count: int, length: int) -> Sequence[slice]:
    return [slice(first, first + length) for first in range(0, count, length)]
