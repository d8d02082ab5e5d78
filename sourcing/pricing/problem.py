"""The public class of the pricing model."""

from typing import TYPE_CHECKING

from sourcing.frame.problem import Problem
from sourcing.present.document import Block
from sourcing.pricing.case import PricingCase
from sourcing.pricing.result import PricingResult
from sourcing.pricing.solver import plan_for, solve

if TYPE_CHECKING:
    from pyomo.environ import ConcreteModel


class Pricing(PricingCase, Problem[PricingResult]):
    """One price and a stock for each of several substitutable products, whose demands may jump.

    >>> result = Pricing(base_demand=100, extra_demand=30, extra_probability=0.5, unit_cost=5).solve()
    >>> round(result.price, 2), result.check.passed
    (78.33, True)
    """

    def to_pyomo(self) -> "ConcreteModel":
        """The linear program in stock and sales, with every price fixed at the answer's."""
        from sourcing.pricing.program import build_program

        return build_program(plan_for(self))

    def _solve(self) -> PricingResult:
        return solve(self)

    def _explain(self) -> list[Block]:
        from sourcing.pricing.explanation import explanation

        return explanation(plan_for(self))
