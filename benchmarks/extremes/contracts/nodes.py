"""The outcomes over which a plan is averaged: supply down the rows, and other demands and spot prices along them."""

from dataclasses import dataclass
from math import sqrt

import numpy as np

from benchmarks.extremes.contracts.contract import Contract, Plan, connected, owner
from benchmarks.extremes.contracts.laws import Array, Continuous, Law
from benchmarks.extremes.contracts.scenarios import Scenarios, by_score, list_scenarios
from benchmarks.extremes.contracts.sources import Product

# Even under a penalty of a million prices, an outcome this rare changes no figure that is judged.
NEGLIGIBLE_OUTCOME = 1e-19
# From this many suppliers on, outcomes with nearly the same stock and payment are merged as each supplier is added.
MANY_SUPPLIERS = 6


@dataclass
class Supply:
    """Columns with a row for each outcome of supply. `returnable` has the deliveries of lines with a buy-back."""

    stock: dict[str, Array]
    payment: Array
    probabilities: Array
    deliveries: dict[str, float]
    returnable: dict[str, Array]


def by_priority(contract: Contract) -> list[Product]:
    """The products in the order in which a shared backup serves them after demand."""
    shared = [b.exercise_costs for b in contract.backups if not b.early and len(b.exercise_costs) > 1]
    return sorted(contract.products, key=lambda p: sum(costs.get(p.name, 0) - p.worth for costs in shared))


def _likely(table: Scenarios) -> Scenarios:
    kept = table.probabilities > NEGLIGIBLE_OUTCOME
    return Scenarios({key: column[kept] for key, column in table.columns.items()}, table.probabilities[kept])


class Nodes:
    """The last product's demand is left to closed forms. It may be correlated with one other law or a signal.

    Each continuous law gets `points` values. Merged outcomes fall into `bins` of stock and of payment.
    """

    def __init__(self, contract: Contract, products: list[Product], points: int, bins: tuple[int, int]) -> None:
        self.contract, self.products, self._points, self._bins = contract, products, points, bins
        self._last = f"demand.{products[-1].name}"
        self._links = {
            min(set(pair) - {self._last}): r for pair, r in contract.correlations.items() if self._last in pair
        }
        self.demands = self._table(
            {f"demand.{p.name}" for p in products[:-1]} | {f"spot_price.{p.name}" for p in contract.spot_markets}
        )
        owners = [{owner(key) for key in pair} for pair in contract.correlations if "demand" not in str(pair)]
        self.groups = [
            (names, self._table({key for key in contract.laws if owner(key) in names}))
            for names in connected([{supplier.name} for supplier in contract.suppliers] + owners)
        ]
        self.groups += [(set(), self._table({key})) for key in self._links if key.startswith("signal.")]
        self.merged = len(contract.lines) >= MANY_SUPPLIERS and isinstance(contract.laws[self._last], Continuous)
        self.last_demand = self._last_demand()

    def all_supply(self) -> Scenarios:
        table = Scenarios({}, np.ones(1))
        for _, group in self.groups:
            table = table.crossed(group)
        return table

    def supply(self, plan: Plan) -> Supply:
        names = [product.name for product in self.products]
        returnable = [line.name for line in self.contract.lines if line.buyback_price is not None]
        totals = np.zeros((len(names) + len(returnable) + 1, 1))
        totals[: len(names), 0] = [product.initial_stock for product in self.products]
        totals[-1] = self.contract.fixed_costs(plan)
        chances, deliveries = np.ones(1), {}
        for members, table in self.groups:
            added = np.zeros((len(totals), len(table)))
            for line in (line for line in self.contract.lines if line.supplier.name in members):
                delivery, supplier = table.delivery(line, plan[line.name]), line.supplier.name
                added[names.index(line.product)] += delivery
                if line.name in returnable:
                    added[len(names) + returnable.index(line.name)] = delivery
                added[-1] += table.payment(line, plan[line.name])
                deliveries[supplier] = deliveries.get(supplier, 0) + float(table.probabilities @ delivery)
            totals = (totals[:, :, None] + added[:, None, :]).reshape(len(totals), -1)
            chances = np.outer(chances, table.probabilities).ravel()
            if self.merged and len(chances) > self._bins[0] * self._bins[1]:
                totals, chances = self._merge(totals, chances)
        columns = totals[:, :, None]
        stock, returns = dict(zip(names, columns, strict=False)), zip(returnable, columns[len(names) :], strict=False)
        return Supply(stock, columns[-1], chances[:, None], deliveries, dict(returns))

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
