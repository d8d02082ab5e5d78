"""Policy evaluation and Howard's multichain policy iteration in long decimals, for what floats cannot settle.

Where a chain takes 1e20 steps to mix, neighbouring values agree in all the digits of a float, and yet their
differences decide the policy.
"""

from decimal import Decimal
from itertools import pairwise

import numpy as np
from scipy import sparse

from sourcing.core.arrays import Flags, Integers
from sourcing.mdp.process import Process
from sourcing.mdp.solving.arithmetic import (
    ZERO,
    Decimals,
    Precise,
    as_floats,
    carrying,
    decimals,
    like,
    resolution,
    times,
)
from sourcing.mdp.solving.classes import ClosedClasses
from sourcing.mdp.solving.elimination import Elimination, OverBudgetError, Rates
from sourcing.mdp.solving.proper import require_proper
from sourcing.mdp.solving.solution import Solution

_LEAST_DIGITS = 76
"""Four machine words: room for costs 1e15 apart on a chain that takes 1e30 steps to mix."""
_MOST_DIGITS = 700
"""Twice the exponent of the largest float. Slower chains have values that cannot be reported."""
_FEW_OPERATIONS = 50_000
"""An elimination this short takes under a tenth of a second even at the most digits."""
_RAREST_REFERENCE = Decimal("1e-6")
"""Beside the likeliest state of its class. A rarer one would use up digits."""
_TIE = Decimal("4e-15")
"""Options this close, beside their own terms, differ only by the rounding of the case's numbers."""


