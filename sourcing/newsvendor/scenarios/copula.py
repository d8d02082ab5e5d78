"""Correlated normal scores, all at once or given what a supply node has revealed."""

from collections.abc import Mapping

import numpy as np
from scipy.special import ndtr, ndtri

from sourcing.core.arrays import Floats
from sourcing.laws.numerics import EDGE, Finite
from sourcing.newsvendor.model.uncertainty import Uncertainty


class Copula:
    """Its keys come in the order in which they are known: continuous supply, discrete supply, demand."""

    def __init__(self, uncertainty: Uncertainty) -> None:
        self._laws = laws = uncertainty.laws
        self._keys = sorted(
            uncertainty.linked, key=lambda key: (key.startswith("demand."), isinstance(laws[key], Finite))
        )
        order = [uncertainty.linked.index(key) for key in self._keys]
        # The small ridge lets a perfect correlation through.
        self._factor = np.linalg.cholesky(uncertainty.correlation[np.ix_(order, order)] + 1e-9 * np.eye(len(order)))
        self.links_demand = any(key.startswith("demand.") for key in self._keys)
        supply = [key for key in self._keys if self.links_demand and not key.startswith("demand.")]
        self.hidden = [key for key in supply if isinstance(laws[key], Finite)]
        """The discrete supply quantities, which reveal only the range of their score."""

    def correlated(self, scores: Mapping[str, Floats]) -> dict[str, Floats]:
        """From independent scores of everything, or of supply alone."""
        keys = [key for key in self._keys if key in scores]
        mixed = self._factor[: len(keys), : len(keys)] @ np.array([scores[key] for key in keys]) if keys else []
        return {**scores, **dict(zip(keys, mixed, strict=True))}

    def given_supply(
        self, seen: Mapping[str, Floats], shares: Mapping[str, Floats], scores: Mapping[str, Floats]
    ) -> tuple[dict[str, Floats], Floats]:
        """Demand's scores by node and draw, from independent ones and the supply scores `seen` at each node.

        Each hidden score is drawn again within its range, at the quantile `shares`, and the draw is weighted
        by the range's probability (the GHK simulator). Those weights are returned too.
        """
        shocks: list[Floats] = []
        found, weights = dict(scores), np.ones((1, 1))
        for row, key in zip(self._factor, self._keys if self.links_demand else [], strict=False):
            centre = sum(
                (loading * shock for loading, shock in zip(row, shocks, strict=False) if loading),
                np.zeros((1, 1)),
            )
            own, law = row[len(shocks)], self._laws[key]
            if key in scores:
                shocks.append(scores[key])
                found[key] = centre + own * scores[key]
            elif isinstance(law, Finite):
                cell = law.position(seen[key])[:, None]
                low, high = (ndtr((law.edges[edge] - centre) / own) for edge in (cell, cell + 1))
                shocks.append(np.clip(ndtri(low + (high - low) * shares[key]), -EDGE, EDGE))
                weights = weights * np.maximum(high - low, 1e-30)
            else:
                shocks.append((seen[key][:, None] - centre) / own)
        return found, weights
