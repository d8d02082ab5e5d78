"""`explain` for an MDP: the equations with the case's own numbers, and the solution read both ways."""

from collections.abc import Iterator, Sequence

import numpy as np
import sympy

from sourcing.core.arrays import Floats, Integers
from sourcing.mdp.showing.equations import Equations, Numbers
from sourcing.mdp.showing.formulation import Form
from sourcing.mdp.showing.notation import SHOWN_TERMS, long_sum
from sourcing.mdp.solving.program import OccupationProgram
from sourcing.mdp.solving.solution import Solved
from sourcing.present.document import Block, Cell, Equation, Heading, Paragraph, Table, figure
from sourcing.present.formulas import equation, stacked

# A case up to this size is written out in full, and solved in fractions, within a few pages.
SMALL_STATES, SMALL_COLUMNS = 15, 60
# Of a larger one, enough is shown to see the pattern.
_SHOWN_STATES = 2
# The characters of a fraction that is still worth reading.
_LONGEST_FRACTION = 24


def explanation(solved: Solved, sign: float) -> list[Block]:
    process, solution = solved.on_rows.process, solved.on_rows
    small = process.states <= SMALL_STATES and len(process.cost) <= SMALL_COLUMNS
    system = Equations(solved, sign, exact=small)
    form = Form(
        process.criterion,
        process.in_steps,
        sign < 0,
        len(process.choices) > 1,
        system.several_classes,
        bool(solution.limits),
    )
    likeliest = np.argsort(-solution.mass, kind="stable")[:_SHOWN_STATES].tolist()
    shown = [state for state in (range(process.states) if small else likeliest) if not system.is_end(state)]
    size = f"This case has {process.states:,} states and {len(process.cost):,} state-action pairs. "
    size += f"A state is written as {', '.join(solved.states)}. " * (solved.grid is not None)
    size += "It is written out in full." if small else "Its most visited states are written out."
    return [
        Heading("The optimality equation"),
        Paragraph(form.legend()),
        form.bellman(),
        Paragraph(size),
        *(_bellman_row(system, form, state) for state in shown),
        Heading("The linear program"),
        Paragraph(_measure_in_words(form)),
        form.primal(),
        Paragraph("With this case's numbers:"),
        *_primal_rows(system, form, shown),
        Heading("Its dual"),
        Paragraph(
            "Each balance row has a dual variable v(s), and each x(s,a) a dual constraint. Those constraints are the "
            "optimality equation with its best action replaced by an inequality for every action."
            + " b_i is the bound that binds."
            * form.constrained
        ),
        form.dual(),
        Paragraph("With this case's numbers:"),
        *(stacked(_dual_rows(system, form, state)) for state in shown),
        *_reading(system, form, system.solve(), shown),
    ]


def _measure_in_words(form: Form) -> str:
    measure = {
        "average": "the long-run share of time",
        "discounted": "the share of discounted time, from the start s_0,",
        "total": "the expected time, from the start s_0,",
    }[form.criterion]
    words = f"The variable x(s,a) is {measure} spent in state s under action a. What flows into a state must flow out."
    return words + " z(s,a) is the time spent on the way to a closed class." * form.several_classes


def _sides(system: Equations, form: Form, state: int) -> tuple[sympy.Expr, sympy.Expr]:
    """The left side of a state's equation, and what each action's term needs to read in the same way."""
    stay = (1 - system.discount) * system.v(state) if form.in_steps else 0
    return system.g(state) + system.discount * system.v(state) + stay, stay


def _bellman_row(system: Equations, form: Form, state: int) -> Equation:
    left, stay = _sides(system, form, state)
    lines = [equation(f"state {system.state_name(state)}:", left, "=")]
    for place, slot in enumerate(system.slots(state)):
        plus = ["+"] * (place > 0)
        if len(slot) == 1:
            lines.append(equation("  ", *plus, _short(system.worth(slot[0]) + stay)))
            continue
        lines.append(equation("  ", *plus, "the greatest of" if form.maximise else "the least of"))
        for column in slot[:SHOWN_TERMS]:
            lines.append(equation(f"      {system.process.action_name(column)}:", _short(system.worth(column) + stay)))
        lines += [equation("      ...")] * (len(slot) > SHOWN_TERMS)
    return stacked(lines)


