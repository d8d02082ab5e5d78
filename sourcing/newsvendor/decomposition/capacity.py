"""A supplier's capacity as a change of variable.

min(Q, Y) makes profit non-concave in the order Q. But if Y is independent of the rest, profit is concave in
the expected output E[min(Q, Y)], so tangents are taken in that. If Y is linked to something else, a tangent
may fall below the profit. How far is known at every value of Y, and the tangent is raised by that much.
"""

import numpy as np

from sourcing.core.arrays import Floats


class Output:
    """E[min(Q, Y)], which is linear between the `knots`: zero and the values of Y."""

    def __init__(self, capacity: Floats, weights: Floats) -> None:
        self.knots, position = np.unique(np.append(capacity, 0), return_inverse=True)
        self._position, self._weights = position[:-1], weights
        self.reach = self._beyond(weights)
        self.means = np.append(0, np.cumsum(self.reach * np.diff(self.knots)))

    def at(self, order: float) -> float:
        return float(np.interp(order, self.knots, self.means))

    def order_for(self, output: float) -> float:
        return float(np.interp(output, self.means, self.knots))

    def step(self, order: float) -> int:
        """The interval between knots that holds the order; at the very top, the last one."""
        return min(int(np.searchsorted(self.knots, order, side="right")), len(self.reach)) - 1

    def slope(self, order: float, values: Floats) -> float:
        """The mean of a unit's `values`, by node, over the nodes that could make more than the order."""
        step = self.step(order)
        return float((self._weights * (self._position > step)) @ values / self.reach[step])

    def errors(self, order: float, values: Floats, slope: float) -> Floats:
        """At each knot: how far the tangent in expected output lies below the one that is always valid."""
        gap = np.append(0, np.cumsum(self._beyond(self._weights * (values - slope)) * np.diff(self.knots)))
        return gap - np.interp(order, self.knots, gap)

    def largest_error(self, errors: Floats, low: float, high: float) -> Floats:
        """The largest error of each tangent, one a row, for orders between `low` and `high`."""
        inside = errors[:, (self.knots > low) & (self.knots < high)]
        return np.column_stack([inside, self._between(errors, low), self._between(errors, high)]).max(axis=1)

    def _between(self, errors: Floats, order: float) -> Floats:
        step = self.step(order)
        share = min((order - self.knots[step]) / (self.knots[step + 1] - self.knots[step]), 1)
        return errors[:, step] * (1 - share) + errors[:, step + 1] * share

    def _beyond(self, masses: Floats) -> Floats:
        """For each interval, the sum over the nodes whose capacity covers it."""
        return np.bincount(self._position, masses, len(self.knots))[:0:-1].cumsum()[::-1]
