"""A contract's profit as a sympy expression in the case's own numbers, and its derivatives."""

import json
import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import SupportsFloat

import numpy as np
import sympy
from sympy import Expr
from sympy.printing.printer import Printer

from sourcing.core.arrays import Floats
from sourcing.newsvendor.model.contract import Contract
from sourcing.newsvendor.model.uncertainty import Uncertainty, is_constant

E = sympy.Function("E")
F = sympy.Function("F")
P = sympy.Function("P")


class Sales(sympy.Function):  # type: ignore[misc]
    """E[min(X, z)] as a function of the stock z."""

    def fdiff(self, argindex: int = 1) -> Expr:
        return 1 - F(self.args[0])


class Step(sympy.Function):  # type: ignore[misc]
    """1 for a positive argument, and otherwise 0."""

    def fdiff(self, argindex: int = 1) -> Expr:
        return sympy.Integer(0)

    @property
    def _condition(self) -> Expr:
        taken = -sum(term for term in sympy.Add.make_args(self.args[0]) if term.could_extract_minus_sign())
        return sympy.Lt(taken, self.args[0] + taken)

    def _sympystr(self, printer: Printer) -> str:
        return f"[{printer.doprint(self._condition)}]"

    def _latex(self, printer: Printer) -> str:
        return rf"\left[{printer.doprint(self._condition)}\right]"


class UnitPrice(sympy.Function):  # type: ignore[misc]
    """A line's unit price at a quantity, which is flat between the breaks. The first argument is its symbol."""

    def fdiff(self, argindex: int = 1) -> Expr:
        return sympy.Integer(0)

    def _sympystr(self, printer: Printer) -> str:
        return f"{printer.doprint(self.args[0])}({printer.doprint(self.args[1])})"

    def _latex(self, printer: Printer) -> str:
        return rf"{printer.doprint(self.args[0])}\left({printer.doprint(self.args[1])}\right)"


class IncrementalCost(UnitPrice):
    """The sum of the first units' own prices. The third argument is the symbol of its slope."""

    def fdiff(self, argindex: int = 1) -> Expr:
        return UnitPrice(self.args[2], self.args[1])


def number(value: SupportsFloat) -> Expr:
    value = float(value)
    return sympy.Integer(int(value)) if value == int(value) and abs(value) < 1e9 else sympy.Float(value)


def symbol(letter: str, *names: str) -> Expr:
    # A comma within a name must not make two symbols one.
    parts = (json.dumps(name, ensure_ascii=False) if {",", '"'} & set(name) else name for name in names)
    return sympy.Symbol(f"{letter}[{', '.join(parts)}]" if names else letter, real=True)


def derivative(expression: Expr, variable: Expr) -> Expr:
    slope = sympy.diff(expression, variable).replace(sympy.Heaviside, lambda argument, *_: Step(argument))
    return sympy.factor_terms(sympy.expand(slope, deep=False), clear=False, fraction=False, sign=False)


