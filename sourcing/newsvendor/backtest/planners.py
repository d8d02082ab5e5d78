"""The ordinary solve of the contract, under the demand that each way of planning believes in."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

from sourcing.core.clock import require_time, watching
from sourcing.frame.result import Check
from sourcing.laws.distributions import Distribution
from sourcing.newsvendor.model.case import NewsvendorCase
from sourcing.newsvendor.model.contract import Contract, Plan
from sourcing.newsvendor.model.keys import Risk
from sourcing.newsvendor.solving.solver import solve


@dataclass(frozen=True)
class Planned:
    """A plan, the `case` that it is the best for, and the little of its solution that a backtest keeps."""

    case: NewsvendorCase
    contract: Contract
    plan: Plan
    objective: float
    scale: float
    check: Check
    warnings: Sequence[str]

    @classmethod
    def on(cls, case: NewsvendorCase, demands: Sequence[Distribution | float]) -> Self:
        products = (
            each.model_copy(update={"demand": demand}) for each, demand in zip(case.products, demands, strict=True)
        )
        case = case.model_copy(update={"products": tuple(products)})
        # The backtest's own progress says more than that of one solve.
        with watching(lambda _: None):
            found = solve(case)
        require_time()
        return cls(case, found.contract, found.plan, found.objective, found.scale, found.check, found.warnings)


def for_any_demand(case: NewsvendorCase) -> NewsvendorCase:
    """A baseline's demand is a list or a constant, which `kkt` would refuse."""
    return case.model_copy(update={"options": case.options.model_copy(update={"method": "saa"})})


def for_sure_demand(case: NewsvendorCase) -> NewsvendorCase:
    return _without(for_any_demand(case), "signal_correlation")


def in_hindsight(case: NewsvendorCase) -> NewsvendorCase:
    """With no aim but profit, so that no other plan can earn more."""
    case = _without(for_sure_demand(case), "min_fill_rate", "min_in_stock_probability")
    return case.model_copy(update={"risk": Risk()})


def _without(case: NewsvendorCase, *keys: str) -> NewsvendorCase:
    products = tuple(product.model_copy(update=dict.fromkeys(keys)) for product in case.products)
    return case.model_copy(update={"products": products})