def _primal_rows(system: Equations, form: Form, shown: Sequence[int]) -> Iterator[Equation]:
    process, program = system.process, OccupationProgram.of(system.solution)
    columns = len(process.cost)

    def terms(indices: Integers, coefficients: Floats) -> list[sympy.Expr]:
        pairs = list(zip(indices, coefficients, strict=True))[: None if system.exact else SHOWN_TERMS + 1]
        return [
            system.number(value) * system.x(each % columns, "z" if each >= columns else "x") for each, value in pairs
        ]

    paying = np.array([column for state in shown for slot in system.slots(state) for column in slot], dtype=int)
    paying = paying[process.cost[paying] != 0]
    objective = terms(paying, system.sign * program.cost[paying])
    yield long_sum("maximise" if form.maximise else "minimise", objective, [], complete=system.exact)
    for block in program.blocks:
        per_state = len(process.choices) if block.kind.startswith("same") else 1
        everywhere = block.kind in ("limit", "total_mass")
        for row in np.flatnonzero(np.isin(block.subjects // per_state, shown) | everywhere).tolist():
            entries = slice(*block.matrix.indptr[row : row + 2])
            low, high = block.low[row], block.high[row]
            ends = [("=", low)] if low == high else [(">=", low), ("<=", high)]
            body = terms(block.matrix.indices[entries], block.matrix.data[entries])
            label = f"{block.kind.replace('_', ' ')} ({program.row_name(block, row, system.state_name)}):"
            for relation, end in ends:
                if np.isfinite(end):
                    yield long_sum(
                        label, body, [relation, system.number(end)], system.exact or len(body) <= SHOWN_TERMS
                    )


def _dual_rows(system: Equations, form: Form, state: int) -> Iterator[Equation]:
    (left, stay), relation, slots = (
        _sides(system, form, state),
        ">=" if form.maximise else "<=",
        system.slots(state),
    )
    yield equation(f"state {system.state_name(state)}:")
    lefts = [left]
    if form.several_choices:
        lefts = [
            sympy.Symbol(f"w[{system.state_name(state)}; {choice or 'stay'}]") for choice in system.process.choices
        ]
        yield equation("  ", left, "=", sympy.Add(*lefts))
    for side, slot in zip(lefts, slots, strict=True):
        for column in slot[:SHOWN_TERMS]:
            name = f"   {system.process.action_name(column)}:"
            yield equation(name, side, relation, _short(system.worth(column) + stay))
            if form.several_classes and system.drift(column, system.g) != 0:
                yield equation(name, 0, relation, _short(system.drift(column, system.g)))


def _reading(system: Equations, form: Form, numbers: Numbers, shown: Sequence[int]) -> Iterator[Block]:
    process, solution = system.process, system.solution
    columns = [column for state in shown for slot in system.slots(state) for column in slot[:SMALL_COLUMNS]]
    yield Heading("The solution, read both ways")
    yield Paragraph(
        "The measure is the policy: in a state, each action is taken in proportion to its x. The reduced "
        "cost of x(s,a) is the regret of a: what taking it in s loses against the best action. In a state with "
        "no mass the program is silent, and the action without regret is the one to take."
    )
    rows = [
        (
            system.state_name(process.state_of[column]),
            process.action_name(column),
            _cell(numbers.occupation[column]),
            float(solution.probabilities[column]),
            _cell(numbers.regret[column]) if np.isfinite(float(numbers.regret[column])) else "a worse gain",
        )
        for column in columns
    ]
    yield Table(("state", "action", "x", "probability", "regret"), rows)
    yield Paragraph("The duals are the values" + (", here 0 at the start." if form.criterion == "average" else "."))
    duals = {"v": numbers.values} | ({"g": numbers.gains} if form.criterion == "average" else {})
    yield Table(
        ("state", *duals),
        [(system.state_name(state), *(_cell(each[state]) for each in duals.values())) for state in shown],
    )
    for place, (limit, price) in enumerate(zip(solution.limits, numbers.multipliers, strict=True), 1):
        shadow_price = _cell(system.horizon * price)
        yield Paragraph(
            f"The price μ_{place} of {limit.name} is {_cell(price)}: its bound's shadow price is {shadow_price}."
        )
    used = np.flatnonzero(solution.occupation > 0)
    slack = (
        sum(numbers.occupation[each] * numbers.regret[each] for each in used.tolist())
        if system.exact
        else (solution.occupation[used] @ solution.regret[used])
    )
    yield Paragraph(
        f"Complementary slackness: only actions without regret have mass, so x times regret sums to {_cell(slack)} "
        f"over all pairs. The program's objective is {_cell(numbers.primal_objective)}, and the dual's is "
        f"{_cell(numbers.dual_objective)}. Each bounds the other, so where they meet both are optimal."
    )


def _short(expression: sympy.Expr) -> sympy.Expr:
    terms = sympy.Add.make_args(expression)
    return expression if len(terms) <= 20 else sympy.Add(*terms[:SHOWN_TERMS], sympy.Symbol("others"))


def _cell(number: sympy.Expr) -> Cell:
    """A fraction with its decimal beside it, where it has one worth reading."""
    if not isinstance(number, sympy.Rational):
        return figure(float(number))
    if number.is_Integer:
        return str(number)
    return f"{number} = {figure(float(number))}" if len(str(number)) <= _LONGEST_FRACTION else figure(float(number))
