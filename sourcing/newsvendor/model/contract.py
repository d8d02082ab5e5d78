"""A case's prices and limits as arrays: products i, suppliers j and backups b."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, fields, replace
from functools import cached_property
from typing import Self

import numpy as np
from numpy.typing import NDArray

from sourcing.core.arrays import Flags, Floats, Integers
from sourcing.core.errors import UnboundedError
from sourcing.newsvendor.model.case import NewsvendorCase
from sourcing.newsvendor.model.keys import Backup, Decision, Product, Supplier
from sourcing.newsvendor.model.quantities import SUPPLY_KINDS
from sourcing.newsvendor.model.uncertainty import Uncertainty

Names = NDArray[np.object_]

# As a share of a price: well above the solver's tolerance, and well below any difference that matters.
_TIE_BREAK = 1e-8


@dataclass(frozen=True)
class Plan:
    orders: Floats
    reservations: Floats

    @property
    def quantities(self) -> Floats:
        """Orders, then reservations: the order in which sources are numbered."""
        return np.concatenate([self.orders, self.reservations])

    def only(self, part: "Part") -> "Plan":
        return Plan(self.orders[part.suppliers], self.reservations[part.backups])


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
    """`allowance` is the expected shortage that `min_fill_rate` allows; infinite without one.

    `group` labels the random quantities that demand depends on.
    """

    price: Floats
    penalty: Floats
    salvage: Floats
    initial_stock: Floats
    mean_demand: Floats
    allowance: Floats
    group: Integers

    @property
    def worth(self) -> Floats:
        """v = r + p: what it is worth to meet a unit of demand."""
        return self.price + self.penalty


@dataclass(frozen=True)
class Suppliers(_Table):
    """`top` is the top of the capacity's range. A `linked` capacity depends on something else.

    `groups[j]` labels its yield rate, capacity and disruption, as `Products.group` does demand.
    """

    product: Integers
    cost: Floats
    paid_on_order: Flags
    fixed_cost: Floats
    min_order: Floats
    max_order: Floats
    mean_rate: Floats
    top: Floats
    capacitated: Flags
    linked: Flags
    groups: Integers

    @property
    def delivery_cost(self) -> Floats:
        return np.where(self.paid_on_order, 0, self.cost)

    @property
    def order_cost(self) -> Floats:
        return np.where(self.paid_on_order, self.cost, 0)

    @property
    def switched(self) -> Flags:
        """Whether to order at all is a choice of its own."""
        return (self.fixed_cost > 0) | (self.min_order > 0)


@dataclass(frozen=True)
class Backups(_Table):
    """`exercise_cost[b, i]` is infinite where b does not serve i."""

    reservation_cost: Floats
    exercise_cost: Floats
    early: Flags
    max_reservation: Floats


@dataclass(frozen=True)
class Part:
    """Products with their sources, whose purchases do not depend on the rest of the contract."""

    products: Integers
    suppliers: Integers
    backups: Integers

    def alone(self) -> "Part":
        """The same part, numbered as in a contract of its own."""
        return Part(*(np.arange(len(members)) for members in (self.products, self.suppliers, self.backups)))

    def containing(self, inner: "Part") -> "Part":
        """A part of this part, numbered as in the whole contract."""
        return Part(self.products[inner.products], self.suppliers[inner.suppliers], self.backups[inner.backups])


@dataclass(frozen=True)
class Contract:
    products: Products
    suppliers: Suppliers
    backups: Backups
    integer: bool
    budget: float
    cvar_level: float
    cvar_weight: float

    @classmethod
    def of(cls, case: NewsvendorCase, uncertainty: Uncertainty) -> Self:
        return cls(
            _products(case, uncertainty),
            _suppliers(case, uncertainty),
            _backups(case),
            case.integer,
            _limit(case.budget),
            case.risk.cvar_level,
            case.risk.cvar_weight if case.risk.cvar_level > 0 else 0,
        )

    @property
    def source_names(self) -> list[str]:
        return [*self.suppliers.names, *self.backups.names]

    @property
    def has_targets(self) -> bool:
        return bool(np.isfinite(self.products.allowance).any())

    @property
    def has_integers(self) -> bool:
        """Whether the plan has choices of yes or no, or of whole numbers."""
        return self.integer or bool(self.suppliers.switched.any())

    @property
    def buys_early(self) -> bool:
        """Whether anything could be bought before demand, which makes the scenarios a tree."""
        return bool(np.isfinite(self.usable_cost[self.backups.early]).any())

    @property
    def searches(self) -> bool:
        """Whether purchases before demand have no closed form, which makes every valuation slow."""
        return self.buys_early and bool(self.cvar_weight or np.isfinite(self.usable_cost[~self.backups.early]).any())

    def plan(self, quantities: Floats) -> Plan:
        return Plan(quantities[: len(self.suppliers)], quantities[len(self.suppliers) :])

    def named_plan(self, orders: Mapping[str, float], reservations: Mapping[str, float]) -> Plan:
        """A source that is left out gets 0."""
        return Plan(
            np.array([orders.get(name, 0) for name in self.suppliers.names], dtype=float),
            np.array([reservations.get(name, 0) for name in self.backups.names], dtype=float),
        )

    def given_plan(self, decision: Decision | None) -> Plan | None:
        return self.named_plan(decision.orders, decision.reservations) if decision else None

    def by_name(self, plan: Plan) -> dict[str, dict[str, float]]:
        return {
            "orders": dict(zip(self.suppliers.names, (plan.orders + 0.0).tolist(), strict=True)),
            "reservations": dict(zip(self.backups.names, (plan.reservations + 0.0).tolist(), strict=True)),
        }

    def upfront_cost(self, plan: Plan) -> float:
        """What is paid whatever happens."""
        ordered = self.suppliers.order_cost @ plan.orders + self.suppliers.fixed_cost @ (plan.orders > 0)
        return float(ordered + self.backups.reservation_cost @ plan.reservations)

    @cached_property
    def unit_quantity(self) -> Floats:
        """A typical quantity of each product."""
        typical = np.where(self.products.mean_demand > 0, self.products.mean_demand, self.products.initial_stock)
        return np.where(typical > 0, typical, typical.max() or 1)

    @cached_property
    def unit_price(self) -> Floats:
        """A typical price of each product: money that really changes hands.

        A penalty counts only where nothing else does, since a good plan seldom pays it. A cost counts only as far
        as it could be worth paying, unless a fill rate forces it.
        """
        products = self.products
        exercised = self.backups.exercise_cost + self.backups.reservation_cost[:, None]
        cheapest = np.where(exercised > 0, exercised, math.inf).min(axis=0, initial=math.inf)
        np.minimum.at(
            cheapest, self.suppliers.product, np.where(self.suppliers.cost > 0, self.suppliers.cost, math.inf)
        )
        paid = np.where(np.isfinite(products.allowance), cheapest, np.minimum(cheapest, products.worth))
        typical = np.max([products.price, np.abs(products.salvage), np.where(np.isfinite(cheapest), paid, 0)], axis=0)
        typical = np.where(typical > 0, typical, products.worth)
        return np.where(typical > 0, typical, typical.max() or 1)

    @cached_property
    def unit_money(self) -> float:
        return float(self.unit_quantity @ self.unit_price)

    @cached_property
    def tie_break(self) -> float:
        """A charge on every unit of the plan, just enough to make the smallest of equal plans win."""
        rates = self.suppliers.mean_rate
        price = min(self.unit_price.min(), 100 * self.budget_use.min(initial=math.inf, where=self.budget_use > 0))
        return float(_TIE_BREAK * price * rates.min(initial=1, where=rates > 0))

    @cached_property
    def usable_cost(self) -> Floats:
        """`exercise_cost`, but infinite where neither profit nor a fill rate could call for a purchase."""
        cost, products = self.backups.exercise_cost, self.products
        return np.where((cost < products.worth) | np.isfinite(products.allowance), cost, math.inf)

    def parts(self, *, coupled: bool = False) -> list[Part]:
        """The groups that share no backup; a single one if `coupled`, or under a risk weight.

        A purchase before demand also joins the products whose deliveries tell it something about that demand.
        """
        group = np.arange(len(self.products)) * (not coupled and self.cvar_weight == 0)
        serves, suppliers = np.isfinite(self.usable_cost), self.suppliers
        joined = [np.flatnonzero(served) for served in serves[serves.sum(axis=1) > 1]]
        for product in np.flatnonzero(serves[self.backups.early].any(axis=0) & (self.products.group < 0)):
            joined.append(
                np.append(suppliers.product[(suppliers.groups == self.products.group[product]).any(axis=1)], product)
            )
        for products in joined:
            group[np.isin(group, group[products])] = group[products].min()
        members = (group, group[self.suppliers.product], group[serves.argmax(axis=1)])
        return [Part(*(np.flatnonzero(of == label) for of in members)) for label in np.unique(group)]

    def sources(self, part: Part) -> Integers:
        return np.concatenate([part.suppliers, len(self.suppliers) + part.backups])

    def only(self, part: Part) -> Self:
        suppliers, backups = self.suppliers[part.suppliers], self.backups[part.backups]
        return replace(
            self,
            products=self.products[part.products],
            suppliers=replace(suppliers, product=np.searchsorted(part.products, suppliers.product)),
            backups=replace(backups, exercise_cost=backups.exercise_cost[:, part.products]),
        )

    def with_allowance(self, allowance: Floats) -> Self:
        return replace(self, products=replace(self.products, allowance=allowance))

    def without_targets(self) -> Self:
        return self.with_allowance(np.full(len(self.products), math.inf))

    @cached_property
    def budget_use(self) -> Floats:
        """What a unit of each source takes from the budget."""
        return np.concatenate([self.suppliers.cost, self.backups.reservation_cost])

    @cached_property
    def stated_limits(self) -> Floats:
        """The most of each source that its own limit and the budget allow."""
        stated = np.concatenate([self.suppliers.max_order, self.backups.max_reservation])
        use = self.budget_use
        return np.minimum(stated, np.divide(self.budget, use, out=np.full(len(use), math.inf), where=use > 0))

    @cached_property
    def pays_as_salvage(self) -> Flags:
        """Whether more of a source never hurts, even if all of it is left over."""
        suppliers, backups, salvage = self.suppliers, self.backups, self.products.salvage
        returned = salvage[suppliers.product] * np.where(suppliers.paid_on_order, suppliers.mean_rate, 1)
        ordering = (returned >= suppliers.cost * (1 - 1e-12)) & (suppliers.mean_rate > 0)
        outlay = backups.exercise_cost + backups.reservation_cost[:, None]
        return np.concatenate([ordering, (salvage >= outlay * (1 - 1e-12)).any(axis=1)])

    def require_bounded(self) -> None:
        suppliers = self.suppliers
        capped = np.isfinite(suppliers.top) | (suppliers.capacitated & (suppliers.order_cost > 0))
        endless = self.pays_as_salvage & np.isinf(self.stated_limits)
        for name in suppliers.names[endless[: len(suppliers)] & ~capped]:
            raise UnboundedError(
                f"a unit from supplier `{name}` earns at least its `cost` as `salvage`, so a larger order "
                "never hurts; lower `salvage`, or give it a `max_order`."
            )
        for name in self.backups.names[endless[len(suppliers) :]]:
            raise UnboundedError(
                f"a unit from backup `{name}` earns at least its `reservation_cost` and `exercise_cost` as "
                "`salvage`, so a larger reservation never hurts; lower `salvage`, or give it a "
                "`max_reservation`."
            )


def _limit(value: float | None) -> float:
    return math.inf if value is None else value


def _column(tables: Sequence[Product | Supplier | Backup], key: str) -> Floats:
    return np.array([_limit(getattr(table, key)) for table in tables], dtype=float)


def _names(tables: Sequence[Product | Supplier | Backup]) -> Names:
    return np.array([table.name for table in tables], dtype=object)


def _labels(uncertainty: Uncertainty, kinds: Sequence[str]) -> Integers:
    labels = uncertainty.groups()
    return np.array([[labels[key] for key in uncertainty.keys(kind)] for kind in kinds], dtype=int).T


def _products(case: NewsvendorCase, uncertainty: Uncertainty) -> Products:
    products, mean = case.products, uncertainty.means("demand")
    target = np.array([product.min_fill_rate or 0 for product in products])
    return Products(
        _names(products),
        penalty=_column(products, "shortage_penalty"),
        **{key: _column(products, key) for key in ("price", "salvage", "initial_stock")},
        mean_demand=mean,
        allowance=np.where((target > 0) & (mean > 0), (1 - target) * mean, math.inf),
        group=_labels(uncertainty, ["demand"])[:, 0],
    )


def _suppliers(case: NewsvendorCase, uncertainty: Uncertainty) -> Suppliers:
    suppliers = case.suppliers
    return Suppliers(
        _names(suppliers),
        product=uncertainty.supplied,
        paid_on_order=np.array([supplier.pay_for == "ordered" for supplier in suppliers], dtype=bool),
        **{key: _column(suppliers, key) for key in ("cost", "fixed_cost", "min_order", "max_order")},
        mean_rate=uncertainty.mean_rate(),
        top=np.array([law.top for law in uncertainty.each("capacity")]),
        capacitated=np.isfinite(uncertainty.means("capacity")),
        linked=np.array([not uncertainty.is_independent(key) for key in uncertainty.keys("capacity")], dtype=bool),
        groups=_labels(uncertainty, SUPPLY_KINDS),
    )


def _backups(case: NewsvendorCase) -> Backups:
    backups, names = case.backups, [product.name for product in case.products]
    costs = [
        [cost.get(name, math.inf) if isinstance(cost, dict) else cost for name in names]
        for cost in (backup.exercise_cost for backup in backups)
    ]
    return Backups(
        _names(backups),
        reservation_cost=_column(backups, "reservation_cost"),
        exercise_cost=np.array(costs, dtype=float).reshape(len(backups), len(names)),
        early=np.array([backup.exercise == "before_demand" for backup in backups], dtype=bool),
        max_reservation=_column(backups, "max_reservation"),
    )
