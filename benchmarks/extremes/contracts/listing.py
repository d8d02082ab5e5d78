"""Judges a small discrete contract by its extensive form, and values plans by the profit formula."""

from dataclasses import replace
from decimal import Decimal
from fractions import Fraction
from math import inf, nextafter

import numpy as np

from benchmarks.extremes.contracts.contract import Contract, Plan, Source, Supplier
from benchmarks.extremes.contracts.laws import Array
from benchmarks.extremes.contracts.program import ExtensiveForm
from benchmarks.extremes.contracts.scenarios import Scenarios, list_scenarios
from benchmarks.extremes.contracts.valuation import (
    STOCKOUT,
    Optimum,
    Profits,
    Valuation,
    allowed_shortages,
    fill_rates,
)

# Choices whose costs agree to this many parts are a tie.
TIE = 1e-9
# A search over whole units stops this near the optimum.
INTEGER_GAP = 1e-9
# A critical cost that lies this near the guess is taken to be the guess.
BRACKET = 9e-7

Purchases = dict[tuple[str, str], Array]


def _rounded_up(units: Decimal) -> float:
    """The float that still meets a fill rate which these units only just meet."""
    exact = round(Fraction(units), 30)
    return nextafter(float(exact), inf) if Fraction(repr(float(exact))) < exact else float(exact)


