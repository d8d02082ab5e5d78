"""Following a decision rule through a period's plain steps: where it spends its time, and what it adds up to."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import accumulate
from operator import matmul
from typing import NamedTuple

import numpy as np
from scipy import sparse

from sourcing.core.arrays import Floats, Integers
from sourcing.mdp.periods.interface import DecisionRule, Periods, Prices
from sourcing.mdp.periods.unrolling import StepRows, closed_cycle, unrolled
from sourcing.mdp.process import UNCONTROLLED, Process
from sourcing.mdp.solving.certificate import certify
from sourcing.mdp.solving.methods import optimise
from sourcing.mdp.solving.refinement import refined
from sourcing.mdp.solving.solution import Solution

# A period's steps share its discount, so it cannot be 0. This much of the future changes no figure.
_LEAST_FACTOR = 1e-12


@dataclass(frozen=True)
class Visits:
    """The states of one step, the choices made in them, and their share of the (discounted) time."""

    period: int
    step: str
    states: Integers
    choices: Integers
    mass: Floats


@dataclass(frozen=True)
class Occupation:
    """`totals` are each amount's discounted sum, or its mean under `average`; `gross` sums their sizes.

    `error` is how far the measure may be from balanced. `cycle` has the steps of an endless process.
    """

    visits: Sequence[Visits]
    totals: Mapping[str, float]
    gross: Mapping[str, float]
    error: float
    cycle: Sequence[StepRows] = ()

    def opening(self, periods: int) -> Iterator[Visits]:
        """The first periods of an endless process, which its long run may never see again."""
        mass = np.eye(1, len(self.cycle[0].owner))[0] if self.cycle else np.zeros(0)
        for rows in [*self.cycle] * periods:
            yield Visits(0, rows.name, rows.states, rows.choices, mass / periods)
            mass = mass @ rows.moves


class _Stage(NamedTuple):
    """One or more steps in a row."""

    moves: sparse.csr_array
    cost: Floats


def weight_of(periods: Periods) -> float:
    """A total is this times the mean for a period."""
    if periods.horizon is not None:
        return float(np.sum(periods.factor ** np.arange(periods.horizon)))
    return 1 / (1 - periods.factor) if periods.factor < 1 else 1.0


def follow(
    periods: Periods, rule: DecisionRule, prices: Prices, tolerance: float, most: float | None = None
) -> Occupation:
    """From the start. The `prices` only say which errors matter. It raises `TooLargeError` past `most` moves."""
    if periods.horizon is not None:
        return _summed(periods, _carried_forward(periods, unrolled(periods, rule, most)), 0.0)
    cycle = closed_cycle(periods, rule, most=most)
    solution = _solved(periods, cycle, _stages(cycle, prices), tolerance)
    mass = solution.mass[: len(cycle[0].owner)]
    masses = accumulate((rows.moves for rows in cycle[:-1]), matmul, initial=mass / mass.sum())
    return _summed(periods, zip(cycle, masses, strict=True), certify(solution).error, cycle)


def values_under(
    periods: Periods, rule: DecisionRule, prices: Prices, tolerance: float, states: Integers, most: float
) -> tuple[Floats, Floats]:
    """The values and the gains of an endless process in these states."""
    cycle = closed_cycle(periods, rule, states, most)
    stages, count = _stages(cycle, prices), states.shape[1]
    solution = _solved(periods, cycle, stages, tolerance)
    return solution.values[:count], len(stages) * solution.gains[:count]


def value_at_start(periods: Periods, rule: DecisionRule, prices: Prices, tolerance: float, most: float) -> float:
    """The cost that `follow` adds up, but worked backwards from the values of later states."""
    if periods.horizon is None:
        values, gains = values_under(periods, rule, prices, tolerance, periods.start[:, None], most)
        return float(values[0] if periods.factor < 1 else gains[0])
    steps = [(periods.factor**rows.period * rows.cost(prices), rows.moves) for rows in unrolled(periods, rule, most)]
    values = np.zeros(steps[-1][1].shape[1])
    for cost, moves in reversed(steps):
        values = cost + moves @ values
    return float(values[0])


def _carried_forward(periods: Periods, steps: Iterable[StepRows]) -> Iterator[tuple[StepRows, Floats]]:
    mass = np.ones(1) / weight_of(periods)
    for rows in steps:
        yield rows, mass * periods.factor**rows.period
        mass = mass @ rows.moves


def _summed(
    periods: Periods, shares: Iterable[tuple[StepRows, Floats]], error: float, cycle: Sequence[StepRows] = ()
) -> Occupation:
    visits, weight = [], weight_of(periods)
    totals, gross = defaultdict[str, float](float), defaultdict[str, float](float)
    for rows, mass in shares:
        visits.append(Visits(rows.period, rows.name, rows.states, rows.choices, mass))
        for name, amounts in rows.amounts.items():
            totals[name] += weight * float(mass @ amounts)
            gross[name] += weight * float(mass @ np.abs(amounts))
    return Occupation(visits, dict(totals), dict(gross), error, cycle)


def _stages(cycle: Sequence[StepRows], prices: Prices) -> list[_Stage]:
    """A step takes in the next where that adds no moves. The states between them then need no equations.

    The first stays apart, as no state of a `Process` may move to itself.
    """
    stages = [_Stage(cycle[-1].moves, cycle[-1].cost(prices))]
    for rows in reversed(cycle[1:-1]):
        moves, cost, later = rows.moves, rows.cost(prices), stages[0]
        if np.diff(later.moves.indptr)[moves.indices].sum() <= rows.size + later.moves.nnz:
            stages[0] = _Stage((moves @ later.moves).sorted_indices(), cost + moves @ later.cost)
        else:
            stages.insert(0, _Stage(moves, cost))
    return [_Stage(cycle[0].moves, cycle[0].cost(prices)), *stages]


def _solved(periods: Periods, cycle: Sequence[StepRows], stages: Sequence[_Stage], tolerance: float) -> Solution:
    with np.errstate(all="ignore"):
        solution = optimise(_as_chain(periods, cycle, stages), (), tolerance)
    return solution if certify(solution).holds(tolerance) else refined(solution, tolerance)


def _as_chain(periods: Periods, cycle: Sequence[StepRows], stages: Sequence[_Stage]) -> Process:
    """One Markov chain, in which each stage takes a unit of time and an equal part of the period's discount."""
    factor, sizes = max(periods.factor, _LEAST_FACTOR) ** (1 / len(stages)), [len(each.cost) for each in stages]
    firsts, count = np.roll(np.cumsum([0, *sizes[:-1]]), -1), sum(sizes)
    blocks = [
        sparse.csr_array((factor * moves.data, moves.indices + np.int32(first), moves.indptr), (size, count))
        for (moves, _), first, size in zip(stages, firsts, sizes, strict=True)
    ]
    longest_axis = np.ptp(cycle[0].states, axis=1).max() + 1
    return Process(
        rates=sparse.vstack(blocks, format="csr"),
        cost=np.concatenate([each.cost / factor**number for number, each in enumerate(stages)]),
        slot_starts=np.arange(count + 1, dtype=np.int32),
        choices=[UNCONTROLLED],
        option=np.zeros(count, dtype=np.int8),
        option_names=[""],
        metrics={},
        criterion="average" if periods.factor == 1 else "discounted",
        discount=1 - factor,
        start=0,
        width=min(
            max(min(sizes) / longest_axis, 1) * max(rows.moves.nnz / len(rows.owner) for rows in cycle), min(sizes)
        ),
        in_steps=True,
    )
