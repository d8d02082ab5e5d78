"""An MDP's actions as plain arrays, whichever way they were written."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Annotated, Literal

import numpy as np
from pydantic import BeforeValidator, Field

from sourcing.core.arrays import Floats, Integers
from sourcing.core.errors import InputError, suggestion
from sourcing.core.keys import LARGEST_NUMBER

_SUM_TOLERANCE = 1e-6
"""Probabilities typed to six decimals miss 1 by no more than this."""


def _as_text(name: object) -> object:
    return str(name) if isinstance(name, int | np.integer) and not isinstance(name, bool) else name


Name = Annotated[str, Field(min_length=1, max_length=200), BeforeValidator(_as_text)]
"""Text. A whole number is read as its text."""


@dataclass(frozen=True, kw_only=True, eq=False)
class ActionTable:
    """One entry a state-action pair in `state`, `action`, `payoff` and `metrics`; one a transition in the rest."""

    state_names: Sequence[str]
    action_names: Sequence[str]
    state: Integers
    action: Integers
    payoff: Floats
    metrics: Mapping[str, Floats]
    pair: Integers
    target: Integers
    weight: Floats
    """Probabilities if `in_steps`, and otherwise rates."""
    in_steps: bool
    sense: Literal["min", "max"]

    def check(self, ends_allowed: bool, start: str | None) -> None:
        for what, values, pairs in self._numbers():
            if (bad := ~(np.abs(values) <= LARGEST_NUMBER)).any():
                raise InputError(f"{self._name(pairs[bad.argmax()])}: its {what} is not a finite number; mend it.")
        if (negative := self.weight < 0).any():
            raise InputError(f"{self._name(self.pair[negative.argmax()])}: a transition is negative; mend it.")
        _, first, counts = np.unique(self.state * len(self.action_names) + self.action, True, return_counts=True)
        if counts.max() > 1:
            raise InputError(f"{self._name(first[counts.argmax()])} is listed twice; rename or remove one.")
        sums = self.sums()
        if self.in_steps and (wrong := np.abs(sums - 1) > _SUM_TOLERANCE * (1 + 1e-9)).any():
            pair = wrong.argmax()
            raise InputError(f"{self._name(pair)}: its probabilities sum to {sums[pair]:.9g}; make them sum to 1.")
        listed = np.bincount(self.state, minlength=len(self.state_names)) > 0
        if not (ends_allowed or listed.all()):
            name, others = self.state_names[int(listed.argmin())], np.asarray(self.state_names)[listed][:1000]
            raise InputError(
                f"`actions`: the state `{name}` has no action, as only an end under `total` may; give it one, "
                f"or {suggestion(name, others)}"
            )
        if start is not None and start not in self.state_names:
            raise InputError(f"`start`: there is no state `{start}`; {suggestion(start, self.state_names[:1000])}")

    def sums(self) -> Floats:
        return np.bincount(self.pair, self.weight, minlength=len(self.state)).astype(float, copy=False)

    def _numbers(self) -> list[tuple[str, Floats, Integers]]:
        pairs = np.arange(len(self.state))
        metrics = [(f"metric `{name}`", values, pairs) for name, values in self.metrics.items()]
        payoff = "reward" if self.sense == "max" else "cost"
        return [(payoff, self.payoff, pairs), ("transition", self.weight, self.pair), *metrics]

    def _name(self, pair: int | np.integer) -> str:
        state, action = self.state_names[self.state[pair]], self.action_names[self.action[pair]]
        return f"`actions`: state `{state}`, action `{action}`"


def numbered(*lists: Sequence[str]) -> dict[str, int]:
    """The names of all the lists, numbered in the order in which they first appear."""
    return {name: number for number, name in enumerate(dict.fromkeys(name for names in lists for name in names))}


def numbers_of(names: Sequence[str], numbers: Mapping[str, int]) -> Integers:
    return np.array([numbers[name] for name in names], dtype=np.int64)
