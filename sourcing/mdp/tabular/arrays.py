"""The usual array layouts of a discrete-time MDP."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any, Literal, Protocol, TypeAlias, get_args

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from sourcing.core.arrays import Floats, Integers
from sourcing.core.errors import InputError, suggestion
from sourcing.mdp.tabular.table import ActionTable

Layout = Literal["action,state,next", "state,action,next", "state,next,action"]


class Sparse(Protocol):
    """A sparse array or matrix of scipy's."""

    @property
    def tocoo(self) -> Any: ...


Array: TypeAlias = ArrayLike | Sparse | Sequence[ArrayLike | Sparse]
"""Dense or sparse; with three axes, also a list of matrices along the first."""

_AXES = ("state", "action", "next")
_LONGEST_NAME = 200
"""As for the names in a case file."""


def table_from_arrays(
    transitions: Array,
    *,
    rewards: Array | None,
    costs: Array | None,
    states: ArrayLike | None,
    actions: ArrayLike | None,
    metrics: Mapping[str, Array],
    layout: Layout,
    state_names: Iterable[object] | None,
    action_names: Iterable[object] | None,
) -> ActionTable:
    """See `TabularMDP.from_arrays`."""
    if (rewards is None) == (costs is None):
        raise InputError("give either `rewards` or `costs`.")
    if layout not in get_args(Layout):
        raise InputError(f"`layout`: there is no layout `{layout}`; {suggestion(str(layout), get_args(Layout))}")
    if states is None and actions is not None:
        raise InputError("`actions` numbers the rows of one row a pair; pass `states` too, or use `action_names`.")
    key, amounts = ("rewards", rewards) if costs is None else ("costs", costs)
    assert amounts is not None
    pairs = _Pairs(transitions, layout, states, actions)
    payoff = pairs.amounts(key, amounts)
    offered = payoff != (-np.inf if costs is None else np.inf)
    if not offered.any():
        raise InputError("no state offers any action; give some a finite payoff.")
    moves = (pairs.moves if offered.all() else pairs.moves[offered]).tocoo()
    labels = _names("action_names", action_names, int(pairs.action.max()) + 1)
    action_numbers, action = np.unique(pairs.action[offered], return_inverse=True)
    return ActionTable(
        state_names=_names("state_names", state_names, moves.shape[1]) or list(map(str, range(moves.shape[1]))),
        action_names=[labels[number] if labels else str(number) for number in action_numbers],
        state=pairs.state[offered],
        action=action,
        payoff=payoff[offered],
        metrics={name: pairs.amounts(f"metrics.{name}", values)[offered] for name, values in metrics.items()},
        pair=moves.row,
        target=moves.col,
        weight=moves.data,
        in_steps=True,
        sense="max" if costs is None else "min",
    )


def by_state_name(key: str, vector: Array, table: ActionTable) -> dict[str, float]:
    entries, states = _entries(key, vector), len(table.state_names)
    if entries.shape not in ((states,), (states, 1), (1, states)):
        raise InputError(f"`{key}` has the shape {entries.shape}; give it the shape ({states},), for each state.")
    return dict(zip(table.state_names, entries.toarray().ravel().tolist(), strict=True))


