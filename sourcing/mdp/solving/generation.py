"""Policies generated as columns (Dantzig-Wolfe).

Every occupation measure is a mixture of those of deterministic policies. The master program finds the best mixture
of the policies known so far; its duals price the metrics; the optimum of the priced cost is the next
policy. This ends at the optimum of the full program, and no rare state is lost in a solver's tolerance.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from typing import Generic

import numpy as np

from sourcing.core.arrays import Floats
from sourcing.core.clock import out_of_time, progress
from sourcing.mdp.limits import Limit
from sourcing.mdp.solving.mixture import Kind, Master, Mixture

_MAX_POLICIES = 400
"""One bound takes about ten policies, and fifty take a few hundred."""
_LEAST_UNIT = 1e-6
"""Of a metric's largest amount. A miss is counted in units of its bound, but a tiny bound must not swamp the rest."""


class ColumnGeneration(ABC, Generic[Kind]):
    """The last policy was found at `multipliers`. `limits` are as `widen` left them, on metrics of size `spans`."""

    _master: Master[Kind]

    def __init__(self, limits: Sequence[Limit], spans: Floats, states: int) -> None:
        self.limits, self.multipliers, self.converged, self._states = limits, np.zeros(len(limits)), True, states
        self.bound_sizes = np.abs(np.nan_to_num([(each.low, each.high) for each in limits], posinf=0, neginf=0)).max(1)
        self.units = np.where(
            self.bound_sizes > 0, np.maximum(self.bound_sizes, _LEAST_UNIT * spans), np.where(spans > 0, spans, 1.0)
        )

    def nearest(self) -> Mixture:
        """The mixture that misses the limits by the least."""
        return self._improve(self._master.nearest, cost_weight=0.0)

    def cheapest(self) -> Mixture:
        """To be asked once `nearest` misses nothing."""
        return self._improve(self._master.cheapest, cost_weight=1.0)

    def widen(self, margins: Floats) -> None:
        pairs = zip(self.limits, margins.tolist(), strict=True)
        self.limits = [Limit(limit.name, limit.low - margin, limit.high + margin) for limit, margin in pairs]
        self._master = Master(self.limits, self.units, self._master.candidates)
        self._master.nearest()

    def used(self, mixture: Mixture) -> list[tuple[float, Kind]]:
        return [
            (share, each) for share, each in zip(mixture.shares, self._master.candidates, strict=False) if share > 0
        ]

    @abstractmethod
    def _best_at(self, cost_weight: float, multipliers: Floats) -> Kind: ...

    @abstractmethod
    def _helps(self, found: Kind, saving: float) -> bool:
        """Whether a policy is new, and its relative `saving` is more than the error of its figures."""

    def _begin_with(self, first: Kind) -> None:
        self._master = Master(self.limits, self.units, [first])

    def _improve(self, best_mixture: Callable[[], Mixture], cost_weight: float) -> Mixture:
        """Add the best policy at the mixture's multipliers, until that no longer helps."""
        while True:
            mixture, known = best_mixture(), self._master.candidates
            if mixture.unbounded or not (cost_weight or mixture.misses.any()):
                return mixture
            if out_of_time() or len(known) >= _MAX_POLICIES:
                self.converged = False
                return mixture
            progress(f"{self._states:,} states, mixing {len(known)} policies")
            found = self._best_at(cost_weight, mixture.multipliers)
            if not self._helps(found, mixture.saving(found, cost_weight)):
                return mixture
            self._master.add(found)
