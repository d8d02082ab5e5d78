"""The printed program solved on a short list of scenarios, for its variables and duals in each."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np
import pyomo.environ as pyo
import sympy
from pyomo.core.expr.numvalue import NumericValue
from sympy import Expr

from sourcing.core.arrays import Floats, Integers
from sourcing.core.highs.models import PyomoSolver
from sourcing.newsvendor.model.contract import Plan
from sourcing.newsvendor.model.scenarios import Scenarios
from sourcing.newsvendor.showing.derivation.algebra import symbol
from sourcing.newsvendor.showing.derivation.program import PROFIT, THRESHOLD, ScenarioProgram
from sourcing.newsvendor.showing.derivation.symbols import Stage

_FUNCTIONS = {
    "Made": min,
    "Exceeds": lambda first, second: float(first > second),
    "UnitPrice": lambda prices, order: prices.prices[prices.tier(order)],
    "IncrementalCost": lambda prices, units, _: prices.of_order(units),
}


@dataclass(frozen=True)
class ListedSolution:
    """Each symbol has a value in each scenario. A dual is per unit of probability, as the formulas have it."""

    objective: float
    probabilities: Floats
    values: dict[Expr, Floats]


def solve_listed(program: ScenarioProgram, scenarios: Scenarios, plan: Plan | None) -> ListedSolution | None:
    """With the plan held, if there is one; what is left is then always linear. None if HiGHS reaches no optimum."""
    return _Listed(program, scenarios, plan).solve()


class _Listed:
    def __init__(self, program: ScenarioProgram, scenarios: Scenarios, plan: Plan | None) -> None:
        self.program, self.symbols = program, program.symbols
        nodes, draws = np.nonzero(scenarios.weights)
        self.chances = scenarios.weights[nodes, draws]
        # At each stage, the scenarios that cannot be told apart share a label.
        self.labels = {Stage.NOTHING: 0 * nodes, Stage.SUPPLY: nodes, Stage.DEMAND: np.arange(len(nodes))}
        self.known = dict(self._outcomes(scenarios, nodes, draws))
        if plan:
            self.known |= {
                each: np.full(len(nodes), held) for each, held in zip(self.symbols.plan, plan.quantities, strict=True)
            }
        self.model = pyo.ConcreteModel()
        self.model.variables, self.model.rows = pyo.VarList(), pyo.ConstraintList()
        self.chosen = {each: self._copies(each) for each in self.symbols.variables if each not in self.known}

    def solve(self) -> ListedSolution | None:
        everywhere = np.arange(len(self.chances))
        self.model.objective = pyo.Objective(expr=self._mean(self.program.objective)(everywhere), sense=pyo.maximize)
        rows = []
        for row in self.program.rows:
            slack, labels = self._mean(row.slack), self.labels[self.symbols.stage_of(row.dual)]
            for group in (np.flatnonzero(labels == label) for label in np.unique(labels)):
                if not pyo.is_constant(body := -slack(group)):
                    rows.append((row.dual, group, self.model.rows.add(body <= 0)))
        solver = PyomoSolver(self.model)
        if (outcome := solver.solve()).status != "optimal" or outcome.objective is None:
            return None
        values = self.known | {each: np.array([copy.value or 0.0 for copy in own]) for each, own in self.chosen.items()}
        for dual, group, constraint in rows:
            offset, letter = dual.as_coeff_Add()
            price = solver.duals()[constraint] / self.chances[group].sum() - float(offset)
            values.setdefault(letter, np.zeros(len(everywhere)))[group] = price
        return ListedSolution(outcome.objective, self.chances, values)

    def _outcomes(self, scenarios: Scenarios, nodes: Integers, draws: Integers) -> Iterator[tuple[Expr, Floats]]:
        tables = {
            "yield_rate": scenarios.rate[..., None],
            "capacity": scenarios.capacity[..., None],
            "demand": scenarios.demand,
        }
        if scenarios.spot is not None:
            tables["spot_price"] = np.maximum(scenarios.spot, self.symbols.contract.products.spot_floor[:, None, None])
        for letter, outcome in self.symbols.outcomes.items():
            table = tables[outcome.key.partition(".")[0]][outcome.row]
            yield letter, np.broadcast_to(table, scenarios.weights.shape)[nodes, draws]

    def _copies(self, variable: Expr) -> list[pyo.Var]:
        """One for each scenario, and the same one for those that look alike when it is chosen."""
        labels = self.labels[self.symbols.stages[variable]].tolist()
        copies = {label: self.model.variables.add() for label in dict.fromkeys(labels)}
        for copy in copies.values():
            copy.setlb(None if variable == THRESHOLD else 0)
        return [copies[label] for label in labels]

    def _mean(self, expression: Expr) -> Callable[[Integers], NumericValue]:
        """Over some of the scenarios."""
        expression = expression.xreplace({PROFIT: self.program.profit}).xreplace(self.symbols.abbreviations)
        columns = {each: values.tolist() for each, values in self.known.items()} | self.chosen
        for own, prices in zip(self.symbols.of_line, self.symbols.contract.lines.prices, strict=True):
            columns |= {symbol(letter, *own): [prices] * len(self.chances) for letter in "cC"}
        # Users' names must not reach the code that sympy generates.
        used = {each: sympy.Symbol(f"v{place}") for place, each in enumerate(expression.free_symbols)}
        value = sympy.lambdify(list(used.values()), expression.xreplace(used), [_FUNCTIONS], docstring_limit=0)

        def mean(group: Integers) -> NumericValue:
            shares = (self.chances[group] / self.chances[group].sum()).tolist()
            return sum(
                share * value(*(columns[each][k] for each in used)) for share, k in zip(shares, group, strict=True)
            )

        return mean
