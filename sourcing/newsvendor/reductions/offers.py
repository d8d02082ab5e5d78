"""Take-or-pay, as two offers from one reservation K.

One offers τ·K at the exercise cost less the forfeit f, the other offers the rest at the full cost, and τ·f·K is paid
up front. That is exact, because the cheaper one is always used first.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np

from sourcing.core.arrays import Flags, Floats, Integers
from sourcing.newsvendor.model.contract import Contract


@dataclass(frozen=True)
class Offers:
    """Offer o sells up to `share[o]` of the reservation at `backup[o]`, at `cost[o, i]` where that could pay."""

    backup: Integers
    share: Floats
    cost: Floats
    early: Flags

    @classmethod
    def of(cls, contract: Contract) -> Self:
        backups, products = contract.backups, contract.products
        shares = np.column_stack([backups.min_take, 1 - backups.min_take])
        backup, is_full_price = np.nonzero(shares)
        cost = backups.exercise_cost[backup] - np.where(is_full_price, 0, backups.forfeit[backup])[:, None]
        usable = (cost < products.worth) | np.isfinite(products.allowance)
        return cls(backup, shares[backup, is_full_price], np.where(usable, cost, np.inf), backups.early[backup])

    def amounts(self, reservations: Floats) -> Floats:
        return self.share * reservations[self.backup]

    def by_backup(self, values: Floats) -> Floats:
        """The value of a unit reserved, from that of a unit more in each offer."""
        return np.asarray(np.bincount(self.backup, self.share * values), dtype=float)
