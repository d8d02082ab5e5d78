"""A checked answer to a contract, before it is given names and words."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Self

from sourcing.frame.result import Check, Status
from sourcing.newsvendor.model.contract import Contract, Plan
from sourcing.newsvendor.model.figures import Figures
from sourcing.newsvendor.model.limits import Orders
from sourcing.newsvendor.recourse.last_stage import Lagrangians
from sourcing.newsvendor.recourse.profits import Profits
from sourcing.newsvendor.recourse.valuation import Valuation


@dataclass(frozen=True, kw_only=True)
class Solution:
    """The plan earns `objective` when its purchases follow `lagrangians`. Its gaps are relative to `scale`.

    `effort` measures the work of the solve; None if no further solves belong to this answer. `binding` has the
    paths of the limits that the plan meets. It is `exact` if it rests on a list of every outcome, and on no sample.
    """

    contract: Contract
    status: Status
    plan: Plan
    lagrangians: Lagrangians
    objective: float
    scale: float
    metrics: Mapping[str, float]
    figures: Figures
    profits: Profits
    exact: bool
    check: Check
    scenarios: int
    by_quadrature: bool = False
    effort: float | None = None
    binding: Sequence[str] = ()
    warnings: Sequence[str] = field(default_factory=list)

    @classmethod
    def of(cls, contract: Contract, plan: Plan, lagrangians: Lagrangians, valuation: Valuation, check: Check) -> Self:
        """An optimum, with all its figures from one valuation."""
        return cls(
            contract=contract,
            status="optimal",
            plan=plan,
            lagrangians=lagrangians,
            objective=valuation.objective,
            scale=valuation.scale,
            metrics=valuation.metrics(),
            figures=valuation.figures,
            profits=valuation.distribution.binned(),
            exact=valuation.exact,
            check=check,
            scenarios=valuation.scenarios,
        )

    @property
    def orders(self) -> Orders:
        return self.contract.named_orders(self.plan)

    @property
    def reservations(self) -> dict[str, float]:
        return self.contract.named_reservations(self.plan)
