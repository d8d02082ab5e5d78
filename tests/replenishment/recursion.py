"""The least cost over a short horizon by plain recursion. It shares no code with the model."""

import random
from collections import Counter
from functools import cache
from itertools import product
from math import floor, prod

LARGEST_ORDER = 4


def discrete(rng, values):
    weights = [rng.randint(1, 4) for _ in values]
    return {"dist": "discrete", "values": values, "probabilities": [each / sum(weights) for each in weights]}


def small_case(seed, **keys):
    """Every key at random, with orders of at most `LARGEST_ORDER`. Without a horizon it is discounted."""
    rng = random.Random(seed)

    def some(chance=0.3, **options):
        return {key: value for key, value in options.items() if rng.random() < chance}

    def supplier(name):
        return {"name": name, "cost": rng.uniform(0, 6), "lead_time": rng.choice([0, 0, 1, 1, 2])} | some(
            fixed_cost=rng.uniform(0, 8),
            min_order=2,
            yield_rate=rng.choice([0.6, discrete(rng, [0.5, 1])]),
            capacity=discrete(rng, [0, 1.5, 3]),
            disruption=rng.choice([0.2, {"failure": 0.3, "recovery": 0.6}]),
            pay_for="ordered",
        ) | {"max_order": rng.randint(2, LARGEST_ORDER)}  # fmt: skip

    def backup(name):
        prices = {"reservation_cost": rng.uniform(0.1, 1.5), "exercise_cost": rng.uniform(2, 9)}
        return {"name": name, **prices, "max_reservation": rng.randint(1, 2), **some(0.5, exercise="before_demand")}

    suppliers = [supplier(name) for name in "ab"[: rng.choice([1, 1, 2])]]
    is_lost, horizon = rng.random() < 0.4, keys.get("horizon")
    longest = min(max(each["lead_time"] for each in suppliers), horizon or 9)
    start = some(
        0.5, stock=rng.randint(-2 * (not is_lost), 4), **{f"due_{k}": rng.randint(0, 5) for k in range(1, longest)}
    )
    start |= some(**{f"down_{each['name']}": 1 for each in suppliers if isinstance(each.get("disruption"), dict)})
    case = {
        "model": "replenishment",
        "demand": discrete(rng, [0, 1, rng.choice([2, 2.4, 3])]),
        "holding_cost": rng.uniform(0.2, 2),
        "lost_sale_cost" if is_lost else "backorder_cost": rng.uniform(2, 20),
        "suppliers": suppliers,
        "backups": [backup(name) for name in "xy"[: rng.choice([0, 0, 1, 2])]],
        "start": start,
    }
    if "criterion" not in keys and (not horizon or rng.random() < 0.5):
        case |= {"criterion": "discounted", "discount_factor": rng.choice([0, 0.5, 0.8, 0.8])}
    if horizon:
        case |= some(0.5, salvage=rng.uniform(-2, 5), **{} if is_lost else {"terminal_backorder_cost": 7})
        if rng.random() < 0.4:
            case["demand_by_period"] = [
                case.pop("demand"),
                *(discrete(rng, [0, k, 3]) for k in rng.choices([1, 2], k=horizon - 1)),
            ]
    return case | keys


def _split(law, factor=1):
    pairs = zip(law["values"], law["probabilities"], strict=True) if isinstance(law, dict) else [(law, 1)]
    lots = Counter()
    for value, chance in pairs:
        below = floor(value * factor + 1e-9)
        lots[below] += chance * (1 - (value * factor - below))
        lots[below + 1] += chance * (value * factor - below)
    return [(value, chance) for value, chance in lots.items() if chance > 1e-12]


def _shipments(supplier, order):
    miss = supplier.get("disruption", 0)
    lots = Counter({0: 0 if isinstance(miss, dict) else miss})
    made = 1 - lots[0]
    for capacity, chance in _split(supplier.get("capacity", order)):
        for shipped, odds in _split(supplier.get("yield_rate", 1), min(order, capacity)):
            lots[shipped] += made * chance * odds
    return [(value, chance) for value, chance in lots.items() if chance]


def least_cost(case):
    choices = product(*(range(each["max_reservation"] + 1) for each in case["backups"]))
    return min(_cost_with(case, reservations) for reservations in choices)


def _cost_with(case, reservations):
    suppliers, horizon, factor = case["suppliers"], case["horizon"], case.get("discount_factor", 1)
    shortage_cost = case.get("backorder_cost") or case["lost_sale_cost"]
    fees = sum(each["reservation_cost"] * lots for each, lots in zip(case["backups"], reservations, strict=True))

    def purchases(moment):
        own = [
            pair
            for pair in zip(case["backups"], reservations, strict=True)
            if pair[0].get("exercise", "after_demand") == moment
        ]
        for bought in product(*(range(lots + 1) for _, lots in own)):
            yield sum(bought), sum(each["exercise_cost"] * lots for (each, _), lots in zip(own, bought, strict=True))

    def next_down(supplier, is_down):
        chain = supplier.get("disruption")
        chance = (1 - chain["recovery"] if is_down else chain["failure"]) if isinstance(chain, dict) else 0
        return [(state, odds) for state, odds in ((0, 1 - chance), (1, chance)) if odds]

    @cache
    def closing(period, stock, due, down):
        cost = case["holding_cost"] * max(stock, 0) + shortage_cost * max(-stock, 0)
        stock = (stock if "backorder_cost" in case else max(stock, 0)) + due[0]
        for moves in product(*map(next_down, suppliers, down)):
            states, chances = zip(*moves, strict=True)
            cost += factor * prod(chances) * value(period + 1, stock, (due[1], 0), states)
        return cost

    @cache
    def facing_demand(period, stock, due, down):
        return sum(
            chance
            * min(paid + closing(period, stock - lots + more, due, down) for more, paid in purchases("after_demand"))
            for lots, chance in _split(case["demand_by_period"][period] if "demand" not in case else case["demand"])
        )

    def after_orders(period, stock, due, down, orders):
        total = 0
        for outcomes in product(*map(_shipments, suppliers, orders)):
            levels, paid = [stock, *due], 0
            for each, order, (shipped, _) in zip(suppliers, orders, outcomes, strict=True):
                levels[each["lead_time"]] += shipped
                paid += each["cost"] * (order if "pay_for" in each else shipped) + each.get("fixed_cost", 0) * (
                    order > 0
                )
            later = (
                cost + facing_demand(period, levels[0] + more, tuple(levels[1:]), down)
                for more, cost in purchases("before_demand")
            )
            total += prod(chance for _, chance in outcomes) * (paid + min(later))
        return total

    @cache
    def value(period, stock, due, down):
        if period == horizon:
            return case.get("terminal_backorder_cost", 0) * max(-stock, 0) - case.get("salvage", 0) * max(stock, 0)
        allowed = [
            [0, *range(each.get("min_order", 1), each["max_order"] + 1)]
            if not is_down and period + each["lead_time"] < horizon
            else [0]
            for each, is_down in zip(suppliers, down, strict=True)
        ]
        return fees + min(after_orders(period, stock, due, down, orders) for orders in product(*allowed))

    start = case["start"]
    down = tuple(start.get(f"down_{each['name']}", 0) for each in suppliers)
    return value(0, start.get("stock", 0), (start.get("due_1", 0), 0), down)
