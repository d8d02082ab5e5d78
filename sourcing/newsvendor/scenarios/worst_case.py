"""The outcomes in which a fill rate of 1 is hardest to meet."""

import numpy as np

from sourcing.core.arrays import Flags, Floats
from sourcing.newsvendor.model.scenarios import Scenarios
from sourcing.newsvendor.model.uncertainty import Uncertainty, bad_direction

# A smaller eigenvalue means a perfect correlation, under which the laws' extremes need not come together.
_SINGULAR = 1e-9


def worst_case(uncertainty: Uncertainty, covered: Flags) -> Scenarios | None:
    """Each row of the history, with every other law at its worst, and demand for the `covered` products alone.

    None where the scenarios themselves must serve.
    """
    has_own_capacities = any(key.startswith("capacity.") for key in uncertainty.columns)
    if (
        not covered.any()
        or has_own_capacities
        or np.linalg.eigvalsh(uncertainty.without_signals().correlation).min(initial=1) < _SINGULAR
    ):
        return None
    rows = len(uncertainty.row_weights)

    def worst(kind: str) -> Floats:
        table = np.empty((len(uncertainty.keys(kind)), rows))
        for row, key, law in zip(table, uncertainty.keys(kind), uncertainty.each(kind), strict=True):
            row[:] = uncertainty.columns.get(key, law.top if bad_direction(key) > 0 else law.bottom)
        return table

    rate, demand = (1 - worst("disruption")) * worst("yield_rate"), np.where(covered[:, None], worst("demand"), 0)
    # A spot market serves at any price, so here it may as well be free.
    tables, spot = (rate, worst("capacity"), demand[:, :, None]), np.zeros((*demand.shape, 1))
    return Scenarios(*tables, np.full(rows, 1 / rows), np.ones((1, 1)), exact=True, spot=spot)
