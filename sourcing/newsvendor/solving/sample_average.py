"""One contract with its samples: the best plan by the sample-average method, and any plan's true value."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from sourcing.core.clock import out_of_time, progress
from sourcing.core.errors import InfeasibleError, TimeLimitError
from sourcing.newsvendor.decomposition.l_shaped import Optimum, optimise
from sourcing.newsvendor.model.case import NewsvendorCase
from sourcing.newsvendor.model.contract import Contract, Plan
from sourcing.newsvendor.model.keys import ContractOptions
from sourcing.newsvendor.model.quantities import SUPPLY_KINDS
from sourcing.newsvendor.model.ranges import Box
from sourcing.newsvendor.model.scenarios import Scenarios
from sourcing.newsvendor.model.uncertainty import Uncertainty, is_constant
from sourcing.newsvendor.recourse.last_stage import Lagrangians
from sourcing.newsvendor.recourse.valuation import Valuation, plain_lagrangians, value
from sourcing.newsvendor.scenarios.sampling import MOST_CELLS, Sampler, Size

FRESH_SAMPLES = 8
CAPACITY_STEPS = 256
FILL_RATE_PRECISION = 2e-5

# Each use of random numbers has streams of its own.
_SOLVING, VALUING, CHECKING, REPLICATING = 0, 100, 200, 300


@dataclass(frozen=True)
class SampleAverage:
    contract: Contract
    uncertainty: Uncertainty
    options: ContractOptions

    @classmethod
    def of(cls, case: NewsvendorCase) -> Self:
        """A plan that is only evaluated ignores the fill-rate targets."""
        uncertainty = Uncertainty.of(case)
        contract = Contract.of(case, uncertainty)
        return cls(contract.without_targets() if case.decision else contract, uncertainty, case.options)

    def with_contract(self, contract: Contract) -> Self:
        return replace(self, contract=contract)

    @cached_property
    def sampler(self) -> Sampler:
        backups = self.contract.backups
        tree = bool(np.isfinite(self.contract.usable_cost[backups.early]).any())
        return Sampler(self.uncertainty, self.options.seed, tree=tree, backups=len(backups))

    @cached_property
    def scenarios(self) -> Scenarios:
        """Those on which the plan is chosen."""
        return self.sampler.draw(self.solving_size(self.options.scenarios), _SOLVING)

    def solving_size(self, count: int) -> Size:
        searched = self._searches_several_products
        if searched or (self.contract.has_targets and self.searches):
            nodes, draws = 128 if self._random_supply_laws <= 1 else 256, 128
        else:
            nodes, draws = (
                (256, 256) if self._random_supply_laws <= 1 else (512 if self.contract.has_targets else 1024, 128)
            )
        return Size(count, count, self._fitting(nodes, draws), draws, CAPACITY_STEPS, centred=True, own_draws=searched)

    def fresh(self, stream: int = VALUING, samples: int = FRESH_SAMPLES) -> Iterator[Scenarios]:
        """Independent samples to value a plan on, or just one if all scenarios can be listed.

        Once time is up, three have to do.
        """
        for index in range(samples):
            progress(f"valuing the plan on fresh sample {index + 1} of {samples}")
            yield (sample := self.sampler.draw(self._fresh_size, stream + index))
            if sample.exact or (index >= 2 and out_of_time()):
                return

    @cached_property
    def _fresh_size(self) -> Size:
        """More laws take more points, and so does a risk weight, which rests on the tail alone."""
        contract, asked = self.contract, self.options.scenarios
        laws = self._random_supply_laws + len(contract.products)
        effort = 8 if contract.cvar_weight and laws <= 8 else 2 if laws > 2 or contract.cvar_weight else 1
        count = min(max(asked, 8192 * effort), 2**18, MOST_CELLS // self.sampler.width // 4)
        most_listed = max(asked, FRESH_SAMPLES * count) if self.uncertainty.is_listable else count
        if self._searches_several_products or (contract.has_targets and self.searches):
            nodes, draws = 256, 256
        else:
            nodes, draws = (512, 512) if contract.cvar_weight else (256 if self._random_supply_laws <= 1 else 1024, 256)
        nodes = self._fitting(nodes, draws)
        count = max(asked, 8192) if self.sampler.tree else count
        return Size(count, most_listed, nodes, draws, own_draws=True)

    def _fitting(self, nodes: int, draws: int) -> int:
        """Fewer nodes for a contract with many products, but never under 128."""
        while nodes > 128 and nodes * draws * len(self.contract.products) > 2**21:
            nodes //= 2
        return nodes

    def value(self, plan: Plan, lagrangians: Lagrangians, stream: int = VALUING) -> Valuation:
        return value(self.contract, self.fresh(stream), plan, lagrangians)

    def lagrangians_for(self, plan: Plan) -> Lagrangians:
        """How to buy under a given plan. Only a purchase before demand depends on the risk threshold."""
        if not (self.contract.cvar_weight and self.sampler.tree):
            return plain_lagrangians(self.contract)
        unlimited = replace(self.contract, budget=math.inf)
        return optimise(unlimited, self.scenarios, self.tolerance, Box.at(plan.quantities)).lagrangians

    @property
    def tolerance(self) -> float:
        """As given; or else as tight as the scenarios deserve and the contract's size allows."""
        if "tolerance" in self.options.model_fields_set:
            return self.options.tolerance
        if self.scenarios.exact:
            return 1e-13
        sources = max(len(self.contract.sources(part)) for part in self.contract.parts())
        if sources > 12 or self._searches_several_products:
            return 1e-5
        is_simple = sources <= 4 and not (self.contract.has_targets or self.contract.suppliers.linked.any())
        return 1e-10 if is_simple and not (self.contract.cvar_weight and self.sampler.tree) else self.options.tolerance

    def best(self) -> tuple[Optimum, Valuation]:
        """The best plan on the sample, and its value on fresh ones."""
        self._require_reachable_targets()
        optimum = optimise(self.contract, self.scenarios, self.tolerance)
        valuation = self.value(optimum.plan, optimum.lagrangians)
        working = self.contract
        for _ in range(0 if self.scenarios.exact else 2):
            if optimum.timed_out or (corrected := self._corrected(working, optimum, valuation)) is None:
                break
            try:
                optimum = optimise(working := corrected, self.scenarios, self.tolerance, start=optimum.plan)
            except (InfeasibleError, TimeLimitError):
                break
            valuation = self.value(optimum.plan, optimum.lagrangians)
        return optimum, valuation

    def _corrected(self, working: Contract, optimum: Optimum, valuation: Valuation) -> Contract | None:
        """The contract with its allowances moved by the sample's error, if that shows in a fill rate."""
        products = self.contract.products
        miss, precision = (
            valuation.figures.shortage - products.allowance,
            FILL_RATE_PRECISION * products.mean_demand,
        )
        binds = optimum.shortage >= working.products.allowance - precision
        if not ((miss > precision) | (binds & (miss < -precision))).any():
            return None
        return working.with_allowance(np.maximum(optimum.shortage - miss, 0))

    def _require_reachable_targets(self) -> None:
        products = self.contract.products
        for name, allowance, law in zip(
            products.names, products.allowance, self.uncertainty.each("demand"), strict=True
        ):
            if allowance == 0 and math.isinf(law.top):
                raise InfeasibleError(
                    f"the demand for product `{name}` has no upper end, so no plan meets a "
                    "`min_fill_rate` of 1; lower it."
                )

    @cached_property
    def _random_supply_laws(self) -> int:
        return sum(not is_constant(law) for kind in SUPPLY_KINDS for law in self.uncertainty.each(kind))

    @cached_property
    def searches(self) -> bool:
        """Whether purchases before demand have no closed form, which makes every valuation slow."""
        contract = self.contract
        return self.sampler.tree and bool(
            contract.cvar_weight or np.isfinite(contract.usable_cost[~contract.backups.early]).any()
        )

    @property
    def _searches_several_products(self) -> bool:
        return self.searches and len(self.contract.products) > 1
