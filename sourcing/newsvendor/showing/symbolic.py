"""A contract's profit as a sympy expression in the case's own numbers, and its derivatives."""

import json
import math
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


class Sales(sympy.Function):  # type: ignore[misc]
    """E[min(X, z)] as a function of the stock z."""

    def fdiff(self, argindex: int = 1) -> Expr:
        return 1 - F(self.args[0])


class Step(sympy.Function):  # type: ignore[misc]
    """1 for a positive argument, and otherwise 0."""

    @property
    def _condition(self) -> Expr:
        taken = -sum(term for term in sympy.Add.make_args(self.args[0]) if term.could_extract_minus_sign())
        return sympy.Lt(taken, self.args[0] + taken)

    def _sympystr(self, printer: Printer) -> str:
        return f"[{printer.doprint(self._condition)}]"

    def _latex(self, printer: Printer) -> str:
        return rf"\left[{printer.doprint(self._condition)}\right]"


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
        self.orders = [symbol("Q", name) for name in lines.names]
        self.reservations = [symbol("K", name) for name in contract.backups.names]
        self.delivered = []
        for name, order, capacitated, rate in zip(
            lines.names, self.orders, lines.capacitated, lines.mean_rate, strict=True
        ):
            certain = all(is_constant(uncertainty.laws[f"{kind}.{name}"]) for kind in ("yield_rate", "disruption"))
            made = sympy.Min(order, symbol("Y", name)) if capacitated else order
            self.delivered.append((number(rate) if certain else symbol("U", name)) * made)
        paid_for = [
            order if early else units
            for order, units, early in zip(self.orders, self.delivered, lines.paid_on_order, strict=True)
        ]
        self.outlay = _priced(contract.budget_use, paid_for + self.reservations)

    @property
    def plan(self) -> list[Expr]:
        return self.orders + self.reservations

    def arrived(self, product: int) -> Expr:
        own = np.flatnonzero(self.contract.lines.product == product)
        return number(self.contract.products.initial_stock[product]) + sum(self.delivered[supplier] for supplier in own)

    def earnings(self, product: int, stock: Expr, sold: Expr, demand: Expr) -> Expr:
        item = self.contract.products[product]
        return (
            number(item.price) * sold + number(item.salvage) * (stock - sold) - number(item.penalty) * (demand - sold)
        )


class ScenarioProgram:
    """One scenario's profit and constraints, and the Lagrangian that joins them by their duals."""

    def __init__(self, symbols: Symbols) -> None:
        contract = symbols.contract
        products, backups = contract.products, contract.backups
        pairs = np.argwhere(np.isfinite(backups.exercise_cost)).tolist()
        self.bought = {(b, i): symbol("x", backups.names[b], products.names[i]) for b, i in pairs}
        self.sold = [symbol("s", name) for name in products.names]
        self.demand = [symbol("X", name) for name in products.names]
        stock = [
            symbols.arrived(i) + sum(x for (_, of), x in self.bought.items() if of == i) for i in range(len(products))
        ]
        earned = sum(symbols.earnings(i, stock[i], self.sold[i], self.demand[i]) for i in range(len(products)))
        exercised = sum(number(backups.exercise_cost[pair]) * x for pair, x in self.bought.items())
        self.profit = sympy.expand(earned - exercised - symbols.outlay)
        self.rows: dict[Expr, tuple[Expr, Expr]] = {}
        for name, sold, held, demand in zip(products.names, self.sold, stock, self.demand, strict=True):
            self.rows |= {symbol("lambda", name): (sold, held), symbol("nu", name): (sold, demand)}
        for backup, (name, reserved) in enumerate(zip(backups.names, symbols.reservations, strict=True)):
            self.rows[symbol("sigma", name)] = (
                sum(x for (of, _), x in self.bought.items() if of == backup),
                reserved,
            )
        self.lagrangian = self.profit * (symbol("omega") if contract.cvar_weight else 1)
        self.lagrangian += sum(dual * (limit - used) for dual, (used, limit) in self.rows.items())
        targeted = np.flatnonzero(np.isfinite(products.allowance))
        self.lagrangian += sum(symbol("mu", products.names[i]) * self.sold[i] for i in targeted)
        self.spent = _priced(contract.budget_use, symbols.plan)
        if math.isfinite(contract.budget):
            self.lagrangian -= symbol("tau") * self.spent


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
        earned = symbols.earnings(0, stock, Sales(reach), number(contract.products.mean_demand[0]))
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
