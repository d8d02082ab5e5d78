"""The sample-average method: the best plan on each part's sample, and any plan's true value on fresh ones."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from sourcing.core.arrays import Floats
from sourcing.core.clock import unless_overdue
from sourcing.core.errors import InfeasibleError, SolverError, TimeLimitError
from sourcing.newsvendor.decomposition.merging import optimise_merged
from sourcing.newsvendor.decomposition.optimum import Optimum, evaluate, optimise
from sourcing.newsvendor.model.case import NewsvendorCase
from sourcing.newsvendor.model.contract import Contract, Plan
from sourcing.newsvendor.model.keys import ContractOptions
from sourcing.newsvendor.model.ranges import Box, useful_limits
from sourcing.newsvendor.model.scenarios import Scenarios
from sourcing.newsvendor.model.tails import with_ample_reservations
from sourcing.newsvendor.model.uncertainty import Uncertainty
from sourcing.newsvendor.recourse.last_stage import Lagrangians
from sourcing.newsvendor.recourse.outcomes import plain_lagrangians
from sourcing.newsvendor.recourse.profits import most_values
from sourcing.newsvendor.recourse.valuation import Valuation, of_independent_parts
from sourcing.newsvendor.scenarios.row_groups import require_shared_supply
from sourcing.newsvendor.scenarios.sampling import MOST_CELLS
from sourcing.newsvendor.solving.precision import NEGLIGIBLE
from sourcing.newsvendor.solving.samples import VALUING, Samples

# Relative gaps for the search: on listed scenarios, on a sample with few sources, and where each step is slow.
_EXACT, _TIGHT, _LOOSE = 1e-13, 1e-10, 1e-5
_FEW_SOURCES, _MANY_SOURCES = 4, 12
# A share of the smallest mean demand that no buyer would care to order.
_SPECK = 1e-4


@dataclass(frozen=True)
class SampleAverage:
    """Each of the contract's parts is sampled, or listed, apart."""

    contract: Contract
    uncertainty: Uncertainty
    options: ContractOptions
    parts: Sequence[Samples]

    @classmethod
    def of(cls, case: NewsvendorCase) -> Self:
        """A plan that is only evaluated ignores the fill-rate targets."""
        uncertainty = Uncertainty.of(case)
        contract = Contract.of(case, uncertainty)
        contract = contract.without_targets() if case.decision else contract
        if contract.buys_early:
            require_shared_supply(uncertainty)
        return cls.of_contract(contract, uncertainty, case.options)

    @classmethod
    def of_contract(cls, contract: Contract, uncertainty: Uncertainty, options: ContractOptions) -> Self:
        parts = [
            Samples.of(contract.only(part), uncertainty.only(part.products), options, *([index] if index else []))
            for index, part in enumerate(unless_overdue(contract.parts()))
        ]
        return cls(contract, uncertainty, options, parts)

    def with_contract(self, contract: Contract) -> Self:
        return self.of_contract(contract, self.uncertainty, self.options)

    @cached_property
    def whole(self) -> Samples:
        """All the parts together."""
        return self.parts[0] if len(self.parts) == 1 else Samples.of(self.contract, self.uncertainty, self.options)

    @cached_property
    def scenarios(self) -> list[Scenarios]:
        return [each.scenarios for each in unless_overdue(self.parts)]

    def grown(self) -> Self:
        """With samples four times as large to choose the plan on."""
        return replace(self, parts=[replace(each, growth=4 * each.growth) for each in self.parts])

    @property
    def has_room_to_grow(self) -> bool:
        return all(8 * each.scenarios.count * each.sampler.width <= MOST_CELLS for each in self.parts)

    @property
    def exact(self) -> bool:
        return all(each.exact for each in self.scenarios)

    @property
    def tolerance(self) -> float:
        """As given; or else as tight as the scenarios deserve and the contract's size allows."""
        if "tolerance" in self.options.model_fields_set:
            return self.options.tolerance
        if self.exact:
            return _EXACT
        contract, sources = self.contract, max(len(each.contract.source_names) for each in self.parts)
        if sources > _MANY_SOURCES or any(each.searches_several_products for each in self.parts):
            return _LOOSE
        is_slow = (
            contract.has_in_stock_targets
            or contract.has_integers
            or contract.has_fill_rates
            or contract.lines.linked.any()
            or (contract.cvar_weight and contract.buys_early)
        )
        return _TIGHT if sources <= _FEW_SOURCES and not is_slow else self.options.tolerance

    def optimise(self, start: Plan | None = None) -> Optimum:
        found = optimise_merged(self.contract, self.scenarios, self.tolerance, start)
        found = found if self.exact else self._without_specks(found)
        return replace(found, plan=with_ample_reservations(self.contract, self.uncertainty, found.plan))

    def _without_specks(self, found: Optimum) -> Optimum:
        """A search can stop just short of zero or of a limit, and a sample's least demand can be next to nothing."""
        contract, quantities = self.contract, found.plan.quantities
        speck, limits = _SPECK * contract.unit_quantity.min(), contract.stated_limits
        nearest = np.where(limits - quantities < quantities, limits, 0)
        is_near = (quantities != nearest) & (np.abs(quantities - nearest) < speck) & (contract.steps == 0)
        if not is_near.any() or found.timed_out:
            return found
        box = Box.up_to(useful_limits(contract, self.scenarios)).narrowed(is_near, nearest[is_near], nearest[is_near])
        try:
            other = optimise(contract, self.scenarios, self.tolerance, box, found.plan)
        except (InfeasibleError, SolverError, TimeLimitError):
            return found
        is_as_good = other.bound >= found.value - NEGLIGIBLE * (contract.unit_price * contract.unit_quantity).min()
        return replace(other, bound=max(found.bound, other.value)) if is_as_good and not other.timed_out else found

    def lagrangians_for(self, plan: Plan) -> Lagrangians:
        """How to buy under a given plan. Only a purchase before demand depends on the risk threshold."""
        if not (self.contract.cvar_weight and self.contract.buys_early):
            return plain_lagrangians(self.contract)
        unlimited = replace(self.contract, budget=math.inf)
        return evaluate(unlimited, self.scenarios, self.tolerance, plan).lagrangians

    def adapted(self, plan: Plan, lagrangians: Lagrangians, stream: int = VALUING) -> Self:
        """With samples that reach the rare outcomes which matter under this plan."""
        parts = [each.adapted(*own, stream) for each, own in self._by_part(plan, lagrangians)]
        return (
            self if all(new is old for new, old in zip(parts, self.parts, strict=True)) else replace(self, parts=parts)
        )

    def value_parts(self, plan: Plan, lagrangians: Lagrangians, stream: int = VALUING) -> list[Valuation]:
        return [self._slim(each.value(*own, stream)) for each, own in unless_overdue(self._by_part(plan, lagrangians))]

    def value(
        self,
        plan: Plan,
        lagrangians: Lagrangians,
        first: Sequence[Valuation] | None = None,
        shadow_prices: Floats | None = None,
    ) -> Valuation:
        """The plan's figures, as precisely as the check needs them. `first` are from `value_parts`."""
        first = first or self.value_parts(plan, lagrangians)
        if shadow_prices is not None:
            pairs = zip(first, self.contract.parts(), strict=True)
            first = [replace(each, shadow_prices=shadow_prices[:, part.products]) for each, part in pairs]
        parts = zip(self._by_part(plan, lagrangians), first, strict=True)
        valuation = of_independent_parts(
            self.contract, plan, [self._slim(each.refined(v, *own)) for (each, own), v in parts]
        )
        if self.are_parts_linked:
            valuation = self.with_joint_figures(valuation, plan, lagrangians, VALUING)
        return replace(valuation, shadow_prices=shadow_prices)

    def value_again(self, plan: Plan, lagrangians: Lagrangians, stream: int) -> list[Valuation]:
        """By part, on other samples that have looked for rare outcomes on their own."""
        return self.adapted(plan, lagrangians, stream).value_parts(plan, lagrangians, stream)

    def _by_part(self, plan: Plan, lagrangians: Lagrangians) -> Iterator[tuple[Samples, tuple[Plan, Lagrangians]]]:
        for each, (part, lagrangian) in zip(self.parts, lagrangians, strict=True):
            yield each, (plan.only(part), [(part.alone(), lagrangian)])

    def _slim(self, valuation: Valuation) -> Valuation:
        """Among many parts, each keeps no more of its profit's distribution than their sum will use."""
        if len(self.parts) == 1 or valuation.exact:
            return valuation
        distribution = valuation.distribution.merged(most_values(len(self.parts)))
        return replace(
            valuation,
            distribution=distribution,
            in_training=valuation.in_training and self._slim(valuation.in_training),
        )

    @property
    def are_parts_linked(self) -> bool:
        """Whether a history, a correlation or a supplier's luck ties together parts that share no backup."""
        if len(self.parts) == 1:
            return False
        labels, own = (
            self.uncertainty.groups(),
            [self.uncertainty.only(part.products) for part in self.contract.parts()],
        )
        groups = [{labels[key] for key in each.random(list(each.laws))} for each in own]
        return sum(map(len, groups)) > len(set().union(*groups))

    def with_joint_figures(self, valuation: Valuation, plan: Plan, lagrangians: Lagrangians, stream: int) -> Valuation:
        """The worst seasons, and the chance of any shortage, depend on how the parts move together."""
        whole = self.whole.adapted(plan, lagrangians, stream)
        joint = whole.value(plan, lagrangians, stream)
        joint = whole.refined(joint, plan, lagrangians) if stream == VALUING else joint
        count = max(len(valuation.samples), len(joint.samples))
        samples = [
            replace(
                valuation.samples[k % len(valuation.samples)],
                any_stockout=joint.samples[k % len(joint.samples)].any_stockout,
            )
            for k in range(count)
        ]
        cvars, losses = np.resize(joint.cvars, count), np.resize(joint.chances_of_loss, count)
        return replace(joint, samples=samples, cvars=cvars, chances_of_loss=losses, in_training=None)
