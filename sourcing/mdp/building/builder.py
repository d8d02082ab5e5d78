"""From events and choices on a grid of states to the arrays of a `Process`."""

from collections.abc import Iterator, Mapping, Sequence
from types import UnionType

import numpy as np
from scipy import sparse

from sourcing.core.arrays import Flags, Floats, Integers
from sourcing.core.errors import InputError
from sourcing.mdp.building.events import (
    Amount,
    Choice,
    Dynamics,
    Event,
    Option,
    Part,
    Rule,
    Running,
    State,
)
from sourcing.mdp.building.levels import for_formulas
from sourcing.mdp.building.options import OptionArrays
from sourcing.mdp.building.region import End, Grid, Region
from sourcing.mdp.building.rules import chosen_options
from sourcing.mdp.process import STAND_IN, UNCONTROLLED, Criterion, Process

_SLOWEST = 1e-100
"""Beside the fastest rate. The product of three slower ones would underflow."""


def build(
    grid: Grid, dynamics: Dynamics, rule: Rule | None, criterion: Criterion, discount: float, start: int
) -> Process:
    """The process on `grid`. Each choice that `rule` settles keeps only the option that it takes."""
    offered = offered_options(grid, dynamics, rule, discount)
    choices, options = [choice for choice, _ in offered], [arrays for _, own in offered for arrays in own]
    slot_sizes = [np.sum([arrays.offered for arrays in own], axis=0) for _, own in offered]
    slot_starts = _starts(np.column_stack(slot_sizes).ravel())
    next_column = slot_starts[: -1 : len(choices)].copy()
    cost, numbers = np.empty(slot_starts[-1]), np.empty(slot_starts[-1], dtype=np.int32)
    for position, arrays in enumerate(options):
        arrays.columns = next_column[arrays.offered]
        next_column += arrays.offered
        cost[arrays.columns], numbers[arrays.columns] = _where(arrays.cost, arrays.offered), position
    if not np.isfinite(cost).all():
        raise InputError("a cost or reward of the dynamics is not a finite number in some state; mend its formula.")
    return Process(
        rates=_rates(options, len(cost), grid.size),
        cost=cost,
        slot_starts=slot_starts,
        choices=[choice.name for choice in choices],
        option=numbers,
        option_names=[option.name for choice in choices for option in choice.options],
        metrics=_MetricColumns(options, len(cost)),
        criterion=criterion,
        discount=discount,
        start=start,
        width=grid.width,
        blocked=_blocked(options, grid),
    )


def offered_options(
    grid: Grid, dynamics: Dynamics, rule: Rule | None, discount: float
) -> list[tuple[Choice, list[OptionArrays]]]:
    """Each choice with its options, worked out in every state. What no policy controls is a choice of one option."""
    choices = _choices(dynamics(for_formulas(grid.state)))
    chosen, offered = chosen_options(rule, grid, choices) if rule else {}, []
    for choice in choices:
        own = [OptionArrays(option, grid, discount, forced=choice.name == UNCONTROLLED) for option in choice.options]
        if choice.name in chosen:
            _follow(chosen[choice.name], own)
        else:
            _withhold(choice, own)
        _require_an_option(choice, own, grid)
        offered.append((choice, own))
    return offered


def entries_per_state(dynamics: Dynamics, region: Region) -> int:
    """How many options and events the dynamics list, from a look at one state."""
    corner = State({name: np.array([low]) for name, (low, _) in region.box.items()}, region.box)
    options = [option for choice in _choices(dynamics(corner)) for option in choice.options]
    return sum(1 + sum(isinstance(part, Event) for part in option.parts) for option in options)


class _MetricColumns(Mapping[str, Floats]):
    """Spreads a metric over the columns on request; all of them at once would outweigh the process."""

    def __init__(self, options: Sequence[OptionArrays], columns: int) -> None:
        self._options = [arrays for arrays in options if arrays.metrics]
        self._names = dict.fromkeys(name for arrays in options for name in arrays.metrics)
        self._columns = columns

    def __getitem__(self, name: str) -> Floats:
        if name not in self:
            raise KeyError(name)
        values = np.zeros(self._columns)
        for arrays in self._options:
            if name in arrays.metrics:
                values[arrays.columns] = _where(arrays.metrics[name], arrays.offered)
        return values

    def __contains__(self, name: object) -> bool:
        return name in self._names

    def __iter__(self) -> Iterator[str]:
        return iter(self._names)

    def __len__(self) -> int:
        return len(self._names)


