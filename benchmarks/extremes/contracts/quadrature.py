"""Judges a contract too large for the extensive form: closed forms in demand, sums over the rest, and local search."""

from copy import copy
from dataclasses import replace
from functools import partial
from math import inf, isclose

import numpy as np
from scipy.optimize import minimize

from benchmarks.extremes.contracts.contract import Contract, Plan
from benchmarks.extremes.contracts.laws import Array, Continuous
from benchmarks.extremes.contracts.nodes import Nodes, by_priority
from benchmarks.extremes.contracts.recourse import Recourse
from benchmarks.extremes.contracts.scenarios import REACH
from benchmarks.extremes.contracts.search import FEW_SOURCES, climb, nearest_allowed, typical_sizes
from benchmarks.extremes.contracts.season import Season
from benchmarks.extremes.contracts.sources import Line, Product, Source
from benchmarks.extremes.contracts.valuation import IN_STOCK_SLACK, Optimum, Valuation, allowed_shortages

# By the number of continuous laws that are summed over: the values of each in the search, and in a valuation.
POINTS = {0: (0, 0), 1: (341, 1701), 2: (57, 171)}
CAREFUL_POINTS = {0: (0, 0), 1: (3401, 17001), 2: (171, 681)}
# Under a `cvar_weight` each step of the search is a search of its own, so it gets no more values than these.
RISK_POINTS, CAREFUL_RISK_POINTS = 113, 1701
# Bins of stock and of payment, likewise.
BINS, CAREFUL_BINS = ((200, 1), (600, 20)), ((1000, 1), (3000, 60))
ROUNDS, CAREFUL_ROUNDS = 3, 8
# A shortage meets its allowance within this share of mean demand.
ROUNDING = 1e-13
# In the search, twice the allowed shortage costs this many times the scale.
MISSED_TARGET = 5
# As multiples of mean demand: a source with no limit, and the two steps that measure a source's worth at zero.
VAST, TINY_STEP, SMALL_STEP = 1e7, 1e-5, 2e-3


