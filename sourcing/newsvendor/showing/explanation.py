"""A contract explained: its program, the conditions for an optimum, their values, and the regime."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np
import sympy

from sourcing.newsvendor.insights.figures import metrics_of
from sourcing.newsvendor.kkt.method import FirstOrder
from sourcing.newsvendor.model.case import NewsvendorCase
from sourcing.newsvendor.model.contract import Contract, Part
from sourcing.newsvendor.showing.regime import regime
from sourcing.newsvendor.showing.sensitivity import dual_tables, one_sided_slopes
from sourcing.newsvendor.showing.summary import headline
from sourcing.newsvendor.showing.symbolic import (
    E,
    OneProductProfit,
    ScenarioProgram,
    Symbols,
    critical_ratio,
    derivative,
    number,
    symbol,
)
from sourcing.newsvendor.solving.extensive import is_small
from sourcing.newsvendor.solving.sample_average import SampleAverage
from sourcing.newsvendor.solving.solution import Solution
from sourcing.present.document import Block, Heading, Paragraph, Table
from sourcing.present.formulas import equation, stacked

_MOST_PRODUCTS, _MOST_SUPPLIERS, _MOST_BACKUPS = 2, 4, 3


def explain(case: NewsvendorCase, solution: Solution) -> list[Block]:
    saa = SampleAverage.of(case).adapted(solution.plan, solution.lagrangians)
    contract, part = saa.contract, _shown_part(saa.contract)
    symbols = Symbols(contract.only(part), saa.uncertainty)
    program = ScenarioProgram(symbols)
    blocks: list[Block] = [Paragraph(headline(solution)), Heading("The scenario program")]
    if is_cut := len(contract.sources(part)) + len(part.products) < len(contract.source_names) + len(contract.products):
        blocks.append(
            Paragraph("The formulas show the first few products and sources; the others enter in the same way.")
        )
    blocks += [
        *_program(saa, symbols, program),
        Heading("Conditions for an optimum"),
        *_conditions(symbols, program),
    ]
    if len(contract.products) == 1 and not (is_cut or contract.cvar_weight or contract.has_targets):
        blocks += _integrated(symbols)
    blocks += [
        Heading("The conditions at this plan"),
        *_values(saa, solution, contract.sources(part).tolist()),
    ]
    return [
        *blocks,
        Heading("The regime"),
        *map(Paragraph, regime(solution, metrics_of(case, solution))),
        Paragraph(solution.check.sentence()),
    ]


def _shown_part(contract: Contract) -> Part:
    products = np.arange(min(len(contract.products), _MOST_PRODUCTS))
    suppliers = np.flatnonzero(contract.lines.product < len(products))[:_MOST_SUPPLIERS]
    return Part(products, suppliers, np.arange(min(len(contract.backups), _MOST_BACKUPS)))


def _program(saa: SampleAverage, symbols: Symbols, program: ScenarioProgram) -> Iterator[Block]:
    contract, profit = symbols.contract, sympy.Symbol("profit")
    yield Paragraph(
        "The plan is the orders Q and the reservations K. A scenario fixes the demand X, the share U of an "
        "order that arrives and any capacity Y. In each, x is bought from backups and s is sold."
    )
    lines = [equation(profit, "=", program.profit), equation("maximise", _goal(contract, profit))]
    lines += [
        equation("subject to" if index == 0 else "and", used, "<=", limit, "with dual", dual)
        for index, (dual, (used, limit)) in enumerate(program.rows.items())
    ]
    for product in np.flatnonzero(np.isfinite(contract.products.allowance)):
        item = contract.products[product]
        lines.append(
            equation(
                "and",
                E(program.sold[product]),
                ">=",
                number(item.mean_demand - item.allowance),
                "with dual",
                symbol("mu", contract.products.names[product]),
            )
        )
    if math.isfinite(contract.budget):
        lines.append(equation("and", program.spent, "<=", number(contract.budget), "with dual", symbol("tau")))
    yield stacked(lines)
    yield Paragraph(" ".join(_notes(saa)))


def _goal(contract: Contract, profit: sympy.Expr) -> sympy.Expr:
    if not contract.cvar_weight:
        return E(profit)
    threshold, weight = symbol("eta"), contract.cvar_weight
    tail = threshold - E(sympy.Max(threshold - profit, 0)) * number(round(1 / (1 - contract.cvar_level), 9))
    return number(1 - weight) * E(profit) + number(weight) * tail


def _notes(saa: SampleAverage) -> Iterator[str]:
    contract, scenarios = saa.contract, saa.whole.scenarios
    kind = (
        "which list every outcome, so the program is exact"
        if scenarios.exact
        else "a sample spread evenly over the outcomes"
    )
    yield f"E is the mean over {scenarios.count:,} scenarios, {kind}."
    if contract.buys_early:
        yield f"They form {scenarios.nodes:,} supply nodes, each with one purchase before demand."
    if contract.cvar_weight:
        yield "The threshold η is a variable too, and settles on the border of the worst outcomes."
    if contract.lines.capacitated.any():
        yield "Deliveries cannot be refused, so min(Q, Y) is held exactly and not just bounded."
    if contract.lines.switched.any():
        yield "Not shown are the yes-or-no variables that carry fixed costs and minimum orders."
    if contract.steps.any():
        yield "Q and K are whole numbers."


def _conditions(symbols: Symbols, program: ScenarioProgram) -> Iterator[Block]:
    yield Paragraph(
        "Add each constraint to the profit at the price of its dual, and differentiate. Each slope below is "
        "at most 0, and exactly 0 if its variable is positive; at an upper limit it may be above 0. "
        "A bracket is 1 if it holds, and otherwise 0."
    )
    early = symbols.contract.backups.early
    lines = [
        equation("slope in", quantity, "=", E(derivative(program.lagrangian, quantity))) for quantity in symbols.plan
    ]
    for (backup, _), purchase in program.bought.items():
        slope = derivative(program.lagrangian, purchase)
        lines.append(equation("slope in", purchase, "=", *((E(slope), "given supply") if early[backup] else (slope,))))
    yield stacked(
        lines + [equation("slope in", sold, "=", derivative(program.lagrangian, sold)) for sold in program.sold]
    )
    weights = " ω is a scenario's weight under the risk term: higher for bad outcomes, and 1 on average." * bool(
        symbols.contract.cvar_weight
    )
    yield Paragraph(f"So λ is the worth of a unit in stock beyond its salvage, and σ that of a reserved unit.{weights}")


def _integrated(symbols: Symbols) -> Iterator[Block]:
    contract, profit = symbols.contract, OneProductProfit.of(symbols)
    slopes = profit.slopes(symbols)
    yield Paragraph(
        "With one product the duals can be eliminated. Let F be the distribution function of demand, given "
        "supply. Differentiating expected profit gives these slopes, where E is the mean over supply:"
    )
    pairs = zip(symbols.plan, slopes, strict=True)
    yield stacked(equation("slope in", quantity, "=", E(slope)) for quantity, slope in pairs)
    if math.isfinite(contract.budget):
        return
    settings = {f"{name} is used": slope for name, slope in zip(contract.source_names, slopes, strict=True)}
    for backup in profit.early:
        name = contract.backups.names[backup]
        settings[f"{name} is bought up to the stock I"] = profit.slope_at_stock(symbols, backup, symbol("I"))
    for setting, slope in settings.items():
        if (ratio := critical_ratio(slope)) is not None:
            yield equation(f"critical ratio, where {setting}:", ratio)


def _values(saa: SampleAverage, solution: Solution, sources: list[int]) -> Iterator[Block]:
    contract, first_order = saa.contract, FirstOrder(saa.contract, saa.uncertainty)
    plan, given = solution.plan, solution.status == "evaluated"
    slopes: dict[int, Sequence[float | None]]
    if first_order.obstacle is None:
        plan = plan if given else first_order.optimum(plan).plan
        found = first_order.assess(plan).slopes
        found[np.abs(found) < 1e-7 * contract.unit_price.max()] = 0
        columns, slopes = ["slope"], {source: [float(found[source])] for source in sources}
        yield Paragraph(f"By quadrature, at the {'given plan' if given else 'plan that solves them'}.")
    else:
        columns = ["slope below", "slope above"]
        slopes = {source: one_sided_slopes(saa, plan, source) for source in sources}
        yield Paragraph("On finitely many scenarios the objective has kinks, with a slope on either side.")
    rows = []
    for source, sides in slopes.items():
        quantity = float(plan.quantities[source])
        state = _state(contract, source, quantity, sides, given=given)
        rows.append((contract.source_names[source], quantity, *sides, state))
    yield Table(("source", "quantity", *columns, "condition"), rows)
    if saa.whole.scenarios.exact and is_small(contract, saa.whole.scenarios):
        yield Paragraph("The program's duals in its likeliest scenarios, per unit of probability:")
        yield from dual_tables(saa, plan if given else None)


def _state(contract: Contract, source: int, quantity: float, slopes: Sequence[float | None], *, given: bool) -> str:
    below, above, flat = slopes[0], slopes[-1], 2e-3 * contract.unit_price.max()
    if above is not None and above > flat:
        if given:
            return "more would pay"
        limit = replace(contract, budget=math.inf).stated_limits[source]
        held = "held back by the budget, a fixed cost or the order sizes"
        return "at its upper limit" if quantity >= limit * (1 - 1e-9) else held
    if quantity == 0:
        return "slack: the first unit does not pay"
    if below is None:
        return "held up by a fill rate"
    if below < -flat:
        return "less would pay" if given else "held up by the order sizes"
    return "binds: neither more nor less pays"
