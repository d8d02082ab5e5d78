"""The limits that a plan meets, in words."""

import math
from collections.abc import Iterator

import numpy as np

from sourcing.core.paths import split
from sourcing.frame.wording import listed
from sourcing.newsvendor.model.contract import Contract
from sourcing.newsvendor.showing.digits import Digits
from sourcing.newsvendor.solving.solution import Solution
from sourcing.present.numerals import money, percent

_MOST_NAMED = 6
_SENTENCES = {
    "min_order": "At the minimum order: {}.",
    "max_order": "At the largest order allowed: {}.",
    "max_share": "At the largest share of a product's orders allowed: {}.",
    "max_reservation": "At the largest reservation allowed: {}.",
    "min_fill_rate": "The target for the share of demand met is only just reached for {}.",
    "min_in_stock_probability": "The target for seasons in stock is only just reached for {}.",
}


def limit_sentences(solution: Solution, digits: Digits) -> Iterator[str]:
    """Nothing, if the case states no limit."""
    contract, paths = solution.contract, [split(path) for path in solution.binding]
    if "budget" in solution.binding:
        yield f"The budget of {money(contract.budget)} is used up."
    elif 0 < contract.budget < math.inf:
        spent = solution.metrics["committed_spend"]
        left = digits.committed(contract.budget - spent, list(range(len(digits.firm))))
        yield (
            f"The plan commits {percent(spent / contract.budget)} of the budget of {money(contract.budget)}, "
            f"which leaves {left}."
        )
        if contract.has_integers and solution.status != "evaluated":
            yield "A larger budget may still pay, where the next pack, break or minimum costs more than is left."
    if "max_suppliers" in solution.binding:
        yield f"The plan uses as many suppliers as are allowed, which is {contract.max_suppliers:g}."
    for key, sentence in _SENTENCES.items():
        if names := [" for ".join([parts[1], *parts[3:]]) for parts in paths if parts[2:3] == [key]]:
            yield sentence.format(listed(names, _MOST_NAMED))
    if not paths and _has_other_limits(contract):
        yield f"The plan reaches none of the case's {'other ' * math.isfinite(contract.budget)}limits."


def _has_other_limits(contract: Contract) -> bool:
    lines, products = contract.lines, contract.products
    most = [lines.max_order, lines.max_total, contract.backups.max_reservation, np.array([contract.max_suppliers])]
    finite = np.isfinite(np.concatenate([*most, products.allowance, products.stockout_allowance]))
    return bool(finite.any() or (lines.min_order + lines.min_total).any() or (lines.max_share < 1).any())
