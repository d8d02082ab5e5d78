"""The Bellman equation with the case's own numbers, and the first order worked out from it."""

from collections.abc import Iterator, Sequence

import numpy as np
import sympy

from sourcing.frame.wording import counted
from sourcing.mdp.building.region import TooLargeError
from sourcing.mdp.periods.unrolling import one_period
from sourcing.mdp.showing.notation import SHOWN_TERMS, decimal, formula, side_by_side
from sourcing.present.document import Block, Equation, Paragraph, Table, figure
from sourcing.present.formulas import equation, stacked
from sourcing.replenishment.model.inventory import Inventory
from sourcing.replenishment.model.sources import Supplier
from sourcing.replenishment.solving.optimum import Solved

# Every choice of one period from the start is listed only up to so many moves, about a second's work.
_MOST_MOVES = 3_000_000
# A regret below this share of the cost is rounding.
_ROUNDING = 1e-9


def bellman_equation(inventory: Inventory, folded: int, *, constrained: bool) -> list[Block]:
    return [Paragraph(" ".join(_legend(inventory, folded, constrained))), stacked(_lines(inventory, folded))]


def first_choice(solved: Solved) -> Iterator[Block]:
    """The equation's first line at the start, from the plain steps and the values of the next period."""
    periods, solution = solved.periods, solved.solution
    if not periods.inventory.suppliers:
        return
    try:
        steps, ends = one_period(periods, None, 0, periods.start[:, None], _MOST_MOVES)
    except TooLargeError:
        return
    prices, later = solution.aims.lagrangian(solution.multipliers), solution.optimum.values[bool(periods.horizon)]
    values = periods.factor * later[solved.transitions.numbers(ends)]
    for rows in reversed(steps[1:]):
        firsts = np.searchsorted(rows.owner, np.arange(rows.states.shape[1]))
        values = np.minimum.reduceat(rows.cost(prices) + rows.moves @ values, firsts)
    now, then = steps[0].cost(prices), steps[0].moves @ values
    worth, orders = now + then, steps[0].choices.T * periods.inventory.unit
    regret = np.where(worth - worth.min() > _ROUNDING * abs(worth.min()), worth - worth.min(), 0)
    shown = np.sort(np.argsort(regret, kind="stable")[:SHOWN_TERMS])
    which = "orders" if len(shown) == len(worth) else f"{len(shown)} best of the {len(worth):,} choices"
    yield Paragraph(f"At the start, the first line compares these {which}. The regret is the loss against the best.")
    yield Table(
        [*(each.name for each in periods.inventory.suppliers), "paid now", "expected w_1", "sum", "regret"],
        [[*orders[row].tolist(), now[row], then[row], worth[row], regret[row]] for row in shown],
    )


def _legend(inventory: Inventory, folded: int, constrained: bool) -> Iterator[str]:
    if inventory.is_average:
        yield "The gain g is the long-run cost of a period, and v(s) the extra cost of beginning one in the state s."
    elif inventory.horizon:
        yield "v_t(s) is the least cost from the state s in period t to the end, in the money of that period."
    else:
        yield "v(s) is the least discounted cost from a period that begins in the state s."
    yield "Each w is the same from a later step of the period, and s' is the state in which the next one begins."
    if inventory.total_fees:
        yield "They leave out the fees for the reservations."
    if folded:
        yield (
            f"No order arrives sooner than {counted(folded, 'period')} later. So x includes what is due by then, and "
            "each period is charged with the stock of that later period, after the further demand D'."
        )
        if not inventory.is_average:
            yield "The stock until the first order can arrive adds a constant."
        if inventory.horizon:
            yield f"The recursion therefore ends after period {inventory.horizon - folded}."
    if constrained:
        yield "Each bounded metric is charged too, at its price, in place of its bound."


def _lines(inventory: Inventory, folded: int) -> Iterator[Equation]:
    now, later = ("v_t", "v_{t+1}") if inventory.horizon else ("v", "v")
    left = f"{'g + ' * inventory.is_average}{now}(s)"
    early, late, unit = inventory.reserved(early=True), inventory.reserved(early=False), inventory.unit
    rights: list[tuple[str, sympy.Expr | None, str]] = [("min_Q E[", _payment(inventory.suppliers, "S", unit), "S")]
    rights += [("min_B [", _payment(early, "B", unit), "B")] * bool(early)
    rights += [("E[", None, "D")] + [("min_B [", _payment(late, "B", unit), "B")] * bool(late)
    for number, (opening, paid, change) in enumerate(rights, 1):
        middle = [equation(paid, "+")] if paid else []
        after = f"w_{number}(s {'-' if change == 'D' else '+'} {change}) ]"
        yield side_by_side(formula(f"{left} = {opening}"), *middle, formula(after))
        left = f"w_{number}(s)"
    closing = _on_stock(inventory.holding_cost / unit, inventory.shortage_cost / unit, inventory, folded)
    discount = f"{figure(inventory.factor)} " * (inventory.factor < 1)
    yield side_by_side(formula(f"{left} ="), closing, formula(f"+ {discount}E[ {later}(s') ]"))
    if inventory.horizon:
        ending = _on_stock(-inventory.salvage / unit, inventory.terminal_backorder_cost / unit, inventory, folded)
        yield side_by_side(formula(f"v_{{{inventory.horizon - folded + 1}}}(s) ="), ending)


def _payment(sources: Sequence[Supplier], shipped: str, unit: int) -> sympy.Expr:
    terms = []
    for each in (each for each in sources if each.most):
        quantity = sympy.Symbol(f"{'Q' if each.paid_on_order else shipped}[{each.name}]")
        placed = sympy.Function("sign")(sympy.Symbol(f"Q[{each.name}]"))
        terms += [decimal(each.cost / unit) * quantity, decimal(each.fixed_cost) * placed]
    return sympy.Add(*terms)


def _on_stock(above: float, below: float, inventory: Inventory, folded: int) -> Equation:
    """These prices on each unit of stock above and below 0, so many periods ahead."""
    stock = sympy.Symbol("x") - (sympy.Symbol("D'") if folded else 0)
    charge = decimal(above) * sympy.Max(stock, 0) + decimal(below) * sympy.Max(-stock, 0)
    if not folded or not charge:
        return equation(charge)
    discount = f"{figure(inventory.factor)}^{{{folded}}} " * (inventory.factor < 1)
    return side_by_side(formula(f"{discount}E["), equation(charge), formula("]"))
