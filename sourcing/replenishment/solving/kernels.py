"""The inner loops of the Bellman equation, compiled by numba. Each row of an array runs along the stock."""

from typing import NamedTuple

import numpy as np

from sourcing.core.arrays import Floats, Integers
from sourcing.core.compiled import compiled


class Offer(NamedTuple):
    """A source's `orders`, each with its expected cost and its largest shipment, its `reach`.

    Order q moves the state by `shifts[k]` cells with probability `chances[k]`, for k from `starts[q]` to the next.
    """

    orders: Integers
    costs: Floats
    reach: Integers
    starts: Integers
    shifts: Integers
    chances: Floats


@compiled
def best_orders(after: Floats, firsts: Integers, rooms: Integers, offer: Offer, best: Floats, chosen: Integers) -> None:
    """Lower `best` to the least cost of an order plus the expected value `after` it, and note that order in `chosen`.

    Row r begins at cell `firsts[r]` of `after`. An order must leave the stock among its first `rooms[r]` levels.
    `chosen` has no rows if only the values are wanted.
    """
    orders, costs, reach, starts, shifts, chances = offer
    total = np.empty(best.shape[1])
    for row in range(len(best)):
        least = best[row]
        for option in range(len(orders)):
            order = orders[option]
            fits = rooms[row] - reach[option] if order else len(least)
            if fits <= 0:
                break
            cost, first, last = costs[option], starts[order], starts[order + 1]
            later = after[firsts[row] + shifts[first] :]
            if last == first + 1 and not len(chosen):
                for level in range(fits):
                    least[level] = min(least[level], cost + later[level])
                continue
            total[:fits] = cost
            for outcome in range(first, last):
                later, chance = after[firsts[row] + shifts[outcome] :], chances[outcome]
                for level in range(fits):
                    total[level] += chance * later[level]
            for level in range(fits):
                if total[level] < least[level]:
                    least[level] = total[level]
                    if len(chosen):
                        chosen[row, level] = order


@compiled
def best_levels(
    after: Floats, firsts: Integers, rooms: Integers, offer: Offer, best: Floats, chosen: Integers, shipped: float
) -> None:
    """As `best_orders`, for orders that join the stock in full with the chance `shipped`, and else not at all.

    Their cost is linear, so the best level to reach is a running minimum. The `queue` has those that may yet be it.
    """
    least, most, costs = offer.orders[1], offer.orders[-1], offer.costs
    slope, queue = (costs[-1] - costs[1]) / (most - least), np.empty(best.shape[1], dtype=np.int64)
    for row in range(len(best)):
        later, head, tail = after[firsts[row] :], 0, 0
        for level in range(best.shape[1]):
            best[row, level] = later[level]
        for nearest in range(rooms[row] - 1, least - 1, -1):
            while tail > head:
                rival = queue[tail - 1]
                if shipped * (later[nearest] - later[rival]) > slope * (rival - nearest):
                    break
                tail -= 1
            queue[tail], tail, level = nearest, tail + 1, nearest - least
            head += queue[head] > level + most
            order = queue[head] - level
            total = costs[order - least + 1] + shipped * later[level + order] + (1 - shipped) * later[level]
            if total < later[level]:
                best[row, level] = total
                if len(chosen):
                    chosen[row, level] = order


@compiled
def expected_after_demand(values: Floats, demand: Floats) -> Floats:
    """Each row's mean once demand is subtracted. The rows of `values` start lower by the largest demand."""
    expected = np.zeros((len(values), values.shape[1] - len(demand) + 1))
    for row in range(len(values)):
        total = expected[row]
        for lots in range(len(demand)):
            chance, later = demand[lots], values[row, len(demand) - 1 - lots :]
            if chance:
                for level in range(len(total)):
                    total[level] += chance * later[level]
    return expected


@compiled
def expected_after_sales(values: Floats, demand: Floats, at_least: Floats, costs: Floats, arrivals: int) -> Floats:
    """By row, arrival and stock: `costs` plus the mean of the values at what is left, never below 0, and the arrival.

    Seasons that do not sell out depend on the sum of stock and arrival alone, so one running sum serves every split
    of it. `demand` and its chances of being `at_least` each level are as long as the stock's range.
    """
    levels = len(costs)
    expected = np.empty((len(values), arrivals, levels))
    running = np.empty(levels + arrivals)
    for row in range(len(values)):
        later = values[row]
        running[:] = 0
        for stock in range(levels):
            sums = running[stock:]
            for arrival in range(arrivals):
                expected[row, arrival, stock] = costs[stock] + sums[arrival] + at_least[stock] * later[arrival]
            chance = demand[stock]
            if chance:
                for rest in range(len(sums)):
                    sums[rest] += chance * later[rest]
    return expected
