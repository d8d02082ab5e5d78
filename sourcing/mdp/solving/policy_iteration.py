"""Policy iteration: the simplex method on the occupation program, with a pivot in every state at once."""

from dataclasses import replace

import numpy as np

from sourcing.core.arrays import Floats, Integers
from sourcing.core.clock import out_of_time, progress
from sourcing.mdp.process import Process
from sourcing.mdp.solving import kernels
from sourcing.mdp.solving.bounds import residual_bounds
from sourcing.mdp.solving.certificate import PROMISED, certify
from sourcing.mdp.solving.chain import Chain, WarmStart, evaluate
from sourcing.mdp.solving.classes import ClosedClasses
from sourcing.mdp.solving.linear import fills_in
from sourcing.mdp.solving.modified import modified_policy_iteration
from sourcing.mdp.solving.proper import is_improper, proper_policy, require_proper
from sourcing.mdp.solving.residuals import gain_drift, gains_differ
from sourcing.mdp.solving.solution import Solution

_SWEEPS = 32
"""Between two evaluations. They cost about as much as one."""
_CORRECTIONS = 8
"""With old factors. They too cost about as much as one evaluation, and where they converge they save one or two."""
_FIRST_STAY = 1000
"""Moves. A state's cost over a stay of at most so many is the first guess at its discounted value."""
_MAX_ROUNDS = 500
"""Policy iteration takes five to twenty rounds, so only rounding keeps it going this long."""
_STALLED_ROUNDS = 12
"""More rounds than a sound run needs: inexact evaluations that have not narrowed the bounds by then will not."""
_FACTORABLE_WIDTH = 3000
"""Up to this, factors fit in memory, and are the way out where iteration stalls."""
_RARE_MOVE = 1e-4
"""Beside the fastest. A faster move carries enough flow for the bounds to see it."""
_UNVISITED = 1e-9
"""A share of time too small to move a figure."""


def policy_iteration(
    process: Process, tolerance: float, warm: WarmStart | None = None, policy: Integers | None = None
) -> Solution:
    """An optimal policy for every state, starting from `policy` or from what `warm` suggests.

    It is exact where the chains can be factored. Elsewhere it stops once the bounds are within `tolerance`.
    """
    if process.is_chain:
        return _evaluate_only(process, tolerance, warm)
    if policy is None:
        may_be_quick = warm is None and process.criterion != "total" and fills_in(process)
        if may_be_quick and (quick := modified_policy_iteration(process, tolerance)):
            return quick
        policy, warm = _first_policy(process, warm)
    if fills_in(process):
        # Under `total` only an exact optimum has a certificate.
        solution = _iterate_to_bounds(process, policy, warm, 1e-12 if process.criterion == "total" else tolerance)
        if solution.converged or out_of_time() or process.width > _FACTORABLE_WIDTH:
            return solution
        policy, warm = solution.policy, solution.as_warm_start()
    return _iterate_exactly(process, policy, warm)


def factored_if_nearly_split(solution: Solution) -> Solution:
    """Iteration cannot weigh groups of states that only rare moves join, so go on from its answer with factors."""
    process = solution.process
    if not solution.iterative or process.width > _FACTORABLE_WIDTH or out_of_time():
        return solution
    moves = solution.weights @ process.rates
    classes = ClosedClasses(moves).count
    moves.data[moves.data < _RARE_MOVE * process.fastest] = 0
    moves.eliminate_zeros()
    if ClosedClasses(moves).count == classes:
        return solution
    return _iterate_exactly(process, solution.policy, solution.as_warm_start())


def greedy(
    process: Process, values: Floats, tie: float, held: Integers | None = None, gains: Floats | None = None
) -> tuple[Integers, Floats]:
    """The best policy for `values`, and each state's least cost plus drift. Ties stay with `held`."""
    if gains is not None and gains_differ(gains):
        process = process.priced(np.where(gain_drift(process, gains).losing(process), np.inf, process.cost))
    policy = np.full(len(process.slot_starts) - 1, -1, dtype=np.int32) if held is None else held.astype(np.int32)
    return policy, kernels.choose(*kernels.layout_of(process), values, tie, policy)


