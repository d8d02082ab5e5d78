"""Random contract terms, added to a contract that has its sources and options."""

from collections.abc import Callable
from itertools import accumulate
from typing import Any

from benchmarks.extremes.contracts.draws import Draw, Keys, tidy
from benchmarks.extremes.contracts.laws import Discrete, read_law

RISKS = ("disruption", "yield_rate", "capacity")


def _costs(supplier: Keys) -> dict[str, float]:
    return supplier["cost"] if isinstance(supplier["cost"], dict) else {supplier["product"]: supplier["cost"]}


def _some(draw: Draw, items: list[Any]) -> list[Any]:
    return draw.sample(items, min(len(items), draw.choice([1, 1, 2])))


def _by_product(draw: Draw, supplier: Keys, make: Callable[[float, float], Any]) -> Any:
    """One value or a table of them, each made from a line's cost and its product's size."""
    costs = _costs(supplier)
    if "product" in supplier or draw.chance(0.3):
        return make(min(costs.values()), max(draw.sizes[name] for name in costs))
    return {name: make(costs[name], draw.sizes[name]) for name in _some(draw, list(costs))}


def _pack(draw: Draw, keys: Keys, size: float) -> float:
    pack = draw.magnitude(1e-3, 3, size) if draw.wild(0.3) else draw.between(0.05, 0.6, size)
    return max(round(pack), 1) if keys.get("integer") or (size > 20 and draw.chance(0.7)) else pack


def _quantities(draw: Draw, size: float, count: int) -> list[float]:
    gaps = [draw.magnitude(0.02, 10, size) if draw.wild(0.2) else draw.between(0.2, 0.9, size) for _ in range(count)]
    return [tidy(quantity) for quantity in accumulate(gaps)]


def several_products(draw: Draw, keys: Keys) -> None:
    for supplier in _some(draw, keys["suppliers"]):
        own = supplier.pop("product")
        others = [p for p in keys["products"] if p["name"] != own and draw.chance(0.85)]
        costs = [(p["name"], draw.between(0.25, 0.7, p["price"])) for p in others]
        supplier["cost"] = dict([*costs, (own, supplier["cost"])])
        if others:
            supplier.pop("capacity", None)
        size = sum(draw.sizes[name] for name in supplier["cost"])
        if draw.chance(0.4):
            supplier["fixed_cost"] = draw.magnitude(
                0.01, 0.5, sum(c * draw.sizes[n] for n, c in supplier["cost"].items())
            )
        if "min_order" not in supplier and "max_order" not in supplier and draw.chance(0.6):
            supplier[draw.choice(["min_order", "max_order"])] = draw.between(0.3, 1.8, size)
        for key in ("min_order", "max_order"):
            if key in supplier and draw.chance(0.35):
                supplier[key] = {own: supplier[key]}


def price_breaks(draw: Draw, keys: Keys) -> None:
    def breaks(incremental: bool, cost: float, size: float) -> list[list[float]]:
        quantities = _quantities(draw, size, draw.randint(1, 3))
        if incremental and draw.chance(0.4):
            return [[quantity, draw.between(0.8, 1.5, cost)] for quantity in quantities]
        shares = accumulate(
            (draw.uniform(0.02, 0.24 / len(quantities)) for _ in quantities), float.__sub__, initial=1.0
        )
        return [[quantity, tidy(cost * share)] for quantity, share in zip(quantities, list(shares)[1:], strict=True)]

    for supplier in _some(draw, [s for s in keys["suppliers"] if min(_costs(s).values()) > 0]):
        if draw.chance(0.4):
            supplier["discount"] = "incremental"
        supplier["price_breaks"] = _by_product(draw, supplier, lambda c, n, s=supplier: breaks("discount" in s, c, n))


def packs(draw: Draw, keys: Keys) -> None:
    for source in _some(draw, keys["suppliers"] + keys["backups"]):
        if "cost" in source:
            source["order_multiple"] = _by_product(draw, source, lambda _, size: _pack(draw, keys, size))
        else:
            source["reservation_multiple"] = _pack(draw, keys, draw.sizes[draw.choice(keys["products"])["name"]])


