"""Seeded sales exports, and contracts that read them."""

from dataclasses import dataclass, replace
from datetime import date, timedelta

import numpy as np

import sourcing

MONDAY = date(2024, 1, 1)


@dataclass(frozen=True)
class Export:
    """One row a day from `MONDAY`. NaN stands for an empty cell."""

    units: np.ndarray
    sold_out: np.ndarray
    heat: np.ndarray

    @classmethod
    def drawn(cls, seed, days=60):
        rng = np.random.default_rng(seed)
        heat = rng.normal(15, 6, days).round(1)
        demand = rng.poisson(np.resize([20, 18, 22, 25, 33, 48, 30], days) + heat.clip(0))
        stock = rng.integers(40, 90, days)
        return cls(np.minimum(demand, stock) * 1.0, (demand >= stock) * 1.0, heat)

    def rows(self):
        columns = zip(self.units.tolist(), self.sold_out.tolist(), self.heat.tolist(), strict=True)
        return [f"{day(at)},{','.join(map(repr, cells))}".replace("nan", "") for at, cells in enumerate(columns)]

    def text(self, rows=None):
        return "\n".join(["date,units,out,heat", *(rows or self.rows())])

    def changed(self, **columns):
        return replace(self, **columns)


def day(number):
    return (MONDAY + timedelta(int(number))).isoformat()


def keys_of(demand, product=None, supplier=None, **keys):
    return {
        "model": "newsvendor",
        "products": [{"name": "a", "price": 10, "demand": demand} | (product or {})],
        "suppliers": [{"name": "main", "cost": 2.6} | (supplier or {})],
        "solve": {"insights": False},
        **keys,
    }


def contract(demand, product=None, supplier=None, **keys):
    return sourcing.load(keys_of(demand, product, supplier, **keys))


def dated(text, **keys):
    return {"text": text, "column": "units", "date": "date", **keys}


def forecast_of(demand):
    return contract(demand).products[0].demand.forecast(0.74)


def sales_of(demand):
    """Each period's units, by its name."""
    sales = contract(demand).products[0].demand.sales
    return dict(zip(map(sales.label, sales.numbers), sales.units.tolist(), strict=True))
