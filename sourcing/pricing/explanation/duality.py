"""The linear program that remains at the answer's prices, its dual, and complementary slackness at the plan."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np
from pyomo.core.base.component import ComponentData

from sourcing.core.arrays import Floats, without_noise
from sourcing.core.matrix_form import MatrixForm, matrix_form
from sourcing.present.blocks import Block, Heading, Paragraph, Table, figure, prose, sentences
from sourcing.present.notation import Formula, Term, joined, linear, math
from sourcing.present.programs import Statement, program, signs, tag
from sourcing.pricing.explanation.model import MOST_PRODUCTS
from sourcing.pricing.plan import Plan
from sourcing.pricing.program import build_program, solve_program

_LETTERS = {
    **{"stock": "I", "sales": "s", "second_sales": "y"},
    **dict.fromkeys(("within_stock", "sells_all"), "λ"),
    **dict.fromkeys(("within_demand", "meets_demand", "sold_out"), "ν"),
    **dict.fromkeys(("given_stock", "same_stock"), "γ"),
    "within_second_demand": "σ",
}
_WORTH = {
    "λ": "a unit in stock",
    "ν": "a unit of demand",
    "σ": "a unit of second demand",
    "γ": "a unit more on the right of a rule for the stock",
}
# A smaller share of the largest demand or price is rounding, or lies within the margin of a sell-out.
_ROUNDING = 1e-8


def at_these_prices(whole: Plan) -> Iterator[Block]:
    plan = _first_products(whole)
    yield Heading("The linear program at these prices")
    model = build_program(plan)
    form, solution = matrix_form(model), solve_program(plan, with_duals=True)
    if solution is None:
        yield Paragraph("Time ran out before it had been solved.")
        return
    variables, duals = ([_symbol(plan, each) for each in own] for own in (form.variables, form.constraints))
    order = sorted(range(len(duals)), key=lambda row: (list(_WORTH).index(duals[row].text[0]), duals[row].text))
    matrix, limits, duals = form.matrix.toarray()[order], form.row_upper[order], [duals[row] for row in order]
    is_equality, limits = form.row_lower[order] == limits, without_noise(limits, _ROUNDING * plan.market.largest_demand)
    rows = [
        math(f"{{}} {'=' if is_equal else '≤'} {{}}", linear(_terms(row, variables)), limit)
        for row, is_equal, limit in zip(matrix, is_equality, limits, strict=True)
    ]
    yield Paragraph(sentences(_legend(plan, whole)))
    yield program("maximise", _terms(form.cost, variables), [*_noted(rows, duals), *signs(variables)])

    yield Heading("Its dual")
    first, *others = dict.fromkeys(each.text[0] for each in duals)
    worths = [
        f"The dual ${first}$ is the worth of {_WORTH[first]}",
        *(f"${each}$ that of {_WORTH[each]}" for each in others),
    ]
    yield Paragraph(prose(f"{'; '.join(worths)}. An outcome's duals include its probability."))
    columns = [_dual_row(column, cost, duals) for column, cost in zip(matrix.T, form.cost, strict=True)]
    signed, free = (
        [each for each, flag in zip(duals, is_equality, strict=True) if flag == kind] for kind in (False, True)
    )
    yield program(
        "minimise", _terms(limits, duals), [*_noted(columns, variables), *signs(signed), *signs(free, '"free"')]
    )

    yield Heading("Complementary slackness at the plan")
    yield Paragraph(
        f"HiGHS finds the value {figure(solution.value)} for both, against a profit of {figure(plan.profit)}"
        f"{' on these products' * (plan is not whole)}. That confirms the profit at these prices, but not the prices "
        "themselves. In each row the slack or the dual is 0."
    )
    slacks = without_noise(limits - matrix @ _values(plan, form), _ROUNDING * plan.market.largest_demand)
    prices = without_noise(
        np.array([solution.duals[each.name] for each in form.constraints])[order], _ROUNDING * plan.market.price_cap
    )
    yield Table(
        ("Constraint", "Slack", "Dual"),
        [
            [prose("{}", row), slack, prose("${} = {}$", dual, price)]
            for row, slack, dual, price in zip(rows, slacks, duals, prices, strict=True)
        ],
    )


def _first_products(plan: Plan) -> Plan:
    """Only one period can have so many, and at a fixed price its products stand alone."""
    if len(plan.stock) <= MOST_PRODUCTS:
        return plan
    market, some = plan.market, slice(MOST_PRODUCTS)
    market = replace(market, **{key: getattr(market, key)[some] for key in ("base", "slope", "extra", "probability")})
    return replace(
        plan, market=market, stock=plan.stock[some], probability=plan.probability[:, some], demand=plan.demand[:, some]
    )


def _legend(plan: Plan, whole: Plan) -> Iterator[str]:
    fixed = "every price and every sell-out" if plan.second else "every price" if plan.price is None else "the price"
    yield f"With {fixed} fixed, a linear program remains."
    if plan is not whole:
        yield f"It falls apart by product, and this is the part for the first {len(plan.stock)}."
    if len(plan.stock) == 1:
        yield prose("The sales in outcome $k$ are $s_k$.")
    else:
        yield prose(
            "Product $i$ sells $s_{i,k}$ in outcome $k${}.",
            prose(", and then $y_{i,k}$ at the second price") if plan.second else "",
        )
    if plan.second:
        yield prose("The limit on $y$ is $d$, which moves with the other product's stock where that one sells out.")
    elif plan.price is not None:
        yield "Outcome 1 is without the extra demand, and 2 is with it."
    yield "A sale counts at its price times its probability. Each constraint's dual stands at its right."


def _symbol(plan: Plan, component: ComponentData) -> Formula:
    letter, index = _LETTERS[component.parent_component().name], component.index()
    places = (
        [] if index is None else [index] if isinstance(index, int) else [index[0], plan.outcomes.index(index[1]) + 1]
    )
    places = places[len(plan.stock) == 1 :]
    return math(f"{letter}_{{}}", joined(",", places)) if places else math(letter)


def _terms(coefficients: Floats, letters: Sequence[Formula]) -> list[Term]:
    """What is added, and then what is taken away."""
    return sorted(zip(coefficients.tolist(), letters, strict=True), key=lambda term: term[0] < 0)


def _dual_row(column: Floats, gain: float, duals: Sequence[Formula]) -> Formula:
    if gain < 0:
        return math("{} ≤ {}", linear(_terms(-column, duals)), -gain)
    return math("{} ≥ {}", linear(_terms(column, duals)), gain)


def _noted(rows: Sequence[Formula], letters: Sequence[Formula]) -> list[Statement]:
    return [Statement.of(row, tag(letter)) for row, letter in zip(rows, letters, strict=True)]


def _values(plan: Plan, form: MatrixForm) -> Floats:
    """Of the program's variables, at the plan."""
    tables = {"sales": np.minimum(plan.demand, plan.stock)}
    tables |= {"second_sales": np.clip(plan.net_stock, 0, plan.second.demand)} if plan.second else {}

    def value(name: str, index: int | tuple[int, str]) -> float:
        return (
            plan.stock[index - 1]
            if isinstance(index, int)
            else tables[name][plan.outcomes.index(index[1]), index[0] - 1]
        )

    return np.array([value(each.parent_component().name, each.index()) for each in form.variables])
