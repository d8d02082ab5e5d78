"""The distribution of demand, when a period that sold out shows only that demand was at least its sales."""

from typing import NamedTuple

import numpy as np

from sourcing.core.arrays import Flags, Floats

# A step of the distribution function that is this near the ratio meets it.
_ROUNDING = 1e-9


class Estimate(NamedTuple):
    """Rising `values` with their `probabilities`, of which the last includes the share that is `unplaced`.

    For several sets of weights, `probabilities` has a row for each.
    """

    values: Floats
    probabilities: Floats
    unplaced: Floats

    def quantile(self, share: float) -> Floats:
        """The least value with this much probability at or below it."""
        return self.values[(self.probabilities.cumsum(axis=-1) < share - _ROUNDING).sum(axis=-1)]


def kaplan_meier(values: Floats, sold_out: Flags, weights: Floats | None = None, tie: float = 0) -> Estimate:
    """Values no more than `tie` apart are one and the same.

    A period that sold out at x may have had a demand of just x, so it is not at risk there. Survival analysis reads
    it as "more than x", which would order too much.

    >>> kaplan_meier(np.array([4.0, 6, 6, 8]), np.array([False, False, True, False])).probabilities
    array([0.25 , 0.375, 0.375])
    """
    order = values.argsort(kind="stable")
    weights = np.ones(len(values)) if weights is None else weights[..., order]
    starts = np.flatnonzero(np.diff(values[order], prepend=-np.inf) > tie)
    distinct, total = values[order[starts]], np.add.reduceat(weights, starts, axis=-1)
    if not sold_out.any():
        return Estimate(distinct, total / total.sum(axis=-1, keepdims=True), np.zeros(total.shape[:-1]))
    seen = np.add.reduceat(weights * ~sold_out[order], starts, axis=-1)
    at_risk = seen.copy()
    at_risk[..., :-1] += total[..., :0:-1].cumsum(axis=-1)[..., ::-1]
    probabilities = np.divide(seen, at_risk, out=np.zeros(seen.shape), where=seen > 0)
    beyond = (1 - probabilities).cumprod(axis=-1)
    probabilities[..., 1:] *= beyond[..., :-1]
    probabilities[..., -1] += beyond[..., -1]
    return Estimate(distinct, probabilities, beyond[..., -1])
