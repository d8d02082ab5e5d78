"""The terms of a contract that an explanation must own up to, where its formulas do not show them."""

import math
from collections.abc import Iterator

import numpy as np
from numpy.typing import ArrayLike

from sourcing.newsvendor.model.contract import Contract
from sourcing.newsvendor.showing.changes import line_name
from sourcing.present.document import Block, Paragraph, Table
from sourcing.present.numerals import in_full, percent, price


def terms_in(contract: Contract) -> list[str]:
    products, lines, backups = contract.products, contract.lines, contract.backups
    present: dict[str, ArrayLike] = {
        "capacities": lines.capacitated,
        "fixed costs": lines.fixed_cost + lines.shared_fixed_cost,
        "minimum orders": lines.min_order + lines.min_total,
        "largest orders": np.isfinite([lines.max_order, lines.max_total]),
        "largest reservations": np.isfinite(backups.max_reservation),
        "price breaks": lines.tiered,
        "packs": contract.steps,
        "caps on shares": lines.max_share < 1,
        "buy-backs": contract.returnable + 1,
        "take-or-pay": backups.min_take,
        "spot markets": products.has_spot,
        "salvage tiers": list(map(len, products.outlets)),
        "fill-rate targets": np.isfinite(products.allowance),
        "in-stock targets": np.isfinite(products.stockout_allowance),
    }
    return [term for term, found in present.items() if np.any(found)]


def price_lists(contract: Contract) -> Iterator[Block]:
    lines, tiered = contract.lines, np.flatnonzero(contract.tiered).tolist()
    if not tiered:
        return
    text = "c(q) is the unit price at the quantity q, from this list."
    if any(lines.prices[line].incremental for line in tiered):
        text += (
            " Under an incremental discount C(m) is the sum of the first m units' own prices, and its slope is c(m)."
        )
    if not all(lines.prices[line].incremental for line in tiered):
        text += " Under an all-units discount every unit costs c(Q), so profit jumps at a break."
    yield Paragraph(text)
    rows = [
        (line_name(contract, line), in_full(start), price(cost))
        for line in tiered
        for start, cost in zip(lines.prices[line].starts, lines.prices[line].prices, strict=True)
    ]
    yield Table(("supplier", "from", "unit price"), rows)


def plan_rules(contract: Contract, lines: list[int], backups: list[int]) -> Iterator[Block]:
    """For these of the contract's sources."""
    names, rows = contract.lines.names, list[tuple[str, str]]()
    for line in lines:
        own = contract.lines[line]
        rules = list(_sizes(float(own.min_order), float(own.max_order), float(own.step)))
        rules += [f"at most {percent(float(own.max_share))} of the product's orders"] * bool(own.max_share < 1)
        rows += [(f"the order from {line_name(contract, line)}", rule) for rule in rules]
    for name, line in {names[line]: line for line in lines}.items():
        totals = _sizes(contract.lines.min_total[line], contract.lines.max_total[line], 0)
        rows += [(f"the total from {name}", rule) for rule in totals]
    for backup in backups:
        sizes = _sizes(0, contract.backups.max_reservation[backup], contract.backups.step[backup])
        rows += [(f"the reservation at {contract.backups.names[backup]}", rule) for rule in sizes]
    if math.isfinite(contract.max_suppliers):
        rows.append(("the number of suppliers with an order", f"at most {contract.max_suppliers:g}"))
    if rows:
        yield Paragraph("The plan also keeps to these rules, which have no dual below:")
        yield Table(("quantity", "must be"), rows)


def _sizes(least: float, most: float, step: float) -> Iterator[str]:
    if least:
        yield f"0, or at least {in_full(least)}"
    if math.isfinite(most):
        yield f"at most {in_full(most)}"
    if step:
        yield "a whole number" if step == 1 else f"a multiple of {in_full(step)}"
