"""An in-stock target with a risky line, as a constraint on the plan: R ≥ N(Q).

R is the stock that is sure, and N(Q) the quantile of demand less the risky line's delivery. N is neither convex nor
concave, so it is bounded by one row for each range of Q, which is exact once the range is narrow.
"""

from dataclasses import dataclass

import numpy as np

from sourcing.core.arrays import Floats
from sourcing.laws.numerics import weighted_quantile


@dataclass(frozen=True)
class InStock:
    """`order` and `sure` are the variables Q and R. The arrays are by scenario, and `level` is β."""

    order: int
    sure: int
    demand: Floats
    rate: Floats
    capacity: Floats
    weights: Floats
    level: float

    def needed(self, order: float) -> float:
        return weighted_quantile(self._short(order), self.weights, self.level)

    def row(self, low: float, high: float) -> tuple[float, float]:
        """μ and a bound, such that R + μ·Q is at least the bound wherever Q is in this range and meets the target.

        μ is minus the slope of N's chord. Each scenario's least X - S(Q) + μ·Q lies at an end, or at its capacity.
        """
        slope = (self.needed(low) - self.needed(high)) / (high - low) if high > low else 0.0
        orders = (low, high, self.capacity.clip(low, high))
        least = np.min([self._short(order) + slope * order for order in orders], axis=0)
        return slope, weighted_quantile(least, self.weights, self.level)

    def _short(self, order: Floats | float) -> Floats:
        return self.demand - self.rate * np.minimum(order, self.capacity)
