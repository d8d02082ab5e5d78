"""A table solved in exact fractions, by evaluating every policy. It shares no code with the product."""

from collections.abc import Sequence
from dataclasses import dataclass
from fractions import Fraction
from itertools import product

from benchmarks.extremes.table_cases import Table

Vector = list[Fraction]
Policy = Sequence[dict[int, Fraction]]
"""For each state, the probability of each action."""
Bound = tuple[int, int, Fraction]
"""sign * amounts[position] <= sign * level, as (position, sign, level)."""


class Chain:
    """A policy's chain. Each state has a vector of amounts: the cost and the metrics, and then their sizes."""

    def __init__(self, table: Table, policy: Policy) -> None:
        self.table, self.states = table, range(len(table.actions))
        factor = Fraction(table.discounting) if table.criterion == "discounted" else Fraction(table.in_steps)
        self.discount = 1 - factor if table.in_steps else factor
        self.rates: list[dict[int, Fraction]] = [{} for _ in self.states]
        self.amounts = [[Fraction(0)] * 6 for _ in self.states]
        self.ends = {
            state
            for state, offered in enumerate(table.actions)
            if all(not each.amounts[0] and each.moves.keys() <= {state} for each in offered)
        }
        for state, odds in enumerate(policy):
            for position, share in odds.items():
                action = table.actions[state][position]
                self.amounts[state] = _plus(self.amounts[state], share, [*action.amounts, *map(abs, action.amounts)])
                for target, rate in action.moves.items():
                    if target != state and (flow := share * rate * (factor if table.in_steps else 1)):
                        self.rates[state][target] = self.rates[state].get(target, 0) + flow
        self.reach = [self._reach(state) for state in self.states]
        closed = (state for state in self.states if all(state in self.reach[to] for to in self.reach[state]))
        self.classes = sorted({tuple(sorted(self.reach[state])) for state in closed})

    def figures(self, amounts: list[Vector]) -> dict[int, Vector]:
        """From each state: long-run means, discounted sums, or the totals of those that are sure to end."""
        if self.table.criterion == "average":
            return self.long_run(amounts)
        if self.table.criterion == "discounted":
            return self._until({}, list(self.states), amounts)
        sure = [s for s in self.states if s not in self.ends and all(self.reach[t] & self.ends for t in self.reach[s])]
        return self._until({end: [Fraction(0)] * len(amounts[0]) for end in self.ends}, sure, amounts)

    def long_run(self, amounts: list[Vector]) -> dict[int, Vector]:
        """In a class, what a cycle from its first state accrues, over that cycle's length."""
        means, nothing = {}, [Fraction(0)] * len(amounts[0])
        for first, *others in self.classes:
            timed = [[*each, Fraction(1)] for each in amounts]
            to_return, cycle = self._until({first: [*nothing, Fraction(0)]}, others, timed), timed[first]
            for target, rate in self.rates[first].items():
                cycle = _plus(cycle, rate, to_return[target])
            means |= {state: [each / cycle[-1] for each in cycle[:-1]] for state in (first, *others)}
        return self._until(means, [state for state in self.states if state not in means], [nothing] * len(amounts))

    def bias(self) -> dict[int, Vector]:
        """Of the cost; and beside it the sizes of the terms that make it up."""
        gains, firsts = self.long_run(self.amounts), {first: [Fraction(0)] * 2 for first, *_ in self.classes}
        excess = [[self.amounts[s][0] - gains[s][0], self.amounts[s][3] + gains[s][3]] for s in self.states]
        relative = self._until(firsts, [state for state in self.states if state not in firsts], excess)
        means = self.long_run([relative[state] for state in self.states])
        return {s: [relative[s][0] - means[s][0], relative[s][1] + means[s][1]] for s in self.states}

    def _reach(self, state: int) -> set[int]:
        seen, frontier = {state}, {state}
        while frontier := {to for each in frontier for to in self.rates[each]} - seen:
            seen |= frontier
        return seen

    def _until(self, known: dict[int, Vector], unknown: list[int], amounts: list[Vector]) -> dict[int, Vector]:
        """Solve (discount - Q) x = amounts on the `unknown` states, by Gaussian elimination from the last."""
        rows, sides, solved = {}, {}, dict(known)
        for state in unknown:
            rows[state], sides[state] = {state: self.discount + sum(self.rates[state].values())}, amounts[state]
            for target, rate in self.rates[state].items():
                if target in known:
                    sides[state] = _plus(sides[state], rate, known[target])
                else:
                    rows[state][target] = -rate
        for place, state in reversed(list(enumerate(unknown))):
            for other in (each for each in unknown[:place] if state in rows[each]):
                ratio = -rows[other][state] / rows[state][state]
                for target, entry in rows[state].items():
                    rows[other][target] = rows[other].get(target, 0) + ratio * entry
                del rows[other][state]
                sides[other] = _plus(sides[other], ratio, sides[state])
        for state in unknown:
            for target in rows[state].keys() - {state}:
                sides[state] = _plus(sides[state], -rows[state][target], solved[target])
            solved[state] = [each / rows[state][state] for each in sides[state]]
        return solved


