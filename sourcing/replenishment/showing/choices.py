"""A policy as tables of states and choices: where it goes from the start, and what it would order elsewhere."""

import numpy as np

from sourcing.core.arrays import Flags
from sourcing.mdp.periods.following import Visits
from sourcing.mdp.periods.interface import DecisionRule
from sourcing.mdp.periods.mixing import MixedVisits, mixed, needs_lottery
from sourcing.replenishment.model.period import EARLY, LATE, ORDER, InventoryPeriods
from sourcing.replenishment.solving.optimum import Solved
from sourcing.replenishment.solving.ranges import distances_to_ends, open_ends
from sourcing.replenishment.solving.valued import Valued

RARE = 1e-7
"""A share of the periods. The ranges grow until less than this is left at their ends."""


def reached(valued: Valued) -> list[MixedVisits]:
    """The steps with a choice, by period. A constrained policy has a row for each choice that it may draw."""
    visits = mixed([(share, each.occupation) for share, each in valued.solution.policies])
    return [each for each in visits if each.step in (ORDER, EARLY, LATE)]


def is_lottery(valued: Valued) -> bool:
    """Whether the policy must be drawn once, at the start."""
    policies = [(share, each.occupation) for share, each in valued.solution.policies if share > RARE]
    return valued.inventory.is_average and len(policies) > 1 and needs_lottery(policies)


def everywhere(solved: Solved, rule: DecisionRule, period: int) -> Visits:
    """The orders in all states of the ranges, but for those where the end of a range holds them back."""
    states = solved.transitions.states()
    states = states[:, solved.layout.position(states) <= solved.layout.top]
    visits = Visits(period, ORDER, states, rule(period, ORDER, states), np.zeros(states.shape[1]))
    return kept(visits, ~at_an_end(solved.periods, visits))


def at_an_end(periods: InventoryPeriods, visits: Visits) -> Flags:
    ends = {(end.name, end.upper) for end in open_ends(periods, [], 1.0)}
    met = [distances <= 0 for end, distances in distances_to_ends(periods, visits) if end in ends]
    return np.logical_or.reduce([np.zeros(len(visits.mass), dtype=bool), *met])


def kept(visits: Visits, rows: Flags) -> Visits:
    return Visits(visits.period, visits.step, visits.states[:, rows], visits.choices[:, rows], visits.mass[rows])
