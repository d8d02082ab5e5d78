"""From a mixture of policies to one stationary randomised policy, which is then evaluated afresh."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from scipy import sparse

from sourcing.core.arrays import Floats
from sourcing.mdp.solving.chain import evaluate
from sourcing.mdp.solving.mixture import Mixture
from sourcing.mdp.solving.policy_generation import PolicyGeneration
from sourcing.mdp.solving.proper import reachable
from sourcing.mdp.solving.refinement import refined_evaluation
from sourcing.mdp.solving.solution import Solution

_RARE = 1e-9
"""A share of the time that may be too small to count. Whether it is, the evaluation shows."""
_SAME_FIGURE = 1e-8
"""Well inside what the check allows."""
_SAME_MASS = 1e-6
"""A policy whose mass is further than this from the mixture's has settled in other states."""
_UNDERFLOWING = 1e-250
"""The ratio of two smaller measures would be mostly rounding."""
_LOTTERY = (
    "No stationary policy reaches this optimum: it takes a lottery at the start between policies that "
    "settle in different states. The figures are those of the lottery."
)


def as_one_policy(search: PolicyGeneration, mixture: Mixture, occupation: Floats) -> Solution:
    """Each option in proportion to its `occupation`. The values are those at the search's last multipliers."""
    process = search.process
    if process.criterion == "total":
        occupation = occupation * reachable(process, occupation > 0)[process.state_of]
    mass = np.add.reduceat(occupation, process.slot_starts[:-1])[:: len(process.choices)]
    similar = replace(search.priced, mass=mass)
    for flow in _flows(search, mixture, occupation, mass):
        found = refined_evaluation(process, _in_proportion(search.priced, flow), similar)
        if _has_figures_of(found, search, occupation):
            return _with_duals(found, search)
    if process.criterion != "average" or np.abs(found.mass - mass).sum() <= _SAME_MASS * (found.primal is None):
        return _with_duals(found, search)
    return replace(_with_duals(found, search), mass=mass, passage=None, primal=None, notes=[_LOTTERY])


def _flows(search: PolicyGeneration, mixture: Mixture, occupation: Floats, mass: Floats) -> Iterator[Floats]:
    """Measures whose proportions may give the policy, the plainest first."""
    process, priced = search.process, search.priced
    # A policy found at other multipliers may differ from the best in states too rare to count.
    stray = (occupation > 0) & (occupation < _RARE) & (priced.regret > priced.tie[process.state_of])
    # Under `total` the rarest of options may be the only way out of a cycle.
    if stray.any() and not (process.criterion == "total" and any(each.cycle for _, each in search.used(mixture))):
        yield np.where(stray, 0.0, occupation)
    yield occupation
    if process.criterion == "average":
        # Among several closed classes, the choices on the way decide how often each is reached.
        for share, each in search.used(mixture):
            with np.errstate(all="ignore"):
                chain = evaluate(process, process.weights(each.policy), iterative=priced.iterative)
                occupation = occupation + share * chain.weights.T @ (chain.transient_time * (mass == 0))
        yield occupation


def _in_proportion(priced: Solution, flow: Floats) -> sparse.csr_array:
    """States without flow follow `priced`."""
    process = priced.process
    slot_flow = np.add.reduceat(flow, process.slot_starts[:-1])[process.slot_of]
    return process.by_state(
        np.divide(flow, slot_flow, out=priced.probabilities.copy(), where=slot_flow > _UNDERFLOWING)
    )


def _has_figures_of(found: Solution, search: PolicyGeneration, occupation: Floats) -> bool:
    process = search.process
    amounts = np.array([process.cost, *(process.metrics[limit.name] for limit in search.limits)])
    wanted = amounts @ occupation
    sizes = np.maximum(np.abs(wanted), 1e-3 * (np.abs(amounts) @ occupation))
    return bool((np.abs(amounts @ found.occupation - wanted) <= _SAME_FIGURE * sizes).all())


def _with_duals(found: Solution, search: PolicyGeneration) -> Solution:
    priced = search.priced
    return replace(
        found,
        values=priced.values,
        gains=priced.gains,
        dual=priced.dual,
        limits=search.limits,
        multipliers=search.multipliers,
        converged=search.converged and priced.converged,
    )
