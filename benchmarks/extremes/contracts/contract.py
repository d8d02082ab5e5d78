"""A contract as the judge reads it from a case's keys, and its independent parts."""

import csv
from collections.abc import Iterator
from dataclasses import dataclass, replace
from math import inf, prod
from pathlib import Path
from typing import Any

import numpy as np

from benchmarks.extremes.contracts.laws import Array, Discrete, Law, discrete, read_law

# Orders and reservations, by the name of their source.
Plan = dict[str, float]


@dataclass(frozen=True)
class Product:
    name: str
    price: float
    shortage_penalty: float = 0
    salvage: float = 0
    initial_stock: float = 0
    min_fill_rate: float = 0

    @property
    def worth(self) -> float:
        """What a unit gains by meeting demand: v."""
        return self.price + self.shortage_penalty


@dataclass(frozen=True)
class Supplier:
    name: str
    product: str
    cost: float
    limit: float
    paid_on_order: bool
    fixed_cost: float
    min_order: float


@dataclass(frozen=True)
class Backup:
    """`cost` is that of a unit reserved. An early backup is exercised before demand."""

    name: str
    cost: float
    limit: float
    exercise_costs: dict[str, float]
    early: bool


Source = Supplier | Backup


@dataclass(frozen=True)
class Contract:
    """`laws` has each key such as `demand.a` or `capacity.main`. For a column of the history it is the marginal law."""

    products: list[Product]
    suppliers: list[Supplier]
    backups: list[Backup]
    laws: dict[str, Law]
    correlations: dict[tuple[str, str], float]
    history: dict[str, Array]
    row_probabilities: Array
    integer: bool
    budget: float
    cvar_level: float
    cvar_weight: float

    @property
    def sources(self) -> list[Source]:
        return [*self.suppliers, *self.backups]

    @property
    def combinations(self) -> float:
        counts = [
            len(law.values) if isinstance(law, Discrete) else inf
            for key, law in self.laws.items()
            if key not in self.history
        ]
        return prod(counts) * (len(self.row_probabilities) if self.history else 1)

    @property
    def lumpy(self) -> bool:
        """Whether some plans between two allowed ones are not allowed, or cost a lump sum."""
        return self.integer or any(s.fixed_cost or s.min_order for s in self.suppliers)

    def mean_demand(self, product: str) -> float:
        return self.laws[f"demand.{product}"].mean

    def outlay(self, plan: Plan) -> float:
        """What counts against the budget."""
        fixed = sum(s.fixed_cost for s in self.suppliers if plan[s.name] > 0)
        return fixed + sum(source.cost * plan[source.name] for source in self.sources)

    def broken_limits(self, plan: Plan, slack: float) -> Iterator[str]:
        """Each limit that the plan breaks by more than the given share."""
        for source in self.sources:
            units, least = plan[source.name], source.min_order if isinstance(source, Supplier) else 0
            if units and not least * (1 - slack) <= units <= source.limit * (1 + slack):
                yield f"{source.name} = {units!r} is outside its limits"
            if self.integer and units != round(units):
                yield f"{source.name} = {units!r} is not whole"
        if self.outlay(plan) > self.budget * (1 + slack):
            yield f"the plan spends {self.outlay(plan)!r} of a budget of {self.budget!r}"

    def changing(self, source: Source, **changes: Any) -> "Contract":
        return replace(
            self,
            suppliers=[replace(s, **changes) if s is source else s for s in self.suppliers],
            backups=[replace(b, **changes) if b is source else b for b in self.backups],
        )

    def certain(self, values: dict[str, float]) -> "Contract":
        """The contract with a constant in place of each law."""
        laws: dict[str, Law] = {key: Discrete(np.array([value]), np.ones(1)) for key, value in values.items()}
        return replace(self, laws=laws, correlations={}, history={})

    def parts(self) -> list["Contract"]:
        """The smallest contracts that share no backup, budget, risk term, correlation or history."""
        if self.budget < inf or self.cvar_weight:
            return [self]
        owners = {p.name: p.name for p in self.products} | {s.name: s.product for s in self.suppliers}
        links = [{name} for name in owners.values()] + [set(b.exercise_costs) for b in self.backups]
        links += [{owners[key.split(".")[1]] for key in keys} for keys in [*self.correlations, self.history] if keys]
        return [self._only(names) for names in connected(links)]

    def _only(self, products: set[str]) -> "Contract":
        suppliers = [s for s in self.suppliers if s.product in products]
        names = products | {s.name for s in suppliers}
        laws = {key: law for key, law in self.laws.items() if key.split(".")[1] in names}
        return replace(
            self,
            products=[p for p in self.products if p.name in products],
            suppliers=suppliers,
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


def _read_history(keys: dict[str, Any]) -> tuple[dict[str, Array], Array]:
    if "scenarios" not in keys:
        return {}, np.ones(1)
    rows = list(csv.DictReader(Path(keys["scenarios"]["csv"]).read_text(encoding="utf-8").splitlines()))
    columns = {name: np.array([float(row[name]) for row in rows]) for name in rows[0]}
    weights = columns.pop("probability", np.ones(len(rows)))
    return columns, weights / weights.sum()


def _read_laws(keys: dict[str, Any]) -> dict[str, Law]:
    laws = {f"demand.{p['name']}": read_law(p["demand"]) for p in keys["products"] if "demand" in p}
    for supplier in keys.get("suppliers", []):
        name, chance = supplier["name"], supplier.get("disruption", 0)
        laws[f"disruption.{name}"] = discrete([0, 1], [1 - chance, chance])
        laws[f"yield_rate.{name}"] = read_law(supplier.get("yield_rate", 1))
        if "capacity" in supplier:
            laws[f"capacity.{name}"] = read_law(supplier["capacity"])
    return laws


def read_contract(keys: dict[str, Any]) -> Contract:
    ignored = {"demand", "min_fill_rate"} if "decision" in keys else {"demand"}
    products = [Product(**{key: p[key] for key in p.keys() - ignored}) for p in keys["products"]]
    suppliers = [
        Supplier(
            s["name"],
            s.get("product", products[0].name),
            s["cost"],
            s.get("max_order", inf),
            s.get("pay_for") == "ordered",
            s.get("fixed_cost", 0),
            s.get("min_order", 0),
        )
        for s in keys.get("suppliers", [])
    ]
    backups = [
        Backup(
            b["name"],
            b["reservation_cost"],
            b.get("max_reservation", inf),
            costs if isinstance(costs := b["exercise_cost"], dict) else {p.name: costs for p in products},
            b.get("exercise") == "before_demand",
        )
        for b in keys.get("backups", [])
    ]
    history, weights = _read_history(keys)
    risk = keys.get("risk", {})
    return Contract(
        products,
        suppliers,
        backups,
        _read_laws(keys) | {key: discrete(column, weights) for key, column in history.items()},
        {tuple(link["between"]): link["value"] for link in keys.get("correlations", [])},
        history,
        weights,
        keys.get("integer", False),
        keys.get("budget", inf),
        risk.get("cvar_level", 0.95),
        risk.get("cvar_weight", 0),
    )
