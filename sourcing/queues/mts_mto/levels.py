"""The levels of an optimal policy, read from its values."""

from typing import TYPE_CHECKING, Any

import numpy as np

from sourcing.mdp.findings import Findings, not_in_range
from sourcing.queues.mts_mto.plant import Plant

if TYPE_CHECKING:
    from sourcing.mdp.solving.solution import Solved


def read_levels(plant: Plant, solved: "Solved") -> Findings:
    solution, stock = solved.solution, solved.states["stock"]
    machine = solution.takes("machine")
    base_stock = solved.lowest("stock", solved.at(orders=0) & (stock >= 0) & (machine == "idle"))
    relevant = stock <= (np.inf if base_stock is None else base_stock)
    levels: dict[str, Any] = {"base_stock": base_stock}
    if plant.stock_first:
        levels["rationing_level"] = solved.lowest("stock", solved.at(orders=1) & (stock >= 0) & (machine == "order"))
    levels["admission_level"] = []
    for product in plant.rejectable:
        # At the end of a range rejection is forced, which says nothing of the level.
        choice = f"demand_{product.number}"
        declined = solution.strictly_prefers(choice, "reject") & np.isfinite(solution.regret_of(choice, "accept"))
        levels["admission_level"].append(solved.highest("stock", solved.at(orders=0) & relevant & declined))
    if plant.outsourcing_cost is not None:
        orders = int(plant.stock_first)
        handed_over = solution.strictly_prefers("outsourcing", "outsource")
        highest = solved.highest("stock", solved.at(orders=orders) & relevant & handed_over)
        levels["outsourcing_level"] = None if highest is None else highest - orders
    sentences = [_production_rule(solved, base_stock)]
    if len(plant.rejectable) == 1:
        sentences.append(_admission_rule(solved, plant.rejectable[0].number, levels["admission_level"][0]))
    # Under discounting an order may be worth more than an endless wait, and is then never rejected.
    pairs = zip(plant.rejectable, levels["admission_level"], strict=True)
    beyond = any(
        level is None and plant.discount * (each.margin + each.rejection_cost) < each.backorder_cost
        for each, level in pairs
    )
    warnings = [not_in_range("admission_level", "stock", stock.min())] if beyond else []
    return Findings(policy=levels, words=" ".join(filter(None, sentences)), warnings=warnings)


def _production_rule(solved: "Solved", base_stock: int | None) -> str:
    if base_stock is None or not solved.follows(
        "machine", ["stock"], solved.states["stock"] < base_stock, solved.at(orders=0)
    ):
        return ""
    return f"With no orders waiting, make stock up to {base_stock}."


def _admission_rule(solved: "Solved", product: int, level: int | None) -> str:
    """The fullest of these sentences that is true of the policy."""
    if level is None:
        return ""
    stock, choice = solved.states["stock"], f"demand_{product}"
    low_net = stock - solved.states["orders"] <= level
    if solved.follows(choice, ["reject"], low_net):
        return f"Reject product {product} once stock less waiting orders is down to {level}."
    if solved.follows(choice, ["reject"], low_net & (stock <= 0)):
        return f"Reject product {product} once nothing is in stock, and stock less waiting orders is down to {level}."
    if solved.follows(choice, ["reject"], low_net, solved.at(orders=0)):
        return f"With no orders waiting, reject product {product} once stock is down to {level}."
    return ""
