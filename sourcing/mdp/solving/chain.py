"""Policy evaluation: the values, the gains and the occupation measure of one policy's Markov chain.

With Q the chain's generator, all three come from equations in a matrix `stopping - Q`. That has an inverse if
the chain is sure to be stopped: by the discount, at an absorbing state, or at a reference state of each closed class.
"""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse

from sourcing.core.arrays import Floats, Integers
from sourcing.mdp.process import Process
from sourcing.mdp.solving.classes import ClosedClasses
from sourcing.mdp.solving.linear import PASSES, Factors, StoppedChain

_REFERENCE_TRIES = 3
"""Each try moves the reference states to the peaks that the last one showed, and the second nearly always stands."""
_SCOUTING_STEPS = 20
"""Enough to leave a rare start behind, and far cheaper than a second factorisation."""


@dataclass(frozen=True)
class WarmStart:
    """What is known from a similar policy or range: values, the gain, and each state's mass."""

    values: Floats
    gain: float
    mass: Floats | None = None
    options: Integers | None = None
    """From another range: the option for each slot."""
    factors: Factors | None = None
    """From another policy on the same states."""


class Chain(ABC):
    """An evaluated policy. `weights` are its decision rule, states by columns."""

    values: Floats
    _stopped: StoppedChain

    def __init__(self, process: Process, weights: sparse.csr_array) -> None:
        self.process, self.weights = process, weights
        self.moves = weights @ process.rates
        self.cost: Floats = weights @ process.cost
        self.gains: Floats = np.zeros(process.states)
        self._outflow: Floats = weights @ process.outflow

    @property
    @abstractmethod
    def mass(self) -> Floats:
        """The occupation measure of each state, from the start."""

    @property
    def passage(self) -> Floats | None:
        """The expected time from each state to an absorbing or reference state, which says how slow the chain is."""
        return None

    @property
    def transient_time(self) -> Floats:
        """The expected time in each state that has no mass in the long run."""
        return np.zeros(self.process.states)

    def as_warm_start(self) -> WarmStart:
        return WarmStart(self.values, 0.0)

    def residual(self, values: Floats) -> Floats:
        """How far `values` and the gains are from this policy's own equation, in each state."""
        return self.cost - self.gains + self.moves @ values - (self._outflow + self.process.discount) * values

    def until_stopped(self, rates: Floats) -> Floats:
        """Roughly, what accrues at these `rates` from each state until the chain is stopped."""
        return self._stopped.solve(rates, passes=1)

    @cached_property
    def _visits(self) -> Floats:
        """The expected time in each state, from the start until the chain is stopped."""
        return np.maximum(self._stopped.solve(self._at_start(), transposed=True), 0)

    def _at_start(self) -> Floats:
        mass = np.zeros(self.process.states)
        mass[self.process.start] = 1
        return mass


class EndingChain(Chain):
    """Under `discounted` and `total`: (discount - Q) values = cost."""

    def __init__(
        self, process: Process, weights: sparse.csr_array, warm: WarmStart | None, iterative: bool, passes: int
    ) -> None:
        super().__init__(process, weights)
        stopping = process.ends * process.fastest if process.criterion == "total" else process.discount
        self._stopped = StoppedChain(self.moves, self._outflow + stopping, iterative)
        self.values = self._stopped.solve(self.cost, first=warm.values if warm else None, passes=passes)

    @cached_property
    def mass(self) -> Floats:
        """The share of discounted time in each state, or under `total` the expected time."""
        return self._visits * (~self.process.ends if self.process.criterion == "total" else self.process.discount)

    @property
    def passage(self) -> Floats | None:
        live = ~self.process.ends if self.process.criterion == "total" else None
        return None if live is None else self.until_stopped(live.astype(float)) * live


