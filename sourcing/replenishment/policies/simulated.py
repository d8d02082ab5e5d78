"""A simple policy's value by simulation, which needs no ranges; and the second opinion on any exact answer."""

import math
from collections.abc import Sequence
from dataclasses import replace

from sourcing.core.clock import seconds_left
from sourcing.core.errors import TimeLimitError
from sourcing.frame.result import Check
from sourcing.laws.lots import mean_of
from sourcing.mdp.building.region import Range, Region
from sourcing.mdp.periods.following import Occupation
from sourcing.mdp.periods.interface import DecisionRule
from sourcing.mdp.periods.sampling import Experiment
from sourcing.mdp.solving.simulation import Simulation
from sourcing.replenishment.model.figures import Figures
from sourcing.replenishment.model.inventory import Inventory
from sourcing.replenishment.model.layout import STOCK, Layout, order_range
from sourcing.replenishment.model.period import InventoryPeriods
from sourcing.replenishment.policies.policy import Policy
from sourcing.replenishment.policies.valuation import ValuedPolicy
from sourcing.replenishment.solving.valued import Valued

PRECISION = 0.002
"""The interval is to be within this share of the mean."""
# Each purpose has random numbers of its own: a winner's luck in the search must not flatter its value.
_SEARCH, _VALUE, _CHECK = range(3)
# Periods, over all runs: about a minute for a value where no time limit is set, and some seconds for a second opinion.
_MOST_EVENTS, _SECOND_OPINION_EVENTS = 4e8, 3e7
# The check's sample is a quarter as large as the value's.
_CHECK_PRECISION = 2 * PRECISION
# Two sound samples lie further apart than so many times their joint 99% margin once in ten thousand seeds.
_CHECK_MARGINS = 1.5
# A first run lasts for so many times what the system is known to remember, and for at least so many periods.
_MEMORIES, _SHORTEST_RUN = 8, 256
# No run gets this far.
_NO_END = 2**60


def simulated(policy: Policy, seed: int, length: int = 0) -> ValuedPolicy:
    policy.require_stable()
    periods = _boundless(policy.inventory)
    experiment = _experiment(periods, [(1.0, policy.rule(periods))], max(length, first_length(policy)))
    found = experiment.estimate([seed, _VALUE], PRECISION, _MOST_EVENTS if math.isinf(seconds_left()) else math.inf)
    visits = replace(experiment, length=found.length).visits([seed, _VALUE])
    wide = f"The simulation's interval is not yet within {PRECISION:.1%} of its mean; set a longer `solve.time_limit`."
    occupation = Occupation(visits, found.totals, {name: abs(total) for name, total in found.totals.items()}, 0.0)
    valued = ValuedPolicy.of(policy, periods, Figures(policy.inventory, periods.layout.folded), occupation)
    is_steady = found.simulation.complete
    return replace(
        valued, simulation=found.simulation, converged=is_steady, notes=[wide] * (is_steady and not found.is_precise)
    )


def simulated_cost(seed: int, length: int, events: int, policy: Policy, rival: float) -> float:
    """Of a candidate in a search. All meet the same random numbers."""
    policy.require_stable()
    return _experiment_on(policy, length).rough_cost(events, [seed, _SEARCH])


def steady_length(policy: Policy, seed: int, length: int) -> int:
    """Of runs that are long enough to forget their start: `length`, or more."""
    return _experiment_on(policy, length).estimate([seed, _SEARCH], math.inf, _SECOND_OPINION_EVENTS).length


def check_of(valued: ValuedPolicy, seed: int) -> Check:
    """A second sample must agree. Its runs are twice as long, and nothing is folded into its stock."""
    first = valued.simulation
    assert first is not None
    experiment = _experiment_on(valued.policy, 2 * first.events // first.runs, folded=0)
    try:
        second = experiment.estimate([seed, _CHECK], _CHECK_PRECISION, first.events * first.complete).simulation
    except TimeLimitError:
        return Check("second_sample", False, 1.0)
    apart, margin = abs(second.mean - valued.objective), math.hypot(first.high - first.mean, second.high - second.mean)
    passed = apart <= _CHECK_MARGINS * margin and first.complete
    return Check("second_sample", passed, apart / valued.scale, {"low": second.low, "high": second.high})


def second_opinion(valued: Valued, seed: int) -> Simulation:
    """The optimal rule is known only within its ranges. A simple policy is run without any."""
    if isinstance(valued, ValuedPolicy):
        experiment = _experiment_on(valued.policy, first_length(valued.policy))
    else:
        rules = [(share, each.rule) for share, each in valued.solution.policies]
        experiment = _experiment(valued.periods, rules, _run_length(valued.inventory, 0, valued.layout.top))
    return experiment.estimate([seed, _VALUE], PRECISION, _SECOND_OPINION_EVENTS).simulation


def first_length(policy: Policy) -> int:
    """Of a run, until a drift shows that it must be longer."""
    return _run_length(policy.inventory, min(policy.levels), max(policy.levels))


def _run_length(inventory: Inventory, lowest: int, highest: int) -> int:
    """A run must outlast the lead times, the spells of disruption, and the stock of the start and of a cycle."""
    start, chains = sum(inventory.due), [each.chain for each in inventory.suppliers if each.chain]
    spells = max((1 / (each.failure + each.recovery) for each in chains), default=0)
    memory = len(inventory.due) + spells + (max(start, highest) - max(lowest, 0)) / inventory.mean_demand
    return max(math.ceil(_MEMORIES * memory), _SHORTEST_RUN)


def _experiment_on(policy: Policy, length: int, folded: int | None = None) -> Experiment:
    periods = _boundless(policy.inventory, folded)
    return _experiment(periods, [(1.0, policy.rule(periods))], length)


def _experiment(periods: InventoryPeriods, rules: Sequence[tuple[float, DecisionRule]], length: int) -> Experiment:
    inventory = periods.inventory
    cost = Figures(inventory, periods.layout.folded).cost
    # A very bad period has the highest demand, and no shipment from a supplier that can fail.
    can_fail = any(each.chain or not each.is_sure for each in inventory.suppliers)
    short = max(len(law) - 1 - mean_of(law) * (not can_fail) for law in inventory.demands)
    return Experiment(
        periods, rules, cost.weights, cost.constant + inventory.total_fees, length, inventory.shortage_cost * short
    )


def _boundless(inventory: Inventory, folded: int | None = None) -> InventoryPeriods:
    """The laws of shipments are listed as larger orders come."""
    orders = {order_range(each): Range(0, 1) for each in inventory.sources}
    region = Region({STOCK: Range(0 if inventory.loses_sales else -_NO_END, _NO_END), **orders})
    return InventoryPeriods(inventory, Layout(inventory, region, folded))
