"""`explain` for a table with a horizon: the recursion with the case's own numbers, its solution and its program."""

from collections.abc import Iterator, Sequence
from functools import partial

import numpy as np
import sympy

from sourcing.mdp.showing.explanation import SMALL_COLUMNS, SMALL_STATES
from sourcing.mdp.showing.notation import SHOWN_TERMS, decimal, formula
from sourcing.mdp.showing.period_explanation import program_blocks
from sourcing.mdp.tabular.horizon.labels import TableLabels
from sourcing.mdp.tabular.horizon.periods import TablePeriods
from sourcing.mdp.tabular.horizon.solver import HorizonSolved, program_of
from sourcing.present.document import Block, Equation, Heading, Paragraph, Table, figure
from sourcing.present.formulas import equation, stacked

# Of a larger case, enough is shown to see the pattern.
_SHOWN_STATES, _SHOWN_PERIODS = 2, 3


def explanation(solved: HorizonSolved) -> list[Block]:
    periods, process = solved.periods, solved.periods.process
    is_small = process.states <= SMALL_STATES and len(process.cost) <= SMALL_COLUMNS
    likeliest = np.argsort(-solved.mass.sum(axis=0), kind="stable")[:_SHOWN_STATES].tolist()
    shown = range(process.states) if is_small else likeliest
    size = f"This case has {process.states:,} states and {len(process.cost):,} state-action pairs. "
    size += "It is written out in full" if is_small else "Its most visited states are written out"
    return [
        Heading("The optimality equation"),
        *_general_form(solved),
        Paragraph(f"{size}, with v for this period's values and w for the next one's."),
        *(_recursion(solved, state) for state in shown),
        Heading("Backward induction"),
        Paragraph("The values are found from the end backwards. Each is in the money of its own period."),
        _induction(solved, shown),
        *_prices(solved),
        *program_blocks(partial(program_of, periods, solved.solution.aims), TableLabels(periods), periods.sign),
    ]


def _general_form(solved: HorizonSolved) -> Iterator[Block]:
    periods, is_constrained = solved.periods, bool(solved.solution.aims.limits)
    kind, best = ("cost", "min") if periods.sign > 0 else ("reward", "max")
    yield Paragraph(
        f"In state s, action a has the {kind} {kind[0]}(s,a), and leads to u with the probability p(u|s,a). v_t(s) is "
        f"the {kind} from s in period t to the end, and v_{periods.horizon + 1} holds the terminal values."
        + f" A period later, money counts β = {figure(periods.factor)}." * (periods.factor < 1)
        + " Each bounded metric m_i is charged at its price μ_i, in place of its bound." * is_constrained
    )
    worth = f"{kind[0]}(s,a){' - Σ_i μ_i m_i(s,a)' * is_constrained} + {'β ' * (periods.factor < 1)}"
    yield formula(f"v_t(s) = {best}_a [ {worth}Σ_u p(u|s,a) v_{{t+1}}(u) ]", after=f"for t from 1 to {periods.horizon}")


def _recursion(solved: HorizonSolved, state: int) -> Equation:
    periods, process = solved.periods, solved.periods.process
    columns = range(*process.slot_starts[state : state + 2])
    value = sympy.Symbol(f"v[{periods.table.state_names[state]}]")
    lines = [equation(value, "=", "min of" if periods.sign > 0 else "max of")]
    for column in columns[:SHOWN_TERMS]:
        charges = (
            sympy.Symbol(f"mu_{place}") * decimal(process.metrics[limit.name][column])
            for place, limit in enumerate(solved.solution.aims.limits, 1)
        )
        payoff = decimal(periods.sign * process.cost[column]) - sympy.Add(*charges)
        lines.append(equation(f"   {process.action_name(column)}:", payoff, "+", _expected(periods, column)))
    return stacked(lines + [equation("   ...")] * (len(columns) > SHOWN_TERMS))


def _expected(periods: TablePeriods, column: int) -> sympy.Expr:
    chances, names = periods.chances, periods.table.state_names
    entries = range(*chances.indptr[column : column + 2])
    terms = [decimal(chances.data[k]) * sympy.Symbol(f"w[{names[chances.indices[k]]}]") for k in entries[:SHOWN_TERMS]]
    mean = sympy.Add(*terms, *[sympy.Symbol("others")] * (len(entries) > SHOWN_TERMS))
    return mean if periods.factor == 1 else sympy.Mul(decimal(periods.factor), mean, evaluate=False)


def _induction(solved: HorizonSolved, states: Sequence[int]) -> Table:
    horizon, process, names = solved.periods.horizon, solved.periods.process, solved.periods.table.state_names
    backwards = range(horizon - 1, -1, -1)
    rows = [("the end", names[state], solved.values[-1, state], "") for state in states]
    for period in backwards if horizon <= SHOWN_TERMS else [*backwards[:_SHOWN_PERIODS], *backwards[-_SHOWN_PERIODS:]]:
        for state in states:
            action = solved.mix_in_words(period, state, 6) or process.action_name(solved.taken[period, state])
            rows.append((str(period + 1), names[state], solved.values[period, state], action))
    return Table(("period", "state", "v", "action"), rows)


def _prices(solved: HorizonSolved) -> Iterator[Block]:
    aims = solved.solution.aims
    for place, (limit, shadow_price) in enumerate(zip(aims.limits, solved.shadow_prices, strict=True), 1):
        [share] = aims.metrics[limit.name].values()
        yield Paragraph(
            f"The price μ_{place} of {limit.name} is {figure(share * shadow_price)}: its bound's shadow price is "
            f"{figure(shadow_price)}."
        )
