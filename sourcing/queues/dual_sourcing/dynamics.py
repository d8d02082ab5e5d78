"""The dynamics of `dual_sourcing`, with net stock x, y jobs at stage 2 and z at stage 1.

Order e emergency and n normal units at once, so that u = y + e and v = z + n. With the cost rate
k = h x⁺ + b x⁻ + h2 u + h1 v, and q the sum of the rates that apply:

    V(x, y, z) = min over (e, n) of  c2 e + c1 n + [ k - g + λ V(x - 1, u, v)
                                                    + μ1 V(x, u + 1, v - 1) if v > 0
                                                    + μ2 V(x + 1, u - 1, v) if u > 0 ] / (α + q)

The optimum orders one unit at a time, and only for an idle server, so e and n are 0 or 1.
"""

from dataclasses import replace

import numpy as np

from sourcing.mdp.building.events import Amount, Choice, Event, Jump, Option, Part, Running, State
from sourcing.mdp.case import discount_of
from sourcing.queues.dual_sourcing.case import DualSourcingCase

ORDERS = {"none": (0, 0), "normal": (0, 1), "emergency": (1, 0), "both": (1, 1)}


def dynamics(case: DualSourcingCase, state: State) -> list[Part]:
    may_hurry = (case.sources != "normal") & (state.stage_2 == 0)
    may_order = (case.sources != "emergency") & (state.stage_1 == 0)
    possible = {"none": True, "normal": may_order, "emergency": may_hurry, "both": may_order & may_hurry}
    return [
        Choice("order", [replace(ordering(case, state, name, *ORDERS[name]), when=possible[name]) for name in ORDERS])
    ]


def ordering(case: DualSourcingCase, state: State, name: str, emergency: Amount, normal: Amount) -> Option:
    """Place the orders, and run until the next event."""
    stock, stage_2, stage_1 = state.stock, state.stage_2 + emergency, state.stage_1 + normal
    on_hand, owed = np.maximum(stock, 0), np.maximum(-stock, 0)
    (first_rate, second_rate), (first_cost, second_cost) = case.service_rate, case.pipeline_cost
    price, fee = case.normal_cost, 0.0
    if case.system != "original":
        # Paid as a job leaves stage 1, this fee is worth its price plus its pipeline cost there.
        price, fee, first_cost = 0.0, ((discount_of(case) + first_rate) * price + first_cost) / first_rate, 0.0
    # The relaxed system keeps no job at stage 1: a normal "order" switches that stage on until the next event.
    kept = int(case.system != "relaxed")
    return Option(
        name,
        [
            Running(
                cost=case.holding_cost * on_hand + case.backorder_cost * owed,
                metrics={"mean_stock": on_hand, "mean_backorders": owed, "fill_rate": stock > 0},
            ),
            Running(
                cost=first_cost * stage_1 + second_cost * stage_2,
                metrics={"mean_stage_1": stage_1, "mean_stage_2": stage_2},
            ),
            Event(case.demand_rate, {"stock": -1}, arrival=True),
            Event(
                first_rate,
                {"stage_1": -kept, "stage_2": 1},
                when=(stage_1 > 0) & (stage_2 < state.bounds["stage_2"][1]),
                cost=fee,
                metrics={"normal_order_rate": 1 - kept},
            ),
            Event(
                second_rate,
                {"stage_2": -1, "stock": 1},
                when=(stage_2 > 0) & (stock < state.bounds["stock"][1]),
            ),
        ],
        jump=Jump(
            {"stage_2": emergency, "stage_1": kept * normal},
            cost=case.emergency_cost * emergency + price * normal,
            metrics={"normal_order_rate": kept * normal, "emergency_order_rate": emergency},
        ),
    )
