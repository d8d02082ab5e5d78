"""Which contracts the first-order conditions cover, and their solution part by part."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from sourcing.core.clock import unless_overdue
from sourcing.laws.numerics import Continuous, Finite
from sourcing.newsvendor.kkt.conditions import Assessment, Conditions
from sourcing.newsvendor.kkt.one_product import OneProduct
from sourcing.newsvendor.kkt.quadrature import Curve, Resolution, Source
from sourcing.newsvendor.kkt.roots import Root, RootFinder
from sourcing.newsvendor.kkt.two_products import TwoProducts
from sourcing.newsvendor.model.contract import Contract, Part, Plan
from sourcing.newsvendor.model.figures import Figures, gathered
from sourcing.newsvendor.model.quantities import SUPPLY_KINDS
from sourcing.newsvendor.model.ranges import typical_quantities
from sourcing.newsvendor.model.tails import with_ample_reservations
from sourcing.newsvendor.model.uncertainty import Uncertainty

# The quadrature is a product over the supply laws, so its points multiply.
MOST_CONTINUOUS_LAWS = 3
MOST_POINTS = 1_000_000
# Up to this, an assessment takes milliseconds, and can be repeated for every insight.
_FEW_POINTS = 30_000


@dataclass(frozen=True)
class Stationary:
    """A plan at which the conditions hold, to within `residual` of a typical price."""

    plan: Plan
    assessment: Assessment
    residual: float

    @property
    def objective(self) -> float:
        return self.assessment.figures.profit


class FirstOrder:
    def __init__(self, contract: Contract, uncertainty: Uncertainty) -> None:
        self._contract, self._uncertainty, self._parts = contract, uncertainty, contract.parts()

    @cached_property
    def obstacle(self) -> str | None:
        """What keeps the method from applying, with the key at fault; None if it applies."""
        contract, uncertainty, lines = self._contract, self._uncertainty, self._contract.lines
        beyond = {
            "`fixed_cost`": lines.fixed_cost.any(),
            "`min_order`": lines.min_order.any(),
            "a `cost` table": lines.by_product.any(),
            "`price_breaks`": lines.tiered.any(),
            "`integer`, `order_multiple` or `reservation_multiple`": contract.steps.any(),
            "`max_share`": (lines.max_share < 1).any(),
            "`max_suppliers`": math.isfinite(contract.max_suppliers),
            "`buyback_price`": lines.buyback_share.any(),
            "`min_take`": contract.backups.min_take.any(),
            "`spot_price`": contract.products.has_spot.any(),
            "`salvage_breaks`": any(map(len, contract.products.outlets)),
            "`min_in_stock_probability`": contract.has_in_stock_targets,
            "`signal_correlation`": bool(set(uncertainty.signals) - set(uncertainty.columns)),
            "`budget`": math.isfinite(contract.budget),
            "`min_fill_rate`": contract.has_fill_rates,
            "`risk.cvar_weight`": contract.cvar_weight > 0,
            "`[[correlations]]`": bool(uncertainty.linked),
            "`[scenarios]`": bool(uncertainty.columns),
            "equal `values` of `quantiles`": any(
                isinstance(law, Continuous) and law.has_atoms for law in uncertainty.laws.values()
            ),
        }
        if key := next((key for key, used in beyond.items() if used), None):
            return key
        for name, law in zip(contract.products.names, uncertainty.each("demand"), strict=True):
            if not _is_smooth(law):
                return f"the `demand` of product `{name}`, which is not continuous"
        return next(filter(None, map(self._part_obstacle, self._parts)), None)

    @property
    def is_quick(self) -> bool:
        """Whether the method applies, and is cheap enough to run many times."""
        return self.obstacle is None and sum(map(self._points, self._parts)) <= _FEW_POINTS

    def optimum(self, start: Plan | None = None, without: Sequence[int] = ()) -> Stationary:
        """The best plan that leaves the sources `without` unused."""
        quantities, residual = np.zeros(len(self._contract.source_names)), 0.0
        for index, part in enumerate(unless_overdue(self._parts)):
            root = self._root(index, start, without)
            quantities[self._contract.sources(part)], residual = root.quantities, max(residual, root.residual)
        plan = with_ample_reservations(self._contract, self._uncertainty, self._contract.plan(quantities), without)
        return Stationary(plan, self.assess(plan), residual)

    def first_unit(self, source: int, start: Plan) -> float:
        """A source's condition at zero, once the rest of its part has adjusted to doing without it."""
        sources = [self._contract.sources(part).tolist() for part in self._parts]
        index = next(index for index, own in enumerate(sources) if source in own)
        found = self._conditions[index].assess(self._root(index, start, [source]).quantities)
        return float(found.conditions[sources[index].index(source)])

    def _root(self, index: int, start: Plan | None, without: Sequence[int]) -> Root:
        conditions, sources = self._conditions[index], self._contract.sources(self._parts[index])
        limits = np.where(np.isin(sources, without), 0, conditions.contract.stated_limits)
        for supplier, source in enumerate(conditions.sources):
            limits[supplier] = min(limits[supplier], source.largest_output)
        finder = RootFinder(conditions, typical_quantities(conditions.contract), limits)
        return finder.solve(start.quantities[sources] if start else None)

    def assess_parts(self, plan: Plan) -> list[Assessment]:
        return [
            each.assess(plan.only(part).quantities) for part, each in zip(self._parts, self._conditions, strict=True)
        ]

    def assess(self, plan: Plan) -> Assessment:
        contract, parts, found = self._contract, self._parts, self.assess_parts(plan)
        sources = [contract.sources(part) for part in parts]
        return Assessment(
            Figures.of_parts(parts, [each.figures for each in found]),
            gathered(sources, [each.slopes for each in found]),
            gathered(sources, [each.conditions for each in found]),
        )

    @cached_property
    def _sources(self) -> list[Source]:
        yields, capacities, disruptions = (self._uncertainty.each(kind) for kind in SUPPLY_KINDS)
        return [Source(*laws) for laws in zip(disruptions, yields, capacities, strict=True)]

    @cached_property
    def _conditions(self) -> list[Conditions]:
        demand = self._uncertainty.each("demand")
        return [
            (OneProduct if len(part.products) == 1 else TwoProducts)(
                self._contract.only(part),
                [Curve(law) for product in part.products if isinstance(law := demand[product], Continuous)],
                [self._sources[supplier] for supplier in part.lines],
            )
            for part in unless_overdue(self._parts)
        ]

    def _part_obstacle(self, part: Part) -> str | None:
        contract = self._contract
        used = part.backups[np.isfinite(contract.usable_cost[part.backups]).any(axis=1)]
        if len(part.products) > 1 and (len(part.products) > 2 or len(used) > 1 or contract.backups.early[used].any()):
            return "`backups` that are shared, other than one after demand between two products"
        laws = max(sum(source.continuous_laws for source in own) for own in self._sources_by_product(part))
        if laws > MOST_CONTINUOUS_LAWS + 1 - len(part.products) or self._points(part) > MOST_POINTS:
            return "`suppliers` with this many random yields, capacities and disruptions for one product"
        return None

    def _points(self, part: Part) -> float:
        total, shared = 0.0, len(part.products) - 1
        for own in self._sources_by_product(part):
            per_law = Resolution.for_laws(shared + sum(source.continuous_laws for source in own)).points_per_law
            total += math.prod(source.point_count(per_law) for source in own) * (100 if shared else 1)
        return total

    def _sources_by_product(self, part: Part) -> list[list[Source]]:
        of = self._contract.lines.product
        return [[self._sources[supplier] for supplier in np.flatnonzero(of == product)] for product in part.products]


def _is_smooth(law: Finite | Continuous) -> bool:
    if isinstance(law, Finite):
        return False
    low, high = law.at(np.array([-3.0, 3.0]))
    return bool(high - low > 1e-9 * high and law.mean > 0)
