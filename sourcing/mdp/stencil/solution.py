"""The optimum on a stencil, as a result reads it."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from sourcing.core.arrays import Floats
from sourcing.core.clock import out_of_time
from sourcing.core.interrupts import interruptibly
from sourcing.core.memory import memory_limit
from sourcing.mdp.building.events import Dynamics
from sourcing.mdp.building.region import Region
from sourcing.mdp.process import Outline
from sourcing.mdp.solving.certificate import PROMISED
from sourcing.mdp.solving.solution import TIE, SolvedPolicy
from sourcing.mdp.stencil.building import NoStencilError, stencil_of
from sourcing.mdp.stencil.check import Audit, Claim, audit
from sourcing.mdp.stencil.iteration import Iteration
from sourcing.mdp.stencil.slabs import Box

_BYTES_PER_STATE = 150
# Shares of the tolerance to which the residuals are brought: enough for the check as a rule, and if costs cancel.
_RESIDUAL_SHARES = (1 / 5, 1 / 5000)
# The far states cost many times the objective, so the flows must balance this much more closely.
_BALANCE = 0.02


@dataclass(frozen=True, kw_only=True, eq=False)
class BoxOutline(Outline):
    """Choice c has the options from `choice_starts[c]` up to the next."""

    size: int
    choice_starts: Sequence[int]

    @property
    def states(self) -> int:
        return self.size

    def options_of(self, choice: str) -> range:
        place = self.choices.index(choice)
        return range(*self.choice_starts[place : place + 2])


@dataclass(frozen=True, kw_only=True, eq=False)
class StencilSolution(SolvedPolicy):
    process: BoxOutline
    claim: Claim
    audit: Audit

    @property
    def cost(self) -> float:
        return self.audit.cost

    @property
    def scale(self) -> float:
        return self.audit.scale

    @property
    def metric_names(self) -> Collection[str]:
        return self.audit.metrics.keys()

    def metric(self, name: str) -> float:
        return self.audit.metrics[name]

    @cached_property
    def tie(self) -> Floats:
        return np.array(TIE * self.scale / self.process.horizon)

    def takes(self, choice: str) -> NDArray[np.str_]:
        options, taken = self.process.options_of(choice), np.zeros(self.process.states, dtype=np.uint8)
        for place, number in enumerate(options):
            taken[self.claim.takes(self.claim.box, number)] = place
        return np.array([self.process.option_names[number] for number in options])[taken]

    def chances(self, choice: str) -> dict[str, Floats]:
        names, claim = self.process.option_names, self.claim
        return {
            names[number]: claim.takes(claim.box, number).astype(float) for number in self.process.options_of(choice)
        }

    def _least_regret(self, choice: str, options: Collection[str]) -> Floats:
        regret = np.empty(self.process.states)
        for slab, choices in self.claim.slabs():
            listed, own = choices[self.process.choices.index(choice)]
            totals = np.array([self.claim.total(slab, each) for each in own])
            among = [option.name in options for option in listed.options]
            regret[slab.own] = totals[among].min(axis=0, initial=np.inf) - totals.min(axis=0)
        return regret


def fits(region: Region) -> bool:
    """States are numbered in 32 bits."""
    return region.count() < min(memory_limit() / _BYTES_PER_STATE, 2**31)


def stencil_optimum(
    box: Box, dynamics: Dynamics, discount: float, start: int, tolerance: float
) -> StencilSolution | None:
    """None unless the dynamics have a stencil, and its answer passes the check or is cut short by the clock."""
    try:
        return interruptibly(lambda: _optimum(box, dynamics, discount, start, tolerance))
    except NoStencilError:
        return None


def _optimum(box: Box, dynamics: Dynamics, discount: float, start: int, tolerance: float) -> StencilSolution | None:
    stencil = stencil_of(box, dynamics, discount)
    iteration, choices = Iteration(stencil, discount, start), next(box.slabs(dynamics, discount, 1))[1]
    outline = BoxOutline(
        choices=[choice.name for choice, _ in choices],
        option_names=[option.name for choice, _ in choices for option in choice.options],
        criterion="discounted" if discount else "average",
        discount=discount,
        start=start,
        size=box.size,
        choice_starts=stencil.choice_starts.tolist(),
    )
    for share in _RESIDUAL_SHARES:
        converged = iteration.improve(share * tolerance)
        if not (converged or out_of_time()):
            return None
        if (mass := iteration.mass(share * _BALANCE * tolerance, max(tolerance, PROMISED))) is None:
            return None
        converged = converged and not out_of_time()
        claim = Claim(box, dynamics, discount, start, iteration.policy, iteration.values, iteration.gain, mass)
        if (found := audit(claim, tolerance)).certificate.holds(tolerance) or out_of_time():
            return StencilSolution(
                process=outline,
                claim=claim,
                audit=found,
                mass=mass,
                values=claim.values + claim.gain / discount if discount else claim.values,
                converged=converged,
            )
    return None
