"""The profit function with the case's numbers, and the linear program at the answer's prices."""

from itertools import chain, islice

import pyomo.environ as pyo
import sympy
from pyomo.core.base.constraint import ConstraintData
from pyomo.core.expr.numvalue import NumericValue
from sympy import Eq, Min, Symbol

from sourcing.core.errors import TimeLimitError
from sourcing.core.matrix_form import linear_terms
from sourcing.present.document import Block, Heading, Paragraph, Table, figure
from sourcing.present.formulas import equation, stacked
from sourcing.pricing.plan import Plan, SecondPeriod
from sourcing.pricing.program import build_program, solve_program

_MOST_PRODUCTS = 6
_MOST_TERMS = 18
_TERMS_IN_A_LINE = 2

p, q = sympy.symbols("p q")
_expected = sympy.Function("E")


def explanation(plan: Plan) -> list[Block]:
    blocks = _demand(plan)
    if plan.second:
        blocks += _two_periods(plan, plan.second)
    else:
        blocks += _price_after_demand(plan) if plan.price is None else _one_period(plan, plan.price)
    return blocks + _program(plan)


def _demand(plan: Plan) -> list[Block]:
    market = plan.market
    shown = range(min(len(plan.stock), _MOST_PRODUCTS))
    lines = [
        equation(
            *(Symbol(f"D_{k + 1}"), "=", market.base[k], "-", market.slope[k] * p, "+", Symbol(f"x_{k + 1}")),
            *("where", Eq(Symbol(f"x_{k + 1}"), market.extra[k]), "with probability", market.probability[k]),
        )
        for k in shown
    ]
    some = "" if len(shown) == len(plan.stock) else f" These are the first {len(shown)} of {len(plan.stock)}."
    text = (
        "Each product's demand D falls with the common price p, and gains a lump x that is otherwise 0. "
        f"A unit of stock I costs {figure(market.unit_cost)}, and is worth nothing if it is never sold.{some}"
    )
    return [Heading("Demand"), Paragraph(text), stacked(lines)]


def _one_period(plan: Plan, price: float) -> list[Block]:
    market, stock = plan.market, Symbol("I_i")
    own_profit = p * _expected(Min(Symbol("D_i"), stock)) - market.unit_cost * stock
    rows = [
        (str(k + 1), price * chance, price * chance > market.unit_cost, plan.stock[k])
        for k, chance in enumerate(market.probability[:_MOST_PRODUCTS].tolist())
    ]
    return [
        Heading("Profit"),
        equation(Symbol("profit"), "=", "the sum over products of", own_profit),
        Paragraph(
            "Stock for the sure demand always pays. A unit for the lump earns p times its probability, "
            "so the best stock covers all of the lump or none. Each choice of lumps makes the profit a "
            f"parabola in p, and the best price is the top of the highest. {_price_range(plan)}"
        ),
        Table(("product", "a unit for the lump earns", "above its cost", "stock"), rows),
    ]


def _price_after_demand(plan: Plan) -> list[Block]:
    stock, revenue = Symbol("I"), Symbol("R")
    sales = Min(Symbol("D_1"), stock) + Min(Symbol("D_2"), stock)
    rows = zip(plan.outcomes, plan.probability[:, 0], plan.prices[:, 0], *plan.demand.T, strict=True)
    return [
        Heading("Profit"),
        stacked(
            [
                equation(Symbol("profit"), "=", _expected(revenue) - 2 * plan.market.unit_cost * stock),
                equation(revenue, "=", "the maximum over", p, "of", p * sales),
            ]
        ),
        Paragraph(
            "The price is set once demand is seen, and stops where a demand reaches zero. The profit is a "
            "chain of parabolas in I, so the best stock is at a joint or at a top. "
            f"At I = {figure(plan.stock[0])} the best prices are:"
        ),
        Table(("demand", "probability", "price", "D_1", "D_2"), list(rows)),
    ]