def max_share(draw: Draw, keys: Keys) -> None:
    """Two capped lines of a product have at least a half each, so that its shares reach 1."""
    lines = [name for supplier in keys["suppliers"] for name in _costs(supplier)]
    capped = _some(draw, [s for s in keys["suppliers"] if any(lines.count(name) > 1 for name in _costs(s))])
    for supplier in capped:
        shared = [name for name in _costs(supplier) if lines.count(name) > 1]
        share = draw.choice([0.5, draw.between(0.5 if len(capped) > 1 else 0.05, 0.9)])
        one_value = "product" in supplier or (len(shared) == len(supplier["cost"]) and draw.chance(0.5))
        supplier["max_share"] = share if one_value else dict.fromkeys(_some(draw, shared), share)


def max_suppliers(draw: Draw, keys: Keys) -> None:
    keys["max_suppliers"] = 0 if draw.wild(0.08) else draw.randint(1, max(len(keys["suppliers"]) - 1, 1))


def buy_back(draw: Draw, keys: Keys) -> None:
    """Below the last price of any break, so that orders stay bounded."""
    for supplier in _some(draw, keys["suppliers"]):
        supplier["buyback_price"] = prices = _by_product(draw, supplier, lambda cost, _: draw.between(0.1, 0.68, cost))
        if draw.chance(0.7):
            share = draw.between(0.05, 0.8)
            supplier["buyback_share"] = {min(prices): share} if isinstance(prices, dict) and draw.chance(0.5) else share


def take_or_pay(draw: Draw, keys: Keys) -> None:
    for backup in _some(draw, keys["backups"]):
        backup["min_take"] = 1 if draw.chance(0.15) else draw.between(0.05, 0.9)


def spot_market(draw: Draw, keys: Keys) -> None:
    for product in _some(draw, keys["products"]):
        prices = [draw.between(0.3, 1.4, product["price"]) for _ in range(draw.randint(1, 3))]
        if draw.chance(0.2):
            prices[0] = draw.between(0, 0.15, product["price"])
        elif draw.wild(0.3):
            prices[0] = draw.magnitude(2, 1e4, product["price"])
        product["spot_price"] = draw.listed(prices, rare=-1)
        if draw.chance(0.55):
            product["spot_limit"] = draw.between(0.05, 1, draw.sizes[product["name"]])


def salvage_breaks(draw: Draw, keys: Keys, highest: float = 0.8) -> None:
    """The first leftovers earn up to the given share of the price."""
    for product in _some(draw, keys["products"]):
        quantities = _quantities(draw, draw.sizes[product["name"]] / 2, draw.randint(1, 2))
        product["salvage"] = draw.between(0.15, highest, product["price"])
        values = [draw.between(0.11, 0.14, product["price"]), draw.between(-0.15, 0.1, product["price"])]
        product["salvage_breaks"] = [list(pair) for pair in zip(quantities, values[-len(quantities) :], strict=True)]


def in_stock(draw: Draw, keys: Keys) -> None:
    """Takes away whatever the target's restriction forbids."""
    product = draw.choice(keys["products"])
    name, law = product["name"], read_law(product["demand"])
    for supplier in [s for s in keys["suppliers"] if name in _costs(s) and s.keys() & RISKS][1:]:
        for risk in RISKS:
            supplier.pop(risk, None)
    for key in ("spot_price", "spot_limit"):
        product.pop(key, None)
    for backup in keys["backups"]:
        costs = backup["exercise_cost"]
        costs = costs if isinstance(costs, dict) else {p["name"]: costs for p in keys["products"]}
        if name in costs and (len(costs) == 1 or draw.chance(0.5)):
            backup |= {
                "exercise": "after_demand",
                "exercise_cost": {name: min(costs[name], tidy(0.9 * product["price"]))},
            }
        else:
            backup["exercise_cost"] = {other: cost for other, cost in costs.items() if other != name}
    extremes = [0.999, 0.9999, *([1] if law.bounded and isinstance(law, Discrete) else [])]
    product["min_in_stock_probability"] = draw.choice(extremes) if draw.wild(0.3) else draw.between(0.5, 0.98)


def add_terms(draw: Draw, keys: Keys) -> None:
    """A few terms or, now and then, most of them."""
    # Those that are often idle, or that others take away, are tried more often. The in-stock target must come last.
    terms = {several_products: 2 if len(keys["products"]) > 1 else 0.5, price_breaks: 1.5, packs: 1.3, max_share: 1.5}
    terms |= {max_suppliers: 0.8, buy_back: 1, take_or_pay: 1.2, spot_market: 1.3, salvage_breaks: 0.8, in_stock: 0.6}
    before, share = repr(keys), draw.choice([0.15, 0.25, 0.25, 0.55])
    while repr(keys) == before:
        for term, weight in terms.items():
            if draw.chance(share * weight):
                term(draw, keys)
