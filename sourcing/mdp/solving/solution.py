"""A solved process: the policy, its values and its occupation measure."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from sourcing.core.arrays import Flags, Floats, Integers
from sourcing.mdp.building.region import Grid
from sourcing.mdp.process import ARRIVALS, Limit, Process
from sourcing.mdp.solving.bounds import gain_loss
from sourcing.mdp.solving.chain import Chain, WarmStart
from sourcing.mdp.solving.kernels import ROUNDING

_TIE = 1e-9
"""A regret below this share of the cost rate is within what policy iteration leaves."""


@dataclass(frozen=True, kw_only=True, eq=False)
class Solution:
    """`mass` is the primal solution, by state, and `values` and `gains` are the dual one.

    Under side constraints the duals belong to the Lagrangian: the cost plus `multipliers` times the metrics.
    """

    process: Process
    weights: sparse.csr_array
    mass: Floats
    values: Floats
    gains: Floats
    converged: bool
    iterative: bool
    limits: Sequence[Limit] = ()
    multipliers: Floats = field(default_factory=lambda: np.zeros(0))
    notes: Sequence[str] = ()
    evidence: Mapping[str, str | float] = field(default_factory=dict)
    """What the method adds to the check."""
    no_total: Flags | None = None
    """Under `total`, the states whose total is infinite. The start never leads to them."""

    @classmethod
    def of(cls, chain: Chain, converged: bool, iterative: bool) -> "Solution":
        return cls(
            process=chain.process,
            weights=chain.weights,
            mass=chain.mass,
            values=chain.values,
            gains=chain.gains,
            converged=converged,
            iterative=iterative,
        )

    @cached_property
    def occupation(self) -> Floats:
        """The occupation measure of each column."""
        return self.weights.T @ self.mass

    @cached_property
    def cost(self) -> float:
        return self.process.horizon * self.mean(self.process.cost)

    @cached_property
    def scale(self) -> float:
        """What a gap is relative to: the objective, unless its parts nearly cancel or are all zero."""
        sizes = np.abs(self.process.cost)
        gross, largest = self.mean(sizes), float(sizes.max())
        if gross <= 1e-12 * largest:
            return self.process.horizon * 1e-6 * largest or 1.0
        return max(abs(self.cost), self.process.horizon * 1e-3 * gross)

    @cached_property
    def policy(self) -> Integers:
        """The likeliest column of each slot."""
        if self.weights.nnz == len(self.process.slot_starts) - 1:
            return self.weights.indices
        unlikely = -self.probabilities
        return self.process.first(unlikely == self.process.least(unlikely)[self.process.slot_of])

    @cached_property
    def probabilities(self) -> Floats:
        return self.weights.T @ np.ones(self.process.states)

    @cached_property
    def lagrangian(self) -> Process:
        cost = self.process.cost
        for limit, multiplier in zip(self.limits, self.multipliers, strict=True):
            cost = cost + multiplier * self.process.metrics[limit.name]
        return self.process.priced(cost)

    @cached_property
    def regret(self) -> Floats:
        """Each column's reduced cost: how much more it costs per unit time than the best of its slot."""
        process = self.lagrangian
        totals = process.cost + process.drift(self.values)
        if (loss := gain_loss(process, self.gains)) is not None:
            totals[loss > 0] = np.inf
        return totals - process.least(totals)[process.slot_of]

    def share_of_arrivals(self, name: str) -> float:
        arrivals = self.metric(ARRIVALS) if ARRIVALS in self.process.metrics else 0.0
        return self.metric(name) / arrivals if arrivals else 0.0

    def mean(self, by_column: Floats) -> float:
        return float(self.mass @ (self.weights @ by_column))

    def metric(self, name: str) -> float:
        return self.mean(self.process.metrics[name])

    def as_warm_start(self) -> WarmStart:
        return WarmStart(self.values, float(self.gains.min()), self.mass)

    def regret_of(self, choice: str, *options: str) -> Floats:
        """In each state, the least regret among the named options; infinite where none is offered."""
        return self._least_regret(choice, np.isin(self.process.option_names, options))

    def strictly_prefers(self, choice: str, *options: str) -> Flags:
        """The states in which every best option of `choice` is among those named."""
        return self._least_regret(choice, ~np.isin(self.process.option_names, options)) > self.tie

    @cached_property
    def tie(self) -> Floats:
        """In each state, the regret below which options count as equally good."""
        process = self.process
        pace = process.over_choices(process.outflow[self.policy])
        return _TIE * np.abs(self.weights @ process.cost) + 10 * ROUNDING * pace * np.abs(self.values)

    def takes(self, choice: str) -> NDArray[np.str_]:
        """The name of the option that the policy takes in each state."""
        columns = self.policy[self.process.choices.index(choice) :: len(self.process.choices)]
        return np.asarray(self.process.option_names)[self.process.option[columns]]

    def randomised(self, choice: str) -> dict[int, dict[str, float]]:
        """The options' probabilities in each state where the policy takes more than one."""
        process, mixes = self.process, dict[int, dict[str, float]]()
        for column in np.flatnonzero((self.probabilities > _TIE) & (self.probabilities < 1 - _TIE)):
            state, position = divmod(int(process.slot_of[column]), len(process.choices))
            if process.choices[position] == choice:
                option = process.option_names[process.option[column]]
                mixes.setdefault(state, {})[option] = float(self.probabilities[column])
        return mixes

    def _least_regret(self, choice: str, among: Flags) -> Floats:
        process = self.process
        least = process.least(np.where(among[process.option], self.regret, np.inf))
        return least[process.choices.index(choice) :: len(process.choices)]


@dataclass(frozen=True)
class Solved:
    """A solution with the meaning of its states. A table has names, and no grid."""

    solution: Solution
    states: Mapping[str, Any]
    grid: Grid | None = None

    def with_solution(self, solution: Solution) -> "Solved":
        return replace(self, solution=solution)

    def state_name(self, state: int) -> str:
        if self.grid is None:
            return str(self.states["state"][state])
        return ",".join(f"{name}={levels[state]}" for name, levels in self.states.items())

    def at(self, **levels: int) -> Flags:
        """The states in which the named variables have these levels."""
        matches = [self.states[name] == level for name, level in levels.items()]
        return np.logical_and.reduce([np.ones(self.solution.process.states, dtype=bool), *matches])

    def lowest(self, name: str, among: Flags) -> int | None:
        return int(self.states[name][among].min()) if among.any() else None

    def highest(self, name: str, among: Flags) -> int | None:
        return int(self.states[name][among].max()) if among.any() else None
