"""The extensive form of a contract over listed scenarios."""

import random
from collections import defaultdict
from decimal import Decimal
from itertools import pairwise
from math import inf

import numpy as np

from benchmarks.extremes.contracts.contract import Contract, Plan
from benchmarks.extremes.contracts.scenarios import Scenarios
from benchmarks.extremes.contracts.simplex import HUGE, Linear, Program, total
from benchmarks.extremes.contracts.sources import Line, Product, Source
from benchmarks.extremes.contracts.valuation import IN_STOCK_SLACK

# The value at risk is measured from this far down, so that it is a variable like the others.
LOWEST_LOSS = -1e30
# What a shortage may exceed its allowance by, as a share of mean demand, since allowances are rounded to floats.
ROUNDING = 1e-14
# Stands for the spot market among the names of backups, none of which is empty.
SPOT = ""
# Chance settles a tie between purchases only after the rules for ties have, so it weighs this much less.
CHANCE = 1e-3

# For each capacity Y, and for HUGE: min(Q, Y) and its price.
Started = dict[float, tuple[Linear, Linear]]


class ExtensiveForm:
    """Minimises `loss`, the objective's negative, over the purchases and, unless one is given, the plan."""

    def __init__(
        self, contract: Contract, scenarios: Scenarios, allowances: dict[str, float], plan: Plan | None = None
    ) -> None:
        self.contract, self.scenarios, self.program = contract, scenarios, Program()
        self.plan: dict[str, Linear] = {}
        self.purchases: dict[tuple[str, str], list[Linear]] = {}
        self._lowest_price = min(p.price or p.worth for p in contract.products)
        self._deliveries: dict[str, list[Linear]] = {}
        self._stock = {p.name: [total([p.initial_stock])] * len(scenarios) for p in contract.products}
        self._payments: list[list[Linear]] = [[] for _ in range(len(scenarios))]
        self._fixed_costs = self._choose_plan() if plan is None else self._take_plan(plan)
        self._add_backup_purchases()
        self._add_spot_purchases()
        self._add_sales(allowances)
        self.loss = self._objective()

    def tilt(self, size: float) -> Linear:
        """A random change of this relative size in the cost of every source, which exposes ties between plans."""
        draw = random.Random(1).uniform
        return total(self.plan[source.name] * (source.cost * draw(-1, 1)) for source in self.contract.sources) * size

    def bulk(self, size: float) -> Linear:
        """A charge on each unit of the plan, as a share of the lowest price, so that the smallest plan wins a tie."""
        return total(self.plan.values()) * (size * self._lowest_price)

    def surcharge(self, size: float, sign: int) -> Linear:
        """Makes the buyer buy the least, and from a backup before the spot market. The sign exposes other ties."""
        draw, unit = random.Random(1).uniform, size * self._lowest_price
        return total(
            units * (chance * unit * (1 + (source == SPOT) + sign * CHANCE * draw(-1, 1)))
            for (source, _), row in self.purchases.items()
            for units, chance in zip(row, self.scenarios.probabilities, strict=True)
        )

    def _take_plan(self, plan: Plan) -> Linear:
        """Returns the fixed costs."""
        for line in self.contract.lines:
            order = plan[line.name]
            units = {level: min(order, level) for level in {*self._capacities(line), HUGE}}
            self._deliver(line, {y: (total([m]), total([float(line.payment(order, m))])) for y, m in units.items()})
        self.plan |= {backup.name: total([plan[backup.name]]) for backup in self.contract.backups}
        return total([self.contract.fixed_costs(plan)])

    def _choose_plan(self) -> Linear:
        """Returns the fixed costs."""
        contract, program = self.contract, self.program
        counted = contract.max_suppliers < inf
        uses = {
            s: program.variable(1, whole=True) for s in contract.suppliers if counted or s.fixed_cost or s.min_total
        }
        fixed = total(used * supplier.fixed_cost for supplier, used in uses.items())
        outlay = [fixed]
        for line in contract.lines:
            started = self._order(line)
            self._deliver(line, started)
            outlay.append(started[HUGE][1])
        for backup in contract.backups:
            self.plan[backup.name] = reserved = program.variable(backup.limit)
            outlay += [reserved * backup.cost, reserved * backup.min_take * backup.forfeit]
        for supplier in contract.suppliers:
            lines, used = contract.lines_of(supplier), uses.get(supplier, total([1]))
            ordered, most = total(self.plan[s.name] for s in lines), min(supplier.max_total, HUGE)
            if supplier in uses or most < HUGE:
                program.require(used * min(most, 2 * sum(line.limit for line in lines)) - ordered)
                program.require(ordered - used * supplier.min_total)
        for line in contract.lines:
            if line.max_share < 1:
                everyone = total(self.plan[other.name] for other in contract.lines_for(line.product))
                program.require(everyone * line.max_share - self.plan[line.name])
        if counted:
            program.require(total(uses.values()) * -1 + contract.max_suppliers)
        if contract.budget < inf:
            program.require(total(outlay) * -1 + contract.budget)
        for product in contract.in_stock_targets:
            self._keep_in_stock(product)
        for source in contract.sources:
            self._keep_to_steps(source)
        return fixed

    def _capacities(self, line: Line) -> list[float]:
        return np.minimum(self.scenarios.capacity(line), HUGE).tolist()

    def _order(self, line: Line) -> Started:
        """The order lies in at most one stretch between breaks and capacities, on which everything is linear."""
        program, levels = self.program, {*self._capacities(line), HUGE}
        top = min(line.limit, HUGE)
        inner = {edge for edge in [*levels, *dict(line.breaks)] if line.min_order < edge <= top and edge < HUGE}
        edges = [line.min_order, *sorted(inner), top]
        started = dict.fromkeys(levels, (total([]), total([])))
        switches = []
        for low, high in pairwise(edges):
            if inner or line.min_order:
                switches.append(on := program.variable(1, whole=True))
                beyond = program.variable()
                program.require(on * high - on * low - beyond)
            else:
                on, beyond = total([1]), program.variable(high)
            price = [line.cost, *(price for quantity, price in line.breaks if quantity <= low)][-1]
            for level, (units, paid) in started.items():
                base, more = min(low, level), beyond if level > low else total([])
                first = on * float(line.payment(low, base)) if line.incremental else on * base * price
                started[level] = (units + on * base + more, paid + first + more * price)
        program.require(total(switches) * -1 + 1)
        return started

    def _deliver(self, line: Line, started: Started) -> None:
        self.plan[line.name], whole_price = started[HUGE]
        self._deliveries[line.name] = []
        for row, (share, capacity) in enumerate(zip(self.scenarios.share(line), self._capacities(line), strict=True)):
            units, price = started[capacity]
            self._deliveries[line.name].append(units * share)
            self._stock[line.product][row] += units * share
            self._payments[row].append(whole_price if line.supplier.paid_on_order else price * share)

    def _keep_to_steps(self, source: Source) -> None:
        if source.step:
            rest = self.plan[source.name] - self.program.variable(whole=True) * source.step
            self.program.require(rest)
            self.program.require(rest * -1)

    def _keep_in_stock(self, product: Product) -> None:
        """For each outcome of supply, a switch for each demand that may go uncovered, and with it all higher ones."""
        contract, scenarios, program = self.contract, self.scenarios, self.program
        allowed = 1 - product.min_in_stock_probability + IN_STOCK_SLACK
        reserved = total(self.plan[b.name] for b in contract.backups if product.name in b.exercise_costs)
        supply = [
            c for line in contract.lines_for(product.name) for c in (scenarios.share(line), scenarios.capacity(line))
        ]
        groups = defaultdict(list)
        for row in range(len(scenarios)):
            groups[tuple(column[row] for column in supply)].append(row)
        missed = []
        for rows in groups.values():
            demands, chances = scenarios.columns[f"demand.{product.name}"][rows], scenarios.probabilities[rows]
            covered, below = [], total([])
            for low, high in pairwise(np.union1d(demands, [0]).tolist()):
                if chances[demands >= high].sum() > allowed:
                    covered = [total([high])]
                    continue
                short = program.variable(1, whole=True)
                program.require(short - below)
                covered.append((short * -1 + 1) * high - (short * -1 + 1) * low)
                missed.append(short * chances[demands == high].sum())
                below = short
            program.require(self._stock[product.name][rows[0]] + reserved - total(covered))
        program.require(total(missed) * -1 + allowed)

    def _buy(self, source: str, product: str, units: list[Linear], prices: list[float]) -> None:
        self.purchases[source, product] = units
        for row, (bought, price) in enumerate(zip(units, prices, strict=True)):
            self._stock[product][row] += bought
            self._payments[row].append(bought * price)

    def _add_backup_purchases(self) -> None:
        known = [c for key, c in self.scenarios.columns.items() if not key.startswith(("demand.", "spot_price."))]
        program, rows = self.program, range(len(self.scenarios))
        for backup in self.contract.backups:
            # An early purchase is shared by the scenarios with the same supply and signals.
            nodes = [tuple(column[row] for column in known) if backup.early else (row,) for row in rows]
            bought, untaken, reserved = {}, {}, self.plan[backup.name]
            for node in dict.fromkeys(nodes):
                bought[node] = {product: program.variable() for product in backup.exercise_costs}
                program.require(reserved - total(bought[node].values()))
                untaken[node] = program.variable() if backup.min_take else total([])
                if backup.min_take:
                    program.require(untaken[node] + total(bought[node].values()) - reserved * backup.min_take)
            for product, cost in backup.exercise_costs.items():
                self._buy(backup.name, product, [bought[node][product] for node in nodes], [cost] * len(nodes))
            for payments, node in zip(self._payments, nodes, strict=True):
                payments.append(untaken[node] * backup.forfeit)

    def _add_spot_purchases(self) -> None:
        for product in self.contract.spot_markets:
            prices = self.scenarios.columns[f"spot_price.{product.name}"].tolist()
            self._buy(SPOT, product.name, [self.program.variable(product.spot_limit) for _ in prices], prices)

    def _add_sales(self, allowances: dict[str, float]) -> None:
        for product in self.contract.products:
            shortages = [self.program.variable() for _ in range(len(self.scenarios))]
            for row, demand in enumerate(self.scenarios.columns[f"demand.{product.name}"]):
                sold = shortages[row] * -1 + demand
                self._payments[row] += [shortages[row] * product.shortage_penalty, sold * -product.price]
                self._dispose(product, row, self._stock[product.name][row] - sold)
            if product.name in allowances:
                expected = total(s * p for s, p in zip(shortages, self.scenarios.probabilities, strict=True))
                # With no allowance at all, the rarest scenario counts as much as any.
                for shortage in [expected] if allowances[product.name] else shortages:
                    slack = ROUNDING * self.contract.mean_demand(product.name)
                    self.program.require(shortage * -1 + allowances[product.name] + slack)

    def _dispose(self, product: Product, row: int, left: Linear) -> None:
        """Leftovers go to the salvage tiers and back to suppliers, as far as each has room."""
        rooms = [(value, total([float(room)])) for value, room in product.outlets([])]
        for line in self.contract.lines_for(product.name):
            if line.buyback_price is not None:
                rooms.append((line.buyback_price, self._deliveries[line.name][row] * line.buyback_share))
        for value, room in rooms:
            # Counted by the room left unused, since a variable that pays would start at the huge bound.
            units = room - self.program.variable()
            self.program.require(units)
            self._payments[row].append(units * -value)
            left -= units
        self.program.require(left)
        self._payments[row].append(left * -product.last_salvage)

    def _objective(self) -> Linear:
        contract, chances = self.contract, self.scenarios.probabilities
        sure = total([self._fixed_costs, *(self.plan[b.name] * b.cost for b in contract.backups)])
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
