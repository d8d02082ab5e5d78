"""The mean of a difference between two outcomes of the same season, which is far more precise than each alone."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from sourcing.core.arrays import Floats
from sourcing.newsvendor.model.contract import Contract, Plan
from sourcing.newsvendor.model.scenarios import Scenarios
from sourcing.newsvendor.recourse.outcomes import best_purchases, outcomes_of, plain_lagrangians
from sourcing.newsvendor.recourse.valuation import margin_of_error
from sourcing.newsvendor.scenarios.sampling import Size
from sourcing.newsvendor.solving.precision import FIGURE_TOLERANCE
from sourcing.newsvendor.solving.rare_events import Loss
from sourcing.newsvendor.solving.samples import FRESH_SAMPLES, VALUING, Samples

# However small a difference is, it need not be known better than this share of the objective's own tolerance.
_FINEST = 0.1


@dataclass(frozen=True)
class Estimate:
    mean: float
    margin: float = 0.0

    def __add__(self, other: "Estimate") -> "Estimate":
        return Estimate(self.mean + other.mean, float(np.hypot(self.margin, other.margin)))


def profits_of(contract: Contract, plan: Plan, scenarios: Scenarios) -> Floats:
    """By node and draw."""
    purchases = best_purchases(contract, scenarios, plan, plain_lagrangians(contract))[0]
    return outcomes_of(contract, scenarios, plan, purchases).profits.values.reshape(scenarios.weights.shape)


def mean_difference(
    samples: Samples,
    difference: Callable[[Scenarios], Floats],
    scale: float,
    size: Size,
    most_scenarios: float = np.inf,
) -> Estimate:
    """Samples grow from `size` until the mean is precise, or would pass `most_scenarios` in all."""
    tolerance = samples.options.check_tolerance

    def allowed(mean: float) -> float:
        return tolerance * max(FIGURE_TOLERANCE * abs(mean), _FINEST * scale)

    def losses(scenarios: Scenarios) -> list[Loss]:
        values = difference(scenarios)
        return [Loss(np.abs(values), allowed(float(np.vdot(values, scenarios.weights))) / 2)]

    def estimate(size: Size) -> Estimate:
        means = np.array([np.vdot(difference(each), each.weights) for each in samples.fresh(size, VALUING)])
        return Estimate(float(means.mean()), float(margin_of_error(means)))

    if not (first := samples.draw(size, VALUING)).exact:
        samples = samples.adapted_to(losses, most=4 * size.count)
    found, scenarios = estimate(size), FRESH_SAMPLES * first.count
    for larger in samples.larger_sizes(size, scenarios):
        if found.margin <= allowed(found.mean) or (scenarios := 4 * scenarios) > most_scenarios:
            break
        found = estimate(larger)
    return found
