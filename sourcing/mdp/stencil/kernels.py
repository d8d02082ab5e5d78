"""The inner loops on a stencil, compiled by numba. Each takes one move at a time over a block of states."""

from typing import NamedTuple

import numpy as np
from numba.cpython.unsafe.numbers import trailing_zeros

from sourcing.core.arrays import Floats, Integers, Singles
from sourcing.core.compiled import compiled

BLOCK = 256
"""States that are updated together: enough for the processor's vector units, and few enough for Gauss-Seidel."""
# The states of a block do not see each other's steps, so full ones would swing.
_DAMPING = 0.9


class Stencil(NamedTuple):
    """Choice c has the options from `choice_starts[c]`, and option o the moves from `move_starts[o]`, up to the next.

    A move adds its offset to the state's number. An option costs its entry of `costs`, unless it has a row of
    `cost_arrays`. Of the `bits`, the o-th is set in `offered` where option o is, and the m-th in `live` for move m.
    """

    choice_starts: Integers
    move_starts: Integers
    rates: Floats
    offsets: Integers
    costs: Floats
    cost_rows: Integers
    cost_arrays: Floats
    bits: Integers
    offered: Integers
    live: Integers
    offered_in_block: Integers


class Moves(NamedTuple):
    """The chain of a policy: from each state, the moves whose bits are set in `taken`."""

    taken: Integers
    rates: Floats
    offsets: Integers


@compiled
def _best_in_block(stencil: Stencil, padded: Floats, block: int, tie: float, work: Floats, chosen: Integers) -> int:
    """Fill the first two rows of `work` with each state's least cost plus drift, and with its outflow then.

    `chosen` gets the options' bits. An option must beat those before it by the `tie`. Returns the count of states.
    """
    first = block * BLOCK
    count = min(BLOCK, len(stencil.offered) - first)
    start = (len(padded) - len(stencil.offered)) // 2 + first
    here, offered, live = padded[start:], stencil.offered[first:], stencil.live[first:]
    least, outflow, best, best_rate, total, rate = work[0], work[1], work[2], work[3], work[4], work[5]
    all_chosen, best_bit = chosen[0], chosen[1]
    least[:], outflow[:], all_chosen[:] = 0.0, 0.0, 0
    for choice in range(len(stencil.choice_starts) - 1):
        best[:] = np.inf
        for option in range(stencil.choice_starts[choice], stencil.choice_starts[choice + 1]):
            bit, cost = stencil.bits[option], stencil.costs[option]
            if not stencil.offered_in_block[block] & bit:
                continue
            move, moves_end = stencil.move_starts[option], stencil.move_starts[option + 1]
            if moves_end == move + 1 and stencil.cost_rows[option] < 0:
                # Most options are one move at one cost, which needs a single pass.
                there, own_bit, own_rate = (
                    padded[start + stencil.offsets[move] :],
                    stencil.bits[move],
                    stencil.rates[move],
                )
                for state in range(count):
                    speed = own_rate if live[state] & own_bit else 0.0
                    value = cost + speed * (there[state] - here[state])
                    wins = (value < best[state] - tie) & ((offered[state] & bit) != 0)
                    best_rate[state] = speed if wins else best_rate[state]
                    best_bit[state] = bit if wins else best_bit[state]
                    best[state] = value if wins else best[state]
                continue
            total[:], rate[:] = cost, 0.0
            if stencil.cost_rows[option] >= 0:
                costs = stencil.cost_arrays[stencil.cost_rows[option], first:]
                for state in range(count):
                    total[state] = costs[state]
            for each in range(move, moves_end):
                there, own_bit, own_rate = (
                    padded[start + stencil.offsets[each] :],
                    stencil.bits[each],
                    stencil.rates[each],
                )
                for state in range(count):
                    speed = own_rate if live[state] & own_bit else 0.0
                    total[state] += speed * (there[state] - here[state])
                    rate[state] += speed
            for state in range(count):
                wins = (total[state] < best[state] - tie) & ((offered[state] & bit) != 0)
                best_rate[state] = rate[state] if wins else best_rate[state]
                best_bit[state] = bit if wins else best_bit[state]
                best[state] = total[state] if wins else best[state]
        for state in range(count):
            least[state] += best[state]
            outflow[state] += best_rate[state]
            all_chosen[state] |= best_bit[state]
    return count


