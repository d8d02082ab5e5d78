"""Simulating a decision rule: a period's own steps, on many runs at once, which draw where exact paths branch."""

import math
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy.special import stdtrit

from sourcing.core.arrays import Flags, Floats, Integers
from sourcing.core.clock import end_if_withdrawn, out_of_time, progress, unless_overdue
from sourcing.core.errors import TimeLimitError
from sourcing.mdp.periods.following import Visits, weight_of
from sourcing.mdp.periods.interface import DecisionRule, Periods, Prices
from sourcing.mdp.periods.paths import Lotteries, Paths
from sourcing.mdp.solving.simulation import CONFIDENCE, NEGLIGIBLE_DISCOUNT, Simulation

FEWEST_RUNS = 512
"""With fewer, a period takes hardly less time."""
# Runs times variables of the state. A larger batch no longer fits the processor's cache.
_BATCH_CELLS = 2**17
# A process that has not settled by then may never.
_LONGEST_RUN = 2**17
# Two parts of the runs differ if they are so many standard errors, and this share of their mean, apart.
_DRIFT_ERRORS, _DRIFT_SHARE = 4.5, 1e-4
# The periods in which the runs' states are noted, as a sample of an endless process's occupation.
_NOTED_PERIODS = 32

Seed = Sequence[int]


class SampledPaths(Paths):
    """Each path is one run. `amounts` are its sums so far, with a row for each of the period's `weights`.

    A draw inverts one random number for each run, so that rules which are run from one seed meet the same luck.
    """

    def __init__(self, start: Integers, runs: int, seed: Seed) -> None:
        super().__init__(np.repeat(start[:, None].astype(np.int64), runs, axis=1), np.zeros((0, runs), dtype=np.int64))
        self._generator, self.weights = np.random.default_rng(seed), np.zeros((0, 1))

    def choose(self, choices: Integers) -> None:
        self._choices = choices

    def choice(self, number: int) -> Integers:
        return self._choices[number]

    def draw(self, lotteries: Lotteries, which: Integers | int = 0) -> Integers:
        return lotteries.quantiles(which, self._generator.random((self._origins,)))

    def record(self, name: str, amounts: Floats | Integers | Flags) -> None:
        if name in self.amounts:
            self.amounts[name] += self.weights * amounts
        else:
            self.amounts[name] = self.weights * amounts


@dataclass(frozen=True)
class Estimate:
    """`totals` are the means of the amounts, in runs of `length` periods. It may be less `precise` than was asked."""

    simulation: Simulation
    totals: Mapping[str, float]
    length: int
    is_precise: bool


