"""What happens in a period, step by step."""

import math
from collections.abc import Callable, Sequence
from functools import cached_property, partial

import numpy as np

from sourcing.core.arrays import Flags, Floats, Integers
from sourcing.mdp.periods.interface import Periods, Step
from sourcing.mdp.periods.paths import Lotteries, Paths
from sourcing.replenishment.model.inventory import Inventory
from sourcing.replenishment.model.layout import Layout
from sourcing.replenishment.model.sources import Supplier

ORDER, EARLY, DEMAND, LATE, END = "order", "purchase before demand", "demand", "purchase after demand", "end"
# Shipments are listed this far past the largest order yet, so that they are seldom listed again.
_ROOM_FOR_ORDERS = 1.25


class InventoryPeriods(Periods):
    """Where the layout folds m periods into the stock, a period is charged with the stock of m periods later."""

    def __init__(self, inventory: Inventory, layout: Layout) -> None:
        self.inventory, self.layout = inventory, layout
        self.start, self.factor = layout.start, inventory.factor
        self.horizon = inventory.horizon and inventory.horizon - layout.folded
        self.early, self.late = inventory.reserved(early=True), inventory.reserved(early=False)

    def steps(self, period: int) -> Sequence[Step]:
        """The state is seen, with this period's arrivals in the stock. Then:"""
        if period == self.horizon:
            return [Step(END, self._end, 1)]
        suppliers, demand = self.inventory.suppliers, Lotteries.of([self.inventory.demand(period)])
        shipments = math.prod(self.shipments[each.name].most_outcomes for each in suppliers)
        order, early, late = (partial(self._ship, sources) for sources in (suppliers, self.early, self.late))
        meet, close, chains = partial(self._meet, demand), partial(self._close, period), 2 ** len(self.layout.down)

        steps = [Step(ORDER, order, shipments, partial(self._options, period, suppliers))]
        if self.early:
            steps.append(Step(EARLY, early, 1, partial(self._options, period, self.early)))
        if not self.late:
            return [*steps, Step(DEMAND, _in_turn(meet, close), demand.most_outcomes * chains)]
        steps.append(Step(DEMAND, meet, demand.most_outcomes))
        return [*steps, Step(LATE, _in_turn(late, close), chains, partial(self._options, period, self.late))]

    def sources_of(self, step: str) -> Sequence[Supplier]:
        """Those that the step's choice buys from, in its order."""
        return {ORDER: self.inventory.suppliers, EARLY: self.early, LATE: self.late}.get(step, [])

    def _ship(self, sources: Sequence[Supplier], paths: Paths) -> None:
        """The orders were placed together. Each shipment joins the stock, or what is due."""
        for number, source in enumerate(sources):
            order = paths.choice(number)
            paths.record(f"ordered {source.name}", order)
            paths.record(f"orders {source.name}", order > 0)
            shipped = order if source.is_sure else paths.draw(self._shipments_for(source, order), order)
            paths.record(f"shipped {source.name}", shipped)
            paths.state[self.layout.landing(source)] += shipped

    def _shipments_for(self, source: Supplier, orders: Integers) -> Lotteries:
        """A simulated policy keeps to no range, and may order more than the layout has listed."""
        if (largest := int(orders.max())) >= len(self.shipments[source.name].starts) - 1:
            self.shipments[source.name] = source.shipments(math.ceil(_ROOM_FOR_ORDERS * largest))
        return self.shipments[source.name]

    def _meet(self, demand: Lotteries, paths: Paths) -> None:
        """Older backorders are served first, so what is owed may be more than this period's unmet demand."""
        lots = paths.draw(demand)
        paths.state[self.layout.stock] -= lots
        paths.state[self.layout.unmet] = np.clip(-paths.state[self.layout.stock], 0, lots)

    def _close(self, period: int, paths: Paths) -> None:
        """The stock is charged for, lost sales are forgotten, what is due comes nearer, and the chains move."""
        layout, state = self.layout, paths.state
        self._charge(period, paths)
        stock = np.maximum(state[layout.stock], 0) if self.inventory.loses_sales else state[layout.stock]
        if due := layout.due:
            stock = stock + state[due[0]]
            state[due[:-1]], state[due[-1]] = state[due[1:]], 0
        shed = np.maximum(layout.floor - stock, 0)
        paths.record("shed", shed)
        paths.record("charge for shedding", shed * self.shedding_cost(period))
        state[layout.stock], state[layout.unmet] = np.clip(stock, layout.floor, layout.top), 0
        for row, moves in self.chains.items():
            is_down = paths.draw(moves, paths.state[row])
            paths.state[row] = is_down

    def _charge(self, period: int, paths: Paths) -> None:
        stock, ahead = paths.state[self.layout.stock], self.layout.folded
        if ahead:
            for name, amounts in self.inventory.closing(stock, period + 1, ahead).items():
                paths.record(name, self.factor**ahead * amounts)
            return
        short = np.maximum(-stock, 0)
        paths.record("stock", stock + short)
        paths.record("backorders", short * (not self.inventory.loses_sales))
        paths.record("stockouts", short > 0)
        paths.record("shortage", np.minimum(short, paths.state[self.layout.unmet]))

    def _end(self, paths: Paths) -> None:
        ahead = self.layout.folded
        last = self.inventory.closing(paths.state[self.layout.stock], self.horizon or 0, ahead)
        paths.record("left", self.factor**ahead * last["stock"])
        paths.record("owed", self.factor**ahead * last["backorders"])

    def _options(self, period: int, sources: Sequence[Supplier], states: Integers) -> tuple[Integers, Integers]:
        """An order that could take the position past the top of its range is withheld."""
        layout, owner = self.layout, np.arange(states.shape[1])
        choices, room = states[:0], np.maximum(layout.top - layout.position(states), 0)
        for source in sources:
            orders = source.orders(layout.largest(source))
            reach = self.shipments[source.name].largest[orders]
            allowed = (reach <= room[:, None]) & self.may_order(period, source, states[:, owner])[:, None]
            kept, option = np.nonzero(allowed | (orders == 0))
            owner, choices, room = (
                owner[kept],
                np.vstack([choices[:, kept], orders[option]]),
                room[kept] - reach[option],
            )
        return owner, choices

    def may_order(self, period: int, source: Supplier, states: Integers) -> Flags:
        """Not from a supplier that is known to be down, nor what would arrive too late."""
        is_up = states[self.layout.down[source.name]] == 0 if source.chain else np.ones(states.shape[1], dtype=bool)
        return is_up & self.is_in_time(period, source)

    def is_in_time(self, period: int, source: Supplier) -> bool:
        return period + source.lead_time < (self.inventory.horizon or math.inf)

    def shedding_cost(self, period: int) -> float:
        """For a lot owed below the floor: the least that it could cost, whether it were bought or owed to the end.

        Were it more, a policy could shun the floor at a real cost, and nothing would show that the floor mattered.
        """
        inventory, factor = self.inventory, self.factor
        if self.horizon is None:
            owing = inventory.shortage_cost / (1 - factor) if factor < 1 else math.inf
        else:
            left = self.horizon - period - 1
            periods = left if factor == 1 else (1 - factor**left) / (1 - factor)
            owing = inventory.shortage_cost * periods + inventory.terminal_backorder_cost * factor**left
        buying = min((each.cost_per_shipped for each in inventory.sources), default=math.inf)
        least = min(buying, owing * factor**self.layout.folded if factor else 0)
        return factor * least if math.isfinite(least) else 0.0

    @cached_property
    def shipments(self) -> dict[str, Lotteries]:
        return {each.name: each.shipments(self.layout.largest(each)) for each in self.inventory.sources}

    @cached_property
    def chains(self) -> dict[int, Lotteries]:
        """For each variable that says whether a supplier is down, its next value from up and from down."""
        return {
            self.layout.down[each.name]: Lotteries.of(list(chain_matrix(each)))
            for each in self.inventory.suppliers
            if each.chain
        }


def chain_matrix(supplier: Supplier) -> Floats:
    assert supplier.chain is not None
    failure, recovery = supplier.chain.failure, supplier.chain.recovery
    return np.array([[1 - failure, failure], [recovery, 1 - recovery]])


def _in_turn(*moves: Callable[[Paths], None]) -> Callable[[Paths], None]:
    def move(paths: Paths) -> None:
        for each in moves:
            each(paths)

    return move