class AverageChain(Chain):
    """Under `average`: Q gains = 0 and gains - Q values = cost, with any number of closed classes."""

    _stationary: Floats

    def __init__(
        self, process: Process, weights: sparse.csr_array, warm: WarmStart | None, iterative: bool, passes: int
    ) -> None:
        super().__init__(process, weights)
        self._classes, self._passes = ClosedClasses(self.moves), passes
        likely = warm.mass if warm and warm.mass is not None else self._scouted()
        self._choose_references(likely, iterative, warm.factors if warm else None)
        first = warm.values - warm.values[self._references[0]] if warm else None
        self.values = self._stopped.refine(self._residual_less_its_mean, first, passes)
        if self._classes.count > 1:
            # Each class's values may shift freely. The bias, whose mean is 0, makes policy iteration finite.
            self.values = self.values - self._long_run_mean(self.values)

    @cached_property
    def mass(self) -> Floats:
        """The long-run share of time in each state, from the start."""
        if self._passes < PASSES:
            self._stationary = self._stationary_from(self._stationary, PASSES)
        if self._classes.count == 1:
            return self._stationary
        reached = (self._visits * self._stopping)[self._references]
        return self._stationary * reached[self._classes.of] / reached.sum()

    @property
    def passage(self) -> Floats:
        times = self.until_stopped(np.ones(self.process.states))
        return times - times[self._references][self._classes.of] * self._classes.recurrent

    @property
    def transient_time(self) -> Floats:
        return self._visits * ~self._classes.recurrent

    def as_warm_start(self) -> WarmStart:
        return WarmStart(self.values, float(self.gains.min()), self._stationary, factors=self._stopped.factors)

    def _choose_references(self, likely: Floats, iterative: bool, earlier: Factors | None) -> None:
        """The answer loses as many digits as a reference state is rare, so they go where the mass is."""
        for _ in range(_REFERENCE_TRIES):
            self._references = self._classes.peaks(likely)
            outflow = self._outflow[self._references]
            self._stopping = np.zeros(self.process.states)
            self._stopping[self._references] = np.where(outflow > 0, outflow, self.process.fastest)
            diagonal = self._outflow + self._stopping
            self._stopped = StoppedChain(self.moves, diagonal, iterative, earlier, self._classes.recurrent)
            self._stationary = likely = self._stationary_from(likely, self._passes)
            if (likely[self._references] >= self._stopped.rarest_reference * likely[self._classes.peaks(likely)]).all():
                return

    def _stationary_from(self, likely: Floats, passes: int) -> Floats:
        """Each class's stationary distribution: the time in each state between visits to its reference state."""
        classes = self._classes
        at_reference = likely[self._references][classes.of]
        first = np.divide(likely, at_reference, out=np.zeros_like(likely), where=(at_reference > 0) & classes.recurrent)
        times = np.abs(self._stopped.solve(self._stopping, True, first, passes)) * classes.recurrent
        return times / classes.sums(times)[classes.of]

    def _residual_less_its_mean(self, values: Floats) -> Floats:
        """No values can remove the residual's long-run mean, so that is moved into the gains."""
        residual = self.residual(values)
        mean = self._long_run_mean(residual)
        self.gains = self.gains + mean
        return residual - mean

    def _long_run_mean(self, by_state: Floats) -> Floats:
        """From each state; a single entry if there is one class."""
        classes = self._classes
        means = classes.sums(self._stationary * by_state)
        if classes.count == 1:
            return means
        return np.where(classes.recurrent, means[classes.of], self._stopped.solve(self._stopping * means[classes.of]))

    def _scouted(self) -> Floats:
        """Where the chain is some steps after the start: a first guess at its likely states."""
        pace, arriving, mass = 2 * self._outflow.max() or 1.0, self.moves.T, self._at_start()
        for _ in range(_SCOUTING_STEPS):
            mass += (arriving @ mass - self._outflow * mass) / pace
        return mass


def evaluate(
    process: Process,
    weights: sparse.csr_array,
    warm: WarmStart | None = None,
    iterative: bool = False,
    rough: bool = False,
) -> Chain:
    """With `rough`, an iterative solver improves on the warm start once instead of converging."""
    kind = AverageChain if process.criterion == "average" else EndingChain
    return kind(process, weights, warm, iterative, 1 if rough and iterative else PASSES)
