"""A simple policy's exact value, on the states that it reaches, and the check on it."""

import math
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial

from sourcing.core.arrays import Integers
from sourcing.core.clock import is_overdue, out_of_time, require_time
from sourcing.core.errors import SourcingError, TimeLimitError, UnstableError
from sourcing.frame.result import Check
from sourcing.mdp.building.region import Range, Region, TooLargeError
from sourcing.mdp.periods.following import follow, value_at_start
from sourcing.mdp.periods.interface import DecisionRule
from sourcing.mdp.periods.unrolling import most_moves
from sourcing.mdp.solving.certificate import PROMISED
from sourcing.mdp.solving.growth import Attempt, Growth
from sourcing.replenishment.model.figures import Figures
from sourcing.replenishment.model.layout import STOCK, Layout, aligned, order_range
from sourcing.replenishment.model.period import InventoryPeriods
from sourcing.replenishment.policies.policy import Policy
from sourcing.replenishment.policies.valuation import ValuedPolicy
from sourcing.replenishment.solving.ranges import longest_lead_time, open_ends

MOST_MOVES = 6_000_000
"""So many moves between a policy's states take some seconds to follow. Past that, simulation is far quicker."""
FEW_MOVES = 300_000
"""These take about as long as one rough simulation."""
# A horizon needs no equations solved, so that this many of its periods cost as much as one endless chain.
_PERIODS_PER_CHAIN = 8
# A policy that costs this share more than a rival on narrow ranges would only cost more on wider ones.
_CLEARLY_WORSE = 0.01


def evaluated(policy: Policy, tolerance: float) -> ValuedPolicy:
    """It raises `TooLargeError` if the states are too many."""
    return _settled(_Ranges(tolerance / 10, _may_fall_behind(policy), policy, MOST_MOVES, confirm=True))


def exact_cost(tolerance: float, most: float, policy: Policy, rival: float) -> float:
    """Of a candidate in a search. One that is clearly dearer than its `rival` is only valued roughly."""
    # Narrow ranges flatter a policy, unless stock is worth having.
    cutoff = rival + _CLEARLY_WORSE * abs(rival) if policy.inventory.salvage <= 0 else math.inf
    valued = _settled(_Ranges(tolerance, _may_fall_behind(policy), policy, most, confirm=False, cutoff=cutoff))
    return valued.objective if valued.converged else math.inf


def check_of(valued: ValuedPolicy, tolerance: float) -> Check:
    """The objective came from the occupation measure. This works the values backwards, on ranges half as wide again.

    Where they are few enough, it does so on the whole states, with nothing folded into the stock.
    """
    value, error = None, valued.occupation.error
    for folded, most in [(0, FEW_MOVES)] * bool(valued.layout.folded) + [(valued.layout.folded, most_moves())]:
        with suppress(TooLargeError, TimeLimitError):
            value = _backward_value(valued, folded, tolerance, most)
            break
    if value is None:
        return Check("backward_values", False, 1.0)
    gap = abs(value - valued.objective) / valued.scale
    passed = max(gap, error) <= max(tolerance, PROMISED) and valued.converged
    return Check("backward_values", bool(passed), gap, {"value": value, "flow_residual": error})


