"""The demand that lies beyond all that a plan could supply, read off its distribution and not off a sample."""

import math
from collections.abc import Sequence

import numpy as np

from sourcing.core.arrays import Flags, Floats
from sourcing.laws.numerics import EDGE, Finite, Law
from sourcing.newsvendor.model.contract import Contract, Plan
from sourcing.newsvendor.model.uncertainty import Uncertainty

# The steps of a sum over the tail, which falls short of it by about a tenth. In stocks, or mean demands if larger.
_BEYOND = np.append(0, np.geomspace(1e-4, 1e16, 400))
# A free reservation leaves out no more than this share of a product's money.
_OF_MONEY = 1e-5
# Past this score a sample cannot show what is left out, which must then be under this share of mean demand.
_LAST_SEEN, _OF_DEMAND = EDGE - 0.5, 1e-10
_MOST_DOUBLINGS = 40
# Up to this score, a list of counts is as its family has it.
_FAR_COUNTS = 6.0


def least_shortages(contract: Contract, uncertainty: Uncertainty, plan: Plan) -> Floats:
    """No purchases bring a product's expected shortage below these. They are 0 for a bounded, continuous demand."""
    return np.array(list(map(_beyond, uncertainty.each("demand"), _most_supply(contract, uncertainty, plan))))


def never_large_enough(contract: Contract, uncertainty: Uncertainty) -> Flags:
    """The backups whose reservation is free and unlimited, after a demand that has no upper end."""
    endless = [math.isinf(law.top) for law in uncertainty.each("demand")]
    return contract.backups.are_ample & (np.isfinite(contract.usable_cost) & endless).any(axis=1)


def with_ample_reservations(
    contract: Contract, uncertainty: Uncertainty, plan: Plan, without: Sequence[int] = ()
) -> Plan:
    """Such reservations doubled until the tail past them no longer counts. The sources `without` stay as they are."""
    plan, demands = Plan(plan.orders, plan.reservations.copy()), uncertainty.each("demand")
    for backup in np.flatnonzero(never_large_enough(contract, uncertainty)):
        gains = np.maximum(contract.products.worth - contract.usable_cost[backup], 0)
        last_seen = np.array([law.at(np.array([_LAST_SEEN]))[0] for law in demands])
        for _ in range(_MOST_DOUBLINGS * (len(contract.lines) + backup not in without)):
            supply = _most_supply(contract, uncertainty, plan)
            short = np.array(list(map(_beyond, demands, supply))) / contract.unit_quantity
            is_unseen = (supply > last_seen) & (short > _OF_DEMAND)
            if not ((gains * short > _OF_MONEY * contract.unit_price) | (is_unseen & (gains > 0))).any():
                break
            plan.reservations[backup] *= 2
    return plan


def _most_supply(contract: Contract, uncertainty: Uncertainty, plan: Plan) -> Floats:
    best_yields = np.array(list(map(_highest, uncertainty.each("yield_rate"))))
    return contract.stock(plan, best_yields) + contract.products.spot_limit


def _highest(law: Law) -> float:
    """The top of its range, or else where its tail is cut off."""
    return law.top if math.isfinite(law.top) else float(law.at(np.array([EDGE]))[0])


def _beyond(demand: Law, stock: float) -> float:
    if isinstance(demand, Finite) and stock < demand.top:
        return _beyond_listed(demand, stock)
    if isinstance(demand, Finite) or math.isfinite(demand.top) or math.isinf(stock):
        return 0
    steps = max(demand.mean, stock) * _BEYOND
    chances = np.minimum.accumulate(demand.survival(stock + steps[1:]))
    # Far out, some families give a floor of rounding error, which would add up over so wide a range.
    return float((chances - chances[-1]) @ np.diff(steps))


def _beyond_listed(demand: Finite, stock: float) -> float:
    """A list of counts without an upper end is cut off, so its far tail is read as the power law with the same mean."""
    start = stock if math.isfinite(demand.top) else min(stock, float(demand.at(np.array([_FAR_COUNTS]))[0]))
    excess = float(np.maximum(demand.values - start, 0) @ demand.probabilities)
    if start == stock or not excess:
        return excess
    return float(excess * (start / stock) ** (start * demand.probabilities[demand.values > start].sum() / excess))
