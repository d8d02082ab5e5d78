"""Spot markets, salvage tiers and buy-backs, as further steps of what a product wants once demand is known."""

import numpy as np

from sourcing.core.arrays import Floats
from sourcing.newsvendor.model.contract import Contract

# A unit that the spot market would supply is worth this much more to a backup, so that a tie goes to the backup.
_PREFER_BACKUP = 1 + 1e-10


class Markets:
    """Each product's outlets, from the best value down. A buy-back is as wide as the right to return."""

    def __init__(self, contract: Contract) -> None:
        products, lines = contract.products, contract.lines
        self._products, self._returned = products, lines[contract.returnable]
        outlets = [[(value, width, -1) for width, value in each] for each in products.outlets]
        for right, (product, price) in enumerate(
            zip(self._returned.product, self._returned.buyback_price, strict=True)
        ):
            outlets[product].append((price, 0, right))
        most = max(map(len, outlets))
        padded = [
            sorted(own, reverse=True) + [(last, 0, -1)] * (most - len(own))
            for own, last in zip(outlets, products.salvage, strict=True)
        ]
        self._values, self._widths, rights = (
            np.array(padded, dtype=float).reshape(len(products), most, 3).transpose(2, 0, 1)
        )
        self._rights = rights.astype(int)

    def wants(self, gap: Floats, rights: Floats, worth: Floats) -> tuple[Floats, Floats]:
        """By product, step and row: what is wanted and its worth, where demand passes the stock by `gap`."""
        widths = self._outlet_widths(rights)
        wants = np.concatenate([np.maximum(gap, 0)[:, None], widths - _first(widths, np.maximum(-gap, 0))], axis=1)
        values = np.broadcast_to(self._values[:, :, None], (*self._values.shape, worth.shape[1]))
        return wants, np.concatenate([worth[:, None], values], axis=1)

    def beside_the_spot(self, wants: Floats, worth: Floats, price: Floats) -> tuple[Floats, Floats]:
        """The steps that are left for the backups. Those that the spot market would fill are worth only its price."""
        covered = _first(wants * (worth > price[:, None]), self._products.spot_limit[:, None])
        spot_worth = np.where(np.isfinite(price), price * _PREFER_BACKUP, 0)[:, None]
        wants = np.concatenate([wants - covered, covered.sum(axis=1, keepdims=True)], axis=1)
        return wants, np.concatenate([np.broadcast_to(worth, covered.shape), spot_worth], axis=1)

    def spot_purchases(self, wants: Floats, worth: Floats, price: Floats, bought: Floats) -> Floats:
        """What is still worth its price, once the backups have sold this much."""
        return np.clip((wants * (worth > price[:, None])).sum(axis=1) - bought, 0, self._products.spot_limit[:, None])

    def gain(self, leftover: Floats, rights: Floats) -> Floats:
        """By row: what the outlets earn beyond the last salvage value."""
        premium = self._values - self._products.salvage[:, None]
        return np.tensordot(premium, _first(self._outlet_widths(rights), leftover))

    def value_of_rights(self, stock_value: Floats) -> Floats:
        return np.maximum(self._returned.buyback_price[:, None] - stock_value[self._returned.product], 0)

    def _outlet_widths(self, rights: Floats) -> Floats:
        widths = np.repeat(self._widths[:, :, None], rights.shape[1], axis=2)
        widths[self._rights >= 0] = rights[self._rights[self._rights >= 0]]
        return widths


def _first(widths: Floats, amount: Floats) -> Floats:
    """How an amount fills the steps, one after another."""
    filled, left = np.empty(widths.shape), amount
    for step in range(widths.shape[1]):
        left = left - np.minimum(widths[:, step], left, out=filled[:, step])
    return filled
