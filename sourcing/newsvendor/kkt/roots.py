"""Finding the plan at which every condition holds.

Each condition falls as its own quantity rises, so a sweep of one-dimensional root searches always makes
progress, through kinks and flat stretches alike. Newton's method and SLSQP supply the speed.
"""

from dataclasses import dataclass

import numpy as np
from scipy.optimize import brentq, minimize

from sourcing.core.arrays import Floats, Integers
from sourcing.core.clock import out_of_time, progress
from sourcing.newsvendor.kkt.conditions import Assessment, Conditions

# A condition within this share of a price counts as zero or less, so flat optima end at their low side.
_TIE_BREAK = 1e-9
# A root is accepted if the condition changes sign within this share of a typical quantity.
_BRACKET = 1e-7
# Two or three rounds are usual; after these the residual tells the check.
_MOST_ROUNDS = 25
# In typical quantities: where the search along a source with no limit ends.
_WIDEST = 1e9


@dataclass(frozen=True)
class Root:
    """`residual` is the largest violation of a condition, as a share of a typical price."""

    quantities: Floats
    residual: float


class RootFinder:
    """Works in typical quantities and prices, between zero and `limits`."""

    def __init__(self, conditions: Conditions, typical: Floats, limits: Floats) -> None:
        contract = conditions.contract
        self._conditions, self._typical, self._limits = conditions, typical, limits
        self._high = np.where(np.isfinite(limits), limits / typical, _WIDEST)
        rates = np.append(contract.lines.mean_rate, np.ones(len(contract.backups)))
        self._price = contract.unit_price.max() * np.where(rates > 0, rates, 1)

    def solve(self, start: Floats | None) -> Root:
        size = len(self._high)
        point = np.minimum(np.full(size, 0.5 / max(size, 1)) if start is None else start / self._typical, self._high)
        is_root = not any(self._violation(point, source) for source in range(size))
        for round_ in range(0 if is_root else _MOST_ROUNDS):
            progress(f"solving the first-order conditions, round {round_ + 1}")
            if size > 1 and round_ % 3 == (0 if start is None else 1):
                point = self._climbed(point)
            point = self._newton(point)
            if not self._sweep(point) or out_of_time():
                break
        residual = max((self._violation(point, source) for source in range(size)), default=0.0)
        at_limit = (point == self._high) & np.isfinite(self._limits)
        return Root(np.where(at_limit, self._limits, point * self._typical), residual)

    def _assess(self, point: Floats) -> Assessment:
        return self._conditions.assess(point * self._typical)

    def _condition(self, point: Floats) -> Floats:
        return self._assess(point).conditions / self._price - _TIE_BREAK

    def _along(self, point: Floats, source: int, quantity: float) -> float:
        moved = point.copy()
        moved[source] = np.clip(quantity, 0, self._high[source])
        return float(self._condition(moved)[source])

    def _violation(self, point: Floats, source: int) -> float:
        """Zero if the condition changes sign right at the point, or points out of the range there."""
        here, step = point[source], _BRACKET * max(point[source], 1)
        if self._condition(point)[source] > 0:
            return max(self._along(point, source, here + step), 0) if here < self._high[source] else 0.0
        return max(-self._along(point, source, here - step), 0) if here > 0 else 0.0

    def _sweep(self, point: Floats) -> bool:
        """Put each quantity in turn at its own root. Returns whether any had to move."""
        moved = False
        for source in range(len(point)):
            if self._violation(point, source) > 0:
                point[source], moved = self._own_root(point, source), True
        return moved

    def _own_root(self, point: Floats, source: int) -> float:
        rising = self._condition(point)[source] > 0
        near, step, end = point[source], 1e-3, self._high[source] if rising else 0.0
        while near != end:
            far = min(near + step, end) if rising else max(near - step, end)
            if (self._along(point, source, far) > 0) != rising:
                return brentq(lambda quantity: self._along(point, source, quantity), near, far, xtol=1e-11, maxiter=500)
            near, step = far, step * 8
        return end

    def _newton(self, point: Floats) -> Floats:
        """Newton steps on the quantities inside their ranges, for as long as they help."""
        free = np.flatnonzero((point > 0) & (point < self._high))
        steps = np.where(point + 1e-5 < self._high, 1e-5, -np.minimum(point, 1e-5))
        for _ in range(6):
            residual = self._condition(point)[free]
            if np.abs(residual).max(initial=0) < 1e-11:
                break
            shifted = [self._condition(point + steps * (np.arange(len(point)) == source))[free] for source in free]
            jacobian = (np.column_stack(shifted) - residual[:, None]) / steps[free]
            trial = point.copy()
            trial[free] -= np.linalg.lstsq(jacobian, residual, rcond=1e-6)[0]
            if (
                (trial[free] <= 1e-5).any()
                or (trial[free] + 1e-5 >= self._high[free]).any()
                or not self._improves(trial, point, free)
            ):
                break
            point = trial
        return point

    def _improves(self, trial: Floats, point: Floats, free: Integers) -> bool:
        closer = np.abs(self._condition(trial)[free]).max() < 0.9 * np.abs(self._condition(point)[free]).max()
        loss = self._assess(point).figures.profit - self._assess(trial).figures.profit
        return bool(closer and loss < 1e-6 * self._conditions.contract.unit_money)

    def _climbed(self, point: Floats) -> Floats:
        money = self._conditions.contract.unit_money / 10

        def loss(trial: Floats) -> tuple[float, Floats]:
            found = self._assess(np.clip(trial, 0, self._high))
            return -found.figures.profit / money, -found.slopes * self._typical / money

        bounds = [(0, high if high < _WIDEST else None) for high in self._high]
        found = minimize(loss, point, jac=True, bounds=bounds, method="SLSQP", options={"ftol": 1e-11, "maxiter": 60})
        trial = np.clip(np.nan_to_num(found.x), 0, self._high)
        trial = np.where(trial < 1e-9, 0, np.where(trial > self._high * (1 - 1e-9), self._high, trial))
        return trial if loss(trial)[0] <= loss(point)[0] else point
