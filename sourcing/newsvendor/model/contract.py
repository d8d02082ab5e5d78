"""A contract as arrays, its parts, and what a plan costs under it."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from sourcing.core.arrays import Flags, Floats, Integers
from sourcing.core.errors import UnboundedError
from sourcing.newsvendor.model.case import NewsvendorCase
from sourcing.newsvendor.model.keys import Decision
from sourcing.newsvendor.model.limits import Orders
from sourcing.newsvendor.model.tables import Backups, Lines, Products
from sourcing.newsvendor.model.uncertainty import Uncertainty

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
        return Plan(self.orders[part.lines], self.reservations[part.backups])


@dataclass(frozen=True)
class Part:
    """Products with their sources, whose purchases do not depend on the rest of the contract."""

    products: Integers
    lines: Integers
    backups: Integers

    def alone(self) -> "Part":
        """The same part, numbered as in a contract of its own."""
        return Part(*(np.arange(len(members)) for members in (self.products, self.lines, self.backups)))


@dataclass(frozen=True)
class Contract:
    products: Products
    lines: Lines
    backups: Backups
    budget: float
    max_suppliers: float
    cvar_level: float
    cvar_weight: float

    @classmethod
    def of(cls, case: NewsvendorCase, uncertainty: Uncertainty) -> Self:
        return cls(
            Products.of(case, uncertainty),
            Lines.of(case, uncertainty),
            Backups.of(case),
            math.inf if case.budget is None else case.budget,
            math.inf if case.max_suppliers is None else case.max_suppliers,
            case.risk.cvar_level,
            case.risk.cvar_weight if case.risk.cvar_level > 0 else 0,
        )

    @property
    def source_names(self) -> list[str]:
        return [*self.lines.names, *self.backups.names]

    @property
    def has_fill_rates(self) -> bool:
        """Whether a fill rate is to be met."""
        return bool(np.isfinite(self.products.allowance).any())

    @property
    def has_in_stock_targets(self) -> bool:
        return bool(np.isfinite(self.products.stockout_allowance).any())

    @property
    def by_quadrature(self) -> Flags:
        """The products whose in-stock target has a risky line, and yet needs no sample."""
        return np.array([each is not None for each in self.products.stockouts])

    @property
    def steps(self) -> Floats:
        """Each source's quantity is a whole number of its step, unless that is 0."""
        return np.concatenate([self.lines.step, self.backups.step])

    @property
    def has_integers(self) -> bool:
        """Whether the plan has choices of yes or no, or of whole numbers."""
        lines = self.lines
        switched = lines.switched | lines.tiered | (lines.shared_fixed_cost + lines.min_total > 0)
        return bool(switched.any() or self.steps.any() or math.isfinite(self.max_suppliers))

    @property
    def is_coupled(self) -> bool:
        """Whether a limit or a cost of the plan spans products, whatever backups they share."""
        lines = self.lines
        has_totals = (lines.shared_fixed_cost + lines.min_total > 0) | np.isfinite(lines.max_total)
        return bool(math.isfinite(min(self.budget, self.max_suppliers)) or has_totals.any())

    @cached_property
    def returnable(self) -> Integers:
        """The lines whose buy-back beats the last salvage value."""
        lines = self.lines
        return np.flatnonzero((lines.buyback_share > 0) & (lines.buyback_price > self.products.salvage[lines.product]))

    @cached_property
    def has_markets(self) -> bool:
        """Whether there is a spot market, a salvage tier or a buy-back to choose from once demand is known."""
        products = self.products
        return bool(products.spot_limit.any() or len(self.returnable) or any(map(len, products.outlets)))

    @property
    def buys_early(self) -> bool:
        """Whether anything could be bought before demand, which makes the scenarios a tree."""
        return bool(np.isfinite(self.usable_cost[self.backups.early]).any())

    @property
    def searches(self) -> bool:
        """Whether purchases before demand have no closed form, which makes every valuation slow."""
        return self.buys_early and bool(
            self.cvar_weight or self.has_markets or np.isfinite(self.usable_cost[~self.backups.early]).any()
        )

    def plan(self, quantities: Floats) -> Plan:
        return Plan(quantities[: len(self.lines)], quantities[len(self.lines) :])

    def stock(self, plan: Plan, rates: Floats) -> Floats:
        """Of each product, at these yields and the highest capacities, if it has every reservation that serves it."""
        lines, products = self.lines, self.products
        delivered = np.bincount(lines.product, rates * np.minimum(plan.orders, lines.top), len(products))
        return products.initial_stock + plan.reservations @ np.isfinite(self.usable_cost) + delivered

    def named_plan(self, orders: Orders, reservations: Mapping[str, float]) -> Plan:
        """A source that is left out gets 0."""
        given = zip(
            (orders.get(name, 0) for name in self.lines.names), self.products.names[self.lines.product], strict=True
        )
        return Plan(
            np.array(
                [each.get(product, 0) if isinstance(each, Mapping) else each for each, product in given], dtype=float
            ),
            np.array([reservations.get(name, 0) for name in self.backups.names], dtype=float),
        )

    def given_plan(self, decision: Decision | None) -> Plan | None:
        return self.named_plan(decision.orders, decision.reservations) if decision else None

    def named_orders(self, plan: Plan) -> Orders:
        lines, orders, tables = self.lines, dict[str, float | Mapping[str, float]](), dict[str, dict[str, float]]()
        for line, (name, order) in enumerate(zip(lines.names, (plan.orders + 0.0).tolist(), strict=True)):
            tables.setdefault(name, {})[self.products.names[lines.product[line]]] = order
            orders[name] = tables[name] if lines.by_product[line] else order
        return orders

    def named_reservations(self, plan: Plan) -> dict[str, float]:
        return dict(zip(self.backups.names, (plan.reservations + 0.0).tolist(), strict=True))

    def upfront_cost(self, plan: Plan) -> float:
        """What is paid whatever happens, leaving aside a take-or-pay."""
        lines, costs = self.lines, self.lines.order_cost * plan.orders
        for line in np.flatnonzero(self.tiered & lines.paid_on_order):
            costs[line] = lines.prices[line].of_order(plan.orders[line])
        fixed = lines.fixed_cost @ (plan.orders > 0) + self._shared_fixed_cost(plan.orders)
        return float(costs.sum() + fixed + self.backups.reservation_cost @ plan.reservations)

    def cost_across_parts(self, plan: Plan) -> float:
        """The fixed costs of suppliers whose lines lie in several parts, and so belong to none."""
        if not self.lines.shared_fixed_cost.any():
            return 0
        return self.upfront_cost(plan) - sum(self.only(part).upfront_cost(plan.only(part)) for part in self.parts())

    @cached_property
    def tiered(self) -> Flags:
        return self.lines.tiered

    def _shared_fixed_cost(self, orders: Floats) -> float:
        return sum(
            dict(zip(self.lines.supplier[orders > 0], self.lines.shared_fixed_cost[orders > 0], strict=True)).values()
        )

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
        np.minimum.at(cheapest, self.lines.product, np.where(self.lines.cost > 0, self.lines.cost, math.inf))
        paid = np.where(np.isfinite(products.allowance), cheapest, np.minimum(cheapest, products.worth))
        typical = np.max([products.price, np.abs(products.salvage), np.where(np.isfinite(cheapest), paid, 0)], axis=0)
        typical = np.where(typical > 0, typical, products.worth)
        return np.where(typical > 0, typical, typical.max() or 1)

    @cached_property
    def unit_money(self) -> float:
        return float(self.unit_quantity @ self.unit_price)

    def smallest_share(self, alike: float) -> float:
        """The smallest product's money over the largest's, counted as 1 where they are within a factor of `alike`."""
        money = self.unit_quantity * self.unit_price
        return min(alike * float(money.min() / money.max()), 1)

    @cached_property
    def tie_break(self) -> float:
        """A charge on every unit of the plan, just enough to make the smallest of equal plans win."""
        price = min(self.unit_price.min(), 100 * self.budget_use.min(initial=math.inf, where=self.budget_use > 0))
        return float(_TIE_BREAK * price * self.least_rate)

    @cached_property
    def least_rate(self) -> float:
        """The smallest share of an order that arrives on average, among the lines that deliver at all; at most 1."""
        return float(self.lines.mean_rate.min(initial=1, where=self.lines.mean_rate > 0))

    @cached_property
    def usable_cost(self) -> Floats:
        """`exercise_cost`, but infinite where neither profit nor a fill rate could call for a purchase."""
        cost, products = self.backups.exercise_cost, self.products
        return np.where(
            (cost - self.backups.forfeit[:, None] < products.worth) | np.isfinite(products.allowance), cost, math.inf
        )

    def parts(self, *, coupled: bool = False) -> list[Part]:
        """The groups that share no backup; a single one if `coupled`, or under a risk weight.

        A purchase before demand also joins the products whose deliveries or signals say something about that demand.
        """
        if coupled or self.cvar_weight or len(self.products) == 1:
            return [Part(*(np.arange(len(table)) for table in (self.products, self.lines, self.backups)))]
        group = np.arange(len(self.products))
        serves, lines = np.isfinite(self.usable_cost), self.lines
        joined = [np.flatnonzero(served) for served in serves[serves.sum(axis=1) > 1]]
        group_of, signals = self.products.group, self.products.signal_group
        for product in np.flatnonzero(serves[self.backups.early].any(axis=0) & (group_of < 0).any(axis=1)):
            labels = group_of[product][group_of[product] < 0]
            telling = lines.product[np.isin(lines.groups, labels).any(axis=1)], np.flatnonzero(np.isin(signals, labels))
            joined.append(np.concatenate([*telling, [product]]))
        for products in joined:
            group[np.isin(group, group[products])] = group[products].min()
        members = (group, group[self.lines.product], group[serves.argmax(axis=1)])
        return [Part(*(np.flatnonzero(of == label) for of in members)) for label in np.unique(group)]

    def sources(self, part: Part) -> Integers:
        return np.concatenate([part.lines, len(self.lines) + part.backups])

    def only(self, part: Part) -> Self:
        """A supplier that has lines elsewhere too leaves its fixed cost and least total behind."""
        if len(part.products) == len(self.products) and len(self.sources(part)) == len(self.source_names):
            return self
        lines, backups = self.lines[part.lines], self.backups[part.backups]
        if (lines.shared_fixed_cost + lines.min_total).any():
            is_whole = ~np.isin(lines.supplier, np.delete(self.lines.supplier, part.lines))
            lines = replace(
                lines, shared_fixed_cost=lines.shared_fixed_cost * is_whole, min_total=lines.min_total * is_whole
            )
        return replace(
            self,
            products=self.products[part.products],
            lines=replace(lines, product=np.searchsorted(part.products, lines.product)),
            backups=replace(backups, exercise_cost=backups.exercise_cost[:, part.products]),
        )

    def with_allowances(self, shortage: Floats, stockout: Floats | None = None) -> Self:
        stockout = self.products.stockout_allowance if stockout is None else stockout
        return replace(self, products=replace(self.products, allowance=shortage, stockout_allowance=stockout))

    def without_quadrature(self) -> Self:
        """With every in-stock target resting on the scenarios, as in the Pyomo program."""
        return replace(self, products=replace(self.products, stockouts=np.full(len(self.products), None)))

    def without_targets(self) -> Self:
        return self.with_allowances(*np.full((2, len(self.products)), math.inf))

    @cached_property
    def budget_use(self) -> Floats:
        """What a unit of each source takes from the budget, before any price break."""
        return np.concatenate([self.lines.cost, self.backups.commitment])

    @property
    def quoted_costs(self) -> Floats:
        """Each line's `cost`, and each backup's `reservation_cost`."""
        return np.concatenate([self.lines.cost, self.backups.reservation_cost])

    @property
    def has_plan_terms(self) -> bool:
        """Whether a source's first unit says little of its use: so under a budget, integers, shares or a cost table."""
        return self.has_integers or self.is_coupled or bool((self.lines.by_product | (self.lines.max_share < 1)).any())

    @cached_property
    def stated_limits(self) -> Floats:
        """The most of each source that its own limits and the budget allow."""
        lines = self.lines
        stated = np.concatenate([np.minimum(lines.max_order, lines.max_total), self.backups.max_reservation])
        use = self.budget_use
        affordable = np.divide(self.budget, use, out=np.full(len(use), math.inf), where=use > 0)
        if math.isfinite(self.budget):
            for line in np.flatnonzero(self.tiered):
                affordable[line] = lines.prices[line].most_for(self.budget)
        return np.minimum(stated, affordable)

    @cached_property
    def pays_as_salvage(self) -> Flags:
        """Whether more of a source never hurts in the end, even if all of it is left over."""
        lines, backups, salvage = self.lines, self.backups, self.products.salvage
        returned = salvage[lines.product] + lines.buyback_share * np.maximum(
            lines.buyback_price - salvage[lines.product], 0
        )
        returned *= np.where(lines.paid_on_order, lines.mean_rate, 1)
        ordering = (returned >= lines.last_price * (1 - 1e-12)) & (lines.mean_rate > 0)
        outlay = backups.exercise_cost + backups.reservation_cost[:, None]
        return np.concatenate([ordering, (salvage >= outlay * (1 - 1e-12)).any(axis=1)])

    def require_bounded(self) -> None:
        lines = self.lines
        capped = np.isfinite(lines.top) | (lines.capacitated & lines.paid_on_order & (lines.last_price > 0))
        endless = self.pays_as_salvage & np.isinf(self.stated_limits)
        for name in lines.names[endless[: len(lines)] & ~capped]:
            raise UnboundedError(
                f"a unit from supplier `{name}` earns at least its last price as `salvage` or on its return, so "
                "a larger order never hurts; lower `salvage`, or give it a `max_order`."
            )
        for name in self.backups.names[endless[len(lines) :]]:
            raise UnboundedError(
                f"a unit from backup `{name}` earns at least its `reservation_cost` and `exercise_cost` as "
                "`salvage`, so a larger reservation never hurts; lower `salvage`, or give it a "
                "`max_reservation`."
            )
