"""The purchases in a few listed scenarios as one linear program, the deterministic equivalent.

A search compares sums of money, in whose rounding a small product or a rare scenario can be lost. Here each has rows
and variables of its own, and so is solved on its own scale.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from sourcing.core.arrays import Flags, Floats, Integers
from sourcing.core.refinement import LinearProgram
from sourcing.newsvendor.model.contract import Contract, Plan
from sourcing.newsvendor.model.scenarios import Scenarios
from sourcing.newsvendor.recourse.purchases import Recourse

# Scenarios times the purchases and products in each. Beyond this, the program takes longer than the search.
_MOST_VARIABLES = 2000
# A charge on each unit bought, as a share of a price, so that the least of equally good purchases wins.
_TIE_BREAK = 1e-12
# No quantity matters below this share of the smallest product's demand.
_FINEST = 1e-16
# A plan may miss a fill rate by its last digit, so a unit beyond the allowance is not barred, but costs so many prices.
_FINE = 1e4


def is_few(parts: Sequence[tuple[Contract, Scenarios]]) -> bool:
    """Whether these parts of a contract are all listed, and fit in one program."""
    size = sum(own.count * (len(part.products) + int(np.isfinite(part.usable_cost).sum())) for part, own in parts)
    return all(own.exact for _, own in parts) and size <= _MOST_VARIABLES


def finest_quantity(contract: Contract) -> float:
    return _FINEST * float(contract.unit_quantity.min())


@dataclass(frozen=True)
class Moves:
    """Variables for the change in each order and reservation. `has_room[j, node]` says where that changes output."""

    orders: Integers
    reservations: Integers
    has_room: Flags


class Equivalent:
    """One part's variables and rows, in a `program` that may hold others. Its value is their gain plus `constant`.

    A unit of shortage beyond a product's allowance costs its entry in `fines`; without those, none is allowed.
    """

    def __init__(
        self, program: LinearProgram, recourse: Recourse, plan: Plan, fines: Floats | None, moves: Moves | None = None
    ) -> None:
        self._program, self._recourse, self._contract = program, recourse, recourse.contract
        scenarios, products = recourse.scenarios, self._contract.products
        self._node, self._draw = np.nonzero(scenarios.weights)
        self._chances, demand = scenarios.weights[self._node, self._draw], self._by_scenario(scenarios.demand)
        held, cash = (each[..., self._node] for each in recourse.position(plan))
        self._balance = program.equal_to(demand - held[: len(products)])
        if_all_met = cash + products.price @ demand
        self.constant = recourse.last_stage.weights[0] * float(self._chances @ if_all_met)
        self._add_risk(if_all_met)
        short = self._flow(slice(None), 1, demand, -products.worth[:, None])
        self._flow(slice(None), -1, np.inf, products.salvage[:, None])
        self._add_fill_rates(short, fines)
        self._add_markets(held[len(products) :])
        self._add_offers(plan)
        if moves:
            self._add_moves(moves)

    def purchases(self, values: Floats) -> tuple[list[Floats], Floats]:
        """From each offer, the early ones first, and on the spot: by product, node and draw."""
        offers, count, shape = self._recourse.offers, len(self._balance), self._recourse.scenarios.weights.shape
        bought = [np.zeros((count, shape[0], 1 if early else shape[1])) for early in offers.early]
        for table, cost, variables, early in zip(bought, offers.cost, self._bought, offers.early, strict=True):
            table[np.flatnonzero(np.isfinite(cost))[:, None], self._node, self._draw * ~early] = values[variables]
        spot = np.zeros((count * self._recourse.last_stage.has_spot, *shape))
        if len(spot):
            spot[:, self._node, self._draw] = values[self._spot]
        return [bought[offer] for offer in np.argsort(~offers.early, kind="stable")], spot

    def threshold(self, values: Floats) -> float:
        return float(values[self._threshold]) * self._price

    def _by_scenario(self, table: Floats) -> Floats:
        return np.broadcast_to(table, (len(table), *self._recourse.scenarios.weights.shape))[:, self._node, self._draw]

    def _add_risk(self, if_all_met: Floats) -> None:
        """Each scenario's profit, and its shortfall, add up to at least the threshold.

        These rows count money in a typical price, since HiGHS drops tiny coefficients and refuses vast ones.
        """
        program, (good, bad) = self._program, self._recourse.last_stage.weights
        self._below: Integers | None = None
        self._price = price = float(self._contract.unit_price.max())
        self._threshold = program.variables(*((-np.inf, np.inf) if bad > good else (0, 0)))
        if bad > good:
            self._below, shortfall = program.at_most(if_all_met / price), program.variables(0 * if_all_met, np.inf)
            program.add(self._below, self._threshold, 1)
            program.add(self._below, shortfall, -1)
            program.add_gain(self._threshold, (1 - good) * self._chances.sum() * price)
            program.add_gain(shortfall, (good - bad) * self._chances * price)

    def _earn(self, variables: Integers, earnings: Floats | float) -> None:
        good = self._recourse.last_stage.weights[0]
        self._program.add_gain(variables, good * self._chances * earnings)
        if self._below is not None:
            self._program.add(self._below, variables, -earnings / self._price)

    def _flow(
        self, products: Integers | slice | int, way: int, most: Floats | float, earnings: Floats | float
    ) -> Integers:
        """Units that meet these products' demand in each scenario, or with `way` -1 leave their stock."""
        rows = self._balance[products]
        variables = self._program.variables(np.zeros(rows.shape), most)
        self._program.add(rows, variables, way)
        self._earn(variables, earnings)
        return variables

    def _add_fill_rates(self, short: Integers, fines: Floats | None) -> None:
        """A fill rate of 1 counts the rarest scenario as much as any other."""
        program, allowance = self._program, self._contract.products.allowance
        for product in np.flatnonzero(np.isfinite(allowance)):
            mean_demand = self._contract.unit_quantity[product]
            scale = mean_demand / (allowance[product] or mean_demand)
            row = program.at_most(np.array(scale * allowance[product]))
            program.add(row, short[product], scale * self._chances if allowance[product] else 1)
            if fines is not None:
                program.add(row, excess := program.variables(0, np.inf), -scale)
                program.add_gain(excess, -fines[product])

    def _add_markets(self, rights: Floats) -> None:
        contract, spot = self._contract, self._recourse.scenarios.spot
        products, lines, returnable = contract.products, contract.lines, contract.returnable
        for product, outlets in enumerate(products.outlets):
            for width, value in outlets:
                self._flow(product, -1, width, value)
        self._rights = self._program.at_most(rights)
        returned = self._flow(lines.product[returnable], -1, np.inf, lines.buyback_price[returnable, None])
        self._program.add(self._rights, returned, 1)
        if spot is not None and self._recourse.last_stage.has_spot:
            prices = self._by_scenario(np.maximum(spot, products.spot_floor[:, None, None]))
            limits = products.spot_limit[:, None]
            self._spot = self._flow(slice(None), 1, limits, -np.where(limits > 0, prices, 0))
            # Twice the charge, so that a tie goes to a backup.
            self._break_ties(self._spot, 2 * contract.unit_price)

    def _add_offers(self, plan: Plan) -> None:
        """A purchase before demand is one variable for all the scenarios of its node."""
        program, offers = self._program, self._recourse.offers
        self._bought, self._limits = list[Integers](), list[Integers]()
        for cost, amount, early in zip(offers.cost, offers.amounts(plan.reservations), offers.early, strict=True):
            served = np.flatnonzero(np.isfinite(cost))
            moment = np.unique(self._node, return_inverse=True)[1] if early else np.arange(len(self._node))
            self._limits.append(program.at_most(np.full(moment[-1] + 1, amount)))
            variables = program.variables(np.zeros((len(served), moment[-1] + 1)), np.inf)
            program.add(self._limits[-1], variables, 1)
            self._bought.append(variables[:, moment])
            program.add(self._balance[served], self._bought[-1], 1)
            self._earn(self._bought[-1], -cost[served, None])
            self._break_ties(self._bought[-1], self._contract.unit_price[served])

    def _break_ties(self, purchases: Integers, prices: Floats) -> None:
        self._program.add_gain(purchases, -_TIE_BREAK * prices[:, None] * self._chances)

    def _add_moves(self, moves: Moves) -> None:
        program, offers, lines = self._program, self._recourse.offers, self._contract.lines
        rate, orders = (self._recourse.scenarios.rate * moves.has_room)[:, self._node], moves.orders[:, None]
        program.add(self._balance[lines.product], orders, rate)
        self._earn(orders, -lines.delivery_cost[:, None] * rate)
        returnable = self._contract.returnable
        program.add(self._rights, orders[returnable], -lines.buyback_share[returnable, None] * rate[returnable])
        for rows, backup, share in zip(self._limits, offers.backup, offers.share, strict=True):
            program.add(rows, moves.reservations[backup], -share)


def exact_purchases(recourse: Recourse, plan: Plan, multipliers: Floats) -> tuple[list[Floats], Floats] | None:
    """None if the program's optimum is not reached. The fill rates' `multipliers` are from the search for the plan."""
    contract = recourse.contract
    fines = 2 * multipliers + _FINE * np.maximum(
        contract.unit_money / contract.unit_quantity, contract.products.worth.max()
    )
    equivalent = Equivalent(program := LinearProgram(), recourse, plan, fines)
    solution = program.maximise(finest_quantity(contract))
    return equivalent.purchases(solution.values) if solution else None
