"""The costs of many rules on one small process, for a search. Whatever it finds is then solved and checked afresh."""

import numpy as np

from sourcing.core.arrays import Floats, Integers
from sourcing.core.compiled import compiled
from sourcing.mdp.building.events import Rule, State
from sourcing.mdp.process import Process
from sourcing.mdp.solving.kernels import Rows, rows_of

_VANISHING = 1e-100
"""A discount, beside the fastest rate, under which the mean cost is the long-run average from the start, whatever
the closed classes are. An elimination that never subtracts loses no digits to it."""


class Trials:
    """A rule must name an option for every choice. Where the process lacks that option, its first one stands in."""

    def __init__(self, process: Process, state: State) -> None:
        self._process, self._state, self._rows = process, state, rows_of(process.rates)
        self._discount = process.discount or _VANISHING * process.fastest
        self._rivals: dict[tuple[int, str], tuple[Integers, Integers]] = {}
        """For each choice and option, the states in which it is not the first, and its columns there."""
        later = np.delete(np.arange(len(process.cost)), process.slot_starts[:-1])
        for option in np.unique(process.option[later]):
            columns = later[process.option[later] == option]
            choice = int(process.slot_of[columns[0]]) % len(process.choices)
            self._rivals[choice, process.option_names[option]] = process.state_of[columns].astype(int), columns

    def cost(self, rule: Rule) -> float:
        process, taken = self._process, rule(self._state)
        policy = process.slot_starts[:-1].reshape(process.states, -1).copy()
        for (choice, option), (states, columns) in self._rivals.items():
            takes = (taken[process.choices[choice]] == option)[states]
            policy[states[takes], choice] = columns[takes]
        return process.horizon * _mean_cost(self._rows, process.cost, policy, process.start, self._discount)


@compiled
def _mean_cost(rows: Rows, cost: Floats, policy: Integers, start: int, discount: float) -> float:
    """The discount times the start's value, by Grassmann, Taksar and Heyman's elimination within the chain's band."""
    starts, targets, rates = rows
    states, place, reach = _reached(rows, policy, start)
    # Row i holds the rate to state j at reach + j - i.
    band, paid = np.zeros((len(states), 2 * reach + 1)), np.zeros(len(states))
    for row, state in enumerate(states):
        for column in policy[state]:
            paid[row] += cost[column]
            for move in range(starts[column], starts[column + 1]):
                band[row, reach + place[targets[move]] - row] += rates[move]
    stopping, outflow = np.full(len(states), discount), np.empty(len(states))
    for row in range(len(states) - 1, -1, -1):
        outflow[row] = stopping[row] + band[row, :reach].sum()
        for back in range(1, min(reach, row) + 1):
            share = band[row - back, reach + back] / outflow[row]
            if share > 0:
                paid[row - back] += share * paid[row]
                stopping[row - back] += share * stopping[row]
                for step in range(reach):
                    band[row - back, back + step] += share * band[row, step]
    values = np.empty(place[start] + 1)
    for row in range(len(values)):
        values[row] = paid[row] / outflow[row]
        for back in range(1, min(reach, row) + 1):
            values[row] += band[row, reach - back] / outflow[row] * values[row - back]
    return discount * values[-1]


@compiled
def _reached(rows: Rows, policy: Integers, start: int) -> tuple[Integers, Integers, int]:
    """The states that the start leads to, each one's place among them, and the most places that a move spans."""
    starts, targets, _ = rows
    seen, waiting = np.zeros(len(policy), dtype=np.bool_), [start]
    seen[start] = True
    while waiting:
        for column in policy[waiting.pop()]:
            for target in targets[starts[column] : starts[column + 1]]:
                if not seen[target]:
                    seen[target] = True
                    waiting.append(np.int64(target))
    states, place, reach = np.flatnonzero(seen), np.cumsum(seen) - 1, 0
    for state in states:
        for column in policy[state]:
            for target in targets[starts[column] : starts[column + 1]]:
                reach = max(reach, abs(place[target] - place[state]))
    return states, place, reach
