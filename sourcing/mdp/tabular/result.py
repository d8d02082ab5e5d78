"""Solving a table, and its result with one entry for each state."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import dijkstra

from sourcing.core.errors import InfeasibleError, InputError, suggestion
from sourcing.frame.metrics import Insights
from sourcing.mdp.answer import by_method, gap_figures, limits_of, require_metrics, result_of
from sourcing.mdp.findings import Findings
from sourcing.mdp.process import Process
from sourcing.mdp.result import MDPResult
from sourcing.mdp.solving.constrained import UnmetLimitsError
from sourcing.mdp.solving.methods import optimise
from sourcing.mdp.solving.solution import Solution, Solved
from sourcing.mdp.tabular.case import TabularMDP
from sourcing.present.document import Block, Paragraph, Table

LISTED_STATES = 1000
_PRINTED_STATES = 25
_CHOICE, _END = "action", "(end)"


@dataclass(frozen=True, kw_only=True, repr=False, eq=False)
class TabularResult(MDPResult):
    def _decision_keys(self) -> dict[str, Any]:
        keys, solved = super()._decision_keys(), self._over_states
        process, names = solved.solution.process, self.states["state"].tolist()
        if process.states > LISTED_STATES:
            return keys
        occupation: dict[str, dict[str, float]] = {}
        for column, share in enumerate(solved.solution.occupation):
            if (action := process.action_name(column)) != _END:
                occupation.setdefault(names[process.state_of[column]], {})[action] = share
        values = {name: None if np.isnan(value) else value for name, value in zip(names, self.values, strict=True)}
        return keys | {"values": values, "occupation": occupation}

    def _policy_blocks(self) -> list[Block]:
        header, rows = self._policy_rows()
        shown = [row for _, row in zip(range(_PRINTED_STATES), rows, strict=False)]
        more = [Paragraph("The other states are in the policy's CSV file (--policy-csv).")]
        return [Table(header, shown), *more * (self.size["states"] > _PRINTED_STATES)]


def solve_table(problem: TabularMDP, policy: Any) -> MDPResult:
    """The optimum, or with a `policy` its value."""
    names, sense = np.array(problem._table.state_names), problem._table.sense
    process = _process(problem)
    require_metrics(problem, process)
    if policy is not None:
        process = _following(process, names.tolist(), policy)
    solved = by_method(problem, Solved(_optimum(problem, process), {"state": names}))
    findings = Findings(policy=_policy_tables(solved))
    if policy is not None:
        findings = replace(findings, status="evaluated", insights=partial(_gap, problem, solved.solution.cost))
    return result_of(problem, sense, solved, findings, TabularResult)


def _optimum(problem: TabularMDP, process: Process) -> Solution:
    try:
        return optimise(process, limits_of(problem), problem.options.tolerance)
    except UnmetLimitsError as error:
        raise InfeasibleError(str(error)) from None


def _gap(problem: TabularMDP, cost: float) -> Insights:
    return gap_figures(cost, lambda: _optimum(problem, _process(problem)), problem._table.sense)


def _process(problem: TabularMDP) -> Process:
    table = problem._table
    states = len(table.state_names)
    # A state that is only a destination gets one action, which does nothing.
    ends = np.setdiff1d(np.arange(states), table.state)
    state = np.concatenate([table.state, ends])
    order = np.argsort(state, kind="stable")

    def by_column(by_pair: Any, at_end: float = 0) -> Any:
        return np.concatenate([by_pair, np.full(len(ends), at_end)])[order]

    rate, discount = table.weight, problem.discount_rate or 0.0
    if table.in_steps:
        factor = 1.0 if problem.discount_factor is None else problem.discount_factor
        rate, discount = factor * rate / table.sums()[table.pair], 1 - factor
    moves = (rate > 0) & (table.target != table.state[table.pair])
    rows, targets = (
        np.argsort(order)[table.pair[moves]].astype(np.int32),
        table.target[moves].astype(np.int32),
    )
    return Process(
        rates=sparse.csr_array((rate[moves], (rows, targets)), shape=(len(state), states)),
        cost=by_column(table.payoff) * (1 if table.sense == "min" else -1),
        slot_starts=np.searchsorted(state[order], np.arange(states + 1)).astype(np.int32),
        choices=[_CHOICE],
        option=by_column(table.action, len(table.action_names)),
        option_names=[*table.action_names, _END],
        metrics={name: by_column(values) for name, values in table.metrics.items()},
        criterion=problem.criterion,
        discount=discount,
        start=0 if problem.start is None else list(table.state_names).index(problem.start),
        width=_width(state[order][rows], targets, states),
    )


def _width(sources: Any, targets: Any, states: int) -> float:
    """The widest layer of a breadth-first search: each layer cuts the states in two."""
    graph = sparse.csr_array((np.ones(len(sources)), (sources.astype(np.int32), targets)), shape=(states, states))
    layers = dijkstra(graph, directed=False, indices=0, unweighted=True)
    reached = np.isfinite(layers)
    return float(max(np.bincount(layers[reached].astype(int)).max(), np.sqrt(states - reached.sum())))


def _following(process: Process, names: list[str], policy: Any) -> Process:
    acting = [
        name for name, column in zip(names, process.slot_starts, strict=False) if process.action_name(column) != _END
    ]
    if callable(policy):
        policy = {name: policy(name) for name in acting}
    elif not isinstance(policy, Mapping):
        if not isinstance(policy, Collection):
            raise InputError("the policy must be a dict or a function from states to actions, or a list of actions.")
        if len(policy) not in (len(acting), len(names)):
            raise InputError(f"the policy lists {len(policy)} actions; give one for each of the {len(acting)} states.")
        policy = dict(zip(acting if len(policy) == len(acting) else names, policy, strict=True))
    numbers = {name: number for number, name in enumerate(names)}
    kept = np.ones(len(process.cost), dtype=bool)
    for state, action in ((str(state), str(action)) for state, action in policy.items()):
        if state not in numbers:
            raise InputError(f"the policy names the state `{state}`, which is not there; {suggestion(state, names)}")
        columns = range(*process.slot_starts[numbers[state] : numbers[state] + 2])
        offered = [process.action_name(column) for column in columns]
        if action not in offered:
            raise InputError(f"the state `{state}` does not offer `{action}`; {suggestion(action, offered)}")
        kept[columns] = [name == action for name in offered]
    return process.keeping(kept)


def _policy_tables(solved: Solved) -> dict[str, Any]:
    solution, names = solved.solution, solved.states["state"]
    if len(names) > LISTED_STATES:
        return {}
    taken = zip(names.tolist(), solution.takes(_CHOICE).tolist(), strict=True)
    odds = {str(names[state]): mix for state, mix in solution.randomised(_CHOICE).items()}
    actions = {state: action for state, action in taken if action != _END}
    return {"actions": actions} | ({"probabilities": odds} if odds else {})
