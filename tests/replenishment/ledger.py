"""A simple policy's cost and metrics, by keeping the chance of every whole state. It shares no code with the model."""

import random
from collections import Counter
from itertools import product
from math import inf, prod

from tests.replenishment.recursion import _shipments, _split, small_case

POLICIES = {
    "base_stock": ["base_stock"],
    "capped_base_stock": ["base_stock", "order_cap"],
    "min_max": ["reorder_point", "base_stock"],
    "dual_index": ["emergency_level", "normal_level"],
    "capped_dual_index": ["emergency_level", "normal_level", "order_cap"],
    "tailored_base_surge": ["emergency_level", "standing_order"],
}


def policy_case(seed, **keys):
    """A small case with the policies in turn, and with every parameter and reservation given at random."""
    rng, name = random.Random(seed), list(POLICIES)[seed % len(POLICIES)]
    is_dual = "emergency_level" in POLICIES[name]
    cases = (small_case(rng.random(), **keys) for _ in iter(int, 1))
    case = next(each for each in cases if not is_dual or len({one["lead_time"] for one in each["suppliers"]}) == 2)
    for supplier in case["suppliers"]:
        if rng.random() < 0.6:
            del supplier["max_order"]
    low = rng.randint(-2, 5)
    values = {"reorder_point": low, "emergency_level": low, "base_stock": low + rng.randint(1, 4)}
    values |= {"normal_level": low + rng.randint(0, 4), "order_cap": rng.randint(1, 4)}
    values |= {"standing_order": rng.randint(0, 2)}
    case["policy"] = {"name": name, **{key: values[key] for key in POLICIES[name]}}
    if not is_dual:
        case["policy"]["supplier"] = rng.choice(case["suppliers"])["name"]
    case["backups"] = case["backups"][:1]
    for backup in case["backups"]:
        case["policy"]["backup_level"] = rng.randint(-2, 3)
        case["decision"] = {"reservations": {"x": rng.randint(0, backup["max_reservation"])}}
    return case


def _orders(case, period, levels, down):
    policy, suppliers = case["policy"], case["suppliers"]

    def placed(number, wanted):
        own = suppliers[number]
        if wanted <= 0 or down[number] or period + own["lead_time"] >= case["horizon"]:
            return 0
        return min(max(wanted, own.get("min_order", 0)), own.get("max_order", inf))

    orders, cap = [0] * len(suppliers), policy.get("order_cap", inf)
    if "supplier" in policy:
        number = [each["name"] for each in suppliers].index(policy["supplier"])
        if sum(levels) <= policy.get("reorder_point", inf):
            orders[number] = placed(number, min(policy["base_stock"] - sum(levels), cap))
        return orders
    fast, slow = sorted(range(2), key=lambda number: suppliers[number]["lead_time"])
    orders[fast] = placed(fast, policy["emergency_level"] - sum(levels[: suppliers[fast]["lead_time"] + 1]))
    wanted = policy["normal_level"] - sum(levels) - orders[fast] if "normal_level" in policy else None
    orders[slow] = placed(slow, policy["standing_order"] if wanted is None else min(wanted, cap))
    return orders


def _next_down(supplier, is_down):
    chain = supplier.get("disruption")
    chance = (1 - chain["recovery"] if is_down else chain["failure"]) if isinstance(chain, dict) else 0
    return [(state, odds) for state, odds in ((0, 1 - chance), (1, chance)) if odds]


def _period(case, period, levels, down):
    """Each outcome's chance, amounts, and stock with what is due afterwards."""
    suppliers, orders = case["suppliers"], _orders(case, period, levels, down)
    [backup] = case["backups"] or [{"reservation_cost": 0, "exercise_cost": 0}]
    reserved = case["decision"]["reservations"]["x"] if case["backups"] else 0
    demands = _split(case["demand"] if "demand" in case else case["demand_by_period"][period])
    for *shipments, (demand, chance) in product(*map(_shipments, suppliers, orders), demands):
        after, amounts = list(levels), Counter(cost=backup["reservation_cost"] * reserved)
        for each, order, (shipped, _) in zip(suppliers, orders, shipments, strict=True):
            after[each["lead_time"]] += shipped
            amounts["cost"] += each["cost"] * (order if "pay_for" in each else shipped)
            amounts["cost"] += each.get("fixed_cost", 0) * (order > 0)
            amounts |= {f"expected_delivery_{each['name']}": shipped, f"order_frequency_{each['name']}": order > 0}
        seen = after[0] if "exercise" in backup else after[0] - demand
        bought = min(max(case["policy"].get("backup_level", 0) - seen, 0), reserved)
        stock = after[0] + bought - demand
        held, short = max(stock, 0), max(-stock, 0)
        amounts["cost"] += backup["exercise_cost"] * bought + case["holding_cost"] * held
        amounts["cost"] += (case.get("backorder_cost") or case["lost_sale_cost"]) * short
        amounts.update(mean_stock=held, stockout_probability=short > 0, expected_shortage=min(short, demand))
        stock = stock if "backorder_cost" in case else held
        yield chance * prod(odds for _, odds in shipments), amounts, (stock + after[1], after[2], 0)


def cost_and_metrics(case):
    """Over the case's horizon."""
    start, factor, sums = case["start"], case.get("discount_factor", 1), Counter()
    down = tuple(start.get(f"down_{each['name']}", 0) for each in case["suppliers"])
    states = {((start.get("stock", 0), start.get("due_1", 0), 0), down): 1}
    for period in range(case["horizon"]):
        later = Counter()
        for (levels, down), mass in states.items():
            for chance, amounts, after in _period(case, period, levels, down):
                sums.update({name: factor**period * mass * chance * amount for name, amount in amounts.items()})
                for moves in product(*map(_next_down, case["suppliers"], down)):
                    later[after, tuple(state for state, _ in moves)] += mass * chance * prod(odds for _, odds in moves)
        states = later
    cost = sums.pop("cost")
    for ((stock, *_), _), mass in states.items():
        end = case.get("terminal_backorder_cost", 0) * max(-stock, 0) - case.get("salvage", 0) * max(stock, 0)
        cost += factor ** case["horizon"] * mass * end
    weight = sum(factor**period for period in range(case["horizon"]))
    return cost, {name: total / weight for name, total in sums.items()}