class PreciseSolver:
    """Raises `OverBudgetError` once its eliminations have taken `budget` operations in all."""

    def __init__(self, process: Process, budget: float) -> None:
        self._process, self._budget, self._digits = process, budget, _LEAST_DIGITS
        self._cost = decimals(process.cost)
        rates, targets = decimals(process.rates.data).tolist(), process.rates.indices.tolist()
        self._moves = [list(zip(targets[a:b], rates[a:b], strict=True)) for a, b in pairwise(process.rates.indptr)]
        self._likely = np.zeros(process.states)
        self._is_first = True

    def optimum(self, policy: Integers) -> Solution:
        """The optimum, from `policy` on."""
        seen = set()
        while True:
            seen.add(policy.tobytes())
            require_proper(self._process, policy)
            solution = self.evaluate(self._process.weights(policy))
            policy = self._improved(solution)
            if policy.tobytes() in seen:
                return solution

    def first_among_ties(self, solution: Solution) -> Integers:
        """The policy that takes each slot's first option that is as good as the solution's."""
        assert solution.dual is not None
        with carrying(self._digits):
            keeping_gain, totals, _ = self._options(solution.dual, solution.policy)
            sizes = abs(self._cost) + abs(totals - self._cost)
            excess = totals - totals[solution.policy][self._process.slot_of]
            return self._process.first(keeping_gain & (excess <= _TIE * sizes))

    def evaluate(self, weights: sparse.csr_array) -> Solution:
        """The first evaluation also shows whether more digits can be afforded."""
        budget = self._budget
        with carrying(self._digits):
            found = self._evaluate(weights)
        if self._is_first:
            self._is_first = False
            if budget - self._budget <= _FEW_OPERATIONS and (digits := _ample_digits(self._process)) > self._digits:
                self._digits = digits
                return self.evaluate(weights)
        return Solution(
            process=self._process,
            weights=weights,
            mass=as_floats(found.mass),
            values=as_floats(found.values),
            gains=as_floats(found.gains),
            passage=as_floats(found.passage),
            converged=True,
            iterative=False,
            primal=found,
            dual=found,
        )

    def _evaluate(self, weights: sparse.csr_array) -> Precise:
        process, moves, cost = self._process, self._chain(weights), times(weights, self._cost)
        if process.criterion == "average":
            return self._long_run(moves, cost, ClosedClasses(weights @ process.rates))
        ends = np.flatnonzero(process.ends).tolist() if process.criterion == "total" else []
        stopped = self._eliminated(moves, ends)
        visits = stopped.solve_transposed(self._entries({process.start: Decimal(1)}))
        mass = visits * Decimal.from_float(process.discount or 1.0)
        return Precise(self._digits, stopped.solve(cost), self._entries({}), mass, stopped.solve(self._entries({}) + 1))

    def _long_run(self, moves: list[Rates], cost: Decimals, classes: ClosedClasses) -> Precise:
        references, stopped, stationary = self._stationary(moves, classes)
        start, positions = self._process.start, {state: place for place, state in enumerate(references)}
        arriving = [[(positions[to], rate) for to, rate in rates.items() if to in positions] for rates in moves]

        def long_run_mean(by_state: Decimals) -> Decimals:
            means = _class_sums(classes, stationary * by_state)
            if classes.count == 1:
                return self._entries({}) + means[0]
            ahead = [sum((rate * means[place] for place, rate in each), ZERO) for each in arriving]
            return np.where(classes.recurrent, means[classes.of], stopped.solve(np.array(ahead, dtype=object)))

        gains = long_run_mean(cost)
        values = stopped.solve(cost - gains)
        bias = values - long_run_mean(values)
        reached = np.array([Decimal(state == start) for state in references], dtype=object)
        for time, each in zip(stopped.solve_transposed(self._entries({start: Decimal(1)})), arriving, strict=True):
            for place, rate in each:
                reached[place] += time * rate
        passage = stopped.solve(self._entries({}) + 1)
        return Precise(self._digits, bias - bias[start], gains, stationary * reached[classes.of], passage)

    def _stationary(self, moves: list[Rates], classes: ClosedClasses) -> tuple[list[int], Elimination, Decimals]:
        """A reference state of each class, the chain stopped at those, and each class's stationary distribution."""
        while True:
            references = classes.peaks(self._likely).tolist()
            stopped = self._eliminated(moves, references)
            leaving = {target: rate for state in references for target, rate in moves[state].items()}
            between_visits = stopped.solve_transposed(self._entries(leaving))
            between_visits[references] = Decimal(1)
            stationary = between_visits / _class_sums(classes, between_visits)[classes.of]
            self._likely = as_floats(stationary)
            if between_visits.max() * _RAREST_REFERENCE < 1:
                return references, stopped, stationary

    def _improved(self, solution: Solution) -> Integers:
        """First for a lower gain. Only once no slot can lower it do the options that keep it compete on values."""
        assert solution.dual is not None
        process, policy = self._process, solution.policy
        with carrying(self._digits):
            keeping_gain, totals, noise = self._options(solution.dual, policy)
            offered = np.where(keeping_gain, totals, like(totals, np.inf))
            best = process.first(offered == process.least(offered)[process.slot_of])
            losing = ~keeping_gain[policy]
            changed = losing if losing.any() else totals[best] + noise[best] < totals[policy] - noise[policy]
        return np.where(changed, best, policy).astype(policy.dtype)

    def _options(self, dual: Precise, policy: Integers) -> tuple[Flags, Decimals, Decimals]:
        """For each column: whether it leads to its slot's least gain, its cost plus drift, and that sum's noise."""
        process = self._process
        unit = resolution(self._digits) * abs(self._cost[policy]).max()
        gain_noise = unit * decimals(process.outflow)
        gain_drift = self._drift(dual.gains)
        keeping_gain = gain_drift - gain_noise <= process.least(gain_drift + gain_noise)[process.slot_of]
        return keeping_gain, self._cost + self._drift(dual.values), unit + gain_noise * dual.passage.max()

    def _drift(self, by_state: Decimals) -> Decimals:
        levels, columns = by_state.tolist(), zip(self._process.state_of.tolist(), self._moves, strict=True)
        drifts = [sum((rate * (levels[to] - levels[state]) for to, rate in moves), ZERO) for state, moves in columns]
        return np.array(drifts, dtype=object)

    def _chain(self, weights: sparse.csr_array) -> list[Rates]:
        chain: list[Rates] = [{} for _ in range(self._process.states)]
        taken = weights.tocoo()
        for state, column, odds in zip(taken.row.tolist(), taken.col.tolist(), decimals(taken.data), strict=True):
            for target, rate in self._moves[column]:
                chain[state][target] = chain[state].get(target, ZERO) + odds * rate
        return chain

    def _eliminated(self, moves: list[Rates], stops: list[int]) -> Elimination:
        # Besides the elimination, a round passes over every option's moves several times.
        self._budget -= round_operations(self._process)
        if self._budget < 0:
            raise OverBudgetError
        stopped = Elimination(moves, Decimal.from_float(self._process.discount), set(stops), self._budget)
        self._budget -= stopped.operations
        return stopped

    def _entries(self, by_state: Rates) -> Decimals:
        entries = np.full(self._process.states, ZERO, dtype=object)
        entries[list(by_state)] = list(by_state.values())
        return entries


def round_operations(process: Process) -> int:
    """What a round of policy iteration takes besides its elimination, in that elimination's operations."""
    return 3 * (process.rates.nnz + len(process.cost)) + 30 * process.states


def _class_sums(classes: ClosedClasses, by_state: Decimals) -> Decimals:
    sums = np.full(classes.count, ZERO, dtype=object)
    np.add.at(sums, classes.of[classes.recurrent], by_state[classes.recurrent])
    return sums


def _ample_digits(process: Process) -> int:
    """No path is rarer than the product of every state's rarest move, and no passage longer than its inverse."""
    rarest = np.full(process.states, process.fastest)
    np.minimum.at(rarest, np.repeat(process.state_of, np.diff(process.rates.indptr)), process.rates.data)
    rarity = (np.log10(process.fastest + process.discount) - np.log10(rarest)).sum()
    costs = np.log10(np.abs(process.cost[process.cost != 0]))
    return int(min(40 + 2 * rarity + (np.ptp(costs) if len(costs) else 0), _MOST_DIGITS))
