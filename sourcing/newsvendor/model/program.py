"""The scenario program in its extensive form: the model's definition, as a Pyomo model.

The plan is `order_line[supplier, product]`, with its totals `order[supplier]`, and `reserve[backup]`. A node is one
outcome of supply, and a scenario is a node with one outcome of demand. A purchase before demand belongs to the node,
so it cannot see demand.
"""

import math
from collections.abc import Callable
from itertools import product as cartesian

import numpy as np
import pyomo.environ as pyo
from pyomo.core.expr.numvalue import NumericValue

from sourcing.core.arrays import Floats
from sourcing.newsvendor.model.contract import Contract, Plan
from sourcing.newsvendor.model.program_plan import PlanProgram, priced, up_to
from sourcing.newsvendor.model.scenarios import Scenarios
from sourcing.newsvendor.model.tables import IN_STOCK_SLACK

BY_SEASON = frozenset(
    {"delivered", "stock", "sold", "salvaged", "returned", "stocks_out", "shortfall"}
    | {"buy_early", "buy_late", "buy_spot", "untaken"}
)
"""The variables and expressions that differ by node or by scenario. Any others that do are made of these."""


def build_program(
    contract: Contract, scenarios: Scenarios, fixed: Plan | None = None, *, for_clauses: bool = False
) -> pyo.ConcreteModel:
    """The program; with a `fixed` plan, the program that chooses only the purchases."""
    return _Builder(contract, scenarios, fixed, for_clauses=for_clauses).model


