"""What the heuristics share: the case's figures as arrays, and the running of a base-stock rule."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from sourcing.core.arrays import Flags, Floats, Integers
from sourcing.mdp.building.events import State
from sourcing.mdp.driver import solve_system
from sourcing.mdp.findings import Findings
from sourcing.mdp.solving.solution import Solved
from sourcing.queues.convertible import per_pair, per_product
from sourcing.queues.substitution.case import SubstitutionCase
from sourcing.queues.substitution.ranges import base_stock_region
from sourcing.queues.substitution.system import system_of

NONE = -1
"""In place of a product: the machine idles, or a channel is off."""


@dataclass(frozen=True)
class Shop:
    """Products are numbered from 0 here. An array over states has one row for each product."""

    demand: Floats
    speed: float
    holding: Floats
    backorder: Floats
    conversion_rate: Floats
    conversion_cost: Floats

    @classmethod
    def of(cls, case: SubstitutionCase) -> "Shop":
        return cls(
            demand=per_product(case, "demand_rate"),
            speed=float(per_product(case, "production_rate")[0]),
            holding=per_product(case, "holding_cost"),
            backorder=per_product(case, "backorder_cost"),
            conversion_rate=per_pair(case, "conversion_rate"),
            conversion_cost=per_pair(case, "conversion_cost"),
        )

    @property
    def loads(self) -> Floats:
        return self.demand / self.speed

    @property
    def stockout_odds(self) -> Floats:
        """h / (h + b): the chance of a backlog at which one more unit of stock just pays."""
        return self.holding / (self.holding + self.backorder)

    def channels(self, targets: Sequence[Integers]) -> dict[str, Integers]:
        """The conversion choices, from each source's target in each state."""
        choices = {}
        for source, (rates, target) in enumerate(zip(self.conversion_rate, targets, strict=True)):
            if rates.any():
                positions = np.append(np.cumsum(rates > 0) * (rates > 0), 0)
                choices[f"convert_{source + 1}"] = positions[target]
        return choices

    def best_target(
        self, source: int, change: Floats, allowed: Flags, tie: Floats | float, order: Sequence[int] | None = None
    ) -> Integers:
        """The target that saves most per unit time, if any saves. `change` is what each does to the cost to come."""
        rates, net = self.conversion_rate[source, :, None], change + self.conversion_cost[source, :, None]
        return least(rates * net, allowed & (rates > 0) & (net < -tie), tie * rates.max(), order)

    def dearest_backlog(self, stocks: Integers) -> Integers:
        return least(-self.backorder[:, None], stocks < 0)


def stocks_of(state: State) -> Integers:
    return np.array(list(state.values()))


def least(
    scores: Floats | Integers | float, eligible: Flags, tie: Floats | float = 0.0, order: Sequence[int] | None = None
) -> Integers:
    """In each state, the eligible product with the least score. Ties go to the earliest in `order`."""
    scores = np.where(eligible, scores, np.inf)
    ranked = np.arange(len(scores)) if order is None else np.asarray(order)
    lowest = scores.min(axis=0)
    return np.where(np.isfinite(lowest), ranked[(scores[ranked] <= lowest + tie).argmax(axis=0)], NONE)


Decide = Callable[[Integers, Flags], tuple[Integers, Sequence[Integers]]]
"""From the stocks, and where each is below its base stock: the product to make, and each source's target."""


def run_base_stock(
    case: SubstitutionCase, base_stock: Sequence[int], decide: Decide, **reported: object
) -> tuple[Solved, Findings]:
    assert case.policy is not None
    shop = Shop.of(case)

    def rule(state: State) -> dict[str, Integers]:
        stocks = stocks_of(state)
        made, targets = decide(stocks, stocks < np.array(base_stock)[:, None])
        return {"production": made + 1, **shop.channels(targets)}

    solved = solve_system(replace(system_of(case), rule=rule, region=partial(base_stock_region, case, base_stock)))
    policy = {"name": case.policy.name, **reported, "base_stock": [int(level) for level in base_stock]}
    return solved, Findings(status="evaluated", policy=policy)
