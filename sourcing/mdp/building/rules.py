"""Reading a policy that is given as a function of the state."""

from collections.abc import Mapping, Sequence

import numpy as np

from sourcing.core.arrays import Integers
from sourcing.core.errors import InputError, suggestion
from sourcing.mdp.building.events import Amount, Choice, Rule, State
from sourcing.mdp.building.levels import for_formulas
from sourcing.mdp.building.region import Grid

# A rule's answer on arrays is compared with its answers in so many single states. The first ranges have fewer.
_COMPARED_STATES = 1000
_AMBIGUOUS = (
    "The policy gives other options in single states than on arrays of them, and was read on arrays. If it is meant "
    "for one state at a time, write `max(a, b)` for `np.max([a, b])`, and so on."
)


def chosen_options(rule: Rule, grid: Grid, choices: Sequence[Choice]) -> dict[str, Integers]:
    """For each choice that the rule settles, the position of its option in each state."""
    by_name = {choice.name: choice for choice in choices if choice.name}
    chosen = {}
    for name, taken in rule(for_formulas(grid.state)).items():
        if name not in by_name:
            raise InputError(f"the policy settles `{name}`, which is no choice; {suggestion(name, by_name)}")
        chosen[name] = _positions(by_name[name], np.broadcast_to(taken, grid.size), grid)
    return chosen


class UserRule:
    """A policy that may be written for arrays of states, or for one state at a time.

    One of the second kind can run on arrays too, and mean something else: `np.max([a, b])` is then over all states.
    If that gives one answer for them all, it is asked state by state. Otherwise `notes` say that it is in doubt.
    """

    def __init__(self, rule: Rule) -> None:
        self._rule, self._takes_arrays, self.notes = rule, True, list[str]()

    def __call__(self, states: State) -> Mapping[str, Amount]:
        if self._takes_arrays and (answer := self._on_arrays(states)) is not None:
            return answer
        self._takes_arrays = False
        rows = zip(*(levels.tolist() for levels in states.values()), strict=True)
        answers = [_as_table(self._rule(State(dict(zip(states, row, strict=True)), states.bounds))) for row in rows]
        if any(answer.keys() != answers[0].keys() for answer in answers):
            raise InputError("the policy must settle the same choices in every state.")
        return {name: np.array([answer[name] for answer in answers]) for name in answers[0]}

    def _on_arrays(self, states: State) -> Mapping[str, Amount] | None:
        try:
            answer = _as_table(self._rule(states))
        except InputError:
            raise
        except (ValueError, TypeError):
            return None
        for number in _compared(len(next(iter(states.values())))):
            for name in self._settled_otherwise(answer, states, number, int):
                if not np.ndim(answer[name]):
                    return None
                # On Python's own numbers, `~` and `+` of flags mean something else than in numpy.
                if name in self._settled_otherwise(answer, states, number, np.int64):
                    self.notes = [_AMBIGUOUS]
        return answer

    def _settled_otherwise(self, answer: Mapping[str, Amount], states: State, number: int, kind: type) -> list[str]:
        """The choices for which the rule has another answer in this state alone, if it has one."""
        try:
            with np.errstate(all="ignore"):
                alone = self._rule(State({name: kind(each[number]) for name, each in states.items()}, states.bounds))
            taken = {name: np.asarray(each)[number] if np.ndim(each) else each for name, each in answer.items()}
            return [name for name in taken if not np.ndim(alone[name]) and alone[name] != taken[name]]
        except Exception:
            return []


def _compared(count: int) -> list[int]:
    return np.linspace(0, count - 1, min(count, _COMPARED_STATES)).astype(int).tolist()


def _as_table(answer: object) -> Mapping[str, Amount]:
    if not isinstance(answer, Mapping):
        raise InputError('the policy must return a dict from choices to options, such as {"machine": "idle"}.')
    return answer


def _positions(choice: Choice, taken: Amount, grid: Grid) -> Integers:
    names = [option.name for option in choice.options]
    by_position = taken.dtype.kind in "biuf"
    positions = np.full(grid.size, -1)
    for position, option in enumerate(choice.options):
        here = taken == (position if by_position else option.name)
        positions[here] = position
        if (impossible := here & np.logical_not(option.when)).any():
            raise InputError(
                f"the policy takes `{option.name}` at {grid.label(int(impossible.argmax()))}, "
                f"where `{choice.name}` does not offer it; take another option there."
            )
    if positions.min() < 0:
        unknown = str(taken[positions.argmin()])
        raise InputError(f"the choice `{choice.name}` has no option `{unknown}`; {suggestion(unknown, names)}")
    return positions
