"""Whether the features earn their place: both methods order for the latest periods, at the buyer's own costs."""

import math
from dataclasses import dataclass

import numpy as np

from sourcing.core.arrays import Floats
from sourcing.history.features import Design
from sourcing.history.kaplan_meier import kaplan_meier
from sourcing.history.regression import by_ridge
from sourcing.history.sales import Sales

FEWEST_PERIODS = 20

# One period in so many is set aside.
_SET_ASIDE = 4
# A ratio nearer to 0 or 1 would stake the trial on its one most extreme period.
_RATIOS = (0.01, 0.99)


@dataclass(frozen=True)
class Trial:
    """Each method's mean cost of too much and too little, and the standard error of their difference."""

    plain: float
    regression: float
    error: float

    @property
    def rejects_features(self) -> bool:
        return self.regression - self.plain > self.error


def trial(sales: Sales, design: Design, critical_ratio: float) -> Trial:
    ratio, split = float(np.clip(critical_ratio, *_RATIOS)), len(design) - len(design) // _SET_ASIDE

    def costs(orders: Floats) -> Floats:
        shortage = design.units[split:] - np.maximum(orders, 0)
        return np.maximum(ratio * shortage, (ratio - 1) * shortage)

    earlier = sales.before(int(design.numbers[split]))
    plain = costs(kaplan_meier(earlier.units, earlier.sold_out).quantile(ratio))
    predictions = by_ridge(design.rows[:split], design.units[:split], design.rows[split:])
    regression = costs(predictions.quantiles(design.sold_out[:split], ratio))
    error = (regression - plain).std(ddof=1) / math.sqrt(len(plain))
    return Trial(float(plain.mean()), float(regression.mean()), float(error))
