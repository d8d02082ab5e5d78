"""The check on a stencil's answer, and its figures. It goes back to the dynamics, and never reads the stencil."""

from collections import defaultdict
from collections.abc import Iterator, Mapping
from dataclasses import dataclass

import numpy as np

from sourcing.core.arrays import Flags, Floats, Integers
from sourcing.mdp.building.events import Amount, Dynamics
from sourcing.mdp.building.options import OptionArrays
from sourcing.mdp.solving.bounds import least_residual
from sourcing.mdp.solving.certificate import Certificate
from sourcing.mdp.solving.solution import CANCELLING
from sourcing.mdp.stencil.slabs import Box, Offered

# Other slabs than those that built the stencil, so that dynamics which look at more than each state itself show up.
SLAB = 30_011


@dataclass(frozen=True)
class Claim:
    """A policy, as the bits of its options in each state, with its values, gain and occupation measure."""

    box: Box
    dynamics: Dynamics
    discount: float
    start: int
    policy: Integers
    values: Floats
    gain: float
    mass: Floats

    def slabs(self) -> Iterator[tuple[Box, Offered]]:
        return self.box.slabs(self.dynamics, self.discount, SLAB)

    def total(self, slab: Box, option: OptionArrays) -> Floats:
        """The option's cost plus drift; infinite where it is not offered."""
        here, total = self.values[slab.own], option.cost
        for rate, targets in option.moves:
            total = total + rate * (targets >= 0) * (self.values[targets] - here)
        return np.where(option.offered, total, np.inf)

    def takes(self, slab: Box, number: int) -> Flags:
        return self.policy[slab.own] >> number & 1 == 1


@dataclass(frozen=True)
class Audit:
    """The objective, what its gap is relative to, and the metrics."""

    cost: float
    scale: float
    metrics: Mapping[str, float]
    certificate: Certificate


def audit(claim: Claim, tolerance: float) -> Audit:
    sums, discount = _Sums(claim), claim.discount
    for slab, choices in claim.slabs():
        sums.add(slab, choices)
    horizon = 1 / discount if discount else 1.0
    value = float(claim.values[claim.start]) * bool(discount)
    # The measure's errors count only times the residuals here. The cost by the measure alone must agree.
    cost, by_measure = value + horizon * (claim.gain + float(claim.mass @ sums.own)), horizon * float(sums.cost)
    scale = max(abs(cost), horizon * CANCELLING * float(sums.gross or 1))
    lower = horizon * claim.gain + least_residual(value, sums.best, sums.cheapest, horizon, tolerance=tolerance)
    upper = horizon * claim.gain - least_residual(-value, -sums.own, -sums.dearest, horizon, -1, tolerance)
    lower, upper = min(lower, cost, by_measure), max(upper, cost, by_measure)
    money = np.abs(sums.dearest + claim.gain) + abs(claim.gain) + discount * np.abs(claim.values) + scale / horizon
    value_residual = float((np.maximum(np.abs(sums.best), np.abs(sums.own)) / money).max())
    sums.imbalance[claim.start] -= discount
    imbalance = float(np.abs(sums.imbalance).sum())
    flow_residual = imbalance / (sums.flow or 1) + abs(float(claim.mass.sum()) - 1)
    misplaced = imbalance * horizon * bool(discount)
    certificate = Certificate(lower, upper, (upper - lower) / scale, value_residual, flow_residual, misplaced, 0.0)
    return Audit(cost, scale, dict(sums.metrics), certificate)


class _Sums:
    """By state: the residuals of the `best` options and of the policy's `own`, and their costs less the gain."""

    def __init__(self, claim: Claim) -> None:
        self._claim, self.cost, self.gross, self.flow = claim, 0.0, 0.0, claim.discount
        self.best, self.own, self.cheapest, self.dearest = np.full((4, claim.box.size), -claim.gain)
        self.best -= claim.discount * claim.values
        self.own -= claim.discount * claim.values
        self.imbalance, self.metrics = claim.discount * claim.mass, defaultdict[str, float](float)

    def add(self, slab: Box, choices: Offered) -> None:
        claim, own, number = self._claim, slab.own, 0
        for _, options in choices:
            totals = np.array([claim.total(slab, option) for option in options])
            costs = np.array([np.where(option.offered, option.cost, np.inf) for option in options])
            taken = np.array([claim.takes(slab, number + place) for place in range(len(options))])
            self.best[own] += totals.min(axis=0)
            self.cheapest[own] += costs.min(axis=0)
            self.own[own] += np.where(taken.sum(axis=0) == 1, totals.sum(axis=0, where=taken), np.inf)
            self.dearest[own] += (paid := costs.sum(axis=0, where=taken))
            self.cost, self.gross = self.cost + claim.mass[own] @ paid, self.gross + claim.mass[own] @ np.abs(paid)
            for option, takes in zip(options, taken, strict=True):
                self._add_flows(slab, option, claim.mass[own] * takes)
            number += len(options)

    def _add_flows(self, slab: Box, option: OptionArrays, mass: Floats) -> None:
        for name, amount in option.metrics.items():
            self.metrics[name] += _mean(mass, amount)
        for rate, targets in option.moves:
            moving = np.flatnonzero((flow := mass * rate * (targets >= 0) * (targets != slab.keys)) > 0)
            self.imbalance[slab.own] += flow
            np.subtract.at(self.imbalance, targets[moving], flow[moving])
            self.flow += float(flow.sum())


def _mean(mass: Floats, amount: Amount) -> float:
    return float(mass @ amount if np.ndim(amount) else mass.sum() * amount)
