"""The check on a table with a horizon.

The certificate compares the value at the start with the cost of the measure carried forward. The values and actions of
every other state and period are printed too, so they are worked out again here from the table as it was written.
"""

from dataclasses import replace

import numpy as np
from scipy import sparse

from sourcing.core.arrays import Floats, Integers
from sourcing.frame.result import Check
from sourcing.mdp.solving.solution import CANCELLING
from sourcing.mdp.tabular.case import TabularCase
from sourcing.mdp.tabular.horizon.periods import amount_of
from sourcing.mdp.tabular.horizon.solver import HorizonSolved
from sourcing.mdp.tabular.table import ActionTable


def check_of(case: TabularCase, solved: HorizonSolved) -> Check:
    certificate = replace(solved.solution.certificate(), value_residual=_value_error(case, solved))
    lower, upper = sorted(solved.periods.sign * end + 0.0 for end in (certificate.lower, certificate.upper))
    details = {
        "lower": lower,
        "upper": upper,
        "value_residual": certificate.value_residual,
        "flow_residual": certificate.flow_residual,
        "confirmed_by": "residuals",
    }
    passed = certificate.holds(case.options.tolerance) and solved.solution.optimum.converged
    return Check("bellman_bounds", bool(passed), certificate.gap, details)


def _value_error(case: TabularCase, solved: HorizonSolved) -> float:
    """The most by which a printed value misses the best there is, or what the printed policy makes of it.

    Under constraints the values are those of the priced cost, and the policy is held to the objective alone.
    """
    periods, solution, pairs = solved.periods, solved.solution, _Pairs(solved.periods.table)
    table, process, sign = periods.table, periods.process, periods.sign
    prices, cost = solution.aims.lagrangian(solution.multipliers), sign * pairs.padded(table.payoff)
    charges = [prices.get(amount_of(name), 0.0) * pairs.padded(each) for name, each in table.metrics.items()]
    priced, sizes = sum(charges, cost), sum(map(np.abs, charges), np.abs(cost))
    pair_of = pairs.numbers(process.state_of, process.option)
    best = own = sign * np.array([case.terminal_values.get(name, 0.0) for name in table.state_names])
    gross = np.abs(own)
    errors = [_largest_error(sign * solved.values[-1], best, gross)]
    for period in reversed(range(periods.horizon)):
        worth = np.array([priced, cost, sizes]).T + periods.factor * (pairs.moves @ np.array([best, own, gross]).T)
        offered, best = pair_of[periods.offered[period]], np.full(len(best), np.inf)
        np.minimum.at(best, pairs.state[offered], worth[offered, 0])
        own, gross = (solved.weights(period) @ worth[pair_of, 1:]).T
        for found in [best] if solution.aims.limits else [best, own]:
            errors.append(_largest_error(sign * solved.values[period], found, gross))
    return float(np.max([*errors, abs(own[process.start] - solution.cost) / solution.scale]))


def _largest_error(printed: Floats, found: Floats, gross: Floats) -> float:
    """Each beside its own value, or where the amounts nearly cancel, beside a small share of them."""
    scale = np.maximum(np.maximum(np.abs(printed), np.abs(found)), CANCELLING * gross)
    return float((np.abs(printed - found) / np.maximum(scale, np.finfo(float).tiny)).max())


class _Pairs:
    """The table's rows in their own order, and after them one that stays put for each state that has none."""

    def __init__(self, table: ActionTable) -> None:
        states, actions = len(table.state_names), len(table.action_names)
        idle = np.flatnonzero(np.bincount(table.state, minlength=states) == 0)
        listed = sparse.csr_array((table.weight, (table.pair, table.target)), (len(table.state), states))
        rescaled = sparse.diags_array(1 / listed.sum(axis=1)) @ listed
        self.moves = sparse.vstack([rescaled, sparse.eye_array(states, format="csr")[idle]], format="csr")
        self.state, self._actions = np.append(table.state, idle), actions + 1
        self._keys = self.state * self._actions + np.append(table.action, np.full(len(idle), actions))

    def padded(self, amounts: Floats) -> Floats:
        return np.pad(amounts, (0, len(self.state) - len(amounts)))

    def numbers(self, states: Integers, actions: Integers) -> Integers:
        order = self._keys.argsort()
        return order[self._keys.searchsorted(states.astype(np.int64) * self._actions + actions, sorter=order)]
