"""A contract's prices and limits as arrays: products i, lines j and backups b."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, fields, replace
from typing import Self

import numpy as np
from numpy.typing import NDArray

from sourcing.core.arrays import Flags, Floats, Integers
from sourcing.laws.numerics import Continuous, Finite, Law, weighted_quantile
from sourcing.newsvendor.model.case import NewsvendorCase
from sourcing.newsvendor.model.keys import Product
from sourcing.newsvendor.model.limits import lowest_exercise_cost
from sourcing.newsvendor.model.lines import has_several, lines_of, total_limits
from sourcing.newsvendor.model.quantities import SUPPLY_KINDS, is_risky
from sourcing.newsvendor.model.stockouts import ByQuadrature
from sourcing.newsvendor.model.uncertainty import Uncertainty

Names = NDArray[np.object_]
Objects = NDArray[np.object_]

IN_STOCK_SLACK = 1e-9
"""An in-stock target may be missed by this much probability."""


@dataclass(frozen=True)
class _Table:
    """Arrays with one entry for each name."""

    names: Names

    def __len__(self) -> int:
        return len(self.names)

    def __getitem__(self, chosen: int | np.integer | slice | Integers) -> Self:
        return replace(self, **{field.name: getattr(self, field.name)[chosen] for field in fields(self)})


@dataclass(frozen=True)
class Products(_Table):
    """`salvage` is the last salvage value, h_∞. `outlets` are the tiers before it, as rows of a width and a value.

    `allowance` is the expected shortage that `min_fill_rate` allows, and `stockout_allowance` the chance of one that
    an in-stock target allows: infinite without them. With no risky line, that target calls for `required_stock`.
    With one, `stockouts` finds that chance by quadrature, or is None where scenarios must give it.
    `spot_limit` is 0 where there is no spot market. `group` and `signal_group` label the random quantities that
    demand, with its spot price, and its signal depend on.
    """

    price: Floats
    penalty: Floats
    salvage: Floats
    outlets: Objects
    initial_stock: Floats
    mean_demand: Floats
    allowance: Floats
    stockout_allowance: Floats
    required_stock: Floats
    stockouts: Objects
    spot_limit: Floats
    has_spot: Flags
    group: Integers
    signal_group: Integers

    @classmethod
    def of(cls, case: NewsvendorCase, uncertainty: Uncertainty) -> Self:
        products, mean, labels = case.products, uncertainty.means("demand"), uncertainty.groups()
        fill_rate, in_stock = (_column(products, key, 0) for key in ("min_fill_rate", "min_in_stock_probability"))
        # No sample could show that a continuous law is always covered, as the worst case for a fill rate does.
        fill_rate[(in_stock == 1) & any(isinstance(law, Continuous) for law in uncertainty.laws.values())] = 1
        has_spot = np.isfinite(uncertainty.means("spot_price"))
        return cls(
            _objects([product.name for product in products]),
            price=_column(products, "price"),
            penalty=_column(products, "shortage_penalty"),
            salvage=np.array([[(0, each.salvage), *each.salvage_breaks][-1][1] for each in products], dtype=float),
            outlets=_objects([_outlets(product) for product in products]),
            initial_stock=_column(products, "initial_stock"),
            mean_demand=mean,
            allowance=np.where((fill_rate > 0) & (mean > 0), (1 - fill_rate) * mean, math.inf),
            stockout_allowance=np.where(in_stock > 0, 1 - in_stock, math.inf),
            required_stock=np.array(list(map(_quantile, uncertainty.each("demand"), in_stock))),
            stockouts=_objects(
                [ByQuadrature.of(uncertainty, i, level) if 0 < level < 1 else None for i, level in enumerate(in_stock)]
            ),
            spot_limit=np.where(has_spot, _column(products, "spot_limit"), 0),
            has_spot=has_spot,
            group=_labels(uncertainty, ["demand", "spot_price"]),
            signal_group=np.array([labels.get(key, 0) for key in uncertainty.keys("signal")]),
        )

    @property
    def worth(self) -> Floats:
        """v = r + p: what it is worth to meet a unit of demand."""
        return self.price + self.penalty

    @property
    def allowances(self) -> Floats:
        return np.array([self.allowance, self.stockout_allowance])

    @property
    def spot_floor(self) -> Floats:
        """A lower spot price counts as this, or buying to scrap would earn without limit."""
        return np.maximum(self.salvage, 0)


@dataclass(frozen=True)
class Lines(_Table):
    """A line is one supplier's order of one product, and bears that supplier's name.

    `cost` is the first of its `prices`. An order is a whole number of `step`, unless that is 0. `top` is the top of
    the capacity's range, and a `linked` capacity depends on something else. `groups[j]` labels its yield rate, capacity
    and disruption, as `Products.group` does demand. The lines of a supplier of several products each repeat its
    `shared_fixed_cost` and the limits on its total.
    """

    supplier: Integers
    by_product: Flags
    product: Integers
    cost: Floats
    prices: Objects
    paid_on_order: Flags
    fixed_cost: Floats
    min_order: Floats
    max_order: Floats
    step: Floats
    max_share: Floats
    buyback_price: Floats
    buyback_share: Floats
    shared_fixed_cost: Floats
    min_total: Floats
    max_total: Floats
    mean_rate: Floats
    top: Floats
    capacitated: Flags
    linked: Flags
    risky: Flags
    groups: Integers

    @classmethod
    def of(cls, case: NewsvendorCase, uncertainty: Uncertainty) -> Self:
        lines = lines_of(case.suppliers, case.products)
        suppliers, numbers = [line.supplier for line in lines], {each.name: j for j, each in enumerate(case.suppliers)}
        shared, fixed_cost = np.array(list(map(has_several, suppliers)), dtype=bool), _column(suppliers, "fixed_cost")
        least, most = np.array(list(map(total_limits, suppliers)), dtype=float).reshape(-1, 2).T
        own = ("min_order", "max_order", "max_share", "buyback_price", "buyback_share")
        return cls(
            _objects(uncertainty.suppliers),
            supplier=np.array([numbers[each.name] for each in suppliers], dtype=int),
            by_product=np.array([isinstance(each.cost, dict) for each in suppliers], dtype=bool),
            product=uncertainty.supplied,
            cost=np.array([line.prices.prices[0] for line in lines]),
            prices=_objects([line.prices for line in lines]),
            paid_on_order=np.array([each.pay_for == "ordered" for each in suppliers], dtype=bool),
            fixed_cost=np.where(shared, 0, fixed_cost),
            **{key: _column(lines, key) for key in own},
            step=np.array([line.multiple or case.integer for line in lines], dtype=float),
            shared_fixed_cost=np.where(shared, fixed_cost, 0),
            min_total=np.where(shared, least, 0),
            max_total=np.where(shared, most, math.inf),
            mean_rate=uncertainty.mean_rate(),
            top=np.array([law.top for law in uncertainty.each("capacity")]),
            capacitated=np.isfinite(uncertainty.means("capacity")),
            linked=np.array([not uncertainty.is_independent(key) for key in uncertainty.keys("capacity")], dtype=bool),
            risky=np.array([is_risky(each, uncertainty.columns) for each in suppliers], dtype=bool),
            groups=_labels(uncertainty, SUPPLY_KINDS),
        )

    @property
    def delivery_cost(self) -> Floats:
        return np.where(self.paid_on_order, 0, self.cost)

    @property
    def order_cost(self) -> Floats:
        return np.where(self.paid_on_order, self.cost, 0)

    @property
    def switched(self) -> Flags:
        """Whether to order at all is a choice of the line's own."""
        return (self.fixed_cost > 0) | (self.min_order > 0)

    @property
    def tiered(self) -> Flags:
        return np.array([len(each.starts) > 1 for each in self.prices], dtype=bool)

    @property
    def last_price(self) -> Floats:
        return np.array([each.prices[-1] for each in self.prices])