def _two_periods(plan: Plan, second: SecondPeriod) -> list[Block]:
    market, cross = plan.market, plan.market.cross_effect
    stock, demand, net = (sympy.symbols(f"{letter}_1 {letter}_2") for letter in "IDK")
    revenue, second_demand, cut = Symbol("R"), Symbol("d"), sympy.UnevaluatedExpr(p - q)
    sales = Min(demand[0], stock[0]) + Min(demand[1], stock[1])
    second_sales = sum(Min(second_demand, sympy.Max(units, 0), evaluate=False) for units in net)
    lines = [
        equation(Symbol("profit"), "=", _expected(p * sales + revenue) - market.unit_cost * sum(stock)),
        equation(revenue, "=", "the maximum over", q, "of", q * second_sales),
        equation(second_demand, "=", market.slope[0] * cut, "if both products are left"),
        equation(second_demand, "=", (1 - cross**2) * cut, "-", cross * Min(*net), "if one is sold out"),
    ]
    prices = plan.outcome_prices()
    rows = [
        (name, plan.probability[row, 0], *plan.net_stock[row], prices.get(name), second.demand[row].max())
        for row, name in enumerate(plan.outcomes)
    ]
    return [
        Heading("Profit"),
        Paragraph("After demand the net stock is K = I - D, and a second price q brings a second demand d."),
        stacked(lines),
        Paragraph(
            "A sold-out product sends customers to the other, so the profit can drop at once when a stock "
            "passes its demand. It is not concave, and the optimum is found by scoring every stationary "
            f"point of every quadratic piece, on every wall and ridge. {_price_range(plan)}"
        ),
        Table(("demand", "probability", "K_1", "K_2", "q", "d"), rows),
    ]


def _price_range(plan: Plan) -> str:
    cost, cap = figure(plan.market.unit_cost), figure(plan.market.price_cap)
    return f"The price may lie between the cost of {cost} and the cap of {cap}; here it is {figure(plan.price)}."


def _program(plan: Plan) -> list[Block]:
    try:
        model, solution = build_program(plan), solve_program(plan, with_duals=True)
    except TimeLimitError:
        return [Paragraph("Time ran out before the linear program at these prices had been written.")]
    fixed = "the prices and the sell-outs" if plan.second else "the prices"
    blocks: list[Block] = [
        Heading("The program at these prices"),
        Paragraph(f"With {fixed} fixed, a linear program in non-negative stock and sales remains."),
        _objective(model.profit.expr),
    ]
    families = [
        list(islice(family.values(), 2 * _MOST_PRODUCTS))
        for family in model.component_objects(pyo.Constraint)
        if len(family)
    ]
    rows = list(chain.from_iterable(families))
    blocks += [stacked(equation(f"{row.name}:", *_relation(row)) for row in family) for family in families]
    if len(rows) < model.nconstraints():
        blocks.append(Paragraph(f"These are {len(rows)} of its {model.nconstraints():,} constraints."))
    if solution is None:
        return [*blocks, Paragraph("Time ran out before HiGHS had solved it.")]
    finding = (
        f"HiGHS finds the value {figure(solution.value)}, against a profit of {figure(plan.profit)}. That "
        "confirms the profit at these prices, not the prices themselves. A dual is the profit gained for "
        "each unit by which its row's right side is raised; the rows not listed have a dual of 0."
    )
    duals = [(row.name, solution.duals[row.name]) for row in rows if solution.duals[row.name]]
    return [*blocks, Paragraph(finding), Table(("constraint", "dual"), duals)]


def _objective(profit: NumericValue) -> Block:
    terms = _terms(profit)
    lines = [equation("maximise")]
    for first in range(0, min(len(terms), _MOST_TERMS), _TERMS_IN_A_LINE):
        signed = [
            ("-", -term) if term.could_extract_minus_sign() else ("+", term)
            for term in terms[first : first + _TERMS_IN_A_LINE]
        ]
        lines.append(equation(*chain.from_iterable(signed)))
    more = [equation("+", f"{len(terms) - _MOST_TERMS:,} more terms")] if len(terms) > _MOST_TERMS else []
    return stacked(lines + more)


def _relation(row: ConstraintData) -> tuple[sympy.Expr, str, float]:
    return sum(_terms(row.body)), "=" if row.equality else "<=", float(row.ub)


def _terms(expression: NumericValue) -> list[sympy.Expr]:
    return [
        (int(weight) if abs(weight) == 1 else float(weight)) * Symbol(variable.name)
        for weight, variable in linear_terms(expression)
    ]
