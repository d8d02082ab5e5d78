"""A solution for the person who must defend it: the order, its cost, its earnings, its limits and its alternatives."""

import re
from collections.abc import Iterable, Iterator, Mapping, Sequence

from sourcing.history.forecast import Forecast
from sourcing.newsvendor.model.contract import Contract
from sourcing.newsvendor.model.limits import PlanRow
from sourcing.newsvendor.showing.binding import limit_sentences
from sourcing.newsvendor.showing.changes import changes
from sourcing.newsvendor.showing.digits import Digits
from sourcing.newsvendor.showing.orders import OrderTables, plan_sentence
from sourcing.newsvendor.solving.solution import Solution
from sourcing.present.document import Block, Cell, Heading, Paragraph, Table, figure
from sourcing.present.numerals import percent

# A longer table goes to the end, or it would push the reasons for the order out of sight.
_MOST_LEADING_ROWS = 12
# A smaller share of the money at stake is the solver's rounding, and no clause's payment.
_LEAST_PAYMENT = 1e-6
# The figures that a warning may name: in all, and for one product or source.
_FIGURES = {
    "objective": "the objective",
    "expected_profit": "the expected profit",
    "expected_spend": "the expected cost of purchases",
    "expected_shortage": "the mean shortage",
    "expected_leftover": "the mean leftover",
    "expected_backup_purchase": "the expected purchase from backups",
    "expected_spot_purchase": "the mean spot purchase",
    "expected_delivery": "the expected delivery",
    "fill_rate": "the share of demand met",
    "stockout_probability": "the chance of running short",
    "loss_probability": "the chance of a loss",
    "value_of_backup": "the value of the backups",
    "value_of_perfect_information": "the value of knowing the season in advance",
    "value_of_stochastic_solution": "the gain over a plan made for averages",
}
_BY_NAME = {
    "critical_cost_": "the critical price of",
    "critical_reservation_cost_": "the critical fee at",
    **{f"{key}_": f"{text} for" for key, text in _FIGURES.items()},
}


def headline(solution: Solution) -> str:
    digits, metrics = Digits(solution), solution.metrics
    sentences = [plan_sentence(solution, digits)]
    committed, spend = digits.all_committed(), digits.spend(metrics["expected_spend"])
    if abs(metrics["expected_spend"] - metrics["committed_spend"]) > _LEAST_PAYMENT * solution.scale:
        sentences.append(f"That commits {committed}, and the season's purchases are expected to cost {spend}.")
    elif metrics["committed_spend"]:
        sentences.append(f"That costs {committed}.")
    profit, fill_rate = digits.profit(metrics["expected_profit"]), percent(metrics["fill_rate"])
    sentences.append(f"Expected profit is {profit}, and {fill_rate} of demand is met.")
    if abs(added := solution.objective - own_objective(solution)) > _LEAST_PAYMENT * solution.scale:
        beyond = "the risk-weighted profit" if solution.contract.cvar_weight else "that"
        sentences.append(
            f"The added clauses {'earn' if added > 0 else 'cost'} {digits.profit(abs(added))} beyond {beyond}, "
            f"which makes the objective {digits.profit(solution.objective)}."
        )
    return " ".join(sentences)


def sections(solution: Solution, rows: Sequence[PlanRow], metrics: Mapping[str, float]) -> list[Block]:
    digits = Digits(solution)
    tables = OrderTables(solution, rows, digits)
    lines, late_lines = _short_and_long(tables.lines())
    products, late_products = _short_and_long([_products(solution, digits)])
    limits = " ".join(limit_sentences(solution, digits))
    return [
        *_section("What to order", [*lines, *tables.sources()]),
        *_section("What it earns", [*_earnings(solution, digits), *products]),
        *_section("Which limits bind", [Paragraph(limits)] if limits else []),
        *_section("What would change the decision", changes(solution, metrics, digits)),
        *_section("The order, line by line", late_lines),
        *_section("Product by product", late_products),
    ]