class Quadrature:
    """With `careful`, everything is done on much finer grids."""

    proven = False

    def __init__(self, contract: Contract, careful: bool = False) -> None:
        self.contract, self._rounds = contract, CAREFUL_ROUNDS if careful else ROUNDS
        products = by_priority(contract)
        summed = [law for key, law in contract.laws.items() if key != f"demand.{products[-1].name}"]
        searched, valued = (CAREFUL_POINTS if careful else POINTS)[sum(isinstance(law, Continuous) for law in summed)]
        under_risk = CAREFUL_RISK_POINTS if careful else RISK_POINTS
        points = (min(searched, under_risk) if contract.cvar_weight else searched, valued)
        grids = zip(points, CAREFUL_BINS if careful else BINS, strict=True)
        self._rough, self._fine = (Nodes(contract, products, count, bins) for count, bins in grids)

    def of(self, contract: Contract) -> "Quadrature":
        other = copy(self)
        other.contract = contract
        return other

    def value(self, plan: Plan, allowances: dict[str, float] | None = None) -> Valuation | None:
        allowances = allowed_shortages(self.contract) if allowances is None else allowances
        recourse = Recourse(self.contract, self._fine, plan, allowances)
        if self._shortage_excess(recourse, allowances):
            return None
        # Every outcome at every demand would not fit in memory on the fine grid.
        rough = partial(Recourse, self.contract, self._rough, plan, allowances)
        return replace(recourse.valuation(), profits=lambda: rough().profits())

    def stockout(self, plan: Plan, product: Product) -> float:
        if product.name != self._fine.products[-1].name:
            raise NotImplementedError("the judge's quadrature takes an in-stock target on its last product only")
        return Recourse(self.contract, self._fine, plan, {}).stockout()

    def best(self, start: Plan | None = None) -> Optimum:
        contract, allowances = self.contract, allowed_shortages(self.contract)
        sizes, targeted = typical_sizes(contract), allowances or contract.in_stock_targets
        if targeted:
            utmost = nearest_allowed(contract, VAST * sizes)
            if excess := self._excess(Recourse(contract, self._fine, utmost, allowances), allowances):
                # A target that is only just missed may be within the error of the sums.
                return Optimum(None, settled=excess > 0.02)
            if start is None and allowances:
                return Optimum(utmost, settled=False)
        plan, settled = self.search(start or nearest_allowed(contract, sizes))
        # The search's rougher sums, or its penalty, may leave the plan just short of a target.
        for growth in [0, *np.geomspace(1e-5, 0.1, 9)] if targeted else []:
            grown = nearest_allowed(contract, np.array(list(plan.values())) * (1 + growth))
            if not self._excess(Recourse(contract, self._fine, grown, allowances), allowances):
                return Optimum(grown, settled and growth <= 1e-3 and self._smooth)
        return Optimum(None, settled=False) if contract.in_stock_targets else Optimum(plan, settled and self._smooth)

    def with_foresight(self) -> float | None:
        """Knowing everything, the buyer treats each source as an offer made after demand."""
        contract, nodes = self.contract, self._fine
        if len(contract.products) > 1 or contract.lumpy or contract.budget < inf or nodes.merged:
            return None
        if contract.spot_markets or contract.has_outlets or f"signal.{contract.products[0].name}" in contract.laws:
            return None
        [product], table = contract.products, nodes.all_supply()
        endless = VAST**4 * contract.mean_demand(product.name)
        costs = [np.full(len(table), b.cost + b.exercise_costs[product.name]) for b in contract.backups]
        units = [np.full(len(table), min(b.limit, endless)) for b in contract.backups]
        for line in contract.lines:
            share = np.maximum(table.share(line), 1 / VAST**2) if line.supplier.paid_on_order else np.ones(len(table))
            costs.append(line.cost / share)
            units.append(table.delivery(line, min(line.limit, endless)))
        order = np.argsort(costs, axis=0)
        columns = (np.take_along_axis(np.array(rows), order, axis=0)[:, :, None] for rows in (costs, units))
        season = Season(
            product, nodes.last_demand, np.full((1, 1), product.initial_stock), list(zip(*columns, strict=True))
        )
        return sum(float((table.probabilities[:, None] * flow).sum()) for flow in season.outcome()[-1])

    def critical_cost(self, source: Source, plan: Plan, guess: float) -> float | None:
        """The source's cost plus its worth at zero. If that is not the guess, a second way to measure it must agree."""
        contract = self.contract
        demands = [contract.laws[f"demand.{product.name}"] for product in contract.products]
        if len(demands) > 1 or not isinstance(demands[0], Continuous) or not self._smooth:
            return None
        without = self.of(contract.changing(source, limit=0))
        base, settled = without.search(plan)

        def break_even(units: float, objective: float) -> float:
            delivered = isinstance(source, Line) and not source.supplier.paid_on_order
            paid = self._rough.supply(base | {source.name: units}).deliveries[source.name] if delivered else units
            return source.cost + (objective - self._objective(base)) / paid

        tiny, small = TINY_STEP * demands[0].mean, SMALL_STEP * demands[0].mean
        cost = break_even(tiny, self._objective(base | {source.name: tiny}))
        if isclose(cost, guess, rel_tol=0.03):
            return cost
        if guess > cost and any(key.startswith("capacity.") for pair in contract.correlations for key in pair):
            # With a linked capacity a large order can pay where a small one does not.
            cheaper = self.of(contract.changing(source, cost=cost))
            alone = {line.name: 0.0 for line in contract.lines} | {source.name: 3 * demands[0].mean}
            large = cheaper.search(base | alone)[0]
            if large[source.name] > small and (past := break_even(large[source.name], self._objective(large))) > cost:
                return past
        forced = {source.name: small}
        scale = (abs(cost) or contract.products[0].worth) * small
        base = climb(without.contract, self._objective, base, scale, self._rounds)[0]
        adapted = climb(without.contract, lambda other: self._objective(other | forced), base, scale, self._rounds)[0]
        cost = break_even(tiny, self._objective(base | {source.name: tiny}))
        if cost < guess <= cost + self._hidden_by_step(demands[0], base, small):
            return None
        return (
            cost
            if settled and isclose(cost, break_even(small, self._objective(adapted | forced)), rel_tol=0.015)
            else None
        )

    def _hidden_by_step(self, demand: Continuous, plan: Plan, step: float) -> float:
        """The most by which a step understates its first unit, if the top of demand lies within it."""
        if not demand.bounded:
            return 0
        [product], top = self.contract.products, demand.at_score(np.array([REACH]))[0]
        chance = float(demand.tail(np.array([top - step]))[0])
        return (product.worth - product.salvage) * chance if self.stockout(plan, product) < chance else 0

    @property
    def _smooth(self) -> bool:
        """Whether a search that has come to rest can be taken to have found the optimum."""
        contract = self.contract
        return not contract.lumpy and contract.budget == inf and len(contract.sources) <= FEW_SOURCES

    def _objective(self, plan: Plan) -> float:
        return Recourse(self.contract, self._rough, plan, {}).objective()

    def _excess(self, recourse: Recourse, allowances: dict[str, float]) -> float:
        """By how much the targets are missed, as a share of what they allow."""
        excess = self._shortage_excess(recourse, allowances)
        for product in self.contract.in_stock_targets:
            excess += max(recourse.stockout() / (1 - product.min_in_stock_probability + IN_STOCK_SLACK) - 1, 0)
        return excess

    def _shortage_excess(self, recourse: Recourse, allowances: dict[str, float]) -> float:
        """By how much the shortages exceed their allowances, as a share of them."""
        excess = 0.0
        for name, allowed in allowances.items():
            mean = self.contract.mean_demand(name)
            excess += max(recourse.shortages[name] - allowed - ROUNDING * mean, 0) / max(allowed, 1e-7 * mean)
        return excess

    def search(self, start: Plan) -> tuple[Plan, bool]:
        contract, allowances = self.contract, allowed_shortages(self.contract)
        start = {source.name: start[source.name] for source in contract.sources}
        sales = sum(product.price * contract.mean_demand(product.name) for product in contract.products)
        scale = 0.1 * sales or abs(self._objective(start))
        penalty = MISSED_TARGET * max(sales, contract.outlay(start))

        def worth(plan: Plan) -> float:
            recourse = Recourse(contract, self._rough, plan, allowances)
            return recourse.objective() - penalty * self._excess(recourse, allowances)

        plan, settled = climb(contract, worth, start, scale, self._rounds)
        if allowances and self._smooth and not contract.backups:
            plan = max(plan, self._along_the_targets(plan, scale), key=worth)
        return plan, settled

    def _along_the_targets(self, start: Plan, scale: float) -> Plan:
        """A penalty makes a ridge, on which a search without slopes can stall. This one follows it."""
        contract, allowances = self.contract, allowed_shortages(self.contract)
        sizes = typical_sizes(contract)

        def outcome(point: Array) -> Recourse:
            return Recourse(contract, self._rough, nearest_allowed(contract, point * sizes), {})

        def room(point: Array) -> list[float]:
            shortages = outcome(point).shortages
            return [(most * (1 - 1e-6) - shortages[name]) / (most or 1) for name, most in allowances.items()]

        found = minimize(
            lambda point: -outcome(point).objective() / scale,
            np.array(list(start.values())) / sizes,
            method="SLSQP",
            bounds=[(0, source.limit / size) for source, size in zip(contract.sources, sizes, strict=True)],
            constraints={"type": "ineq", "fun": room},
            options={"eps": 1e-6, "maxiter": 20},
        )
        plan = nearest_allowed(contract, np.nan_to_num(found.x) * sizes)
        return start if any(contract.broken_limits(plan, slack=1e-14)) else plan
