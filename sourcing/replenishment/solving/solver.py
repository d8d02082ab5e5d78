"""From a case to its optimum."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace

from sourcing.core.clock import overtime
from sourcing.core.errors import InputError
from sourcing.mdp.building.region import TooLargeError
from sourcing.mdp.case import limits_of
from sourcing.replenishment.model.case import ReplenishmentCase
from sourcing.replenishment.model.inventory import Inventory
from sourcing.replenishment.model.layout import Layout
from sourcing.replenishment.model.stability import require_bounded
from sourcing.replenishment.solving.optimum import Solved, optimum
from sourcing.replenishment.solving.ranges import first_region, require_room
from sourcing.replenishment.solving.reservations import best_reservations

# Lots that a planner would choose, as multiples of the case's own.
_ROUND_LOTS = [step * 10**power for power in range(12) for step in (2, 5, 10)]
# The ranges of a suggested `unit` have room to grow this much.
_ROOM_TO_GROW = 1.5


def solve(case: ReplenishmentCase) -> Solved:
    inventory, limits, options = Inventory.of(case), limits_of(case.constraints), case.options
    is_open = bool(inventory.backups) and case.decision is None
    require_bounded(inventory, reservations_open=is_open)
    if not is_open:
        return optimum(inventory, limits, options.tolerance, options.method)
    lots, is_best = best_reservations(
        inventory, lambda each, ceiling: optimum(each, limits, options.tolerance, ceiling=ceiling)
    )
    with overtime(options.time_limit):
        solved = optimum(inventory.reserving(lots), limits, options.tolerance, options.method)
    note = "Time ran out before every reservation had been tried."
    return solved if is_best else replace(solved, notes=[*solved.notes, note], converged=False)


@contextmanager
def suggesting_remedies(case: ReplenishmentCase) -> Iterator[None]:
    """A case that is too large is refused with a `unit` that would fit, if there is one, and a policy to try."""
    try:
        yield
    except TooLargeError as error:
        if case.policy:
            raise TooLargeError(
                f"{error}, even for a simulation. Count in larger lots, with a larger `unit`."
            ) from None
        policy = "dual_index" if len({each.lead_time for each in case.suppliers}) == len(case.suppliers) == 2 else None
        policy = policy or ("min_max" if any(each.fixed_cost for each in case.suppliers) else "base_stock")
        larger = f"Count in larger lots with `unit = {unit}`, or try" if (unit := _unit_that_fits(case)) else "Try"
        raise TooLargeError(f'{error}. {larger} a simple policy, such as `policy.name = "{policy}"`.') from None


def _unit_that_fits(case: ReplenishmentCase) -> int | None:
    """No lot larger than a period's demand is of any use."""
    for unit in (case.unit * factor for factor in _ROUND_LOTS):
        try:
            inventory = Inventory.of(case.model_copy(update={"unit": unit}))
            if inventory.mean_demand < 1:
                break
            inventory = inventory.reserving([each.most for each in inventory.backups])
            region = first_region(inventory, constrained=bool(case.constraints))
            spans = {end: region.ranges[end[0]] for end in region.open_ends}
            room = {end: int((_ROOM_TO_GROW - 1) * (span.high - span.low)) for end, span in spans.items()}
            require_room(Layout(inventory, region.widened(room)), constrained=bool(case.constraints))
        except InputError:
            continue
        return unit
    return None
