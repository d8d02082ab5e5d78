"""`python -m benchmarks.backtests FOLDER` backtests real sales, and fails if a target is missed.

The folder holds two tables of the ddop project (github.com/opimwue/ddop, BSD 3-Clause), which are not shipped:
restaurant_daily.csv, with a `date` and a column for each ingredient, and bakery_long.csv, with `date`, `store`,
`product` and `demand`. Both also have the columns that are named as features below.
"""

import json
import resource
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import sourcing
from benchmarks.harness import Row, report

INGREDIENTS = ["calamari", "fish", "shrimp", "chicken", "koefte", "lamb", "steak"]
RESTAURANT = ["is_holiday", "is_closed", "wind", "clouds", "rain", "sunshine", "temperature"]
BAKERY = ["is_schoolholiday", "is_holiday", "is_holiday_next2days", "rain", "temperature"]
BAKERY += ["promotion_currentweek", "promotion_lastweek"]
PRICE, COSTS = 10, [5, 2.5, 1]
# What a separate program, in plain numpy, found for each cost.
TARGETS = {"restaurant": [0.117, 0.164, 0.193], "bakeries": [0.463, 0.493, 0.484]}
LEEWAY = 0.005


def contract(table: Path, column: str, features: list[str], **keys: object) -> dict[str, Any]:
    demand = {"csv": str(table), "column": column, "date": "date", **keys}
    return {
        "model": "newsvendor",
        "products": [
            {
                "name": "item",
                "price": PRICE,
                "demand": demand | {"features": ["weekday", "season", "recent", *features]},
            }
        ],
        "suppliers": [{"name": "main", "cost": COSTS[1]}],
    }


def quality(folder: Path) -> Iterator[Row]:
    costs = {"suppliers.main.cost": COSTS}
    restaurant = contract(folder / "restaurant_daily.csv", INGREDIENTS[0], RESTAURANT)
    bakeries = contract(folder / "bakery_long.csv", "demand", BAKERY)
    swept = {
        "restaurant": sourcing.sweep(restaurant, {"products.item.demand.column": INGREDIENTS, **costs}, backtest=True),
        "bakeries": sourcing.sweep(bakeries, costs, by=["store", "product"], backtest=True),
    }
    for name, rows in swept.items():
        for cost, target in zip(COSTS, TARGETS[name], strict=True):
            own = rows["suppliers.main.cost"] == cost
            better, worse = (rows["baselines.plain.gain_low"][own] > 0, rows["baselines.plain.gain_high"][own] < 0)
            yield Row(
                f"{name}, {own.sum()} series",
                f"gap closed at a critical ratio of {1 - cost / PRICE:g}",
                rows["metrics.gap_closed"][own].mean(),
                f"{better.sum()} clearly better than `plain`, {worse.sum()} worse",
                at_least=round(target - LEEWAY, 3),
                agrees=not rows.failures,
            )


def speed(folder: Path) -> Iterator[Row]:
    case = contract(folder / "bakery_long.csv", "demand", BAKERY, where={"store": 2, "product": 101})
    yield Row("one bakery series, 303 days", "CPU-seconds, with start-up", _command_seconds(case, 303), at_most=15)
    case["suppliers"][0]["disruption"] = 0.08
    case["backups"] = [{"name": "backup", "reservation_cost": 0.7, "exercise_cost": 4}]
    yield Row(
        "the same with a disruption and a backup", "CPU-seconds a day", _command_seconds(case, 100) / 100, at_most=0.3
    )


def _command_seconds(case: dict[str, Any], periods: int) -> float:
    with tempfile.TemporaryDirectory() as folder:
        (path := Path(folder, "case.json")).write_text(json.dumps(case))
        before = sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2])
        command = [sys.executable, "-m", "sourcing", "backtest", str(path), "--periods", str(periods)]
        subprocess.run(command, check=True, stdout=subprocess.DEVNULL)
        return sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2]) - before


if __name__ == "__main__":
    if len(sys.argv) != 2:
        sys.exit(__doc__)
    data = Path(sys.argv[1]).resolve()
    sys.exit(0 if report("backtests", (row for suite in (speed, quality) for row in suite(data))) else 1)
