"""Where to put the points of one stage: discrete factors in full, and the rest evenly spread."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from sourcing.core.arrays import Floats, Integers

# Up to this many Sobol points are worth placing one by one within their strata.
_FEW_POINTS = 4096
_SOBOL_BITS = 30


@dataclass(frozen=True)
class Design:
    """`picks[k]` holds each point's value of factor k, and `shares[d]` its quantile in dimension d.

    `tail` is the probability that the outermost point stands for.
    """

    picks: Sequence[Integers]
    shares: Floats
    weights: Floats
    tail: float
    exact: bool


def combinations(factors: Sequence[Floats]) -> int:
    return math.prod(len(probabilities) for probabilities in factors)


@dataclass(frozen=True)
class Designer:
    """`centred` points sit in the middle of their strata: more accurate, but no longer unbiased.

    With several `copies`, whatever is sampled gets an axis of that length, and is scrambled anew along it.
    """

    rng: np.random.Generator
    centred: bool
    copies: int = 1

    def design(self, factors: Sequence[Floats], dimensions: int, count: int, most_listed: int) -> Design:
        """About `count` points over independent discrete `factors` and `dimensions` uniform quantiles.

        Up to `most_listed` combinations of the factors keep their exact probabilities, and share the points.
        """
        tail = 1 / (count * min(self.copies, 8))
        if combinations(factors) > most_listed:
            shares = self._sobol(dimensions + len(factors), count)
            picks = [
                np.searchsorted(np.cumsum(probabilities[:-1]), column)
                for probabilities, column in zip(factors, shares[dimensions:], strict=True)
            ]
            return Design(picks, shares[:dimensions], np.full(count, 1 / count), tail, exact=False)
        picks, weights = _listed(factors)
        if not dimensions:
            return Design(picks, np.empty((0, len(weights))), weights, 0, exact=True)
        lengths = _block_lengths(weights, count)
        order = np.argsort(-lengths, kind="stable")
        owner = np.repeat(order, lengths[order])
        picks = [pick[owner] for pick in picks]
        if dimensions == 1 and self.copies == 1:
            shares, widths = self._strata(lengths[order])
            return Design(picks, shares[None], weights[owner] * widths, float(widths[0]), exact=False)
        shares = self._sobol(dimensions, len(owner), in_blocks=len(lengths) > 1)
        return Design(picks, shares, (weights / lengths)[owner], tail, exact=False)

    def _sobol(self, dimensions: int, count: int, *, in_blocks: bool = False) -> Floats:
        from scipy.stats.qmc import Sobol

        sobol, cells = Sobol(dimensions, bits=_SOBOL_BITS, rng=self.rng), 2**_SOBOL_BITS
        # scipy warns about a first draw whose size is no power of two, but not about a second.
        points = np.concatenate([sobol.random(1), sobol.random(count - 1)]).T.copy()
        if self.copies > 1:
            shifts = self.rng.integers(cells, size=(dimensions, self.copies, 1))
            return (((points * cells).astype(np.int64)[:, None] ^ shifts) + 0.5) / cells
        if count > _FEW_POINTS or in_blocks:
            return points + 0.5 / cells
        ranks = points.argsort().argsort()
        return np.array([(rank + self._offsets(count, self.centred)[rank]) / count for rank in ranks])

    def _strata(self, lengths: Integers) -> tuple[Floats, Floats]:
        """For each length n, a point in each of n strata, and the strata's widths.

        Strata narrow towards the tails, where quantiles change fastest.
        """
        total = int(lengths.sum())
        stratum = np.arange(total) - np.repeat(np.cumsum(lengths) - lengths, lengths)
        length = np.repeat(lengths, lengths)
        low, high = (_smoothstep(edge / length) for edge in (stratum, stratum + 1))
        offsets = np.where(self.centred & (length >= 16), 0.5, self._offsets(total, centred=False))
        return np.minimum(low + offsets * (high - low), 1 - 1e-16), high - low

    def _offsets(self, count: int, centred: bool) -> Floats:
        """Where in its stratum each point lies. Neighbours mirror each other, so that their errors cancel."""
        offsets = np.full(count, 0.5) if centred else self.rng.uniform(1e-3, 1 - 1e-3, count)
        offsets[1::2] = 1 - offsets[:-1:2]
        return offsets


def _listed(factors: Sequence[Floats]) -> tuple[list[Integers], Floats]:
    rest = np.arange(combinations(factors))
    picks: list[Integers] = []
    weights = np.ones(len(rest))
    for probabilities in factors:
        rest, pick = np.divmod(rest, len(probabilities))
        picks.append(pick)
        weights *= probabilities[pick]
    return picks, weights


def _block_lengths(weights: Floats, count: int) -> Integers:
    """A block of Sobol points is evenly spread if its length is a power of two that divides its start.

    Rare combinations, such as disruptions, hold the worst outcomes, so they get more than their share.
    """
    if len(weights) == 1:
        return np.array([count])
    shares = np.maximum(weights, np.sqrt(weights) / np.sqrt(weights).sum() / 2)
    return 2 ** np.ceil(np.log2(np.maximum(shares * count, 1))).astype(int)


def _smoothstep(share: Floats) -> Floats:
    """Maps 0 to 1 onto itself, twenty times as slowly at the ends as on average."""
    return share * (0.05 + 0.95 * share * (3 - 2 * share))
