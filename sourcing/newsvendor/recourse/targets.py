"""Fill-rate targets, priced by Lagrange multipliers.

For a given plan, the best value under the targets is the least, over a bonus on each product's sales, of the
best value with that bonus. Any bonus gives a valid bound, and the best purchases mix those of a few bonuses.
The bonus is capped, so a plan that cannot meet a target pays a steep price instead of having no value.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from sourcing.core.arrays import Floats, Integers
from sourcing.newsvendor.model.contract import Plan
from sourcing.newsvendor.recourse.last_stage import Stance
from sourcing.newsvendor.recourse.purchases import Recourse, Response
from sourcing.newsvendor.recourse.tangents import Tangents, maximise_each


@dataclass(frozen=True)
class Ingredient:
    """A stance whose purchases, starting with `early`, make up a `share` of the best ones."""

    share: float
    stance: Stance
    early: Floats


@dataclass(frozen=True)
class Answer:
    """`response` holds the bound and slopes of `stance`, and the value and shortage of the whole `mix`."""

    response: Response
    stance: Stance
    mix: Sequence[Ingredient]


class Targets:
    def __init__(self, recourse: Recourse) -> None:
        contract = recourse.contract
        self.recourse = recourse
        self._targeted = np.flatnonzero(np.isfinite(contract.products.allowance))
        self._unit = contract.unit_money / contract.unit_quantity[self._targeted]
        self._bonus, self._caps = np.zeros((1, len(self._unit))), np.zeros(len(self._unit))

    def cap(self, steepest: float) -> None:
        """Cap every bonus, in the contract's units of money for a typical quantity."""
        self._caps[:] = steepest

    def start_near(self, bonus: Floats) -> None:
        """Search from the bonus that another sample called for, and not far above it."""
        self._bonus[0] = bonus[self._targeted] / self._unit
        self._caps = 2 * self._bonus[0] + 0.01

    def answer(self, plan: Plan, threshold: float, slack: float) -> Answer:
        products, money = self.recourse.contract.products, self.recourse.contract.unit_money
        if not len(self._targeted):
            response = self.recourse.respond(plan, stance := Stance(threshold, np.zeros(len(products))), slack)
            return Answer(response, stance, [Ingredient(1, stance, response.early)])
        allowance, tried = products.allowance[self._targeted], list[Ingredient]()
        tightest: Answer | None = None

        def evaluate(scaled: Floats, _: Integers) -> Tangents:
            nonlocal tightest
            bonus = np.zeros(len(products))
            bonus[self._targeted] = scaled[0] * self._unit
            response = self.recourse.respond(plan, stance := Stance(threshold, bonus), slack / 2)
            tried.append(Ingredient(0, stance, response.early))
            credit = float(bonus[self._targeted] @ allowance)
            if tightest is None or response.bound + credit <= tightest.response.bound:
                tightest = Answer(replace(response, bound=response.bound + credit), stance, [])
            excess = (response.shortage[self._targeted] - allowance) * self._unit / money
            extras = np.append(len(tried) - 1, response.shortage)
            return Tangents(np.array([-(response.value + credit) / money]), excess[None], extras[None])

        each = np.arange(len(allowance))
        found = maximise_each(evaluate, self._bonus, each, self._caps, gap=slack / 2 / money, tilt=1e-14)
        assert tightest is not None
        self._bonus = found.points
        used = zip(found.shares[0], found.support.extras[0, :, 0].astype(int), strict=True)
        mix = [replace(tried[index], share=share) for share, index in used if share > 1e-15]
        response = replace(tightest.response, value=-found.bounds[0] * money, shortage=found.mixed_extras[0, 1:])
        return Answer(response, tightest.stance, mix)