def demand_section(forecasts: Mapping[str, Forecast]) -> list[Block]:
    sentences = [forecast.sentence(name) for name, forecast in forecasts.items()]
    if (more := len(sentences) - _MOST_LEADING_ROWS) > 1:
        sentences[_MOST_LEADING_ROWS:] = [f"`--json` has the demand for {more:,} more products."]
    return _section("What demand is expected", map(Paragraph, sentences))


def with_figures_in_words(warning: str, contract: Contract) -> str:
    words = _FIGURES | {"cvar": f"the mean profit in the {worst_seasons(contract)}"}

    def worded(found: re.Match[str]) -> str:
        named = (f"{text} {found[1].removeprefix(key)}" for key, text in _BY_NAME.items() if found[1].startswith(key))
        return words.get(found[1]) or next(named, found[0])

    return re.sub("`([^`]+)`", worded, warning)


def own_objective(solution: Solution) -> float:
    """The objective, without what added clauses earn."""
    weight, metrics = solution.contract.cvar_weight, solution.metrics
    return (1 - weight) * metrics["expected_profit"] + weight * metrics["cvar"]


def worst_seasons(contract: Contract) -> str:
    return f"worst {figure(100.0 * (1 - contract.cvar_level))}% of seasons"


def _section(heading: str, blocks: Iterable[Block]) -> list[Block]:
    blocks = list(blocks)
    return [Heading(heading), *blocks] if blocks else []


def _short_and_long(tables: list[Table]) -> tuple[list[Table], list[Table]]:
    return ([], tables) if any(len(table.rows) > _MOST_LEADING_ROWS for table in tables) else (tables, [])


def _earnings(solution: Solution, digits: Digits) -> Iterator[Block]:
    contract, metrics = solution.contract, solution.metrics
    yield Paragraph(" ".join(_spread(solution, digits)))
    rows = {
        "Expected profit": metrics["expected_profit"],
        "Profit in a normal season (the median)": metrics["profit_p50"],
    }
    rows["Profit in a bad season (1 in 20)"] = metrics["profit_p05"]
    if contract.cvar_level:
        rows[f"Mean profit in the {worst_seasons(contract)}"] = metrics["cvar"]
    if contract.cvar_weight:
        rows[f"Risk-weighted profit, with {percent(contract.cvar_weight)} on that mean"] = own_objective(solution)
    yield Table(("Figure", "Value"), [(words, digits.profit(amount)) for words, amount in rows.items()])


def _spread(solution: Solution, digits: Digits) -> Iterator[str]:
    metrics = solution.metrics
    low, high = (digits.profit(metrics[key]).removeprefix("about ") for key in ("profit_p05", "profit_p95"))
    seasons, about = ("At least nine", "") if solution.exact else ("Nine", "about ")
    earn = f"{about}{low}" if low == high else f"from {about}{low} to {high}"
    chance = metrics["loss_probability"]
    losing = percent(chance) + " lose" if chance else "none loses" if solution.exact else "none of those sampled loses"
    yield f"{seasons} seasons in ten earn {earn}, and {losing} money."
    if len(solution.contract.products) > 1:
        yield f"Some product runs short in {percent(metrics['stockout_probability'])} of seasons."


def _products(solution: Solution, digits: Digits) -> Table:
    products, figures, metrics = solution.contract.products, solution.figures, solution.metrics
    means = {"Mean shortage": figures.shortage, "Mean leftover": figures.leftover}
    means |= {"Mean spot purchase": figures.spot} if products.has_spot.any() else {}
    rows: list[list[Cell]] = []
    for product, (name, demand) in enumerate(zip(products.names, products.mean_demand, strict=True)):
        shares = metrics[f"fill_rate_{name}"], 1 - metrics[f"stockout_probability_{name}"]
        size = demand or figures.leftover[product]
        rows.append([name, *map(percent, shares), *(digits.units(each[product], size) for each in means.values())])
    return Table(("Product", "Demand met", "Seasons in stock", *means), rows)