@compiled
def sweep(stencil: Stencil, padded: Floats, gain: float, discount: float, slowest: float, backwards: bool) -> None:
    """Move each value most of the way to where its own equation holds, as if no state were slower than `slowest`."""
    work, chosen = np.empty((6, BLOCK)), np.empty((2, BLOCK), stencil.bits.dtype)
    blocks, values = len(stencil.offered_in_block), padded[(len(padded) - len(stencil.offered)) // 2 :]
    for step in range(blocks):
        block = blocks - 1 - step if backwards else step
        count = _best_in_block(stencil, padded, block, 0.0, work, chosen)
        here, least, outflow = values[block * BLOCK :], work[0], work[1]
        for state in range(count):
            residual = least[state] - gain - discount * here[state]
            here[state] += _DAMPING * residual / max(outflow[state] + discount, slowest)


@compiled
def choose(stencil: Stencil, padded: Floats, tie: float, least: Floats, policy: Integers) -> None:
    """Fill in each state's least cost plus drift, and the bits of the options that reach it."""
    work, chosen = np.empty((6, BLOCK)), np.empty((2, BLOCK), stencil.bits.dtype)
    for block in range(len(stencil.offered_in_block)):
        count = _best_in_block(stencil, padded, block, tie, work, chosen)
        own_least, own_policy = least[block * BLOCK :], policy[block * BLOCK :]
        for state in range(count):
            own_least[state], own_policy[state] = work[0, state], chosen[0, state]


@compiled
def follow(stencil: Stencil, policy: Integers, taken: Integers, outflow: Floats, costs: Floats) -> None:
    """Fill in the bits of the moves that the policy takes, their total rate, and its cost rate."""
    for state in range(len(policy)):
        options, moves, rate, cost = np.uint64(policy[state]), np.uint64(0), 0.0, 0.0
        while options:
            option = trailing_zeros(options)
            options &= options - np.uint64(1)
            row = stencil.cost_rows[option]
            cost += stencil.costs[option] if row < 0 else stencil.cost_arrays[row, state]
            for move in range(stencil.move_starts[option], stencil.move_starts[np.int64(option) + 1]):
                if stencil.live[state] & stencil.bits[move]:
                    moves |= np.uint64(stencil.bits[move])
                    rate += stencil.rates[move]
        taken[state], outflow[state], costs[state] = moves, rate, cost


@compiled
def _sum_over(moves: Moves, state: int, wanted: np.uint64, values: Floats | Singles) -> float:
    """Σ rate · values[target], over the state's moves among those `wanted`."""
    left, total = np.uint64(moves.taken[state]) & wanted, 0.0
    while left:
        move = trailing_zeros(left)
        left &= left - np.uint64(1)
        total += moves.rates[move] * values[np.uint64(state + moves.offsets[move])]
    return total


@compiled
def product(moves: Moves, diagonal: Floats, values: Floats, result: Floats) -> None:
    """(diagonal - moves) times the values."""
    for state in range(len(values)):
        result[state] = diagonal[state] * values[state] - _sum_over(moves, state, ~np.uint64(0), values)


@compiled
def half_sweep(moves: Moves, wanted: np.uint64, inverse_pivots: Singles, values: Singles, backwards: bool) -> None:
    """Solve (pivots - the moves that are `wanted`) x = values in place. They all lead to states that come earlier."""
    for step in range(len(values)):
        state = len(values) - 1 - step if backwards else step
        values[state] = (values[state] + _sum_over(moves, state, wanted, values)) * inverse_pivots[state]


@compiled
def eliminate(moves: Moves, opposites: Integers, diagonal: Floats, least: float, inverse_pivots: Singles) -> None:
    """The pivots of an elimination that keeps no fill. `opposites[m]` has the bits of the moves that undo move m."""
    for state in range(len(diagonal)):
        left, pivot = np.uint64(moves.taken[state]), diagonal[state]
        while left:
            move = trailing_zeros(left)
            left &= left - np.uint64(1)
            if moves.offsets[move] < 0:
                target = state + moves.offsets[move]
                back = np.uint64(moves.taken[target]) & opposites[move]
                if back:
                    pivot -= moves.rates[move] * moves.rates[trailing_zeros(back)] * inverse_pivots[target]
        inverse_pivots[state] = 1 / max(pivot, least)
