"""A named plan against the limits as the case writes them: what it commits, what it breaks and what binds."""

import math
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import groupby
from typing import Literal, Protocol, TypedDict

from sourcing.core.paths import joined, split
from sourcing.newsvendor.model.keys import Backup, Product, Supplier
from sourcing.newsvendor.model.lines import Line, lines_of, total_limits
from sourcing.newsvendor.model.prices import ON_THE_MARK

BINDS_WITHIN = 1e-6

Orders = Mapping[str, float | Mapping[str, float]]
"""By supplier; and then by product, for a supplier whose `cost` is a table."""


class Terms(Protocol):
    """The keys of a case that limit its plan."""

    @property
    def products(self) -> Sequence[Product]: ...
    @property
    def suppliers(self) -> Sequence[Supplier]: ...
    @property
    def backups(self) -> Sequence[Backup]: ...
    @property
    def integer(self) -> bool: ...
    @property
    def budget(self) -> float | None: ...
    @property
    def max_suppliers(self) -> int | None: ...


class PlanRow(TypedDict):
    kind: Literal["order", "reservation"]
    source: str
    product: str
    quantity: float
    unit_cost: float
    committed: float


@dataclass(frozen=True)
class Limit:
    """The key at `path` holds the `value` that stands at `where` in a decision to at least, or at most, `bound`."""

    path: str
    where: str
    value: float
    bound: float
    is_least: bool = False

    @property
    def is_broken(self) -> bool:
        low, high = (self.bound, self.value) if self.is_least else (self.value, self.bound)
        return low > high * (1 + ON_THE_MARK)

    def complaint(self) -> str:
        key = split(self.path)[:3][-1]
        if key == "budget":
            return f"`{self.where}`: it commits {self.value:.9g}, above the `budget` of {self.bound:.9g}; cut it."
        side, remedy = ("below", "raise it, or make it 0") if self.is_least else ("above", "lower it")
        return f"`{self.where}`: {self.value:.9g} is {side} `{key}` ({self.bound:.9g}); {remedy}."

    @property
    def binds(self) -> bool:
        return math.isclose(self.value, self.bound, rel_tol=BINDS_WITHIN)


class NamedPlan:
    """A source that is left out gets 0."""

    def __init__(self, terms: Terms, orders: Orders, reservations: Mapping[str, float]) -> None:
        self._terms = terms
        self._orders = [(line, _order_of(line, orders)) for line in lines_of(terms.suppliers, terms.products)]
        self._reservations = [(backup, reservations.get(backup.name, 0.0)) for backup in terms.backups]

    def rows(self) -> list[PlanRow]:
        rows = []
        for line, order in self._orders:
            cost = line.prices.of_order(order)
            unit_cost = cost / order if order else float(line.prices.prices[0])
            rows.append(_row("order", line.supplier.name, line.product, order, unit_cost, cost))
        for backup, reserved in self._reservations:
            committed = (backup.reservation_cost + backup.min_take * lowest_exercise_cost(backup)) * reserved
            rows.append(_row("reservation", backup.name, "", reserved, backup.reservation_cost, committed))
        return rows

    def committed_spend(self) -> float:
        """The sum that `budget` caps."""
        fixed = {line.supplier.name: line.supplier.fixed_cost for line, order in self._orders if order > 0}
        return math.fsum([*fixed.values(), *(row["committed"] for row in self.rows())])

    def binding(self) -> list[str]:
        return sorted({limit.path for limit in self._limits() if limit.binds})

    def faults(self) -> Iterator[str]:
        """A sentence on each limit that the plan breaks."""
        for limit in self._limits():
            if limit.is_broken:
                yield limit.complaint()
        steps = [(_where(line), order, line.multiple, "order_multiple") for line, order in self._orders]
        for backup, reserved in self._reservations:
            where = joined("decision", "reservations", backup.name)
            steps.append((where, reserved, backup.reservation_multiple or 0, "reservation_multiple"))
        for where, quantity, multiple, key in steps:
            if multiple and not is_multiple(quantity, multiple):
                yield f"`{where}`: {quantity:.9g} is not a whole number of `{key}` ({multiple:g}); round it."
            if self._terms.integer and quantity != round(quantity):
                yield f"`{where}`: {quantity} is not whole, though `integer` is true; round it."

    def _limits(self) -> Iterator[Limit]:
        """Those that bear on the plan: a source at zero has none."""
        terms, used = self._terms, [(line, order) for line, order in self._orders if order > 0]
        by_product: dict[str, float] = defaultdict(float)
        for line, order in used:
            by_product[line.product] += order
        for name, group in groupby(used, key=lambda pair: pair[0].supplier.name):
            own = list(group)
            least, most = total_limits(own[0][0].supplier)
            where, total = joined("decision", "orders", name), sum(order for _, order in own)
            yield Limit(joined("suppliers", name, "min_order"), where, total, least, is_least=True)
            yield Limit(joined("suppliers", name, "max_order"), where, total, most)
            for line, order in own:
                yield from _line_limits(line, order, by_product[line.product])
        for backup, reserved in self._reservations:
            if reserved > 0 and backup.max_reservation is not None:
                paths = (
                    joined("backups", backup.name, "max_reservation"),
                    joined("decision", "reservations", backup.name),
                )
                yield Limit(*paths, reserved, backup.max_reservation)
        if terms.budget is not None:
            yield Limit("budget", "decision", self.committed_spend(), terms.budget)
        if terms.max_suppliers is not None:
            yield Limit(
                "max_suppliers", "decision.orders", len({line.supplier.name for line, _ in used}), terms.max_suppliers
            )


def lowest_exercise_cost(backup: Backup) -> float:
    return min(backup.exercise_cost.values()) if isinstance(backup.exercise_cost, dict) else backup.exercise_cost


def is_multiple(quantity: float, multiple: float) -> bool:
    return math.isclose(quantity, round(quantity / multiple) * multiple, rel_tol=ON_THE_MARK)


def _line_limits(line: Line, order: float, all_orders: float) -> Iterator[Limit]:
    supplier, where = line.supplier, _where(line)
    if isinstance(supplier.min_order, dict):
        yield Limit(joined("suppliers", supplier.name, "min_order", line.product), where, order, line.min_order, True)
    if isinstance(supplier.max_order, dict):
        yield Limit(joined("suppliers", supplier.name, "max_order", line.product), where, order, line.max_order)
    if line.max_share < 1:
        product = [line.product] * isinstance(supplier.max_share, dict)
        yield Limit(
            joined("suppliers", supplier.name, "max_share", *product), where, order / all_orders, line.max_share
        )


def _where(line: Line) -> str:
    return joined("decision", "orders", line.supplier.name, *[line.product] * isinstance(line.supplier.cost, dict))


def _order_of(line: Line, orders: Orders) -> float:
    order = orders.get(line.supplier.name, 0.0)
    return order.get(line.product, 0.0) if isinstance(order, Mapping) else order


def _row(
    kind: Literal["order", "reservation"],
    source: str,
    product: str,
    quantity: float,
    unit_cost: float,
    committed: float,
) -> PlanRow:
    return PlanRow(
        kind=kind, source=source, product=product, quantity=quantity, unit_cost=unit_cost, committed=committed
    )
