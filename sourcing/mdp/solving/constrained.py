"""The optimum under side constraints: whether they can be met, and which cycles a policy that meets them can enter."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from sourcing.core.arrays import Flags, Floats
from sourcing.core.clock import out_of_time
from sourcing.core.errors import InfeasibleError, SolverError, TimeLimitError, UnboundedError
from sourcing.mdp.limits import NOT_CONVERGED, OUT_OF_TIME, Limit, unmet_message
from sourcing.mdp.process import Process
from sourcing.mdp.solving.certificate import PROMISED
from sourcing.mdp.solving.chain import WarmStart
from sourcing.mdp.solving.mixture import Mixture
from sourcing.mdp.solving.policy_generation import PolicyGeneration
from sourcing.mdp.solving.proper import proper_policy, reachable
from sourcing.mdp.solving.randomised import as_one_policy
from sourcing.mdp.solving.solution import Solution

MET = 1e-9
"""Policies found in floats may miss a bound by this share though it can be met. It is then widened to let them in."""
_ROUNDING = 1e-13
"""The same in long decimals. Bounds on two shares that sum to 1, say, agree only this far as floats."""
_STEEPEST_PRICE = 1e7
"""In objectives for each unit of the bound. It is steeper only where the last digits of the bound decide the answer."""
_ENTRY_COST = 1e-9
"""The share of the objective that is given up to enter a cycle which the optimum itself never reaches."""
_RARELY_ENTERED = (
    "The optimum is approached by entering a cycle ever more rarely and staying in it ever longer. This policy "
    "comes within a billionth of it, and its smallest probabilities matter."
)
_AT_THE_EDGE = (
    "A bound lies at the edge of what is possible, and is met to within a billionth. Its shadow price holds only "
    "that close to the edge, and may grow without limit beyond."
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


class SteepLimitsError(UnmetLimitsError):
    """On these ranges `nearest` meets the limits, but their last digits cost as much as all the rest."""


def solve_constrained(
    process: Process,
    limits: Sequence[Limit],
    tolerance: float,
    warm: WarmStart | None = None,
    prices: Floats | None = None,
    refine: bool = False,
) -> Solution:
    """The best randomised policy within the limits. `prices` are a first guess at the multipliers.

    Under `total` the program lets mass circulate in a cycle that nothing enters, which no policy can copy.
    """
    search = PolicyGeneration(process, limits, tolerance, refine, warm, prices)
    mixture = _cheapest(search)
    occupation, notes = search.occupation(mixture), []
    if process.criterion == "total" and not reachable(process, occupation > 0)[process.state_of[occupation > 0]].all():
        entering = _entering_everywhere(process, limits, tolerance, refine)
        kept = _confined_to(process, reachable(process, entering > 0))
        if not kept.all():
            return solve_constrained(process.keeping(kept), limits, tolerance, refine=refine)
        occupation, notes = _blended(process, occupation, entering), [_RARELY_ENTERED]
    if mixture.unbounded:
        raise UnboundedError("a cycle gains for ever within the constraints; bound it, or discount.")
    solution = as_one_policy(search, mixture, occupation)
    if process.blocked and _is_steep(search, mixture, limits):
        raise SteepLimitsError(_ONLY_APPROACHED, nearest=solution)
    if process.blocked and search.limits != limits:
        notes.append(_AT_THE_EDGE)
    return replace(solution, notes=[*solution.notes, *notes])


def require_feasible(process: Process, limits: Sequence[Limit], tolerance: float) -> None:
    """Raise `UnmetLimitsError` unless some policy meets the limits."""
    _meet_limits(PolicyGeneration(process, limits, tolerance, refine=False))


def _meet_limits(search: PolicyGeneration) -> None:
    """Widen the limits if they are all but met. The end of a range may keep a bound from being met."""
    mixture, is_truncated = search.nearest(), bool(search.process.blocked)
    if not mixture.misses.any():
        return
    sizes = _truncated_sizes(search, mixture) if is_truncated else _sizes(search, mixture)
    is_exact = search.priced.dual is not None and not is_truncated
    if (mixture.misses <= (_ROUNDING if is_exact else MET) * sizes).all():
        if not (is_exact or is_truncated) and search.restart_precisely():
            _meet_limits(search)
        else:
            search.widen(mixture.misses + (MET if is_truncated else _ROUNDING) * sizes * (mixture.misses > 0))
        return
    if out_of_time():
        raise TimeLimitError(OUT_OF_TIME)
    if not search.converged:
        raise SolverError(NOT_CONVERGED)
    nearest = as_one_policy(search, mixture, search.occupation(mixture))
    violation = float(mixture.misses @ (1 / _truncated_sizes(search, mixture, leeway=1)))
    raise UnmetLimitsError(unmet_message(search.limits, nearest.metric), violation, nearest)


def _sizes(search: PolicyGeneration, mixture: Mixture) -> Floats:
    """Of each bound, or of its metric under the mixture."""
    gross = np.sum([share * each.gross_metrics for share, each in search.used(mixture)], axis=0)
    return np.maximum(search.bound_sizes, gross)


def _truncated_sizes(search: PolicyGeneration, mixture: Mixture, leeway: float = PROMISED / MET) -> Floats:
    """The search's units, unless a steep metric has made those vast, in states that are all but never reached."""
    sizes = np.maximum(_sizes(search, mixture), search.bound_sizes == 0)
    return np.minimum(search.units, leeway * sizes)


