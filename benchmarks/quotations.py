"""Quotations with price breaks and packs on every line. Our time is `load(case).solve()`, check included."""

import math
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import openpyxl
import pyomo.environ as pyo

import sourcing
from benchmarks.harness import Row, Timing, speedup, timed

Case = dict[str, Any]
# Each column of `[scenarios]`, by its name.
History = dict[str, list[float]]

GAP = 1e-3
# Products, suppliers and scenarios at which plain Pyomo takes about a minute, and the gap at which it stops.
PEER_SIZE, PEER_GAP = (8, 4, 1024), 1e-4
# Each break's quantity as a share of mean demand, and its discount.
BREAKS = ((0.5, 0.03), (0.9, 0.06), (1.4, 0.1))
# The budget, as a share of what mean demand costs at the lower list price. The best plan without one spends more.
BUDGET_SHARE = 0.8


def run() -> Iterator[Row]:
    with tempfile.TemporaryDirectory() as folder:
        yield from _fifty_products(Path(folder, "range.xlsx"))
        yield from _against_plain_pyomo(Path(folder, "history.csv"))


def quotation(products: int, suppliers: int) -> Case:
    """A range in which two suppliers quote for each product, with a budget and one backup for all."""
    rng = np.random.default_rng(0)
    items = [_product(rng, f"p{i}") for i in range(products)]
    quoting = [(i % suppliers, (i + 1 + i // suppliers % (suppliers - 1)) % suppliers) for i in range(products)]
    quotes = [
        _supplier(rng, f"s{j}", [item for item, pair in zip(items, quoting, strict=True) if j in pair])
        for j in range(suppliers)
    ]
    at_list = sum(p["demand"]["mean"] * min(s["cost"].get(p["name"], math.inf) for s in quotes) for p in items)
    exercise_costs = {p["name"]: round(0.7 * p["price"], 2) for p in items}
    return {
        "model": "newsvendor",
        "products": items,
        "suppliers": quotes,
        "backups": [{"name": "backup", "reservation_cost": 2, "exercise_cost": exercise_costs}],
        "budget": round(BUDGET_SHARE * at_list),
    }


def _product(rng: np.random.Generator, name: str) -> Case:
    price, mean = round(rng.uniform(20, 60), 2), round(rng.uniform(200, 2000))
    demand = {"dist": str(rng.choice(["gamma", "normal"])), "mean": mean, "sd": round(mean * rng.uniform(0.2, 0.4))}
    money = {"price": price, "shortage_penalty": round(0.2 * price, 2), "salvage": round(0.15 * price, 2)}
    return {"name": name, **money, "demand": demand}


def _supplier(rng: np.random.Generator, name: str, products: list[Case]) -> Case:
    costs = {p["name"]: round(p["price"] * rng.uniform(0.4, 0.5), 2) for p in products}
    sizes = {p["name"]: p["demand"]["mean"] * rng.uniform(0.85, 1.15) for p in products}
    return {
        "name": name,
        "cost": costs,
        "price_breaks": {
            item: [[round(share * sizes[item], -1), round(cost * (1 - off), 2)] for share, off in BREAKS]
            for item, cost in costs.items()
        },
        "order_multiple": {item: int(rng.choice([12, 24, 48])) for item in costs},
        "disruption": round(rng.uniform(0.02, 0.1), 3),
        "yield_rate": {"dist": "uniform", "low": round(rng.uniform(0.7, 0.9), 2), "high": 1},
    }


def in_spreadsheet(case: Case, path: Path) -> Case:
    """The same case, with its products written to a workbook and read from there."""
    rows = [_without(p, "demand") | {f"demand.{key}": v for key, v in p["demand"].items()} for p in case["products"]]
    workbook = openpyxl.Workbook()
    workbook.active.title = "Range"
    for cells in [rows[0].keys(), *(row.values() for row in rows)]:
        workbook.active.append(list(cells))
    workbook.save(path)
    return case | {"products": {"csv": str(path), "sheet": "Range"}}


def _without(table: Case, *keys: str) -> Case:
    return {key: value for key, value in table.items() if key not in keys}


def _fifty_products(path: Path) -> Iterator[Row]:
    name = "50 products from a spreadsheet, 10 suppliers of 10 each, 3 breaks, packs, a budget, 1 backup"
    case = in_spreadsheet(quotation(50, 10), path)
    started = time.perf_counter()
    result = sourcing.load(case).solve()
    seconds, check = time.perf_counter() - started, result.check
    yield Row(name, "seconds", seconds, at_most=60)
    yield Row(name, "checked gap", check.optimality_gap, at_most=GAP, agrees=check.passed)
    yield Row(name, "share of the budget committed", result.metrics["committed_spend"] / case["budget"], at_least=0.99)


def drawn_history(case: Case, rows: int) -> History:
    rng, history = np.random.default_rng(1), {}
    for product in case["products"]:
        dist, mean, sd = (product["demand"][key] for key in ("dist", "mean", "sd"))
        draws = rng.normal(mean, sd, rows) if dist == "normal" else rng.gamma((mean / sd) ** 2, sd**2 / mean, rows)
        history[f"demand.{product['name']}"] = np.maximum(draws, 0).round()
    for supplier in case["suppliers"]:
        name, yields = supplier["name"], supplier["yield_rate"]
        history[f"disruption.{name}"] = (rng.random(rows) < supplier["disruption"]).astype(int)
        history[f"yield_rate.{name}"] = rng.uniform(yields["low"], yields["high"], rows).round(4)
    return {name: column.tolist() for name, column in history.items()}


def with_history(case: Case, history: History, path: Path) -> Case:
    """The case with the history, written to a file, in place of all its laws."""
    lines = [list(history), *zip(*history.values(), strict=True)]
    path.write_text("".join(",".join(map(str, line)) + "\n" for line in lines), encoding="utf-8")
    return case | {
        "products": [_without(product, "demand") for product in case["products"]],
        "suppliers": [_without(supplier, "disruption", "yield_rate") for supplier in case["suppliers"]],
        "scenarios": {"csv": str(path), "decimal": ".", "totals": "keep"},
    }


def _against_plain_pyomo(path: Path) -> Iterator[Row]:
    products, suppliers, rows = PEER_SIZE
    quoted = quotation(products, suppliers)
    history = drawn_history(quoted, rows)
    case = with_history(quoted, history, path)

    def solve(**options: float) -> float:
        result = sourcing.load(case).solve(**options)
        return result.objective if result.check.passed else math.nan

    alike, exact, started = timed(lambda: solve(tolerance=PEER_GAP)), timed(solve), time.perf_counter()
    objective = plain_pyomo(case, history)
    plain = Timing(time.perf_counter() - started, objective)
    name = f"the same with {products} products and {suppliers} suppliers, {rows:,} scenarios"
    yield speedup(f"{name}, both to a gap of {PEER_GAP:g}", alike, "plain Pyomo", plain, at_least=10, tolerance=GAP)
    yield speedup(f"{name}, ours to the exact optimum", exact, "plain Pyomo", plain, tolerance=GAP)


def plain_pyomo(case: Case, history: History) -> float:
    """The extensive form, with whole packs and a switch for each price of each line, at HiGHS's default gap."""
    products, [backup] = {p["name"]: p for p in case["products"]}, case["backups"]
    demand = {i: history[f"demand.{i}"] for i in products}
    scenarios = range(len(next(iter(history.values()))))
    rate, pack, tiers = {}, {}, {}
    for supplier in case["suppliers"]:
        j = supplier["name"]
        yields = np.array(history[f"yield_rate.{j}"])
        rate[j] = (yields * (1 - np.array(history[f"disruption.{j}"]))).tolist()
        for i, cost in supplier["cost"].items():
            pack[j, i] = supplier["order_multiple"][i]
            starts, prices = zip([0, cost], *supplier["price_breaks"][i], strict=True)
            most = max(max(demand[i]) / yields.min(), starts[-1]) + pack[j, i]
            tiers[j, i] = list(zip(starts, [*starts[1:], most], prices, strict=True))
    quoting = {i: [j for j, item in pack if item == i] for i in products}

    m = pyo.ConcreteModel()
    m.lines, m.tiers = pyo.Set(initialize=list(pack)), pyo.RangeSet(0, len(BREAKS))
    m.packs, m.reserve = pyo.Var(m.lines, within=pyo.NonNegativeIntegers), pyo.Var(within=pyo.NonNegativeReals)
    m.on = pyo.Var(m.lines, m.tiers, within=pyo.Binary)
    m.units = pyo.Var(m.lines, m.tiers, within=pyo.NonNegativeReals)
    m.order = pyo.Expression(m.lines, rule=lambda m, j, i: pack[j, i] * m.packs[j, i])
    m.bill = pyo.Expression(m.lines, rule=lambda m, j, i: sum(tiers[j, i][k][2] * m.units[j, i, k] for k in m.tiers))
    m.rules = pyo.ConstraintList()
    for j, i in m.lines:
        m.rules.add(sum(m.on[j, i, :]) <= 1)
        m.rules.add(sum(m.units[j, i, :]) == m.order[j, i])
        for k, (start, end, _) in enumerate(tiers[j, i]):
            m.rules.add(m.units[j, i, k] >= start * m.on[j, i, k])
            m.rules.add(m.units[j, i, k] <= end * m.on[j, i, k])
    reserving = backup["reservation_cost"] * m.reserve
    m.rules.add(sum(m.bill.values()) + reserving <= case["budget"])

    m.buy = pyo.Var(list(products), scenarios, within=pyo.NonNegativeReals)
    m.sold = pyo.Var(list(products), scenarios, bounds=lambda _, i, s: (0, demand[i][s]))
    seasons = []
    for s in scenarios:
        m.rules.add(sum(m.buy[i, s] for i in products) <= m.reserve)
        for i, product in products.items():
            stock, sold = sum(rate[j][s] * m.order[j, i] for j in quoting[i]) + m.buy[i, s], m.sold[i, s]
            m.rules.add(sold <= stock)
            income = product["price"] * sold + product["salvage"] * (stock - sold)
            costs = product["shortage_penalty"] * (demand[i][s] - sold) + backup["exercise_cost"][i] * m.buy[i, s]
            seasons.append(income - costs)
    paying = sum(float(np.mean(rate[j])) * m.bill[j, i] for j, i in m.lines)
    m.profit = pyo.Objective(expr=sum(seasons) / len(scenarios) - paying - reserving, sense=pyo.maximize)
    pyo.assert_optimal_termination(pyo.SolverFactory("highs").solve(m, options={"threads": 1}))
    return pyo.value(m.profit)
