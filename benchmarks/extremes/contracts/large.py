"""Families with continuous laws, or with too many combinations for the extensive form."""

from benchmarks.extremes.contracts import terms
from benchmarks.extremes.contracts.draws import Draw, Keys, tidy
from benchmarks.extremes.contracts.laws import Continuous, read_law

# The laws of demand whose form is kept once a correlated law is known.
CONDITIONABLE = ("normal", "lognormal")


def _continuous_demand(draw: Draw, size: float) -> Keys:
    heavy = draw.wild(0.5)
    match draw.choice(["lognormal", "gamma", "pareto"] if heavy else [*CONDITIONABLE * 2, "gamma", "bounded", "other"]):
        case "pareto":
            b = draw.between(1.8, 5)
            return {"dist": "scipy.pareto", "b": b, "scale": tidy(size * (b - 1) / b)}
        case "bounded":
            return {"dist": "uniform", "low": draw.choice([0, tidy(size / 2)]), "high": draw.between(1.2, 2, size)}
        case "other":
            return draw.choice([{"dist": "exponential", "mean": size}, _bounded(draw, 0, tidy(2 * size))])
        case name:
            sd = draw.between(0.8, 3, size) if heavy else draw.between(0.1, 0.6, size)
            return {"dist": name, "mean": size, "sd": sd}


def _bounded(draw: Draw, low: float, high: float) -> Keys:
    ends = {"low": low, "high": high}
    uniform = {"dist": "uniform"} | ends
    triangular = {"dist": "triangular", "mode": tidy(low + (high - low) * draw.uniform(0.2, 0.9))} | ends
    beta = {"dist": "beta", "a": draw.between(1, 8), "b": draw.between(0.8, 4)} | ends
    return draw.choice([uniform, uniform, triangular, beta])


def _count_demand(draw: Draw, size: float) -> Keys:
    if draw.chance(0.75):
        return {"dist": "poisson", "mean": size}
    return {"dist": "negative_binomial", "mean": size, "sd": draw.between(1.2, 2.5, size**0.5)}


def _product(draw: Draw, name: str, counted: float = 0) -> Keys:
    """Its demand is a count with the given probability, and otherwise continuous."""
    if draw.chance(counted):
        size = draw.magnitude(2, 300)
        return draw.product(name, size, _count_demand(draw, size))
    size = draw.size()
    return draw.product(name, size, _continuous_demand(draw, size))


def _add_continuous_risk(draw: Draw, supplier: Keys) -> str:
    """Returns the new law's name."""
    size = draw.sizes[supplier["product"]]
    if "yield_rate" in supplier or ("capacity" not in supplier and draw.chance(0.35)):
        skewed = {"dist": draw.choice(["lognormal", "gamma"]), "mean": draw.between(0.7, 2, size), "sd": tidy(size / 2)}
        supplier["capacity"] = draw.choice([skewed, _bounded(draw, draw.choice([0, tidy(size / 3)]), tidy(2.5 * size))])
        return f"capacity.{supplier['name']}"
    supplier["yield_rate"] = _bounded(draw, draw.choice([0, draw.between(0.3, 0.8)]), draw.choice([1, 1, 1.1]))
    return f"yield_rate.{supplier['name']}"


def _suppliers(draw: Draw, product: Keys, count: int, disrupted: float) -> list[Keys]:
    suppliers = [draw.supplier(f"s{product['name']}{number}", product) for number in range(count)]
    return [supplier | ({"disruption": draw.probability()} if draw.chance(disrupted) else {}) for supplier in suppliers]


def _alone(draw: Draw, product: Keys, suppliers: list[Keys], backups: list[int]) -> Keys:
    chosen = [draw.backup(f"b{product['name']}{n}", [product], draw.chance(0.4)) for n in range(draw.choice(backups))]
    return {"products": [product], "suppliers": suppliers, "backups": chosen}


def _add_options(draw: Draw, keys: Keys, weighted: float = 0.12) -> None:
    """Those that the judge's first-order conditions cover."""
    early = [backup for backup in keys["backups"] if backup["exercise"] == "before_demand"]
    if draw.chance(0.12):
        draw.add_lumps(keys, 0.5)
    elif draw.chance(0.08):
        draw.add_budget(keys)
    if not early and draw.chance(weighted / 0.6):
        draw.add_risk(keys, weighted=True)
    elif draw.chance(0.2):
        draw.add_risk(keys, weighted=False)
    product, *others = keys["products"]
    dear = any(cost >= product["price"] for b in keys["backups"] for cost in b["exercise_cost"].values())
    linked = "demand" in str(keys.get("correlations"))
    if not (others or dear or "budget" in keys or len(early) > 1 or (early and linked)) and draw.chance(0.22):
        # A sum over scores reaches the very end of a uniform law's range, but not of one that tapers off.
        tapering = any(name in str(keys) for name in ("beta", "triangular", "lognormal", "gamma"))
        draw.add_fill_rate(product, complete=not tapering)