def _evaluate_only(process: Process, tolerance: float, warm: WarmStart | None) -> Solution:
    weights = process.weights(process.slot_starts[:-1])
    if fills_in(process):
        solution = Solution.of(evaluate(process, weights, warm, iterative=True), converged=True, iterative=True)
        if process.width > _FACTORABLE_WIDTH or certify(solution).holds(tolerance):
            return solution
    return Solution.of(evaluate(process, weights, warm), converged=True, iterative=False)


def _iterate_exactly(process: Process, policy: Integers, warm: WarmStart | None) -> Solution:
    seen: set[int] = set()
    rounds = 0
    while True:
        rounds += 1
        seen.add(hash(policy.tobytes()))
        chain = _evaluate(process, policy, warm, iterative=False)
        warm, tie = chain.as_warm_start(), _tie(chain)
        improved, _ = greedy(process, chain.values, tie, policy, chain.gains)
        # A policy can come round again only through rounding; the certificate then has the last word.
        if hash(improved.tobytes()) in seen:
            return _with_ties_to_first(chain, policy, tie)
        if out_of_time() or rounds == _MAX_ROUNDS:
            return Solution.of(chain, converged=False, iterative=False)
        progress(f"{process.states:,} states, round {rounds}, {np.count_nonzero(improved != policy):,} changes")
        if rounds == 1 and process.discount and (guess := _corrected(chain, improved, tie)) is not None:
            # Unlike the other steps, this one is not sure to improve, so it starts the iteration afresh.
            policy, seen = guess, set()
            continue
        # Sweeps can also hold back a threshold that Howard's own step would move far, so in a long run they take turns.
        policy = improved if rounds > _STALLED_ROUNDS and rounds % 2 else _look_ahead(chain, improved, tie)[0]
        if hash(policy.tobytes()) in seen:
            policy = improved


def _iterate_to_bounds(process: Process, policy: Integers, warm: WarmStart | None, tolerance: float) -> Solution:
    narrowest, best_round, best_chain = np.inf, 0, None
    for round_number in range(_MAX_ROUNDS):
        chain = _evaluate(process, policy, warm, iterative=True)
        if gains_differ(chain.gains):
            # A rough evaluation cannot tell which class a state leads to.
            chain = evaluate(process, chain.weights, chain.as_warm_start(), iterative=True)
        warm, tie = chain.as_warm_start(), _tie(chain)
        improved, least = greedy(process, chain.values, tie, policy, chain.gains)
        if _loses_gain(chain, policy) and not out_of_time() and round_number < _MAX_ROUNDS - 1:
            # The bounds hold only once no option leads to a better class.
            policy, best_chain = improved, None
            continue
        best = least - chain.gains - process.discount * chain.values
        duration = chain.mass.sum() if process.criterion == "total" else process.horizon
        own = chain.residual(chain.values)
        lower, upper = residual_bounds(process, chain.values, chain.gains, best, own, chain.cost, duration)
        gap = (upper - lower) / max(abs(lower), abs(upper), 1e3 * tie * duration, 1e-300)
        progress(f"{process.states:,} states, round {round_number + 1}, bounds {gap:.0e} apart")
        at_rounding = upper - lower <= kernels.ROUNDING * process.fastest * np.abs(chain.values).max() * duration
        close = gap <= tolerance / 2 or (at_rounding and (improved == policy).all())
        settled = close and _values_settled(chain, np.maximum(np.abs(best), np.abs(own)), duration, tolerance)
        if best_chain is None or upper - lower < narrowest or settled:
            narrowest, best_round, best_chain = upper - lower, round_number, chain
        if settled or out_of_time() or round_number - best_round > _STALLED_ROUNDS:
            break
        if (improved != policy).any():
            policy, values = _look_ahead(chain, improved, tie)
            warm = WarmStart(values, warm.gain, warm.mass)
    assert best_chain is not None
    return Solution.of(best_chain, converged=settled, iterative=True)


def _values_settled(chain: Chain, residuals: Floats, duration: float, tolerance: float) -> bool:
    """The bounds on the objective can close before the values do in states that count for little."""
    process = chain.process
    objective = abs(chain.gains[process.start] if process.criterion == "average" else chain.values[process.start])
    money = (
        np.abs(chain.cost) + np.abs(chain.gains) + process.discount * np.abs(chain.values) + objective / (duration or 1)
    )
    return bool((residuals <= max(tolerance, PROMISED) / 2 * money).all())


