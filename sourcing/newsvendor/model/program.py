"""The scenario program in its extensive form: the model's definition, as a Pyomo model.

The plan is `order[supplier]` and `reserve[backup]`. A node is one outcome of supply, and a scenario is a node
with one outcome of demand. A purchase before demand belongs to the node, so it cannot see demand.
"""

import math
from collections.abc import Callable
from itertools import product as cartesian

import numpy as np
import pyomo.environ as pyo
from pyomo.core.expr.numvalue import NumericValue

from sourcing.core.arrays import Floats
from sourcing.newsvendor.model.contract import Contract, Plan
from sourcing.newsvendor.model.ranges import typical_quantities, useful_limits
from sourcing.newsvendor.model.scenarios import Scenarios

ENDLESS = 1e4
"""An order of this many typical quantities stands for one without end, where a constraint needs a bound."""


def build_program(contract: Contract, scenarios: Scenarios, fixed: Plan | None = None) -> pyo.ConcreteModel:
    """The program; with a `fixed` plan, the program that chooses only the purchases."""
    return _Builder(contract, scenarios, fixed).model


class _Builder:
    def __init__(self, contract: Contract, scenarios: Scenarios, fixed: Plan | None) -> None:
        self.contract, self.scenarios = contract, scenarios
        self.model = model = pyo.ConcreteModel(name="contract")
        self.product, self.supplier, self.backup = (
            {name: index for index, name in enumerate(table.names)}
            for table in (contract.products, contract.suppliers, contract.backups)
        )
        self.node, self.draw = (index.tolist() for index in np.nonzero(scenarios.weights))
        model.products, model.suppliers = (
            pyo.Set(initialize=list(self.product)),
            pyo.Set(initialize=list(self.supplier)),
        )
        model.backups = pyo.Set(initialize=list(self.backup))
        model.nodes, model.scenarios = (
            pyo.RangeSet(0, scenarios.nodes - 1),
            pyo.RangeSet(0, len(self.node) - 1),
        )
        model.probability = pyo.Param(
            model.scenarios, initialize=dict(enumerate(scenarios.weights[self.node, self.draw].tolist()))
        )
        self.largest = self._largest_orders(fixed)
        self._add_plan(fixed)
        self._add_capacities()
        self._add_purchases()
        self._add_sales()
        self._add_objective()
        if scenarios.worst_case and not scenarios.exact:
            self._add_worst_case(scenarios.worst_case)

    def _largest_orders(self, fixed: Plan | None) -> Floats:
        """Finite bounds for the constraints that need one, with room for clauses that ask for more."""
        contract, count = self.contract, len(self.supplier)
        if fixed is not None:
            return fixed.orders
        useful, typical = (
            useful_limits(contract, self.scenarios)[:count],
            typical_quantities(contract)[:count],
        )
        needed = np.where(
            contract.pays_as_salvage[:count] & np.isfinite(useful), useful, np.minimum(useful, ENDLESS * typical)
        )
        roomy = np.maximum(np.maximum(needed, 10 * typical), contract.suppliers.min_order)
        return np.minimum(np.ceil(roomy) if contract.integer else roomy, contract.suppliers.max_order)

    def _add_plan(self, fixed: Plan | None) -> None:
        model, suppliers, backups = self.model, self.contract.suppliers, self.contract.backups
        amounts = pyo.NonNegativeIntegers if self.contract.integer else pyo.NonNegativeReals
        model.order = pyo.Var(
            model.suppliers, within=amounts, bounds=lambda _, j: _up_to(suppliers.max_order[self.supplier[j]])
        )
        model.reserve = pyo.Var(
            model.backups, within=amounts, bounds=lambda _, b: _up_to(backups.max_reservation[self.backup[b]])
        )
        if fixed is not None:
            for variable, quantity in zip(
                [*model.order.values(), *model.reserve.values()], fixed.quantities.tolist(), strict=True
            ):
                variable.bounds = (quantity, quantity)
        switched = list(suppliers.names[suppliers.switched])
        model.uses = pyo.Var(switched, within=pyo.Binary)
        model.only_if_used = pyo.Constraint(
            switched,
            rule=lambda _, j: model.order[j] <= float(self.largest[self.supplier[j]]) * model.uses[j],
        )
        model.min_order = pyo.Constraint(
            list(suppliers.names[suppliers.min_order > 0]),
            rule=lambda _, j: model.order[j] >= float(suppliers.min_order[self.supplier[j]]) * model.uses[j],
        )
        committed = _priced(suppliers.fixed_cost[suppliers.switched], model.uses) + _priced(
            backups.reservation_cost, model.reserve
        )
        model.upfront_cost = pyo.Expression(expr=committed + _priced(suppliers.order_cost, model.order))
        spent = committed + _priced(suppliers.cost, model.order)
        if math.isfinite(self.contract.budget) and fixed is None and not pyo.is_constant(spent):
            model.budget = pyo.Constraint(expr=spent <= self.contract.budget)

    def _add_capacities(self) -> None:
        """`made[j, k]` is min(order, the k-th value of capacity). A step fills only once the last is full."""
        model, suppliers = self.model, self.contract.suppliers
        self.levels = {
            name: self._levels(index) for name, index in self.supplier.items() if suppliers.capacitated[index]
        }
        steps = [(j, k) for j, levels in self.levels.items() for k in range(1, len(levels))]
        inner = [(j, k) for j, k in steps if k < len(self.levels[j]) - 1]
        model.made, model.is_full = (
            pyo.Var(steps, within=pyo.NonNegativeReals),
            pyo.Var(inner, within=pyo.Binary),
        )

        def filled(j: str, k: int) -> NumericValue:
            return self._made(j, k) - self._made(j, k - 1)

        def width(j: str, k: int) -> float:
            return float(self.levels[j][k] - self.levels[j][k - 1])

        model.step_limit = pyo.Constraint(
            steps,
            rule=lambda _, j, k: filled(j, k) <= width(j, k) * (model.is_full[j, k - 1] if k > 1 else 1),
        )
        model.step_start = pyo.Constraint(
            steps,
            rule=lambda _, j, k: filled(j, k) >= (width(j, k) * model.is_full[j, k] if (j, k) in model.is_full else 0),
        )
        model.order_in_steps = pyo.Constraint(
            list(self.levels), rule=lambda _, j: model.order[j] == self._made(j, len(self.levels[j]) - 1)
        )

    def _levels(self, supplier: int) -> Floats:
        """Zero and the capacity's values, then whatever larger order the case may force."""
        capacity, name = self.scenarios.capacity[supplier], self.contract.suppliers.names[supplier]
        forced = max(capacity.max(), self.contract.suppliers.min_order[supplier], self.model.order[name].lb)
        return np.unique([0, *capacity, math.ceil(forced) if self.contract.integer else forced])

    def _made(self, supplier: str, step: int) -> NumericValue:
        return self.model.made[supplier, step] if step else 0

    def _delivered(self, _: object, supplier: str, node: int) -> NumericValue:
        index, made = self.supplier[supplier], self.model.order[supplier]
        if supplier in self.levels:
            made = self._made(
                supplier, int(np.searchsorted(self.levels[supplier], self.scenarios.capacity[index, node]))
            )
        return float(self.scenarios.rate[index, node]) * made

    def _add_purchases(self) -> None:
        model, backups = self.model, self.contract.backups
        self.serves = {
            b: [i for i, cost in zip(self.product, backups.exercise_cost[index], strict=True) if math.isfinite(cost)]
            for b, index in self.backup.items()
        }
        early, late = list(backups.names[backups.early]), list(backups.names[~backups.early])
        model.delivered = pyo.Expression(model.suppliers, model.nodes, rule=self._delivered)
        model.buy_early = pyo.Var(
            [(b, i, n) for b in early for i in self.serves[b] for n in model.nodes],
            within=pyo.NonNegativeReals,
        )
        model.buy_late = pyo.Var(
            [(b, i, s) for b in late for i in self.serves[b] for s in model.scenarios],
            within=pyo.NonNegativeReals,
        )
        model.early_limit = pyo.Constraint(
            early,
            model.nodes,
            rule=lambda _, b, n: sum(model.buy_early[b, i, n] for i in self.serves[b]) <= model.reserve[b],
        )
        model.late_limit = pyo.Constraint(
            late,
            model.scenarios,
            rule=lambda _, b, s: sum(model.buy_late[b, i, s] for i in self.serves[b]) <= model.reserve[b],
        )
        model.bought = pyo.Expression(
            [(b, i, s) for b in self.backup for i in self.serves[b] for s in model.scenarios],
            rule=self._bought,
        )

    def _bought(self, _: object, backup: str, product: str, scenario: int) -> NumericValue:
        if self.contract.backups.early[self.backup[backup]]:
            return self.model.buy_early[backup, product, self.node[scenario]]
        return self.model.buy_late[backup, product, scenario]

    def _add_sales(self) -> None:
        model, products, suppliers = self.model, self.contract.products, self.contract.suppliers
        shape = (len(products), *self.scenarios.weights.shape)
        demand = np.broadcast_to(self.scenarios.demand, shape)[:, self.node, self.draw].tolist()
        sellers = {i: list(suppliers.names[suppliers.product == index]) for i, index in self.product.items()}
        backups = {i: [b for b in self.backup if i in self.serves[b]] for i in self.product}

        def stock(_: object, i: str, s: int) -> NumericValue:
            arrived = sum(model.delivered[j, self.node[s]] for j in sellers[i])
            return (
                float(products.initial_stock[self.product[i]])
                + arrived
                + sum(model.bought[b, i, s] for b in backups[i])
            )

        def fill_rate(_: object, i: str) -> NumericValue:
            needed = _expected(model, lambda s: model.demand[i, s]) - float(products.allowance[self.product[i]])
            return _expected(model, lambda s: model.sold[i, s]) >= needed

        model.demand = pyo.Param(model.products, model.scenarios, initialize=lambda _, i, s: demand[self.product[i]][s])
        model.sold = pyo.Var(model.products, model.scenarios, bounds=lambda _, i, s: (0, model.demand[i, s]))
        model.stock = pyo.Expression(model.products, model.scenarios, rule=stock)
        model.sell_from_stock = pyo.Constraint(
            model.products, model.scenarios, rule=lambda _, i, s: model.sold[i, s] <= model.stock[i, s]
        )
        model.fill_rate = pyo.Constraint(list(products.names[np.isfinite(products.allowance)]), rule=fill_rate)

    def _add_worst_case(self, worst: Scenarios) -> None:
        """A fill rate of 1 must hold where no sample reaches."""
        model, products, suppliers = self.model, self.contract.products, self.contract.suppliers
        rows, pairs = range(worst.nodes), [(b, i) for b in self.backup for i in self.serves[b]]
        model.made_at_worst = pyo.Var(model.suppliers, bounds=lambda _, j: _up_to(worst.capacity[self.supplier[j], 0]))
        model.bought_at_worst = pyo.Var(pairs, rows, within=pyo.NonNegativeReals)
        model.worst_case = pyo.ConstraintList()
        for j in self.supplier:
            model.worst_case.add(model.made_at_worst[j] <= model.order[j])
        for row, b in cartesian(rows, self.backup):
            model.worst_case.add(sum(model.bought_at_worst[b, i, row] for i in self.serves[b]) <= model.reserve[b])
        for row, (i, index) in cartesian(rows, self.product.items()):
            stock = _priced(worst.rate[:, row] * (suppliers.product == index), model.made_at_worst)
            stock += sum(model.bought_at_worst[b, i, row] for b, served in pairs if served == i)
            if not pyo.is_constant(stock):
                model.worst_case.add(stock >= float(worst.demand[index, row, 0] - products.initial_stock[index]))

    def _profit(self, _: object, s: int) -> NumericValue:
        model, contract = self.model, self.contract
        terms = [-model.upfront_cost]
        for i, index in self.product.items():
            price, salvage, penalty = (
                float(column[index])
                for column in (contract.products.price, contract.products.salvage, contract.products.penalty)
            )
            sold = model.sold[i, s]
            terms.append(price * sold + salvage * (model.stock[i, s] - sold) - penalty * (model.demand[i, s] - sold))
        for j, cost in zip(self.supplier, contract.suppliers.delivery_cost.tolist(), strict=True):
            terms.append(-cost * model.delivered[j, self.node[s]])
        for b, costs in zip(self.backup, contract.backups.exercise_cost.tolist(), strict=True):
            terms += [-costs[self.product[i]] * model.bought[b, i, s] for i in self.serves[b]]
        return sum(terms)

    def _add_objective(self) -> None:
        model, weight = self.model, self.contract.cvar_weight
        model.profit = pyo.Expression(model.scenarios, rule=self._profit)
        model.expected_profit = pyo.Expression(expr=_expected(model, lambda s: model.profit[s]))
        goal = model.expected_profit
        if weight:
            model.threshold, model.shortfall = (
                pyo.Var(),
                pyo.Var(model.scenarios, within=pyo.NonNegativeReals),
            )
            model.below_threshold = pyo.Constraint(
                model.scenarios, rule=lambda _, s: model.shortfall[s] >= model.threshold - model.profit[s]
            )
            tail = _expected(model, lambda s: model.shortfall[s]) / self.scenarios.tail(self.contract.cvar_level)
            model.cvar = pyo.Expression(expr=model.threshold - tail)
            goal = (1 - weight) * model.expected_profit + weight * model.cvar
        model.objective = pyo.Objective(expr=goal, sense=pyo.maximize)


def _up_to(limit: float) -> tuple[float, float | None]:
    return 0, float(limit) if math.isfinite(limit) else None


def _priced(prices: Floats, variables: pyo.Var) -> NumericValue:
    return sum(price * variable for price, variable in zip(prices.tolist(), variables.values(), strict=True) if price)


def _expected(model: pyo.ConcreteModel, term: Callable[[int], NumericValue]) -> NumericValue:
    return sum(model.probability[s] * term(s) for s in model.scenarios)