def discrete_supply(draw: Draw) -> Keys:
    """One product with continuous or counted demand, and up to three suppliers with discrete risks."""
    product = _product(draw, "a", counted=0.3)
    suppliers = _suppliers(draw, product, draw.choice([1, 1, 2, 2, 3]), 0.7)
    for supplier in suppliers:
        if draw.chance(0.3):
            supplier["yield_rate"] = draw.listed_yield(draw.randint(2, 4))
        elif draw.chance(0.25):
            supplier["capacity"] = draw.listed_capacity(draw.sizes["a"], draw.randint(2, 4))
    keys = _alone(draw, product, suppliers, [0, 1, 1, 1, 2])
    disruptions = [f"disruption.{supplier['name']}" for supplier in suppliers if "disruption" in supplier]
    if len(disruptions) > 1 and draw.chance(0.5):
        draw.add_correlations(keys, disruptions)
    elif disruptions and product["demand"]["dist"] in CONDITIONABLE and "before" not in str(keys) and draw.chance(0.4):
        draw.add_correlations(keys, ["demand.a", disruptions[0]])
    _add_options(draw, keys)
    return keys


def continuous_supply(draw: Draw) -> Keys:
    """One product with one or two continuous yields or capacities, perhaps correlated with each other or demand."""
    product = _product(draw, "a", counted=0.12)
    suppliers = _suppliers(draw, product, draw.choice([1, 1, 2]), 0.35)
    risky = [suppliers[0], suppliers[-1]][: draw.choice([1, 1, 1, 2])]
    names = [_add_continuous_risk(draw, supplier) for supplier in risky]
    keys = _alone(draw, product, suppliers, [0, 1, 1, 1, 2] if len(names) == 1 else [0, 1])
    # The product refuses two correlated continuous capacities, as the manual says.
    if len(names) == 2 and "yield_rate" in str(names) and draw.chance(0.5):
        draw.add_correlations(keys, names)
    elif len(names) == 1 and product["demand"]["dist"] in CONDITIONABLE and draw.chance(0.4):
        draw.add_correlations(keys, ["demand.a", *names])
    _add_options(draw, keys, weighted=0.08 if len(names) == 1 else 0)
    return keys


def _add_spot_market(draw: Draw, product: Keys, dear: bool) -> None:
    """A dear one never sells below what a leftover earns."""
    price = product["price"]
    laws = [
        _bounded(draw, tidy(price / 2), draw.between(0.8, 2, price)),
        draw.listed([tidy(0.6 * price), price * 2], -1),
    ]
    if not dear:
        mean, sd = draw.between(0.5, 1.2, price), draw.between(0.1, 0.5, price)
        laws += [{"dist": name, "mean": mean, "sd": sd} for name in ("lognormal", "normal")]
    product["spot_price"] = draw.choice(laws)
    if draw.chance(0.5):
        product["spot_limit"] = draw.between(0.05, 1, draw.sizes[product["name"]])


def continuous_terms(draw: Draw) -> Keys:
    """One product with continuous demand, under the terms that closed forms cover."""
    product = _product(draw, "a")
    keys = _alone(draw, product, _suppliers(draw, product, draw.choice([1, 1, 2]), 0.45), [0, 1, 1])
    kind = draw.choice(["prices", "outlets", "in stock", "spot", "spot", "signal", "signal"])
    outlets = kind == "outlets" or draw.chance(0.25)
    if kind == "signal":
        size = draw.sizes["a"]
        product["demand"] = {"dist": draw.choice(CONDITIONABLE), "mean": size, "sd": draw.between(0.1, 0.7, size)}
        product["signal_correlation"] = draw.choice([0, 1, 0.99]) if draw.wild(0.3) else draw.between(0.2, 0.95)
        keys["backups"] = [draw.backup("second", [product], early=True)]
    elif kind == "spot":
        _add_spot_market(draw, product, dear=outlets)
        if product["demand"]["dist"] in CONDITIONABLE and "samples" not in product["spot_price"] and draw.chance(0.6):
            draw.add_correlations(keys, ["demand.a", "spot_price.a"])
        # A purchase before demand is found by search, which over hundreds of spot prices would take minutes.
        if "correlations" in keys or isinstance(read_law(product["spot_price"]), Continuous):
            for backup in keys["backups"]:
                backup["exercise"] = "after_demand"
    elif draw.chance(0.4):
        _add_continuous_risk(draw, keys["suppliers"][0])
    if kind == "prices" or draw.chance(0.25):
        for term in draw.choice([[terms.price_breaks], [terms.packs], [terms.price_breaks, terms.packs]]):
            term(draw, keys)
    if outlets:
        if draw.chance(0.6):
            terms.buy_back(draw, keys)
        if "buyback_price" not in str(keys) or draw.chance(0.4):
            terms.salvage_breaks(draw, keys, highest=0.5)
        best = max(product.get("salvage", 0), *(supplier.get("buyback_price", 0) for supplier in keys["suppliers"]))
        for backup in keys["backups"]:
            backup["exercise_cost"]["a"] = max(backup["exercise_cost"]["a"], tidy(1.05 * best))
        if kind == "spot" and best > product["price"] / 2:
            return continuous_terms(draw)
    if kind == "in stock":
        terms.in_stock(draw, keys)
    elif draw.chance(0.15):
        draw.add_risk(keys, weighted="before_demand" not in str(keys))
    return keys


