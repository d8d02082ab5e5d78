"""Gaussian elimination without subtraction (Grassmann, Taksar and Heyman), in long decimals.

Removing a state from a chain reroutes the moves into it. Each pivot is then the sum of what leaves its state, and
never a difference, so no digit is lost however slowly the chain mixes.
"""

import heapq
from collections.abc import Iterator, Mapping, Sequence
from decimal import Decimal
from typing import NamedTuple

import numpy as np

from sourcing.core.clock import out_of_time
from sourcing.mdp.solving.arithmetic import ZERO, Decimals

Rates = dict[int, Decimal]
"""By the state that they lead to."""


class OverBudgetError(Exception):
    """The elimination would take too many operations, or time ran out."""


class _Pivot(NamedTuple):
    state: int
    outflow: Decimal
    onward: Rates
    inward: Rates
    """The rate from each remaining state into this one, over `outflow`."""


class Elimination:
    """The factors of discount - Q, for a chain that is stopped in the states `stops`. Solutions are 0 there."""

    def __init__(
        self, moves: Sequence[Mapping[int, Decimal]], discount: Decimal, stops: set[int], budget: float
    ) -> None:
        live = [state for state in range(len(moves)) if state not in stops]
        self._onward = {state: {to: rate for to, rate in moves[state].items() if to not in stops} for state in live}
        self._stopping = {
            state: sum((rate for to, rate in moves[state].items() if to in stops), discount) for state in live
        }
        self._sources: dict[int, set[int]] = {state: set() for state in live}
        for state, onward in self._onward.items():
            for target in onward:
                self._sources[target].add(state)
        self.operations = 0
        self._pivots: list[_Pivot] = []
        for state in self._by_least_fill():
            self.operations += self._fill(state)
            # A fill of f comes from a dense block of side √f, which takes f^1.5 / 3 operations to finish.
            if self.operations + min(self._fill(state) ** 0.5, len(self._onward)) ** 3 / 3 > budget or out_of_time():
                raise OverBudgetError
            self._pivots.append(self._remove(state))

    def solve(self, right_side: Decimals) -> Decimals:
        """The amounts that accrue at the rates `right_side`, from each state until the chain is stopped."""
        rerouted, solution = right_side.tolist(), [ZERO] * len(right_side)
        for state, _, _, inward in self._pivots:
            for source, share in inward.items():
                rerouted[source] += share * rerouted[state]
        for state, outflow, onward, _ in reversed(self._pivots):
            solution[state] = sum((rate * solution[to] for to, rate in onward.items()), rerouted[state]) / outflow
        return np.array(solution, dtype=object)

    def solve_transposed(self, entries: Decimals) -> Decimals:
        """The time in each state until the chain is stopped, after so many `entries` into each."""
        rerouted, solution = entries.tolist(), [ZERO] * len(entries)
        for state, outflow, onward, _ in self._pivots:
            solution[state] = rerouted[state] / outflow
            for target, rate in onward.items():
                rerouted[target] += solution[state] * rate
        for state, _, _, inward in reversed(self._pivots):
            solution[state] += sum(share * solution[source] for source, share in inward.items())
        return np.array(solution, dtype=object)

    def _fill(self, state: int) -> int:
        return len(self._onward[state]) * len(self._sources[state])

    def _by_least_fill(self) -> Iterator[int]:
        """Markowitz's order. A state whose fill has grown since it was queued goes back into the queue."""
        queue = sorted((self._fill(state), state) for state in self._onward)
        while queue:
            fill, state = heapq.heappop(queue)
            if self._fill(state) > fill:
                heapq.heappush(queue, (self._fill(state), state))
            else:
                yield state

    def _remove(self, state: int) -> _Pivot:
        onward, stopping = self._onward.pop(state), self._stopping.pop(state)
        outflow = sum(onward.values(), stopping)
        inward = {source: self._onward[source].pop(state) / outflow for source in self._sources.pop(state)}
        for source, share in inward.items():
            rates = self._onward[source]
            self._stopping[source] += share * stopping
            for target, rate in onward.items():
                rates[target] = rates.get(target, ZERO) + share * rate
            rates.pop(source, None)
        for target in onward:
            self._sources[target].update(inward)
            self._sources[target] -= {state, target}
        return _Pivot(state, outflow, onward, inward)
