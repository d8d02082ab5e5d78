"""How far given values and gains are from the optimality equation, in floats or in long decimals."""

from dataclasses import dataclass
from decimal import Decimal

import numpy as np
from scipy import sparse

from sourcing.core.arrays import Flags, Floats
from sourcing.mdp.process import Process
from sourcing.mdp.solving.arithmetic import Numbers, as_floats, like, times
from sourcing.mdp.solving.kernels import differences, rows_of, unsigned

ROUNDOFF = 2 * np.finfo(float).eps
"""What a short sum of floats may be off by, beside the sizes of its terms."""
_SAME_GAIN = 1e-11
"""Gains in floats that are this close differ only by the error of their evaluation."""


@dataclass(frozen=True)
class Residuals:
    """By state, but for `regret`. Rounding is counted against the answer."""

    best: Floats
    """The least cost plus drift, less the gain and the discount on the value."""
    own: Floats
    """The same, for the policy's own options."""
    own_rounding: Floats
    regret: Floats
    """Each column's reduced cost; infinite if it leads to a higher gain."""
    gains_are_least: bool
    """Whether no option leads to a lower gain than its state's."""
    gains_are_kept: bool
    """Whether the policy's own options keep the gain."""


@dataclass(frozen=True)
class GainDrift:
    """Bounds on the rate at which each column changes the gain."""

    low: Numbers
    high: Numbers

    def losing(self, process: Process) -> Flags:
        """The columns that surely lead to a higher gain than their slot's best. They do not compete on values."""
        return self.low > process.least(self.high)[process.slot_of]


def residuals_of(
    process: Process, weights: sparse.csr_array, values: Numbers, gains: Numbers, gain_noise: Decimal | None = None
) -> Residuals:
    """Long decimals come with the `gain_noise` below which two gains are the same."""
    change, rounding = drift(process, values)
    totals = like(values, process.cost) + change
    offered, are_least, are_kept = totals - like(values, rounding), True, True
    if gains_differ(gains) if gain_noise is None else np.ptp(gains) > gain_noise:
        moving = gain_drift(process, gains, gain_noise)
        offered[moving.losing(process)] = like(values, np.inf)
        are_least = bool((process.over_choices(process.least(moving.high)) >= 0).all())
        are_kept = bool((times(weights, moving.low) <= 0).all())
    least, charge = process.least(offered), gains + like(values, process.discount) * values
    return Residuals(
        best=as_floats(process.over_choices(least) - charge),
        own=as_floats(times(weights, totals) - charge),
        own_rounding=weights @ rounding,
        regret=as_floats(offered - least[process.slot_of]),
        gains_are_least=are_least,
        gains_are_kept=are_kept,
    )


def drift(process: Process, values: Numbers) -> tuple[Numbers, Floats]:
    """For each column, the rate at which its events change `values`, and how far rounding may have moved that."""
    if values.dtype == object:
        return times(process.rates, values) - outflow(process, values) * values[process.state_of], 0 * process.cost
    change, size = differences(rows_of(process.rates), unsigned(process.state_of), values)
    return change, ROUNDOFF * size


def outflow(process: Process, numbers: Numbers) -> Numbers:
    """Each column's total rate, summed in the arithmetic of `numbers`."""
    return times(process.rates, like(numbers, np.ones(process.states))) if numbers.dtype == object else process.outflow


def gains_differ(gains: Floats) -> bool:
    """Whether the long run depends on the start."""
    return bool(np.ptp(gains) > _SAME_GAIN * np.abs(gains).max())


def gain_drift(process: Process, gains: Numbers, noise: Decimal | None = None) -> GainDrift:
    """A move between equal gains adds no doubt, so that a fast one does not hide a slow way to a better class."""
    moves = process.rates.tocoo()
    here, there, rates = gains[process.state_of[moves.row]], gains[moves.col], like(gains, moves.data)
    doubt = (_SAME_GAIN * (abs(here) + abs(there)) if noise is None else noise) * rates * (here != there)
    low, high = (like(gains, np.zeros(len(process.cost))) for _ in range(2))
    np.add.at(low, moves.row, rates * (there - here) - doubt)
    np.add.at(high, moves.row, rates * (there - here) + doubt)
    return GainDrift(low, high)