def service_target(draw: Draw) -> Keys:
    """One product with a risky supplier and no penalty, so that its target alone sets the plan."""
    product = _product(draw, "a", counted=0.25)
    product.pop("shortage_penalty", None)
    suppliers = _suppliers(draw, product, draw.choice([1, 1, 2]), 0.15)
    suppliers[0].pop("max_order", None)
    _add_continuous_risk(draw, suppliers[0])
    keys = _alone(draw, product, suppliers, [0, 0, 1])
    if draw.chance(0.15):
        draw.add_lumps(keys, 0.5)
    if any(backup["exercise_cost"]["a"] >= product["price"] for backup in keys["backups"]) or draw.chance(0.65):
        terms.in_stock(draw, keys)
    else:
        draw.add_fill_rate(product, complete=False)
    return keys


def first_order(draw: Draw) -> Keys:
    """A contract for the method `kkt`."""
    if draw.chance(0.25):
        keys = _sharing(draw, [_product(draw, name) for name in "ab"], early=False)
    else:
        product = _product(draw, "a")
        keys = _alone(draw, product, _suppliers(draw, product, draw.choice([1, 1, 2]), 0.6), [0, 1, 1, 2])
        if draw.chance(0.6):
            _add_continuous_risk(draw, keys["suppliers"][0])
    return keys | {"solve": {"method": "kkt"}}


def many_suppliers(draw: Draw) -> Keys:
    """One product with up to dozens of discrete laws of supply."""
    product = _product(draw, "a")
    count = draw.choice([6, 8, 10, 14, 18, 24])
    suppliers = _suppliers(draw, product, count, 1)
    for supplier in suppliers:
        supplier["cost"] = draw.between(0.3, 0.45, product["price"])
        if draw.chance(0.7):
            supplier["max_order"] = draw.between(1, 4, draw.sizes["a"] / count)
        if draw.chance(0.3):
            supplier["yield_rate"] = draw.listed_yield(2)
    keys = _alone(draw, product, suppliers, [0, 1])
    if draw.chance(0.25):
        draw.add_correlations(keys, [f"disruption.{supplier['name']}" for supplier in suppliers[: draw.randint(2, 3)]])
    return keys


def independent(draw: Draw) -> Keys:
    """Products with nothing in common, which together have far more combinations than can be listed."""
    keys: Keys = {"products": [], "suppliers": [], "backups": []}
    for name in "abcd"[: draw.choice([2, 2, 3, 4])]:
        product = _product(draw, name, counted=0.5)
        part = _alone(draw, product, _suppliers(draw, product, 1, 0.7), [0, 1])
        if name == "a" and draw.chance(0.3):
            _add_continuous_risk(draw, part["suppliers"][0])
        keys = {key: items + part[key] for key, items in keys.items()}
    return keys


def _sharing(draw: Draw, products: list[Keys], early: bool) -> Keys:
    backup = draw.backup("shared", products, early)
    # Above salvage, so that the backup goes by need alone.
    backup["exercise_cost"] = {p["name"]: draw.between(0.2, 0.95, p["price"]) for p in products}
    suppliers = [supplier for product in products for supplier in _suppliers(draw, product, 1, 0.6)]
    return {"products": products, "suppliers": suppliers, "backups": [backup]}


def shared_after_demand(draw: Draw) -> Keys:
    """Two products, or three with counted demand, that share a backup."""
    if draw.chance(0.4):
        means = [draw.magnitude(1, 8) for _ in range(3)]
        products = [
            draw.product(n, mean, {"dist": "poisson", "mean": mean}) for n, mean in zip("abc", means, strict=True)
        ]
    else:
        products = [_product(draw, name, counted=0.25) for name in "ab"]
    keys = _sharing(draw, products, early=False)
    if len(products) == 2 and all(p["demand"]["dist"] in CONDITIONABLE for p in products) and draw.chance(0.6):
        draw.add_correlations(keys, ["demand.a", "demand.b"])
    _add_options(draw, keys, weighted=0.06 if len(products) == 2 else 0)
    return keys


def shared_before_demand(draw: Draw) -> Keys:
    """Two products with continuous demand that share a backup before demand. One may have a later backup too."""
    keys = _sharing(draw, [_product(draw, name) for name in "ab"], early=True)
    if draw.chance(0.25):
        keys["backups"].append(draw.backup("later", keys["products"][:1], early=False))
    return keys
