"""The dynamics of `two_echelon`, with net stocks x and w semi-finished units. With one plant and one line:

g + α V = -Σ (hi xi⁺ + bi xi⁻) - h3 w
        + Σ λi max(0,  Ri + V(x - ei, w) - V)
        + μp max(0,  V(x, w + 1) - V)
        + max(0,  max over i of μRi (V(x + ei, w - 1) - V) if w > 0)
        + Σ over i ≠ j of max(0,  μij (V(x - ei + ej, w) - V - cij) if xi > 0)
"""

import math

from sourcing.mdp.building.events import Choice, Event, Option, Part, Running, State
from sourcing.queues.convertible import conversions, stock_costs
from sourcing.queues.two_echelon.case import TwoEchelonCase, wip_names


def dynamics(case: TwoEchelonCase, state: State) -> list[Part]:
    finishing = [_finishing(case, state, product) for product in (1, 2)]
    lines = (
        {"finishing": finishing}
        if case.shared_finishing
        else {"finishing_1": finishing[:1], "finishing_2": finishing[1:]}
    )
    return [
        *stock_costs(case, state),
        *(_admission(case, product) for product in (1, 2) if case.demand_rate[product - 1]),
        *(part for place, wip in enumerate(wip_names(case)) for part in _plant(case, state, place, wip)),
        *(Choice(name, [Option("idle"), *options]) for name, options in lines.items()),
        *conversions(case, state),
    ]


def _admission(case: TwoEchelonCase, product: int) -> Choice:
    rate, price = case.demand_rate[product - 1], case.price[product - 1]
    metrics = {"revenue": price, f"accepted_share_{product}": 1 / rate}
    sale = Event(rate, {f"stock_{product}": -1}, reward=price, metrics=metrics)
    return Choice(f"demand_{product}", [Option("accept", [sale]), Option("reject")])


def _plant(case: TwoEchelonCase, state: State, place: int, wip: str) -> list[Part]:
    run = Option("run", [Event(case.production_rate[place], {wip: 1})], when=state[wip] < (case.wip_limit or math.inf))
    return [
        Running(cost=case.wip_holding_cost[place] * state[wip], metrics={"mean_wip": state[wip]}),
        Choice(wip.replace("wip", "plant"), [Option("idle"), run]),
    ]


def _finishing(case: TwoEchelonCase, state: State, product: int) -> Option:
    wip = "wip" if case.shared_upstream else f"wip_{product}"
    event = Event(case.finishing_rate[product - 1], {wip: -1, f"stock_{product}": 1})
    return Option(f"finish_{product}", [event], when=state[wip] > 0)
