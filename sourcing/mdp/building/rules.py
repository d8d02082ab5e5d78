"""Reading a policy that is given as a function of the state."""

from collections.abc import Mapping, Sequence

import numpy as np

from sourcing.core.arrays import Integers
from sourcing.core.errors import InputError, suggestion
from sourcing.mdp.building.events import Amount, Choice, Rule, State
from sourcing.mdp.building.levels import for_formulas
from sourcing.mdp.building.region import Grid


def chosen_options(rule: Rule, grid: Grid, choices: Sequence[Choice]) -> dict[str, Integers]:
    """For each choice that the rule settles, the position of its option in each state."""
    by_name = {choice.name: choice for choice in choices if choice.name}
    chosen = {}
    for name, taken in _ask(rule, grid).items():
        if name not in by_name:
            raise InputError(f"the policy settles `{name}`, which is no choice; {suggestion(name, by_name)}")
        chosen[name] = _positions(by_name[name], np.broadcast_to(taken, grid.size), grid)
    return chosen


def _ask(rule: Rule, grid: Grid) -> Mapping[str, Amount]:
    try:
        return _as_table(rule(for_formulas(grid.state)))
    except (ValueError, TypeError) as error:
        if isinstance(error, InputError):
            raise
    # Plain `if` statements cannot take arrays, so put the states to such a rule one at a time.
    rows = zip(*(values.tolist() for values in grid.state.values()), strict=True)
    answers = [_as_table(rule(State(dict(zip(grid.state, row, strict=True)), grid.state.bounds))) for row in rows]
    if any(answer.keys() != answers[0].keys() for answer in answers):
        raise InputError("the policy must settle the same choices in every state.")
    return {name: np.array([answer[name] for answer in answers]) for name in answers[0]}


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