class Listing:
    proven = True

    def __init__(self, contract: Contract, scenarios: Scenarios | None = None) -> None:
        self.contract = contract
        self.scenarios = scenarios or list_scenarios(contract, contract.laws)

    def of(self, contract: Contract) -> "Listing":
        return Listing(contract, self.scenarios)

    def best(self, start: Plan | None = None, tilt: float = 0) -> Optimum:
        form = ExtensiveForm(self.contract, self.scenarios, allowed_shortages(self.contract))
        loss = form.loss + form.tilt(tilt) if tilt else form.loss
        point, settled = form.program.minimise(loss, INTEGER_GAP if self.contract.integer else 0)
        if point is None:
            return Optimum(None, settled)
        return Optimum({name: _rounded_up(units.at(point)) for name, units in form.plan.items()}, settled)

    def value(self, plan: Plan, allowances: dict[str, float] | None = None) -> Valuation | None:
        allowances = allowed_shortages(self.contract) if allowances is None else allowances
        free = self._with_best_purchases(plan, {})
        if free and all(free.shortages[name] <= allowed for name, allowed in allowances.items()):
            return free
        return self._with_best_purchases(plan, allowances)

    def with_foresight(self) -> float | None:
        expected = 0.0
        for row, chance in enumerate(self.scenarios.probabilities):
            known = Scenarios({key: column[[row]] for key, column in self.scenarios.columns.items()}, np.ones(1))
            form = ExtensiveForm(self.contract, known, {})
            point, settled = form.program.minimise(form.loss, INTEGER_GAP if self.contract.integer else 0)
            if point is None or not settled:
                return None
            expected -= chance * float(form.loss.at(point))
        return expected

    def critical_cost(self, source: Source, plan: Plan, guess: float) -> float | None:
        """By its definition: the source is used just below this cost, and not just above it."""

        def used(cost: float) -> bool:
            best = self.of(self.contract.changing(source, cost=cost)).best().plan
            return best is not None and best[source.name] > 0

        if isinstance(source, Supplier) and not self.scenarios.delivery(source, 1).any():
            return None
        least = BRACKET * min(p.worth for p in self.contract.products) * BRACKET
        low, high = max(guess * (1 - BRACKET), least), max(guess * (1 + BRACKET), least)
        if not used(low):
            if low == least or not used(least):
                return 0.0
            low, high = least, low
        else:
            while used(high):
                low, high = high, high * 10
        if low < guess < high <= guess * (1 + BRACKET):
            return guess
        while high > low * (1 + TIE):
            middle = float(np.sqrt(low * high))
            low, high = (middle, high) if used(middle) else (low, middle)
        return (low + high) / 2

    def _with_best_purchases(self, plan: Plan, allowances: dict[str, float]) -> Valuation | None:
        contract = self.contract
        coupled = bool(allowances) or any(backup.early for backup in contract.backups)
        # Otherwise each scenario's own best purchases are best for any attitude to risk.
        form = ExtensiveForm(
            contract if coupled else replace(contract, cvar_weight=0), self.scenarios, allowances, plan
        )
        choices: list[Purchases] = []
        for tilt in (TIE, -TIE):
            point = form.program.minimise(form.loss + form.tilt(tilt))[0]
            if point is None:
                return None
            choices.append({key: np.array([float(x.at(point)) for x in row]) for key, row in form.purchases.items()})
        one, other = (self._by_formula(plan, purchases) for purchases in choices)
        tied = any(not np.allclose(choices[0][key], choices[1][key], rtol=TIE, atol=1e-30) for key in choices[0])
        for name in list(one.figures):
            # A figure that is not linear in the purchases may differ between two ends of a tie at which it agrees.
            curved = name.startswith("stockout") or (name == "cvar" and not contract.cvar_weight)
            loose = tied and (curved or (contract.cvar_weight == 1 and not name.startswith("expected_delivery")))
            # Forced purchases stop wherever the allowance runs out, which its last digit can move.
            forced = bool(allowances and contract.backups) and name.startswith("stockout")
            if loose or forced or not np.isclose(one.figures[name], other.figures[name], rtol=TIE, atol=1e-30):
                del one.figures[name]
        if contract.cvar_weight == 1 and coupled and contract.backups:
            # Under a huge penalty, purchases whose `cvar` agrees to ten digits can differ in mean profit by far more.
            one.figures.pop("expected_profit", None)
        return one

    def _by_formula(self, plan: Plan, purchases: Purchases) -> Valuation:
        contract, chances = self.contract, self.scenarios.probabilities
        nothing = np.zeros(len(chances))
        stock = {p.name: nothing + p.initial_stock for p in contract.products}
        flows = [nothing - sum(b.cost * plan[b.name] for b in contract.backups)]
        figures: dict[str, float] = {}
        shortages = {}
        for supplier in contract.suppliers:
            order = plan[supplier.name]
            delivery = self.scenarios.delivery(supplier, order)
            stock[supplier.product] += delivery
            paid = supplier.cost * (order if supplier.paid_on_order else delivery)
            flows.append(nothing - paid - (supplier.fixed_cost if order > 0 else 0))
            figures[f"expected_delivery_{supplier.name}"] = float(chances @ delivery)
        for backup in contract.backups:
            for name, cost in backup.exercise_costs.items():
                stock[name] += purchases[backup.name, name]
                flows.append(-cost * purchases[backup.name, name])
            bought = sum(float(chances @ purchases[backup.name, name]) for name in backup.exercise_costs)
            figures[f"expected_backup_purchase_{backup.name}"] = bought
        leftover, any_short = 0.0, nothing > 0
        for product in contract.products:
            demand = self.scenarios.columns[f"demand.{product.name}"]
            sold = np.minimum(stock[product.name], demand)
            short, left = demand - sold, stock[product.name] - sold
            flows += [product.price * sold, product.salvage * left, -product.shortage_penalty * short]
            out = short > STOCKOUT * contract.mean_demand(product.name)
            figures[f"stockout_probability_{product.name}"] = float(chances @ out)
            shortages[product.name] = float(chances @ short)
            leftover += float(chances @ left)
            any_short |= out
        profits = Profits(np.sum(flows, axis=0), chances)
        mean, cvar = float(chances @ profits.values), profits.cvar(contract.cvar_level)
        figures |= fill_rates(contract, shortages) | {
            "expected_profit": mean,
            "cvar": cvar,
            "expected_leftover": leftover,
            "expected_shortage": sum(shortages.values()),
            "expected_backup_purchase": sum(float(chances @ units) for units in purchases.values()),
            "stockout_probability": float(chances @ any_short),
        }
        objective = mean + contract.cvar_weight * (cvar - mean)
        return Valuation(objective, float(np.abs(np.array(flows) @ chances).sum()), shortages, figures, lambda: profits)
