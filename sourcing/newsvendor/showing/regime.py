"""Which sources a plan uses and why, in words."""

import math
from collections.abc import Iterator, Mapping

from sourcing.newsvendor.model.contract import Contract
from sourcing.newsvendor.solving.solution import Solution
from sourcing.present.document import figure

_MOST_SOURCES = 8


def regime(solution: Solution, metrics: Mapping[str, float]) -> Iterator[str]:
    contract = solution.contract
    if solution.status == "evaluated":
        yield "The plan was given, so the conditions need not hold; each slope says which way to move."
        return
    yield _sources_in_use(solution)
    if reasons := list(_reasons(contract, solution, metrics))[:_MOST_SOURCES]:
        yield " ".join(reasons)
    if limits := list(_binding_limits(contract, solution)):
        yield " ".join(limits)


def _sources_in_use(solution: Solution) -> str:
    orders, reserves = solution.plan.orders.any(), any(solution.reservations.values())
    if orders and reserves:
        return "Suppliers and backups are both in use: reservations cover what the orders fall short of."
    if orders:
        return "Only suppliers are in use" + (": no reservation earns its cost." if solution.reservations else ".")
    if reserves:
        return "Only backups are in use" + (": no order earns its cost." if solution.orders else ".")
    return "Nothing is ordered or reserved: no source earns its cost."


def _reasons(contract: Contract, solution: Solution, metrics: Mapping[str, float]) -> Iterator[str]:
    sources = [("Supplier", "cost", *pair) for pair in zip(contract.lines.names, solution.plan.orders, strict=True)]
    sources += [("Backup", "reservation cost", *pair) for pair in solution.reservations.items()]
    for (kind, price, name, quantity), cost in zip(sources, contract.quoted_costs.tolist(), strict=True):
        critical = metrics.get(f"critical_{price.replace(' ', '_')}_{name}")
        if critical is not None:
            use, side = ("is used", "below") if quantity > 0 else ("is not used", "at or above")
            yield (f"{kind} {name} {use}, as its {price} of {figure(cost)} is {side} the critical {figure(critical)}.")
    always = (contract.backups.exercise_cost < contract.products.salvage).any(axis=1)
    for name in contract.backups.names[always]:
        yield f"Whatever is reserved at {name} is bought, as even its salvage value beats the exercise cost."


def _binding_limits(contract: Contract, solution: Solution) -> Iterator[str]:
    orders = solution.plan.orders
    spent = contract.quoted_costs @ [*orders, *solution.reservations.values()] + contract.lines.fixed_cost @ (
        orders > 0
    )
    if math.isfinite(contract.budget) and spent >= contract.budget * (1 - 1e-6):
        yield "The budget is spent in full."
    products = contract.products
    for name, allowance, demand in zip(products.names, products.allowance, products.mean_demand, strict=True):
        if math.isfinite(allowance) and solution.metrics[f"fill_rate_{name}"] < 1 - allowance / demand + 1e-4:
            yield f"The fill rate of {name} sits at its minimum, so the target is costing profit."
    if contract.cvar_weight:
        weight = 1 + contract.cvar_weight * contract.cvar_level / (1 - contract.cvar_level)
        yield f"The worst outcomes count {figure(weight)} times their probability."
