"""Holds a result of the product against the judge's own figures."""

from collections.abc import Iterator
from dataclasses import replace
from math import inf
from typing import Any

from benchmarks.extremes.contracts.contract import Contract, Plan
from benchmarks.extremes.contracts.insights import insights
from benchmarks.extremes.contracts.listing import Listing
from benchmarks.extremes.contracts.program import ROUNDING as PROGRAM_SLACK
from benchmarks.extremes.contracts.quadrature import ROUNDING, Quadrature
from benchmarks.extremes.contracts.reading import read_contract, read_plan
from benchmarks.extremes.contracts.simplex import ENDLESS
from benchmarks.extremes.contracts.sources import Backup
from benchmarks.extremes.contracts.statements import QUANTILES, binding, plan_faults, spread_faults
from benchmarks.extremes.contracts.tolerances import NEGLIGIBLE, Tolerances
from benchmarks.extremes.contracts.valuation import IN_STOCK_SLACK, Method, Valuation, allowed_shortages, combined

DEFAULT_SCENARIOS = 8192
# The most scenarios times products that go to the extensive form.
LISTED_ROWS = 100
# Beyond this many scenarios, terms may leave out the value of perfect information.
FORESIGHT_SCENARIOS = 400
# The shares of its tolerance by which a shortage may be taken to exceed its allowance.
STRETCHES = (0, 1e-12, 0.001, 0.004, 0.016, 0.06, 0.25, 0.5, 1)
BISECTIONS = 8
# A stretch may pass the one that the result itself reports by this much. More would excuse a small forced purchase.
BEYOND_REPORTED = 0.016


def methods_for(contract: Contract, careful: bool = False) -> list[Method]:
    """One for each independent part."""
    return [
        Listing(part) if part.combinations * len(part.products) <= LISTED_ROWS else Quadrature(part, careful)
        for part in contract.parts()
    ]


def _true_status(contract: Contract, methods: list[Method]) -> str | None:
    """None if the judge cannot tell."""
    if any(p.min_fill_rate == 1 and not contract.laws[f"demand.{p.name}"].bounded for p in contract.products):
        return "infeasible"
    optima = [method.best() for method in methods]
    if any(plan is None for plan, _ in optima):
        return "infeasible" if any(plan is None and settled for plan, settled in optima) else None
    return "unbounded" if any(_endless(plan or {}) for plan, _ in optima) else "optimal"


def _uncapped(contract: Contract) -> Contract:
    """Caps on shares and on the number of suppliers do not count as bounds on an order."""
    return replace(contract, lines=[replace(line, max_share=1) for line in contract.lines], max_suppliers=inf)


def _endless(plan: Plan) -> bool:
    return any(units > ENDLESS for units in plan.values())


def _pays_to_keep(contract: Contract, backup: Backup) -> bool:
    return any(backup.exercise_costs.get(product.name, inf) <= product.salvage for product in contract.products)


def _least_shortages(method: Method, plan: Plan, allowed: dict[str, float], free: Valuation) -> dict[str, float]:
    """How near forced purchases can bring the shortages to allowances that are out of reach, by bisection."""
    missed, met = allowed, {name: max(free.shortages[name], allowed[name]) for name in allowed}
    for _ in range(16 if method.contract.backups else 0):
        middle = {name: (missed[name] + met[name]) / 2 for name in allowed}
        missed, met = (missed, middle) if method.value(plan, middle) else (middle, met)
    return met


