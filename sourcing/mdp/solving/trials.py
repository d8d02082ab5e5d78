"""The costs of many rules on one small process, for a search. Whatever it finds is then solved and checked afresh."""

from collections.abc import Mapping

import numpy as np

from sourcing.core.arrays import Flags, Floats, Integers
from sourcing.core.compiled import compiled
from sourcing.mdp.building.events import State
from sourcing.mdp.process import Process
from sourcing.mdp.solving.kernels import Rows, rows_of

_VANISHING = 1e-100
"""A discount, beside the fastest rate, under which the mean cost is the long-run average from the start, whatever
the closed classes are. An elimination that never subtracts loses no digits to it."""


class Trials:
    """A rule is written in the variables of `state`. No two choices may have an option of the same name."""

    def __init__(self, process: Process, state: State) -> None:
        self.state, self._process, self._rows = state, process, rows_of(process.rates)
        self._discount = process.discount or _VANISHING * process.fastest
        self._firsts = process.slot_starts[:-1].reshape(process.states, -1).T.copy()
        self._columns = np.full((len(process.option_names), process.states), -1, dtype=np.int32)
        self._columns[process.option, process.state_of] = np.arange(len(process.cost))
        self._choices = np.zeros(len(process.option_names), dtype=int)
        self._choices[process.option] = process.slot_of % len(process.choices)

    def cost(self, taken: Mapping[str, Flags]) -> float:
        """Of the rule that takes each named option where its flags say, if it is offered, and otherwise the first."""
        process, policy = self._process, self._firsts.copy()
        for name, where in taken.items():
            option = process.option_names.index(name)
            columns = self._columns[option]
            np.copyto(policy[self._choices[option]], columns, where=where & (columns >= 0))
        return process.horizon * _mean_cost(self._rows, process.cost, policy.T, process.start, self._discount)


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
        onward = band[row, :reach]
        outflow[row] = stopping[row] + onward.sum()
        for back in range(1, min(reach, row) + 1):
            share = band[row - back, reach + back] / outflow[row]
            if share > 0:
                paid[row - back] += share * paid[row]
                stopping[row - back] += share * stopping[row]
                rerouted = band[row - back, back:]
                for step in range(reach):
                    rerouted[step] += share * onward[step]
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
    seen, waiting = np.zeros(len(policy), dtype=np.bool_), [np.int64(start)]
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
