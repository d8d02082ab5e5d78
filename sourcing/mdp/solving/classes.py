"""The closed classes of a Markov chain."""

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from sourcing.core.arrays import Floats, Integers


class ClosedClasses:
    """`of` numbers each state's class from 0, with -1 for a transient state."""

    def __init__(self, moves: sparse.csr_array) -> None:
        components, component = connected_components(moves, connection="strong")
        source = np.repeat(component, np.diff(moves.indptr))
        closed = np.ones(components, dtype=bool)
        closed[source[source != component[moves.indices]]] = False
        self.count = int(closed.sum())
        self.of: Integers = np.where(closed, np.cumsum(closed) - 1, -1)[component]
        self.recurrent = self.of >= 0
        self._members = np.flatnonzero(self.recurrent)

    def sums(self, by_state: Floats) -> Floats:
        """One sum for each class."""
        return np.bincount(self.of[self._members], by_state[self._members]).astype(float, copy=False)

    def peaks(self, by_state: Floats) -> Integers:
        """The state of each class in which `by_state` is largest."""
        classes, values = self.of[self._members], by_state[self._members]
        if self.count == 1:
            return self._members[[values.argmax()]]
        order = np.lexsort((-values, classes))
        return self._members[order[np.unique(classes[order], return_index=True)[1]]]