class _Audit:
    """One result that passed its check. Each method lists the faults of one kind."""

    def __init__(self, keys: dict[str, Any], result: dict[str, Any], contract: Contract, methods: list[Method]) -> None:
        self.keys, self.result, self.contract, self.methods = keys, result, contract, methods
        self.plan: Plan = read_plan(result)
        self.claimed = result["metrics"] | {"objective": result["objective"]}
        listed = keys.get("solve", {}).get("scenarios", DEFAULT_SCENARIOS)
        self.exact = all(method.contract.combinations <= listed for method in methods)
        self.missing: set[str] = set()

    def faults(self) -> list[str]:
        if self.plan.keys() != {source.name for source in self.contract.sources}:
            return [f"the plan {self.plan} does not list each line and backup"]
        if faults := [*self.contract.broken_limits(self.plan, NEGLIGIBLE), *self._missed_in_stock_targets()]:
            return faults
        if "decision" in self.keys:
            given = read_plan(self.keys["decision"])
            if any(units != given.get(name, 0) for name, units in self.plan.items()):
                return [f"the plan {self.plan} is not the decision"]
        attempts = []
        for parts in self._valuations():
            whole = combined(self.contract, parts)
            attempts.append((self._figures(whole), parts, whole))
            if not attempts[-1][0]:
                break
        if not attempts:
            return list(self._missed_fill_rates())
        faults, parts, whole = min(attempts, key=lambda attempt: len(attempt[0]))
        faults = [fault for fault in faults if not self._is_between(fault.split()[0], [each[2] for each in attempts])]
        faults += self._statements(whole)
        if "decision" in self.keys:
            return faults
        faults += self._better_plans(parts, whole)
        return faults or (self._insights(whole) if self.keys.get("solve", {}).get("insights", True) else [])

    def _valuations(self) -> Iterator[list[Valuation]]:
        """The plan's parts at the stretches that it can meet, and then ever closer to the least such stretch."""

        def at(stretch: float) -> list[Valuation]:
            parts = [part for method in self.methods if (part := self._value(method, self.plan, stretch))]
            return parts if len(parts) == len(self.methods) else []

        reported = min(self._reported_stretch(), 1)
        missed, met, most = 0.0, inf, min(reported + BEYOND_REPORTED, 1)
        for stretch in sorted({*STRETCHES, reported, most}) if allowed_shortages(self.contract) else STRETCHES[:1]:
            if stretch > most and met < inf:
                break
            missed, met = (missed, min(met, stretch)) if (parts := at(stretch)) else (stretch, met)
            yield from [parts] * bool(parts)
        for _ in range(BISECTIONS if missed < met < inf and not self.exact else 0):
            middle = (missed + met) / 2
            missed, met = (missed, middle) if (parts := at(middle)) else (middle, met)
            yield from [parts] * bool(parts)

    def _reported_stretch(self) -> float:
        room, stretches = Tolerances(self.contract, self.exact, 0).quantity, [0.0]
        for name, allowed in allowed_shortages(self.contract).items():
            if mean := self.contract.mean_demand(name):
                stretches.append(((1 - self.claimed[f"fill_rate_{name}"]) * mean - allowed) / room(allowed, mean))
        return max(stretches)

    def _is_between(self, name: str, valuations: list[Valuation]) -> bool:
        """A purchase that a fill rate forces can halve between two stretches, and takes every value on the way."""
        if self.exact or not name.startswith("expected_backup_purchase"):
            return False
        purchases = [each.figures[name] for each in valuations]
        return min(purchases) <= self.claimed[name] <= max(purchases)

    def _value(self, method: Method, plan: Plan, stretch: float) -> Valuation | None:
        part = method.contract
        room = Tolerances(part, self.exact, 0).quantity
        allowances = {n: a + stretch * room(a, part.mean_demand(n)) for n, a in allowed_shortages(part).items()}
        if not stretch and method.proven:
            # The program's own slack for rounding can free enough of a backup to show in a far smaller product.
            allowances = {n: max(a - PROGRAM_SLACK * part.mean_demand(n), 0) for n, a in allowances.items()}
        return method.value(plan, allowances)

    def _off(self, name: str, truth: float, tolerances: Tolerances) -> list[str]:
        if name not in self.claimed:
            self.missing.add(name)
        elif not abs(self.claimed[name] - truth) <= tolerances.of(name, truth):
            return [f"{name} is {self.claimed[name]:.9g}, not {truth:.9g}"]
        return []

    def _figures(self, whole: Valuation) -> list[str]:
        tolerances = Tolerances(self.contract, self.exact, whole.scale)
        faults = self._off("objective", whole.objective, tolerances)
        for name, truth in whole.figures.items():
            rough = name == "cvar" and not whole.exact_cvar
            faults += self._off(name, truth, replace(tolerances, exact=False) if rough else tolerances)
        self.missing |= {*QUANTILES, "loss_probability"} - self.claimed.keys()
        return faults + (list(spread_faults(whole.spread(), self.claimed, tolerances)) if whole.spread else [])

    def _statements(self, whole: Valuation) -> Iterator[str]:
        self.missing |= {"plan", "binding"} - self.result.keys()
        if "plan" in self.result:
            yield from plan_faults(self.contract, self.plan, self.result["plan"])
        if (listed := self.result.get("binding")) is not None:
            sure, possible = binding(self.keys, self.contract, self.methods, self.plan, whole, self.exact)
            if not sure <= set(listed) <= possible or list(listed) != sorted(set(listed)):
                yield f"binding is {listed}, not {sorted(sure)}"
        if not self.contract.spot_markets and "expected_spot_purchase" in self.claimed:
            yield "expected_spot_purchase is given, though there is no spot market"

    def _missed_in_stock_targets(self) -> Iterator[str]:
        for method in self.methods:
            for product in method.contract.in_stock_targets:
                chance, allowed = method.stockout(self.plan, product), 1 - product.min_in_stock_probability
                room = 0 if self.exact else Tolerances(self.contract, False, 0).of("stockout_probability", allowed)
                if chance > allowed + IN_STOCK_SLACK + room:
                    yield f"min_in_stock_probability is missed: {product.name} runs out with probability {chance:.9g}"

    def _missed_fill_rates(self) -> Iterator[str]:
        for method in self.methods:
            if self._value(method, self.plan, 1) is None and (free := method.value(self.plan, {})):
                allowed = allowed_shortages(method.contract)
                least = _least_shortages(method, self.plan, allowed, free)
                yield f"min_fill_rate is missed: the shortage is about {least} at best, not {allowed}"

    def _better_plans(self, parts: list[Valuation], whole: Valuation) -> list[str]:
        gains = []
        for method, own in zip(self.methods, parts, strict=True):
            best = method.best(self.plan).plan
            # A plan may reach far along a free reservation, which a purchase at a loss keeps from paying.
            free = {b.name for b in method.contract.backups if not b.cost and not _pays_to_keep(method.contract, b)}
            ours = {source.name: self.plan[source.name] for source in method.contract.sources}
            if any(_endless({name: plan[name] for name in plan.keys() - free}) for plan in (ours, best or {})):
                return ["the case is unbounded"]
            if best is None:
                continue
            # A plan that only just meets a fill rate may miss it in the last digit.
            valuation = method.value(best) or self._value(method, best, STRETCHES[2])
            if valuation and valuation.objective > own.objective:
                gain = valuation.objective - own.objective
                allowed = Tolerances(method.contract, self.exact, max(own.scale, valuation.scale)).of("objective", 0)
                chosen, better = ({name: float(f"{p[name]:.9g}") for name in best} for p in (self.plan, best))
                text = f"the plan {chosen} earns {own.objective:.9g}, but {better} earns {valuation.objective:.9g}"
                gains.append((gain, allowed, text))
        if self.exact:
            return [text for gain, allowed, text in gains if gain > allowed]
        # A plan of nothing has no scale, and a speck of an order can beat it by the rounding of the judge's own sums.
        sales = sum(product.price * self.contract.mean_demand(product.name) for product in self.contract.products)
        allowed = max(Tolerances(self.contract, False, whole.scale).of("objective", 0), ROUNDING * sales)
        return [max(gains)[2]] if sum(gain for gain, _, _ in gains) > allowed else []

    def _insights(self, whole: Valuation) -> list[str]:
        # A local search does not find an optimum to six digits.
        tolerances = Tolerances(self.contract, self.exact and all(m.proven for m in self.methods), whole.scale)
        # A figure that would take too long may be left out, with a warning.
        excused = any("left out" in warning and " take " in warning for warning in self.result["warnings"])
        faults = []
        for name, truth in insights(self.contract, self.methods, self.plan, whole.objective, self.claimed).items():
            if name.startswith("critical") and truth <= 0 and self.claimed.get(name, 0) <= 0:
                continue  # The source is not worth having even free.
            if name in self.claimed or not (excused or self._foresight_excused(name)):
                faults += self._off(name, truth, tolerances)
        return faults

    def _foresight_excused(self, name: str) -> bool:
        warned = any("perfect" in warning and "left out" in warning for warning in self.result["warnings"])
        return name == "value_of_perfect_information" and warned and self.contract.combinations > FORESIGHT_SCENARIOS


