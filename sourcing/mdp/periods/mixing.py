"""From a mixture of deterministic policies to the one policy that draws its choice anew in each state."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.sparse.csgraph import connected_components

from sourcing.core.arrays import Floats, Integers
from sourcing.mdp.periods.following import Occupation, Visits

# A state with less mass than this is one that a policy has left for good, but for rounding.
_MET = 1e-12


@dataclass(frozen=True)
class MixedVisits(Visits):
    """A state appears once for each choice that is made in it, with that choice's `probability` and mass."""

    probability: Floats


def mixed(policies: Sequence[tuple[float, Occupation]]) -> list[MixedVisits]:
    """For each step. A choice is drawn in proportion to its mass, which keeps the occupation measure.

    A state with no mass takes the choice of the first policy that reaches it, and so leads on to states with some.
    """
    shares, by_policy = [share for share, _ in policies], [each.visits for _, each in policies]
    return [merged(shares, visits) for visits in zip(*by_policy, strict=True)]


def merged(shares: Sequence[float], visits: Sequence[Visits]) -> MixedVisits:
    """Several policies' visits to one step, in the order of the states."""
    states, choices = np.hstack([each.states for each in visits]), np.hstack([each.choices for each in visits])
    mass = np.concatenate([share * np.maximum(each.mass, 0) for share, each in zip(shares, visits, strict=True)])
    (first_of_state, state), (first, pair) = _distinct(states), _distinct(np.vstack([states, choices]))
    own, whole = np.bincount(pair, mass), np.bincount(state, mass)[state[first]]
    probability = np.divide(own, whole, out=1.0 * (first == first_of_state[state[first]]), where=whole > 0)
    made, period, step = probability > 0, visits[0].period, visits[0].step
    return MixedVisits(period, step, states[:, first[made]], choices[:, first[made]], own[made], probability[made])


def needs_lottery(policies: Sequence[tuple[float, Occupation]]) -> bool:
    """Whether, in the long run, some of the policies never meet the others in any state.

    No draw in a state then leads from the one to the other, and the draw must be made once, at the start.
    """
    links = np.eye(len(policies))
    for visits in zip(*(each.visits for _, each in policies), strict=True):
        states = [each.states[:, each.mass > _MET] for each in visits]
        policy = np.repeat(np.arange(len(states)), [each.shape[1] for each in states])
        first, state = _distinct(np.hstack(states))
        links[policy, policy[first[state]]] = 1
    return bool(connected_components(links, directed=False)[0] > 1)


def _distinct(table: Integers) -> tuple[Integers, Integers]:
    """Where each different column first stands, in their order; and each column's number among those."""
    order = np.lexsort(table[::-1])
    is_new, numbers = np.ones(len(order), dtype=bool), np.empty(len(order), dtype=np.intp)
    is_new[1:] = np.diff(table[:, order]).any(axis=0)
    numbers[order] = is_new.cumsum() - 1
    return order[is_new], numbers
