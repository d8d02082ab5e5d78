"""Fitting a proposal to where a loss comes from, by the cross-entropy method.

The best proposal for estimating a mean loss is proportional to probability times loss. A few components are
fitted to that by expectation-maximisation, since a shortage often has several unrelated causes.
"""

from collections.abc import Sequence

import numpy as np

from sourcing.core.arrays import Floats, Integers
from sourcing.laws.numerics import totals
from sourcing.newsvendor.scenarios.proposal import Factor, Proposal

_ROUNDS = 6
# The heaviest points are cut down to this one's mass, so that no single lucky point decides the fit.
_LEADING_POINTS = 12
# Lighter points than this share of the heaviest change nothing, and only take time.
_NEGLIGIBLE = 1e-4
# A component narrower than this would leave much of its loss to the others, at large weights.
_LEAST_SD = 0.8
# A shock or factor is moved only on this many standard errors of evidence: noise in each would multiply.
_SIGNIFICANT = 2.5


def fitted(
    factors: Sequence[Factor], picks: Sequence[Integers], shocks: Floats, mass: Floats, components: int
) -> Proposal:
    """A proposal for points that carry this `mass`, their probability times their loss."""
    mass = np.minimum(mass, np.sort(mass[mass > 0])[-_LEADING_POINTS:][0])
    kept = mass > _NEGLIGIBLE * mass.max()
    picks, shocks, mass = [pick[kept] for pick in picks], shocks[:, kept], mass[kept] / mass[kept].sum()
    membership = _clusters(factors, picks, shocks, mass, components)
    for _ in range(_ROUNDS if len(membership) > 1 else 1):
        owned = [own for own in membership * mass if own.sum() > _NEGLIGIBLE]
        proposal = Proposal.mixed([_component(factors, picks, shocks, own) for own in owned], np.sum(owned, axis=1))
        ratios = proposal.log_ratios(picks, shocks)
        membership = np.exp(ratios - ratios.max(axis=0))
        membership /= membership.sum(axis=0)
    return proposal


def _clusters(factors: Sequence[Factor], picks: Sequence[Integers], shocks: Floats, mass: Floats, most: int) -> Floats:
    """A first split: each new centre is the point with the most mass far from the earlier ones."""
    surprise = [
        np.sqrt(-2 * np.log(f.masses.clip(max=1)))[f.bins[pick]] for f, pick in zip(factors, picks, strict=True)
    ]
    points = np.vstack([shocks, *surprise]).T
    distances = [((points - points[mass.argmax()]) ** 2).sum(axis=1)]
    while len(distances) < min(most, len(mass) // _LEADING_POINTS):
        distances.append(((points - points[(mass * np.min(distances, axis=0)).argmax()]) ** 2).sum(axis=1))
    return np.eye(len(distances))[:, np.argmin(distances, axis=0)]


def _component(factors: Sequence[Factor], picks: Sequence[Integers], shocks: Floats, mass: Floats) -> Proposal:
    mass = mass / mass.sum()
    effective = 1 / (mass @ mass)
    means = shocks @ mass
    variances = (shocks - means[:, None]) ** 2 @ mass
    means[np.abs(means) < _SIGNIFICANT / np.sqrt(effective)] = 0
    variances[np.abs(variances - 1) < _SIGNIFICANT * np.sqrt(2 / effective)] = 1
    masses = [_bin_masses(factor, pick, mass, effective)[None] for factor, pick in zip(factors, picks, strict=True)]
    return Proposal(factors, np.ones(1), means[None], np.maximum(np.sqrt(variances), _LEAST_SD)[None], masses)


def _bin_masses(factor: Factor, pick: Integers, mass: Floats, effective: float) -> Floats:
    """The bins' shares of the mass, smoothed towards the true law; or that law, unless a G-test rejects it."""
    bins = len(factor.masses)
    seen = totals(factor.bins[pick], mass, bins)
    statistic = 2 * effective * seen[seen > 0] @ np.log(seen[seen > 0] / factor.masses[seen > 0])
    if statistic < bins - 1 + _SIGNIFICANT * np.sqrt(2 * bins):
        return factor.masses
    return (effective * seen + bins * factor.masses) / (effective + bins)
