"""What the reader of a result must be told beside its figures."""

import math
from collections.abc import Iterator, Mapping

import numpy as np

from sourcing.core.clock import out_of_time
from sourcing.frame.result import Check
from sourcing.newsvendor.decomposition.l_shaped import Optimum, gap_scale
from sourcing.newsvendor.model.case import NewsvendorCase
from sourcing.newsvendor.recourse.valuation import Valuation, margin_of_error
from sourcing.newsvendor.solving.sample_average import FRESH_SAMPLES, SampleAverage

# A mean of fewer scenarios than this is too rough to print as `cvar`.
_FEWEST_IN_TAIL = 200


def about_case(case: NewsvendorCase, saa: SampleAverage, metrics: Mapping[str, float]) -> Iterator[str]:
    yield from saa.uncertainty.warnings()
    yield from _missed_targets(case, metrics)
    if case.decision is None:
        yield from _free_reservations(saa)


def about_search(saa: SampleAverage, optimum: Optimum, check: Check) -> Iterator[str]:
    gap = (optimum.bound - optimum.value) / gap_scale(saa.contract, optimum.value)
    if gap > max(10 * saa.tolerance, 1e-6):
        size = f"by up to {gap:.1e} of the objective" if math.isfinite(gap) else "by an unknown amount"
        yield f"the search stopped early, so another plan may be better {size}."
    elif not check.passed and not out_of_time():
        remedies = ["raise `solve.scenarios`"] * (not saa.scenarios.exact) + ["lower `solve.tolerance`"] * (
            saa.tolerance > 1e-5
        )
        if remedies:
            yield f"the plan is not pinned down closely enough to pass its check; {', or '.join(remedies)}."


def about_sampling(saa: SampleAverage, valuation: Valuation) -> Iterator[str]:
    contract = saa.contract
    margin = margin_of_error(valuation.objectives)
    if margin > 2 * saa.options.check_tolerance * gap_scale(contract, valuation.objective):
        yield f"sampling leaves the objective uncertain by about {margin:.2g}; raise `solve.scenarios`."
    # A tree merges equal nodes, so it may list far fewer scenarios than were drawn.
    drawn = max(valuation.scenarios, FRESH_SAMPLES * saa.options.scenarios)
    if len(valuation.objectives) > 1 and (1 - contract.cvar_level) * drawn < _FEWEST_IN_TAIL:
        yield "too few scenarios lie beyond `risk.cvar_level` to measure `cvar`; raise `solve.scenarios`."


def _missed_targets(case: NewsvendorCase, metrics: Mapping[str, float]) -> Iterator[str]:
    for product in case.products:
        reached, target = metrics[f"fill_rate_{product.name}"], product.min_fill_rate or 0
        if reached < target - (1e-9 if case.decision else 1e-4):
            yield f"`{product.name}` reaches {reached:.6g}, below its `min_fill_rate` of {target:g}."


def _free_reservations(saa: SampleAverage) -> Iterator[str]:
    contract, backups = saa.contract, saa.contract.backups
    endless = np.array([math.isinf(law.top) for law in saa.uncertainty.each("demand")])
    free = (backups.reservation_cost == 0) & np.isinf(backups.max_reservation) & ~backups.early
    for name in backups.names[free & (np.isfinite(contract.usable_cost) & endless).any(axis=1)]:
        yield (
            f"backup `{name}` has a `reservation_cost` of 0 and demand has no upper end, so no reservation "
            "is large enough; the one given covers the largest scenario."
        )
