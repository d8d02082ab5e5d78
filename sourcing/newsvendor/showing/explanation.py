"""A contract explained: its program, the conditions for an optimum, their values, and the regime."""

import math
from collections.abc import Iterator

import numpy as np
import sympy

from sourcing.frame.wording import listed
from sourcing.newsvendor.insights.figures import metrics_of
from sourcing.newsvendor.model.case import NewsvendorCase
from sourcing.newsvendor.model.contract import Contract, Part
from sourcing.newsvendor.showing.conditions import conditions_at_plan
from sourcing.newsvendor.showing.regime import regime
from sourcing.newsvendor.showing.summary import headline
from sourcing.newsvendor.showing.symbolic import (
    E,
    OneProductProfit,
    P,
    ScenarioProgram,
    Symbols,
    critical_ratio,
    derivative,
    number,
    symbol,
)
from sourcing.newsvendor.showing.terms import plan_rules, price_lists, terms_in
from sourcing.newsvendor.solving.sample_average import SampleAverage
from sourcing.newsvendor.solving.solution import Solution
from sourcing.present.document import Block, Heading, Paragraph
from sourcing.present.formulas import equation, stacked

_MOST_PRODUCTS, _MOST_SUPPLIERS, _MOST_BACKUPS = 2, 4, 3
_BEYOND_SLOPES = {"fixed costs", "minimum orders", "price breaks", "packs", "caps on shares", "in-stock targets"}
_SYMBOLS = {
    "spot markets": "z is bought on the spot market at the price p, which is seen with demand.",
    "salvage tiers": "w is the leftover in a salvage tier, which earns a premium over the last salvage value.",
    "buy-backs": "r is returned to a supplier, at a premium over the last salvage value.",
    "take-or-pay": "n is paid for under take-or-pay, but not taken.",
    "fixed costs": "A bracket is 1 if it holds, and otherwise 0.",
    "in-stock targets": "P is the probability over all scenarios.",
}


def explain(case: NewsvendorCase, solution: Solution) -> list[Block]:
    saa = SampleAverage.of(case).adapted(solution.plan, solution.lagrangians)
    contract, part = saa.contract, _shown_part(saa.contract)
    symbols = Symbols(contract.only(part), saa.uncertainty)
    program = ScenarioProgram(symbols)
    blocks: list[Block] = [Paragraph(headline(solution)), Heading("The scenario program")]
    if is_cut := len(contract.sources(part)) + len(part.products) < len(contract.source_names) + len(contract.products):
        blocks.append(Paragraph(_left_out(contract, symbols.contract)))
    blocks += [
        *_program(saa, symbols, program),
        *price_lists(symbols.contract),
        *plan_rules(contract, part.lines.tolist(), part.backups.tolist()),
        Heading("Conditions for an optimum"),
        *_conditions(symbols, program),
    ]
    has_other_choices = contract.has_markets or contract.backups.min_take.any()
    if len(contract.products) == 1 and not (
        is_cut or contract.cvar_weight or contract.has_fill_rates or has_other_choices
    ):
        blocks += _integrated(symbols, has_signal=bool(saa.uncertainty.signals))
    blocks += [
        Heading("The conditions at this plan"),
        *conditions_at_plan(saa, solution, contract.sources(part).tolist()),
    ]
    return [
        *blocks,
        Heading("The regime"),
        *map(Paragraph, regime(solution, metrics_of(case, solution))),
        Paragraph(solution.check.sentence()),
    ]


def _left_out(whole: Contract, shown: Contract) -> str:
    text = "The formulas show the first few products and sources; the others enter in the same way."
    if hidden := [term for term in terms_in(whole) if term not in terms_in(shown)]:
        text += f" They also bring terms that are solved for but not shown here: {listed(hidden)}."
    if whole.lines.shared_fixed_cost.any():
        text += " A supplier's fixed cost is left out too, unless all of its products are shown."
    return text


def _shown_part(contract: Contract) -> Part:
    products = np.arange(min(len(contract.products), _MOST_PRODUCTS))
    suppliers = np.flatnonzero(contract.lines.product < len(products))[:_MOST_SUPPLIERS]
    return Part(products, suppliers, np.arange(min(len(contract.backups), _MOST_BACKUPS)))


