"""One option of a choice, worked out in every state at once."""

from collections.abc import Mapping

import numpy as np

from sourcing.core.arrays import Flags, Integers
from sourcing.core.errors import InputError, suggestion
from sourcing.mdp.building.events import Amount, Event, Jump, Option, Running
from sourcing.mdp.building.region import End, Grid
from sourcing.mdp.process import ARRIVALS, DROPPED, SHED


class OptionArrays:
    """Where the option is offered, and its cost rate, metrics and moves. Amounts stay single numbers if they can.

    The events of a `forced` option are dropped at the end of a range, instead of withdrawing it.
    """

    columns: Integers
    landing: Integers
    """Where its jump leads."""
    jumps_alone: Amount = False
    """Where no event follows its jump."""

    def __init__(self, option: Option, grid: Grid, discount: float, forced: bool) -> None:
        self.offered: Flags = np.full(grid.size, _checked("when", option.when, grid), dtype=bool)
        self.cost: Amount = 0.0
        self.metrics: dict[str, Amount] = {}
        self.moves: list[tuple[Amount, Integers]] = []
        self.blocked: list[tuple[End, Integers]] = []
        jump, pace = option.jump.change if option.jump else {}, discount
        for part in option.parts:
            if isinstance(part, Running):
                self._accrue(part, 1.0, grid)
            else:
                pace = pace + self._add_event(part, grid, jump, forced)
        if option.jump:
            self._add_jump(option.jump, grid, pace, discount)

    def count(self, metrics: Mapping[str, Amount], rate: Amount) -> None:
        for name, amount in metrics.items():
            self.metrics[name] = self.metrics.get(name, 0.0) + rate * amount

    def _add_event(self, event: Event, grid: Grid, jump: Mapping[str, Amount], forced: bool) -> Amount:
        """Returns its rate."""
        rate = _checked("rate", event.rate, grid)
        if event.when is not True:
            rate = np.where(_checked("when", event.when, grid), rate, 0.0)
        if not np.all(np.isfinite(rate) & (rate >= 0) | ~self.offered):
            raise InputError(f"an event on {list(event.change)} has a negative or infinite rate; mend its formula.")
        change = _combined(grid, jump, event.change)
        targets = grid.after(change)
        leaves = (targets < 0) & (rate > 0)
        at_fixed_end = self._note_blocked(grid, change, leaves)
        self.moves.append((rate, targets))
        if event.arrival or (forced and leaves.any()):
            self.count({ARRIVALS: 1.0, DROPPED: leaves, SHED: leaves & ~at_fixed_end}, rate)
            self._accrue(event, rate * ~leaves, grid)
            if jump or event.if_dropped:
                self.moves.append((rate * leaves, grid.after(_combined(grid, jump, event.if_dropped))))
        else:
            self._accrue(event, rate, grid)
            self.offered &= ~leaves
        return rate

    def _add_jump(self, jump: Jump, grid: Grid, pace: Amount, discount: float) -> None:
        """A one-off amount on entering a state is worth `pace` times that for as long as the stay lasts."""
        change = _combined(grid, jump.change)
        self.landing = targets = grid.after(change)
        self.jumps_alone = pace == discount
        # Where nothing happens after the jump, the jump itself must carry the process on.
        last_move = 1.0 * ((pace == 0) & (targets != np.arange(grid.size)))
        self.moves.append((last_move, targets))
        self._accrue(jump, pace + last_move, grid)
        self._note_blocked(grid, change, targets < 0)
        self.offered &= targets >= 0

    def _note_blocked(self, grid: Grid, change: Mapping[str, Amount], leaves: Flags) -> Flags:
        """Record where open ends stop the change, and return where fixed ones do."""
        at_fixed_end, open_ends = np.zeros(grid.size, dtype=bool), grid.region.open_ends
        if not open_ends:
            return leaves
        for end, passed in grid.ends_passed(change).items():
            if end in open_ends:
                self.blocked.append((end, np.flatnonzero(passed & leaves & self.offered)))
            else:
                at_fixed_end |= passed
        return at_fixed_end

    def _accrue(self, part: Running | Event | Jump, rate: Amount, grid: Grid) -> None:
        self.cost = self.cost + rate * (1.0 * _checked("cost", part.cost, grid) - _checked("reward", part.reward, grid))
        metrics = {name: _checked(name, amount, grid) for name, amount in part.metrics.items()}
        for name, amount in metrics.items():
            if not np.all(np.isfinite(amount)):
                raise InputError(f"the metric `{name}` is not a finite number in some state; mend its formula.")
        self.count(metrics, rate)


def _checked(name: str, amount: Amount, grid: Grid) -> Amount:
    if isinstance(amount, float | int):
        return amount
    values = np.asarray(amount)
    if values.dtype.kind not in "biuf" or values.shape not in ((), (grid.size,)):
        raise InputError(f"`{name}` in the dynamics must be a number, or an array computed from the state.")
    return values


def _combined(grid: Grid, *changes: Mapping[str, Amount]) -> dict[str, Amount]:
    combined: dict[str, Amount] = {}
    for change in changes:
        for name, step in change.items():
            if name not in grid.state:
                raise InputError(f"an event changes `{name}`, no state variable; {suggestion(name, grid.state)}")
            whole = np.asarray(_checked(name, step, grid)).astype(np.int64, copy=False)
            if whole is not step and not np.all(whole == step):
                raise InputError(f"an event changes `{name}` by a fraction; states are whole numbers.")
            combined[name] = combined.get(name, 0) + whole
    return combined
