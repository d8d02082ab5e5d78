"""Complementary slackness scenario by scenario, where the scenarios are few enough to list."""

from collections.abc import Iterator, Mapping, Sequence

import numpy as np
from sympy import Expr

from sourcing.core.arrays import Floats, Integers, without_noise
from sourcing.frame.wording import listed
from sourcing.newsvendor.model.scenarios import Scenarios
from sourcing.newsvendor.showing.derivation.listed import solve_listed
from sourcing.newsvendor.showing.derivation.program import RISK_WEIGHT, THRESHOLD, ScenarioProgram
from sourcing.newsvendor.showing.derivation.symbols import Stage
from sourcing.newsvendor.showing.derivation.terms import is_linear
from sourcing.newsvendor.showing.derivation.typesetting import formula
from sourcing.newsvendor.solving.solution import Solution
from sourcing.present.blocks import Block, Paragraph, Table, figure, prose, sentences
from sourcing.present.numerals import money
from sourcing.present.programs import LINE

_MOST_ROWS = 12
# A smaller share of a typical quantity or price is the solver's rounding.
_ROUNDING = 1e-9


def scenario_tables(program: ScenarioProgram, scenarios: Scenarios, solution: Solution) -> Iterator[Block]:
    """The variables are those at the plan. Any optimal duals of a linear program are complementary to them."""
    symbols, contract = program.symbols, program.symbols.contract
    has_dual = is_linear(contract) and solution.status == "optimal"
    held = solve_listed(program, scenarios, solution.plan)
    if not held or not (priced := solve_listed(program, scenarios, None) if has_dual else held):
        return
    values = {
        each: without_noise(held.values[each], _ROUNDING * contract.unit_quantity.min())
        for each in [*symbols.outcomes, *symbols.variables]
    }
    duals = [each for each in [*program.duals, RISK_WEIGHT] if each in priced.values]
    values |= {each: without_noise(priced.values[each], _ROUNDING * contract.unit_price.min()) for each in duals}
    once = [each for each in values if symbols.stages[each] == Stage.NOTHING and each in (*duals, THRESHOLD)]
    shown = np.sort(np.argsort(-held.probabilities, kind="stable")[:_MOST_ROWS])
    words = [
        f"The program and its dual both have the value {money(priced.objective)}."
        if has_dual
        else f"With the plan held fixed a linear program remains, whose value is {money(held.objective)}."
    ]
    if once:
        equalities = [prose("${} = {}$", formula(each), float(values[each][0])) for each in once]
        words.append(prose(f"At the optimum {listed(['{}'] * len(once))}.", *equalities))
    count = len(held.probabilities)
    which = "each scenario" if len(shown) == count else f"the {len(shown)} likeliest of the {count:,} scenarios"
    yield Paragraph(sentences([*words, f"In {which}, a dual is positive only where its constraint is tight:"]))
    yield from _tables({each: own for each, own in values.items() if symbols.stages[each]}, held.probabilities, shown)


def _tables(values: Mapping[Expr, Floats], probabilities: Floats, shown: Integers) -> Iterator[Table]:
    """As many columns in each as fit across a page."""
    groups: list[list[Sequence[str | float]]] = [[["Probability", *probabilities[shown].tolist()]]]
    for letter, own in values.items():
        column = [prose("{}", formula(letter)), *own[shown].tolist()]
        if sum(max(len(figure(cell)) for cell in each) + 3 for each in [*groups[-1], column]) > LINE + 12:
            groups.append([])
        groups[-1].append(column)
    for group in groups:
        header, *rows = zip(["Scenario", *(shown + 1).tolist()], *group, strict=True)
        yield Table(header, rows)
