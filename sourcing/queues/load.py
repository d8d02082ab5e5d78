"""What a queue's load says: whether it is stable, and how far its range must reach."""

import math

from sourcing.core.errors import UnstableError

HIGHEST_LOAD = 1 - 1e-13
"""Stands in for a load of 1 or more where a geometric tail is needed."""
# A load that is exactly 1 on paper can round to a hair below it.
_ROUNDING = 1e-12


def is_overloaded(arrival_rate: float, capacity: float) -> bool:
    return arrival_rate >= capacity * (1 - _ROUNDING)


def require_below_capacity(what: str, arrival_rate: float, capacity: float, who_can: str) -> None:
    """Refuse an overloaded system, which would otherwise be solved on a truncation."""
    if is_overloaded(arrival_rate, capacity):
        load = f"the load is {arrival_rate / capacity:.6g}" if capacity > 0 else "nothing is served"
        raise UnstableError(
            f"{load}: {what} is {arrival_rate:.6g}, against a capacity of {capacity:.6g} that {who_can}, so work "
            'piles up for ever. Lower the load below 1, or use criterion = "discounted".'
        )


def discounted_load(arrival_rate: float, service_rate: float, discount: float) -> float:
    """The ratio by which an M/M/1 queue's discounted time falls from one length to the next.

    It is the smaller root z of μ z² - (λ + μ + α) z + λ = 0, and the load λ/μ when α = 0.
    """
    pace = arrival_rate + service_rate + discount
    spread = (arrival_rate - service_rate) ** 2 + discount * (discount + 2 * (arrival_rate + service_rate))
    return 2 * arrival_rate / (pace + math.sqrt(spread)) if arrival_rate else 0.0


def tail_levels(load: float, tail: float) -> int:
    """How many levels hold all but `tail` of a queue whose length is geometric with ratio `load`."""
    return math.ceil(math.log(tail) / math.log(min(load, HIGHEST_LOAD))) if load > 0 else 0
