"""The best plan, chosen again until its sample does justice to rare outcomes and to the targets."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from sourcing.core.arrays import Floats
from sourcing.core.clock import out_of_time
from sourcing.core.errors import InfeasibleError, TimeLimitError
from sourcing.laws.numerics import Continuous
from sourcing.newsvendor.decomposition.optimum import Optimum
from sourcing.newsvendor.model.contract import Contract, Plan
from sourcing.newsvendor.recourse.valuation import Valuation
from sourcing.newsvendor.solving.extensive import extensive_search, plan_to_beat
from sourcing.newsvendor.solving.precision import NEGLIGIBLE
from sourcing.newsvendor.solving.sample_average import SampleAverage
from sourcing.newsvendor.solving.targets import has_risky_line, in_stock_targets_bind

# Each new plan moves the outcomes that matter, but by less and less.
_MOST_ADAPTATIONS, _MOST_CORRECTIONS = 4, 3
# A sample that misjudges a plan by this share of `check_tolerance` may have chosen the wrong one.
_MISJUDGED = 0.3
# A fill rate is met to this share of mean demand, or of the shortage that it allows if that is less.
_OF_DEMAND, _OF_ALLOWANCE = 2e-5, 4e-3
# An in-stock target is met to this share of the stockouts that it allows, or to this probability if that is less.
_OF_STOCKOUTS, _WIDEST_STOCKOUT_ERROR = 1e-2, 2e-4


@dataclass(frozen=True)
class Candidate:
    """The plan that is best on the scenarios of `chosen_by`, and its value on the samples of `valued_by`.

    The `corrected` contract has the allowances under which it was chosen.
    """

    optimum: Optimum
    valuation: Valuation
    chosen_by: SampleAverage
    valued_by: SampleAverage
    corrected: Contract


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
    valuation = adapted.value(optimum.plan, optimum.lagrangians, parts)
    return _meeting_targets(Candidate(optimum, valuation, saa, adapted, saa.contract))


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
        if misvalued > share * scale or (np.abs(error) > _OF_ALLOWANCE * products.allowance).any():
            return True
        if (has_risky_line(valuation.contract) & np.isfinite(products.stockout_allowance)).any():
            return True
    objective = sum(each.objective for each in parts) - saa.contract.cost_across_parts(optimum.plan)
    return abs(optimum.value - objective) > share * sum(each.scale for each in parts)


def _meeting_targets(found: Candidate) -> Candidate:
    """Move each allowance by the sample's error, for as long as that shows in a target."""
    saa = found.chosen_by
    for _ in range(0 if saa.exact else _MOST_CORRECTIONS):
        shortage, stockout = _shortage_allowances(found), _stockout_allowances(found)
        if out_of_time() or (shortage is None and stockout is None):
            break
        corrected = found.corrected.with_allowances(
            found.corrected.products.allowance if shortage is None else shortage, stockout
        )
        try:
            optimum = replace(saa, contract=corrected).optimise(found.optimum.plan)
        except (InfeasibleError, TimeLimitError):
            break
        found = replace(
            found,
            optimum=optimum,
            valuation=found.valued_by.value(optimum.plan, optimum.lagrangians),
            corrected=corrected,
        )
    return found


def _shortage_allowances(found: Candidate) -> Floats | None:
    products, shortage, true = (
        found.chosen_by.contract.products,
        found.optimum.shortage,
        found.valuation.figures.shortage,
    )
    precision = np.clip(_OF_ALLOWANCE * products.allowance, *np.outer([NEGLIGIBLE, _OF_DEMAND], products.mean_demand))
    miss, binds = true - products.allowance, shortage >= found.corrected.products.allowance - precision
    if not ((miss > precision) | (binds & (miss < -precision))).any():
        return None
    return np.divide(shortage, true, out=np.ones(len(true)), where=(shortage > 0) & (true > 0)) * products.allowance


def _stockout_allowances(found: Candidate) -> Floats | None:
    contract, true = found.corrected, found.valuation.figures.stockout
    allowed = found.chosen_by.contract.products.stockout_allowance
    miss, precision = true - allowed, np.clip(_OF_STOCKOUTS * allowed, NEGLIGIBLE, _WIDEST_STOCKOUT_ERROR)
    binds = in_stock_targets_bind(contract, found.chosen_by.scenarios, found.optimum.plan)
    # With discrete demand a target that binds is seldom met to the letter, and there is nothing to gain.
    is_smooth = np.array([isinstance(law, Continuous) for law in found.chosen_by.uncertainty.each("demand")])
    if not (
        is_off := has_risky_line(contract)
        & ((miss > precision) | (binds & is_smooth & (miss < -precision)))
        & (true > 0)
    ).any():
        return None
    return contract.products.stockout_allowance * np.divide(allowed, true, out=np.ones(len(true)), where=is_off)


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