class Symbols:
    """The plan, and what it delivers and costs in one outcome of supply. U includes any disruption."""

    def __init__(self, contract: Contract, uncertainty: Uncertainty) -> None:
        self.contract, lines = contract, contract.lines
        products, backups = contract.products, contract.backups
        self.line_names = [
            (name, *[products.names[product]] * bool(by_product))
            for name, product, by_product in zip(lines.names, lines.product, lines.by_product, strict=True)
        ]
        self.orders = [symbol("Q", *names) for names in self.line_names]
        self.reservations = [symbol("K", name) for name in backups.names]
        self.delivered, paid = [], []
        for line, (name, order) in enumerate(zip(lines.names, self.orders, strict=True)):
            certain = all(is_constant(uncertainty.laws[f"{kind}.{name}"]) for kind in ("yield_rate", "disruption"))
            made = sympy.Min(order, symbol("Y", name)) if lines.capacitated[line] else order
            rate = number(lines.mean_rate[line]) if certain else symbol("U", name)
            self.delivered.append(rate * made)
            paid.append(self._cost(line, order) if lines.paid_on_order[line] else rate * self._cost(line, made))
        fixed = self._fixed_costs()
        self.outlay = sum(paid) + fixed + _priced(backups.reservation_cost, self.reservations)
        in_full = sum(self._cost(line, order) for line, order in enumerate(self.orders))
        self.committed = in_full + fixed + _priced(backups.commitment, self.reservations)

    @property
    def plan(self) -> list[Expr]:
        return self.orders + self.reservations

    def arrived(self, product: int) -> Expr:
        own = np.flatnonzero(self.contract.lines.product == product)
        return number(self.contract.products.initial_stock[product]) + sum(self.delivered[supplier] for supplier in own)

    def earnings(self, product: int, stock: Expr, sold: Expr, demand: Expr) -> dict[str, Expr]:
        item = self.contract.products[product]
        return {
            "sales": number(item.price) * sold,
            "salvage": number(item.salvage) * (stock - sold),
            "penalties": number(item.penalty) * (sold - demand),
        }

    def _cost(self, line: int, units: Expr) -> Expr:
        """C_Q(m), for these units of the line's order."""
        prices, names = self.contract.lines.prices[line], self.line_names[line]
        if len(prices.starts) == 1:
            return number(prices.prices[0]) * units
        if prices.incremental:
            return IncrementalCost(symbol("C", *names), units, symbol("c", *names))
        return UnitPrice(symbol("c", *names), self.orders[line]) * units

    def _fixed_costs(self) -> Expr:
        lines = self.contract.lines
        costs = dict(zip(lines.names, lines.fixed_cost + lines.shared_fixed_cost, strict=True))
        totals = [sum(self.orders[line] for line in np.flatnonzero(lines.names == name)) for name in costs]
        return _priced(np.array(list(costs.values())), list(map(Step, totals)))


class ScenarioProgram:
    """One scenario's profit and constraints, and the Lagrangian that joins them by their duals.

    The profit is the sum of its `accounts`. `late` are the variables, beside purchases from backups, that are chosen
    once demand is known. `rows` maps each dual to what is used and its limit.
    """

    def __init__(self, symbols: Symbols) -> None:
        self._symbols, contract = symbols, symbols.contract
        products, backups = contract.products, contract.backups
        pairs = np.argwhere(np.isfinite(backups.exercise_cost)).tolist()
        self.bought = {(b, i): symbol("x", backups.names[b], products.names[i]) for b, i in pairs}
        self.sold = [symbol("s", name) for name in products.names]
        self.demand = [symbol("X", name) for name in products.names]
        self.late, self.stock, self.rows = list(self.sold), list[Expr](), dict[Expr, tuple[Expr, Expr]]()
        self.accounts = dict.fromkeys(("sales", "salvage", "penalties", "payments"), sympy.Integer(0))
        self.accounts["payments"] -= symbols.outlay
        for product in range(len(products)):
            self._add_product(product)
        for backup in range(len(backups)):
            self._add_backup(backup)
        self.profit = sympy.expand(sum(self.accounts.values()))
        self.lagrangian = self.profit * (symbol("omega") if contract.cvar_weight else 1)
        self.lagrangian += sum(dual * (limit - used) for dual, (used, limit) in self.rows.items())
        targeted = np.flatnonzero(np.isfinite(products.allowance))
        self.lagrangian += sum(symbol("mu", products.names[i]) * self.sold[i] for i in targeted)
        if math.isfinite(contract.budget):
            self.lagrangian -= symbol("tau") * symbols.committed

    def _add_product(self, product: int) -> None:
        products, sold, demand = self._symbols.contract.products, self.sold[product], self.demand[product]
        name, limit = products.names[product], products.spot_limit[product]
        stock = self._symbols.arrived(product) + sum(x for (_, of), x in self.bought.items() if of == product)
        if products.has_spot[product]:
            self.late.append(spot := symbol("z", name))
            self.accounts["payments"] -= symbol("p", name) * spot
            self.rows |= {symbol("zeta", name): (spot, number(limit))} if math.isfinite(limit) else {}
            stock += spot
        self.stock.append(stock)
        for account, amount in self._symbols.earnings(product, stock, sold, demand).items():
            self.accounts[account] += amount
        outlets = list(self._outlets(product))
        self.rows[symbol("lambda", name)] = (sold + sum(units for units, *_ in outlets), stock)
        self.rows[symbol("nu", name)] = (sold, demand)
        for units, dual, width, value in outlets:
            self.late.append(units)
            self.accounts["salvage"] += number(value - products.salvage[product]) * units
            self.rows[dual] = (units, width)

    def _outlets(self, product: int) -> Iterator[tuple[Expr, Expr, Expr, float]]:
        """For each salvage tier and buy-back: its units, its dual, how many it takes, and what each earns."""
        symbols, contract = self._symbols, self._symbols.contract
        for tier, (width, value) in enumerate(contract.products.outlets[product], 1):
            names: tuple[str, ...] = contract.products.names[product], str(tier)
            yield symbol("w", *names), symbol("theta", *names), number(width), value
        for line in contract.returnable[contract.lines.product[contract.returnable] == product]:
            names, right = (
                symbols.line_names[line],
                number(contract.lines.buyback_share[line]) * symbols.delivered[line],
            )
            yield symbol("r", *names), symbol("rho", *names), right, contract.lines.buyback_price[line]

    def _add_backup(self, backup: int) -> None:
        backups, reserved = self._symbols.contract.backups, self._symbols.reservations[backup]
        name, own = backups.names[backup], {pair: x for pair, x in self.bought.items() if pair[0] == backup}
        self.accounts["payments"] -= sum(number(backups.exercise_cost[pair]) * x for pair, x in own.items())
        self.rows[symbol("sigma", name)] = (sum(own.values()), reserved)
        if backups.min_take[backup]:
            self.late.append(untaken := symbol("n", name))
            self.accounts["payments"] -= number(backups.forfeit[backup]) * untaken
            self.rows[symbol("kappa", name)] = (
                number(backups.min_take[backup]) * reserved,
                sum(own.values()) + untaken,
            )


