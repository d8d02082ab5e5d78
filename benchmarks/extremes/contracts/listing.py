"""Judges a small discrete contract by its extensive form, and values plans by the profit formula."""

from collections import defaultdict
from dataclasses import replace
from decimal import Decimal
from fractions import Fraction
from math import inf, nextafter

import numpy as np

from benchmarks.extremes.contracts.contract import Contract, Plan
from benchmarks.extremes.contracts.laws import Array
from benchmarks.extremes.contracts.program import SPOT, ExtensiveForm
from benchmarks.extremes.contracts.scenarios import Scenarios, list_scenarios
from benchmarks.extremes.contracts.simplex import ENDLESS
from benchmarks.extremes.contracts.sources import Line, Product, Source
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
# The same for plans: just above the rounding of probabilities, since a rare outcome can be worth very little.
PLAN_TIE = 1e-14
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
        loss = form.loss + (form.tilt(tilt) if tilt else form.bulk(PLAN_TIE))
        point, settled = form.program.minimise(loss, INTEGER_GAP if self.contract.stepped else 0)
        if point is None:
            return Optimum(None, settled)
        return Optimum({name: _rounded_up(units.at(point)) for name, units in form.plan.items()}, settled)

    def value(self, plan: Plan, allowances: dict[str, float] | None = None) -> Valuation | None:
        allowances = allowed_shortages(self.contract) if allowances is None else allowances
        free = self._with_best_purchases(plan, {})
        if free and all(free.shortages[name] <= allowed for name, allowed in allowances.items()):
            return free
        return self._with_best_purchases(plan, allowances)

    def stockout(self, plan: Plan, product: Product) -> float:
        contract, name = self.contract, product.name
        stock = sum(self.scenarios.delivery(line, plan[line.name]) for line in contract.lines_for(name))
        stock += product.initial_stock + sum(plan[b.name] for b in contract.backups if name in b.exercise_costs)
        short = self.scenarios.columns[f"demand.{name}"] - stock
        return float(self.scenarios.probabilities @ (short > STOCKOUT * contract.mean_demand(name)))

    def with_foresight(self) -> float | None:
        expected = 0.0
        for row, chance in enumerate(self.scenarios.probabilities):
            known = Scenarios({key: column[[row]] for key, column in self.scenarios.columns.items()}, np.ones(1))
            form = ExtensiveForm(self.contract, known, {})
            point, settled = form.program.minimise(form.loss, INTEGER_GAP if self.contract.stepped else 0)
            if point is None or not settled or any(units.at(point) > ENDLESS for units in form.plan.values()):
                return None
            expected -= chance * float(form.loss.at(point))
        return expected

    def critical_cost(self, source: Source, plan: Plan, guess: float) -> float | None:
        """By its definition: the source is used just below this cost, and not just above it."""

        def used(cost: float) -> bool:
            best = self.of(self.contract.changing(source, cost=cost)).best().plan
            return best is not None and best[source.name] > 0

        if isinstance(source, Line) and not self.scenarios.delivery(source, 1).any():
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
        for sign in (1, -1) if form.purchases else (1,):
            point = form.program.minimise(form.loss + form.surcharge(TIE, sign))[0]
            if point is None:
                return None
            choices.append({key: np.array([float(x.at(point)) for x in row]) for key, row in form.purchases.items()})
        one, other = (self._by_formula(plan, purchases) for purchases in (choices[0], choices[-1]))
        tied = any(not np.allclose(choices[0][key], choices[-1][key], rtol=TIE, atol=1e-30) for key in choices[0])
        # With all the weight on `cvar`, nothing settles the purchases in good scenarios.
        unsettled = contract.cvar_weight == 1 and coupled and bool(form.purchases)
        for name in list(one.figures):
            # A figure that is not linear in the purchases may differ between two ends of a tie at which it agrees.
            curved = name.startswith("stockout") or (name == "cvar" and not contract.cvar_weight)
            loose = (tied and curved) or (unsettled and not name.startswith(("expected_delivery", "committed", "cvar")))
            # Forced purchases stop wherever the allowance runs out, which its last digit can move.
            forced = bool(allowances and form.purchases) and name.startswith("stockout")
            if loose or forced or not np.isclose(one.figures[name], other.figures[name], rtol=TIE, atol=1e-30):
                del one.figures[name]
        if unsettled or not np.allclose(one.profits().values, other.profits().values, rtol=TIE, atol=TIE * one.scale):
            one.spread = None
        return one

    def _payments(self, plan: Plan, purchases: Purchases) -> list[Array]:
        """All that is paid to suppliers, backups and spot markets."""
        contract, scenarios = self.contract, self.scenarios
        sure = contract.fixed_costs(plan) + sum(b.cost * plan[b.name] for b in contract.backups)
        payments = [np.full(len(scenarios), sure), *(scenarios.payment(s, plan[s.name]) for s in contract.lines)]
        for backup in contract.backups:
            payments += [cost * purchases[backup.name, name] for name, cost in backup.exercise_costs.items()]
            taken = sum(purchases[backup.name, name] for name in backup.exercise_costs)
            payments.append(backup.forfeit * np.maximum(backup.min_take * plan[backup.name] - taken, 0))
        markets = [product.name for product in contract.spot_markets]
        return payments + [scenarios.columns[f"spot_price.{name}"] * purchases[SPOT, name] for name in markets]

    def _receipts(self, deliveries: dict[str, Array], purchases: Purchases) -> dict[str, float]:
        """The figures of what arrives from each source."""
        contract, chances = self.contract, self.scenarios.probabilities
        figures = defaultdict(float, expected_backup_purchase=0.0)
        for line in contract.lines:
            figures[f"expected_delivery_{line.supplier.name}"] += float(chances @ deliveries[line.name])
        for (source, product), units in purchases.items():
            kind, name = ("spot", product) if source == SPOT else ("backup", source)
            for key in (f"expected_{kind}_purchase", f"expected_{kind}_purchase_{name}"):
                figures[key] += float(chances @ units)
        return dict(figures)

    def _by_formula(self, plan: Plan, purchases: Purchases) -> Valuation:
        contract, chances = self.contract, self.scenarios.probabilities
        deliveries = {line.name: self.scenarios.delivery(line, plan[line.name]) for line in contract.lines}
        payments, figures = self._payments(plan, purchases), self._receipts(deliveries, purchases)
        flows = [-payment for payment in payments]
        shortages, leftover, any_short = {}, 0.0, np.zeros(len(chances), bool)
        for product in contract.products:
            name, demand = product.name, self.scenarios.columns[f"demand.{product.name}"]
            stock = product.initial_stock + sum(deliveries[line.name] for line in contract.lines_for(name))
            stock += sum(units for (_, bought), units in purchases.items() if bought == name)
            sold = np.minimum(stock, demand)
            short, left = demand - sold, stock - sold
            salvage = product.salvaged(left, contract.returns(name, deliveries))
            flows += [product.price * sold, salvage, -product.shortage_penalty * short]
            out = short > STOCKOUT * contract.mean_demand(name)
            figures[f"stockout_probability_{name}"] = float(chances @ out)
            shortages[name] = float(chances @ short)
            leftover += float(chances @ left)
            any_short |= out
        profits = Profits(np.sum(flows, axis=0), chances)
        mean, cvar = float(chances @ profits.values), profits.cvar(contract.cvar_level)
        figures |= fill_rates(contract, shortages) | {
            "expected_profit": mean,
            "cvar": cvar,
            "committed_spend": contract.outlay(plan),
            "expected_spend": float(chances @ np.sum(payments, axis=0)),
            "expected_leftover": leftover,
            "expected_shortage": sum(shortages.values()),
            "stockout_probability": float(chances @ any_short),
        }
        objective, turnover = mean + contract.cvar_weight * (cvar - mean), np.abs(np.array(flows) @ chances).sum()
        return Valuation(objective, float(turnover), shortages, figures, lambda: profits, lambda: profits)
