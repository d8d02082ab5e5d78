"""Sharing reserved capacity among products, in many scenarios at once.

Each product wants stock in steps of falling worth. Backup b sells to product i at `cost[b, i]`, up to its
reservation. That is a transportation problem, and in most contracts serving the best margin first solves it.
"""

from dataclasses import dataclass
from itertools import combinations

import numpy as np

from sourcing.core.arrays import Floats, Integers

# A smaller relative gain is rounding, and the purchase is not made.
_TIE = 1e-12
# From this many rows on, a loop over the steps is quicker than running sums.
_MANY_ROWS = 256


@dataclass(frozen=True)
class Allocation:
    """`bought[b, i, row]` leaves `unmet[i, step, row]`. `scarcity[b, row]` is the dual of a reservation."""

    bought: Floats
    unmet: Floats
    scarcity: Floats


class Pool:
    """The backups that are exercised at one moment.

    A backup that sells below some product's salvage value never leaves capacity idle. It earns that
    `surplus` on every unit reserved, and `cost` includes the surplus that a unit put to other use forgoes.
    """

    def __init__(self, exercise_cost: Floats, salvage: Floats) -> None:
        self.surplus = (salvage - exercise_cost).max(axis=1, initial=0)
        self.cost = exercise_cost + self.surplus[:, None]
        self._outlet = (salvage - exercise_cost).argmax(axis=1)
        self._ranked = all(_differ_by_a_constant(*pair) for pair in combinations(self.cost, 2))
        self._cheapest_first = np.argsort(self.cost.min(axis=1), kind="stable")

    def __len__(self) -> int:
        return len(self.cost)

    def allocate(self, wants: Floats, worth: Floats, reserved: Floats) -> Allocation:
        """The best purchases for `wants[i, step, row]`. `worth` has the same shape, or a single row."""
        if self._ranked and worth.shape[2] == 1:
            bought, unmet = self._by_margin(wants, worth[:, :, 0], reserved)
        else:
            from sourcing.newsvendor.recourse.network import transport

            bought, unmet = transport(wants, worth, self.cost, reserved, _TIE)
        return Allocation(bought, unmet, self._scarcity(bought, next_worth(unmet, worth, 0.0)))

    def replacement_cost(self, allocation: Allocation) -> Floats:
        """What one more unit of each product would cost in each row, scarcity included."""
        return (self.cost[:, :, None] + allocation.scarcity[:, None]).min(axis=0, initial=np.inf)

    def with_surplus(self, bought: Floats, reserved: Floats) -> Floats:
        """The purchases, together with the idle capacity that is bought only to be salvaged."""
        bought = bought.copy()
        for backup in np.flatnonzero(self.surplus):
            bought[backup, self._outlet[backup]] += np.maximum(reserved[backup] - bought[backup].sum(axis=0), 0)
        return bought

    def _by_margin(self, wants: Floats, worth: Floats, reserved: Floats) -> tuple[Floats, Floats]:
        bought, unmet = (
            np.empty((len(self), len(wants), wants.shape[2])),
            wants.reshape(worth.size, -1).copy(),
        )
        for backup in self._cheapest_first:
            margin = (worth - self.cost[backup][:, None]).ravel()
            order = np.argsort(-margin, kind="stable")[: np.count_nonzero(margin > _TIE * np.abs(worth).ravel())]
            taken = _served_in_turn(unmet, order, reserved[backup])
            unmet -= taken
            taken.reshape(wants.shape).sum(axis=1, out=bought[backup])
        return bought, unmet.reshape(wants.shape)

    def _scarcity(self, bought: Floats, wanted: Floats) -> Floats:
        """A spare unit serves an unmet want, or takes over a purchase and so frees another backup."""
        cost = self.cost[:, :, None]
        scarcity = (wanted - cost).max(axis=1, initial=0)
        for _ in range(len(self) - 1):
            freed = np.where(bought > 0, cost + scarcity[:, None], 0).max(axis=0)
            scarcity = (np.maximum(wanted, freed) - cost).max(axis=1, initial=0)
        return scarcity


def _served_in_turn(wants: Floats, order: Integers, capacity: float) -> Floats:
    """What each of `wants[step, row]` gets when they queue in this order for the capacity."""
    taken = np.zeros(wants.shape)
    if wants.shape[1] < _MANY_ROWS:
        ahead = np.cumsum(wants[order[:-1]], axis=0)
        taken[order[:1]] = np.minimum(wants[order[:1]], capacity)
        taken[order[1:]] = np.clip(capacity - ahead, 0, wants[order[1:]])
        return taken
    room = np.full(wants.shape[1], capacity)
    for step in order:
        room -= np.minimum(wants[step], room, out=taken[step])
    return taken


def next_worth(wants: Floats, worth: Floats, otherwise: Floats | float) -> Floats:
    """The worth of each product's first step that is still wanted."""
    if wants.shape[1] == 1:
        return np.where(wants[:, 0] > 0, worth[:, 0], otherwise)
    wanted = wants > 0
    first = np.take_along_axis(worth, wanted.argmax(axis=1, keepdims=True), axis=1)[:, 0]
    return np.where(wanted.any(axis=1), first, otherwise)


def _differ_by_a_constant(first: Floats, second: Floats) -> bool:
    """Whether two backups rank the products alike, or have none in common."""
    serves, also_serves = np.isfinite(first), np.isfinite(second)
    if not (serves & also_serves).any():
        return True
    if (serves != also_serves).any():
        return False
    return bool(np.ptp(first[serves] - second[serves]) <= _TIE * first[serves].max())
