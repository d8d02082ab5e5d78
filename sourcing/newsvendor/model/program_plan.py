"""The plan's side of the extensive form: orders, reservations, the rules on them, and what they deliver and cost.

It is written from the terms themselves, and shares nothing with the reductions that it checks.
"""

import math
from collections.abc import Sequence

import numpy as np
import pyomo.environ as pyo
from pyomo.core.expr.numvalue import NumericValue

from sourcing.core.arrays import Floats
from sourcing.newsvendor.model.contract import Contract, Plan
from sourcing.newsvendor.model.order_bounds import OrderBounds
from sourcing.newsvendor.model.scenarios import Scenarios


class PlanProgram:
    """`line` numbers the pairs of supplier and product, and `lines_of` lists each supplier's."""

    def __init__(
        self,
        model: pyo.ConcreteModel,
        contract: Contract,
        scenarios: Scenarios,
        fixed: Plan | None,
        *,
        for_clauses: bool,
    ) -> None:
        self._model, self._contract, self._scenarios, lines = model, contract, scenarios, contract.lines
        self.line = {
            pair: j for j, pair in enumerate(zip(lines.names, contract.products.names[lines.product], strict=True))
        }
        self.lines_of: dict[str, list[int]] = {}
        for (supplier, _), index in self.line.items():
            self.lines_of.setdefault(supplier, []).append(index)
        self._keys = list(self.line)
        self._bounds = OrderBounds(model, contract, scenarios, fixed, wide=for_clauses)
        self._add_quantities(fixed)
        self._add_switches()
        self._add_capacities()
        self._add_tiers()
        self._add_costs(limited=fixed is None)
        self._bounds.switch(wide=False)
        if fixed is None:
            self._add_packs()
            self._add_shares()

    def order(self, line: int) -> NumericValue:
        return self._model.order_line[self._keys[line]]

    def delivered(self, line: int, node: int) -> NumericValue:
        level = self._level(line, node)
        made = self.order(line) if level is None else self._made(self._keys[line][0], level)
        return float(self._scenarios.rate[line, node]) * made

    def payment(self, line: int, node: int) -> NumericValue:
        """What is paid for a line's delivery at a node."""
        lines, key, level = self._contract.lines, self._keys[line], self._level(line, node)
        if lines.paid_on_order[line] or not self._contract.tiered[line]:
            return float(lines.delivery_cost[line]) * self.delivered(line, node)
        if level == 0:
            return 0
        tiers = range(len(lines.prices[line].starts))
        units = [
            self._model.tier_order[key, k] if level is None else self._model.tier_made[key, k, level] for k in tiers
        ]
        return float(self._scenarios.rate[line, node]) * self._price(line, units, self._scenarios.capacity[line, node])

    def _add_quantities(self, fixed: Plan | None) -> None:
        model, lines, backups = self._model, self._contract.lines, self._contract.backups
        model.order, model.reserve = pyo.Var(model.suppliers), pyo.Var(model.backups)
        model.order_line = pyo.Var(self._keys)
        for variable, own in zip(model.order.values(), self.lines_of.values(), strict=True):
            most = min(lines.max_total[own[0]], lines.max_order[own].sum())
            _limit(variable, most, (lines.step[own] == 1).all(), float(fixed.orders[own].sum()) if fixed else None)
        for j, variable in enumerate(model.order_line.values()):
            _limit(variable, lines.max_order[j], lines.step[j] == 1, float(fixed.orders[j]) if fixed else None)
        for b, variable in enumerate(model.reserve.values()):
            _limit(
                variable,
                backups.max_reservation[b],
                backups.step[b] == 1,
                float(fixed.reservations[b]) if fixed else None,
            )
        model.order_total = pyo.Constraint(
            model.suppliers, rule=lambda _, name: model.order[name] == sum(map(self.order, self.lines_of[name]))
        )

    def _add_switches(self) -> None:
        model, lines, most = self._model, self._contract.lines, self._contract.max_suppliers
        alone = {name: own[0] for name, own in self.lines_of.items() if len(own) == 1}
        least = {
            name: lines.min_total[own[0]] + lines.min_order[own[0]] * (name in alone)
            for name, own in self.lines_of.items()
        }
        self._fixed_cost = {
            name: float(lines.shared_fixed_cost[own[0]] + lines.fixed_cost[own[0]])
            for name, own in self.lines_of.items()
        }
        switched = [name for name in self.lines_of if least[name] or self._fixed_cost[name] or math.isfinite(most)]
        model.uses = pyo.Var(switched, within=pyo.Binary)
        model.only_if_used = pyo.Constraint(
            switched,
            rule=lambda _, name: model.order[name] <= self._bounds.on(self.lines_of[name]) * model.uses[name],
        )
        model.min_order = pyo.Constraint(
            [name for name in switched if least[name]],
            rule=lambda _, name: model.order[name] >= float(least[name]) * model.uses[name],
        )
        if math.isfinite(most) and switched:
            model.max_suppliers = pyo.Constraint(expr=sum(model.uses.values()) <= most)
        own_minimum = [key for key, j in self.line.items() if lines.min_order[j] and key[0] not in alone]
        model.uses_line, model.line_minimum = pyo.Var(own_minimum, within=pyo.Binary), pyo.ConstraintList()
        for key in own_minimum:
            self._between(
                model.line_minimum,
                self.order(j := self.line[key]),
                lines.min_order[j],
                self._bounds.on([j]),
                model.uses_line[key],
            )

    def _add_capacities(self) -> None:
        """`made[j, k]` is min(order, the k-th value of capacity). A step fills only once the last is full."""
        model, lines = self._model, self._contract.lines
        self._levels = {
            lines.names[j]: np.unique(
                [0, *self._scenarios.capacity[j], max(self._bounds.needed[j], self._scenarios.capacity[j].max())]
            )
            for j in np.flatnonzero(lines.capacitated)
        }
        steps = [(j, k) for j, levels in self._levels.items() for k in range(1, len(levels))]
        inner = [(j, k) for j, k in steps if k < len(self._levels[j]) - 1]
        model.made, model.is_full = pyo.Var(steps, within=pyo.NonNegativeReals), pyo.Var(inner, within=pyo.Binary)

        def filled(j: str, k: int) -> NumericValue:
            return self._made(j, k) - self._made(j, k - 1)

        def width(j: str, k: int) -> float:
            return float(self._levels[j][k] - self._levels[j][k - 1])

        model.step_limit = pyo.Constraint(
            steps, rule=lambda _, j, k: filled(j, k) <= width(j, k) * (model.is_full[j, k - 1] if k > 1 else 1)
        )
        model.step_start = pyo.Constraint(
            steps,
            rule=lambda _, j, k: filled(j, k) >= (width(j, k) * model.is_full[j, k] if (j, k) in model.is_full else 0),
        )

        def in_steps(_: object, j: str) -> NumericValue:
            made = self._made(j, len(self._levels[j]) - 1)
            return model.order[j] == made + self._bounds.excess(self.lines_of[j], made, float(self._levels[j][-1]))

        model.order_in_steps = pyo.Constraint(list(self._levels), rule=in_steps)

    def _add_tiers(self) -> None:
        """The order lies in the one tier that is on, and so does whatever part of it the capacity allows."""
        model, lines = self._model, self._contract.lines
        tiers = {self._keys[j]: range(len(lines.prices[j].starts)) for j in np.flatnonzero(self._contract.tiered)}
        levels = {key: range(1, len(self._levels.get(key[0], []))) for key in tiers}
        model.in_tier = pyo.Var(index := [(*key, k) for key in tiers for k in tiers[key]], within=pyo.Binary)
        model.tier_order, model.tiers = pyo.Var(index, within=pyo.NonNegativeReals), pyo.ConstraintList()
        model.tier_made = pyo.Var(
            [(*each, level) for each in index for level in levels[each[:2]]], within=pyo.NonNegativeReals
        )
        for key, own in tiers.items():
            prices = lines.prices[j := self.line[key]]
            model.tiers.add(sum(model.in_tier[key, k] for k in own) == 1)
            model.tiers.add(sum(model.tier_order[key, k] for k in own) == self.order(j))
            for k in own:
                self._between(
                    model.tiers,
                    model.tier_order[key, k],
                    prices.starts[k],
                    self._bounds.on([j], prices.ends[k]),
                    model.in_tier[key, k],
                )
            for level in levels[key]:
                model.tiers.add(sum(model.tier_made[key, k, level] for k in own) == model.made[key[0], level])
                for k in own:
                    model.tiers.add(model.tier_made[key, k, level] <= model.tier_order[key, k])

    def _add_costs(self, *, limited: bool) -> None:
        model, lines, backups = self._model, self._contract.lines, self._contract.backups
        costs = [
            self._price(j, [model.tier_order[key, k] for k in range(len(lines.prices[j].starts))], math.inf)
            if self._contract.tiered[j]
            else float(lines.cost[j]) * self.order(j)
            for key, j in self.line.items()
        ]
        fixed = sum(self._fixed_cost[name] * uses for name, uses in model.uses.items())
        on_order = sum(cost for cost, is_paid in zip(costs, lines.paid_on_order, strict=True) if is_paid)
        model.upfront_cost = pyo.Expression(expr=fixed + on_order + priced(backups.reservation_cost, model.reserve))
        spent = fixed + sum(costs) + priced(backups.commitment, model.reserve)
        if limited and math.isfinite(self._contract.budget) and not pyo.is_constant(spent):
            model.budget = pyo.Constraint(expr=spent <= self._contract.budget)

    def _add_packs(self) -> None:
        model, steps = self._model, self._contract.steps
        packed, quantities = (
            np.flatnonzero((steps > 0) & (steps != 1)).tolist(),
            [*model.order_line.values(), *model.reserve.values()],
        )
        names = [*self._keys, *((name, "") for name in model.backups)]
        model.packs, model.whole_packs = (
            pyo.Var([names[s] for s in packed], within=pyo.NonNegativeIntegers),
            pyo.ConstraintList(),
        )
        for source in packed:
            model.whole_packs.add(quantities[source] == float(steps[source]) * model.packs[names[source]])

    def _add_shares(self) -> None:
        lines = self._contract.lines

        def share(_: object, supplier: str, product: str) -> NumericValue:
            rivals = np.flatnonzero(lines.product == lines.product[j := self.line[supplier, product]]).tolist()
            return self.order(j) <= float(lines.max_share[j]) * sum(map(self.order, rivals))

        self._model.max_share = pyo.Constraint(
            [key for key, j in self.line.items() if lines.max_share[j] < 1], rule=share
        )

    def _price(self, line: int, units: Sequence[NumericValue], capacity: float) -> NumericValue:
        """C_Q of the units that lie with each tier. Under an incremental discount the earlier ones cost otherwise."""
        prices, key = self._contract.lines.prices[line], self._keys[line]
        before = np.minimum(prices.starts, capacity)
        extra = prices.of_units(0, before) - prices.prices * before if prices.incremental else 0 * before
        terms = zip(prices.prices.tolist(), units, extra.tolist(), strict=True)
        return sum(price * amount + more * self._model.in_tier[key, k] for k, (price, amount, more) in enumerate(terms))

    def _level(self, line: int, node: int) -> int | None:
        levels = self._levels.get(self._keys[line][0])
        return None if levels is None else int(np.searchsorted(levels, self._scenarios.capacity[line, node]))

    def _made(self, supplier: str, step: int) -> NumericValue:
        return self._model.made[supplier, step] if step else 0

    @staticmethod
    def _between(
        rows: pyo.ConstraintList, quantity: NumericValue, least: float, most: NumericValue, switch: pyo.Var
    ) -> None:
        rows.add(quantity >= float(least) * switch)
        rows.add(quantity <= most * switch)


def up_to(limit: float) -> tuple[float, float | None]:
    return 0, float(limit) if math.isfinite(limit) else None


def priced(prices: Floats, variables: pyo.Var) -> NumericValue:
    return sum(price * variable for price, variable in zip(prices.tolist(), variables.values(), strict=True) if price)


def _limit(variable: pyo.Var, most: float, whole: bool, fixed: float | None) -> None:
    variable.domain = pyo.NonNegativeIntegers if whole else pyo.NonNegativeReals
    variable.bounds = up_to(most) if fixed is None else (fixed, fixed)
