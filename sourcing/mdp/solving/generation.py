"""Policies generated as columns (Dantzig-Wolfe).

Every occupation measure is a mixture of those of deterministic policies. The master program finds the best mixture
of the policies known so far; its duals price the metrics; policy iteration on the priced cost finds the next
policy. This ends at the optimum of the full program, and no rare state is lost in a solver's tolerance.
"""

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from sourcing.core.arrays import Floats, Integers
from sourcing.core.clock import out_of_time, progress
from sourcing.mdp.process import Limit, Process
from sourcing.mdp.solving.chain import WarmStart
from sourcing.mdp.solving.classes import ClosedClasses
from sourcing.mdp.solving.mixture import Candidate, Master, Mixture
from sourcing.mdp.solving.policy_iteration import policy_iteration
from sourcing.mdp.solving.proper import EndlessCycleError
from sourcing.mdp.solving.refinement import precise_optimum, refined_evaluation, refined_optimum
from sourcing.mdp.solving.solution import Solution

_MAX_POLICIES = 400
"""One bound takes about ten policies, and fifty take a few hundred."""
_NO_SAVING, _NO_PRECISE_SAVING = 1e-11, 2e-15
"""A relative saving that is within the error of a policy's figures: found in floats, or rounded from long decimals."""
_LEAST_UNIT = 1e-6
"""Of a metric's largest amount. A miss is counted in units of its bound, but a tiny bound must not swamp the rest."""


class ColumnGeneration:
    """`priced` is the last policy found, with its values, at `multipliers`. `limits` are as `widen` left them."""

    def __init__(
        self,
        process: Process,
        limits: Sequence[Limit],
        tolerance: float,
        refine: bool,
        warm: WarmStart | None = None,
        multipliers: Floats | None = None,
    ) -> None:
        self.process, self.limits, self.converged = process, limits, True
        self._tolerance = tolerance / 10
        self._optimum: Callable[[Process, float, WarmStart | None], Solution]
        self._optimum = refined_optimum if refine else policy_iteration
        self._metrics = np.array([process.metrics[limit.name] for limit in limits])
        self.bound_sizes = np.abs(np.nan_to_num([(each.low, each.high) for each in limits], posinf=0, neginf=0)).max(1)
        spans = np.abs(self._metrics).max(axis=1)
        self.units = np.where(
            self.bound_sizes > 0, np.maximum(self.bound_sizes, _LEAST_UNIT * spans), np.where(spans > 0, spans, 1.0)
        )
        self.multipliers = np.zeros(len(limits)) if multipliers is None else multipliers
        try:
            self.priced = self._optimum(process.lagrangian(limits, self.multipliers), self._tolerance, warm)
        except EndlessCycleError:
            self.priced = self._optimum(process.priced(0 * process.cost), self._tolerance, None)
        self._master = Master(limits, self.units, [self._candidate(self.priced.policy, self.priced.mass, cycle=False)])

    def nearest(self) -> Mixture:
        """The mixture that misses the limits by the least."""
        return self._improve(self._master.nearest, cost_weight=0.0)

    def cheapest(self) -> Mixture:
        """To be asked once `nearest` misses nothing."""
        return self._improve(self._master.cheapest, cost_weight=1.0)

    def restart_precisely(self) -> bool:
        """Forget the policies so far and go on in long decimals, if that is new and can be afforded."""
        if self._optimum is precise_optimum:
            return False
        priced = precise_optimum(self.process.priced(0 * self.process.cost), self._tolerance)
        if priced.dual is not None:
            self._optimum, self.priced = precise_optimum, priced
            self._master = Master(self.limits, self.units, [self._candidate(priced.policy, priced.mass, cycle=False)])
        return priced.dual is not None

    def widen(self, margins: Floats) -> None:
        pairs = zip(self.limits, margins.tolist(), strict=True)
        self.limits = [Limit(limit.name, limit.low - margin, limit.high + margin) for limit, margin in pairs]
        self._master = Master(self.limits, self.units, self._master.candidates)
        self._master.nearest()

    def used(self, mixture: Mixture) -> list[tuple[float, Candidate]]:
        return [
            (share, each) for share, each in zip(mixture.shares, self._master.candidates, strict=False) if share > 0
        ]

    def occupation(self, mixture: Mixture) -> Floats:
        """The mixture's measure of each column."""
        return np.sum(
            [share * self.process.weights(each.policy).T @ each.mass for share, each in self.used(mixture)], 0
        )

    def _improve(self, best_mixture: Callable[[], Mixture], cost_weight: float) -> Mixture:
        """Add the best policy at the mixture's multipliers, until that no longer helps."""
        while True:
            mixture, known = best_mixture(), self._master.candidates
            if mixture.unbounded or not (cost_weight or mixture.misses.any()):
                return mixture
            if out_of_time() or len(known) >= _MAX_POLICIES:
                self.converged = False
                return mixture
            progress(f"{self.process.states:,} states, mixing {len(known)} policies")
            found = self._best_at(cost_weight, mixture.multipliers)
            is_precise = self.priced.dual is not None
            is_known = any(_same(each, found, is_precise) for each in known)
            noise = _NO_PRECISE_SAVING if is_precise else _NO_SAVING
            if is_known or (not found.cycle and mixture.saving(found, cost_weight) <= noise):
                return mixture
            self._master.add(found)

    def _best_at(self, cost_weight: float, multipliers: Floats) -> Candidate:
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

    def _candidate(self, policy: Integers, mass: Floats, cycle: bool) -> Candidate:
        occupation, cost, metrics = self.process.weights(policy).T @ mass, self.process.cost, self._metrics
        figures = cost @ occupation, np.abs(cost) @ occupation, metrics @ occupation, np.abs(metrics) @ occupation
        return Candidate(policy, mass, *figures, cycle)


def _same(known: Candidate, found: Candidate, is_precise: bool) -> bool:
    """A policy that was found in floats is worth having again, once its figures are precise."""
    visits_alike = (
        np.array_equal(known.mass, found.mass) if is_precise else np.array_equal(known.mass > 0, found.mass > 0)
    )
    return known.cycle == found.cycle and np.array_equal(known.policy, found.policy) and visits_alike