class _Builder:
    def __init__(self, contract: Contract, scenarios: Scenarios, fixed: Plan | None, *, for_clauses: bool) -> None:
        self.contract, self.scenarios = contract, scenarios
        self.model = model = pyo.ConcreteModel(name="contract")
        self.product, self.backup = (
            {name: k for k, name in enumerate(each.names)} for each in (contract.products, contract.backups)
        )
        self.sellers = {
            i: np.flatnonzero(contract.lines.product == index).tolist() for i, index in self.product.items()
        }
        self.node, self.draw = (index.tolist() for index in np.nonzero(scenarios.weights))
        model.products, model.backups = pyo.Set(initialize=list(self.product)), pyo.Set(initialize=list(self.backup))
        model.suppliers = pyo.Set(initialize=list(dict.fromkeys(contract.lines.names)))
        model.nodes, model.scenarios = pyo.RangeSet(0, scenarios.nodes - 1), pyo.RangeSet(0, len(self.node) - 1)
        model.probability = pyo.Param(
            model.scenarios, initialize=dict(enumerate(scenarios.weights[self.node, self.draw].tolist()))
        )
        self.plan = PlanProgram(model, contract, scenarios, fixed, for_clauses=for_clauses)
        self._add_purchases()
        self._add_sales()
        self._add_outlets()
        self._add_objective()
        if fixed is None:
            self._add_in_stock_targets()
        if scenarios.worst_case and not scenarios.exact:
            self._add_worst_case(scenarios.worst_case)

    def _add_purchases(self) -> None:
        model, backups = self.model, self.contract.backups
        self.serves = {
            b: [i for i, cost in zip(self.product, backups.exercise_cost[index], strict=True) if math.isfinite(cost)]
            for b, index in self.backup.items()
        }
        early, late = list(backups.names[backups.early]), list(backups.names[~backups.early])
        model.delivered = pyo.Expression(
            model.suppliers,
            model.nodes,
            rule=lambda _, j, n: sum(self.plan.delivered(line, n) for line in self.plan.lines_of[j]),
        )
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
        committed = list(backups.names[backups.min_take > 0])
        model.untaken = pyo.Var(committed, model.scenarios, within=pyo.NonNegativeReals)
        model.min_take = pyo.Constraint(committed, model.scenarios, rule=self._min_take)
        products = self.contract.products
        model.buy_spot = pyo.Var(
            list(products.names[products.has_spot]),
            model.scenarios,
            bounds=lambda _, i, s: up_to(products.spot_limit[self.product[i]]),
        )

    def _min_take(self, _: object, backup: str, s: int) -> NumericValue:
        model, share = self.model, float(self.contract.backups.min_take[self.backup[backup]])
        return (
            model.untaken[backup, s] + sum(model.bought[backup, i, s] for i in self.serves[backup])
            >= share * model.reserve[backup]
        )

    def _bought(self, _: object, backup: str, product: str, scenario: int) -> NumericValue:
        if self.contract.backups.early[self.backup[backup]]:
            return self.model.buy_early[backup, product, self.node[scenario]]
        return self.model.buy_late[backup, product, scenario]

    def _add_sales(self) -> None:
        model, products, demand = self.model, self.contract.products, self._by_scenario(self.scenarios.demand)
        backups = {i: [b for b in self.backup if i in self.serves[b]] for i in self.product}

        def stock(_: object, i: str, s: int) -> NumericValue:
            spot = model.buy_spot[i, s] if products.has_spot[self.product[i]] else 0
            return self._arrived(i, s) + sum(model.bought[b, i, s] for b in backups[i]) + spot

        def fill_rate(_: object, i: str) -> NumericValue:
            if products.allowance[self.product[i]] == 0:
                # By its probability, a rare scenario's shortage would hide within the solver's tolerance.
                return sum(model.sold[i, s] for s in model.scenarios) >= math.fsum(demand[self.product[i]])
            needed = _expected(model, lambda s: model.demand[i, s]) - float(products.allowance[self.product[i]])
            return _expected(model, lambda s: model.sold[i, s]) >= needed

        model.demand = pyo.Param(model.products, model.scenarios, initialize=lambda _, i, s: demand[self.product[i]][s])
        model.sold = pyo.Var(model.products, model.scenarios, bounds=lambda _, i, s: (0, model.demand[i, s]))
        model.stock = pyo.Expression(model.products, model.scenarios, rule=stock)
        model.fill_rate = pyo.Constraint(list(products.names[np.isfinite(products.allowance)]), rule=fill_rate)

    def _add_outlets(self) -> None:
        """Each place where leftovers earn more than the last salvage value has that value, a variable and its key."""
        model, contract, lines = self.model, self.contract, self.contract.lines
        tiers = {
            (i, k): tier
            for i, index in self.product.items()
            for k, tier in enumerate(contract.products.outlets[index].tolist())
        }
        returns = {key: j for key, j in self.plan.line.items() if j in contract.returnable}
        model.salvaged = pyo.Var(list(tiers), model.scenarios, bounds=lambda _, i, k, s: (0, tiers[i, k][0]))
        model.returned = pyo.Var(list(returns), model.scenarios, within=pyo.NonNegativeReals)
        model.buyback_share = pyo.Constraint(
            list(returns),
            model.scenarios,
            rule=lambda _, j, i, s: (
                model.returned[j, i, s]
                <= float(lines.buyback_share[returns[j, i]]) * self.plan.delivered(returns[j, i], self.node[s])
            ),
        )
        self.outlets: dict[str, list[tuple[float, pyo.Var, tuple[str, int | str]]]] = {i: [] for i in self.product}
        for key, (_, value) in tiers.items():
            self.outlets[key[0]].append((value, model.salvaged, key))
        for pair, line in returns.items():
            self.outlets[pair[1]].append((float(lines.buyback_price[line]), model.returned, pair))
        model.sell_from_stock = pyo.Constraint(
            model.products,
            model.scenarios,
            rule=lambda _, i, s: (
                model.sold[i, s] + sum(units[key, s] for _, units, key in self.outlets[i]) <= model.stock[i, s]
            ),
        )

    def _add_in_stock_targets(self) -> None:
        """With a risky line, a binary lets each scenario off, up to the probability that the target allows."""
        model, products, lines = self.model, self.contract.products, self.contract.lines
        targeted = list(products.names[np.isfinite(products.stockout_allowance)])
        risky = [i for i in targeted if lines.risky[self.sellers[i]].any()]
        model.stocks_out, model.in_stock = pyo.Var(risky, model.scenarios, within=pyo.Binary), pyo.ConstraintList()
        for i, index in ((i, self.product[i]) for i in targeted):
            reserved = sum(model.reserve[b] for b in self.backup if i in self.serves[b])
            if i not in risky:
                _require(model.in_stock, self._arrived(i, 0) + reserved >= float(products.required_stock[index]))
                continue
            for s in model.scenarios:
                _require(
                    model.in_stock, self._arrived(i, s) + reserved >= model.demand[i, s] * (1 - model.stocks_out[i, s])
                )
            # Scaled, so that the solver's tolerance stays below the slack.
            allowed = float(products.stockout_allowance[index]) + IN_STOCK_SLACK
            model.in_stock.add(
                1e3 * sum(model.probability[s] * model.stocks_out[i, s] for s in model.scenarios) <= 1e3 * allowed
            )

    def _add_worst_case(self, worst: Scenarios) -> None:
        """A fill rate of 1 must hold where no sample reaches."""
        model, products, lines = self.model, self.contract.products, self.contract.lines
        rows, pairs = range(worst.nodes), [(b, i) for b in self.backup for i in self.serves[b]]
        model.made_at_worst = pyo.Var(
            list(self.plan.line), bounds=lambda _, j, i: up_to(worst.capacity[self.plan.line[j, i], 0])
        )
        model.bought_at_worst = pyo.Var(pairs, rows, within=pyo.NonNegativeReals)
        model.worst_case = pyo.ConstraintList()
        for key in self.plan.line:
            model.worst_case.add(model.made_at_worst[key] <= model.order_line[key])
        for row, b in cartesian(rows, self.backup):
            model.worst_case.add(sum(model.bought_at_worst[b, i, row] for i in self.serves[b]) <= model.reserve[b])
        for row, (i, index) in cartesian(rows, self.product.items()):
            stock = priced(worst.rate[:, row] * (lines.product == index), model.made_at_worst)
            stock += sum(model.bought_at_worst[b, i, row] for b, served in pairs if served == i)
            needed = float(worst.demand[index, row, 0] - products.initial_stock[index] - products.spot_limit[index])
            _require(model.worst_case, stock >= max(needed, 0))

    def _arrived(self, product: str, s: int) -> NumericValue:
        initial = float(self.contract.products.initial_stock[self.product[product]])
        return initial + sum(self.plan.delivered(line, self.node[s]) for line in self.sellers[product])

    def _by_scenario(self, table: Floats) -> list[list[float]]:
        return np.broadcast_to(table, (len(table), *self.scenarios.weights.shape))[:, self.node, self.draw].tolist()

    def _profit(self, _: object, s: int) -> NumericValue:
        model, products, backups = self.model, self.contract.products, self.contract.backups
        terms = [-model.upfront_cost, *(-self.plan.payment(line, self.node[s]) for line in self.plan.line.values())]
        for i, index in self.product.items():
            price, salvage, penalty = (
                float(each[index]) for each in (products.price, products.salvage, products.penalty)
            )
            sold = model.sold[i, s]
            terms.append(price * sold + salvage * (model.stock[i, s] - sold) - penalty * (model.demand[i, s] - sold))
            terms += [(value - salvage) * units[key, s] for value, units, key in self.outlets[i]]
            if products.has_spot[index]:
                terms.append(-self.spot_price[index][s] * model.buy_spot[i, s])
        for b, index in self.backup.items():
            terms += [
                -float(backups.exercise_cost[index, self.product[i]]) * model.bought[b, i, s] for i in self.serves[b]
            ]
            if backups.min_take[index]:
                terms.append(-float(backups.forfeit[index]) * model.untaken[b, s])
        return sum(terms)

    def _add_objective(self) -> None:
        model, weight = self.model, self.contract.cvar_weight
        if (spot := self.scenarios.spot) is not None:
            self.spot_price = self._by_scenario(np.maximum(spot, self.contract.products.spot_floor[:, None, None]))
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


def _require(rows: pyo.ConstraintList, condition: NumericValue | bool) -> None:
    """A condition with no variable in it is just true or false."""
    if condition is not True:
        rows.add(pyo.Constraint.Infeasible if condition is False else condition)


def _expected(model: pyo.ConcreteModel, term: Callable[[int], NumericValue]) -> NumericValue:
    return sum(model.probability[s] * term(s) for s in model.scenarios)
