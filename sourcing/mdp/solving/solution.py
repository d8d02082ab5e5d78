"""A solved process: the policy, its values and its occupation measure."""

from abc import ABC, abstractmethod
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field, replace
from decimal import Decimal
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from sourcing.core.arrays import Flags, Floats, Integers
from sourcing.mdp.building.region import Grid
from sourcing.mdp.limits import Limit
from sourcing.mdp.process import ARRIVALS, Outline, Process
from sourcing.mdp.solving.arithmetic import Precise, carrying, resolution
from sourcing.mdp.solving.chain import Chain, WarmStart
from sourcing.mdp.solving.kernels import ROUNDING
from sourcing.mdp.solving.residuals import Residuals, residuals_of

CANCELLING = 1e-3
"""An objective below this share of the money that changes hands is a difference of much larger sums."""
_VISITED = 1e-6
"""A share of the time. Automatic ranges leave less than this near their open ends."""
TIE = 1e-9
"""A regret below this share of the cost rate is within what policy iteration leaves."""


@dataclass(frozen=True, kw_only=True, eq=False)
class SolvedPolicy(ABC):
    """What a result reads, however the transitions were held. `mass` is the primal solution, and `values` the dual.

    Under side constraints the duals belong to the Lagrangian: the cost plus `multipliers` times the metrics.
    """

    process: Outline
    mass: Floats
    values: Floats
    converged: bool
    limits: Sequence[Limit] = ()
    multipliers: Floats = field(default_factory=lambda: np.zeros(0))
    notes: Sequence[str] = ()
    evidence: Mapping[str, str | float] = field(default_factory=dict)
    """What the method adds to the check."""
    no_total: Flags | None = None
    """Under `total`, the states whose total is infinite. The start never leads to them."""

    @property
    @abstractmethod
    def cost(self) -> float: ...

    @property
    @abstractmethod
    def scale(self) -> float: ...

    @property
    @abstractmethod
    def metric_names(self) -> Collection[str]: ...

    @abstractmethod
    def metric(self, name: str) -> float: ...

    @property
    @abstractmethod
    def tie(self) -> Floats:
        """In each state, the regret below which options count as equally good."""

    @abstractmethod
    def takes(self, choice: str) -> NDArray[np.str_]:
        """The name of the option that the policy takes in each state; the likeliest, if it randomises."""

    @abstractmethod
    def chances(self, choice: str) -> dict[str, Floats]:
        """For each option, the probability that the policy takes it in each state."""

    def share_of_arrivals(self, name: str) -> float:
        arrivals = self.metric(ARRIVALS) if ARRIVALS in self.metric_names else 0.0
        return self.metric(name) / arrivals if arrivals else 0.0

    def regret_of(self, choice: str, *options: str) -> Floats:
        """In each state, the least regret among the named options; infinite where none is offered."""
        return self._least_regret(choice, options)

    def strictly_prefers(self, choice: str, *options: str) -> Flags:
        """The states in which every best option of `choice` is among those named."""
        return self._least_regret(choice, {*self.process.option_names} - {*options}) > self.tie

    @abstractmethod
    def _least_regret(self, choice: str, options: Collection[str]) -> Floats: ...


