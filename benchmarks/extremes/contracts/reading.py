"""Reads a contract from a case's keys, and a plan from a result's."""

import csv
from dataclasses import replace
from math import inf
from pathlib import Path
from typing import Any

import numpy as np

from benchmarks.extremes.contracts.contract import Contract, Plan
from benchmarks.extremes.contracts.laws import Array, Law, discrete, floored, read_law
from benchmarks.extremes.contracts.sources import Backup, Line, Product, Supplier

Keys = dict[str, Any]
# Only a signal's normal score matters, so any law that stays above zero will do.
SIGNAL = {"dist": "normal", "mean": 100, "sd": 1}


def _read_history(keys: Keys) -> tuple[dict[str, Array], Array]:
    if "scenarios" not in keys:
        return {}, np.ones(1)
    text = keys["scenarios"].get("text") or Path(keys["scenarios"]["csv"]).read_text(encoding="utf-8")
    rows = list(csv.DictReader(text.splitlines()))
    columns = {name: np.array([float(row[name]) for row in rows]) for name in rows[0]}
    weights = columns.pop("probability", np.ones(len(rows)))
    return columns, weights / weights.sum()


def _read_laws(keys: Keys) -> dict[str, Law]:
    products = keys["products"]
    laws = {f"{key}.{p['name']}": read_law(p[key]) for p in products for key in ("demand", "spot_price") if key in p}
    for supplier in keys.get("suppliers", []):
        name, chance = supplier["name"], supplier.get("disruption", 0)
        laws[f"disruption.{name}"] = discrete([0, 1], [1 - chance, chance])
        laws[f"yield_rate.{name}"] = read_law(supplier.get("yield_rate", 1))
        if "capacity" in supplier:
            laws[f"capacity.{name}"] = read_law(supplier["capacity"])
    return laws


def _read_lines(keys: Keys, products: list[Product], unit: float) -> list[Line]:
    by_product = isinstance(keys["cost"], dict)
    names = [p.name for p in products if p.name in keys["cost"]] if by_product else [keys.get("product")]
    totals = {key: value for key, value in keys.items() if len(names) > 1 and not isinstance(value, dict)}
    supplier = Supplier(
        keys["name"],
        keys.get("pay_for") == "ordered",
        keys.get("fixed_cost", 0),
        totals.get("min_order", 0),
        totals.get("max_order", inf),
    )

    def line(product: str) -> Line:
        def own(key: str, default: Any) -> Any:
            value = keys.get(key, default)
            return value.get(product, default) if isinstance(value, dict) else value

        return Line(
            f"{supplier.name}/{product}" if by_product else supplier.name,
            supplier,
            product,
            own("cost", None),
            own("max_order", inf),
            0 if "min_order" in totals else own("min_order", 0),
            own("order_multiple", unit),
            tuple(map(tuple, own("price_breaks", ()))),
            keys.get("discount") == "incremental",
            own("max_share", 1),
            own("buyback_price", None),
            own("buyback_share", 1),
        )

    return [line(name or products[0].name) for name in names]


def _read_backup(keys: Keys, products: list[Product], unit: float) -> Backup:
    costs = keys["exercise_cost"]
    return Backup(
        keys["name"],
        keys["reservation_cost"],
        keys.get("max_reservation", inf),
        keys.get("reservation_multiple", unit),
        costs if isinstance(costs, dict) else {p.name: costs for p in products},
        keys.get("exercise") == "before_demand",
        keys.get("min_take", 0),
    )


def _with_signal(contract: Contract, product: str, correlation: float) -> Contract:
    if correlation < 1:
        key = f"signal.{product}"
        correlations = contract.correlations | {(f"demand.{product}", key): correlation}
        return replace(contract, laws=contract.laws | {key: read_law(SIGNAL)}, correlations=correlations)
    if len(contract.products) > 1 or contract.spot_markets:
        raise NotImplementedError("the judge takes a perfect signal only where it leaves nothing unknown")
    return replace(contract, backups=[replace(backup, early=False) for backup in contract.backups])


def read_contract(keys: Keys) -> Contract:
    ignored = {"demand", "spot_price", "signal_correlation"}
    ignored |= {"min_fill_rate", "min_in_stock_probability"} if "decision" in keys else set()
    products = [Product(**{key: p[key] for key in p.keys() - ignored}) for p in keys["products"]]
    unit, risk = float(keys.get("integer", False)), keys.get("risk", {})
    history, weights = _read_history(keys)
    laws = _read_laws(keys)
    for product in products:
        key, least = f"spot_price.{product.name}", max(product.last_salvage, 0)
        if key in laws:
            laws[key] = floored(laws[key], least)
        if key in history:
            history[key] = np.maximum(history[key], least)
    contract = Contract(
        products,
        [line for supplier in keys.get("suppliers", []) for line in _read_lines(supplier, products, unit)],
        [_read_backup(backup, products, unit) for backup in keys.get("backups", [])],
        laws | {key: discrete(column, weights) for key, column in history.items()},
        {tuple(link["between"]): link["value"] for link in keys.get("correlations", [])},
        history,
        weights,
        keys.get("budget", inf),
        keys.get("max_suppliers", inf),
        risk.get("cvar_level", 0.95),
        risk.get("cvar_weight", 0),
    )
    for product in keys["products"]:
        if product.get("signal_correlation"):
            contract = _with_signal(contract, product["name"], product["signal_correlation"])
    return contract


def read_plan(keys: Keys) -> Plan:
    """From the `orders` and `reservations` of a result or a decision."""
    plan = dict(keys.get("reservations", {}))
    for name, order in keys.get("orders", {}).items():
        plan |= {f"{name}/{p}": units for p, units in order.items()} if isinstance(order, dict) else {name: order}
    return plan


def written_plan(contract: Contract, plan: Plan) -> Keys:
    """The plan in the shape of a result or a decision."""
    orders: Keys = {}
    for line in contract.lines:
        if line.name == line.supplier.name:
            orders[line.name] = plan[line.name]
        else:
            orders.setdefault(line.supplier.name, {})[line.product] = plan[line.name]
    return {"orders": orders, "reservations": {backup.name: plan[backup.name] for backup in contract.backups}}
