"""The six steps of a period, in words with the case's own numbers."""

import math

import numpy as np

from sourcing.core.arrays import Floats
from sourcing.frame.wording import counted, listed
from sourcing.laws.lots import mean_of, variance_of
from sourcing.present.document import Block, Paragraph, figure
from sourcing.replenishment.model.inventory import Inventory
from sourcing.replenishment.model.sources import Supplier

# A law of more outcomes than this is told by its mean and spread.
_LISTED_OUTCOMES = 6


def six_steps(inventory: Inventory) -> list[Block]:
    steps = [
        _state(inventory),
        _orders(inventory),
        _shipments(inventory),
        _purchases(inventory, early=True),
        f"{_demand(inventory)} {_purchases(inventory, early=False)}",
        _closing(inventory),
    ]
    return [*(Paragraph(f"{number}. {words}") for number, words in enumerate(steps, 1)), Paragraph(_aim(inventory))]


def _state(inventory: Inventory) -> str:
    parts = ["the stock x, with this period's arrivals"]
    if (furthest := len(inventory.due) - 2) > 0:
        parts.append("what is due next period" if furthest == 1 else f"what is due in each of the next {furthest}")
    parts += [f"whether {each.name} is down" for each in inventory.suppliers if each.chain]
    lots = f" Everything is counted in lots of {inventory.unit:,}." * (inventory.unit > 1)
    return f"The state is seen: {'; '.join(parts)}.{lots}"


def _orders(inventory: Inventory) -> str:
    if not inventory.suppliers:
        return "There is no supplier to order from."
    sentences = ["All orders Q are placed together."]
    sentences += [f"None goes to {each.name}." for each in inventory.suppliers if not each.most]
    for each in (each for each in inventory.suppliers if each.most):
        least, most = each.least * inventory.unit, each.most * inventory.unit
        limits = [f"at least {least:,}"] * (each.least > 1) + [f"at most {most:,.0f}"] * math.isfinite(most)
        sentences += [f"An order from {each.name} is {listed(limits)}."] * bool(limits)
        sentences += [f"None goes to {each.name} while it is down."] * bool(each.chain)
    return " ".join(sentences + [f"None may arrive after period {inventory.horizon}."] * bool(inventory.horizon))


def _shipments(inventory: Inventory) -> str:
    return (
        " ".join(_shipment(each, inventory.unit) for each in inventory.suppliers if each.most) or "Nothing is shipped."
    )


def _shipment(supplier: Supplier, unit: int) -> str:
    shipped = "Q" if supplier.capacity is None else "min(Q, Y)"
    laws = [] if supplier.capacity is None else [f"The capacity Y is {_law(supplier.capacity, unit)}."]
    if supplier.yield_rate.bottom != 1 or supplier.best_yield != 1:
        shipped = f"U {shipped}, split between the two nearest lots so that the mean is kept"
        laws.append(f"The yield U has a mean of {figure(float(supplier.yield_rate.mean))}.")
    missed = f", or with probability {figure(supplier.miss)} nothing" * bool(supplier.miss)
    arrival = f"{counted(supplier.lead_time, 'period')} later" if supplier.lead_time else "at once"
    paid = f"{figure(supplier.cost / unit)} for each unit {'ordered' if supplier.paid_on_order else 'shipped'}"
    paid += f", and {figure(supplier.fixed_cost)} for the order" * bool(supplier.fixed_cost)
    return " ".join(
        [f"From {supplier.name}, the shipment S is {shipped}{missed}. It costs {paid}, and arrives {arrival}.", *laws]
    )


def _purchases(inventory: Inventory, *, early: bool) -> str:
    moment, unit = "before demand" if early else "after demand", inventory.unit
    offers = [
        f"up to {each.most * unit:,.0f} from {each.name} at {figure(each.cost / unit)} a unit"
        for each in inventory.reserved(early=early)
    ]
    return f"The purchase B {moment} is {listed(offers)}." if offers else f"Nothing is reserved for purchase {moment}."


def _demand(inventory: Inventory) -> str:
    first = _law(inventory.demands[0], inventory.unit)
    if len(inventory.demands) == 1:
        return f"Demand D is seen and subtracted. It is {first}."
    means = [figure(mean_of(each) * inventory.unit) for each in inventory.demands]
    return f"Demand D is seen and subtracted. In period 1 it is {first}. Its means by period are {listed(means, 12)}."


def _law(law: Floats, unit: int) -> str:
    lots = np.flatnonzero(law).tolist()
    if len(lots) == 1:
        return f"always {lots[0] * unit:,}"
    if len(lots) <= _LISTED_OUTCOMES:
        chances = listed([figure(law[each]) for each in lots])
        return f"one of {listed([str(each * unit) for each in lots])}, with the probabilities {chances}"
    mean, deviation = figure(mean_of(law) * unit), figure(math.sqrt(variance_of(law)) * unit)
    return f"from {lots[0] * unit:,} to {lots[-1] * unit:,}, with mean {mean} and standard deviation {deviation}"


def _closing(inventory: Inventory) -> str:
    holding, shortage = (figure(cost / inventory.unit) for cost in (inventory.holding_cost, inventory.shortage_cost))
    short = "sale lost. A negative stock becomes 0" if inventory.loses_sales else "unit owed"
    sentences = [f"The period costs {holding} for each unit in stock, and {shortage} for each {short}."]
    sentences += ["What is due next arrives."] * (len(inventory.due) > 1)
    for each in inventory.suppliers:
        if each.chain:
            failure, recovery = figure(each.chain.failure), figure(each.chain.recovery)
            sentences.append(
                f"If up, {each.name} fails with probability {failure}; if down, it recovers with {recovery}."
            )
    return " ".join(sentences)


def _aim(inventory: Inventory) -> str:
    span = f"over {counted(inventory.horizon, 'period')}" if inventory.horizon else "from the start"
    aim = "a period in the long run" if inventory.is_average else span
    aim += f", with each period counting β = {figure(inventory.factor)} of the last" * (inventory.factor < 1)
    sentences = [f"The aim is the least expected cost {aim}."]
    if inventory.salvage or inventory.terminal_backorder_cost:
        left, owed = (figure(each / inventory.unit) for each in (inventory.salvage, inventory.terminal_backorder_cost))
        sentences.append(
            f"At the end a unit left earns {left}{f', and one owed costs {owed}' * (not inventory.loses_sales)}."
        )
    if fees := float(inventory.total_fees / inventory.weights.sum()):
        sentences.append(f"The reservations cost {figure(fees)} in every period, and are fixed below.")
    return " ".join(sentences)