def every_chain(table: Table) -> list[Chain]:
    choices = [[{place: Fraction(1)} for place in range(len(offered))] or [{}] for offered in table.actions]
    return [Chain(table, policy) for policy in product(*choices)]


@dataclass(frozen=True)
class Column:
    """A policy's figures from the start; or under `total`, those of a unit of time in a cycle."""

    figures: tuple[Fraction, ...]
    states: frozenset[int]
    is_cycle: bool


def best_mixture(columns: list[Column], bounds: list[Bound]) -> Vector | str:
    """The figures of the cheapest mixture within the bounds, or its status. Only a cycle that is entered counts."""
    while any(each.is_cycle for each in columns):
        entered = _entered(columns, bounds)
        kept = [each for each in columns if not each.is_cycle or each.states & entered]
        if len(kept) == len(columns):
            break
        columns = kept
    shares, status = _simplex([each.figures[0] for each in columns], columns, bounds)
    mixed = [sum(share * each.figures[n] for share, each in zip(shares, columns, strict=True)) for n in range(6)]
    return status or mixed


def _entered(columns: list[Column], bounds: list[Bound]) -> set[int]:
    """The states to which some mixture within the bounds leads from the start."""
    entered: set[int] = set()
    while True:
        new = [bool(each.states - entered and (not each.is_cycle or each.states & entered)) for each in columns]
        shares, _ = _simplex([-Fraction(each) for each in new], columns, bounds)
        found = [each.states for each, is_new, share in zip(columns, new, shares, strict=True) if is_new and share]
        if not found:
            return entered
        entered = entered.union(*found)


def _simplex(cost: Vector, columns: list[Column], bounds: list[Bound]) -> tuple[Vector, str]:
    """A tableau with Bland's rule. Artificial variables come before the cost, lexicographically."""
    count, height = len(columns), len(bounds) + 1
    rows = [[Fraction(not each.is_cycle) for each in columns] + [Fraction(0)] * len(bounds) + [Fraction(1)]]
    for place, (position, sign, level) in enumerate(bounds):
        slacks = [Fraction(other == place) for other in range(len(bounds))]
        row = [*(sign * each.figures[position] for each in columns), *slacks, sign * level]
        rows.append(row if row[-1] >= 0 else [-each for each in row])
    rows += [[-sum(entries) for entries in zip(*rows, strict=True)], [*cost, *[Fraction(0)] * height]]
    width = count + len(bounds)
    basis, ray = list(range(width, width + height)), {}
    while (entering := _entering(rows[-2], rows[-1])) is not None:
        ratios = [
            (rows[row][-1] / rows[row][entering], basis[row], row) for row in range(height) if rows[row][entering] > 0
        ]
        if not ratios:
            ray = {basis[row]: -rows[row][entering] for row in range(height)} | {entering: Fraction(1)}
            break
        leaving = min(ratios)[2]
        pivot = [each / rows[leaving][entering] for each in rows[leaving]]
        rows = [pivot if place == leaving else _plus(row, -row[entering], pivot) for place, row in enumerate(rows)]
        basis[leaving] = entering
    if rows[-2][-1]:
        return [Fraction(0)] * count, "infeasible"
    values = {column: rows[row][-1] for row, column in enumerate(basis)}
    return [values.get(column, 0) + ray.get(column, 0) for column in range(count)], "unbounded" if ray else ""


def _entering(missing: Vector, cost: Vector) -> int | None:
    columns = range(len(cost) - 1)
    for_feasibility = next((column for column in columns if missing[column] < 0), None)
    if for_feasibility is not None or missing[-1]:
        return for_feasibility
    return next((column for column in columns if not missing[column] and cost[column] < 0), None)


def _plus(vector: Vector, factor: Fraction, other: Vector) -> Vector:
    return [first + factor * second if second else first for first, second in zip(vector, other, strict=True)]
