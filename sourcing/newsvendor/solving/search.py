"""The best plan, chosen again until its sample does justice to rare outcomes and to the targets."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from sourcing.core.clock import out_of_time
from sourcing.core.errors import InfeasibleError, TimeLimitError
from sourcing.newsvendor.decomposition.optimum import Optimum
from sourcing.newsvendor.model.contract import Contract, Plan
from sourcing.newsvendor.model.figures import Figures
from sourcing.newsvendor.recourse.valuation import Valuation
from sourcing.newsvendor.solving.allowances import OF_ALLOWANCE, Misses, Service
from sourcing.newsvendor.solving.extensive import extensive_search, plan_to_beat
from sourcing.newsvendor.solving.sample_average import SampleAverage
from sourcing.newsvendor.solving.targets import sampled_targets

# Each new plan moves the outcomes that matter, but by less and less.
_MOST_ADAPTATIONS, _MOST_CORRECTIONS = 4, 3
# A sample that misjudges a plan by this share of `check_tolerance` may have chosen the wrong one.
_MISJUDGED = 0.3


@dataclass(frozen=True)
class Candidate:
    """The plan that is best on the scenarios of `chosen_by`, and its value on the samples of `valued_by`.

    The `corrected` contract has the allowances under which it was chosen. There are `misses` if a target is sampled.
    """

    optimum: Optimum
    valuation: Valuation
    chosen_by: SampleAverage
    valued_by: SampleAverage
    corrected: Contract
    misses: Misses | None = None


def best_plan(saa: SampleAverage, start: Plan | None = None) -> Candidate:
    _require_reachable_targets(saa)
    optimum = extensive_search(saa) or saa.optimise(start or plan_to_beat(saa))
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
    if saa.exact or not sampled_targets(saa.contract).any():
        return Candidate(optimum, adapted.value(optimum.plan, optimum.lagrangians, parts), saa, adapted, saa.contract)
    return _meeting_targets(Service(saa, saa.contract, optimum), adapted, parts)


def _valued(saa: SampleAverage, optimum: Optimum) -> tuple[SampleAverage, list[Valuation]]:
    adapted = saa.adapted(optimum.plan, optimum.lagrangians)
    return adapted, adapted.value_parts(optimum.plan, optimum.lagrangians)


def _is_misjudged(saa: SampleAverage, optimum: Optimum, parts: Sequence[Valuation]) -> bool:
    share = _MISJUDGED * saa.options.check_tolerance
    for part, valuation in zip(saa.contract.parts(), parts, strict=True):
        products, error = valuation.contract.products, optimum.shortage[part.products] - valuation.figures.shortage
        # Plain sampling errors add up over many products, so each is judged alone. The objective judges the sum.
        misvalued = np.abs(products.worth * error).max()
        # A penalty that no plan avoids widens the scale, but must not hide an order that could be better.
        scale = min(valuation.scale, valuation.contract.unit_money)
        if misvalued > share * scale or (np.abs(error) > OF_ALLOWANCE * products.allowance).any():
            return True
        if sampled_targets(valuation.contract)[1].any():
            return True
    objective = sum(each.objective for each in parts) - saa.contract.cost_across_parts(optimum.plan)
    return abs(optimum.value - objective) > share * sum(each.scale for each in parts)


def _meeting_targets(service: Service, valued_by: SampleAverage, parts: Sequence[Valuation]) -> Candidate:
    """Move each allowance by the sample's error for as long as that shows, and keep the best plan that meets them."""
    saa, meeting = service.saa, list[Candidate]()
    for corrections in range(_MOST_CORRECTIONS + 1):
        optimum, figures = service.optimum, Figures.of_parts(saa.contract.parts(), [each.figures for each in parts])
        try:
            prices = service.shadow_prices(figures)
        except TimeLimitError:
            optimum, prices = replace(optimum, timed_out=True), np.zeros(figures.service.shape)
        valuation = valued_by.value(optimum.plan, optimum.lagrangians, parts, prices)
        misses = service.misses(valuation.figures, prices)
        found = Candidate(optimum, valuation, saa, valued_by, service.corrected, misses)
        is_missed, has_room = service.off_target(misses, valuation)
        if not (is_missed | has_room).any():
            return found
        meeting += [] if is_missed.any() else [found]
        if corrections == _MOST_CORRECTIONS or out_of_time():
            break
        corrected = service.corrected_for(valuation.figures, is_missed | has_room)
        try:
            better = replace(saa, contract=corrected).optimise(optimum.plan)
        except (InfeasibleError, TimeLimitError):
            break
        if np.array_equal(better.plan.quantities, optimum.plan.quantities):
            break
        service, parts = Service(saa, corrected, better), valued_by.value_parts(better.plan, better.lagrangians)
    return max(meeting, key=lambda each: each.valuation.objective, default=found)


def _require_reachable_targets(saa: SampleAverage) -> None:
    products = saa.contract.products
    for product, law in enumerate(saa.uncertainty.each("demand")):
        key = "min_in_stock_probability" if products.stockout_allowance[product] == 0 else "min_fill_rate"
        is_always = min(products.allowance[product], products.stockout_allowance[product]) == 0
        if is_always and math.isinf(law.top) and math.isfinite(products.spot_limit[product]):
            raise InfeasibleError(
                f"the demand for product `{products.names[product]}` has no upper end, so no plan meets a "
                f"`{key}` of 1; lower it."
            )
