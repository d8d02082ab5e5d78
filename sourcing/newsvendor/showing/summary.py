"""A solution in a sentence or two."""

from collections.abc import Mapping

from sourcing.newsvendor.solving.solution import Solution
from sourcing.present.document import figure

_MOST_NAMED = 4


def headline(solution: Solution) -> str:
    totals = {
        name: sum(order.values()) if isinstance(order, Mapping) else order for name, order in solution.orders.items()
    }
    steps = [
        *_steps("order", "from", totals, "suppliers"),
        *_steps("reserve", "at", solution.reservations, "backups"),
    ]
    plan = (", and " if any(" and " in step for step in steps) else " and ").join(steps) or "order and reserve nothing"
    opening = f"The given plan is to {plan}" if solution.status == "evaluated" else plan[0].upper() + plan[1:]
    metrics, contract = solution.metrics, solution.contract
    profit, fill_rate = figure(metrics["expected_profit"]), metrics["fill_rate"]
    outcome = f"Expected profit is {profit}, and {fill_rate:.1%} of demand is met."
    expected = (1 - contract.cvar_weight) * metrics["expected_profit"] + contract.cvar_weight * metrics["cvar"]
    if contract.cvar_weight:
        outcome += (
            f" The worst {100 * (1 - contract.cvar_level):.6g}% of seasons average {figure(metrics['cvar'])},"
            f" which makes the risk-weighted objective {figure(expected)}."
        )
    if abs(added := solution.objective - expected) > 1e-6 * solution.scale:
        outcome += f" The added clauses {'earn' if added > 0 else 'cost'} {figure(abs(added))} beyond that"
        outcome += f", which makes the objective {figure(solution.objective)}."
    return f"{opening}. {outcome}"


def _steps(verb: str, preposition: str, quantities: Mapping[str, float], kind: str) -> list[str]:
    used = {name: quantity for name, quantity in quantities.items() if quantity > 0}
    if len(used) > _MOST_NAMED:
        return [f"{verb} {figure(sum(used.values()))} in all {preposition} {len(used)} {kind}"]
    phrases = [f"{figure(quantity)} {preposition} {name}" for name, quantity in used.items()]
    listed = " and ".join(filter(None, [", ".join(phrases[:-1]), *phrases[-1:]]))
    return [f"{verb} {listed}"] if listed else []