def _choices(parts: Sequence[Part]) -> list[Choice]:
    if not (_is_list_of(parts, Part) and parts):
        raise InputError("`dynamics` must return a list of `Running`, `Event` and `Choice`.")
    loose = [part for part in parts if not isinstance(part, Choice)]
    choices = [part for part in parts if isinstance(part, Choice)]
    for choice in choices:
        if not (_is_list_of(choice.options, Option) and choice.options):
            raise InputError(f"the choice `{choice.name}` needs a list of at least one `Option`.")
        if not all(_is_list_of(option.parts, Running | Event) for option in choice.options):
            raise InputError(f"each option of `{choice.name}` takes a list of `Running` and `Event`.")
    for names in ([choice.name for choice in choices], *([o.name for o in c.options] for c in choices)):
        if len(set(names)) < len(names) or UNCONTROLLED in names:
            raise InputError(f"the choices or options {names} need names that differ and are not empty.")
    if len(parts) > 1 and any(option.jump for choice in choices for option in choice.options):
        raise InputError("a choice with a `jump` must be the whole dynamics; move the rest into its options.")
    return [Choice(UNCONTROLLED, [Option(UNCONTROLLED, loose)]), *choices] if loose else choices


def _is_list_of(parts: object, kinds: type | UnionType) -> bool:
    return isinstance(parts, list | tuple) and all(isinstance(part, kinds) for part in parts)


def _withhold(choice: Choice, options: Sequence[OptionArrays]) -> None:
    """Take the withheld options away, wherever another is left."""
    kept = [
        arrays.offered & np.logical_not(option.withheld) for arrays, option in zip(options, choice.options, strict=True)
    ]
    nothing_left = ~np.logical_or.reduce(kept)
    for arrays, mask in zip(options, kept, strict=True):
        arrays.offered &= mask | nothing_left


def _follow(chosen: Integers, options: Sequence[OptionArrays]) -> None:
    """Keep only the rule's option. Where that would leave the range, the first one on offer stands in."""
    taken = [arrays.offered & (chosen == position) for position, arrays in enumerate(options)]
    unserved = ~np.logical_or.reduce(taken)
    for arrays, mask in zip(options, taken, strict=True):
        if (stands_in := unserved & arrays.offered).any():
            arrays.count({STAND_IN: stands_in}, 1.0)
        arrays.offered = mask | stands_in
        unserved &= ~stands_in


def _require_an_option(choice: Choice, options: Sequence[OptionArrays], grid: Grid) -> None:
    if not (has_one := np.logical_or.reduce([arrays.offered for arrays in options])).all():
        raise InputError(
            f"the choice `{choice.name}` has no option at {grid.label(int(has_one.argmin()))}; "
            "widen `bounds`, or give it an option that does nothing."
        )


def _blocked(options: Sequence[OptionArrays], grid: Grid) -> dict[End, Flags]:
    blocked = {end: np.zeros(grid.size, dtype=bool) for end in grid.region.open_ends}
    for arrays in options:
        for end, states in arrays.blocked:
            blocked[end][states] = True
    return blocked


def _rates(options: Sequence[OptionArrays], columns: int, states: int) -> sparse.csr_array:
    own = np.arange(states, dtype=np.int32)
    counts = np.zeros(columns, dtype=np.int32)
    placed = []
    for arrays in options:
        while arrays.moves:
            rate, targets = arrays.moves.pop()
            live = arrays.offered & (rate > 0) & (targets >= 0) & (targets != own)
            rows = arrays.columns[live[arrays.offered]]
            placed.append((rows, counts[rows], _where(rate, live), targets[live]))
            counts[rows] += 1
    starts = _starts(counts)
    data, indices = np.empty(starts[-1]), np.empty(starts[-1], dtype=np.int32)
    while placed:
        rows, offsets, rate, targets = placed.pop()
        places = starts[rows] + offsets
        data[places], indices[places] = rate, targets
    if len(data) and data.min() < _SLOWEST * max(data.max(), 1):
        raise InputError(f"a rate of {data.min():g} is too small to compute with; raise it, or make it 0.")
    return sparse.csr_array((data, indices, starts), shape=(columns, states))


def _starts(sizes: Integers) -> Integers:
    starts = np.zeros(len(sizes) + 1, dtype=np.int32)
    np.cumsum(sizes, out=starts[1:])
    return starts


def _where(amount: Amount, mask: Flags) -> Amount:
    return amount[mask] if np.ndim(amount) else amount
