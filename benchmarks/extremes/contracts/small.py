"""Families of discrete contracts whose parts are small enough for the extensive form."""

from pathlib import Path
from tempfile import mkdtemp

from benchmarks.extremes.contracts.draws import Draw, Keys
from benchmarks.extremes.contracts.laws import Discrete
from benchmarks.extremes.contracts.reading import read_contract
from benchmarks.extremes.contracts.terms import add_terms

# The most scenarios times products in one part, which keeps the judge's simplex within hundredths of a second.
MOST_ROWS = 64
# The same under contract terms, which add variables to each row and switches to the search.
MOST_ROWS_WITH_TERMS = 36


def _supplier(draw: Draw, name: str, product: Keys) -> Keys:
    supplier = draw.supplier(name, product)
    if draw.chance(0.55):
        supplier["disruption"] = draw.probability()
    if draw.chance(0.3):
        supplier["yield_rate"] = draw.listed_yield(draw.randint(1, 3))
    if draw.chance(0.25):
        supplier["capacity"] = draw.listed_capacity(draw.sizes[product["name"]], draw.randint(1, 3))
    return supplier


def _product(draw: Draw, name: str, most_values: int) -> Keys:
    size = draw.size()
    if most_values > 4 and draw.chance(0.12):
        size = draw.magnitude(0.05, 5)
        return draw.product(name, size, {"dist": "poisson", "mean": size})
    return draw.product(name, size, draw.listed_demand(size, draw.randint(1, most_values)))


def _sources(draw: Draw, count: int) -> Keys:
    products = [_product(draw, name, 6 if count == 1 else 3) for name in "abc"[:count]]
    owners = [p for p in products for _ in range(draw.choice([0, 1, 1, 1, 2, 2, 3] if count == 1 else [0, 1, 1, 1, 2]))]
    suppliers = [_supplier(draw, f"s{number}", product) for number, product in enumerate(owners)]
    backups = []
    for number in range(draw.choice([0, 1, 1, 1, 2] if suppliers else [1, 2])):
        served = products if draw.chance(0.6) else draw.sample(products, draw.randint(1, count))
        backups.append(draw.backup(f"b{number}", served, early=draw.chance(0.4)))
        one_price = max(backups[-1]["exercise_cost"].values())
        if served is products and draw.chance(0.2):
            backups[-1]["exercise_cost"] = one_price
    return {"products": products, "suppliers": suppliers, "backups": backups}


def _add_options(draw: Draw, keys: Keys) -> None:
    if draw.chance(0.35):
        draw.add_lumps(keys, 0.4)
    if draw.chance(0.15):
        draw.add_budget(keys)
    if draw.chance(0.35):
        draw.add_risk(keys, weighted=draw.chance(0.6))
    elif keys["suppliers"] and draw.wild(0.02):
        # Salvage that repays a supplier: unbounded, unless something limits the order.
        keys["suppliers"][0]["cost"] = draw.between(0.01, 0.1, min(p["price"] for p in keys["products"]))
        for product in keys["products"]:
            product["salvage"] = draw.between(0.11, 0.15, product["price"])
    if draw.chance(0.22):
        for product in draw.sample(keys["products"], draw.randint(1, len(keys["products"]))):
            draw.add_fill_rate(product)


def _random_keys(keys: Keys) -> list[str]:
    return [key for key, law in read_contract(keys).laws.items() if isinstance(law, Discrete) and len(law.values) > 1]


def _fits(keys: Keys, terms: bool) -> bool:
    most = MOST_ROWS_WITH_TERMS if terms else MOST_ROWS
    return all(part.combinations * len(part.products) <= most for part in read_contract(keys).parts())


def small(draw: Draw, terms: bool = False) -> Keys:
    """Up to three products with any options."""
    count, correlated = draw.choice([1, 1, 2, 2, 3]), draw.chance(0.25)
    while True:
        keys = _sources(draw, count)
        _add_options(draw, keys)
        if terms:
            add_terms(draw, keys)
        if correlated and len(names := _random_keys(keys)) > 1:
            draw.add_correlations(keys, draw.sample(names, min(len(names), draw.randint(2, 3))))
        if _fits(keys, terms):
            return keys


def history(draw: Draw, folder: str | None, terms: bool = False) -> Keys:
    """A small contract with some of its laws replaced by a joint history, in which each supply and signal recurs."""
    while True:
        keys = _sources(draw, draw.choice([1, 1, 2]))
        _add_options(draw, keys)
        if terms:
            add_terms(draw, keys)
        values = {
            key: law.values.tolist() for key, law in read_contract(keys).laws.items() if isinstance(law, Discrete)
        }
        # The columns that are revealed with demand, each with its typical size.
        late = {f"demand.{p['name']}": draw.sizes[p["name"]] for p in keys["products"]}
        late |= {
            f"spot_price.{p['name']}": 0.7 * p["price"]
            for p in keys["products"]
            if "spot_price" in p and draw.chance(0.8)
        }
        supplies = [k for k in _random_keys(keys) if not k.startswith(("demand", "spot_price")) and draw.chance(0.7)]
        if terms and "before_demand" in str(keys):
            signals = [f"signal.{product['name']}" for product in keys["products"] if draw.chance(0.8)]
            supplies, values = supplies + signals, values | {key: [-1, 0, 2.5] for key in signals}
        rows = []
        for _ in range(draw.randint(2, 4)):
            supply = [draw.choice(values[key]) for key in supplies]
            for _ in range(draw.randint(2, 5)):
                rows.append([draw.between(0, 2, size) for size in late.values()] + supply)
        header = [*late, *supplies]
        for owner in keys["products"] + keys["suppliers"]:
            for field in [field for field in owner if f"{field}.{owner['name']}" in header]:
                del owner[field]
        if draw.chance(0.5):
            header.append("probability")
            rows = [[*row, share] for row, share in zip(rows, draw.probabilities(len(rows), rare=0), strict=True)]
        folder = folder or mkdtemp()
        path = Path(folder, "history.csv")
        lines = [",".join(header)] + [",".join(map(str, row)) for row in rows]
        path.write_text("\n".join(lines) + "\n", encoding="utf-8")
        keys["scenarios"] = {"csv": str(path), "decimal": ".", "totals": "keep"}
        if _fits(keys, terms):
            return keys


def many_products(draw: Draw) -> Keys:
    """Up to dozens of discrete laws, in products that have nothing to do with each other."""
    products = [_product(draw, f"p{number}", 4) for number in range(draw.randint(4, 14))]
    suppliers = [draw.supplier(f"s{n}", p) | {"disruption": draw.probability()} for n, p in enumerate(products)]
    backups = [draw.backup(f"b{n}", [p], draw.chance(0.3)) for n, p in enumerate(products) if draw.chance(0.4)]
    keys = {"products": products, "suppliers": suppliers, "backups": backups}
    if draw.chance(0.2):
        draw.add_lumps(keys, 0.2)
    if draw.chance(0.15):
        draw.add_fill_rate(products[0])
    return keys
