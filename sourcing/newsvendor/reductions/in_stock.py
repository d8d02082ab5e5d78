"""An in-stock target with a risky line, as a constraint on the plan: R ≥ N(Q).

R is the stock that is sure, and N(Q) the quantile of demand less the risky line's delivery. N is neither convex nor
concave, so it is bounded by one row for each range of Q, which is exact once the range is narrow.
"""

from dataclasses import dataclass

from sourcing.newsvendor.model.stockouts import Stockouts

# Over a range that is this share of its upper end, N is taken to bend one way only, if any law is continuous.
# That is no proof, but the proven bound would take thousands of ranges to close on a smooth peak.
_NARROW = 0.02


@dataclass(frozen=True)
class InStock:
    """`order` and `sure` are the variables Q and R, and `allowance` is 1 - β."""

    order: int
    sure: int
    stockouts: Stockouts
    allowance: float

    def needed(self, order: float) -> float:
        return self.stockouts.needed(order, self.allowance)

    def row(self, low: float, high: float) -> tuple[float, float]:
        """μ and a bound, such that R + μ·Q is at least the bound wherever Q is in this range and meets the target.

        μ is minus the slope of N's chord. On a `_NARROW` range of a smooth N, the bound is an estimate.
        """
        if high <= low:
            return 0.0, self.needed(low)
        stockouts, slope = self.stockouts, (self.needed(low) - self.needed(high)) / (high - low)
        if stockouts.is_smooth and high - low <= _NARROW * high:
            # A convex function sags below its chord by at most twice what it does at the middle.
            sag = (self.needed(low) + self.needed(high)) / 2 - self.needed((low + high) / 2)
            return slope, self.needed(low) + slope * low - 2 * abs(sag)
        return slope, stockouts.least_between(low, high, slope, self.allowance)
