"""A process's equations as sympy objects, in the user's sense, and their exact solution for one basis."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
import sympy

from sourcing.core.arrays import Floats
from sourcing.mdp.showing.notation import decimal
from sourcing.mdp.solving.residuals import gains_differ
from sourcing.mdp.solving.solution import Solved


@dataclass(frozen=True)
class Numbers:
    """The primal and dual solution. Each list is by column or by state."""

    occupation: Sequence[sympy.Expr] | Floats
    values: Sequence[sympy.Expr] | Floats
    gains: Sequence[sympy.Expr] | Floats
    regret: Sequence[sympy.Expr] | Floats
    multipliers: Sequence[sympy.Expr] | Floats
    primal_objective: sympy.Expr | float
    dual_objective: sympy.Expr | float


class Equations:
    """`sign` is -1 where a reward is maximised. With `exact`, every number is a fraction."""

    def __init__(self, solved: Solved, sign: float, exact: bool) -> None:
        self.solved, self.solution, self.process = solved, solved.on_rows, solved.on_rows.process
        self.sign, self.exact = int(sign), exact
        self.several_classes = gains_differ(self.solution.gains)
        self.discount = self.number(self.process.discount)
        self.horizon = 1 / self.discount if self.process.criterion == "discounted" else sympy.S.One
        self.prices = [sympy.Symbol(f"mu_{place + 1}") for place in range(len(self.solution.limits))]
        self._metrics = [self.process.metrics[limit.name] for limit in self.solution.limits]

    def number(self, value: float) -> sympy.Expr:
        return sympy.nsimplify(float(value), rational=True) if self.exact else decimal(value)

    def state_name(self, state: int) -> str:
        return ",".join(str(levels[state]) for levels in self.solved.states.values())

    def is_end(self, state: int) -> bool:
        return self.process.criterion == "total" and bool(self.process.ends[state])

    def slots(self, state: int) -> list[range]:
        choices, starts = len(self.process.choices), self.process.slot_starts
        return [range(starts[slot], starts[slot + 1]) for slot in range(state * choices, (state + 1) * choices)]

    def x(self, column: int, letter: str = "x") -> sympy.Expr:
        state = self.state_name(self.process.state_of[column])
        return sympy.Symbol(f"{letter}[{state}; {self.process.action_name(column)}]")

    def v(self, state: int) -> sympy.Expr:
        return sympy.S.Zero if self.is_end(state) else sympy.Symbol(f"v[{self.state_name(state)}]")

    def g(self, state: int) -> sympy.Expr:
        if self.process.criterion != "average":
            return sympy.S.Zero
        return sympy.Symbol(f"g[{self.state_name(state)}]" if self.several_classes else "g")

    def payoff(self, column: int) -> sympy.Expr:
        return self.number(self.sign * self.process.cost[column])

    def moves(self, column: int) -> list[tuple[int, sympy.Expr]]:
        rates = self.process.rates
        entries = slice(*rates.indptr[column : column + 2])
        return [
            (int(to), self.number(rate)) for to, rate in zip(rates.indices[entries], rates.data[entries], strict=True)
        ]

    def drift(self, column: int, of: Callable[[int], sympy.Expr]) -> sympy.Expr:
        here = of(self.process.state_of[column])
        return sympy.Add(*(rate * of(target) - rate * here for target, rate in self.moves(column)))

    def worth(self, column: int) -> sympy.Expr:
        """The column's term in the optimality equation, its metrics priced if they are bounded."""
        priced = (price * self.number(metric[column]) for price, metric in zip(self.prices, self._metrics, strict=True))
        return self.payoff(column) - sympy.Add(*priced) + self.drift(column, self.v)

    def solve(self) -> Numbers:
        return self._solve_exactly() if self.exact else self._as_solved()

    def _as_solved(self) -> Numbers:
        solution, process, sign = self.solution, self.process, self.sign
        relative = solution.values[process.start] if process.criterion == "average" else 0.0
        values, gains, prices = (
            sign * (solution.values - relative),
            sign * solution.gains,
            -sign * solution.multipliers,
        )
        dual = gains[process.start] + values[process.start] + process.horizon * prices @ self._binding_bounds()
        return Numbers(solution.occupation, values, gains, solution.regret, prices, sign * solution.cost, dual)

    def _binding_bounds(self) -> list[float]:
        pairs = zip(self.solution.limits, self.solution.multipliers, strict=True)
        return [0.0 if not multiplier else limit.high if multiplier > 0 else limit.low for limit, multiplier in pairs]

    def _solve_exactly(self) -> Numbers:
        """Solve the basis's own equations in fractions. Unknowns that they leave free keep the solver's values."""
        process, rough = self.process, self._as_solved()
        states, columns = range(process.states), range(len(process.cost))
        guesses = {self.x(column): rough.occupation[column] for column in columns}
        primal = self._solved(self._primal_equations(), guesses)
        guesses = {self.v(state): rough.values[state] for state in states} | dict(
            zip(self.prices, rough.multipliers, strict=True)
        )
        guesses |= {self.g(state): rough.gains[state] for state in states}
        dual = self._solved(self._dual_equations(), guesses)
        if primal is None or dual is None:
            return rough
        worth = [self.sign * self.worth(column).xreplace(dual) for column in columns]
        regret: list[sympy.Expr] = []
        for slot in (slot for state in states for slot in self.slots(state)):
            best = min(worth[column] for column in slot if np.isfinite(rough.regret[column]))
            regret += [worth[column] - best if np.isfinite(rough.regret[column]) else np.inf for column in slot]
        occupation = [primal[self.x(column)] for column in columns]
        prices = [dual[price] for price in self.prices]
        bounds = sum(price * self.number(bound) for price, bound in zip(prices, self._binding_bounds(), strict=True))
        at_start = self.g(process.start) + self.v(process.start)
        return Numbers(
            occupation,
            [self.v(state).xreplace(dual) for state in states],
            [self.g(state).xreplace(dual) for state in states],
            regret,
            prices,
            self.horizon * sum(self.payoff(column) * occupation[column] for column in columns),
            at_start.xreplace(dual) + self.horizon * bounds,
        )

    def _primal_equations(self) -> list[sympy.Expr]:
        process, solution = self.process, self.solution
        states, columns = range(process.states), range(len(process.cost))
        mass = [sum(map(self.x, self.slots(state)[0])) for state in states]
        balance = [self.discount * each for each in mass]
        balance[process.start] -= 1 if process.criterion == "total" else self.discount
        for column in columns:
            for target, rate in self.moves(column):
                balance[process.state_of[column]] += rate * self.x(column)
                balance[target] -= rate * self.x(column)
        equations = [mass[state] if self.is_end(state) else balance[state] for state in states]
        equations += [sum(map(self.x, slot)) - mass[state] for state in states for slot in self.slots(state)[1:]]
        equations += [self.x(column) for column in columns if solution.probabilities[column] < 1e-9]
        for metric, bound, multiplier in zip(self._metrics, self._binding_bounds(), solution.multipliers, strict=True):
            if multiplier:
                equations.append(sum(self.number(metric[each]) * self.x(each) for each in columns) - self.number(bound))
        return equations + [sum(mass) - 1] * (process.criterion == "average")

    def _dual_equations(self) -> list[sympy.Expr]:
        """Every column in use attains its slot's optimum."""
        process, solution = self.process, self.solution
        equations = [
            price for price, multiplier in zip(self.prices, solution.multipliers, strict=True) if not multiplier
        ]
        for state in (state for state in range(process.states) if not self.is_end(state)):
            used = [[each for each in slot if solution.probabilities[each] >= 1e-9] for slot in self.slots(state)]
            equations += [self.worth(each) - self.worth(first) for first, *others in used for each in others]
            equations.append(sum(self.worth(slot[0]) for slot in used) - self.g(state) - self.discount * self.v(state))
            equations.append(sum(self.drift(slot[0], self.g) for slot in used))
        return equations + [self.v(process.start)] * (process.criterion == "average")

    @staticmethod
    def _solved(equations: list[sympy.Expr], guesses: dict[sympy.Expr, float]) -> dict[sympy.Expr, sympy.Expr] | None:
        unknowns = [symbol for symbol in guesses if symbol.is_Symbol]
        solutions = sympy.linsolve(equations, unknowns) if unknowns else [()]
        for solution in solutions:
            free = {symbol: sympy.Rational(float(guesses[symbol])).limit_denominator(10**6) for symbol in unknowns}
            return {symbol: value.xreplace(free) for symbol, value in zip(unknowns, solution, strict=True)}
        return None
