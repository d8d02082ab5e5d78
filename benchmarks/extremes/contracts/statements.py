"""What a result says beside its means: the rows of its plan, the limits that bind, and the spread of profit."""

import json
from collections.abc import Iterator
from math import isclose
from typing import Any

from benchmarks.extremes.contracts.contract import Contract, Plan
from benchmarks.extremes.contracts.reading import Keys
from benchmarks.extremes.contracts.sources import Line
from benchmarks.extremes.contracts.tolerances import EXACT, FIGURE, OBJECTIVE, PROBABILITY, Tolerances
from benchmarks.extremes.contracts.valuation import IN_STOCK_SLACK, Method, Spread, Valuation

QUANTILES = {"profit_p05": 0.05, "profit_p50": 0.5, "profit_p95": 0.95}
# A quantile may leave out this much probability, and a loss is more than this share of the mean size of profit.
SLACK = 1e-9
# The judge's own probabilities are good to this.
DIGITS = 1e-10
# A limit binds within this share of it. Within a factor of two of that, either answer is taken.
BINDS = 1e-6
# An in-stock target binds if this multiple of the plan would miss it.
SHRUNK = 0.9999


def plan_rows(contract: Contract, plan: Plan) -> list[dict[str, Any]]:
    rows = []
    for source in contract.sources:
        units, committed = plan[source.name], source.committed(plan[source.name])
        if isinstance(source, Line):
            row = {"kind": "order", "source": source.supplier.name, "product": source.product}
            unit_cost = committed / units if units else source.cost
        else:
            row, unit_cost = {"kind": "reservation", "source": source.name, "product": ""}, source.cost
        rows.append(row | {"quantity": units, "unit_cost": unit_cost, "committed": committed})
    return rows


def plan_faults(contract: Contract, plan: Plan, claimed: list[dict[str, Any]]) -> Iterator[str]:
    def same(one: Any, other: Any) -> bool:
        return one == other if isinstance(one, str) else isclose(one, other, rel_tol=EXACT)

    rows = plan_rows(contract, plan)
    if len(claimed) != len(rows):
        yield f"plan has {len(claimed)} rows, not {len(rows)}"
    for row, other in zip(rows, claimed, strict=False):
        if row.keys() != other.keys() or not all(same(row[key], other[key]) for key in row):
            yield f"a row of plan is {other}, not {row}"


def _path(*parts: str) -> str:
    return ".".join(json.dumps(part, ensure_ascii=False) if set(part) & set('."=') else part for part in parts)


def _plan_limits(keys: Keys, contract: Contract, plan: Plan) -> Iterator[tuple[str, float, float]]:
    """Each stated limit's path, the amount that it limits, and its value."""
    for key, amount in [("budget", contract.outlay(plan)), ("max_suppliers", len(contract.used(plan)))]:
        if key in keys:
            yield key, amount, keys[key]
    for backup in contract.backups:
        yield _path("backups", backup.name, "max_reservation"), plan[backup.name], backup.limit
    for stated, supplier in zip(keys.get("suppliers", []), contract.suppliers, strict=True):
        lines = contract.lines_of(supplier)
        for key in stated.keys() & {"min_order", "max_order", "max_share"}:
            path, value = ("suppliers", supplier.name, key), stated[key]
            amounts = {s.product: contract.share(s, plan) if key == "max_share" else plan[s.name] for s in lines}
            if isinstance(value, dict):
                yield from ((_path(*path, product), amounts[product], limit) for product, limit in value.items())
            elif key == "max_share":
                yield from ((_path(*path), share, value) for share in amounts.values())
            else:
                yield _path(*path), sum(amounts.values()), value


def binding(
    keys: Keys, contract: Contract, methods: list[Method], plan: Plan, whole: Valuation, exact: bool
) -> tuple[set[str], set[str]]:
    """The limits that must be listed, and those that may be. A sampled case lists its targets by its own sample."""
    limits = list(_plan_limits(keys, contract, plan))
    distances = [(path, abs(amount / limit - 1)) for path, amount, limit in limits if amount and limit]
    unclear = {path for path, _, limit in limits if not limit and "." not in path}
    for product in contract.products:
        if product.min_fill_rate:
            path, rate = (
                _path("products", product.name, "min_fill_rate"),
                whole.figures.get(f"fill_rate_{product.name}"),
            )
            if rate is not None and exact:
                distances.append((path, abs(rate - product.min_fill_rate)))
            elif rate is None or rate - product.min_fill_rate <= PROBABILITY:
                unclear.add(path)
    for method in methods:
        for product in method.contract.in_stock_targets:
            path = _path("products", product.name, "min_in_stock_probability")
            chance = method.stockout({name: SHRUNK * units for name, units in plan.items()}, product)
            allowed = 1 - product.min_in_stock_probability + IN_STOCK_SLACK
            if exact and chance > allowed:
                distances.append((path, 0))
            elif not exact and chance > allowed - min(PROBABILITY, allowed / 2):
                unclear.add(path)
    sure = {path for path, distance in distances if distance <= BINDS / 2}
    return sure, unclear | {path for path, distance in distances if distance <= 2 * BINDS}


def spread_faults(spread: Spread, claimed: dict[str, float], tolerances: Tolerances) -> Iterator[str]:
    """Where profit is sampled, a quantile may be off both in money and in probability, since it jumps."""
    exact = tolerances.exact and spread.exact
    contract = tolerances.contract
    # A plan of nothing has no scale, and the judge's own sums leave it a speck of profit.
    speck = 10 * SLACK * sum(product.worth * contract.mean_demand(product.name) for product in contract.products)
    for name in QUANTILES.keys() & claimed.keys():
        profit, level = claimed[name], QUANTILES[name] - SLACK
        money = (EXACT if exact else FIGURE) * max(abs(profit), tolerances.scale) or speck or SLACK
        mass = DIGITS if exact else PROBABILITY
        low, high = spread.below(profit - money), spread.below(profit + money)
        if not low - mass <= level <= high + mass:
            yield f"{name} is {profit:.9g}, which is the quantile of {low:.9g} to {high:.9g}"
    if (chance := claimed.get("loss_probability")) is not None:
        blur = OBJECTIVE * tolerances.scale if spread.blurred else 0
        low, high = (spread.below(shift - SLACK * spread.magnitude()) for shift in (-blur, blur))
        room = Tolerances(tolerances.contract, exact, tolerances.scale).of
        if not low - room("loss_probability", low) <= chance <= high + room("loss_probability", high):
            yield f"loss_probability is {chance:.9g}, not {(low + high) / 2:.9g}"