class _Pairs:
    """`moves` has a row for each state-action pair, whose numbers are in `state` and `action`."""

    def __init__(self, transitions: Array, layout: Layout, states: ArrayLike | None, actions: ArrayLike | None) -> None:
        self._layout, self._is_listed = layout, states is not None
        entries = _entries("transitions", transitions)
        self._shape = entries.shape
        if len(self._shape) != (2 if self._is_listed else 3) or not min(self._shape):
            raise InputError(
                f"`transitions` has the shape {self._shape}; give it the axes {layout}, or pass `states` too."
            )
        if states is None:
            _require_layout(self._shape, layout)
            self.moves = self._by_pair(entries)
            self.action, self.state = np.divmod(np.arange(self.moves.shape[0]), self.moves.shape[1])
            return
        self.moves = self._by_pair(entries)
        self.state = _numbers("states", states, self._shape[0])
        self.action = _ranks(self.state) if actions is None else _numbers("actions", actions, self._shape[0])
        if self.state.max() >= self._shape[1]:
            raise InputError(f"`states` must be below {self._shape[1]}, the number of columns of `transitions`.")

    def amounts(self, key: str, given: Array) -> Floats:
        """Each pair's amount, from one for each pair, for each state, or for each transition."""
        entries, (pairs, states) = _entries(key, given), self.moves.shape
        by_pair = (pairs,) if self._is_listed else (states, pairs // states)
        if entries.shape == by_pair:
            return entries.toarray().T.ravel()
        if entries.shape == (states,):
            return entries.toarray()[self.state]
        if entries.shape == self._shape:
            return self._expected(self._by_pair(entries))
        raise InputError(
            f"`{key}` has the shape {entries.shape}; give it the shape {by_pair} for each state and action, "
            f"({states},) for each state, or {self._shape} for each transition."
        )

    def _by_pair(self, entries: sparse.coo_array) -> sparse.csr_array:
        if self._is_listed:
            return entries.tocsr()
        order = [self._layout.split(",").index(axis) for axis in _AXES]
        (state, action, target), (states, actions, _) = (
            [each[n] for n in order] for each in (entries.coords, self._shape)
        )
        return sparse.csr_array((entries.data, (action * np.int64(states) + state, target)), (actions * states, states))

    def _expected(self, by_move: sparse.csr_array) -> Floats:
        """The amount on a transition that cannot happen does not count, even if it is infinite."""
        moves, pairs = self.moves.tocoo(), self.moves.shape[0]
        row, target, odds = (each[moves.data != 0] for each in (moves.row, moves.col, moves.data))
        sums = np.bincount(row, odds, pairs)
        with np.errstate(invalid="ignore"):
            expected = np.bincount(row, odds * by_move[row, target], pairs) / sums
        # A pair without transitions is refused later, unless an infinite amount says that it is not offered.
        return np.where(sums > 0, expected, by_move.sum(axis=1))


def _require_layout(shape: tuple[int, ...], layout: Layout) -> None:
    def fits(each: str) -> bool:
        sizes = dict(zip(each.split(","), shape, strict=True))
        return sizes["state"] == sizes["next"]

    if not fits(layout):
        other = next(filter(fits, get_args(Layout)), None)
        remedy = f'it fits layout="{other}", so pass that' if other else "`state` and `next` must be equally long"
        raise InputError(f'`transitions` has the shape {shape}, which does not fit layout="{layout}"; {remedy}.')


def _entries(key: str, array: Any) -> sparse.coo_array:
    """Any form of array as one sparse array."""
    if np.ma.is_masked(array):
        raise InputError(f"`{key}` has masked entries; fill them, with an infinite cost if an action is not offered.")
    try:
        if sparse.issparse(array):
            return sparse.coo_array(array, dtype=float)
        is_list = isinstance(array, list | tuple) or getattr(array, "dtype", None) == np.dtype(object)
        if not (is_list and any(map(sparse.issparse, array))):
            return sparse.coo_array(np.atleast_1d(np.asarray(array, dtype=float)))
        layers = [sparse.csr_array(each, dtype=float) for each in array]
        (shape,) = {layer.shape for layer in layers}
        stacked = sparse.vstack(layers, format="csr").tocoo()
        return sparse.coo_array((stacked.data, (*np.divmod(stacked.row, shape[0]), stacked.col)), (len(layers), *shape))
    except (TypeError, ValueError, IndexError):
        raise InputError(f"`{key}` must be an array of numbers, or a list of matrices of one shape.") from None


def _names(key: str, given: Iterable[object] | None, count: int) -> list[str]:
    if given is None:
        return []
    names = [] if isinstance(given, str) or not np.iterable(given) else list(map(str, given))
    if len(names) != count or len(set(names)) != count or not all(0 < len(name) <= _LONGEST_NAME for name in names):
        raise InputError(f"`{key}` must list {count} different names, each of 1 to {_LONGEST_NAME} characters.")
    return names


def _numbers(key: str, values: ArrayLike, pairs: int) -> Integers:
    numbers = np.asarray(values)
    if numbers.shape != (pairs,) or numbers.dtype.kind not in "iu" or numbers.min() < 0:
        raise InputError(f"`{key}` must hold a whole number from 0 for each of the {pairs} rows of `transitions`.")
    return numbers.astype(np.int64)


def _ranks(state: Integers) -> Integers:
    """Number the pairs of each state from 0, in their order."""
    order = np.argsort(state, kind="stable")
    ranks = np.empty_like(state)
    ranks[order] = np.arange(len(state)) - np.searchsorted(state[order], state[order])
    return ranks
