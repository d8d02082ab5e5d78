"""How many digits of a contract's figures mean something."""

import math

import numpy as np

from sourcing.newsvendor.model.limits import BINDS_WITHIN
from sourcing.newsvendor.solving.solution import Solution
from sourcing.present.document import Numeral
from sourcing.present.numerals import decimals_for, in_full, money, price, rounded, to_decimals

# Profit is flat near the best plan, so a sample fixes the profit more closely than the plan.
_PLAN_DIGITS, _PROFIT_DIGITS = 3, 4
_MOST_DIGITS = 9
# A smaller share of the money at stake is the arithmetic's rounding.
_ROUNDING = 1e-9


class Digits:
    """What rests on a sample is rounded. What is given, listed in full, whole or set by a limit is not."""

    def __init__(self, solution: Solution) -> None:
        self._solution, self._contract = solution, solution.contract
        self._quantities = solution.plan.quantities.tolist()
        self.firm = [self._is_firm(source) for source in range(len(self._quantities))]

    def quantity(self, source: int) -> Numeral:
        """Never rounded across a price break or a limit."""
        quantity = self._quantities[source]
        if self.firm[source]:
            return in_full(quantity)
        marks = np.array(self._marks(source))
        for digits in range(_PLAN_DIGITS, _MOST_DIGITS):
            shown = round(quantity, decimals_for(quantity, digits))
            if (np.sign(shown - marks) == np.sign(quantity - marks)).all():
                break
        return rounded(quantity, digits)

    def total(self, sources: list[int]) -> Numeral:
        if len(sources) == 1:
            return self.quantity(sources[0])
        total = sum(self._quantities[source] for source in sources)
        return in_full(total) if self._are_firm(sources) else rounded(total, _PLAN_DIGITS)

    def committed(self, amount: float, sources: list[int]) -> Numeral:
        return money(amount) if self._are_firm(sources) else rounded(amount, _PLAN_DIGITS)

    def all_committed(self) -> Numeral:
        if "budget" in self._solution.binding:
            return money(self._contract.budget)
        return self.committed(self._solution.metrics["committed_spend"], list(range(len(self.firm))))

    def profit(self, amount: float) -> Numeral:
        """All profits end on the same place, since a small one is the difference of large ones."""
        solution = self._solution
        if abs(amount) < _ROUNDING * solution.scale:
            return Numeral("0")
        if solution.exact:
            return money(amount)
        decimals = decimals_for(max(abs(amount), solution.scale), _PROFIT_DIGITS)
        return to_decimals(amount, decimals) if round(amount, decimals) else Numeral("about 0")

    def spend(self, amount: float) -> Numeral:
        return money(amount) if self._solution.exact else rounded(amount, _PLAN_DIGITS)

    def units(self, mean: float, product_size: float) -> Numeral:
        """A mean number of units, to the place that matters beside a quantity of that size."""
        return to_decimals(mean, max(decimals_for(product_size, _PLAN_DIGITS), 0 if self._solution.exact else -15))

    def critical(self, cost: float) -> Numeral:
        return price(cost) if self._solution.exact else price(cost, _PROFIT_DIGITS)

    def _are_firm(self, sources: list[int]) -> bool:
        return all(self.firm[source] for source in sources)

    def _is_firm(self, source: int) -> bool:
        solution, quantity = self._solution, self._quantities[source]
        if solution.exact or solution.status == "evaluated" or quantity.is_integer() or self._contract.steps[source]:
            return True
        return any(math.isclose(quantity, mark, rel_tol=BINDS_WITHIN) for mark in self._marks(source))

    def _marks(self, source: int) -> list[float]:
        lines = self._contract.lines
        if source >= len(lines):
            return [self._contract.backups.max_reservation[source - len(lines)]]
        limits = lines.min_order, lines.max_order, lines.min_total, lines.max_total
        return [*lines.prices[source].starts, *(limit[source] for limit in limits)]
