"""Service targets on a sample: what an error in meeting one is worth, and the allowances that make up for it.

Every array here has a column for each product, and two rows: the expected shortage, and the chance of a stockout.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from sourcing.core.arrays import Flags, Floats
from sourcing.core.errors import InfeasibleError
from sourcing.laws.numerics import Continuous
from sourcing.newsvendor.decomposition.optimum import Optimum, optimise
from sourcing.newsvendor.model.contract import Contract
from sourcing.newsvendor.model.figures import Figures
from sourcing.newsvendor.recourse.valuation import Valuation, value_by_part
from sourcing.newsvendor.solving.precision import NEGLIGIBLE
from sourcing.newsvendor.solving.sample_average import SampleAverage
from sourcing.newsvendor.solving.targets import in_stock_targets_bind, sampled_targets, stockout_chances

OF_ALLOWANCE = 4e-3
"""A fill rate is met to this share of the shortage that it allows."""
# So is an in-stock target to the second share. Neither may miss by more than the share of demand, or the chance, below.
_PRECISIONS, _WIDEST_MISSES = np.array([[OF_ALLOWANCE], [1e-2]]), np.array([[2e-5], [2e-4]])
# Shadow prices are measured over these shares of the allowances. Stockouts come one scenario at a time, and need more.
_STEPS = np.array([[1e-3], [2e-2]])
# The gap of such a search, as a share of its step.
_GAP_BY_STEP = 1e-2
# A target within this share of its allowance may be what holds the plan back, and one within the second does.
_NEAR, _ON_THE_MARK = 0.05, 1e-4


@dataclass(frozen=True)
class Misses:
    """By how much a plan's true figures pass their allowances, and what a unit more of each allowance would earn.

    A negative miss is room to spare. It counts only where the target `binds`, with nothing to make that room necessary.
    """

    amounts: Floats
    shadow_prices: Floats
    binds: Flags

    @property
    def worth(self) -> float:
        """How far the objective may lie from the optimum on their account."""
        return float(np.vdot(self.shadow_prices, np.where(self.binds, np.abs(self.amounts), self.amounts.clip(0))))


@dataclass(frozen=True)
class Service:
    """How a plan meets the targets of `saa`, if it is the `optimum` on that sample under `corrected` allowances."""

    saa: SampleAverage
    corrected: Contract
    optimum: Optimum

    def shadow_prices(self, figures: Figures) -> Floats:
        """From searches with the near targets moved a step. Where a price differs by the side, it is the higher."""
        contract, allowances = self.corrected, self.corrected.products.allowances
        is_near = sampled_targets(contract) & (np.maximum(figures.service, self._on_sample) > (1 - _NEAR) * allowances)
        steps = np.where(is_near, _STEPS * allowances, 0)
        if not steps.any():
            return steps
        tighter = self._prices_over(-steps)
        # Under fill rates alone the optimum is concave, so to tighten them costs the more.
        if tighter is not None and not (contract.has_integers or steps[1].any()):
            return tighter
        return np.max([0 * steps, *(each for each in (tighter, self._prices_over(steps)) if each is not None)], axis=0)

    def misses(self, figures: Figures, shadow_prices: Floats) -> Misses:
        stated = self.saa.contract
        amounts = np.where(sampled_targets(stated), figures.service - stated.products.allowances, 0)
        return Misses(amounts, shadow_prices, self._binds_smoothly & sampled_targets(stated))

    def off_target(self, misses: Misses, valuation: Valuation) -> tuple[Flags, Flags]:
        """The targets that the plan misses, and those that it meets with room to spare although they hold it back.

        The dearer a target is at the margin, the more closely it must be met.
        """
        products, prices = self.saa.contract.products, misses.shadow_prices
        units = np.array([products.mean_demand, np.ones(len(products))])
        money = self.saa.options.check_tolerance * valuation.scale / max(int(np.count_nonzero(prices)), 1)
        noticed = np.divide(money, prices, out=np.full(prices.shape, np.inf), where=prices > 0)
        precision = np.minimum(_PRECISIONS * products.allowances, noticed).clip(
            NEGLIGIBLE * units, _WIDEST_MISSES * units
        )
        return misses.amounts > precision, (prices > 0) & (misses.amounts < -precision)

    def corrected_for(self, figures: Figures, is_off: Flags) -> Contract:
        """With each of these allowances in proportion to the sample's error."""
        is_seen = (self._on_sample > 0) & (figures.service > 0)
        ratios = np.divide(self._on_sample, figures.service, out=np.ones(is_seen.shape), where=is_seen)
        better = np.where(is_off, ratios * self.saa.contract.products.allowances, self.corrected.products.allowances)
        return self.corrected.with_allowances(*better)

    def _prices_over(self, steps: Floats) -> Floats | None:
        """None if no plan meets the allowances so moved. The targets of one part share its gain by their money."""
        saa, contract = self.saa, self.corrected
        moved = contract.with_allowances(*contract.products.allowances + steps)
        try:
            gap = max(saa.tolerance, _GAP_BY_STEP * np.broadcast_to(_STEPS, steps.shape)[steps != 0].min())
            other = optimise(moved, saa.scenarios, gap, start=self.optimum.plan)
        except InfeasibleError:
            return None
        shares = (steps != 0) * contract.unit_price * contract.unit_quantity
        if sum(steps[:, part.products].any() for part in contract.parts()) > 1:
            changes = np.abs(self._objectives(moved, other) - self._objectives(contract, self.optimum))
            for part, change in zip(contract.parts(), changes, strict=True):
                shares[:, part.products] *= change / (shares[:, part.products].sum() or 1)
        gains = abs(other.value - self.optimum.value) * shares / (shares.sum() or 1)
        return np.divide(gains, np.abs(steps), out=np.zeros(steps.shape), where=steps != 0)

    def _objectives(self, contract: Contract, optimum: Optimum) -> Floats:
        parts = value_by_part(contract, self.saa.scenarios, optimum.plan, optimum.lagrangians)
        return np.array([each.objective for each in parts])

    @cached_property
    def _on_sample(self) -> Floats:
        return np.array(
            [self.optimum.shortage, stockout_chances(self.corrected, self.saa.scenarios, self.optimum.plan)]
        )

    @property
    def _binds_smoothly(self) -> Flags:
        """Whole packs, or the steps of a discrete demand, leave room under a target that no plan can use."""
        contract, uncertainty, plan = self.corrected, self.saa.uncertainty, self.optimum.plan
        is_smooth = np.array([isinstance(law, Continuous) for law in uncertainty.each("demand")])
        blurs = np.array([isinstance(law, Continuous) for law in uncertainty.each("yield_rate")], dtype=bool)
        is_smooth[contract.lines.product[blurs & (uncertainty.means("disruption") == 0) & (plan.orders > 0)]] = True
        in_stock = is_smooth & in_stock_targets_bind(contract, self.saa.scenarios, plan)
        return np.array([self.optimum.shortage >= (1 - _ON_THE_MARK) * contract.products.allowance, in_stock])
