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
    words = f"With no orders waiting, make stock up to {base_stock}." if base_stock is not None else ""
    if len(plant.rejectable) == 1 and (level := levels["admission_level"][0]) is not None:
        words += f" Reject product {plant.rejectable[0].number} once stock less waiting orders is down to {level}."
    # Under discounting an order may be worth more than an endless wait, and is then never rejected.
    pairs = zip(plant.rejectable, levels["admission_level"], strict=True)
    beyond = any(
        level is None and plant.discount * (each.margin + each.rejection_cost) < each.backorder_cost
        for each, level in pairs
    )
    warnings = [not_in_range("admission_level", "stock", stock.min())] if beyond else []
    return Findings(policy=levels, words=words, warnings=warnings)
