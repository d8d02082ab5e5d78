"""A plan's best purchases, by the first-order conditions, and what it then earns.

This covers any backups for one product. Several products may share one backup, which before demand serves two.
A purchase before demand takes no account of a `cvar_weight`, and a fill rate may force only a lone such purchase.
A spot market needs a lone product, and take-or-pay is not covered.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise
from math import inf, log2

import numpy as np
from numpy.typing import NDArray
from scipy.optimize import brentq, minimize_scalar

from benchmarks.extremes.contracts.contract import Contract, Plan
from benchmarks.extremes.contracts.laws import Array, Discrete, Law
from benchmarks.extremes.contracts.nodes import Nodes
from benchmarks.extremes.contracts.scenarios import by_score
from benchmarks.extremes.contracts.season import Offer, Season
from benchmarks.extremes.contracts.sources import Backup, Product
from benchmarks.extremes.contracts.valuation import STOCKOUT, SUM_LIMIT, Profits, Spread, Valuation, fill_rates

# Values of the last demand, where a whole distribution of profit is wanted: the fewest and the most.
DEMAND_POINTS = (300, 3000)
# Stands for a spot market with no limit.
UNLIMITED = 1e30
HALVINGS = 30


@dataclass
class ClosedForms:
    """A distribution of profit known by P(profit < y) and E[(y - profit)+]."""

    below: Callable[[float], float]
    shortfall: Callable[[float], float]
    mean: float
    blurred: bool
    exact: bool = False

    def magnitude(self) -> float:
        return self.mean + 2 * self.shortfall(0)


def _first_false(holds: Callable[[Array], NDArray[np.bool_]], top: Array, halvings: int = HALVINGS) -> Array:
    """Where, from 0 to `top`, a condition stops holding. A single answer is found to the last digit."""
    single = holds(top).size == 1
    sections, rounds = (256, 7) if single else (2, halvings)
    marks = np.arange(1, sections)[:, None, None]
    low, width = np.zeros_like(top), top
    for _ in range(rounds):
        width = width / sections
        low = low + width * holds(low + width * marks).sum(axis=0)
    return np.where(holds(np.zeros_like(top)), low + width, 0)


class Recourse:
    def __init__(self, contract: Contract, nodes: Nodes, plan: Plan, allowances: dict[str, float]) -> None:
        self.contract, self.nodes, self.plan = contract, nodes, plan
        self.supply = nodes.supply(plan)
        self.chances = self.supply.probabilities * nodes.demands.probabilities
        self.tied = False
        self._settle(0)
        if allowances and any(backup.early for backup in contract.backups):
            self._force(allowances)

    @cached_property
    def mean(self) -> float:
        return sum(map(self._expected, self._flows + self._last_flows))

    def objective(self, precision: float = 1e-4) -> float:
        weight = self.contract.cvar_weight
        return self.mean + weight * (self.cvar(precision) - self.mean) if weight else self.mean

    def cvar(self, precision: float) -> float:
        level = self.contract.cvar_level
        if not level:
            return self.mean
        if self._listable:
            return self.profits().cvar(level)
        rest, unit = sum(self._flows), self._turnover or 1

        def loss(step: float) -> float:
            at_risk = self.mean + (step - 1) * unit
            return self._expected(self._last.shortfall(at_risk - rest)) / (1 - level) - at_risk

        return -minimize_scalar(loss, bracket=(0.5, 1), options={"xtol": precision}).fun

    def profits(self) -> Profits:
        law = self._last.demand
        if isinstance(law, Discrete):
            demands, chances = law.values[:, None, None], law.probabilities
        else:
            points = int(np.clip(SUM_LIMIT / self.chances.size, *DEMAND_POINTS))
            grid = by_score("demand", self.contract.laws[f"demand.{self._last.product.name}"], points)
            demands, chances = law.at_score(grid.columns["score"][:, None, None]), grid.probabilities
        mass = chances[:, None, None] * self.chances
        values = np.broadcast_to(sum(self._flows + self._last.outcome(demands)[-1]), mass.shape)
        return Profits(values.ravel(), mass.ravel(), isinstance(law, Discrete))

    def stockout(self) -> float:
        """The chance that the last product runs out."""
        return self._expected(self._last_runs_out())

    def valuation(self) -> Valuation:
        contract, last = self.contract, self._last
        margins = {p.name: STOCKOUT * contract.mean_demand(p.name) for p in contract.products}
        out = {name: (short > margins[name]).astype(np.float64) for name, short in self._short.items()}
        out[last.product.name] = self._last_runs_out()
        any_out = np.zeros_like(self.chances)
        for chance in out.values():
            any_out += (1 - any_out) * chance
        cvar = self.cvar(1e-10)
        figures = {f"expected_delivery_{name}": units for name, units in self.supply.deliveries.items()}
        figures |= {f"expected_backup_purchase_{name}": self._expected(units) for name, units in self._bought.items()}
        figures |= fill_rates(contract, self.shortages) | {
            "expected_profit": self.mean,
            "committed_spend": contract.outlay(self.plan),
            "expected_spend": sum(map(self._expected, self._payments)),
            "expected_shortage": sum(self.shortages.values()),
            "expected_leftover": sum(map(self._expected, self._left)),
            "expected_backup_purchase": sum(map(self._expected, self._bought.values())),
        }
        for name, units in self._spot.items():
            figures |= dict.fromkeys(
                ["expected_spot_purchase", f"expected_spot_purchase_{name}"], self._expected(units)
            )
        if not self.tied:
            figures |= {f"stockout_probability_{name}": self._expected(chance) for name, chance in out.items()}
            figures |= {"stockout_probability": self._expected(any_out), "cvar": cvar}
        objective = self.mean + contract.cvar_weight * (cvar - self.mean)
        spread = None if self.tied else self._spread
        return Valuation(objective, self._turnover, self.shortages, figures, self.profits, spread)

    @cached_property
    def _turnover(self) -> float:
        return sum(abs(self._expected(flow)) for flow in self._flows + self._last_flows)

    @property
    def _listable(self) -> bool:
        demand = self._last.demand
        return isinstance(demand, Discrete) and self.chances.size * len(demand.values) <= SUM_LIMIT

    def _spread(self) -> Spread:
        if self._listable:
            return self.profits()
        rest, last = sum(self._flows), self._last
        return ClosedForms(
            lambda y: self._expected(last.chance_below(y - rest)),
            lambda y: self._expected(last.shortfall(y - rest)),
            self.mean,
            blurred=self.nodes.merged or len(self.contract.products) > 1,
        )

    def _last_runs_out(self) -> Array:
        last = self._last
        return last.demand.tail(last.steps[-1] + STOCKOUT * self.contract.mean_demand(last.product.name))

    def _expected(self, values: Array) -> float:
        return float((self.chances * values).sum())

    def _law(self, product: Product) -> Law:
        is_last = product is self.nodes.products[-1]
        return self.nodes.last_demand if is_last else self.contract.laws[f"demand.{product.name}"]

    def _backups(self, product: Product, early: bool) -> list[Backup]:
        serving = [b for b in self.contract.backups if b.early == early and product.name in b.exercise_costs]
        return sorted(serving, key=lambda backup: backup.exercise_costs[product.name])

    def _season(self, product: Product, stock: Array) -> Season:
        offers: list[Offer] = [
            (b.exercise_costs[product.name], self._unused[b.name]) for b in self._backups(product, early=False)
        ]
        if (prices := self.nodes.demands.columns.get(f"spot_price.{product.name}")) is not None:
            # The market stands before, between and after the backups, and is open only where its price belongs.
            limit, ranges = min(product.spot_limit, UNLIMITED), pairwise([0, *(cost for cost, _ in offers), inf])
            for place, (low, high) in enumerate(ranges):
                offers.insert(2 * place, (np.clip(prices, low, high), limit * ((low <= prices) & (prices < high))))
        returns = self.contract.returns(product.name, self.supply.returnable)
        return Season(product, self._law(product), stock, offers, returns)

    def _gain(self, backup: Backup, product: Product, stock: Array) -> Array:
        value = self._season(product, stock).unit_value()
        if self.contract.spot_markets:
            value = (value * self.nodes.demands.probabilities).sum(axis=-1, keepdims=True)
        return value - backup.exercise_costs[product.name]

    def _wanted(self, backup: Backup, product: Product, least_stock: float) -> Array:
        """What the product would buy before demand if it had the backup to itself."""
        stock, reserved = self._stock[product.name], self.plan[backup.name]
        top = np.full((1, 1), stock.max() + reserved)
        level = _first_false(lambda units: self._gain(backup, product, units) > 0, top)
        return np.clip(np.maximum(level, least_stock) - stock, 0, reserved)

    def _split(self, backup: Backup, first: Product, second: Product) -> dict[str, Array]:
        """A shared backup's purchases before demand, which leave neither product keener than the other."""
        reserved, wanted = self.plan[backup.name], self._wanted(backup, second, 0)

        def first_is_keener(units: Array) -> NDArray[np.bool_]:
            other = self._gain(backup, second, self._stock[second.name] + reserved - units)
            return self._gain(backup, first, self._stock[first.name] + units) > np.maximum(other, 0)

        # The second gets the rest, which must be right on its own scale.
        apart = max(log2(self.contract.mean_demand(first.name) / self.contract.mean_demand(second.name)), 0)
        units = _first_false(first_is_keener, self._wanted(backup, first, 0), HALVINGS + int(apart))
        units = np.minimum(units, reserved)
        return {first.name: units, second.name: np.minimum(wanted, reserved - units)}

    def _buy_early(self, least_stock: float) -> None:
        products = self.nodes.products
        for backup in {b.name: b for product in products for b in self._backups(product, early=True)}.values():
            served = [product for product in products if product.name in backup.exercise_costs]
            if len(served) == 1:
                purchases = {served[0].name: self._wanted(backup, served[0], least_stock)}
            else:
                purchases = self._split(backup, *served)
            for name, units in purchases.items():
                self._stock[name] = self._stock[name] + units
                self._bought[backup.name] = self._bought[backup.name] + units
                self._flows.append(-backup.exercise_costs[name] * units)

    def _settle(self, least_stock: float) -> None:
        """Plays the season out, buying before demand up to at least the given stock."""
        backups = self.contract.backups
        self._stock = dict(self.supply.stock)
        self._unused = {b.name: np.full((1, 1), self.plan[b.name], float) for b in backups}
        self._bought = {b.name: np.zeros((1, 1)) for b in backups}
        self._flows = [-self.supply.payment - sum(b.cost * self.plan[b.name] for b in backups)]
        self._short: dict[str, Array] = {}
        self._left: list[Array] = []
        self._spot: dict[str, Array] = {}
        self._buy_early(least_stock)
        self._payments = [-flow for flow in self._flows]
        for product in self.nodes.products:
            season = self._season(product, self._stock[product.name])
            demand = self.nodes.demands.columns.get(f"demand.{product.name}")
            self._short[product.name], left, bought, flows = season.outcome(demand)
            self._left.append(left)
            self._payments += [cost * units for cost, units in zip(season.costs, bought, strict=True)]
            if product in self.contract.spot_markets:
                self._spot[product.name], bought = sum(bought[::2]), bought[1::2]
            for backup, units in zip(self._backups(product, early=False), bought, strict=True):
                self._bought[backup.name] = self._bought[backup.name] + units
                self._unused[backup.name] = np.maximum(self._unused[backup.name] - units, 0)
            if demand is None:
                self._last, self._last_flows = season, flows
            else:
                self._flows += flows
        self.shortages = {name: self._expected(short) for name, short in self._short.items()}

    def _force(self, allowances: dict[str, float]) -> None:
        """Buys before demand up to the lowest stock that meets the fill rate, or else all that there is."""
        [(name, allowed)] = allowances.items()
        [backup] = self._backups(self._last.product, early=True)
        if self.shortages[name] <= allowed:
            return
        self._unused = {b.name: np.full((1, 1), self.plan[b.name], float) for b in self.contract.backups}
        stock, reserved = self.supply.stock[name], self.plan[backup.name]

        def excess(level: float) -> float:
            season = self._season(self._last.product, np.clip(level, stock, stock + reserved))
            return self._expected(season.demand.loss(season.steps[-1])) - allowed

        level = float(stock.max()) + reserved
        if excess(level) <= 0 < excess(0):
            level = brentq(excess, 0, level, xtol=1e-300, rtol=1e-14, maxiter=500) * (1 + 1e-13)
        # Where the law has no density at that stock, other purchases are as good.
        law = self._last.demand
        self.tied = isinstance(law, Discrete) or law.tail(np.array([level]))[0] == 1
        self._settle(level)
