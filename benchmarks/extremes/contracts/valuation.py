"""What a plan earns, and what the two methods of finding that have in common."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache, reduce
from math import prod
from typing import NamedTuple, Protocol

import numpy as np

from benchmarks.extremes.contracts.contract import Contract, Plan
from benchmarks.extremes.contracts.laws import Array
from benchmarks.extremes.contracts.sources import Product, Source

# A product is out of stock when it is short by more than this share of its mean demand.
STOCKOUT = 1e-8
# What the chance of a stockout may exceed its target by.
IN_STOCK_SLACK = 1e-9
# The check's scale is at least this share of the money that changes hands.
TURNOVER_SHARE = 0.05
# The profits of independent parts are added in full up to this many combinations, and in groups beyond it.
SUM_LIMIT, GROUPS = 300_000, 250


class Spread(Protocol):
    """What is asked of a distribution of profit. It is `blurred` if nearby profits were merged."""

    @property
    def exact(self) -> bool: ...

    @property
    def blurred(self) -> bool: ...

    def below(self, profit: float) -> float:
        """The probability of earning less."""

    def magnitude(self) -> float:
        """The mean of profit's absolute value."""


class Profits(NamedTuple):
    """A distribution of profit. It is `exact` if nothing was grouped or approximated."""

    values: Array
    probabilities: Array
    exact: bool = True

    @property
    def blurred(self) -> bool:
        return not self.exact

    def below(self, profit: float) -> float:
        return float(self.probabilities[self.values < profit].sum())

    def magnitude(self) -> float:
        return float(self.probabilities @ np.abs(self.values))

    def cvar(self, level: float) -> float:
        order = np.argsort(self.values)
        mass = self.probabilities[order]
        taken = np.clip(1 - level - (np.cumsum(mass) - mass), 0, mass)
        return float(taken @ self.values[order] / (1 - level))

    def grouped(self) -> "Profits":
        """Neighbours merged at their mean, in even steps of probability and, in the tails, of its logarithm."""
        if len(self.values) <= GROUPS:
            return self
        order = np.argsort(self.values)
        values, mass = self.values[order], self.probabilities[order]
        middle = np.clip(np.cumsum(mass) - mass / 2, 1e-14, 1 - 1e-5)
        group = np.unique(np.floor(GROUPS * middle + 10 * np.log(middle / (1 - middle))), return_inverse=True)[1]
        weights = np.bincount(group, mass).astype(float)
        return Profits(np.bincount(group, mass * values) / np.maximum(weights, 1e-300), weights, exact=False)

    def plus(self, other: "Profits") -> "Profits":
        a, b = (self, other) if len(self.values) * len(other.values) <= SUM_LIMIT else (self.grouped(), other.grouped())
        sums = np.add.outer(a.values, b.values).ravel()
        return Profits(sums, np.outer(a.probabilities, b.probabilities).ravel(), a.exact and b.exact)


@dataclass
class Valuation:
    """`figures` are named as in the product's metrics, and leave out what ties make undefined.

    `turnover` is the money that changes hands. `profits` is only worked out when several parts must be added.
    There is no `spread` if ties leave it undefined.
    """

    objective: float
    turnover: float
    shortages: dict[str, float]
    figures: dict[str, float]
    profits: Callable[[], Profits]
    spread: Callable[[], Spread] | None
    exact_cvar: bool = True

    @property
    def scale(self) -> float:
        return max(abs(self.objective), TURNOVER_SHARE * self.turnover)


class Optimum(NamedTuple):
    """The best plan found, if any. It is `settled` if the search ran to its end."""

    plan: Plan | None
    settled: bool = True


class Method(Protocol):
    """A way to judge one independent part. Its optima are `proven`, or else come from a local search."""

    contract: Contract
    proven: bool

    def of(self, contract: Contract) -> "Method":
        """The same method, for a contract with other sources or costs."""

    def value(self, plan: Plan, allowances: dict[str, float] | None = None) -> Valuation | None:
        """The plan with its best purchases, or None if it cannot keep each expected shortage within its allowance."""

    def stockout(self, plan: Plan, product: Product) -> float:
        """The chance that demand passes the stock and every reservation of a product with an in-stock target."""

    def best(self, start: Plan | None = None) -> Optimum: ...

    def with_foresight(self) -> float | None:
        """The expected profit under perfect information, if this method can find it."""

    def critical_cost(self, source: Source, plan: Plan, guess: float) -> float | None:
        """The source's critical cost, if this method can find it. The plan and the guess only save time."""


def allowed_shortages(contract: Contract) -> dict[str, float]:
    return {p.name: (1 - p.min_fill_rate) * contract.mean_demand(p.name) for p in contract.products if p.min_fill_rate}


def fill_rates(contract: Contract, shortages: dict[str, float]) -> dict[str, float]:
    means = {name: contract.mean_demand(name) for name in shortages}
    rates = {f"fill_rate_{name}": 1 - shortages[name] / mean if mean else 1.0 for name, mean in means.items()}
    return rates | {"fill_rate": 1 - sum(shortages.values()) / (sum(means.values()) or 1)}


def combined(contract: Contract, parts: list[Valuation]) -> Valuation:
    """The valuation of a whole contract from those of its independent parts."""
    if len(parts) == 1:
        return parts[0]

    @cache
    def profits() -> Profits:
        return reduce(Profits.plus, (part.profits() for part in parts))

    shortages = {name: units for part in parts for name, units in part.shortages.items()}
    figures = {name: figure for part in parts for name, figure in part.figures.items()}
    exact_cvar = True
    sums = ("expected_profit", "expected_leftover", "expected_shortage", "expected_backup_purchase")
    sums += ("committed_spend", "expected_spend", "expected_spot_purchase")
    for name in (*sums, "stockout_probability", "cvar", "fill_rate"):
        each = [part.figures[name] for part in parts if name in part.figures]
        wanted = len([part for part in contract.parts() if part.spot_markets]) if "spot" in name else len(parts)
        if not each or len(each) < wanted:
            figures.pop(name, None)
        elif name in sums:
            figures[name] = sum(each)
        elif name == "stockout_probability":
            figures[name] = 1 - prod(1 - chance for chance in each)
        elif name == "fill_rate":
            figures[name] = fill_rates(contract, shortages)[name]
        else:
            whole = profits()
            figures[name], exact_cvar = whole.cvar(contract.cvar_level), whole.exact
    objective, turnover = sum(part.objective for part in parts), sum(part.turnover for part in parts)
    spread = profits if all(part.spread for part in parts) else None
    return Valuation(objective, turnover, shortages, figures, profits, spread, exact_cvar)
