"""`explain` for `replenishment`: the steps of a period, the Bellman equation and the linear program."""

from functools import partial

from sourcing.mdp.showing.period_explanation import program_blocks
from sourcing.present.document import Block, Heading, Paragraph
from sourcing.replenishment.policies.valuation import is_simulated
from sourcing.replenishment.showing.bellman import bellman_equation, first_choice
from sourcing.replenishment.showing.labels import InventoryLabels
from sourcing.replenishment.showing.rule_words import rule_blocks
from sourcing.replenishment.showing.steps import six_steps
from sourcing.replenishment.solving.optimum import Solved
from sourcing.replenishment.solving.program import program_of
from sourcing.replenishment.solving.valued import Valued


def explanation(valued: Valued) -> list[Block]:
    inventory, layout = valued.inventory, valued.layout
    blocks = [
        Heading("One period"),
        *six_steps(inventory),
        Heading("The Bellman equation"),
        *bellman_equation(inventory, layout.folded, constrained=bool(valued.solution.aims.limits)),
    ]
    if isinstance(valued, Solved):
        floor, top = layout.floor * inventory.unit, layout.top * inventory.unit
        shedding = " What is owed beyond that is charged the least that it could cost." * (not inventory.loses_sales)
        ranges = Paragraph(f"No order may take the position above {top:,}, and x goes down to {floor:,}.{shedding}")
        blocks += [ranges, *first_choice(valued)]
    else:
        blocks += [Paragraph("The simple policy's own choice takes the place of each minimum."), *rule_blocks(valued)]
    if is_simulated(valued):
        return [*blocks, Paragraph("Its cost was simulated, so there is no linear program behind it.")]
    return [*blocks, *program_blocks(partial(program_of, valued), InventoryLabels(valued.periods), 1.0)]
