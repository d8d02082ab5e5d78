"""A jump is joined to the wait for the next event. Where no event follows, there is no wait to join it to."""

from collections.abc import Sequence

import numpy as np

from sourcing.core.arrays import Flags, Integers
from sourcing.core.errors import InputError
from sourcing.mdp.building.events import Amount, Choice, Event
from sourcing.mdp.building.options import OptionArrays
from sourcing.mdp.building.region import Grid
from sourcing.mdp.process import Criterion


def require_events_after_jumps(
    choice: Choice, options: Sequence[OptionArrays], grid: Grid, criterion: Criterion
) -> None:
    """Without events the option has a made-up stay, which must change no figure.

    Under `total` time does not count, so nothing may accrue in it. Otherwise the jump must end the process, in a
    state where the same accrues.
    """
    for option, arrays in zip(choice.options, options, strict=True):
        if arrays.landing is None:
            continue
        states = np.flatnonzero(arrays.offered & arrays.is_quiet & (arrays.landing != np.arange(grid.size)))
        if criterion == "total":
            matters = np.any([_at(amount, states) != 0 for amount in arrays.running.values()], axis=0)
        else:
            offered = np.array([other.offered[arrays.landing[states]] for other in options])
            differs = np.array([_goes_on_otherwise(arrays, states, other) for other in options])
            # An option whose events are only switched off there has chosen to rest, if that is on offer.
            rests = any(isinstance(part, Event) for part in option.parts) & (offered & ~differs).any(axis=0)
            matters = (offered & differs).any(axis=0) & ~rests
        if matters.any():
            raise InputError(
                f"`{option.name}` has no event after its jump at {grid.label(int(states[matters.argmax()]))}; give "
                "the option the events and `Running` amounts of the state that the jump leads to."
            )


def _goes_on_otherwise(jumping: OptionArrays, states: Integers, other: OptionArrays) -> Flags:
    """Whether, where the jump lands, the `other` option moves on or accrues something else."""
    assert jumping.landing is not None
    landing = jumping.landing[states]
    differs = ~_at(other.is_quiet, landing)
    if other.landing is not None:
        differs |= other.landing[landing] != landing
    for name in jumping.running.keys() | other.running.keys():
        differs |= _at(jumping.running.get(name, 0), states) != _at(other.running.get(name, 0), landing)
    return differs


def _at(amount: Amount, states: Integers) -> Amount:
    return amount[states] if np.ndim(amount) else np.full(len(states), amount)
