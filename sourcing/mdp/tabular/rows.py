"""The ways to write an MDP's actions in a case: as rows, or as a file of transitions."""

import unicodedata
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Annotated, Self

import numpy as np
from pydantic import Discriminator, Field, InstanceOf, Tag, model_validator
from pydantic.json_schema import SkipJsonSchema

from sourcing.core.arrays import Floats, Integers
from sourcing.core.errors import InputError
from sourcing.core.keys import Keys, NonNegative, Number
from sourcing.mdp.tabular.table import ActionTable, Name, numbered, numbers_of
from sourcing.tables.records import Purpose
from sourcing.tables.source import TableSource
from sourcing.tables.table import Table

_NAME_COLUMNS = ("state", "action", "next")


class Action(Keys):
    """One action that one state offers."""

    state: Name
    """The state's name."""
    name: Name
    """The action's name."""
    reward: Number | None = None
    """Per step, or per unit time with `rates`. A case has rewards or costs, not both."""
    cost: Number | None = None
    """Likewise, to be minimised."""
    next: Mapping[Name, NonNegative] | None = None
    """Discrete time: the probability of each next state."""
    rates: Mapping[Name, NonNegative] | None = None
    """Continuous time: the rate to each next state."""
    metrics: Mapping[Name, Number] = {}
    """Named figures, per step or unit time, that are reported and can be bounded. 0 where absent."""

    @model_validator(mode="after")
    def _has_one_of_each(self) -> Self:
        for first, second in (("reward", "cost"), ("next", "rates")):
            if (getattr(self, first) is None) == (getattr(self, second) is None):
                raise InputError(f"state `{self.state}`, action `{self.name}`: give either `{first}` or `{second}`.")
        return self


class ActionFile(TableSource):
    """One row a transition: `state`, `action`, `next`, `probability` or `rate`, and `reward` or `cost`.

    Each of an action's rows repeats its reward or cost, or, with probabilities, gives that of its own outcome.
    """

    metrics: tuple[Name, ...] = ()
    """Further columns, to be read as metrics."""

    def _needed_columns(self) -> Sequence[str]:
        return (*_NAME_COLUMNS, *self.metrics)

    def _purpose(self, table: Table) -> Purpose:
        figures = filter(table.has, ("probability", "rate", "reward", "cost"))
        return Purpose([*_NAME_COLUMNS, *figures, *self.metrics], _NAME_COLUMNS)

    @cached_property
    def action_table(self) -> ActionTable:
        weight, payoff = self._either("probability", "rate"), self._either("reward", "cost")
        states, actions, targets = map(self._names, _NAME_COLUMNS)
        weights, *amounts = self.table.numbers(weight, payoff, *self.metrics)
        state_numbers, action_numbers = numbered(states, targets), numbered(actions)
        state, action = numbers_of(states, state_numbers), numbers_of(actions, action_numbers)
        _, first_row, pair = np.unique(state * len(action_numbers) + action, True, True)
        target = numbers_of(targets, state_numbers)
        kept, merged = self._transitions(pair * len(state_numbers) + target, weights, amounts)
        probabilities = weights if weight == "probability" else None
        named = zip((payoff, *self.metrics), amounts, strict=True)
        payoffs, *metrics = (self._per_action(name, values, first_row, pair, probabilities) for name, values in named)
        return ActionTable(
            state_names=list(state_numbers),
            action_names=list(action_numbers),
            state=state[first_row],
            action=action[first_row],
            payoff=payoffs,
            metrics=dict(zip(self.metrics, metrics, strict=True)),
            pair=pair[kept],
            target=target[kept],
            weight=merged,
            in_steps=weight == "probability",
            sense="max" if payoff == "reward" else "min",
        )

    def _names(self, column: str) -> list[str]:
        """An accented letter may be saved as one character or as two, and must still be one name."""
        names = [unicodedata.normalize("NFC", name) for name in self.table.texts(column)]
        if "" in names:
            raise InputError(f"{self.table.where(names.index(''))} has no `{column}`; fill it in, or delete the row.")
        return names

    def _either(self, first: str, second: str) -> str:
        if self.table.has(first) == self.table.has(second):
            raise InputError(f"{self.table.file}: needs either a column `{first}` or a column `{second}`; keep one.")
        return first if self.table.has(first) else second

    def _transitions(self, codes: Integers, weights: Floats, amounts: list[Floats]) -> tuple[Integers, Floats]:
        """Each transition's first row and whole weight. Outcomes that differ only in their amounts are one."""
        if (negative := weights < 0).any():
            raise InputError(f"{self.table.where(int(negative.argmax()))}: the transition is negative; mend it.")
        _, first_rows, transition = np.unique(codes, True, True)
        if len(first_rows) < len(codes):
            self._refuse_repeats(np.column_stack([codes, *amounts]))
        first_rows.sort()
        return first_rows, np.bincount(transition, weights)[transition[first_rows]].astype(float)

    def _refuse_repeats(self, transitions: Floats) -> None:
        repeated = np.ones(len(transitions), dtype=bool)
        repeated[np.unique(transitions, return_index=True, axis=0)[1]] = False
        if repeated.any():
            raise InputError(f"{self.table.where(int(repeated.argmax()))} repeats a transition; keep one row for it.")

    def _per_action(
        self, name: str, values: Floats, first_row: Integers, pair: Integers, probabilities: Floats | None
    ) -> Floats:
        """The amount that an action's rows repeat, or the expectation of their own."""
        differs = values != values[first_row][pair]
        if probabilities is not None:
            mass = np.bincount(pair, probabilities)
            expected = np.bincount(pair, probabilities * values) / np.where(mass > 0, mass, 1)
            return np.where(np.bincount(pair, differs) > 0, expected, values[first_row])
        if differs.any():
            raise InputError(
                f"{self.table.where(int(differs.argmax()))}: its `{name}` differs from that of the same "
                "action's first row; with rates, give the action's amount per unit time in each of its rows."
            )
        return values[first_row]