@dataclass(frozen=True)
class Backups(_Table):
    """`exercise_cost[b, i]` is infinite where b does not serve i. An untaken unit of `min_take` costs `forfeit`."""

    reservation_cost: Floats
    exercise_cost: Floats
    early: Flags
    max_reservation: Floats
    step: Floats
    min_take: Floats
    forfeit: Floats

    @classmethod
    def of(cls, case: NewsvendorCase) -> Self:
        backups, names = case.backups, [product.name for product in case.products]
        costs = [
            [cost.get(name, math.inf) if isinstance(cost, dict) else cost for name in names]
            for cost in (backup.exercise_cost for backup in backups)
        ]
        return cls(
            _objects([backup.name for backup in backups]),
            reservation_cost=_column(backups, "reservation_cost"),
            exercise_cost=np.array(costs, dtype=float).reshape(len(backups), len(names)),
            early=np.array([backup.exercise == "before_demand" for backup in backups], dtype=bool),
            max_reservation=_column(backups, "max_reservation"),
            step=_column(backups, "reservation_multiple", case.integer),
            min_take=_column(backups, "min_take"),
            forfeit=np.array([lowest_exercise_cost(each) if each.min_take else 0 for each in backups], dtype=float),
        )

    @property
    def commitment(self) -> Floats:
        """What each unit reserved is sure to cost."""
        return self.reservation_cost + self.min_take * self.forfeit

    @property
    def are_ample(self) -> Flags:
        """Those that can be reserved for nothing and without limit, and bought from once demand is known."""
        return (self.commitment == 0) & np.isinf(self.max_reservation) & ~self.early


def _column(tables: Sequence[object], key: str, default: float = math.inf) -> Floats:
    return np.array([default if (given := getattr(table, key)) is None else given for table in tables], dtype=float)


def _objects(items: Sequence[object]) -> Objects:
    return np.fromiter(items, dtype=object, count=len(items))


def _labels(uncertainty: Uncertainty, kinds: Sequence[str]) -> Integers:
    labels = uncertainty.groups()
    return np.array([[labels[key] for key in uncertainty.keys(kind)] for kind in kinds], dtype=int).T


def _outlets(product: Product) -> Floats:
    starts, values = np.array([(0, product.salvage), *product.salvage_breaks], dtype=float).T
    return np.column_stack([np.diff(starts), values[:-1]])


def _quantile(law: Law, share: float) -> float:
    if share in (0, 1):
        return law.top if share else 0
    if isinstance(law, Finite):
        return weighted_quantile(law.values, law.probabilities, share - IN_STOCK_SLACK)
    from scipy.special import ndtri

    return float(law.at(ndtri(np.array([share])))[0])
