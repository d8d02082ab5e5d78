"""The dynamics of `substitution`, with net stocks x. The n + 1 minima are independent choices:

g + α V(x) = Σ (hi xi⁺ + bi xi⁻) + Σ λi (V(x - ei) - V(x))
           + min(0,  min over i of μi (V(x + ei) - V(x)))
           + Σ over i with xi > 0 of  min(0,  min over j of μij (cij + V(x - ei + ej) - V(x)))
"""

from sourcing.mdp.building.events import Choice, Event, Option, Part, Running, State
from sourcing.queues.convertible import conversions, per_product, stock_costs, stock_names
from sourcing.queues.substitution.case import SubstitutionCase


def dynamics(case: SubstitutionCase, state: State) -> list[Part]:
    speeds = zip(stock_names(case), per_product(case, "production_rate"), strict=True)
    making = [
        Option(f"make_{number}", [Event(speed, {name: 1}), Running(metrics={"utilization": 1})])
        for number, (name, speed) in enumerate(speeds, 1)
    ]
    return [
        *stock_costs(case, state),
        *demands(case),
        Choice("production", [Option("idle"), *making]),
        *conversions(case, state, case.conversion_needs_stock),
    ]


def demands(case: SubstitutionCase) -> list[Event]:
    rates = zip(stock_names(case), case.demand_rate, strict=True)
    return [Event(rate, {name: -1}, arrival=True) for name, rate in rates]
