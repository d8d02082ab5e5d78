"""Service targets on a sample: what an error in meeting one is worth, and the allowances that make up for it.

Every array here has a column for each product, and two rows: the expected shortage, and the chance of a stockout.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from sourcing.core.arrays import Flags, Floats
from sourcing.core.errors import TimeLimitError
from sourcing.laws.numerics import Continuous
from sourcing.newsvendor.decomposition.optimum import Optimum, optimise
from sourcing.newsvendor.model.contract import Contract
from sourcing.newsvendor.model.figures import Figures
from sourcing.newsvendor.recourse.valuation import Valuation
from sourcing.newsvendor.solving.precision import NEGLIGIBLE
from sourcing.newsvendor.solving.sample_average import SampleAverage
from sourcing.newsvendor.solving.targets import has_risky_line, in_stock_targets_bind, stockouts

OF_ALLOWANCE = 4e-3
"""A fill rate is met to this share of the shortage that it allows, or to `_OF_DEMAND` of mean demand if less."""
_OF_DEMAND = 2e-5
# An in-stock target is met to this share of the stockouts that it allows, or to this probability if that is less.
_OF_STOCKOUTS, _WIDEST_STOCKOUT_ERROR = 1e-2, 2e-4
# Shadow prices are measured over this share of the allowances, which holds many scenarios, by a search to this gap.
_STEP, _GAP = 0.05, 1e-4


@dataclass(frozen=True)
class Service:
    """How a plan meets the targets of `saa`, if it is the `optimum` on that sample under `corrected` allowances."""

    saa: SampleAverage
    corrected: Contract
    optimum: Optimum

    def shadow_prices(self, figures: Figures) -> Floats:
        """What one more unit of each allowance would earn. The targets that are near share the gain of one search."""
        contract, allowances = self.corrected, self.corrected.products.allowances
        is_near = self._is_sampled & (np.maximum(figures.service, self._on_sample) > (1 - _STEP) * allowances)
        is_near &= allowances > 0
        if not is_near.any():
            return np.zeros(allowances.shape)
        looser = contract.with_allowances(*np.where(is_near, (1 + _STEP) * allowances, allowances))
        try:
            gain = optimise(looser, self.saa.scenarios, _GAP, start=self.optimum.plan).value - self.optimum.value
        except TimeLimitError:
            gain = 0
        money = is_near * contract.unit_price * contract.unit_quantity
        return max(gain, 0) * money / money.sum() / np.where(is_near, _STEP * allowances, 1)

    def off_target(self, valuation: Valuation, prices: Floats) -> tuple[Flags, Flags]:
        """The targets that the plan misses, and those that it meets with room to spare although they hold it back.

        The dearer a target is at the margin, the more closely it must be met.
        """
        products, misses = self.saa.contract.products, self._misses(valuation.figures)
        units = np.array([products.mean_demand, np.ones(len(products))])
        shares, widest = np.array([[OF_ALLOWANCE], [_OF_STOCKOUTS]]), np.array([[_OF_DEMAND], [_WIDEST_STOCKOUT_ERROR]])
        money = self.saa.options.check_tolerance * valuation.scale / max(int(np.count_nonzero(prices)), 1)
        noticed = np.divide(money, prices, out=np.full(prices.shape, np.inf), where=prices > 0)
        precision = np.clip(np.minimum(shares * products.allowances, noticed), NEGLIGIBLE * units, widest * units)
        return misses > precision, (prices > 0) & (misses < -precision)

    def corrected_for(self, figures: Figures, is_off: Flags) -> Contract:
        """With each of these allowances in proportion to the sample's error."""
        is_seen = (self._on_sample > 0) & (figures.service > 0)
        ratios = np.divide(self._on_sample, figures.service, out=np.ones(is_seen.shape), where=is_seen)
        better = np.where(is_off, ratios * self.saa.contract.products.allowances, self.corrected.products.allowances)
        return self.corrected.with_allowances(*better)

    def error(self, figures: Figures, prices: Floats) -> float:
        """How far the objective lies from the optimum, for want of meeting the targets to the letter."""
        misses = self._misses(figures)
        return abs(float(np.vdot(prices, np.where(self.binds_smoothly, misses, np.maximum(misses, 0)))))

    def _misses(self, figures: Figures) -> Floats:
        return np.where(self._is_sampled, figures.service - self.saa.contract.products.allowances, 0)

    @cached_property
    def _on_sample(self) -> Floats:
        return np.array([self.optimum.shortage, stockouts(self.corrected, self.saa.scenarios, self.optimum.plan)])

    @property
    def _is_sampled(self) -> Flags:
        """Without a risky line, an in-stock target is a quantile of demand, which needs no sample."""
        is_stated = np.isfinite(self.corrected.products.allowances)
        return np.array([is_stated[0], is_stated[1] & has_risky_line(self.corrected)])

    @cached_property
    def binds_smoothly(self) -> Flags:
        """Whole packs, or the steps of a discrete demand, leave room under a target that no plan can use."""
        contract, uncertainty, plan = self.corrected, self.saa.uncertainty, self.optimum.plan
        is_smooth = np.array([isinstance(law, Continuous) for law in uncertainty.each("demand")])
        blurs = np.array([isinstance(law, Continuous) for law in uncertainty.each("yield_rate")], dtype=bool)
        is_smooth[contract.lines.product[blurs & (uncertainty.means("disruption") == 0) & (plan.orders > 0)]] = True
        in_stock = is_smooth & in_stock_targets_bind(contract, self.saa.scenarios, plan)
        return np.array([self.optimum.shortage >= (1 - _GAP) * contract.products.allowance, in_stock])
