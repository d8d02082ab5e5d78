"""How much better another plan could be, from independent replications (Mak, Morton and Wood, 1999)."""

from dataclasses import dataclass, replace

import numpy as np

from sourcing.core.clock import progress
from sourcing.core.errors import InfeasibleError, TimeLimitError
from sourcing.newsvendor.decomposition.optimum import Optimum, optimise
from sourcing.newsvendor.model.contract import Contract
from sourcing.newsvendor.model.figures import Figures
from sourcing.newsvendor.model.scenarios import Scenarios
from sourcing.newsvendor.recourse.valuation import margin_of_error, value_by_part
from sourcing.newsvendor.solving.samples import REPLICATING
from sourcing.newsvendor.solving.search import Candidate

_REPLICATIONS = 3
_SIZES = (4096, 16384)
_CONFIDENCE = 0.9
# Rival plans are sought to this share of `check_tolerance`.
_RIVAL_TOLERANCE = 1 / 8


@dataclass(frozen=True)
class Gap:
    """Confidence bounds on what the best plan earns beyond ours, on the check's scale."""

    lower: float
    upper: float


def optimality_gap(found: Candidate) -> Gap | None:
    """None if a replication cannot be solved.

    Under a target a sample allows the shortage or the stockouts that our plan has on it, plus its true slack.
    That is left out where the target binds, as it is then judged at its shadow price.
    """
    saa, ours = found.valued_by, found.optimum
    contract, count = saa.contract, int(np.clip(saa.options.scenarios, *_SIZES))
    sizes = [replace(each.solving_size(count), centred=False).times(each.growth) for each in saa.parts]
    # If the valuation could list what the search only sampled, one rival on that list settles the matter.
    is_listed = found.valuation.exact
    unused = np.maximum(contract.products.allowances - found.valuation.figures.service, 0)
    slack, spare_stockouts = np.where(found.misses.binds, 0, unused) if found.misses else unused
    samples, values, rivals = [], [], []
    for index in range(1 if is_listed else _REPLICATIONS):
        progress(f"checking on replication {index + 1} of {_REPLICATIONS}")
        pairs = zip(saa.parts, sizes, strict=True)
        samples.append(
            sample := [each.listing() if is_listed else each.draw(size, REPLICATING + index) for each, size in pairs]
        )
        objective, figures = _valued(contract, sample, ours)
        allowed = contract.with_allowances(
            figures.shortage * (1 + 1e-9) * (contract.products.allowance > 0) + slack,
            np.where(contract.by_quadrature, contract.products.stockout_allowance, figures.stockout + spare_stockouts),
        )
        try:
            rivals.append(optimise(allowed, sample, _RIVAL_TOLERANCE * saa.options.check_tolerance, start=ours.plan))
        except (InfeasibleError, TimeLimitError):
            return None
        if rivals[-1].timed_out:
            return None
        values.append(objective)
    crossed = [
        _valued(contract, sample, other)[0] for sample, other in zip(samples, rivals[1:] + rivals[:1], strict=True)
    ]
    own, others = (np.array([[rival.bound for rival in rivals], crossed]) - values) / found.valuation.scale
    # A plan looks too good on its own sample by about as much as it falls short on another.
    unbiased = (own + others) / 2
    margin = margin_of_error(unbiased, _CONFIDENCE)
    upper = min(own.mean() + margin_of_error(own, _CONFIDENCE), unbiased.mean() + margin)
    return Gap(float(min(unbiased.mean() - margin, upper)), max(float(upper), 0.0))


def _valued(contract: Contract, sample: list[Scenarios], optimum: Optimum) -> tuple[float, Figures]:
    found = value_by_part(contract, sample, optimum.plan, optimum.lagrangians)
    objective = sum(each.objective for each in found) - contract.cost_across_parts(optimum.plan)
    return objective, Figures.of_parts(contract.parts(), [each.figures for each in found])
