"""What to order and what it costs: in a sentence, and in a table for each kind of source."""

from collections.abc import Iterator, Mapping, Sequence

import numpy as np

from sourcing.frame.wording import listed
from sourcing.newsvendor.model.limits import PlanRow
from sourcing.newsvendor.showing.digits import Digits
from sourcing.newsvendor.solving.solution import Solution
from sourcing.present.document import Block, Cell, Numeral, Paragraph, Table
from sourcing.present.numerals import in_full, money, price

_MOST_NAMED = 4


def lines_by_supplier(solution: Solution) -> dict[str, list[int]]:
    lines: dict[str, list[int]] = {}
    for line, name in enumerate(solution.contract.lines.names):
        lines.setdefault(name, []).append(line)
    return lines


def plan_sentence(solution: Solution, digits: Digits) -> str:
    first = len(solution.contract.lines)
    backups = {name: [first + backup] for backup, name in enumerate(solution.reservations)}
    steps = [
        *_steps("order", "from", lines_by_supplier(solution), "suppliers", solution, digits),
        *_steps("reserve", "at", backups, "backups", solution, digits),
    ]
    plan = (", and " if any(" and " in step for step in steps) else " and ").join(steps)
    plan = plan or ("order and reserve nothing" if backups else "order nothing")
    return f"The given plan is to {plan}." if solution.status == "evaluated" else f"{plan[0].upper()}{plan[1:]}."


def _steps(
    verb: str, preposition: str, groups: Mapping[str, list[int]], kind: str, solution: Solution, digits: Digits
) -> Iterator[str]:
    quantities = solution.plan.quantities
    used = {name: own for name, sources in groups.items() if (own := [s for s in sources if quantities[s] > 0])}
    if len(used) > _MOST_NAMED:
        sources = [source for own in used.values() for source in own]
        yield f"{verb} {digits.total(sources)} units {preposition} {len(used)} {kind}"
    elif used:
        phrases = [
            f"{digits.total(own)}{' in all' * (len(own) > 1)} {preposition} {name}" for name, own in used.items()
        ]
        yield f"{verb} {listed(phrases)}"


class OrderTables:
    """`rows` are those of the result's `plan`. A column that would say nothing in this case is left out."""

    def __init__(self, solution: Solution, rows: Sequence[PlanRow], digits: Digits) -> None:
        self._solution, self._contract, self._rows, self._digits = solution, solution.contract, rows, digits
        self._suppliers = lines_by_supplier(solution)

    def sources(self) -> Iterator[Block]:
        """Every supplier and every backup."""
        if self.lines():
            yield Paragraph("In all, by supplier:")
        if self._suppliers:
            yield _table([self._supplier(name, lines) for name, lines in self._suppliers.items()])
        if backups := range(len(self._contract.backups)):
            yield _table([self._backup(backup) for backup in backups])
        if not all(self._digits.firm):
            yield Paragraph("Quantities are rounded to the digits that matter; `--plan-csv` writes them in full.")

    def lines(self) -> list[Table]:
        """Each order of a product, where the suppliers' own rows are totals."""
        used = np.flatnonzero(self._solution.plan.orders).tolist()
        if not (used and self._has_totals):
            return []
        return [_table([self._line(line) | {"Committed": self._committed([line])} for line in used])]

    @property
    def _has_totals(self) -> bool:
        return len(self._suppliers) < len(self._contract.lines)

    def _supplier(self, name: str, own: list[int]) -> dict[str, Cell]:
        lines, orders, digits = self._contract.lines, self._solution.plan.orders[own], self._digits
        row = self._line(own[0])
        if self._has_totals:
            row = {"Supplier": name, "Products": int(np.count_nonzero(orders)), "Order": digits.total(own)}
        fixed_costs = lines.fixed_cost + lines.shared_fixed_cost
        fixed = float(fixed_costs[own[0]]) * bool(orders.any())
        if fixed_costs.any():
            row["Fixed cost"] = money(fixed)
        row["Committed"] = self._committed(own, fixed)
        if (lines.risky | lines.capacitated | (lines.mean_rate != 1)).any():
            row["Expected to arrive"] = digits.units(self._solution.figures.delivered[own].sum(), orders.sum())
        return row

    def _line(self, line: int) -> dict[str, Cell]:
        lines, planned = self._contract.lines, self._rows[line]
        row: dict[str, Cell] = {"Supplier": planned["source"]}
        if len(self._contract.products) > 1:
            row["Product"] = planned["product"]
        row["Order"] = self._digits.quantity(line)
        if not np.isin(lines.step, (0, 1)).all():
            row["Packs"] = _packs(planned["quantity"], lines.step[line])
        is_mean = lines.prices[line].incremental and lines.prices[line].tier(planned["quantity"]) > 0
        return row | {"Unit price": price(planned["unit_cost"], 4) if is_mean else price(planned["unit_cost"])}

    def _backup(self, backup: int) -> dict[str, Cell]:
        source, backups, digits = len(self._contract.lines) + backup, self._contract.backups, self._digits
        planned = self._rows[source]
        row: dict[str, Cell] = {"Backup": planned["source"], "Reserve": digits.quantity(source)}
        row["Unit fee"] = price(planned["unit_cost"])
        if backups.min_take.any():
            least = backups.min_take[backup] * backups.forfeit[backup] * planned["quantity"]
            row["Take-or-pay"] = digits.committed(least, [source])
        # A free reservation can be vast, and must not round the purchases away.
        size = min(planned["quantity"], self._contract.unit_quantity.sum())
        bought = digits.units(self._solution.figures.bought[backup], size)
        return row | {"Committed": self._committed([source]), "Expected to buy": bought}

    def _committed(self, sources: list[int], fixed: float = 0) -> Cell:
        return self._digits.committed(sum(self._rows[source]["committed"] for source in sources) + fixed, sources)


def _packs(quantity: float, size: float) -> str:
    return Numeral(f"{round(quantity / size):,}×{in_full(size)}" if size and quantity else "")


def _table(rows: Sequence[Mapping[str, Cell]]) -> Table:
    return Table(list(rows[0]), [list(row.values()) for row in rows])
