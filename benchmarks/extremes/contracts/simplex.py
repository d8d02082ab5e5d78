"""Small mixed-integer programs, by the dual simplex in decimals of over a hundred digits.

Probabilities of 1e-12 beside penalties of 1e9 defeat the tolerances of a floating-point solver, and the product uses
one. At this precision nothing needs scaling, and a huge bound does no harm.
"""

import random
from collections.abc import Iterable
from dataclasses import dataclass, field
from decimal import Context, Decimal, localcontext
from math import floor

DIGITS = Context(prec=114)
# Anything smaller is rounding error.
ZERO = Decimal("1e-65")
# Costs are raised by random amounts of this size, so that the simplex cannot cycle.
JITTER = Decimal("1e-45")
# Stands for no bound. A variable that reaches it shows an unbounded program.
HUGE = 1e15
# A quantity beyond this is held back by nothing but that bound.
ENDLESS = HUGE / 100
CONSTANT = -1
NODE_LIMIT = 300

Row = dict[int, Decimal]


def _decimal(number: float | Decimal) -> Decimal:
    return number if isinstance(number, Decimal) else Decimal(repr(float(number)))


class Linear:
    """A constant plus multiples of variables."""

    def __init__(self, terms: Row) -> None:
        self.terms = terms

    def __add__(self, other: "Linear | float") -> "Linear":
        return total([self, other])

    def __sub__(self, other: "Linear | float") -> "Linear":
        return total([self, other * -1])

    def __mul__(self, factor: float | Decimal) -> "Linear":
        by = _decimal(factor)
        return Linear({key: DIGITS.multiply(value, by) for key, value in self.terms.items()} if by else {})

    def at(self, point: Row) -> Decimal:
        with localcontext(DIGITS):
            return sum((value * point[key] for key, value in self.terms.items() if key in point), Decimal(0))


def total(items: Iterable[Linear | float]) -> Linear:
    terms: Row = {}
    for item in items:
        for key, value in (item.terms if isinstance(item, Linear) else {CONSTANT: _decimal(item)}).items():
            terms[key] = DIGITS.add(terms[key], value) if key in terms else value
    return Linear(terms)


def _substituted(row: Row, variable: int, expression: Row) -> Row:
    row = row.copy()
    factor = row.pop(variable)
    for key, value in expression.items():
        if key not in row:
            row[key] = factor * value
        elif (entry := row[key] + factor * value).copy_abs() > ZERO:
            row[key] = entry
        else:
            del row[key]
    return row


@dataclass
class _Tableau:
    """The cost and each basic variable, in terms of the others. Rows are replaced and never changed."""

    cost: Row
    rows: dict[int, Row]

    def pivot(self, leaving: int, entering: int) -> None:
        row = self.rows.pop(leaving)
        inverse = -1 / row[entering]
        solved = {key: value * inverse for key, value in row.items() if key != entering} | {leaving: -inverse}
        for basic, other in self.rows.items():
            if entering in other:
                self.rows[basic] = _substituted(other, entering, solved)
        if entering in self.cost:
            self.cost = _substituted(self.cost, entering, solved)
        self.rows[entering] = solved

    def with_row(self, row: Row) -> "_Tableau":
        """A copy in which the row must not be negative. Its slack takes the next number below all others."""
        for basic in row.keys() & self.rows.keys():
            row = _substituted(row, basic, self.rows[basic])
        return _Tableau(self.cost, self.rows | {CONSTANT - 1 - len(self.rows): row})

    def optimise(self) -> bool:
        """False if the rows cannot all be met."""
        while broken := [(row[CONSTANT], basic) for basic, row in self.rows.items() if row.get(CONSTANT, 0) < -ZERO]:
            leaving = min(broken)[1]
            row = self.rows[leaving]
            ratios = [(self.cost.get(key, 0) / value, key) for key, value in row.items() if value > ZERO]
            if not ratios:
                return False
            self.pivot(leaving, min(ratios)[1])
        return True

    def point(self) -> Row:
        return {basic: row[CONSTANT] for basic, row in self.rows.items() if CONSTANT in row} | {CONSTANT: Decimal(1)}


@dataclass
class Program:
    """Variables that are at least 0, and expressions that must be."""

    count: int = 0
    whole: list[int] = field(default_factory=list)
    rows: list[Row] = field(default_factory=list)

    def variable(self, limit: float = HUGE, whole: bool = False) -> Linear:
        variable = Linear({self.count: Decimal(1)})
        if whole:
            self.whole.append(self.count)
        self.count += 1
        if limit < HUGE:
            self.require(variable * -1 + limit)
        return variable

    def require(self, not_negative: Linear) -> None:
        self.rows.append({key: value for key, value in not_negative.terms.items() if value})

    def minimise(self, cost: Linear, gap: float = 0) -> tuple[Row | None, bool]:
        """The best point, if any, and whether the search ran to its end, which is within the relative `gap`."""
        with localcontext(DIGITS):
            best, least, waiting = None, Decimal("inf"), [self._start(cost)]
            for _ in range(NODE_LIMIT):
                if not waiting:
                    break
                tableau = waiting.pop()
                if tableau.cost.get(CONSTANT, 0) >= least or not tableau.optimise():
                    continue
                bound, point = tableau.cost.get(CONSTANT, Decimal(0)), tableau.point()
                if bound >= least:
                    continue
                if branches := self._branches(point):
                    waiting += [tableau.with_row(row) for row in branches]
                else:
                    best, least = point, bound - abs(bound) * _decimal(gap)
            return best, not waiting

    def _start(self, cost: Linear) -> _Tableau:
        """A tableau with no negative cost: each variable that pays starts at the huge bound."""
        jitter = random.Random(0)
        costs = cost.terms | {
            key: cost.terms.get(key, 0) + JITTER * jitter.randint(10**6, 10**7) for key in range(self.count)
        }
        tableau = _Tableau(costs, {CONSTANT - 1 - number: row for number, row in enumerate(self.rows)})
        for key in range(self.count):
            if costs[key] < 0:
                tableau = tableau.with_row({CONSTANT: _decimal(HUGE), key: Decimal(-1)})
                tableau.pivot(CONSTANT - len(tableau.rows), key)
        return tableau

    def _branches(self, point: Row) -> list[Row]:
        """The two ways to round the first fractional variable, the nearer one last."""
        for key in self.whole:
            value = point.get(key, Decimal(0))
            if abs(value - round(value)) > JITTER:
                down = {CONSTANT: Decimal(floor(value)), key: Decimal(-1)}
                up = {CONSTANT: Decimal(-floor(value) - 1), key: Decimal(1)}
                return [up, down] if round(value) < value else [down, up]
        return []
