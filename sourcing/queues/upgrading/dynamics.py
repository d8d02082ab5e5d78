"""The dynamics of `upgrading`, with stocks n = (n1, n2):

g + α V(n) = h1 n1 + h2 n2
           + λ1 (V(n - e1) - V(n) if n1 > 0, else P1)
           + min over the plant's modes (r1, r2) of  r1 (V(n + e1) - V(n)) + r2 (V(n + e2) - V(n))
           + λ2 min(V(n - e2) - V(n) if n2 > 0, else P2;  C + V(n - e1) - V(n) if n1 > 0)
"""

from sourcing.mdp.building.events import Choice, Event, Option, Part, Running, State
from sourcing.queues.upgrading.case import UpgradingCase


def dynamics(case: UpgradingCase, state: State) -> list[Part]:
    holding = case.holding_cost[0] * state.stock_1 + case.holding_cost[1] * state.stock_2
    upgrade: list[Running | Event] = [
        Event(case.demand_rate[1], {"stock_1": -1}, cost=case.upgrade_cost, metrics={"upgrade_rate": 1}),
        Running(metrics={"fill_rate_2": 1}),
    ]
    return [
        Running(cost=holding, metrics={"mean_stock_1": state.stock_1, "mean_stock_2": state.stock_2}),
        *_own_demand(case, state, 1),
        Choice("production", [Option(name, _production(rates)) for name, rates in _modes(case).items()]),
        Choice(
            "customer_2",
            [
                Option("own_stock", _own_demand(case, state, 2)),
                Option("upgrade", upgrade, when=case.upgrading & (state.stock_1 > 0)),
            ],
        ),
    ]


def _own_demand(case: UpgradingCase, state: State, product: int) -> list[Running | Event]:
    rate, penalty, stock = case.demand_rate[product - 1], case.lost_sale_cost[product - 1], f"stock_{product}"
    return [
        Event(rate, {stock: -1}, when=state[stock] > 0),
        Event(rate, when=state[stock] == 0, cost=penalty, metrics={f"lost_sales_rate_{product}": 1}),
        Running(metrics={f"fill_rate_{product}": (state[stock] > 0) | (rate == 0)}),
    ]


def _production(rates: tuple[float, float]) -> list[Event]:
    made = enumerate(rates, 1)
    return [Event(rate, {f"stock_{item}": 1}, metrics={f"output_rate_{item}": 1}) for item, rate in made]


def _modes(case: UpgradingCase) -> dict[str, tuple[float, float]]:
    """The rates at which each way of running the plant makes the two products."""
    first, second = case.production_rate
    modes = {"idle": (0.0, 0.0), "make_1": (first, 0.0), "make_2": (0.0, second)}
    if case.plant != "flexible":
        modes["make_both"] = (first, second)
    if case.plant == "one_way":
        cross = first if case.cross_rate is None else case.cross_rate
        modes |= {"make_1_on_line_2": (cross, 0.0), "make_1_on_both_lines": (first + cross, 0.0)}
    return modes
