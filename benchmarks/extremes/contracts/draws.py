"""Random pieces of a contract: laws, products, sources and options."""

import random
from dataclasses import replace
from math import ceil, exp, inf, log

from benchmarks.extremes.contracts.laws import read_law
from benchmarks.extremes.contracts.reading import Keys, read_contract, written_plan
from benchmarks.extremes.contracts.sources import Line, Source

# The share of contracts with nothing extreme about them.
ORDINARY_SHARE = 0.25
# Plans that are drawn for a decision before one that orders nothing is taken.
ATTEMPTS = 30


def tidy(number: float) -> float:
    return float(f"{number:.4g}")


class Draw(random.Random):
    """The random choices of one contract. `sizes` has the typical demand for each product drawn so far."""

    def __init__(self, seed: str) -> None:
        super().__init__(seed)
        self.extreme = not self.chance(ORDINARY_SHARE)
        self.sizes: dict[str, float] = {}

    def chance(self, probability: float) -> bool:
        return self.random() < probability

    def wild(self, probability: float) -> bool:
        return self.extreme and self.chance(probability)

    def between(self, low: float, high: float, times: float = 1) -> float:
        return tidy(times * self.uniform(low, high))

    def magnitude(self, low: float, high: float, times: float = 1) -> float:
        return tidy(times * exp(self.uniform(log(low), log(high))))

    def probability(self) -> float:
        return self.magnitude(1e-6, 1e-2) if self.wild(0.6) else self.between(0.02, 0.35)

    def probabilities(self, count: int, rare: int) -> list[float]:
        """In an extreme contract, the one at `rare` is often tiny."""
        weights = [self.uniform(0.2, 1) for _ in range(count)]
        if self.wild(0.6):
            weights[rare] = self.magnitude(1e-6, 1e-2, sum(weights))
        shares = [tidy(weight / sum(weights)) for weight in weights]
        largest = shares.index(max(shares))
        shares[largest] = round(1 - sum(shares) + shares[largest], 12)
        return shares

    def listed(self, values: list[float], rare: int) -> Keys | float:
        values = sorted(set(values))
        if len(values) == 1:
            return values[0]
        if self.chance(0.1):
            return {"samples": values + self.choices(values, k=2)}
        return {"dist": "discrete", "values": values, "probabilities": self.probabilities(len(values), rare)}

    def size(self) -> float:
        return self.choice([1, 1e6, self.magnitude(1, 1e6)]) if self.wild(0.6) else self.magnitude(20, 500)

    def listed_demand(self, size: float, count: int) -> Keys | float:
        values = [self.between(0.2, 2, size) for _ in range(count)]
        if count > 1 and self.wild(0.3):
            values[-1] = self.magnitude(3, 100, size)
        if count > 2 and self.chance(0.15):
            values[0] = 0
        return self.listed(values, rare=-1)

    def listed_yield(self, count: int) -> Keys | float:
        values = [self.between(0.5, 1.1) for _ in range(count)]
        if count > 1 and self.chance(0.4):
            values[0] = self.choice([0, self.between(0.05, 0.4)])
        return self.listed(values, rare=0)

    def listed_capacity(self, size: float, count: int) -> Keys | float:
        return self.listed([self.between(0.1, 2.5, size) for _ in range(count)], rare=0)

    def product(self, name: str, size: float, demand: Keys | float) -> Keys:
        self.sizes[name] = size
        price = self.magnitude(0.1, 1000) if self.wild(0.3) else self.between(15, 40)
        product = {"name": name, "price": price, "demand": demand}
        if self.wild(0.6):
            product["shortage_penalty"] = self.magnitude(10, 1e6, price)
        elif self.chance(0.5):
            product["shortage_penalty"] = self.between(0.1, 2, price)
        if self.chance(0.6):
            product["salvage"] = self.between(-0.15, 0.15, price)
        if self.chance(0.15):
            product["initial_stock"] = self.between(0.05, 1.2, size)
        return product

    def supplier(self, name: str, product: Keys) -> Keys:
        """A reliable one, to which a family adds its risks."""
        cost = self.between(0.2, 1.1 if self.chance(0.1) else 0.7, product["price"])
        supplier = {"name": name, "product": product["name"], "cost": cost}
        if self.chance(0.25):
            supplier["pay_for"] = "ordered"
        if self.chance(0.2):
            supplier["max_order"] = self.between(0.3, 2.5, self.sizes[product["name"]])
            if self.chance(0.15):
                supplier["cost"] = self.between(0, 0.15, product["price"])
        return supplier

    def backup(self, name: str, products: list[Keys], early: bool) -> Keys:
        prices = [product["price"] for product in products]
        costs = {p["name"]: self.between(0.2, 1.3 if self.chance(0.15) else 0.85, p["price"]) for p in products}
        free = self.chance(0.1)
        backup = {
            "name": name,
            "reservation_cost": 0 if free else self.magnitude(0.005, 0.3, self.choice(prices)),
            "exercise_cost": costs,
            "exercise": "before_demand" if early else "after_demand",
        }
        if self.chance(0.6 if free else 0.2):
            backup["max_reservation"] = self.between(0.2, 2, self.sizes[self.choice(products)["name"]])
            if self.chance(0.15):
                costs[products[0]["name"]] = self.between(0.01, 0.15, prices[0])
        return backup

    def add_lumps(self, keys: Keys, probability: float) -> None:
        """Fixed costs, minimum orders and whole units."""
        for supplier in keys["suppliers"]:
            size = self.sizes[supplier["product"]]
            if self.chance(probability):
                supplier["fixed_cost"] = self.magnitude(0.01, 1, size * supplier["cost"])
            if self.chance(probability):
                supplier["min_order"] = min(self.between(0.2, 1.5, size), supplier.get("max_order", 2 * size))
        if self.chance(probability):
            keys["integer"] = True

    def add_budget(self, keys: Keys) -> None:
        keys["budget"] = self.between(0.1, 1, sum(p["price"] * self.sizes[p["name"]] for p in keys["products"]))

    def add_risk(self, keys: Keys, weighted: bool) -> None:
        keys["risk"] = {"cvar_level": self.choice([0.5, 0.9, 0.95, 0.99, *([0, 0.999] if self.extreme else [])])}
        if weighted:
            keys["risk"]["cvar_weight"] = self.choice([1, self.between(0.05, 0.95), self.between(0.05, 0.95)])

    def add_fill_rate(self, product: Keys, complete: bool = True) -> None:
        extremes = [0.999, 0.9999, 0.9999]
        if complete and (self.chance(0.1) or read_law(product.get("demand", 1)).bounded):
            extremes += [1, 1]
        product["min_fill_rate"] = self.choice(extremes) if self.wild(0.7) else self.between(0.6, 0.99)

    def add_correlations(self, keys: Keys, names: list[str]) -> None:
        """Links two or three laws, from each one's loadings on two common factors."""
        if len(names) == 2:
            values = {(0, 1): self.between(0.1, 0.95 if self.extreme else 0.7, self.choice([1, 1, -1]))}
        else:
            loads = [(self.uniform(-0.3, 0.8), self.uniform(-0.5, 0.5)) for _ in names]
            pairs = [(0, 1), (0, 2), (1, 2)]
            values = {(i, j): tidy(loads[i][0] * loads[j][0] + loads[i][1] * loads[j][1]) for i, j in pairs}
        keys["correlations"] = [{"between": [names[i], names[j]], "value": value} for (i, j), value in values.items()]

    def _quantity(self, source: Source) -> float:
        if isinstance(source, Line):
            units = max(self.magnitude(0.2, 4, self.sizes[source.product]), source.min_order)
            if source.breaks and self.chance(0.4):
                units = self.choice(source.breaks)[0]
        else:
            units = self.magnitude(0.2, 4, self.sizes[self.choice(list(source.exercise_costs))])
        units = min(units, source.limit)
        units = ceil(units / source.step) * source.step if source.step else units
        return units if units <= source.limit and self.chance(0.85) else 0

    def add_decision(self, keys: Keys) -> None:
        """A plan within the limits, with the budget raised to pay for it."""
        contract = replace(read_contract(keys), budget=inf)
        plans = ({source.name: self._quantity(source) for source in contract.sources} for _ in range(ATTEMPTS))
        nothing = {source.name: 0.0 for source in contract.sources}
        plan = next((plan for plan in plans if not any(contract.broken_limits(plan, slack=0))), nothing)
        keys["decision"] = written_plan(contract, plan)
        if "budget" in keys:
            keys["budget"] = max(keys["budget"], tidy(1.01 * contract.outlay(plan)))
