"""Following a decision rule through a period's plain steps: where it spends its time, and what it adds up to."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass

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
    solution = _solved(periods, cycle, prices, tolerance)
    masses = np.split(solution.mass, np.cumsum([len(rows.owner) for rows in cycle[:-1]]))
    shares = [(rows, mass / mass.sum()) for rows, mass in zip(cycle, masses, strict=True)]
    return _summed(periods, shares, certify(solution).error, cycle)


def values_under(
    periods: Periods, rule: DecisionRule, prices: Prices, tolerance: float, states: Integers, most: float
) -> tuple[Floats, Floats]:
    """The values and the gains of an endless process in these states."""
    cycle = closed_cycle(periods, rule, states, most)
    solution, count = _solved(periods, cycle, prices, tolerance), states.shape[1]
    return solution.values[:count], len(cycle) * solution.gains[:count]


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


def _solved(periods: Periods, cycle: Sequence[StepRows], prices: Prices, tolerance: float) -> Solution:
    with np.errstate(all="ignore"):
        solution = optimise(_as_chain(periods, cycle, prices), (), tolerance)
    return solution if certify(solution).holds(tolerance) else refined(solution, tolerance)


def _as_chain(periods: Periods, cycle: Sequence[StepRows], prices: Prices) -> Process:
    """One Markov chain, in which each step takes a unit of time and an equal part of the period's discount."""
    factor, sizes = max(periods.factor, _LEAST_FACTOR) ** (1 / len(cycle)), [len(rows.owner) for rows in cycle]
    firsts, count = np.roll(np.cumsum([0, *sizes[:-1]]), -1), sum(sizes)
    blocks = [
        sparse.csr_array(
            (factor * rows.moves.data, rows.moves.indices + np.int32(first), rows.moves.indptr), (size, count)
        )
        for rows, first, size in zip(cycle, firsts, sizes, strict=True)
    ]
    longest_axis = np.ptp(cycle[0].states, axis=1).max() + 1
    return Process(
        rates=sparse.vstack(blocks, format="csr"),
        cost=np.concatenate([rows.cost(prices) / factor**step for step, rows in enumerate(cycle)]),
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