def _loses_gain(chain: Chain, policy: Integers) -> bool:
    process = chain.process
    return gains_differ(chain.gains) and bool(gain_drift(process, chain.gains).losing(process)[policy].any())


def _evaluate(process: Process, policy: Integers, warm: WarmStart | None, iterative: bool) -> Chain:
    require_proper(process, policy)
    return evaluate(process, process.weights(policy), warm, iterative, rough=True)


def _first_policy(process: Process, warm: WarmStart | None) -> tuple[Integers, WarmStart | None]:
    if process.criterion == "total":
        return proper_policy(process, np.ones(len(process.cost), dtype=bool)), warm
    if warm is None:
        cheapest = process.over_choices(process.least(process.cost))
        if process.criterion == "average":
            # No policy's gain is below the least cost rate, so the sweeps rise towards the values.
            values, floor = np.zeros(process.states), cheapest.min()
        else:
            values, floor = cheapest / max(process.discount, process.fastest / _FIRST_STAY), 0.0
        return _sweep(process, values, floor), WarmStart(values, floor)
    if warm.options is not None and len(warm.options) == len(process.slot_starts) - 1 and not fills_in(process):
        # Factors need no values to start from, and a policy carries over far better than values do.
        policy, _ = greedy(process, warm.values, 0.0)
        kept = np.flatnonzero(process.option == warm.options[process.slot_of])
        policy[process.slot_of[kept]] = kept
        return policy, warm
    values = warm.values.copy()
    return _sweep(process, values, warm.gain), WarmStart(values, warm.gain, warm.mass)


def _look_ahead(chain: Chain, improved: Integers, tie: float) -> tuple[Integers, Floats]:
    """Sweeps cost far less than an evaluation, and carry an improvement across many states."""
    process = chain.process
    if np.ptp(chain.gains) > tie:
        return improved, chain.values
    values = chain.values.copy()
    _sweep(process, values, chain.gains[0])
    policy, _ = greedy(process, values, tie, improved)
    return (improved if is_improper(process, policy) else policy), values


def _corrected(chain: Chain, improved: Integers, tie: float) -> Integers | None:
    """Under `discounted`, newer policies' steps with this one's factors; None if they are too unlike it to converge."""
    process, values, last = chain.process, chain.values.copy(), np.inf
    for _ in range(_CORRECTIONS):
        _sweep(process, values, 0.0, 2)
        improved, least = greedy(process, values, tie, improved)
        residual = least - process.discount * values
        if not (size := np.abs(residual).sum()) < last:
            return None
        values, last = values + chain.until_stopped(residual), size
    return improved


def _sweep(process: Process, values: Floats, gain: float, count: int = _SWEEPS) -> Integers:
    return kernels.sweep(*kernels.layout_of(process), values, gain, process.discount, process.fastest, count)


def _tie(chain: Chain) -> float:
    """An improvement this small, beside the cost per unit time, is not worth a round."""
    process = chain.process
    if process.criterion == "total":
        return kernels.TIE * float(np.abs(chain.cost[~process.ends]).min(initial=np.abs(chain.cost).max()))
    return kernels.TIE * float(abs(chain.gains[process.start] + process.discount * chain.values[process.start]))


def _with_ties_to_first(chain: Chain, policy: Integers, tie: float) -> Solution:
    """Among equally good options take the first, so that metrics do not depend on the path to the optimum."""
    process = chain.process
    plainest, _ = greedy(process, chain.values, tie, None, chain.gains)
    solution = Solution.of(chain, converged=True, iterative=False)
    changed = process.over_choices(plainest != policy) > 0
    if not changed.any() or is_improper(process, plainest):
        return solution
    if solution.mass[changed].sum() < _UNVISITED < solution.mass[process.start]:
        # The start is recurrent and all but never leads to a change, so the figures stand.
        return replace(solution, weights=process.weights(plainest))
    other = _evaluate(process, plainest, chain.as_warm_start(), iterative=False)
    still_best = (greedy(process, other.values, 10 * tie, plainest, other.gains)[0] == plainest).all()
    return Solution.of(other, converged=True, iterative=False) if still_best else solution
