"""The best plan, chosen again until its sample does justice to rare outcomes and to the fill rates."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from sourcing.core.clock import out_of_time
from sourcing.core.errors import InfeasibleError, TimeLimitError
from sourcing.newsvendor.decomposition.l_shaped import Optimum, optimise
from sourcing.newsvendor.model.contract import Contract, Plan
from sourcing.newsvendor.recourse.valuation import Valuation
from sourcing.newsvendor.solving.precision import NEGLIGIBLE
from sourcing.newsvendor.solving.sample_average import SampleAverage

# Each new plan moves the outcomes that matter, but by less and less.
_MOST_ADAPTATIONS, _MOST_CORRECTIONS = 4, 3
# A sample that misjudges a plan by this share of `check_tolerance` may have chosen the wrong one.
_MISJUDGED = 0.3
# A fill rate is met to this share of mean demand, or of the shortage that it allows if that is less.
_OF_DEMAND, _OF_ALLOWANCE = 2e-5, 4e-3


@dataclass(frozen=True)
class Candidate:
    """The plan that is best on the scenarios of `chosen_by`, and its value on the samples of `valued_by`."""

    optimum: Optimum
    valuation: Valuation
    chosen_by: SampleAverage
    valued_by: SampleAverage


def best_plan(saa: SampleAverage, start: Plan | None = None) -> Candidate:
    _require_reachable_targets(saa)
    optimum = saa.optimise(start)
    adapted, parts = _valued(saa, optimum)
    for _ in range(_MOST_ADAPTATIONS):
        if adapted is saa or out_of_time() or not _is_misjudged(saa, optimum, parts):
            break
        try:
            better = adapted.optimise(optimum.plan)
        except TimeLimitError:
            break
        saa, optimum, earlier = adapted, better, parts
        adapted, parts = _valued(saa, optimum)
        tolerance = saa.options.check_tolerance
        if all(
            abs(old.objective - new.objective) <= tolerance * new.scale for old, new in zip(earlier, parts, strict=True)
        ):
            break
    valuation = adapted.value(optimum.plan, optimum.lagrangians, parts)
    return _meeting_targets(Candidate(optimum, valuation, saa, adapted))


def _valued(saa: SampleAverage, optimum: Optimum) -> tuple[SampleAverage, list[Valuation]]:
    adapted = saa.adapted(optimum.plan, optimum.lagrangians)
    return adapted, adapted.value_parts(optimum.plan, optimum.lagrangians)


def _is_misjudged(saa: SampleAverage, optimum: Optimum, parts: Sequence[Valuation]) -> bool:
    share = _MISJUDGED * saa.options.check_tolerance
    for part, valuation in zip(saa.contract.parts(), parts, strict=True):
        products, error = (
            valuation.contract.products,
            np.abs(optimum.shortage[part.products] - valuation.figures.shortage),
        )
        if products.worth @ error > share * valuation.scale or (error > _OF_ALLOWANCE * products.allowance).any():
            return True
    return abs(optimum.value - sum(each.objective for each in parts)) > share * sum(each.scale for each in parts)


def _meeting_targets(found: Candidate) -> Candidate:
    """Move each allowance by the sample's error, for as long as that shows in a fill rate."""
    saa, working = found.chosen_by, found.chosen_by.contract
    for _ in range(0 if saa.exact else _MOST_CORRECTIONS):
        if out_of_time() or (corrected := _corrected(working, found)) is None:
            break
        try:
            optimum = optimise(working := corrected, saa.scenarios, saa.tolerance, start=found.optimum.plan)
        except (InfeasibleError, TimeLimitError):
            break
        found = Candidate(optimum, found.valued_by.value(optimum.plan, optimum.lagrangians), saa, found.valued_by)
    return found


def _corrected(working: Contract, found: Candidate) -> Contract | None:
    products, shortage = found.chosen_by.contract.products, found.optimum.shortage
    miss = found.valuation.figures.shortage - products.allowance
    precision = np.clip(_OF_ALLOWANCE * products.allowance, *np.outer([NEGLIGIBLE, _OF_DEMAND], products.mean_demand))
    binds = shortage >= working.products.allowance - precision
    if not ((miss > precision) | (binds & (miss < -precision))).any():
        return None
    true = found.valuation.figures.shortage
    ratio = np.divide(shortage, true, out=np.ones(len(true)), where=(shortage > 0) & (true > 0))
    return working.with_allowance(ratio * products.allowance)


def _require_reachable_targets(saa: SampleAverage) -> None:
    products = saa.contract.products
    for name, allowance, law in zip(products.names, products.allowance, saa.uncertainty.each("demand"), strict=True):
        if allowance == 0 and math.isinf(law.top):
            raise InfeasibleError(
                f"the demand for product `{name}` has no upper end, so no plan meets a `min_fill_rate` of 1; lower it."
            )