@dataclass(frozen=True)
class Experiment:
    """The cost of a mixture of `rules`, each with its share: a `constant` plus the amounts at their `prices`.

    Runs last for the horizon, or else for `length` periods at first. `rare_cost` is what one very bad period costs.
    """

    periods: Periods
    rules: Sequence[tuple[float, DecisionRule]]
    prices: Prices
    constant: float
    length: int
    rare_cost: float

    def rough_cost(self, events: int, seed: Seed) -> float:
        """From about so many periods in all, with no interval."""
        weights = self._weights()[:, :1]
        runs = min(max(events // len(weights), FEWEST_RUNS), self._most_runs)
        return self.constant + float(self._cost(self._batch(weights, runs, seed)).mean())

    def estimate(self, seed: Seed, precision: float, most_events: float) -> Estimate:
        """Add runs until the interval is within `precision` of the mean. Lengthen them while they show a drift."""
        found = self._estimate(seed, precision, most_events)
        longer = replace(self, length=2 * found.length)
        left = most_events - found.simulation.events
        if found.simulation.complete or longer.length > min(_LONGEST_RUN, left / FEWEST_RUNS) or out_of_time():
            return found
        try:
            return longer.estimate([*seed, 0], precision, left)
        except TimeLimitError:
            return found

    def visits(self, seed: Seed) -> list[Visits]:
        """A sample of the first rule's occupation measure."""
        weights, met = self._weights()[:, :1], defaultdict[tuple[int, str], list[Integers]](list)
        shares, horizon = weights[:, 0] / weight_of(self.periods), self.periods.horizon
        # An endless process is noted at equal steps of its weight.
        times = np.diff(np.round(_NOTED_PERIODS * shares.cumsum()), prepend=0).astype(int)
        paths = SampledPaths(self.periods.start, FEWEST_RUNS, seed)
        for period, step, choices in self._run(paths, self.rules[0][1], weights):
            if count := 1 if horizon else times[period]:
                met[period if horizon else 0, step] += [np.vstack([paths.state, choices])] * count
        visits, variables = [], len(self.periods.start)
        for (period, step), tables in met.items():
            table, counts = np.unique(np.hstack(tables), axis=1, return_counts=True)
            mass = counts / counts.sum() * (shares[period] if horizon else 1)
            visits.append(Visits(period, step, table[:variables], table[variables:], mass))
        return visits

    def _estimate(self, seed: Seed, precision: float, most_events: float) -> Estimate:
        weights, runs = self._weights(), FEWEST_RUNS
        cost, totals, drifts = _Moments(), _Moments(), _Moments()
        while True:
            amounts = self._batch(weights, runs, [*seed, 1, cost.count])
            table = np.array(list(amounts.values()))
            cost.add(self._cost(amounts)[:1])
            totals.add(table[:, 0])
            drifts.add(table[:, 0] - table[:, -1])
            mean, events = self.constant + float(cost.mean[0]), cost.count * len(weights)
            margin = self._margin(cost, weights, mean)
            noise = _DRIFT_ERRORS * drifts.error + _DRIFT_SHARE * np.abs(totals.mean)
            is_steady = bool((np.abs(drifts.mean) <= noise).all()) and not self._is_cut_short
            is_precise = margin <= precision * abs(mean) or not margin
            progress(f"simulating, {events:,} periods, {mean:.6g} ± {margin:.2g}")
            if is_precise or not is_steady or events >= most_events or out_of_time():
                simulation = Simulation(mean, mean - margin, mean + margin, CONFIDENCE, cost.count, events, is_steady)
                means = dict(zip(amounts, totals.mean.tolist(), strict=True))
                return Estimate(simulation, means, len(weights), is_precise)
            wanted = cost.count * ((margin / (precision * abs(mean))) ** 2 - 1) if mean else math.inf
            # A batch is never much longer than those before it together, so that the clock is looked at in time.
            runs = int(max(min(wanted, 2 * cost.count, self._most_runs), FEWEST_RUNS))

    def _margin(self, cost: "_Moments", weights: Floats, mean: float) -> float:
        """Student's, with room for a bad period too rare to have been met, and for a drift too slight to see."""
        unseen = -math.log(1 - CONFIDENCE) * self.rare_cost * weights[:, 0].max() / cost.count
        drift = abs(mean) * (_DRIFT_SHARE if weights.shape[1] > 1 else 10 * NEGLIGIBLE_DISCOUNT)
        return float(stdtrit(cost.count - 1, (1 + CONFIDENCE) / 2) * cost.error[0] + unseen + drift)

    def _weights(self) -> Floats:
        """Of each period of a run. Its second half stands for all the periods that it does not reach.

        If those count, a second column has its second quarter stand for them, which must give the same figures.
        """
        factor, horizon = self.periods.factor, self.periods.horizon
        length = horizon + 1 if horizon else int(min(self.length, _LONGEST_RUN, self._counted))
        own = (factor ** np.arange(length, dtype=float))[:, None]
        if horizon or length == self._counted:
            return own
        windows = np.zeros((length, 2))
        for column, (first, last) in enumerate([(length // 2, length), (length // 4, length // 2)]):
            # A window that tapers is all but blind to where it cuts a cycle.
            taper = np.sin(np.linspace(0, np.pi, last - first + 2)[1:-1])
            windows[first:last, column] = taper / taper.sum()
        return windows if factor == 1 else own + windows * factor**length / (1 - factor)

    @property
    def _counted(self) -> float:
        """The periods before money counts for nothing."""
        if (factor := self.periods.factor) in (0, 1):
            return math.inf if factor else 1
        return math.ceil(math.log(NEGLIGIBLE_DISCOUNT, factor))

    @property
    def _is_cut_short(self) -> bool:
        return self.periods.horizon is None and min(self.length, self._counted) > _LONGEST_RUN

    @property
    def _most_runs(self) -> int:
        return max(_BATCH_CELLS // len(self.periods.start), FEWEST_RUNS)

    def _cost(self, amounts: Mapping[str, Floats]) -> Floats:
        return np.sum([self.prices.get(name, 0.0) * each for name, each in amounts.items()], axis=0)

    def _batch(self, weights: Floats, runs: int, seed: Seed) -> dict[str, Floats]:
        """The amounts, by column of the weights and by run."""
        amounts: dict[str, Floats] = {}
        for share, rule in self.rules:
            paths = SampledPaths(self.periods.start, runs, seed)
            for _ in self._run(paths, rule, weights):
                end_if_withdrawn()
            amounts = {name: amounts.get(name, 0.0) + share * each for name, each in paths.amounts.items()}
        return amounts

    def _run(self, paths: SampledPaths, rule: DecisionRule, weights: Floats) -> Iterator[tuple[int, str, Integers]]:
        """It halts before each move, with the period, the step's name and the choices."""
        endless = None if self.periods.horizon else self.periods.steps(0)
        for period in unless_overdue(range(len(weights))):
            paths.weights = weights[period, :, None]
            for step in endless or self.periods.steps(period):
                choices = rule(0 if endless else period, step.name, paths.state) if step.options else paths.state[:0]
                yield period, step.name, choices
                paths.choose(choices)
                step.move(paths)


class _Moments:
    """Of several figures, each of which has a row in every batch of runs."""

    def __init__(self) -> None:
        self.count, self._sums, self._squares = 0, np.zeros(1), np.zeros(1)

    def add(self, batch: Floats) -> None:
        self.count += batch.shape[1]
        self._sums, self._squares = self._sums + batch.sum(axis=1), self._squares + np.square(batch).sum(axis=1)

    @property
    def mean(self) -> Floats:
        return self._sums / self.count

    @property
    def error(self) -> Floats:
        """The standard error of the mean."""
        return np.sqrt(np.maximum(self._squares / self.count - self.mean**2, 0) / (self.count - 1))
