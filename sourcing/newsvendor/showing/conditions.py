"""The conditions for an optimum, at the plan: each source's slope, and what holds it where it is."""

from collections.abc import Iterator, Mapping, Sequence

import numpy as np

from sourcing.core.paths import split
from sourcing.newsvendor.kkt.method import FirstOrder
from sourcing.newsvendor.showing.changes import is_on_a_break, line_name
from sourcing.newsvendor.showing.digits import Digits
from sourcing.newsvendor.showing.sensitivity import dual_tables, one_sided_slopes
from sourcing.newsvendor.solving.extensive import is_small
from sourcing.newsvendor.solving.sample_average import SampleAverage
from sourcing.newsvendor.solving.solution import Solution
from sourcing.present.document import Block, Paragraph, Table
from sourcing.present.numerals import rounded

_FROM_ABOVE = {
    "budget": "the budget",
    "max_suppliers": "the limit on suppliers",
    "max_order": "its upper limit",
    "max_reservation": "its upper limit",
    "max_share": "its share",
}
_FROM_BELOW = {"min_order": "its minimum", "min_in_stock_probability": "an in-stock target"}


def conditions_at_plan(saa: SampleAverage, solution: Solution, sources: list[int]) -> Iterator[Block]:
    contract, first_order = saa.contract, FirstOrder(saa.contract, saa.uncertainty)
    plan, given = solution.plan, solution.status == "evaluated"
    slopes: dict[int, Sequence[float | None]]
    if first_order.obstacle is None:
        plan = plan if given else first_order.optimum(plan).plan
        found = first_order.assess(plan).slopes
        found[np.abs(found) < 1e-7 * contract.unit_price.max()] = 0
        columns, slopes = ["slope"], {source: [float(found[source])] for source in sources}
        yield Paragraph(
            "By quadrature, at the given plan."
            if given
            else "By quadrature, at the plan that solves them. A plan from a sample may differ in the last digits."
        )
    else:
        columns = ["slope below", "slope above"]
        slopes = {source: one_sided_slopes(saa, plan, source) for source in sources}
        yield Paragraph(
            "On finitely many scenarios the objective has kinks, with a slope on either side. "
            "These leave aside fixed costs, the jumps at price breaks, and the limits on the plan."
        )
    rows, digits = [], Digits(solution)
    for source, sides in slopes.items():
        quantity = float(plan.quantities[source])
        state = _state(solution, source, quantity, sides)
        name = line_name(contract, source) if source < len(contract.lines) else contract.source_names[source]
        shown = [side if side is None or solution.exact else rounded(side) for side in sides]
        rows.append((name, digits.quantity(source) if plan is solution.plan else rounded(quantity, 4), *shown, state))
    yield Table(("source", "quantity", *columns, "condition"), rows)
    is_listed = saa.whole.scenarios.exact and is_small(contract, saa.whole.scenarios)
    if is_listed and (tables := dual_tables(saa, plan if given else None)):
        held = ", with its whole-number choices held fixed" * (contract.has_integers or contract.has_in_stock_targets)
        yield Paragraph(f"The program's duals in its likeliest scenarios, per unit of probability{held}:")
        yield from tables


def _state(solution: Solution, source: int, quantity: float, slopes: Sequence[float | None]) -> str:
    given = solution.status == "evaluated"
    below, above, flat = slopes[0], slopes[-1], 2e-3 * solution.contract.unit_price.max()
    if above is not None and above > flat:
        return "more would pay" if given else f"held back by {_holders(solution, source, _FROM_ABOVE)}"
    if quantity == 0:
        return "slack: the first unit does not pay"
    if below is None:
        return "held up by a fill rate"
    if below < -flat:
        return "less would pay" if given else f"held up by {_holders(solution, source, _FROM_BELOW)}"
    return "binds: neither more nor less pays"


def _holders(solution: Solution, source: int, limits: Mapping[str, str]) -> str:
    """Those of these limits that the plan meets at this source; or else what is left to blame."""
    contract, is_line = solution.contract, source < len(solution.contract.lines)
    quantity, name = solution.plan.quantities[source], contract.source_names[source]
    products = (
        [contract.lines.product[source]] if is_line else np.isfinite(contract.usable_cost[source - len(contract.lines)])
    )
    own = [
        ["suppliers" if is_line else "backups", name],
        *(["products", each] for each in contract.products.names[products]),
    ]
    keys = {
        parts[:3][-1]
        for parts in map(split, solution.binding)
        if len(parts) == 1 or (parts[:2] in own and all(["products", each] in own for each in parts[3:]))
    }
    found = [words for key, words in limits.items() if key in keys and (key != "max_suppliers" or not quantity)]
    found += ["a price break"] * (limits is _FROM_BELOW and is_line and is_on_a_break(solution, source))
    if limits is _FROM_BELOW and is_line:
        rivals = contract.lines.names[contract.lines.product == contract.lines.product[source]]
        capped = {parts[1] for parts in map(split, solution.binding) if parts[2:3] == ["max_share"]}
        found += ["another supplier's share"] * bool(capped & set(rivals) - {name})
    found += ["whole packs"] * bool(contract.steps[source] and quantity)
    return " or ".join(found) or "a fixed cost or a rule on the plan"
