"""The profit that could be made if supply and demand were known before the plan is chosen."""

import math
from dataclasses import dataclass, replace
from itertools import product as cartesian

import numpy as np

from sourcing.core.arrays import Flags, Floats, Integers
from sourcing.core.clock import require_time
from sourcing.core.errors import SolverError
from sourcing.newsvendor.decomposition.optimum import optimise
from sourcing.newsvendor.insights.differences import Estimate, mean_difference, profits_of
from sourcing.newsvendor.model.contract import Contract, Plan
from sourcing.newsvendor.model.scenarios import Scenarios
from sourcing.newsvendor.model.uncertainty import Uncertainty
from sourcing.newsvendor.recourse.outcomes import plain_lagrangians
from sourcing.newsvendor.recourse.tangents import Tangents, maximise_each
from sourcing.newsvendor.recourse.valuation import margin_of_error
from sourcing.newsvendor.scenarios.sampling import Size
from sourcing.newsvendor.solving.sample_average import SampleAverage
from sourcing.newsvendor.solving.samples import FRESH_SAMPLES, VALUING, Samples

# Each takes some milliseconds.
_MOST_SEPARATE_SOLVES = 400
# Each must close its gap to this share, or the figure is left out.
_WIDEST_GAP = 1e-6
# Scenarios times the work in each: a few seconds.
_MOST_WORK = 2**27
# The points of one sample, at the outset, and the most combinations that are listed instead.
_SAMPLE_SIZES, _MOST_LISTED = (128, 4096), 2**17


def value_of_information(saa: SampleAverage, plan: Plan, scale: float) -> Estimate:
    """The mean of what foresight would add to the plan's profit. Infinite if some scenario has no best plan."""
    total, contract = Estimate(0), saa.contract
    for part in contract.parts(coupled=contract.is_coupled):
        own, uncertainty = contract.only(part), saa.uncertainty.only(part.products)
        total += _of_part(SampleAverage.of_contract(own, uncertainty, saa.options), plan.only(part), scale)
    return total


def _of_part(saa: SampleAverage, plan: Plan, scale: float) -> Estimate:
    """A purchase before demand needs a tree, which foresight does not. There the plan's value is a constant."""
    contract, lines = saa.contract, saa.contract.lines
    flat = replace(contract, backups=replace(contract.backups, early=contract.backups.early & False))
    samples = Samples.of(flat, saa.uncertainty, saa.options)
    switches = np.bincount(lines.product, lines.switched).max(initial=0)
    width = len(contract.products) * (1 + len(contract.backups)) + len(lines)
    most = _MOST_WORK / (width * 2 ** min(int(switches), 30) * (1 + 16 * len(shared := _shared_limits(contract))))
    count = 2 ** int(math.log2(np.clip(most / 32, *_SAMPLE_SIZES)))
    size = Size(count, max(count, int(min(_MOST_LISTED, most))) if samples.sampler.uncertainty.is_listable else count)
    is_closed_form = not (_has_terms(contract) or (switches and shared)) and FRESH_SAMPLES * count <= 2 * most
    first = samples.draw(size, VALUING)
    if _has_endless_gain(contract, saa.uncertainty):
        return Estimate(math.inf)
    if not is_closed_form and (not first.exact or first.count > _MOST_SEPARATE_SOLVES):
        raise SolverError("it would take a program of its own for each of many scenarios.")
    ours = Estimate(0)
    if contract.buys_early:
        lagrangians = plain_lagrangians(contract)
        valuation = saa.adapted(plan, lagrangians).value(plan, lagrangians)
        ours = Estimate(valuation.objective, float(margin_of_error(valuation.objectives)))

    def gain(scenarios: Scenarios) -> Floats:
        known = replace(
            scenarios, demand=np.broadcast_to(scenarios.demand, (len(contract.products), scenarios.nodes, 1))
        )
        if is_closed_form:
            best = _WaitAndSee(contract, known, shared).profits()
        else:
            best = np.array([_profit_in(contract, known, node) for node in range(known.nodes)])
        return best[:, None] - (ours.mean if contract.buys_early else profits_of(contract, plan, scenarios))

    return mean_difference(samples, gain, scale, size, most) + Estimate(0, ours.margin)


