"""What the reader of a result must be told beside its figures."""

import math
from collections.abc import Iterator

import numpy as np

from sourcing.core.clock import out_of_time
from sourcing.laws.numerics import NOTABLE_SHARE_BELOW_ZERO, Finite
from sourcing.newsvendor.model.case import NewsvendorCase
from sourcing.newsvendor.model.contract import Contract, Plan
from sourcing.newsvendor.model.ranges import in_steps
from sourcing.newsvendor.model.tails import never_large_enough
from sourcing.newsvendor.solving.checks import Report
from sourcing.newsvendor.solving.precision import NEGLIGIBLE
from sourcing.newsvendor.solving.sample_average import SampleAverage
from sourcing.newsvendor.solving.search import Candidate
from sourcing.newsvendor.solving.solution import Solution

# A smaller gap does not show in the digits that are printed.
_NOTABLE_GAP = 1e-6
# On a sample, a target that is missed by less than this is within the sampling error.
_FILL_RATE_MISS, _IN_STOCK_MISS = 1e-4, 2e-3


def about_case(case: NewsvendorCase, saa: SampleAverage, solution: Solution) -> Iterator[str]:
    yield from saa.uncertainty.warnings()
    yield from _missed_targets(case, solution)
    yield from _low_spot_prices(saa)
    yield from _odd_orders(saa.contract, solution.plan)
    if saa.uncertainty.signals and not saa.contract.backups.early.any():
        yield 'no backup has exercise = "before_demand", so nothing acts on the signal of demand.'
    if case.decision is None:
        yield from _free_reservations(saa)


def about_search(found: Candidate) -> Iterator[str]:
    gap = (found.optimum.bound - found.optimum.value) / found.valuation.scale
    saa = found.chosen_by
    if gap > max(10 * saa.tolerance, _NOTABLE_GAP if saa.exact else saa.options.check_tolerance):
        size = f"by up to {gap:.1e} of the objective" if math.isfinite(gap) else "by an unknown amount"
        yield f"the search stopped early, so another plan may be better {size}."


def about_check(report: Report) -> Iterator[str]:
    if report.reasons:
        remedy = "; raise `solve.time_limit`" if out_of_time() else "; raise `solve.scenarios`" * report.improvable
        yield f"the check failed: {', and '.join(report.reasons)}{remedy}."


def _missed_targets(case: NewsvendorCase, solution: Solution) -> Iterator[str]:
    for product in case.products:
        fill_rate, stockout = (
            solution.metrics[f"{kind}_{product.name}"] for kind in ("fill_rate", "stockout_probability")
        )
        if fill_rate < (target := product.min_fill_rate or 0) - (NEGLIGIBLE if case.decision else _FILL_RATE_MISS):
            yield f"`{product.name}` reaches {fill_rate:.6g}, below its `min_fill_rate` of {target:g}."
        if 1 - stockout < (target := product.min_in_stock_probability or 0) - (
            2 * NEGLIGIBLE if solution.exact else _IN_STOCK_MISS
        ):
            yield (
                f"`{product.name}` is in stock with probability {1 - stockout:.6g}, below its "
                f"`min_in_stock_probability` of {target:g}."
            )


def _low_spot_prices(saa: SampleAverage) -> Iterator[str]:
    products = saa.contract.products
    for name, floor, law in zip(products.names, products.spot_floor, saa.uncertainty.each("spot_price"), strict=True):
        below = (
            law.probabilities[law.values < floor].sum()
            if isinstance(law, Finite)
            else 1 - law.survival(np.array([floor]))[0]
        )
        if (below := max(below, law.below_zero)) > NOTABLE_SHARE_BELOW_ZERO:
            yield (
                f"{below:.1%} of the `spot_price` of `{name}` lies below {floor:g}, and counts as that: any less "
                f"would pay to buy and scrap."
            )


def _odd_orders(contract: Contract, plan: Plan) -> Iterator[str]:
    lines = contract.lines
    least, most = np.maximum(lines.min_order, lines.step), np.minimum(lines.max_order, lines.max_total)
    has_no_pack = in_steps(least, lines.step, up=True) > most * (1 + NEGLIGIBLE)
    misses_total = in_steps(lines.min_total, lines.step, up=True) > lines.max_total * (1 + NEGLIGIBLE)
    for supplier in np.unique(lines.supplier[misses_total]):
        # Packs of different sizes may still add up to a total that fits.
        own = lines.supplier == supplier
        has_no_pack[own] |= np.ptp(lines.step[own]) == 0
    for line in np.flatnonzero(has_no_pack & (most > 0)):
        product = contract.products.names[lines.product[line]]
        yield (
            f"no `order_multiple` of `{product}` from `{lines.names[line]}` lies between `min_order` and "
            f"`max_order`, so it gets no order."
        )
    for line in np.flatnonzero(
        (plan.orders > lines.top * (1 + NEGLIGIBLE)) & (plan.orders >= lines.top + (lines.step == 1))
    ):
        yield (
            f"the order of {plan.orders[line]:.6g} from `{lines.names[line]}` is above the top of its "
            f"`capacity`, {lines.top[line]:.6g}."
        )


def _free_reservations(saa: SampleAverage) -> Iterator[str]:
    for name in saa.contract.backups.names[never_large_enough(saa.contract, saa.uncertainty)]:
        yield (
            f"backup `{name}` has a `reservation_cost` of 0 and demand has no upper end, so no reservation "
            "is large enough; the one given covers the largest scenario."
        )
