"""The check on a solution. It reads only the process and the answer, and shares no loop with the solvers.

It holds three things against the optimality equation and the balance of flows: the objective, the values with the
policy in every state, and the occupation measure, from which every metric comes.
"""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from weakref import WeakKeyDictionary

import numpy as np

from sourcing.core.arrays import Floats
from sourcing.mdp.solving.arithmetic import Numbers, as_floats, carrying, like, times
from sourcing.mdp.solving.bounds import residual_bounds
from sourcing.mdp.solving.classes import ClosedClasses
from sourcing.mdp.solving.kernels import ROUNDING
from sourcing.mdp.solving.residuals import ROUNDOFF, drift, outflow
from sourcing.mdp.solving.solution import Solution

PROMISED = 1e-6
"""The relative error that a passed check allows, unless `solve.tolerance` is larger."""
_NOTHING = 1e-9
"""An amount below this share of another counts as none beside it."""


@dataclass(frozen=True)
class Certificate:
    """No policy costs less than `lower`, and this one no more than `upper`. The rest are relative errors."""

    lower: float
    upper: float
    gap: float
    value_residual: float
    flow_residual: float
    occupation_error: float
    violation: float

    @property
    def error(self) -> float:
        """The largest of them; NaN if any is."""
        return float(np.max([self.gap, self.value_residual, self.flow_residual, self.occupation_error, self.violation]))

    def holds(self, tolerance: float) -> bool:
        return self.error <= max(tolerance, PROMISED)


_certified: WeakKeyDictionary[Solution, Certificate] = WeakKeyDictionary()
"""A solution is frozen, and is asked about twice: whether it needs refining, and then for its result."""


def certify(solution: Solution) -> Certificate:
    if solution not in _certified:
        _certified[solution] = _certify(solution)
    return _certified[solution]


def with_evidence(solution: Solution, evidence: Mapping[str, str | float]) -> Solution:
    """The same figures, which need no second certificate."""
    same = replace(solution, evidence=evidence)
    _certified[same] = certify(solution)
    return same


def _certify(solution: Solution) -> Certificate:
    with np.errstate(all="ignore"):
        lower, upper = _bounds(solution)
        gap = (upper - lower) / solution.scale
        return Certificate(lower, upper, gap, _value_residual(solution), *_flow_errors(solution), _violation(solution))


def _duration(solution: Solution) -> float:
    return float(solution.mass.sum()) if solution.process.criterion == "total" else solution.process.horizon


def _bounds(solution: Solution) -> tuple[float, float]:
    """From the dual solution. They are widened to hold the objective, which is the primal one's."""
    process, residuals = solution.lagrangian, solution.residuals
    own, own_cost = residuals.own + residuals.own_rounding, solution.weights @ process.cost
    lower, upper = residual_bounds(
        process, solution.values, solution.gains, residuals.best, own, own_cost, _duration(solution)
    )
    for limit, multiplier in zip(solution.limits, solution.multipliers, strict=True):
        if multiplier:
            lower -= process.horizon * multiplier * (limit.high if multiplier > 0 else limit.low)
    # Within the limits, a measure that balances is itself the upper bound.
    ends = [lower, solution.cost if solution.limits else upper, solution.cost]
    return float(np.min(ends)), float(np.max(ends))


def _value_residual(solution: Solution) -> float:
    """By how much the costs would have to change for the values to be exact, and the policy best, in every state."""
    residuals = solution.residuals
    # Under limits the values are those of a best policy at the multipliers, which the mixture need not be everywhere.
    own = 0.0 if solution.limits else np.abs(residuals.own) + residuals.own_rounding
    gains_hold = residuals.gains_are_least and (residuals.gains_are_kept or bool(solution.limits))
    if not gains_hold or (solution.process.criterion == "total" and _may_gain_by_lasting(solution)):
        return 1.0
    return float((np.maximum(np.abs(residuals.best), own) / _money_rates(solution)).max())