def _has_terms(contract: Contract) -> bool:
    """Whether a known season takes more than buying from the cheapest source first."""
    lines = contract.lines
    on_lines = (
        lines.tiered
        | (lines.max_share < 1)
        | (lines.shared_fixed_cost + lines.min_total > 0)
        | np.isfinite(lines.max_total)
    )
    return bool(on_lines.any() or contract.steps.any() or contract.has_markets or math.isfinite(contract.max_suppliers))


def _has_endless_gain(contract: Contract, uncertainty: Uncertainty) -> bool:
    """A lucky yield can make salvage worth more than an order that is paid for in advance."""
    lines = contract.lines
    open_ended = lines.paid_on_order & ~lines.capacitated & np.isinf(contract.stated_limits[: len(lines)])
    luckiest = [
        law.top if down.bottom == 0 else 0
        for law, down in zip(*map(uncertainty.each, ("yield_rate", "disruption")), strict=True)
    ]
    salvage = contract.products.salvage[lines.product]
    salvage += lines.buyback_share * np.maximum(lines.buyback_price - salvage, 0)
    return bool((open_ended & (salvage > 0) & (np.where(salvage > 0, luckiest, 0) * salvage > lines.last_price)).any())


def _profit_in(contract: Contract, scenarios: Scenarios, node: int) -> float:
    known = Scenarios(
        scenarios.rate[:, [node]],
        scenarios.capacity[:, [node]],
        scenarios.demand[:, [node]],
        np.ones(1),
        np.ones((1, 1)),
        exact=True,
        spot=None if scenarios.spot is None else scenarios.spot[:, [node if scenarios.spot.shape[1] > 1 else 0]],
    )
    lines = replace(contract.lines, mean_rate=known.rate[:, 0] * (1 - 1e-9))
    optimum = optimise(replace(contract, lines=lines), known.by_part(contract), 1e-13)
    if optimum.bound - optimum.value > _WIDEST_GAP * max(abs(optimum.value), contract.unit_money):
        require_time()
        raise SolverError("the search for one scenario's best plan stopped short.")
    return optimum.value


def _shared_limits(contract: Contract) -> list[tuple[Floats, float]]:
    """The limits that tie products together: what a unit of each source takes from each, and its size."""
    sources, first = len(contract.source_names), len(contract.lines)
    capped = np.isfinite(contract.backups.max_reservation) & (np.isfinite(contract.usable_cost).sum(axis=1) > 1)
    limits = [
        (1.0 * (np.arange(sources) == first + b), contract.backups.max_reservation[b]) for b in np.flatnonzero(capped)
    ]
    limits += [(contract.budget_use, contract.budget)] if math.isfinite(contract.budget) else []
    return [(use, limit) for use, limit in limits if limit > 0]


@dataclass(frozen=True)
class _Sources:
    """One product's sources by scenario, per unit delivered. Using one at all means taking its `least`."""

    sources: Integers
    planned: Floats
    cost: Floats
    most: Floats
    least: Floats
    entry_cost: Floats