@dataclass(frozen=True)
class OneProductProfit:
    """Expected profit given supply, with demand integrated out. `early` maps backups to their purchases x."""

    profit: Expr
    early: dict[int, Expr]

    @classmethod
    def of(cls, symbols: Symbols) -> "OneProductProfit":
        contract = symbols.contract
        cost, backups = contract.usable_cost[:, 0], contract.backups
        usable = [backup for backup in np.argsort(cost, kind="stable").tolist() if np.isfinite(cost[backup])]
        always = [backup for backup in usable if cost[backup] < contract.products.salvage[0]]
        early = {b: symbol("x", backups.names[b]) for b in usable if backups.early[b] and b not in always}
        bought = early | {backup: symbols.reservations[backup] for backup in always}
        stock = reach = symbols.arrived(0) + sum(bought.values())
        for backup in usable:
            if backup not in bought:
                bought[backup] = Sales(reach + symbols.reservations[backup]) - Sales(reach)
                stock, reach = stock + bought[backup], reach + symbols.reservations[backup]
        earned = sum(symbols.earnings(0, stock, Sales(reach), number(contract.products.mean_demand[0])).values())
        return cls(earned - sum(number(cost[b]) * units for b, units in bought.items()) - symbols.outlay, early)

    def slopes(self, symbols: Symbols) -> list[Expr]:
        """By source, before the mean over supply. An early reservation is used where its purchase pays."""
        slopes = [derivative(self.profit, quantity) for quantity in symbols.plan]
        for backup, purchase in self.early.items():
            slopes[len(symbols.orders) + backup] += sympy.Max(derivative(self.profit, purchase), 0, evaluate=False)
        return slopes

    def slope_at_stock(self, symbols: Symbols, backup: int, stock: Expr) -> Expr:
        """The slope in an early purchase, where it has raised the stock to this level."""
        purchase = self.early[backup]
        before = symbols.arrived(0) + sum(self.early.values()) - purchase
        return derivative(self.profit, purchase).subs(purchase, stock - before)


def critical_ratio(slope: Expr) -> sympy.Eq | None:
    """The equation F(...) = ratio that makes a slope zero; None if supply or a second F is involved."""
    terms = slope.atoms(F)
    is_random = any(str(each).startswith(("U[", "Y[")) for each in slope.free_symbols)
    if len(terms) != 1 or is_random or slope.has(sympy.Max):
        return None
    (term,), unknown = terms, sympy.Dummy()
    roots = [root for root in sympy.solve(slope.subs(term, unknown), unknown) if root.is_number]
    return sympy.Eq(term, sympy.N(roots[0], 8)) if roots and 0 < roots[0] < 1 else None


def _priced(prices: Floats, quantities: list[Expr]) -> Expr:
    return sum(
        (number(price) * quantity for price, quantity in zip(prices, quantities, strict=True)),
        sympy.Integer(0),
    )