def _money_rates(solution: Solution) -> Floats:
    """What changes hands per unit time in each state: its own costs, its gain, and its value spread over its future."""
    process, values = solution.process, np.abs(solution.values)
    rates = solution.weights @ np.abs(process.cost) + np.abs(solution.gains) + process.discount * values
    if solution.passage is not None:
        rates += np.divide(values, solution.passage, out=np.zeros_like(values), where=solution.passage > 0)
    if solution.iterative or solution.limits:
        # An iteration stops at a gap relative to the objective, and multipliers are no more exact than that either.
        rates += solution.scale / (_duration(solution) or 1.0)
    return rates + _NOTHING * process.smallest_cost


def _may_gain_by_lasting(solution: Solution) -> bool:
    """Under `total` another policy may last any time, so even a slight negative residual leaves the bound unproven."""
    process, residuals = solution.lagrangian, solution.residuals
    dearer = process.over_choices(process.least(residuals.regret + PROMISED * np.abs(process.cost)))
    noise = 10 * ROUNDING if solution.dual is None else ROUNDOFF**2
    pace = process.over_choices(-process.least(-process.outflow))
    sizes = (
        np.abs(solution.values) + np.abs(solution.weights @ process.rates) @ np.abs(solution.values) / process.fastest
    )
    return bool((residuals.best + dearer + noise * (pace * sizes + process.smallest_cost * ROUNDOFF) < 0).any())


def _violation(solution: Solution) -> float:
    worst = 0.0
    for limit in solution.limits:
        metric = solution.process.metrics[limit.name]
        reached = solution.mean(metric)
        for excess, bound in ((limit.low - reached, limit.low), (reached - limit.high, limit.high)):
            if excess > 0:
                worst = max(worst, excess / max(abs(bound), solution.mean(np.abs(metric))))
    return worst


def _flow_errors(solution: Solution) -> tuple[float, float]:
    primal = solution.primal
    if primal is None or not np.array_equal(as_floats(primal.mass), solution.mass):
        return _balance(solution, solution.mass, solution.passage, ROUNDOFF)
    with carrying(primal.digits):
        return _balance(solution, primal.mass, primal.passage, 0.0)


def _balance(solution: Solution, mass: Numbers, passage: Numbers | None, roundoff: float) -> tuple[float, float]:
    """The imbalance of the states' flows as a share of all flow, and a bound on the mass that it can misplace.

    Flow that enters a state from nowhere stays until it is discounted or absorbed, or reaches a reference state.
    So where a chain is slow, a tiny imbalance can stand for a large error.
    """
    process, is_total = solution.process, solution.process.criterion == "total"
    leaving = mass * (times(solution.weights, outflow(process, mass)) + like(mass, process.discount))
    entering = times(process.rates.T, times(solution.weights.T, mass))
    entering[[process.start]] += like(mass, 1.0 if is_total else process.discount)
    if is_total:
        entering[process.ends] = 0
    imbalance, duration = abs(leaving - entering) + like(mass, roundoff) * leaving, float(mass.sum())
    flow = max(float(leaving.sum()), float(entering.sum()), PROMISED * process.fastest * duration) or 1.0
    residual = float(imbalance.sum()) / flow + (0.0 if is_total else abs(duration - 1))
    if process.criterion == "discounted":
        return residual, float(imbalance.sum()) * process.horizon
    if passage is None:
        return residual, 0.0
    return residual, float(imbalance @ passage) / (duration or 1.0) if _is_passage(solution, passage) else 1.0


def _is_passage(solution: Solution, passage: Numbers) -> bool:
    """Foster's criterion: wherever the policy goes, these times fall by about 1 per unit time, until they are 0."""
    process, visited, arrived = solution.process, solution.mass > 0, passage == 0
    falling = as_floats(times(solution.weights, drift(process, passage)[0])) <= -0.5
    if not ((falling & (passage > 0)) | arrived)[visited].all():
        return False
    references = np.flatnonzero(visited & arrived)
    if process.criterion == "total" or len(references) < 2:
        return len(references) == (process.criterion != "total")
    return len(set(ClosedClasses(solution.weights @ process.rates).of[references])) == len(references)