class _WaitAndSee:
    """With everything known, a product buys from its cheapest sources first. Shared limits are priced in."""

    def __init__(self, contract: Contract, scenarios: Scenarios, shared: list[tuple[Floats, float]]) -> None:
        self._contract, self._scenarios = contract, scenarios
        self._use = np.array([use / limit for use, limit in shared]).reshape(len(shared), len(contract.source_names))
        self._offers = [self._offers_for(product) for product in range(len(contract.products))]

    def profits(self) -> Floats:
        rows, limits, money = np.arange(self._scenarios.nodes), len(self._use), self._contract.unit_money
        if not limits:
            return -self._at_prices(np.zeros((len(rows), 0)), rows).values * money
        start, highest = np.zeros((len(rows), limits)), self._highest_prices() / money
        return -maximise_each(self._at_prices, start, np.arange(limits), highest, gap=1e-12, tilt=1e-14).values * money

    def _highest_prices(self) -> Floats:
        """At these prices no source could repay its use of a limit."""
        contract = self._contract
        most = 2 * contract.products.worth.max() * self._scenarios.rate.max(initial=1)
        return most / self._use.min(axis=1, initial=math.inf, where=self._use > 0)

    def _at_prices(self, prices: Floats, rows: Integers) -> Tangents:
        """Minus the best profit when each shared limit is for sale at a price, with its slopes in them."""
        contract = self._contract
        charge = (prices @ self._use).T * contract.unit_money
        profit, used = prices.sum(axis=1) * contract.unit_money, np.zeros(prices.shape)
        for product, offers in enumerate(self._offers):
            switched = np.append(contract.lines.switched, np.zeros(len(contract.backups), dtype=bool))[offers.sources]
            cost = offers.cost[:, rows] + charge[offers.sources] * offers.planned[:, rows]
            best = np.full(len(rows), -np.inf)
            for on in cartesian(*([True, False] if choice else [True] for choice in switched)):
                earned, amounts = self._cheapest_first(product, offers, np.array(on, dtype=bool), cost, rows)
                best = np.maximum(best, earned)
            profit += best
            used += (self._use[:, offers.sources] @ (amounts * offers.planned[:, rows])).T
        return Tangents(-profit / contract.unit_money, used - 1, np.zeros((len(rows), 0)))

    def _cheapest_first(
        self, product: int, offers: _Sources, on: Flags, cost: Floats, rows: Integers
    ) -> tuple[Floats, Floats]:
        item, demand, each = (
            self._contract.products[product],
            self._scenarios.demand[product, rows, 0],
            np.arange(len(rows)),
        )
        least, cost = offers.least[on][:, rows], cost[on]
        stock, room, amounts = (
            item.initial_stock + least.sum(axis=0),
            offers.most[on][:, rows] - least,
            np.zeros(cost.shape),
        )
        for source in cost.argsort(axis=0):
            price, wanted = cost[source, each], np.maximum(demand - stock, 0)
            amounts[source, each] = np.minimum(
                room[source, each], np.where(price < item.salvage, np.inf, wanted * (price < item.worth))
            )
            stock = stock + amounts[source, each]
        sold = np.minimum(stock, demand)
        earned = item.price * sold + item.salvage * (stock - sold) - item.penalty * (demand - sold)
        taken = np.zeros((len(on), len(rows)))
        taken[on] = amounts
        return earned - (cost * amounts).sum(axis=0) - offers.entry_cost[on][:, rows].sum(axis=0), taken

    def _offers_for(self, product: int) -> _Sources:
        contract, scenarios = self._contract, self._scenarios
        own = np.flatnonzero(contract.lines.product == product)
        serving = np.flatnonzero(np.isfinite(contract.usable_cost[:, product]))
        sources, lines = np.append(own, len(contract.lines) + serving), contract.lines[own]

        def column(of_suppliers: Floats, of_backups: Floats | float) -> Floats:
            table = np.empty((len(sources), scenarios.nodes))
            table[: len(own)], table[len(own) :] = of_suppliers, np.reshape(of_backups, (-1, 1))
            return table

        rate, capacity = column(scenarios.rate[own], 1), column(scenarios.capacity[own], np.inf)
        planned = np.divide(1, rate, out=np.zeros(rate.shape), where=rate > 0)
        order_cost = column(lines.order_cost[:, None], contract.backups.reservation_cost[serving])
        delivery_cost = column(lines.delivery_cost[:, None], contract.usable_cost[serving, product])
        most = rate * np.where(rate > 0, np.minimum(capacity, contract.stated_limits[sources, None]), 0)
        least = rate * np.minimum(capacity, min_order := column(lines.min_order[:, None], 0))
        entry_cost = column(lines.fixed_cost[:, None], 0) + order_cost * min_order + delivery_cost * least
        return _Sources(sources, planned, delivery_cost + order_cost * planned, most, least, entry_cost)