def _backward_value(valued: ValuedPolicy, folded: int, tolerance: float, most: float) -> float:
    policy, inventory, layout = valued.policy, valued.inventory, valued.layout
    # The stock itself lies lower than what was folded, by the demand of those periods.
    deeper = -layout.floor // 2 + (layout.folded - folded) * inventory.demand_levels
    wider = layout.region.widened({(STOCK, False): deeper, (STOCK, True): (layout.top - layout.floor) // 2})
    periods, cost = _periods(policy, wider, folded), Figures(inventory, folded).cost
    rule = partial(_in_time, policy.rule(periods), is_overdue)
    value = value_at_start(periods, rule, cost.weights, tolerance, _most_in_a_step(periods, most))
    return value + cost.constant + inventory.total_fees


@dataclass
class _Ranges(Growth[ValuedPolicy]):
    policy: Policy
    most: float
    confirm: bool
    cutoff: float = math.inf

    def _attempt(self, region: Region, last: Attempt[ValuedPolicy] | None) -> Attempt[ValuedPolicy]:
        policy, periods = self.policy, _periods(self.policy, region)
        figures = Figures(policy.inventory, periods.layout.folded)
        # A search can do without a candidate, but its winner's value is worth some overtime.
        rule = partial(_in_time, policy.rule(periods), is_overdue if self.confirm else out_of_time)
        most = _most_in_a_step(periods, min(self.most, most_moves()))
        occupation = follow(periods, rule, figures.cost.weights, self.tolerance, most)
        valued = ValuedPolicy.of(policy, periods, figures, occupation)
        cost, scale = valued.objective, valued.scale
        ends = open_ends(periods, occupation.visits, scale / policy.inventory.weights.sum())
        return Attempt(
            valued, region, cost, scale, True, True, valued.dropped_share, ends if cost <= self.cutoff else []
        )

    def _needs_confirming(self, attempt: Attempt[ValuedPolicy]) -> bool:
        return self.confirm and any(end.mass for end in attempt.ends)

    def _watched(self, found: ValuedPolicy) -> object:
        return None

    def _fits(self, region: Region) -> bool:
        """Nobody knows how many states a policy reaches until it has been followed."""
        return True

    def _least_miss(self, attempt: Attempt[ValuedPolicy]) -> tuple[float, SourcingError] | None:
        if attempt.found.layout.floor > 2 * min(self.policy.levels):
            return None
        return attempt.shed, UnstableError(
            f"this policy leaves about {attempt.shed:.2%} of demand unsupplied, so backorders pile up for ever: what "
            "the faster supplier fails to ship still counts against `normal_level`. Raise that level."
        )


def _settled(ranges: _Ranges) -> ValuedPolicy:
    ranges.policy.require_stable()
    settled = ranges.settle(_first_region(ranges.policy))
    return replace(settled.found, notes=[settled.note] * bool(settled.note), converged=settled.converged)


def _may_fall_behind(policy: Policy) -> bool:
    """A dual index asks the slower supplier for too little if the faster one cannot ship what it is asked for."""
    inventory, faster = policy.inventory, policy.emergency
    is_limited = faster is not None and math.isfinite(faster.largest_useful)
    return is_limited and "normal_level" in policy.parameters and inventory.is_average and not inventory.loses_sales


def _first_region(policy: Policy) -> Region:
    """Generous, since states that the policy never reaches cost nothing."""
    inventory, parameters = policy.inventory, policy.parameters
    longest, demand = longest_lead_time(inventory), inventory.demand_levels
    steps = sum(each.largest_shipment(each.least) for each in inventory.sources if each.largest_useful)
    floor = min(inventory.due[0], 0) - 2 * demand - math.ceil((longest - inventory.foresight) * inventory.mean_demand)
    top = max(*policy.levels, sum(inventory.due), 0) + parameters.get("standing_order", 0) * (longest + 1)
    top += 2 * (demand + steps) + max(parameters.get("normal_level", 0) - parameters.get("emergency_level", 0), 0)
    return Region({STOCK: Range(0 if inventory.loses_sales else floor, top, not inventory.loses_sales, True)})


def _periods(policy: Policy, region: Region, folded: int | None = None) -> InventoryPeriods:
    """With room for every order that the policy could place, so that none is withheld."""
    span = aligned(policy.inventory, region.ranges[STOCK])
    orders = {order_range(each): int(policy.largest_order(each, span.low)) for each in policy.inventory.suppliers}
    if (levels := max(span.high - span.low, *orders.values())) > MOST_MOVES:
        raise TooLargeError(f"its stock or its orders span {levels:,} lots")
    region = region.with_ranges({name: Range(0, largest) for name, largest in orders.items()})
    return InventoryPeriods(policy.inventory, Layout(policy.inventory, region, folded))


def _most_in_a_step(periods: InventoryPeriods, most: float) -> float:
    return most * min(_PERIODS_PER_CHAIN / (periods.horizon or 1), 1)


def _in_time(rule: DecisionRule, is_late: Callable[[], bool], period: int, step: str, states: Integers) -> Integers:
    """A policy may take very many periods to meet all its states."""
    if is_late():
        require_time()
    return rule(period, step, states)
