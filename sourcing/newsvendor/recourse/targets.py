"""Fill-rate targets, priced by Lagrange multipliers.

For a given plan, the best value under the targets is the least, over a multiplier on each product's sales, of
the best value with those multipliers. Any multipliers give a valid bound, and the best purchases mix those of a
few. They are capped, so a plan that cannot meet a target pays a steep price instead of having no value.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from sourcing.core.arrays import Floats, Integers
from sourcing.newsvendor.model.contract import Plan
from sourcing.newsvendor.recourse.last_stage import Lagrangian
from sourcing.newsvendor.recourse.purchases import Recourse, RecourseSolution
from sourcing.newsvendor.recourse.tangents import Tangents, maximise_each

# On a fresh sample a multiplier may rise this far from zero; under a fill rate of 1, far enough to buy for any draw.
_LEAST_CAP, _CAP_TO_COVER = 0.01, 1e4
# A listed draw can be far rarer than a sampled one.
_CAP_TO_COVER_LISTED = 1e8


@dataclass(frozen=True)
class Component:
    """A Lagrangian whose purchases, starting with `early`, make up a `share` of the best ones."""

    share: float
    lagrangian: Lagrangian
    early: Floats


@dataclass(frozen=True)
class Mixture:
    """`solution` holds the bound and slopes of `lagrangian`, and the value and shortage of all the `components`."""

    solution: RecourseSolution
    lagrangian: Lagrangian
    components: Sequence[Component]


class Targets:
    def __init__(self, recourse: Recourse) -> None:
        contract = recourse.contract
        self.recourse = recourse
        self._targeted = np.flatnonzero(np.isfinite(contract.products.allowance))
        self._unit = contract.unit_money / contract.unit_quantity[self._targeted]
        self._multipliers, self._caps = np.zeros((1, len(self._unit))), np.zeros(len(self._unit))

    def cap(self, steepest: float) -> None:
        """Cap every multiplier, in the contract's units of money for a typical quantity."""
        self._caps[:] = steepest

    def start_near(self, multipliers: Floats) -> None:
        """Search from the multiplier that another sample called for, and not far above it."""
        self._multipliers[0] = multipliers[self._targeted] / self._unit
        must_cover = self.recourse.contract.products.allowance[self._targeted] == 0
        to_cover = _CAP_TO_COVER_LISTED if self.recourse.scenarios.exact else _CAP_TO_COVER
        self._caps = 2 * self._multipliers[0] + np.where(must_cover, to_cover, _LEAST_CAP)

    def solve(self, plan: Plan, threshold: float, slack: float) -> Mixture:
        products, money = self.recourse.contract.products, self.recourse.contract.unit_money
        if not len(self._targeted):
            solution = self.recourse.solve(plan, lagrangian := Lagrangian(threshold, np.zeros(len(products))), slack)
            return Mixture(solution, lagrangian, [Component(1, lagrangian, solution.early)])
        allowance, tried = products.allowance[self._targeted], list[Component]()
        tightest: Mixture | None = None

        def evaluate(scaled: Floats, _: Integers) -> Tangents:
            nonlocal tightest
            multipliers = np.zeros(len(products))
            multipliers[self._targeted] = scaled[0] * self._unit
            solution = self.recourse.solve(plan, lagrangian := Lagrangian(threshold, multipliers), slack / 2)
            tried.append(Component(0, lagrangian, solution.early))
            credit = float(multipliers[self._targeted] @ allowance)
            if tightest is None or solution.bound + credit <= tightest.solution.bound:
                tightest = Mixture(replace(solution, bound=solution.bound + credit), lagrangian, [])
            excess = (solution.shortage[self._targeted] - allowance) * self._unit / money
            extras = np.append(len(tried) - 1, solution.shortage)
            return Tangents(np.array([-(solution.value + credit) / money]), excess[None], extras[None])

        each = np.arange(len(allowance))
        found = maximise_each(evaluate, self._multipliers, each, self._caps, gap=slack / 2 / money, tilt=1e-14)
        assert tightest is not None
        self._multipliers = found.points
        used = zip(found.shares[0], found.support.extras[0, :, 0].astype(int), strict=True)
        mix = [replace(tried[index], share=share) for share, index in used if share > 1e-15]
        solution = replace(tightest.solution, value=-found.bounds[0] * money, shortage=found.mixed_extras[0, 1:])
        return Mixture(solution, tightest.lagrangian, mix)
