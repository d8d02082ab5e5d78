"""Whether a solution treats each jump as instant.

A jump is joined to the wait for its option's next event. A *bare* one has none, and the process makes up a stay: for
ever under discounting, and otherwise for a unit of time. That is harmless if, for instance, the jump ends the process.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components, dijkstra

from sourcing.core.arrays import Flags, Floats, Integers
from sourcing.core.errors import InputError
from sourcing.mdp.building.builder import offered_options
from sourcing.mdp.building.events import Amount, Dynamics, Jump, Option
from sourcing.mdp.building.options import OptionArrays
from sourcing.mdp.process import RESERVED_METRICS, Process
from sourcing.mdp.solving.certificate import PROMISED
from sourcing.mdp.solving.proper import reachable
from sourcing.mdp.solving.solution import Solution, Solved

_ROUNDING = 1e-9
_REMEDY = "give the option the events and `Running` amounts of the state that the jump leads to."


def with_instant_jumps(solved: Solved, dynamics: Dynamics, tolerance: float) -> Solved:
    """Refused if a made-up stay could change the objective, and with a warning if it could change other figures."""
    solution, grid, process = solved.on_rows, solved.grid, solved.on_rows.process
    assert grid is not None
    if len(process.choices) > 1 or not solution.converged:
        return solved
    [(choice, options)] = offered_options(grid, dynamics, None, process.discount)
    is_bare = [_is_bare(*each, process) for each in zip(choice.options, options, strict=True)]
    bare = np.flatnonzero(np.array(is_bare)[process.option, process.state_of])
    if not len(bare):
        return solved
    landing = [options[process.option[column]].landing[process.state_of[column]] for column in bare]
    jumps = _BareJumps(solution, bare, np.array(landing), [option.jump or Jump({}) for option in choice.options])
    for is_harmful, figure in jumps.harms(max(tolerance, PROMISED)):
        for column in bare[is_harmful][:1]:
            name, state = process.option_names[process.option[column]], grid.label(process.state_of[column])
            if figure is None:
                raise InputError(f"`{name}` has no event after its jump at {state}; {_REMEDY}")
            return solved.with_notes(
                [f"`{name}` has no event after its jump at {state}, so {figure} may be off; {_REMEDY}"]
            )
    return solved


def _is_bare(option: Option, arrays: OptionArrays, process: Process) -> Flags:
    """In each state. A free jump on the spot is a rest, and one with no `change` at all may pay to end the process."""
    if (jump := option.jump) is None:
        return np.zeros(process.states, dtype=bool)
    # Under `total` that payment would be lost.
    is_paid = np.not_equal(jump.cost, jump.reward) & (bool(jump.change) or process.criterion == "total")
    return arrays.jumps_alone & (is_paid | (arrays.landing != np.arange(process.states)))


@dataclass(frozen=True)
class _BareJumps:
    """Their `columns`, and the state in which each lands. `by_option` has the jump of every option."""

    solution: Solution
    columns: Integers
    landing: Integers
    by_option: list[Jump]

    def harms(self, tolerance: float) -> Iterator[tuple[Flags, str | None]]:
        """The jumps whose stay may change a figure, and its name. The objective comes first, as None."""
        solution, process, excess = self.solution, self.solution.process, self._excess(tolerance)
        is_used = solution.occupation[self.columns] > 0
        if process.criterion == "total":
            # The last state has no occupation, but a jump that it cannot avoid is paid for.
            is_forced = np.diff(process.slot_starts) == 1
            is_used |= (is_forced & reachable(process, solution.probabilities > 0))[self._states]
        yield (excess > 0) & self._can_count, None
        # Under `average` the stays would count as time, and a cycle of them would stop the clock.
        yield is_used & ((excess < 0) | (process.criterion == "average")), None
        for limit in solution.limits:
            yield is_used & self._changes(limit.name), None
        for name in process.metrics.keys() - set(RESERVED_METRICS):
            yield is_used & self._changes(name), "the metrics"
        yield (excess > 0) | ((excess < 0) & (solution.probabilities[self.columns] > 0)), "`values`"

    def _excess(self, tolerance: float) -> Floats:
        """v(before) - cost - v(after), which is at most 0 for an instant jump, and 0 where one is taken.

        It counts as 0 if it is slight, or if the jump leads to another gain.
        """
        solution = self.solution
        cost = self._one_off([each.cost for each in self.by_option])
        cost -= self._one_off([each.reward for each in self.by_option])
        for limit, price in zip(solution.limits, solution.multipliers, strict=True):
            cost += price * self._one_off([each.metrics.get(limit.name, 0) for each in self.by_option])
        with np.errstate(invalid="ignore"):
            before, after = solution.values[self._states], solution.values[self.landing]
            fall, rounding = before - after, _ROUNDING * (np.abs(before) + np.abs(after))
            # A jump may be taken once for every event.
            by_event = solution.scale / max(solution.process.horizon * solution.process.fastest, 1)
            is_clear = np.abs(fall - cost) > tolerance * (np.abs(cost) + np.abs(fall) + by_event) + rounding
        has_same_gain = np.isclose(solution.gains[self._states], solution.gains[self.landing], tolerance, 0)
        return np.where(is_clear & has_same_gain, fall - cost, 0)

    def _changes(self, metric: str) -> Flags:
        """Whether the metric accrues in the stay; or in one that lasts for ever, otherwise than it would have."""
        process, amounts = self.solution.process, self.solution.process.metrics[metric]
        one_off = self._one_off([each.metrics.get(metric, 0) for each in self.by_option])
        paid = one_off * (process.discount or 1)
        accrues = ~np.isclose(amounts[self.columns], paid, atol=0)
        if process.criterion != "discounted":
            return accrues | (process.criterion == "average")
        sources = np.unique(process.state_of[amounts != 0])
        ends = process.least(amounts)[self.landing], -process.least(-amounts)[self.landing]
        is_alike = np.isclose(amounts[self.columns], paid + np.array(ends), atol=0).all(axis=0)
        goes_on_alike = is_alike & (self._graph.sum(axis=1)[self.landing] == 0)
        return (accrues | _reached(self._graph.T, sources)[self.landing]) & ~goes_on_alike

    @cached_property
    def _can_count(self) -> Flags:
        """Whether any policy could get there from the start; and under `average`, again and again."""
        process = self.solution.process
        is_reached = _reached(self._graph, np.array([process.start]))[self._states]
        if process.criterion != "average":
            return is_reached
        _, labels = connected_components(self._graph, connection="strong")
        return is_reached & (labels[self._states] == labels[self.landing])

    @cached_property
    def _graph(self) -> sparse.csr_array:
        """The moves of all policies."""
        process = self.solution.process
        jumps = sparse.csr_array((np.ones(len(self.landing)), (self._states, self.landing)), (process.states,) * 2)
        return process.by_state(np.ones(len(process.cost))) @ process.rates + jumps

    @property
    def _states(self) -> Integers:
        return self.solution.process.state_of[self.columns]

    def _one_off(self, by_option: list[Amount]) -> Floats:
        process = self.solution.process
        table = np.array([np.broadcast_to(each, process.states) for each in by_option], dtype=float)
        return table[process.option[self.columns], self._states]


def _reached(graph: sparse.sparray, sources: Integers) -> Flags:
    if not len(sources):
        return np.zeros(graph.shape[0], dtype=bool)
    return np.isfinite(dijkstra(graph, indices=sources, unweighted=True, min_only=True))