def verdict(keys: dict[str, Any], result: dict[str, Any]) -> tuple[str, str]:
    """`right`, `wrong` or `failed`, and why, for a result of the case with these keys."""
    contract, status = read_contract(keys), result["status"]
    if status in ("infeasible", "unbounded"):
        contract = _uncapped(contract) if status == "unbounded" else contract
        truth = "evaluated" if "decision" in keys else _true_status(contract, methods_for(contract))
        return ("right", "") if truth in (status, None) else ("wrong", f"the status is {status}, not {truth}")
    if status not in ("optimal", "evaluated"):
        return "failed", f"{status}: {result.get('message', result.get('warnings'))}"
    if not result["check"]["passed"]:
        return "failed", f"the check failed: {result['check']} {result['warnings']}"
    audit = _Audit(keys, result, contract, methods_for(contract))
    faults = audit.faults()
    if faults and not all(method.proven for method in audit.methods):
        # The fault may be in the judge's own sums.
        audit = _Audit(keys, result, contract, methods_for(contract, careful=True))
        faults = audit.faults()
    if faults:
        return "wrong", f"({'exact' if audit.exact else 'sampled'}) " + "; ".join(faults)
    return ("failed", f"missing: {', '.join(sorted(audit.missing))}") if audit.missing else ("right", "")
