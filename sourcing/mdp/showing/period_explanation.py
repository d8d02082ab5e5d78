"""`explain` for the program of a period's steps: its general form, its rows with the case's numbers, and its dual."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np
import sympy

from sourcing.core.arrays import Floats, Integers
from sourcing.mdp.periods.program import PeriodProgram, ProgramTooLargeError
from sourcing.mdp.showing.labels import Index, Labels
from sourcing.mdp.showing.notation import SHOWN_TERMS, decimal, formula, long_sum
from sourcing.present.document import Block, Equation, Heading, Paragraph, figure
from sourcing.present.formulas import stacked

# A program of so many moves is built in about a second, and only a few of its rows would be shown.
_MOST_MOVES = 2_000_000
# One of so many variables is written out in full, within a few pages. Of a larger one, so many steps show a row.
_SMALL_COLUMNS, _SHOWN_STEPS = 60, 4
# The characters of a line that are left for its variables' names.
_LINE = 66


def program_blocks(build: Callable[..., PeriodProgram], labels: Labels, sign: float) -> list[Block]:
    """`build` takes the `most` moves that the program may have."""
    try:
        program = build(most=_MOST_MOVES)
    except ProgramTooLargeError:
        words = "It has a variable for each period, step, state and choice, which here are too many to show."
        return [Heading("The linear program"), Paragraph(words)]
    writer = _Writer(program, labels, sign)
    extent = "It is written out in full." if writer.is_small else "The first terms of a few rows show the pattern."
    return [
        Heading("The linear program"),
        Paragraph(writer.legend()),
        writer.primal(),
        Paragraph(f"This case has {program.columns:,} variables x and {program.states:,} balance rows. {extent}"),
        *writer.rows(),
        Heading("Its dual"),
        Paragraph(
            "Each balance row has a dual variable v(s), the value of its state, and each x(s,a) a dual constraint. "
            "Those are the Bellman equation with its best choice replaced by an inequality for every choice."
            + " μ_i is the price of constraint i, and b_i the bound that binds."
            * bool(program.limits)
        ),
        writer.dual(),
    ]


@dataclass(frozen=True)
class _Writer:
    program: PeriodProgram
    labels: Labels
    sign: float

    @property
    def is_small(self) -> bool:
        return self.program.columns <= _SMALL_COLUMNS

    def legend(self) -> str:
        program, periods = self.program, self.program.periods
        parts = ["period"] * bool(periods.horizon) + ["step"] * self.labels.names_steps
        measure = "the long-run share of periods with" if program.is_average else "the probability of"
        measure = "the discounted share of periods with" if periods.factor < 1 else measure
        sentences = [
            f"Here a state s includes its {' and '.join(parts)}, and s_0 is the start.",
            f"Its choice a has the {'cost c' if self.sign > 0 else 'reward r'}(s,a), and leads to u with the "
            "probability p(u|s,a).",
            f"The variable x(s,a) is {measure} state s and choice a. What flows into a state must flow out.",
        ]
        if periods.factor < 1:
            sentences.append(f"W = {figure(program.weight)} is the sum of the periods' weights.")
            sentences += ["The discount d(s) is β in a period's last step, and else 1."] * self.labels.names_steps
        if periods.horizon:
            sentences.append(f"Period {periods.horizon + 1} stands for the end.")
        if program.constant:
            sentences.append(f"C = {figure(program.constant)} is what no choice can change.")
        if program.several_classes:
            sentences.append("The long run may settle in several classes, and z(s,a) counts the visits on the way.")
        if program.limits:
            sentences.append("m_i is the part of a bounded metric that the choices can change.")
        return " ".join(sentences)

    def primal(self) -> Equation:
        program, weight = self.program, "W " * (self.program.periods.factor < 1)
        balance = f"Σ_a x(s,a) - Σ_{{u,a}} {self._discount('u')}p(s|u,a) x(u,a)"
        balance = f"W ({balance})" if weight else balance
        lines = [
            formula(f"{weight}Σ_{{s,a}} {self._payoff} x(s,a){self._constant}", self._goal(self.sign)),
            formula(f"{balance} = {'0' if program.is_average else '[s = s_0]'}", "subject to", "for each state s"),
        ]
        if program.several_classes:
            arrival = f"Σ_a x(s,a) + Σ_a z(s,a) - Σ_{{u,a}} p(s|u,a) z(u,a) = {len(program.steps)} [s = s_0]"
            lines.append(formula(arrival, after="for each state s"))
        elif program.is_average:
            lines.append(formula("Σ_{s,a} x(s,a) = 1", after="over the first step"))
        if program.limits:
            lines.append(formula("l_i <= Σ_{s,a} m_i(s,a) x(s,a) <= u_i", after="for each constraint i"))
        return stacked([*lines, formula("x, z >= 0" if program.several_classes else "x >= 0")])

    def dual(self) -> Equation:
        program, relation = self.program, "<=" if self.sign > 0 else ">="
        goal, left = "v(s_0)", "v(s)"
        if program.several_classes:
            goal, left = f"{len(program.steps)} g(s_0)", "g(s) + v(s)"
        elif program.is_average:
            goal, left = "g", "g [s ∈ S_1] + v(s)"
        bounds = f" + {'W ' * (program.periods.factor < 1)}Σ_i μ_i b_i" * bool(program.limits)
        worth = f"{self._payoff}{' - Σ_i μ_i m_i(s,a)' * bool(program.limits)} + {self._discount('s')}Σ_u p(u|s,a) v(u)"
        lines = [
            formula(f"{goal}{bounds}{self._constant}", self._goal(-self.sign)),
            formula(f"{left} {relation} {worth}", "subject to", "for every s and a"),
        ]
        if program.several_classes:
            lines.append(formula(f"g(s) {relation} Σ_u p(u|s,a) g(u)", after="for every s and a"))
        elif program.is_average:
            lines.append(formula("S_1", "where", "holds the states of the first step"))
        return stacked(lines)

    def rows(self) -> Iterator[Equation]:
        program = self.program
        paying = np.flatnonzero(program.cost)
        constant = ["+", decimal(self.sign * program.constant)] * bool(program.constant)
        yield self._sum(self._goal(self.sign), paying, self.sign * program.cost[paying], constant)
        states = range(program.states) if self.is_small else program.first_states[:-1][:_SHOWN_STEPS].tolist()
        for block in program.blocks:
            for row in states if block.kind in ("balance", "arrival") else range(len(block.subjects)):
                entries, low, high = slice(*block.matrix.indptr[row : row + 2]), block.low[row], block.high[row]
                label = f"{block.kind.replace('_', ' ')} ({_written(self.labels.row(program, block, row))}):"
                for relation, end in [("=", low)] if low == high else [(">=", low), ("<=", high)]:
                    if np.isfinite(end):
                        terms = block.matrix.indices[entries], block.matrix.data[entries]
                        yield self._sum(label, *terms, [relation, decimal(end)])

    def _sum(self, label: str, columns: Integers, coefficients: Floats, ending: list[sympy.Expr]) -> Equation:
        shown = np.arange(len(columns))
        if not (is_whole := self.is_small or len(columns) <= SHOWN_TERMS):
            # A few of what flows out, and a few of what flows in.
            sides = (np.flatnonzero(side)[: SHOWN_TERMS // 4] for side in (coefficients > 0, coefficients < 0))
            shown = np.concatenate(list(sides))
        variables = [self._variable(column) for column in columns[shown].tolist()]
        terms = [decimal(each) * variable for each, variable in zip(coefficients[shown], variables, strict=True)]
        longest = max((len(each.name) for each in variables), default=1)
        return long_sum(label, terms, ending, is_whole, a_line=min(max(_LINE // longest, 1), 3))

    def _variable(self, column: int) -> sympy.Symbol:
        is_passing, column = divmod(column, self.program.columns)
        return sympy.Symbol(f"{'xz'[is_passing]}[{_written(self.labels.column(self.program, column))}]")

    def _discount(self, state: str) -> str:
        return (f"d({state}) " if self.labels.names_steps else "β ") * (self.program.periods.factor < 1)

    @property
    def _payoff(self) -> str:
        return "c(s,a)" if self.sign > 0 else "r(s,a)"

    @property
    def _constant(self) -> str:
        return " + C" * bool(self.program.constant)

    @staticmethod
    def _goal(sign: float) -> str:
        return "minimise" if sign > 0 else "maximise"


def _written(index: Index | str) -> str:
    return index if isinstance(index, str) else "; ".join(map(str, index))
