"""The samples of one part of a contract: how large they are, and which streams of random numbers they use."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Self

import numpy as np

from sourcing.core.clock import out_of_time, progress
from sourcing.newsvendor.model.contract import Contract, Plan
from sourcing.newsvendor.model.keys import ContractOptions
from sourcing.newsvendor.model.quantities import SUPPLY_KINDS
from sourcing.newsvendor.model.scenarios import Scenarios
from sourcing.newsvendor.model.uncertainty import Uncertainty
from sourcing.newsvendor.recourse.last_stage import Lagrangians
from sourcing.newsvendor.recourse.valuation import Valuation, value
from sourcing.newsvendor.scenarios.sampling import FEWEST_IN_STAGE, MOST_CELLS, NoRoomError, Proposals, Sampler, Size
from sourcing.newsvendor.solving.precision import WIDEST_MARGIN, sampling_error
from sourcing.newsvendor.solving.rare_events import Losses, plan_losses, proposals_for

# Each use of random numbers has streams of its own. A pilot's lie above those of the samples that it shapes.
SOLVING, VALUING, CHECKING, REPLICATING = 0, 100, 200, 300
_PILOT = 50

FRESH_SAMPLES = 8
_CAPACITY_STEPS = 256
# The points of a fresh sample: at least the first for a smooth case of two laws, and at most the second at the outset.
_FEWEST_FRESH, _MOST_FRESH = 8192, 2**18
# A pilot has so many points for each component of the stress proposal, within these limits.
_PILOT_POINTS, _PILOT_LIMITS = 256, (2048, 16384)
# A tree's cells, products times scenarios, are held to this at the outset.
_TREE_CELLS = 2**21
# A fresh sample grows no further than this many cells, or a sixteenth if purchases are searched: some seconds in all.
_MOST_GROWN_CELLS = 2**23
# Past so many cells, or about a second in all, it grows only for a margin of error of so many tolerances.
_CHEAP_CELLS, _NEAR_FAILING = 2**20, 1.7
# A tree's nodes, and the draws at each: for one law of supply, and for several. A search at each node affords fewer.
_SOLVING_TREES, _SEARCHED_TREES = ((256, 256), (1024, 128)), ((128, 128), (256, 128))
_FRESH_TREES, _FRESH_SEARCHED_TREE, _FRESH_RISK_TREE = ((256, 256), (1024, 256)), (256, 256), (512, 512)
# Under a fill rate each step solves the tree several times, so it has no more nodes than this.
_NODES_UNDER_A_TARGET = 512
# A pilot's draws at each node; and the nodes or draws that reach a far tail, of which a search affords half.
_PILOT_DRAWS, _DEEP = 256, 512
# Among many laws of supply a loss may need several to fail at once, and a pilot takes more nodes to see which.
_MANY_LAWS, _MORE_NODES = 8, 4
# Once time is up, a few tiny samples give the plan some value, and the check fails.
_HURRIED, _HURRIED_SAMPLES = Size(128, 128, 16, 16), 3


@dataclass(frozen=True)
class Samples:
    """`proposals` steer every sample towards the rare outcomes that matter; None where there are none.

    `growth` multiplies the size of the samples that choose a plan.
    """

    contract: Contract
    sampler: Sampler
    options: ContractOptions
    proposals: Proposals | None = None
    growth: int = 1

    @classmethod
    def of(cls, contract: Contract, uncertainty: Uncertainty, options: ContractOptions, *salt: int) -> Self:
        return cls(contract, Sampler(contract, uncertainty, [options.seed, *salt]), options)

    def draw(self, size: Size, stream: int) -> Scenarios:
        return self.sampler.draw(size, stream, self.proposals)

    @cached_property
    def scenarios(self) -> Scenarios:
        """Those on which a plan is chosen."""
        return self.draw(self.solving_size(self.options.scenarios).times(self.growth), SOLVING)

    def adapted(self, plan: Plan, lagrangians: Lagrangians, stream: int = VALUING) -> Self:
        if self.scenarios.exact:
            return self
        return self.adapted_to(
            partial(plan_losses, self.contract, plan, lagrangians, self.options.check_tolerance), stream
        )

    def adapted_to(self, losses: Losses, stream: int = VALUING, most: int = _PILOT_LIMITS[1]) -> Self:
        if out_of_time():
            return self
        count = int(np.clip(_PILOT_POINTS * len(self.sampler.stress[0].shares), _PILOT_LIMITS[0], _PILOT_LIMITS[1]))
        size = Size(min(1 << count.bit_length() - 1, most), 1)
        if self.sampler.tree:
            nodes = self._depth * (_MORE_NODES if self._supply_laws > _MANY_LAWS else 1)
            size = Size(1, _DEEP, self._fitting(nodes, _PILOT_DRAWS), _PILOT_DRAWS)
        proposals = proposals_for(self.sampler, losses, size, stream + _PILOT)
        return replace(self, proposals=proposals) if proposals else self

    def solving_size(self, count: int) -> Size:
        nodes, draws = (_SEARCHED_TREES if self._is_slow else _SOLVING_TREES)[self._supply_laws > 1]
        nodes = min(nodes, _NODES_UNDER_A_TARGET) if self.contract.has_fill_rates else nodes
        draws = self._deep_enough(draws)
        own_draws = self.searches_several_products
        return Size(
            count, count, self._fitting(nodes, draws), draws, _CAPACITY_STEPS, centred=True, own_draws=own_draws
        )

    @property
    def fresh_size(self) -> Size:
        """More laws take more points, and so does a risk weight, which rests on the tail alone.

        Each sample starts at half of `solve.scenarios` or more, if there is room. `refined` adds what is needed.
        """
        contract, asked = self.contract, self.options.scenarios
        laws = self._supply_laws + len(contract.products) + contract.products.has_spot.sum()
        effort = 8 if contract.cvar_weight and laws <= 8 else 2 if laws > 2 or contract.cvar_weight else 1
        count = min(max(asked // 2, _FEWEST_FRESH * effort), _MOST_FRESH, MOST_CELLS // self.sampler.width // 4)
        most_listed = max(asked, FRESH_SAMPLES * count) if self.sampler.uncertainty.is_listable else count
        nodes, draws = _FRESH_RISK_TREE if contract.cvar_weight else _FRESH_TREES[self._supply_laws > 1]
        nodes, draws = _FRESH_SEARCHED_TREE if self._is_slow else (nodes, draws)
        count, draws = max(asked, _FEWEST_FRESH) if self.sampler.tree else count, self._deep_enough(draws)
        return Size(count, most_listed, self._fitting(nodes, draws), draws, own_draws=True, held_out=True)

    def fresh(self, size: Size, stream: int) -> Iterator[Scenarios]:
        """Independent samples, or just one if all scenarios can be listed."""
        for index in range(FRESH_SAMPLES):
            progress(f"valuing the plan on fresh sample {index + 1} of {FRESH_SAMPLES}")
            is_late = out_of_time()
            if is_late and index >= _HURRIED_SAMPLES:
                return
            yield (sample := self.draw(_HURRIED if is_late else size, stream + index))
            if sample.exact:
                return

    def listing(self) -> Scenarios:
        """Every scenario, which a valuation has been able to list, if only once its samples had grown."""
        # Were that not so, the loop would end in a `NoRoomError`.
        size = self.fresh_size
        while not (sample := self.draw(size, VALUING)).exact:
            size = size.times(4)
        return sample

    def value(self, plan: Plan, lagrangians: Lagrangians, stream: int = VALUING) -> Valuation:
        return self._value_on(self.fresh_size, stream, plan, lagrangians)

    def _value_on(self, size: Size, stream: int, plan: Plan, lagrangians: Lagrangians) -> Valuation:
        sampler, proposals = self.sampler.for_orders(plan.orders, self.proposals)
        return value(
            self.contract, replace(self, sampler=sampler, proposals=proposals).fresh(size, stream), plan, lagrangians
        )

    def refined(self, valuation: Valuation, plan: Plan, lagrangians: Lagrangians) -> Valuation:
        """The valuation again on ever larger samples, until every figure is within its tolerance."""
        sizes = self.larger_sizes(self.fresh_size, valuation.scenarios, 4 * _MOST_GROWN_CELLS)
        for size in sizes:
            excess = 0 if valuation.exact else sampling_error(valuation, self.options.check_tolerance).excess
            if not self._is_worth_growing(valuation.scenarios, excess):
                break
            wanted = next(sizes, size) if self._would_double_twice(valuation.scenarios, excess) else size
            try:
                larger = self._value_on(wanted, VALUING, plan, lagrangians)
            except NoRoomError:
                break
            valuation = valuation if out_of_time() else replace(larger, shadow_prices=valuation.shadow_prices)
        return valuation

    def larger_sizes(self, size: Size, scenarios: int, most_cells: int = _MOST_GROWN_CELLS) -> Iterator[Size]:
        """From a size whose fresh samples had so many `scenarios` in all. A dear one doubles, unless it is a tree."""
        while not out_of_time():
            factor = 4 if self.sampler.tree or self._cells(4 * scenarios) <= _CHEAP_CELLS else 2
            size, scenarios = size.times(factor), scenarios * factor
            if self._cells(scenarios) > most_cells:
                return
            if size.count * self.sampler.width > MOST_CELLS // 4 or scenarios > FRESH_SAMPLES * _MOST_GROWN_CELLS:
                return
            yield size

    def _is_worth_growing(self, scenarios: int, excess: float) -> bool:
        """The dearer the next sample, the nearer a figure must be to failing the check."""
        cells = self._cells(4 * scenarios)
        if cells > _MOST_GROWN_CELLS:
            return WIDEST_MARGIN < excess <= 2 * WIDEST_MARGIN
        return excess > (1 if cells <= _CHEAP_CELLS else _NEAR_FAILING)

    def _would_double_twice(self, scenarios: int, excess: float) -> bool:
        """A dear sample has many laws, so its error falls only with the root of its size."""
        doubles = not self.sampler.tree and self._cells(4 * scenarios) > _CHEAP_CELLS
        return doubles and self._is_worth_growing(2 * scenarios, excess / math.sqrt(2))

    def _cells(self, scenarios: int) -> float:
        """The work in one of the fresh samples that have so many scenarios in all."""
        cells = scenarios / FRESH_SAMPLES * max(len(self.contract.products), self.sampler.width / 4)
        return cells * (16 if self.contract.searches else 1)

    @property
    def searches_several_products(self) -> bool:
        return self.contract.searches and len(self.contract.products) > 1

    @property
    def _is_slow(self) -> bool:
        return self.searches_several_products or (self.contract.has_fill_rates and self.contract.searches)

    @property
    def _depth(self) -> int:
        return _DEEP // 2 if self.contract.searches else _DEEP

    def _deep_enough(self, draws: int) -> int:
        """A purchase for a far tail needs close draws there, as well as in the body."""
        return max(draws, self._depth) if self.proposals and self.proposals[-1] else draws

    def _fitting(self, nodes: int, draws: int) -> int:
        while nodes > FEWEST_IN_STAGE and nodes * draws * len(self.contract.products) > _TREE_CELLS:
            nodes //= 2
        return nodes

    @cached_property
    def _supply_laws(self) -> int:
        uncertainty = self.sampler.uncertainty
        return len(
            uncertainty.random([key for kind in SUPPLY_KINDS for key in uncertainty.keys(kind)] + uncertainty.signals)
        )
