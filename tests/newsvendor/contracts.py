"""Contracts for the tests: the chapter's setting, and seeded random ones."""

import numpy as np

import sourcing

NORMAL = {"dist": "normal", "mean": 100, "sd": 30}
UNIFORM_YIELD = {"dist": "uniform", "low": 0, "high": 1}


def discrete(values, probabilities=None):
    return {
        "dist": "discrete",
        "values": values,
        "probabilities": probabilities or [1 / len(values)] * len(values),
    }


def simple(product=None, supplier=None, backup=None, **keys):
    """One product, one supplier with a random yield and one backup, with some keys changed."""
    item = {"name": "a", "price": 25, "shortage_penalty": 15, "salvage": 3, "demand": NORMAL}
    main = {"name": "main", "cost": 9.5, "yield_rate": UNIFORM_YIELD}
    reserve = {"name": "backup", "reservation_cost": 3, "exercise_cost": 11}
    tables = {"products": [item | (product or {})], "suppliers": [main | (supplier or {})]}
    return sourcing.load({"model": "newsvendor", **tables, "backups": [reserve | (backup or {})], **keys})


def every_term(**mill):
    """Two products under a quotation with nearly every term, and some of the mill's keys changed."""
    a = {"name": "a", "price": 20, "shortage_penalty": 6, "salvage": 5, "salvage_breaks": [[30, 1]]}
    a |= {"demand": [30, 70, 130], "spot_price": [16, 22], "spot_limit": 15}
    b = {"name": "b", "price": 30, "salvage": 4, "demand": [50, 110], "min_fill_rate": 0.9}
    quote = {"name": "mill", "cost": {"a": 9, "b": 14}, "price_breaks": {"a": [[60, 7]]}, "order_multiple": 10}
    quote |= {"disruption": 0.1, "fixed_cost": 40, "max_share": {"b": 0.7}, "max_order": 130}
    quote |= {"buyback_price": {"b": 11}, "buyback_share": {"b": 0.25}}
    local = {"name": "local", "product": "b", "cost": 17, "min_order": 15}
    backup = {"name": "backup", "reservation_cost": 2, "exercise_cost": {"a": 12, "b": 18}, "min_take": 0.5}
    sources = {"suppliers": [quote | mill, local], "backups": [backup | {"max_reservation": 80}]}
    limits = {"budget": 1800, "max_suppliers": 2, "solve": {"insights": False}}
    return sourcing.load({"model": "newsvendor", "products": [a, b], **sources, **limits})


class Dice:
    def __init__(self, seed):
        self.rng = np.random.default_rng(seed)

    def chance(self, probability):
        return bool(self.rng.random() < probability)

    def whole(self, low, high):
        return int(self.rng.integers(low, high + 1))

    def between(self, low, high):
        return round(float(self.rng.uniform(low, high)), 2)

    def pick(self, *choices):
        return choices[self.whole(0, len(choices) - 1)]

    def sometimes(self, probability, **keys):
        return keys if self.chance(probability) else {}

    def listed(self, low, high, most):
        count = self.whole(2, most)
        return discrete([self.between(low, high) for _ in range(count)], self.rng.dirichlet([2] * count).tolist())

    def smooth(self, mean):
        sd = mean * self.between(0.1, 0.5)
        return self.pick(
            *({"dist": name, "mean": mean, "sd": sd} for name in ("normal", "gamma", "lognormal")),
            {"dist": "uniform", "low": mean - 1.7 * sd, "high": mean + 1.7 * sd},
            {"dist": "triangular", "low": mean - 1.9 * sd, "mode": mean, "high": mean + 3 * sd},
            {"dist": "beta", "a": self.between(0.8, 5), "b": self.between(0.8, 5), "high": 2 * mean},
            {"dist": "exponential", "mean": mean},
        )


def random_case(seed, *, smooth=False, options=True, most_products=3):
    """The keys of a bounded contract. Its laws are discrete unless `smooth`; `options` go beyond kkt."""
    dice, extra = Dice(seed), 0.25 * options
    names = [f"p{index}" for index in range(dice.whole(1, most_products))]
    products = [
        {
            "name": name,
            "price": dice.whole(12, 30),
            "shortage_penalty": dice.pick(0, 5, 12),
            "salvage": dice.whole(-2, 4),
        }
        | {"demand": dice.smooth(dice.whole(40, 150)) if smooth else dice.listed(0, 160, 4 if len(names) < 3 else 2)}
        | dice.sometimes(0.15, initial_stock=dice.whole(5, 60))
        | dice.sometimes(extra, min_fill_rate=dice.between(0.7, 0.99))
        for name in names
    ]
    suppliers = [_supplier(dice, f"s{index}", names, smooth, extra) for index in range(dice.whole(0, 3))]
    backups = [_backup(dice, f"b{index}", names) for index in range(dice.whole(0 if suppliers else 1, 3))]
    risk = {"cvar_level": dice.pick(0.5, 0.8, 0.95), "cvar_weight": dice.pick(0.2, 0.6, 1)}
    return (
        {"model": "newsvendor", "products": products, "suppliers": suppliers, "backups": backups}
        | dice.sometimes(1.4 * extra, risk=risk)
        | dice.sometimes(0.6 * extra, integer=True)
        | dice.sometimes(0.8 * extra, budget=dice.whole(300, 1200) * len(names))
    )


def _supplier(dice, name, products, smooth, extra):
    def law(low, high):
        return dice.smooth((low + high) / 2) if smooth and dice.chance(0.7) else dice.listed(low, high, 3)

    return (
        {"name": name, "product": dice.pick(*products), "cost": dice.between(5, 14)}
        | dice.sometimes(0.45, yield_rate=law(0.3, 1.1))
        | dice.sometimes(0.3, capacity=law(0, 200))
        | dice.sometimes(0.35, disruption=dice.between(0.03, 0.4))
        | dice.sometimes(0.25, pay_for="ordered")
        | dice.sometimes(0.15, max_order=dice.whole(70, 150))
        | dice.sometimes(0.05, max_order=dice.whole(70, 300), cost=dice.between(0, 3))
        | dice.sometimes(extra, fixed_cost=dice.whole(10, 200))
        | dice.sometimes(0.7 * extra, min_order=dice.whole(10, 70))
    )


def _backup(dice, name, products):
    table = {product: dice.whole(6, 24) for product in products if dice.chance(0.8)}
    return (
        {"name": name, "reservation_cost": dice.between(0.3, 6), "exercise_cost": dice.whole(6, 22)}
        | dice.sometimes(0.5 * bool(table), exercise_cost=table)
        | dice.sometimes(0.4, exercise="before_demand")
        | dice.sometimes(0.2, max_reservation=dice.whole(10, 80))
        | dice.sometimes(0.08, exercise_cost=dice.whole(0, 3), reservation_cost=dice.between(5, 12))
    )
