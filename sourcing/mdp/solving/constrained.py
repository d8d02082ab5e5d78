"""Side constraints, by generating policies as columns (Dantzig-Wolfe).

Every occupation measure is a mixture of those of deterministic policies. HiGHS finds the best mixture of
the policies known so far; its duals price the metrics; policy iteration on the priced cost finds the next
policy. This ends at the optimum of the full program, and no rare state is lost in a solver's tolerance.
"""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from sourcing.core.arrays import Floats, Integers
from sourcing.core.clock import out_of_time, progress
from sourcing.core.errors import InfeasibleError, SolverError, TimeLimitError, UnboundedError
from sourcing.mdp.process import Limit, Process
from sourcing.mdp.solving.chain import WarmStart, evaluate
from sourcing.mdp.solving.classes import ClosedClasses
from sourcing.mdp.solving.mixture import Candidate, Mixture, cheapest_mixture, nearest_mixture
from sourcing.mdp.solving.policy_iteration import EndlessCycleError, policy_iteration
from sourcing.mdp.solving.solution import Solution

_MAX_POLICIES = 400
_FEASIBLE = 1e-9
_NO_GAIN = 1e-11
# At a steeper price, the master's own tolerance on the bound would move the objective.
_STEEPEST_PRICE = 1e7
_LOTTERY = (
    "No stationary policy reaches this optimum: it takes a lottery at the start between policies that "
    "settle in different states. The figures are those of the lottery."
)
_ONLY_APPROACHED = (
    "`constraints`: a bound can be approached, at ever greater cost, but not met. "
    "Loosen it a little, such as from a share of 1 to 0.9999."
)


class UnmetLimitsError(InfeasibleError):
    """No policy meets the limits. `nearest` misses them by the least, `violation` in all."""

    def __init__(self, message: str, violation: float = 0.0, nearest: Solution | None = None) -> None:
        super().__init__(message)
        self.violation, self.nearest = violation, nearest


def solve_constrained(
    process: Process,
    limits: Sequence[Limit],
    tolerance: float,
    warm: WarmStart | None = None,
    prices: Floats | None = None,
) -> Solution:
    """The best randomised policy within the limits. `prices` are a first guess at the multipliers."""
    pool = _ColumnGeneration(process, limits, tolerance, warm, prices)
    pool.require_feasible()
    try:
        mixture = pool.improve(cheapest_mixture, cost_weight=1.0)
    except SolverError:
        raise InfeasibleError(_ONLY_APPROACHED) from None
    if mixture.status == "unbounded":
        raise UnboundedError("a cycle gains for ever within the constraints; bound it, or discount.")
    if mixture.status != "optimal" or (pool.converged and np.abs(mixture.limit_duals).max() > _STEEPEST_PRICE):
        raise InfeasibleError(_ONLY_APPROACHED)
    return pool.as_one_policy(mixture)


def require_feasible(process: Process, limits: Sequence[Limit], tolerance: float) -> None:
    """Raise `UnmetLimitsError` unless some policy meets the limits."""
    _ColumnGeneration(process, limits, tolerance, None, None).require_feasible()


