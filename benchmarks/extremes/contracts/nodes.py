"""The outcomes over which a plan is averaged: those of supply down the rows, and of other demands along them."""

from dataclasses import dataclass
from math import sqrt

import numpy as np

from benchmarks.extremes.contracts.contract import Contract, Plan, Product, connected
from benchmarks.extremes.contracts.laws import Array, Continuous, Law
from benchmarks.extremes.contracts.scenarios import Scenarios, by_score, list_scenarios

# Even under a penalty of a million prices, an outcome this rare changes no figure that is judged.
NEGLIGIBLE_OUTCOME = 1e-19
# From this many suppliers on, outcomes with nearly the same stock and payment are merged as each supplier is added.
MANY_SUPPLIERS = 6


@dataclass
class Supply:
    """Columns with a row for each outcome of supply."""

    stock: dict[str, Array]
    payment: Array
    probabilities: Array
    deliveries: dict[str, float]


def by_priority(contract: Contract) -> list[Product]:
    """The products in the order in which a shared backup serves them after demand."""
    shared = [b.exercise_costs for b in contract.backups if not b.early and len(b.exercise_costs) > 1]
    return sorted(contract.products, key=lambda p: sum(costs.get(p.name, 0) - p.worth for costs in shared))


def _likely(table: Scenarios) -> Scenarios:
    kept = table.probabilities > NEGLIGIBLE_OUTCOME
    return Scenarios({key: column[kept] for key, column in table.columns.items()}, table.probabilities[kept])


class Nodes:
    """The last product's demand is left to closed forms. It may be correlated with one other law.

    Each continuous law gets `points` values. Merged outcomes fall into `bins` of stock and of payment.
    """

    def __init__(self, contract: Contract, products: list[Product], points: int, bins: tuple[int, int]) -> None:
        self.contract, self.products, self._points, self._bins = contract, products, points, bins
        self._last = f"demand.{products[-1].name}"
        self._links = {
            min(set(pair) - {self._last}): r for pair, r in contract.correlations.items() if self._last in pair
        }
        self.demands = self._table({f"demand.{product.name}" for product in products[:-1]})
        owners = [{key.split(".")[1] for key in pair} for pair in contract.correlations if "demand" not in str(pair)]
        self.groups = [
            (names, self._table({key for key in contract.laws if key.split(".")[1] in names}))
            for names in connected([{supplier.name} for supplier in contract.suppliers] + owners)
        ]
        self.merged = len(contract.suppliers) >= MANY_SUPPLIERS and isinstance(contract.laws[self._last], Continuous)
        self.last_demand = self._last_demand()

    def all_supply(self) -> Scenarios:
        table = Scenarios({}, np.ones(1))
        for _, group in self.groups:
            table = table.crossed(group)
        return table

    def supply(self, plan: Plan) -> Supply:
        names = [product.name for product in self.products]
        totals = np.array([[product.initial_stock] for product in self.products] + [[0.0]])
        chances, deliveries = np.ones(1), {}
        for members, table in self.groups:
            added = np.zeros((len(totals), len(table)))
            for supplier in (s for s in self.contract.suppliers if s.name in members):
                order = plan[supplier.name]
                delivery = table.delivery(supplier, order)
                added[names.index(supplier.product)] += delivery
                added[-1] += supplier.cost * (order if supplier.paid_on_order else delivery)
                added[-1] += supplier.fixed_cost if order > 0 else 0
                deliveries[supplier.name] = float(table.probabilities @ delivery)
            totals = (totals[:, :, None] + added[:, None, :]).reshape(len(totals), -1)
            chances = np.outer(chances, table.probabilities).ravel()
            if self.merged and len(chances) > self._bins[0] * self._bins[1]:
                totals, chances = self._merge(totals, chances)
        columns = totals[:, :, None]
        return Supply(dict(zip(names, columns, strict=False)), columns[-1], chances[:, None], deliveries)

    def _merge(self, totals: Array, chances: Array) -> tuple[Array, Array]:
        """Each bin's outcomes become one at their mean."""
        stock, payment = totals
        # Payment follows stock closely, so only what is left of it is binned.
        unexplained = payment - stock * np.ptp(payment) / (np.ptp(stock) or 1)
        place = np.zeros(len(chances), int)
        for row, count in zip((stock, unexplained), self._bins, strict=True):
            place = place * count + ((row - row.min()) / (np.ptp(row) or 1) * (count - 0.5)).astype(int)
        mass = np.bincount(place, chances).astype(float)
        kept = mass > NEGLIGIBLE_OUTCOME
        return np.array([np.bincount(place, chances * row)[kept] / mass[kept] for row in totals]), mass[kept]

    def _table(self, keys: set[str]) -> Scenarios:
        table = list_scenarios(self.contract, keys - set(self._links), self._points)
        for key in keys & set(self._links):
            table = table.crossed(by_score(key, self.contract.laws[key], self._points))
        return _likely(table)

    def _last_demand(self) -> Law:
        law = self.contract.laws[self._last]
        if not self._links:
            return law
        [(key, correlation)] = self._links.items()
        if not isinstance(law, Continuous) or law.given is None:
            raise NotImplementedError(f"the judge has no closed form for {self._last} given {key}")
        along_rows = key in self.demands.columns
        scores = self.demands.columns["score"][None, :] if along_rows else self.all_supply().columns["score"][:, None]
        return law.given(correlation * scores, sqrt(1 - correlation**2))
