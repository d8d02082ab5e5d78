"""`explain` for `replenishment`: the steps of a period, the Bellman equation and the linear program."""

from functools import partial

from sourcing.mdp.showing.period_explanation import program_blocks
from sourcing.present.document import Block, Heading, Paragraph
from sourcing.replenishment.showing.bellman import bellman_equation, first_choice
from sourcing.replenishment.showing.labels import InventoryLabels
from sourcing.replenishment.showing.steps import six_steps
from sourcing.replenishment.solving.optimum import Solved
from sourcing.replenishment.solving.program import program_of


def explanation(solved: Solved) -> list[Block]:
    inventory, layout, constrained = solved.inventory, solved.layout, bool(solved.solution.aims.limits)
    floor, top = layout.floor * inventory.unit, layout.top * inventory.unit
    shedding = " What is owed beyond that is charged the least that it could cost." * (not inventory.loses_sales)
    return [
        Heading("One period"),
        *six_steps(inventory),
        Heading("The Bellman equation"),
        *bellman_equation(inventory, layout.folded, constrained=constrained),
        Paragraph(f"No order may take the position above {top:,}, and x goes down to {floor:,}.{shedding}"),
        *first_choice(solved),
        *program_blocks(partial(program_of, solved), InventoryLabels(solved.transitions.periods), 1.0),
    ]