class _ColumnGeneration:
    """The policies found so far. `_priced` is the last of them with its values, found at `_prices`."""

    def __init__(
        self, process: Process, limits: Sequence[Limit], tolerance: float, warm: WarmStart | None, prices: Floats | None
    ) -> None:
        self._process, self._limits, self._tolerance = process, limits, tolerance / 10
        self._metrics = np.array([process.metrics[limit.name] for limit in limits])
        # The master counts each metric in units of its bound, and cost in units of the first policy's.
        ends = np.array([(limit.low, limit.high) for limit in limits])
        sizes = np.abs(np.nan_to_num(ends, posinf=0, neginf=0)).max(axis=1)
        spans = np.abs(self._metrics).max(axis=1)
        self._units = np.where(sizes > 0, np.maximum(sizes, 1e-6 * spans), np.where(spans > 0, spans, 1.0))
        self._ends = ends / self._units[:, None]
        self._prices = np.zeros(len(limits)) if prices is None else prices
        try:
            self._priced = policy_iteration(self._at(1.0, self._prices), self._tolerance, warm)
        except EndlessCycleError:
            self._priced = policy_iteration(self._at(0.0, 0 * self._prices), self._tolerance)
        self._money = self._priced.mean(np.abs(process.cost)) or float(np.abs(process.cost).max()) or 1.0
        self._candidates = [self._candidate(self._priced.policy, self._priced.mass, cycle=False)]
        self.converged = True

    def require_feasible(self) -> None:
        mixture = self.improve(nearest_mixture, cost_weight=0.0)
        if mixture.objective <= _FEASIBLE:
            return
        if out_of_time():
            raise TimeLimitError("time ran out before any policy met the constraints; raise `solve.time_limit`.")
        nearest = self.as_one_policy(mixture)
        raise UnmetLimitsError(unmet_message(nearest, self._limits), mixture.objective, nearest)

    def improve(self, best_mixture: Callable[[Sequence[Candidate], Floats], Mixture], cost_weight: float) -> Mixture:
        """Add the best policy at the mixture's prices, until that no longer helps."""
        while True:
            mixture = best_mixture(self._candidates, self._ends)
            if mixture.status != "optimal" or (cost_weight == 0 and mixture.objective <= _NO_GAIN):
                return mixture
            if out_of_time() or len(self._candidates) >= _MAX_POLICIES:
                self.converged = False
                return mixture
            progress(f"{self._process.states:,} states, mixing {len(self._candidates)} policies")
            prices = -mixture.limit_duals / self._units * (self._money if cost_weight else 1.0)
            prices[np.isinf(np.where(prices > 0, self._ends[:, 1], self._ends[:, 0]))] = 0
            found = self._best_at(cost_weight, prices)
            known = any(np.array_equal(found.policy, each.policy) for each in self._candidates)
            if known or mixture.reduced_cost(found, cost_weight) > -_NO_GAIN:
                return mixture
            self._candidates.append(found)

    def as_one_policy(self, mixture: Mixture) -> Solution:
        """The stationary randomised policy of a mixture: each option in proportion to its occupation."""
        process, priced = self._process, self._priced
        used = [(share, each) for share, each in zip(mixture.shares, self._candidates, strict=True) if share > 1e-13]
        mass = np.sum([share * each.mass for share, each in used], axis=0)
        flow = sum(share * process.weights(each.policy).T @ each.mass for share, each in used)
        # A policy found at other prices may differ from the best in states too rare to count. Mend those.
        flow = np.where((flow < _FEASIBLE) & (priced.regret > priced.tie[process.state_of]), 0.0, flow)
        weights, reached = self._in_proportion(flow, mass)
        if reached is None and process.criterion == "average":
            # Among several closed classes, the choices on the way decide how often each is reached.
            for share, each in used:
                chain = evaluate(process, process.weights(each.policy), iterative=priced.iterative)
                flow = flow + share * chain.weights.T @ (chain.transient_time * (mass == 0))
            weights, reached = self._in_proportion(flow, mass)
        return replace(
            priced,
            process=process,
            weights=weights,
            mass=mass if reached is None else reached,
            limits=self._limits,
            multipliers=self._prices,
            converged=self.converged and priced.converged,
            notes=[_LOTTERY] if reached is None else [],
        )

    def _at(self, cost_weight: float, prices: Floats) -> Process:
        return self._process.priced(cost_weight * self._process.cost + prices @ self._metrics)

    def _best_at(self, cost_weight: float, prices: Floats) -> Candidate:
        process = self._at(cost_weight, prices)
        try:
            self._priced, self._prices = (
                policy_iteration(process, self._tolerance, self._priced.as_warm_start()),
                prices,
            )
        except EndlessCycleError as error:
            assert error.policy is not None
            return self._candidate(error.policy, _cycle_mass(process, error.policy), cycle=True)
        return self._candidate(self._priced.policy, self._priced.mass, cycle=False)

    def _candidate(self, policy: Integers, mass: Floats, cycle: bool) -> Candidate:
        occupation = self._process.weights(policy).T @ mass
        cost, metrics = self._process.cost @ occupation / self._money, self._metrics @ occupation / self._units
        return Candidate(policy, mass, cost, metrics, cycle)

    def _in_proportion(self, flow: Any, mass: Any) -> tuple[Any, Floats | None]:
        """The policy with these flows, and its states' mass unless that is not the `mass` wanted."""
        process, priced = self._process, self._priced
        slot_flow = np.add.reduceat(flow, process.slot_starts[:-1])[process.slot_of]
        weights = process.by_state(
            np.divide(flow, slot_flow, out=priced.probabilities.copy(), where=slot_flow > 1e-250)
        )
        reached = evaluate(process, weights, WarmStart(priced.values, 0.0, mass), priced.iterative).mass
        return weights, reached if np.abs(reached - mass).sum() <= 1e-5 * np.sum(mass) else None


def _cycle_mass(process: Process, policy: Integers) -> Floats:
    """The stationary distribution of the policy's most gainful cycle."""
    weights = process.weights(policy)
    endless = replace(process, criterion="average")
    chain = evaluate(endless, weights)
    best = np.where(ClosedClasses(chain.moves).recurrent, chain.gains, np.inf).argmin()
    return evaluate(replace(endless, start=int(best)), weights).mass


def unmet_message(nearest: Solution, limits: Sequence[Limit], proviso: str = "") -> str:
    reached = ", ".join(f"{limit.name} = {nearest.metric(limit.name):.6g}" for limit in limits)
    return f"no policy meets `constraints`: the nearest has {reached}{proviso}. Loosen a bound."
