"""A proposal that visits every kind of bad season, however unlikely, without knowing the plan.

Its components raise a product's demand, cut its supply, or both, by rising degrees. A sample from it shows which
rare outcomes matter, and it stays in every fitted proposal as a guard against those that the fit has missed.
"""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from itertools import chain, compress
from itertools import product as cartesian

import numpy as np

from sourcing.core.arrays import Floats
from sourcing.newsvendor.model.uncertainty import Uncertainty, bad_direction
from sourcing.newsvendor.scenarios.copula import Copula
from sourcing.newsvendor.scenarios.proposal import Factor, Proposal
from sourcing.newsvendor.scenarios.stages import ROWS, Stage

# By degree: how many standard deviations the shocks move together, and how many discrete laws go wrong.
_RADIUS = (0.0, 2.5, 4.0, 5.5)
_FAILURES = (0.0, 1.5, 4.5, np.inf)
# A stressed discrete law keeps a tenth of its true probabilities, and favours its worst bin by this exponent.
_MOST_MOVED, _STEEPNESS = 0.9, 3.0
# Pairs of degrees for demand and supply. Negative ones are seasons of plenty, which cost disposal and salvage.
_EVERY_DEGREE = [pair for pair in cartesian((0, 2), (0, 1, 2, 3)) if any(pair)]
_MAIN_DEGREES = [(2, 0), (0, 2), (2, 1)]
_PLENTY = [(-2, 0), (0, -2)]
_MANY_PRODUCTS = 6
# Below this correlation, two quantities that are stressed together hold each other back.
_OPPOSED = -0.2
# Added to a correlation matrix's diagonal, so that a perfect correlation can be solved for.
_RIDGE = 1e-6

Group = tuple[Sequence[str], Sequence[str]]
"""The keys of some products' demand, and those of their supply."""


def stress_proposal(stage: Stage, uncertainty: Uncertainty, copula: Copula) -> Proposal:
    nominal = Proposal.nominal([Factor(each) for each in stage.factors], stage.dimensions)
    components = [
        _stressed(nominal, stage, uncertainty, copula, list(zip(group, degrees, strict=True)))
        for group, degrees in _kinds(uncertainty)
    ]
    for directions in chain(_against_correlations(uncertainty), _bargains(uncertainty)):
        shift = _RADIUS[2] * _unit_vector(copula.shocks_towards(directions), stage.shock_keys)
        components.append(replace(nominal, means=nominal.means + shift, sds=np.hypot(nominal.sds, shift / 2)))
    return Proposal.mixed(components, np.ones(len(components)))


def _kinds(uncertainty: Uncertainty) -> Iterator[tuple[Group, tuple[int, int]]]:
    each = [uncertainty.random_keys_of(product) for product in range(len(uncertainty.products))]
    everything = ([key for demand, _ in each for key in demand], [key for _, supply in each for key in supply])
    yield from ((everything, degrees) for degrees in _EVERY_DEGREE + _PLENTY)
    if len(each) > 1:
        yield from cartesian(each, _EVERY_DEGREE if len(each) < _MANY_PRODUCTS else _MAIN_DEGREES)
    for demand, supply in each:
        yield from cartesian([(keys, supply) for keys in _sides(uncertainty, demand)], _MAIN_DEGREES)
        yield from cartesian([(demand, keys) for keys in _sides(uncertainty, supply)], _MAIN_DEGREES)


def _sides(uncertainty: Uncertainty, keys: Sequence[str]) -> list[Sequence[str]]:
    """Where one quantity going wrong makes another go right, stressing both moves neither. So each also goes alone."""
    linked = [key for key in keys if key in uncertainty.linked]
    opponents = [set(compress(linked, row)) for row in _agreement(uncertainty, linked) < _OPPOSED if row.any()]
    return list(dict.fromkeys(tuple(key for key in keys if key not in others) for others in opponents))


def _against_correlations(uncertainty: Uncertainty) -> Iterator[dict[str, float]]:
    """Directions in which opposed quantities all go wrong alike: for each product, and for all together.

    Where supply rises with demand, a shortage needs the two to part, which stressing either does not bring about.
    """
    each = [uncertainty.random_keys_of(product) for product in range(len(uncertainty.products))]
    groups = [tuple(key for key in demand + supply if key in uncertainty.linked) for demand, supply in each]
    for keys in dict.fromkeys([*groups, tuple(dict.fromkeys(chain(*groups)))]):
        if (_agreement(uncertainty, keys) < _OPPOSED).any():
            yield _alike(uncertainty, dict.fromkeys(keys, 1))


def _bargains(uncertainty: Uncertainty) -> Iterator[dict[str, float]]:
    """For each product, the direction of a low spot price in a season that is short, which a purchase needs."""
    for own, supply in map(uncertainty.random_keys_of, range(len(uncertainty.products))):
        signs = {key: -1 if key.startswith("spot_price.") else 1 for key in own + supply}
        if -1 in signs.values():
            yield _alike(uncertainty, signs)


def _alike(uncertainty: Uncertainty, signs: Mapping[str, int]) -> dict[str, float]:
    """The direction in which each quantity goes equally far wrong, or right if its sign is negative."""
    linked = [key for key in signs if key in uncertainty.linked]
    weights = np.linalg.solve(
        _agreement(uncertainty, linked) + _RIDGE * np.eye(len(linked)), [signs[key] for key in linked]
    )
    by_key = {**signs, **dict(zip(linked, weights.tolist(), strict=True))}
    return {key: weight * bad_direction(key) for key, weight in by_key.items()}


def _agreement(uncertainty: Uncertainty, linked: Sequence[str]) -> Floats:
    """The correlations of these quantities, signed so that they are positive where two go wrong together."""
    places, directions = list(map(uncertainty.linked.index, linked)), list(map(bad_direction, linked))
    return uncertainty.correlation[np.ix_(places, places)] * np.outer(directions, directions)


def _stressed(
    nominal: Proposal, stage: Stage, uncertainty: Uncertainty, copula: Copula, moves: list[tuple[Sequence[str], int]]
) -> Proposal:
    means, variances, masses = nominal.means.copy(), nominal.sds.copy(), list(nominal.masses)
    for keys, degree in moves:
        directions = {ROWS if key in uncertainty.columns else key: np.sign(degree) * bad_direction(key) for key in keys}
        directions |= {ROWS: np.sign(degree)} if ROWS in directions else {}
        towards = _unit_vector(copula.shocks_towards(directions), stage.shock_keys)
        means += _RADIUS[abs(degree)] * towards
        variances += (_RADIUS[abs(degree)] * towards) ** 2 / 4
        listed = [(index, directions[key]) for index, key in enumerate(stage.factor_keys) if directions.get(key)]
        for index, direction in listed:
            share = min(_FAILURES[abs(degree)] / len(listed), _MOST_MOVED)
            worse = np.exp(direction * np.linspace(0, _STEEPNESS, masses[index].size))
            masses[index] = (1 - share) * masses[index] + share * worse / worse.sum()
    return Proposal(nominal.factors, nominal.shares, means, np.sqrt(variances), masses)


def _unit_vector(directions: Mapping[str, float], keys: Sequence[str]) -> Floats:
    vector = np.array([directions.get(key, 0.0) for key in keys])
    return vector / (np.linalg.norm(vector) or 1)
