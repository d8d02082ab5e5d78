"""Which sources a plan uses and why, in words."""

import math
from collections.abc import Iterator

import numpy as np

from sourcing.newsvendor.model.contract import Contract
from sourcing.newsvendor.result import ContractResult
from sourcing.present.document import figure

_MOST_SOURCES = 8


def regime(contract: Contract, result: ContractResult) -> Iterator[str]:
    if result.status == "evaluated":
        yield "The plan was given, so the conditions need not hold; each slope says which way to move."
        return
    yield _sources_in_use(result)
    if reasons := list(_reasons(contract, result))[:_MOST_SOURCES]:
        yield " ".join(reasons)
    if limits := list(_binding_limits(contract, result)):
        yield " ".join(limits)


def _sources_in_use(result: ContractResult) -> str:
    orders, reserves = any(result.orders.values()), any(result.reservations.values())
    if orders and reserves:
        return "Suppliers and backups are both in use: reservations cover what the orders fall short of."
    if orders:
        return "Only suppliers are in use" + (": no reservation earns its cost." if result.reservations else ".")
    if reserves:
        return "Only backups are in use" + (": no order earns its cost." if result.orders else ".")
    return "Nothing is ordered or reserved: no source earns its cost."


def _reasons(contract: Contract, result: ContractResult) -> Iterator[str]:
    sources = [("Supplier", "cost", *pair) for pair in result.orders.items()]
    sources += [("Backup", "reservation cost", *pair) for pair in result.reservations.items()]
    for (kind, price, name, quantity), cost in zip(sources, contract.budget_use.tolist(), strict=True):
        critical = result.metrics.get(f"critical_{price.replace(' ', '_')}_{name}")
        if critical is not None:
            verdict, side = ("is used", "below") if quantity > 0 else ("is not used", "at or above")
            yield (
                f"{kind} {name} {verdict}, as its {price} of {figure(cost)} is {side} the critical {figure(critical)}."
            )
    always = (contract.backups.exercise_cost < contract.products.salvage).any(axis=1)
    for name in contract.backups.names[always]:
        yield f"Whatever is reserved at {name} is bought, as even its salvage value beats the exercise cost."


def _binding_limits(contract: Contract, result: ContractResult) -> Iterator[str]:
    orders = np.array(list(result.orders.values()))
    spent = contract.budget_use @ [*orders, *result.reservations.values()] + contract.suppliers.fixed_cost @ (
        orders > 0
    )
    if math.isfinite(contract.budget) and spent >= contract.budget * (1 - 1e-6):
        yield "The budget is spent in full."
    for product in result.problem.products:
        if product.min_fill_rate and result.metrics[f"fill_rate_{product.name}"] < product.min_fill_rate + 1e-4:
            yield f"The fill rate of {product.name} sits at its minimum, so the target is costing profit."
    if contract.cvar_weight:
        weight = 1 + contract.cvar_weight * contract.cvar_level / (1 - contract.cvar_level)
        yield f"The worst outcomes count {figure(weight)} times their probability."
