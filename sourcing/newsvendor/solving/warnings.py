"""What the reader of a result must be told beside its figures."""

import math
from collections.abc import Iterator, Mapping

import numpy as np

from sourcing.core.clock import out_of_time
from sourcing.newsvendor.model.case import NewsvendorCase
from sourcing.newsvendor.solving.checks import Report
from sourcing.newsvendor.solving.sample_average import SampleAverage
from sourcing.newsvendor.solving.search import Candidate

# A smaller gap does not show in the digits that are printed.
_NOTABLE_GAP = 1e-6


def about_case(case: NewsvendorCase, saa: SampleAverage, metrics: Mapping[str, float]) -> Iterator[str]:
    yield from saa.uncertainty.warnings()
    yield from _missed_targets(case, metrics)
    if case.decision is None:
        yield from _free_reservations(saa)


def about_search(found: Candidate) -> Iterator[str]:
    gap = (found.optimum.bound - found.optimum.value) / found.valuation.scale
    if gap > max(10 * found.chosen_by.tolerance, _NOTABLE_GAP):
        size = f"by up to {gap:.1e} of the objective" if math.isfinite(gap) else "by an unknown amount"
        yield f"the search stopped early, so another plan may be better {size}."


def about_check(report: Report) -> Iterator[str]:
    if report.reasons:
        remedy = "; raise `solve.time_limit`" if out_of_time() else "; raise `solve.scenarios`" * report.improvable
        yield f"the check failed: {', and '.join(report.reasons)}{remedy}."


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
