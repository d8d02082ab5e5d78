"""The inner loops, compiled by numba. Indices are unsigned, which spares a test on every access."""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from sourcing.core.arrays import Floats, Integers
from sourcing.core.compiled import compiled
from sourcing.mdp.process import Process

TIE = 2e-10
"""An improvement below this share of the cost rate is not worth making."""
ROUNDING = 2e-13
"""Differences of values below this share of their size are noise."""


class Rows(NamedTuple):
    """A sparse matrix by rows."""

    starts: Integers
    targets: Integers
    rates: Floats


def rows_of(matrix: sparse.csr_array) -> Rows:
    return Rows(unsigned(matrix.indptr), unsigned(matrix.indices), matrix.data)


def layout_of(process: Process) -> tuple[Rows, Floats, Integers]:
    """The first three arguments of `choose` and `sweep`."""
    return rows_of(process.rates), process.cost, unsigned(process.slot_starts)


def unsigned(indices: Integers) -> Integers:
    return indices.astype(np.int32, copy=False).view(np.uint32)


@compiled
def choose(rows: Rows, cost: Floats, slots: Integers, values: Floats, tie: float, policy: Integers) -> Floats:
    """Make `policy` greedy for `values`, and return each state's least cost plus drift.

    A slot keeps its column unless another is better by more than `tie` and rounding; -1 stands for no column.
    """
    starts, targets, rates = rows
    choices = len(policy) // len(values)
    least = np.zeros(len(values))
    for state in range(len(values)):
        here, margin = values[state], tie
        for slot in range(state * choices, (state + 1) * choices):
            lowest, best, best_column, held, noise = np.inf, np.inf, np.int64(-1), np.inf, margin
            for column in range(slots[slot], slots[slot + 1]):
                total, outflow = cost[column], 0.0
                for move in range(starts[column], starts[column + 1]):
                    total += rates[move] * (values[targets[move]] - here)
                    outflow += rates[move]
                noise = max(noise, margin + ROUNDING * outflow * abs(here))
                lowest = min(lowest, total)
                if total < best - noise or best_column < 0:
                    best, best_column = total, np.int64(column)
                if np.int64(column) == policy[slot]:
                    held = total
            if not held <= best + noise:
                policy[slot] = best_column
            least[state] += lowest
            margin += TIE * abs(cost[best_column])
    return least


@compiled
def sweep(
    rows: Rows,
    cost: Floats,
    slots: Integers,
    values: Floats,
    gain: float,
    discount: float,
    pace: float,
    count: int,
) -> Integers:
    """Gauss-Seidel value iteration in place, forwards and backwards in turn. Returns the last sweep's policy.

    It stops early once four sweeps leave the policy as it was.

    Each state's own equation is solved by Newton's method, whose slope is the state's outflow. A step down
    is safe. A step up may overshoot, and is repeated until the slope stays the same.
    """
    starts, targets, rates = rows
    states = len(values)
    choices = (len(slots) - 1) // states
    policy = slots[:-1].astype(np.int32)
    earlier = policy.copy()
    for turn in range(count):
        if turn % 4 == 2:
            if turn > 2 and (policy == earlier).all():
                break
            earlier[:] = policy
        for step in range(states):
            state = states - 1 - step if turn % 2 else step
            before, last_slope = values[state], -1.0
            for _ in range(6):
                here = values[state]
                residual, slope = -gain - discount * here, discount
                for slot in range(state * choices, (state + 1) * choices):
                    best, best_outflow, best_column = np.inf, 0.0, slots[slot]
                    for column in range(slots[slot], slots[slot + 1]):
                        total, outflow = cost[column], 0.0
                        for move in range(starts[column], starts[column + 1]):
                            total += rates[move] * (values[targets[move]] - here)
                            outflow += rates[move]
                        if total < best:
                            best, best_outflow, best_column = total, outflow, column
                    policy[slot] = best_column
                    residual += best
                    slope += best_outflow
                if slope > 0:
                    values[state] = here + residual / slope
                elif residual > 0 and last_slope < 0:
                    # Staying for ever costs more than the gain: go far up, where any way out is better.
                    values[state] = here + 1e6 * residual / pace
                else:
                    values[state] = before + residual / pace
                    break
                if slope == last_slope or (residual <= 0 and last_slope < 0):
                    break
                last_slope = slope
    return policy


@compiled
def add_steps(
    rows: Rows, policy: Integers, step: Floats, values: Floats, discount: float, pace: float, count: int
) -> Floats:
    """Add `count` steps of value iteration under `policy` to `values`, from the first `step`. Returns the next one."""
    starts, targets, rates = rows
    choices = len(policy) // len(values)
    for _ in range(count):
        values += step
        before, step = step, np.empty_like(step)
        for state in range(len(step)):
            here = before[state]
            drift = -discount * here
            for slot in range(state * choices, (state + 1) * choices):
                for move in range(starts[policy[slot]], starts[policy[slot] + 1]):
                    drift += rates[move] * (before[targets[move]] - here)
            step[state] = here + drift / pace
    return step


@compiled
def differences(rows: Rows, sources: Integers, values: Floats) -> tuple[Floats, Floats]:
    """For each row, Σ rate (values[target] - values[source]), and the sum of its terms' sizes. Only checks use it."""
    starts, targets, rates = rows
    sums, sizes = np.empty(len(sources)), np.empty(len(sources))
    for row in range(len(sources)):
        here, total, size = values[sources[row]], 0.0, 0.0
        for move in range(starts[row], starts[row + 1]):
            term = rates[move] * (values[targets[move]] - here)
            total, size = total + term, size + abs(term)
        sums[row], sizes[row] = total, size
    return sums, sizes


@compiled
def reduce_diagonal(round_trips: Rows, diagonal: Floats) -> Floats:
    """The pivots of an elimination that keeps no fill. `round_trips[i, j]` is rate(i, j) rate(j, i), j < i."""
    starts, targets, products = round_trips
    pivots = diagonal.copy()
    for state in range(len(pivots)):
        for move in range(starts[state], starts[state + 1]):
            pivots[state] -= products[move] / pivots[targets[move]]
    return pivots


@compiled
def relax(lower: Rows, upper: Rows, inverse_pivots: Floats, right_side: Floats) -> Floats:
    """One forward and one backward sweep on (diagonal - lower - upper) x = right_side, from x = 0."""
    solution = np.empty_like(right_side)
    starts, targets, rates = lower
    for state in range(len(solution)):
        total = right_side[state]
        for move in range(starts[state], starts[state + 1]):
            total += rates[move] * solution[targets[move]]
        solution[state] = total * inverse_pivots[state]
    starts, targets, rates = upper
    for state in range(len(solution) - 1, -1, -1):
        total = 0.0
        for move in range(starts[state], starts[state + 1]):
            total += rates[move] * solution[targets[move]]
        solution[state] += total * inverse_pivots[state]
    return solution