@dataclass(frozen=True, kw_only=True, eq=False)
class Solution(SolvedPolicy):
    """On sparse rows. The `gains` are part of the dual solution."""

    process: Process
    weights: sparse.csr_array
    gains: Floats
    iterative: bool
    passage: Floats | None = None
    """As in `Chain`. There is none under `discounted`, after an iterative evaluation, or for a lottery."""
    primal: Precise | None = None
    """`mass` and `passage` in long decimals, where floats were not enough."""
    dual: Precise | None = None
    """Likewise `values` and `gains`."""

    @classmethod
    def of(cls, chain: Chain, converged: bool, iterative: bool) -> "Solution":
        return cls(
            process=chain.process,
            weights=chain.weights,
            mass=chain.mass,
            values=chain.values,
            gains=chain.gains,
            passage=None if iterative else chain.passage,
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
        """What a gap is relative to: the objective, unless its parts nearly cancel. No cost counts that is not paid.

        A policy that pays nothing at all is measured against the smallest cost that there is.
        """
        gross = self.mean(np.abs(self.process.cost)) or self.process.smallest_cost
        return max(abs(self.cost), self.process.horizon * CANCELLING * gross)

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
        return self.process.lagrangian(self.limits, self.multipliers)

    @cached_property
    def residuals(self) -> Residuals:
        """In long decimals, if the values and gains are those of `dual`, rounded."""
        process, dual = self.lagrangian, self.dual
        if dual is None or not np.array_equal(np.array([dual.values, dual.gains], float), [self.values, self.gains]):
            return residuals_of(process, self.weights, self.values, self.gains)
        with carrying(dual.digits):
            noise = resolution(dual.digits) * Decimal.from_float(np.abs(process.cost).max())
            return residuals_of(process, self.weights, dual.values, dual.gains, noise)

    @property
    def regret(self) -> Floats:
        """Each column's reduced cost: how much more it costs per unit time than the best of its slot."""
        return self.residuals.regret

    def mean(self, by_column: Floats) -> float:
        return float(self.mass @ (self.weights @ by_column))

    @property
    def metric_names(self) -> Collection[str]:
        return self.process.metrics.keys()

    def metric(self, name: str) -> float:
        return self.mean(self.process.metrics[name])

    def as_warm_start(self) -> WarmStart:
        return WarmStart(self.values, float(self.gains.min()), self.mass)

    @cached_property
    def tie(self) -> Floats:
        process = self.process
        pace = process.over_choices(process.outflow[self.policy])
        return TIE * np.abs(self.weights @ process.cost) + 10 * ROUNDING * pace * np.abs(self.values)

    def takes(self, choice: str) -> NDArray[np.str_]:
        columns = self.policy[self.process.choices.index(choice) :: len(self.process.choices)]
        return np.asarray(self.process.option_names)[self.process.option[columns]]

    def chances(self, choice: str) -> dict[str, Floats]:
        return self.process.chances(self.weights, choice)

    def randomised(self, choice: str) -> dict[int, dict[str, float]]:
        """The options' probabilities in each state where the policy takes more than one."""
        process, mixes = self.process, dict[int, dict[str, float]]()
        taken = np.add.reduceat(self.probabilities > 0, process.slot_starts[:-1], dtype=int)
        for column in np.flatnonzero((self.probabilities > 0) & (taken[process.slot_of] > 1)):
            state, position = divmod(int(process.slot_of[column]), len(process.choices))
            if process.choices[position] == choice:
                option = process.option_names[process.option[column]]
                mixes.setdefault(state, {})[option] = float(self.probabilities[column])
        return mixes

    def _least_regret(self, choice: str, options: Collection[str]) -> Floats:
        process, among = self.process, np.array([name in options for name in self.process.option_names])
        least = process.least(np.where(among[process.option], self.regret, np.inf))
        return least[process.choices.index(choice) :: len(process.choices)]


@dataclass(frozen=True)
class Solved:
    """A solution with the meaning of its states. A table has names, and no grid."""

    solution: SolvedPolicy
    states: Mapping[str, Any]
    grid: Grid | None = None
    notes: Sequence[str] = ()
    """Warnings about the model and its ranges, which hold whatever method solves it."""

    @property
    def on_rows(self) -> Solution:
        """For what needs the program itself, and so never asks for a stencil."""
        assert isinstance(self.solution, Solution)
        return self.solution

    def with_solution(self, solution: Solution) -> "Solved":
        return replace(self, solution=solution)

    def with_notes(self, notes: Sequence[str]) -> "Solved":
        return replace(self, notes=[*self.notes, *notes])

    def state_name(self, state: int) -> str:
        if self.grid is None:
            return str(self.states["state"][state])
        return ",".join(f"{name}={levels[state]}" for name, levels in self.states.items())

    def at(self, **levels: int) -> Flags:
        """The states in which the named variables have these levels."""
        matches = [self.states[name] == level for name, level in levels.items()]
        return np.logical_and.reduce([np.ones(self.solution.process.states, dtype=bool), *matches])

    def follows(self, choice: str, options: Sequence[str], exactly_where: Flags, among: Flags | bool = True) -> bool:
        """Whether, `among` some states, the policy takes one of `options` exactly where a rule says that it does.

        An open end bends the policy near it, so unvisited states in the outer half of the way to one do not count.
        """
        assert self.grid is not None
        counted, likeliest = np.ones(self.grid.size, dtype=bool), self.solution.mass.argmax()
        for name, upper in self.grid.region.open_ends:
            outwards = self.grid.level(name) * (1 if upper else -1)
            counted &= 2 * outwards <= outwards.max() + max(outwards[likeliest], 0)
        counted |= self.solution.mass > _VISITED * self.solution.mass.sum()
        return bool((np.isin(self.solution.takes(choice), options) == exactly_where)[counted & among].all())

    def lowest(self, name: str, among: Flags) -> int | None:
        return int(self.states[name][among].min()) if among.any() else None

    def highest(self, name: str, among: Flags) -> int | None:
        return int(self.states[name][among].max()) if among.any() else None
