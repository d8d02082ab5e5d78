"""The figures that need further solves: each `value_of_*`, and the critical costs."""

from dataclasses import replace
from math import floor, inf, isclose

import numpy as np

from benchmarks.extremes.contracts.contract import Contract, Plan
from benchmarks.extremes.contracts.listing import TIE, Listing
from benchmarks.extremes.contracts.scenarios import REACH
from benchmarks.extremes.contracts.sources import ON_A_STEP, Line, Source
from benchmarks.extremes.contracts.valuation import Method

# Each critical cost takes two solves or more, so only the first few of a contract are judged.
CRITICAL_COSTS = 4


def _without_backups(method: Method, plan: Plan) -> float | None:
    bare = method.of(replace(method.contract, backups=[])) if method.contract.backups else method
    best, settled = bare.best(plan)
    valuation = bare.value(best) if best is not None and settled else None
    return valuation.objective if valuation else None


def _mean_value_plan(contract: Contract) -> Plan | None:
    """None if there are several such plans."""
    averaged = Listing(contract.certain({key: law.mean for key, law in contract.laws.items()}))
    (plan, settled), (other, _) = averaged.best(tilt=TIE), averaged.best(tilt=-TIE)
    if plan is None or other is None or not settled or not all(isclose(plan[name], other[name]) for name in plan):
        return None
    for backup in contract.backups:
        if backup.cost == 0:
            # A reservation with a minimum take is free only up to a point, and outlets can use more than any demand.
            if backup.min_take or (backup.limit == inf and contract.has_outlets):
                return None
            most = sum(contract.laws[f"demand.{name}"].at_score(np.array([REACH]))[0] for name in backup.exercise_costs)
            units = backup.limit if backup.limit < inf else most + 1 + backup.step
            plan[backup.name] = floor(units / backup.step + ON_A_STEP) * backup.step if backup.step else units
    return plan


def _on_averages(method: Method) -> float | None:
    plan = _mean_value_plan(method.contract)
    valuation = None if plan is None else method.value(plan)
    return valuation.objective if valuation else None


def _critical_name(source: Source) -> str:
    return f"critical_{'' if isinstance(source, Line) else 'reservation_'}cost_{source.name}"


def insights(
    contract: Contract, methods: list[Method], plan: Plan, objective: float, claimed: dict[str, float]
) -> dict[str, float]:
    """Those that the case calls for and the methods can find. The claimed figures only tell where to look first."""
    figures = {}

    def gain(name: str, parts: list[float | None], sign: int = 1) -> None:
        known = [part for part in parts if part is not None]
        if len(known) == len(parts):
            figures[name] = sign * (objective - sum(known))

    if contract.backups:
        gain("value_of_backup", [_without_backups(method, plan) for method in methods])
    if contract.cvar_weight or contract.in_stock_targets or any(product.min_fill_rate for product in contract.products):
        return figures
    gain("value_of_stochastic_solution", [_on_averages(method) for method in methods])
    gain("value_of_perfect_information", [method.with_foresight() for method in methods], sign=-1)
    entwined = any(line.max_share < 1 or line.name != line.supplier.name for line in contract.lines)
    if contract.lumpy or entwined or contract.budget < inf:
        return figures
    sources = [(method, source) for method in methods for source in reversed(method.contract.sources)]
    for method, source in sources[:CRITICAL_COSTS]:
        name = _critical_name(source)
        if (cost := method.critical_cost(source, plan, claimed.get(name, source.cost))) is not None:
            figures[name] = cost
    return figures
