"""The extensive form of a contract over listed scenarios."""

import random
from decimal import Decimal
from itertools import pairwise

import numpy as np

from benchmarks.extremes.contracts.contract import Contract, Plan, Supplier
from benchmarks.extremes.contracts.scenarios import Scenarios
from benchmarks.extremes.contracts.simplex import HUGE, Linear, Program, total

# The value at risk is measured from this far down, so that it is a variable like the others.
LOWEST_LOSS = -1e30
# What a shortage may exceed its allowance by, as a share of mean demand, since allowances are rounded to floats.
ROUNDING = 1e-14


class ExtensiveForm:
    """Minimises `loss`, the objective's negative, over the purchases and, unless one is given, the plan."""

    def __init__(
        self, contract: Contract, scenarios: Scenarios, allowances: dict[str, float], plan: Plan | None = None
    ) -> None:
        self.contract, self.scenarios, self.program = contract, scenarios, Program()
        self.plan: dict[str, Linear] = {}
        self.purchases: dict[tuple[str, str], list[Linear]] = {}
        self._fixed_costs: list[Linear | float] = []
        self._stock = {p.name: [total([p.initial_stock])] * len(scenarios) for p in contract.products}
        self._payments: list[list[Linear]] = [[] for _ in range(len(scenarios))]
        self._add_plan(plan)
        self._add_purchases()
        self._add_sales(allowances)
        self.loss = self._objective()

    def tilt(self, size: float) -> Linear:
        """A random change of this relative size in every cost, which exposes ties."""
        draw = random.Random(1).uniform
        terms = [self.plan[source.name] * (source.cost * draw(-1, 1)) for source in self.contract.sources]
        for backup in self.contract.backups:
            for product, cost in backup.exercise_costs.items():
                pairs = zip(self.purchases[backup.name, product], self.scenarios.probabilities, strict=True)
                terms += [units * (chance * cost * draw(-1, 1)) for units, chance in pairs]
        return total(terms) * size

    def _add_plan(self, plan: Plan | None) -> None:
        contract = self.contract
        for supplier in contract.suppliers:
            capacities = self.scenarios.columns.get(f"capacity.{supplier.name}", np.full(len(self.scenarios), HUGE))
            levels = sorted(set(capacities.tolist()))
            if plan is None:
                order, started = self._order(supplier, levels)
            else:
                units = plan[supplier.name]
                order, started = total([units]), {level: total([min(units, level)]) for level in levels}
                self._fixed_costs.append(supplier.fixed_cost if units > 0 else 0)
            self.plan[supplier.name] = order
            for row, (share, capacity) in enumerate(zip(self.scenarios.share(supplier), capacities, strict=True)):
                delivery = started[capacity] * share
                self._stock[supplier.product][row] += delivery
                self._payments[row].append((order if supplier.paid_on_order else delivery) * supplier.cost)
        for backup in contract.backups:
            if plan is None:
                self.plan[backup.name] = self.program.variable(backup.limit, contract.integer)
            else:
                self.plan[backup.name] = total([plan[backup.name]])
        if plan is None and contract.budget < np.inf:
            outlay = total([*self._fixed_costs, *(self.plan[s.name] * s.cost for s in contract.sources)])
            self.program.require(outlay * -1 + contract.budget)

    def _order(self, supplier: Supplier, levels: list[float]) -> tuple[Linear, dict[float, Linear]]:
        """The order, and min(order, capacity) for each capacity: a sum of steps, each used only if the last is full."""
        program = self.program
        placed = program.variable(1, whole=True) if supplier.fixed_cost or supplier.min_order else None
        edges = sorted({0.0, *levels, HUGE})
        fulls = [program.variable(1, whole=True) for _ in edges[2:]]
        order = program.variable(supplier.limit, self.contract.integer)
        if placed is not None:
            program.require(placed * min(supplier.limit, HUGE) - order)
            program.require(order - placed * supplier.min_order)
            self._fixed_costs.append(placed * supplier.fixed_cost)
        started = {0.0: total([])} | {edge: program.variable() for edge in edges[1:-1]} | {HUGE: order}
        for number, (low, high) in enumerate(pairwise(edges) if fulls else []):
            step = started[high] - started[low]
            opened = fulls[number - 1] if number else total([1])
            filled = fulls[number] if number < len(fulls) else total([])
            program.require(opened * high - opened * low - step)
            program.require(step - filled * high + filled * low)
        return order, started

    def _add_purchases(self) -> None:
        supply = [column for key, column in self.scenarios.columns.items() if not key.startswith("demand.")]
        rows = range(len(self.scenarios))
        for backup in self.contract.backups:
            # An early purchase is shared by the scenarios with the same supply.
            nodes = [tuple(column[row] for column in supply) if backup.early else (row,) for row in rows]
            bought = {
                node: {product: self.program.variable() for product in backup.exercise_costs}
                for node in dict.fromkeys(nodes)
            }
            for units in bought.values():
                self.program.require(self.plan[backup.name] - total(units.values()))
            for product, cost in backup.exercise_costs.items():
                self.purchases[backup.name, product] = [bought[node][product] for node in nodes]
                for row, node in enumerate(nodes):
                    self._stock[product][row] += bought[node][product]
                    self._payments[row].append(bought[node][product] * cost)

    def _add_sales(self, allowances: dict[str, float]) -> None:
        for product in self.contract.products:
            shortages = [self.program.variable() for _ in range(len(self.scenarios))]
            for row, demand in enumerate(self.scenarios.columns[f"demand.{product.name}"]):
                sold = shortages[row] * -1 + demand
                left = self._stock[product.name][row] - sold
                self.program.require(left)
                penalty = shortages[row] * product.shortage_penalty
                self._payments[row] += [penalty, sold * -product.price, left * -product.salvage]
            if product.name in allowances:
                expected = total(s * p for s, p in zip(shortages, self.scenarios.probabilities, strict=True))
                # With no allowance at all, the rarest scenario counts as much as any.
                for shortage in [expected] if allowances[product.name] else shortages:
                    slack = ROUNDING * self.contract.mean_demand(product.name)
                    self.program.require(shortage * -1 + allowances[product.name] + slack)

    def _objective(self) -> Linear:
        contract, chances = self.contract, self.scenarios.probabilities
        sure = total([*self._fixed_costs, *(self.plan[b.name] * b.cost for b in contract.backups)])
        losses = [total(payments) for payments in self._payments]
        mean = total(loss * chance for loss, chance in zip(losses, chances, strict=True))
        if not (contract.cvar_weight and contract.cvar_level):
            return sure + mean
        at_risk = self.program.variable() + LOWEST_LOSS
        excesses = [self.program.variable() for _ in losses]
        for loss, excess in zip(losses, excesses, strict=True):
            self.program.require(excess + at_risk - loss)
        tail = total(e * (chance / (1 - contract.cvar_level)) for e, chance in zip(excesses, chances, strict=True))
        weight = Decimal(repr(contract.cvar_weight))
        return sure + mean * (1 - weight) + (at_risk + tail) * weight
