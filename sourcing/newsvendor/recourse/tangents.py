"""Maximising many small concave functions at once, by cutting planes.

Each function's tangents bound it from above. The best point under those bounds is a small linear program,
and the revised simplex method solves the duals of all of them side by side: a new tangent is a new column.
The dual solution mixes the tangents into one, which proves the bound.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from sourcing.core.arrays import Flags, Floats, Integers

# Far more rounds than a search takes; it guards against cycling.
_MOST_ROUNDS = 400
# The share of the way to the model's best point, which swings wildly in several dimensions.
_STEP_TOWARDS_MODEL = 0.3
# As a share of its column's largest entry. A shortage in one rare scenario gives a slope not far above this.
_LEAST_PIVOT = 1e-12


@dataclass(frozen=True)
class Tangents:
    """`values[row, ...]`, `slopes[row, ..., variable]`, and any `extras[row, ..., :]` that go along."""

    values: Floats
    slopes: Floats
    extras: Floats


@dataclass(frozen=True)
class Maxima:
    """For each row: the best point with its value and extras, and a `bound` that no point passes.

    `support` holds the tangents at zero that prove the bound, and `shares` their weights in that proof.
    `scarcity[row, group]` is the value of raising a limit.
    """

    points: Floats
    values: Floats
    extras: Floats
    bounds: Floats
    scarcity: Floats
    support: Tangents
    shares: Floats

    @property
    def mixed_extras(self) -> Floats:
        return np.einsum("rk,rke->re", self.shares, self.support.extras)


Evaluate = Callable[[Floats, Integers], Tangents]
"""The tangents of the functions with these row numbers, each at its own point."""


def maximise_each(
    evaluate: Evaluate,
    start: Floats,
    group: Integers,
    limits: Floats,
    *,
    gap: float,
    tilt: float,
    known: Tangents | None = None,
) -> Maxima:
    """Maximise over x >= 0, where the variables of each `group` sum to at most its limit.

    Points and values should be near 1 in size. Each unit of x is charged `tilt`, which settles ties in
    favour of less. `known` are tangents at zero from an earlier search.
    """
    rows = np.arange(len(start))
    member = (group == np.arange(len(limits))[:, None]).astype(float)
    tilts = tilt * (1 + np.arange(len(group)) / len(group))
    points = _within(start, member, limits)
    first = evaluate(points, rows)
    model = _Model(first, points, member, limits, tilts, known)
    best = Maxima(points, first.values - points @ tilts, first.extras.copy(), *model.proof())
    target, stride = np.full_like(points, np.nan), np.ones((len(rows), 1))
    for _ in range(_MOST_ROUNDS):
        previous, target = target, _within(model.argmax, member, limits)
        stuck = np.abs(target - previous).max(axis=1) <= 1e-13 * (1 + target.max(axis=1))
        open_ = (best.bounds[rows] - best.values[rows] > gap) & ~(stuck & (stride[:, 0] == 1))
        if not open_.any():
            break
        rows, target = rows[open_], target[open_]
        model.keep(open_)
        stride = np.where(stuck[open_] | (len(group) == 1), 1, _STEP_TOWARDS_MODEL)[:, None]
        points = stride * target + (1 - stride) * best.points[rows]
        found = evaluate(points, rows)
        model.add(_at_zero(found, points))
        _record(best, rows, points, found, tilts, model)
    return best


def _record(best: Maxima, rows: Integers, points: Floats, found: Tangents, tilts: Floats, model: "_Model") -> None:
    values = found.values - points @ tilts
    better = values >= best.values[rows]
    improved = rows[better]
    best.points[improved], best.values[improved], best.extras[improved] = (
        points[better],
        values[better],
        found.extras[better],
    )
    best.bounds[rows], best.scarcity[rows], support, best.shares[rows] = model.proof()
    best.support.values[rows], best.support.slopes[rows] = support.values, support.slopes
    best.support.extras[rows] = support.extras


def _within(points: Floats, member: Floats, limits: Floats) -> Floats:
    points = np.maximum(points, 0)
    used = points @ member.T
    return points * (np.divide(limits, used, out=np.ones_like(used), where=used > limits) @ member)


def _at_zero(found: Tangents, points: Floats) -> Tangents:
    intercepts = found.values - np.einsum("rp,rp->r", found.slopes, points)
    return Tangents(intercepts[:, None], found.slopes[:, None], found.extras[:, None])


class _Model:
    """For each row: minimise Σ y · intercept + Σ σ · limit, with Σ y = 1 and Σ y · slope <= σ + tilt.

    The columns are the slacks, the limits' prices σ and the tangents' shares y. The duals are (-x, bound).
    """

    def __init__(
        self,
        first: Tangents,
        points: Floats,
        member: Floats,
        limits: Floats,
        tilts: Floats,
        known: Tangents | None,
    ) -> None:
        rows, size = points.shape
        self._member, self._limits, self._right = member, limits, np.append(tilts, 1)
        fixed = np.hstack([np.vstack([np.eye(size), -member]), np.zeros((size + len(limits), 1))])
        self._first_tangent = len(fixed)
        self._columns = np.tile(fixed, (rows, 1, 1))
        self._costs = np.tile(np.append(np.zeros(size), limits), (rows, 1))
        self._extras = np.zeros((rows, len(fixed), first.extras.shape[1]))
        self._append(_at_zero(first, points))
        # The first tangent has all the weight; in each group its steepest rise sets the price.
        self._basis = np.tile(np.append(np.arange(size), len(fixed)), (rows, 1))
        for index, inside in enumerate(member):
            rise = np.where(inside > 0, first.slopes - tilts, -np.inf)
            rising = np.flatnonzero(rise.max(axis=1) > 0)
            self._basis[rising, rise[rising].argmax(axis=1)] = size + index
        self._inverse = np.linalg.inv(self._basic(self._columns).transpose(0, 2, 1))
        if known is not None:
            self._append(known)
        self._optimise()

    def add(self, tangents: Tangents) -> None:
        self._append(tangents)
        self._optimise()

    def keep(self, rows: Flags) -> None:
        if not rows.all():
            self._columns, self._costs, self._extras = (
                self._columns[rows],
                self._costs[rows],
                self._extras[rows],
            )
            self._basis, self._inverse = self._basis[rows], self._inverse[rows]

    @property
    def argmax(self) -> Floats:
        return -np.einsum("rk,rkj->rj", self._basic(self._costs), self._inverse)[:, :-1]

    def proof(self) -> tuple[Floats, Floats, Tangents, Floats]:
        """The bound is worked out from the shares alone, so rounding in the pivots cannot falsify it."""
        is_tangent = self._basis >= self._first_tangent
        chosen = np.where(is_tangent, self._basis, self._basis.max(axis=1, keepdims=True))
        row = np.arange(len(chosen))[:, None]
        support = Tangents(self._costs[row, chosen], self._columns[row, chosen, :-1], self._extras[row, chosen])
        shares = np.maximum(self._inverse @ self._right, 1e-300) * is_tangent
        shares /= shares.sum(axis=1, keepdims=True)
        rise = np.einsum("rk,rkp->rp", shares, support.slopes) - self._right[:-1]
        scarcity = (rise[:, None] * self._member).max(axis=2, initial=0)
        return (shares * support.values).sum(axis=1) + scarcity @ self._limits, scarcity, support, shares

    def _basic(self, table: Floats) -> Floats:
        return table[np.arange(len(table))[:, None], self._basis]

    def _append(self, tangents: Tangents) -> None:
        columns = np.concatenate([tangents.slopes, np.ones((*tangents.values.shape, 1))], axis=2)
        self._columns = np.concatenate([self._columns, columns], axis=1)
        self._costs = np.concatenate([self._costs, tangents.values], axis=1)
        self._extras = np.concatenate([self._extras, tangents.extras], axis=1)

    def _optimise(self) -> None:
        rows: Integers = np.arange(len(self._basis))
        for _ in range(10 * len(self._right)):
            if not len(rows := self._pivot(rows)):
                break
        matrices = self._basic(self._columns).transpose(0, 2, 1)
        drift = np.abs(matrices @ self._inverse - np.eye(len(self._right))).max(axis=(1, 2))
        if (drift > 1e-13).any():
            self._inverse[drift > 1e-13] = _inverses(matrices[drift > 1e-13])

    def _pivot(self, rows: Integers) -> Integers:
        """One simplex step in each of these rows; returns those that could take one."""
        everyone = len(rows) == len(self._basis)
        columns, costs = (self._columns, self._costs) if everyone else (self._columns[rows], self._costs[rows])
        basis, inverse, each = self._basis[rows], self._inverse[rows], np.arange(len(rows))
        duals = costs[each[:, None], basis][:, None] @ inverse
        reduced = costs - (columns @ duals.transpose(0, 2, 1))[:, :, 0] + 1e-14 * (1 + np.abs(costs))
        reduced[each[:, None], basis] = 0
        entering = reduced.argmin(axis=1)
        direction = (inverse @ columns[each, entering][:, :, None])[:, :, 0]
        blocks = direction > _LEAST_PIVOT * np.abs(direction).max(axis=1, keepdims=True)
        moving = (reduced[each, entering] < 0) & blocks.any(axis=1)
        rows, inverse, direction, each = (
            rows[moving],
            inverse[moving],
            direction[moving],
            each[: moving.sum()],
        )
        room = np.full_like(direction, np.inf)
        np.divide(np.maximum(inverse @ self._right, 0), direction, out=room, where=blocks[moving])
        leaving = room.argmin(axis=1)
        pivot_row = inverse[each, leaving] / direction[each, leaving][:, None]
        inverse -= direction[:, :, None] * pivot_row[:, None]
        inverse[each, leaving] = pivot_row
        self._inverse[rows], self._basis[rows, leaving] = inverse, entering[moving]
        return rows


def _inverses(matrices: Floats) -> NDArray[np.floating]:
    try:
        return np.linalg.inv(matrices)
    except np.linalg.LinAlgError:
        return np.linalg.pinv(matrices)
