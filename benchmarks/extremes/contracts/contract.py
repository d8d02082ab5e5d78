"""A contract as the judge holds it, its limits on a plan, and its independent parts."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from math import inf, isclose, prod
from typing import Any

import numpy as np

from benchmarks.extremes.contracts.laws import Array, Discrete, Law
from benchmarks.extremes.contracts.sources import ON_A_STEP, Backup, Line, Outlet, Product, Source, Supplier

# Orders and reservations, by the name of their line or backup.
Plan = dict[str, float]


def owner(key: str) -> str:
    """The product or supplier that a law such as `demand.a` belongs to."""
    return key.partition(".")[2]


@dataclass(frozen=True)
class Contract:
    """`laws` has each key such as `demand.a` or `capacity.main`. For a column of the history it is the marginal law."""

    products: list[Product]
    lines: list[Line]
    backups: list[Backup]
    laws: dict[str, Law]
    correlations: dict[tuple[str, str], float]
    history: dict[str, Array]
    row_probabilities: Array
    budget: float
    max_suppliers: float
    cvar_level: float
    cvar_weight: float

    @property
    def sources(self) -> list[Source]:
        return [*self.lines, *self.backups]

    @property
    def suppliers(self) -> list[Supplier]:
        return list(dict.fromkeys(line.supplier for line in self.lines))

    @property
    def spot_markets(self) -> list[Product]:
        return [product for product in self.products if f"spot_price.{product.name}" in self.laws]

    @property
    def in_stock_targets(self) -> list[Product]:
        return [product for product in self.products if product.min_in_stock_probability]

    @property
    def combinations(self) -> float:
        counts = [
            len(law.values) if isinstance(law, Discrete) else inf
            for key, law in self.laws.items()
            if key not in self.history
        ]
        return prod(counts) * (len(self.row_probabilities) if self.history else 1)

    @property
    def stepped(self) -> bool:
        return any(source.step for source in self.sources)

    @property
    def lumpy(self) -> bool:
        """Whether some plans between two allowed ones are not allowed, or cost more than their share."""
        lumps = any(s.fixed_cost or s.min_total for s in self.suppliers) or self.max_suppliers < inf
        return lumps or self.stepped or any(line.min_order or line.breaks for line in self.lines)

    @property
    def has_outlets(self) -> bool:
        return any(p.salvage_breaks for p in self.products) or any(s.buyback_price is not None for s in self.lines)

    def mean_demand(self, product: str) -> float:
        return self.laws[f"demand.{product}"].mean

    def lines_of(self, supplier: Supplier) -> list[Line]:
        return [line for line in self.lines if line.supplier == supplier]

    def lines_for(self, product: str) -> list[Line]:
        return [line for line in self.lines if line.product == product]

    def returns(self, product: str, deliveries: dict[str, Array]) -> list[Outlet]:
        lines = self.lines_for(product)
        return [(s.buyback_price, s.buyback_share * deliveries[s.name]) for s in lines if s.buyback_price is not None]

    def used(self, plan: Plan) -> list[Supplier]:
        return list(dict.fromkeys(line.supplier for line in self.lines if plan[line.name] > 0))

    def fixed_costs(self, plan: Plan) -> float:
        return sum(supplier.fixed_cost for supplier in self.used(plan))

    def outlay(self, plan: Plan) -> float:
        """What counts against the budget."""
        return self.fixed_costs(plan) + sum(source.committed(plan[source.name]) for source in self.sources)

    def share(self, line: Line, plan: Plan) -> float:
        return plan[line.name] and plan[line.name] / sum(plan[other.name] for other in self.lines_for(line.product))

    def broken_limits(self, plan: Plan, slack: float) -> Iterator[str]:
        """Each limit that the plan breaks by more than the given share."""
        ranges = [(s.name, plan[s.name], s.min_order if isinstance(s, Line) else 0, s.limit) for s in self.sources]
        for supplier in self.suppliers:
            total = sum(plan[line.name] for line in self.lines_of(supplier))
            ranges.append((f"the total of {supplier.name}", total, supplier.min_total, supplier.max_total))
        ranges += [
            (f"the share of {s.name}", self.share(s, plan), 0, s.max_share) for s in self.lines if s.max_share < 1
        ]
        ranges.append(("the number of suppliers", len(self.used(plan)), 0, self.max_suppliers))
        for name, amount, least, most in ranges:
            if amount and not least * (1 - slack) <= amount <= most * (1 + slack):
                yield f"{name} = {amount!r} is outside its limits"
        for source in self.sources:
            steps = plan[source.name] / source.step if source.step else 0
            if not isclose(steps, round(steps), rel_tol=0 if source.step == 1 else ON_A_STEP):
                yield f"{source.name} = {plan[source.name]!r} is not a multiple of {source.step}"
        if self.outlay(plan) > self.budget * (1 + slack):
            yield f"the plan spends {self.outlay(plan)!r} of a budget of {self.budget!r}"

    def changing(self, source: Source, **changes: Any) -> "Contract":
        return replace(
            self,
            lines=[replace(s, **changes) if s is source else s for s in self.lines],
            backups=[replace(b, **changes) if b is source else b for b in self.backups],
        )

    def certain(self, values: dict[str, float]) -> "Contract":
        """The contract with a constant in place of each law."""
        laws: dict[str, Law] = {key: Discrete(np.array([value]), np.ones(1)) for key, value in values.items()}
        return replace(self, laws=laws, correlations={}, history={})

    def parts(self) -> list["Contract"]:
        """The smallest contracts that share no source, limit, risk term, correlation or history."""
        if self.budget < inf or self.max_suppliers < inf or self.cvar_weight:
            return [self]
        served = {p.name: {p.name} for p in self.products}
        served |= {s.name: {line.product for line in self.lines_of(s)} for s in self.suppliers}
        links = [*served.values(), *(set(b.exercise_costs) for b in self.backups)]
        for keys in filter(None, [*self.correlations, self.history]):
            links.append({name for key in keys for name in served[owner(key)]})
        return [self._only(names) for names in connected(links)]

    def _only(self, products: set[str]) -> "Contract":
        lines = [line for line in self.lines if line.product in products]
        names = products | {line.supplier.name for line in lines}
        laws = {key: law for key, law in self.laws.items() if owner(key) in names}
        return replace(
            self,
            products=[p for p in self.products if p.name in products],
            lines=lines,
            backups=[b for b in self.backups if products & set(b.exercise_costs)],
            laws=laws,
            correlations={pair: value for pair, value in self.correlations.items() if pair[0] in laws},
            history={key: column for key, column in self.history.items() if key in laws},
        )


def connected(links: list[set[str]]) -> list[set[str]]:
    """The groups that result from joining all sets that overlap."""
    groups: list[set[str]] = []
    for link in links:
        groups = [g for g in groups if not g & link] + [link.union(*(g for g in groups if g & link))]
    return sorted(groups, key=min)