def _program(saa: SampleAverage, symbols: Symbols, program: ScenarioProgram) -> Iterator[Block]:
    contract, profit = symbols.contract, sympy.Symbol("profit")
    yield Paragraph(
        "The plan is the orders Q and the reservations K. A scenario fixes the demand X, the share U of an "
        "order that arrives and any capacity Y. In each, x is bought from backups and s is sold."
        + "".join(f" {meaning}" for term, meaning in _SYMBOLS.items() if term in terms_in(contract))
    )
    accounts = {name: amount for name, amount in program.accounts.items() if amount != 0}
    yield stacked(equation(f"{name}:", amount) for name, amount in accounts.items()) if accounts else equation(0)
    yield Paragraph("Their sum is the profit:")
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
    for product in np.flatnonzero(np.isfinite(contract.products.stockout_allowance)):
        met, level = sympy.Eq(program.sold[product], program.demand[product]), contract.products.stockout_allowance
        lines.append(equation("and", P(met), ">=", number(1 - level[product])))
    if math.isfinite(contract.budget):
        lines.append(equation("and", symbols.committed, "<=", number(contract.budget), "with dual", symbol("tau")))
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
    if saa.uncertainty.signals:
        yield "A signal of demand is seen with supply, so what is given supply is given the signal too."
    if contract.cvar_weight:
        yield "The threshold η is a variable too, and settles on the border of the worst outcomes."
    if contract.lines.capacitated.any():
        yield "Deliveries cannot be refused, so min(Q, Y) is held exactly and not just bounded."


def _conditions(symbols: Symbols, program: ScenarioProgram) -> Iterator[Block]:
    yield Paragraph(
        "Add each constraint to the profit at the price of its dual, and differentiate. Each slope below is "
        "at most 0, and exactly 0 if its variable is positive; at an upper limit it may be above 0. "
        "A bracket is 1 if it holds, and otherwise 0."
    )
    obstacles = [term for term in terms_in(symbols.contract) if term in _BEYOND_SLOPES]
    obstacles += ["a limit on suppliers"] * math.isfinite(symbols.contract.max_suppliers)
    if obstacles:
        yield Paragraph(
            f"With {listed(obstacles)}, the slopes in Q and K need not be 0 at the best plan. The solver searches "
            "over the plans that these allow, and the slopes say only what a small change would earn."
        )
    early = symbols.contract.backups.early
    lines = [
        equation("slope in", quantity, "=", E(derivative(program.lagrangian, quantity))) for quantity in symbols.plan
    ]
    for (backup, _), purchase in program.bought.items():
        slope = derivative(program.lagrangian, purchase)
        lines.append(equation("slope in", purchase, "=", *((E(slope), "given supply") if early[backup] else (slope,))))
    yield stacked(
        lines + [equation("slope in", sold, "=", derivative(program.lagrangian, sold)) for sold in program.late]
    )
    weights = " ω is a scenario's weight under the risk term: higher for bad outcomes, and 1 on average." * bool(
        symbols.contract.cvar_weight
    )
    yield Paragraph(f"So λ is the worth of a unit in stock beyond its salvage, and σ that of a reserved unit.{weights}")


def _integrated(symbols: Symbols, *, has_signal: bool) -> Iterator[Block]:
    contract, profit = symbols.contract, OneProductProfit.of(symbols)
    slopes = profit.slopes(symbols)
    yield Paragraph(
        "With one product the duals can be eliminated. Let F be the distribution function of demand, given "
        "supply. Differentiating expected profit gives these slopes, where E is the mean over supply:"
    )
    pairs = zip(symbols.plan, slopes, strict=True)
    yield stacked(equation("slope in", quantity, "=", E(slope)) for quantity, slope in pairs)
    if math.isfinite(contract.budget) or set(terms_in(contract)) & (_BEYOND_SLOPES - {"fixed costs"}):
        return
    # Under a signal F differs from one season to the next, so only its mean can meet a ratio.
    used = [] if has_signal else zip(contract.source_names, slopes, strict=True)
    settings = {f"{name} is used": slope for name, slope in used}
    for backup in profit.early:
        name = contract.backups.names[backup]
        settings[f"{name} is bought up to the stock I"] = profit.slope_at_stock(symbols, backup, symbol("I"))
    for setting, slope in settings.items():
        if (ratio := critical_ratio(slope)) is not None:
            yield equation(f"critical ratio, where {setting}:", ratio)
