"""Which sources a plan uses and why, in words."""

from collections.abc import Iterator, Mapping

from sourcing.newsvendor.model.contract import Contract
from sourcing.newsvendor.showing.binding import limit_sentences
from sourcing.newsvendor.showing.changes import critical_cost
from sourcing.newsvendor.showing.digits import Digits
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
    pays = "earns its cost" + " within the limits" * solution.contract.has_plan_terms + "."
    if orders and reserves:
        return "Suppliers and backups are both in use: reservations cover what the orders fall short of."
    if orders:
        return "Only suppliers are in use" + (f": no reservation {pays}" if solution.reservations else ".")
    if reserves:
        return "Only backups are in use" + (f": no order {pays}" if solution.orders else ".")
    return f"Nothing is ordered or reserved: no source {pays}"


def _reasons(contract: Contract, solution: Solution, metrics: Mapping[str, float]) -> Iterator[str]:
    digits = Digits(solution)
    for source, (name, cost) in enumerate(zip(contract.source_names, contract.quoted_costs.tolist(), strict=True)):
        if (critical := critical_cost(contract, metrics, source)) is not None:
            kind, price = ("Supplier", "cost") if source < len(contract.lines) else ("Backup", "reservation cost")
            use, side = ("is used", "below") if solution.plan.quantities[source] else ("is not used", "at or above")
            yield (
                f"{kind} {name} {use}, as its {price} of {figure(cost)} is {side} "
                f"the critical {digits.critical(critical)}."
            )
    always = (contract.backups.exercise_cost < contract.products.salvage).any(axis=1)
    for name in contract.backups.names[always]:
        yield f"Whatever is reserved at {name} is bought, as even its salvage value beats the exercise cost."


def _binding_limits(contract: Contract, solution: Solution) -> Iterator[str]:
    yield from limit_sentences(solution, Digits(solution))
    if contract.cvar_weight:
        weight = 1 + contract.cvar_weight * contract.cvar_level / (1 - contract.cvar_level)
        yield f"The worst outcomes count {figure(weight)} times their probability."