def _cheapest(search: PolicyGeneration) -> Mixture:
    _meet_limits(search)
    mixture = search.cheapest()
    if np.count_nonzero(_relative_prices(search, mixture) * search.bound_sizes > _STEEPEST_PRICE) > 1:
        # Two bounds are pulling against each other's rounding.
        search.widen(_ROUNDING * search.bound_sizes)
        return search.cheapest()
    return mixture


def _is_steep(search: PolicyGeneration, mixture: Mixture, limits: Sequence[Limit]) -> bool:
    """Whether a bound has an extreme price, or the margin by which the search widened `limits` was worth much."""
    margins = [
        wide.high - given.high if np.isfinite(given.high) else given.low - wide.low
        for wide, given in zip(search.limits, limits, strict=True)
    ]
    prices = _relative_prices(search, mixture)
    return bool(prices @ margins > PROMISED or (prices * _truncated_sizes(search, mixture)).max() > _STEEPEST_PRICE)


def _relative_prices(search: PolicyGeneration, mixture: Mixture) -> Floats:
    """The multipliers, as shares of the mixture's gross cost; 0 if it is no optimum."""
    money = sum(share * each.gross_cost for share, each in search.used(mixture)) or search.process.smallest_cost
    return np.abs(mixture.multipliers) / money * (search.converged and not mixture.unbounded)


def _entering_everywhere(process: Process, limits: Sequence[Limit], tolerance: float, refine: bool) -> Floats:
    """An occupation measure within the limits that leads from the start to every state to which any such one does."""
    measures: list[Floats] = []
    entered = np.arange(process.states) == process.start
    while True:
        leaving = process.rates @ (1.0 * ~entered) * entered[process.state_of]
        search = PolicyGeneration(process.priced(-leaving), limits, tolerance, refine)
        measures.append(search.occupation(_cheapest(search)))
        mean = np.mean(measures, axis=0)
        before, entered = entered, reachable(process, mean > 0)
        if (entered == before).all():
            return mean


def _confined_to(process: Process, entered: Flags) -> Flags:
    """The columns that stay among the `entered` states, and in the others those of one policy without cycles."""
    kept = entered[process.state_of] & (process.rates @ (1.0 * ~entered) == 0)
    way_out = proper_policy(process, np.ones(len(kept), dtype=bool))
    kept[way_out[~entered[process.state_of[way_out]]]] = True
    return kept


def _blended(process: Process, best: Floats, entering: Floats) -> Floats:
    gross_best, gross_entering = (np.abs(process.cost) @ each for each in (best, entering))
    money = max(abs(process.cost @ best), 1e-3 * (gross_best or process.smallest_cost))
    share = _ENTRY_COST * money / max(gross_best + gross_entering, money)
    return (1 - share) * best + share * entering
