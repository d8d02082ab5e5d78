"""Column generation on sparse rows, where policy iteration finds each column."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from sourcing.core.arrays import Floats, Integers
from sourcing.mdp.limits import Limit
from sourcing.mdp.process import Process
from sourcing.mdp.solving.chain import WarmStart
from sourcing.mdp.solving.classes import ClosedClasses
from sourcing.mdp.solving.generation import ColumnGeneration
from sourcing.mdp.solving.mixture import Candidate, Mixture
from sourcing.mdp.solving.policy_iteration import policy_iteration
from sourcing.mdp.solving.proper import EndlessCycleError
from sourcing.mdp.solving.refinement import precise_optimum, refined_evaluation, refined_optimum
from sourcing.mdp.solving.solution import Solution

_NO_SAVING, _NO_PRECISE_SAVING = 1e-11, 2e-15
"""A relative saving that is within the error of a policy's figures: found in floats, or rounded from long decimals."""


@dataclass(frozen=True)
class Evaluated(Candidate):
    policy: Integers
    mass: Floats


class PolicyGeneration(ColumnGeneration[Evaluated]):
    """`priced` is the last policy found, with its values."""

    def __init__(
        self,
        process: Process,
        limits: Sequence[Limit],
        tolerance: float,
        refine: bool,
        warm: WarmStart | None = None,
        multipliers: Floats | None = None,
    ) -> None:
        self._metrics = np.array([process.metrics[limit.name] for limit in limits])
        super().__init__(limits, np.abs(self._metrics).max(axis=1), process.states)
        self.process, self._tolerance = process, tolerance / 10
        self._optimum: Callable[[Process, float, WarmStart | None], Solution]
        self._optimum = refined_optimum if refine else policy_iteration
        self.multipliers = self.multipliers if multipliers is None else multipliers
        try:
            self.priced = self._optimum(process.lagrangian(limits, self.multipliers), self._tolerance, warm)
        except EndlessCycleError:
            self.priced = self._optimum(process.priced(0 * process.cost), self._tolerance, None)
        self._begin_with(self._candidate(self.priced.policy, self.priced.mass, cycle=False))

    def restart_precisely(self) -> bool:
        """Forget the policies so far and go on in long decimals, if that is new and can be afforded."""
        if self._optimum is precise_optimum:
            return False
        priced = precise_optimum(self.process.priced(0 * self.process.cost), self._tolerance)
        if priced.dual is not None:
            self._optimum, self.priced = precise_optimum, priced
            self._begin_with(self._candidate(priced.policy, priced.mass, cycle=False))
        return priced.dual is not None

    def occupation(self, mixture: Mixture) -> Floats:
        """The mixture's measure of each column."""
        return np.sum(
            [share * self.process.weights(each.policy).T @ each.mass for share, each in self.used(mixture)], 0
        )

    def _helps(self, found: Evaluated, saving: float) -> bool:
        is_precise = self.priced.dual is not None
        is_new = not any(_same(each, found, is_precise) for each in self._master.candidates)
        return is_new and (found.cycle or saving > (_NO_PRECISE_SAVING if is_precise else _NO_SAVING))

    def _best_at(self, cost_weight: float, multipliers: Floats) -> Evaluated:
        process = self.process.lagrangian(self.limits, multipliers, cost_weight)
        try:
            self.priced = self._optimum(process, self._tolerance, self.priced.as_warm_start())
        except EndlessCycleError as error:
            assert error.policy is not None
            return self._candidate(error.policy, self._cycle_mass(process, error.policy), cycle=True)
        self.multipliers = multipliers
        return self._candidate(self.priced.policy, self.priced.mass, cycle=False)

    def _cycle_mass(self, process: Process, policy: Integers) -> Floats:
        """The stationary distribution of the policy's most gainful cycle."""
        weights, endless = process.weights(policy), replace(process, criterion="average")
        on_a_cycle = ClosedClasses(weights @ process.rates).recurrent & ~process.ends
        best = np.where(on_a_cycle, refined_evaluation(endless, weights, self.priced).gains, np.inf).argmin()
        return refined_evaluation(replace(endless, start=int(best)), weights, self.priced).mass

    def _candidate(self, policy: Integers, mass: Floats, cycle: bool) -> Evaluated:
        occupation, cost, metrics = self.process.weights(policy).T @ mass, self.process.cost, self._metrics
        figures = cost @ occupation, np.abs(cost) @ occupation, metrics @ occupation, np.abs(metrics) @ occupation
        return Evaluated(*figures, cycle, policy, mass)


def _same(known: Evaluated, found: Evaluated, is_precise: bool) -> bool:
    """A policy that was found in floats is worth having again, once its figures are precise."""
    visits_alike = (
        np.array_equal(known.mass, found.mass) if is_precise else np.array_equal(known.mass > 0, found.mass > 0)
    )
    return known.cycle == found.cycle and np.array_equal(known.policy, found.policy) and visits_alike
