"""Extreme newsvendor contracts, and a judge of the product's answers to them."""

from tempfile import TemporaryDirectory
from typing import Any

import sourcing
from benchmarks.extremes.contracts.families import draw
from benchmarks.extremes.contracts.verdict import verdict


def case(seed: int, index: int) -> dict[str, Any]:
    """One contract. If it has a history, that is left in a new temporary folder."""
    return draw(seed, index)[1]


def answer(keys: dict[str, Any]) -> dict[str, Any]:
    """The product's result, or its refusal in the same form."""
    try:
        return sourcing.load(keys).solve().to_dict()
    except sourcing.SourcingError as error:
        return {"status": error.status, "message": str(error)}


def trial(seed: int, index: int) -> tuple[str, str]:
    """Whether the product is `right` or `wrong` on one contract, or `failed` to answer, and the details."""
    with TemporaryDirectory() as folder:
        family, keys = draw(seed, index, folder)
        outcome, detail = verdict(keys, answer(keys))
    return outcome, f"[{family}] {detail}".strip()
