"""The master program of `generation`: the best mixture of the policies known so far."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Generic, TypeVar

import numpy as np

from sourcing.core.arrays import Floats
from sourcing.mdp.limits import Limit
from sourcing.mdp.solving.arithmetic import Decimals, as_floats, carrying, decimals
from sourcing.mdp.solving.simplex import DIGITS, Simplex

_AT_THE_BOUND = 1e-14
"""A metric this close to its bound, beside its own terms, misses it only by the rounding of the case's numbers."""


@dataclass(frozen=True)
class Candidate:
    """A policy's cost and the limits' metrics. Each `gross` is the same sum over the amounts' sizes.

    The shares of policies sum to 1. A `cycle` is a way to go round under `total`, and can be added in any amount.
    """

    cost: float
    gross_cost: float
    metrics: Floats
    gross_metrics: Floats
    cycle: bool


Kind = TypeVar("Kind", bound=Candidate)


@dataclass(frozen=True)
class Mixture:
    """Each candidate's share, each limit's miss, and the duals of the shares' sum and of the limits."""

    shares: Floats
    misses: Floats
    sum_dual: float
    multipliers: Floats
    unbounded: bool
    """If so, the shares include some way along a ray."""

    def saving(self, candidate: Candidate, cost_weight: float) -> float:
        """The candidate's reduced cost, negated, beside the sums that make it up."""
        credit = 0.0 if candidate.cycle else self.sum_dual
        gross = cost_weight * candidate.gross_cost + np.abs(self.multipliers) @ candidate.gross_metrics + abs(credit)
        return float(credit - cost_weight * candidate.cost - self.multipliers @ candidate.metrics) / float(gross or 1)


class Master(Generic[Kind]):
    """A row for each finite bound, sign * metric + slack - miss = sign * bound, and one that sums the shares.

    Its columns are the rows' misses, their slacks, and then the candidates. Misses are counted in `units`.
    """

    def __init__(self, limits: Sequence[Limit], units: Floats, candidates: Sequence[Kind]) -> None:
        bounds = np.array([(limit.low, limit.high) for limit in limits])
        self._limit, upper = np.nonzero(np.isfinite(bounds))
        self._sign, self._bound, self._units = 2.0 * upper - 1, bounds[self._limit, upper], units
        self._rows = len(self._limit) + 1
        self.candidates: list[Kind] = []
        with carrying(DIGITS):
            # With its sign turned, each row has its miss in the identity.
            self._simplex = Simplex(decimals(np.append(1.0, -self._sign * self._bound)))
            for slack in -np.eye(self._rows)[1:]:
                self._simplex.add(decimals(slack))
            self._first = 2 * self._rows - 1
            for candidate in candidates:
                self.add(candidate)
            self._simplex.pivot(0, self._first)
            self._swap_in_slacks()

    def add(self, candidate: Kind) -> None:
        metrics = candidate.metrics[self._limit]
        exact = 0.0 if candidate.cycle else self._bound
        at_bound = np.abs(metrics - exact) <= _AT_THE_BOUND * candidate.gross_metrics[self._limit]
        self._simplex.add(decimals(np.append(not candidate.cycle, -self._sign * np.where(at_bound, exact, metrics))))
        self.candidates.append(candidate)

    def nearest(self) -> Mixture:
        """The least total miss of the limits."""
        cost = np.zeros(self._first + len(self.candidates))
        cost[1 : self._rows] = 1 / self._units[self._limit]
        return self._solve(decimals(cost), slice(1, None))

    def cheapest(self) -> Mixture:
        """To be asked once `nearest` misses nothing."""
        with carrying(DIGITS):
            self._swap_in_slacks()
        cost = np.append(np.zeros(self._first), [each.cost for each in self.candidates])
        return self._solve(decimals(cost), slice(self._rows, None))

    def _swap_in_slacks(self) -> None:
        """Wherever the basis holds a miss that is not above 0."""
        for row, column in enumerate(self._simplex.basis.tolist()):
            if column < self._rows and self._simplex.values[column] <= 0:
                self._simplex.pivot(row, column + self._rows - 1)

    def _solve(self, cost: Decimals, allowed: slice) -> Mixture:
        with carrying(DIGITS):
            ray = self._simplex.minimise(cost, allowed)
            values = as_floats(self._simplex.values if ray is None else self._simplex.values + ray)
            duals = as_floats(self._simplex.duals(cost))
        misses, multipliers = np.zeros((2, len(self._units)))
        np.add.at(misses, self._limit, values[1 : self._rows])
        np.add.at(multipliers, self._limit, self._sign * duals[1:])
        return Mixture(values[self._first :], misses, duals[0], multipliers, unbounded=ray is not None)