@dataclass(frozen=True, repr=False)
class ArrayActions:
    """Actions that a script gave as arrays."""

    action_table: ActionTable

    def __repr__(self) -> str:
        return f"arrays of {len(self.action_table.state_names):,} states"


def _form(actions: object) -> str:
    if isinstance(actions, ArrayActions):
        return "(arrays)"
    return "(file)" if isinstance(actions, Mapping | ActionFile) else "(rows)"


Actions = Annotated[
    Annotated[tuple[Action, ...], Field(min_length=1), Tag("(rows)")]
    | Annotated[ActionFile, Tag("(file)")]
    | Annotated[SkipJsonSchema[InstanceOf[ArrayActions]], Tag("(arrays)")],
    Discriminator(_form),
]


def table_of(actions: Sequence[Action] | ActionFile | ArrayActions) -> ActionTable:
    if isinstance(actions, ActionFile | ArrayActions):
        return actions.action_table
    for key, other in (("reward", "cost"), ("next", "rates")):
        kinds = [getattr(row, key) is None for row in actions]
        if len(set(kinds)) > 1:
            raise InputError(f"`actions.{kinds.index(not kinds[0])}`: a case uses `{key}` or `{other}`, not both.")
    moves = [row.next or row.rates or {} for row in actions]
    states, targets = [row.state for row in actions], [name for move in moves for name in move]
    state_numbers, action_numbers = numbered(states, targets), numbered([row.name for row in actions])
    metrics = numbered(*(list(row.metrics) for row in actions))
    return ActionTable(
        state_names=list(state_numbers),
        action_names=list(action_numbers),
        state=numbers_of(states, state_numbers),
        action=numbers_of([row.name for row in actions], action_numbers),
        payoff=np.array([row.reward or row.cost or 0.0 for row in actions]),
        metrics={name: np.array([row.metrics.get(name, 0.0) for row in actions]) for name in metrics},
        pair=np.repeat(np.arange(len(actions)), [len(move) for move in moves]),
        target=numbers_of(targets, state_numbers),
        weight=np.array([weight for move in moves for weight in move.values()], dtype=float),
        in_steps=actions[0].next is not None,
        sense="min" if actions[0].reward is None else "max",
    )
