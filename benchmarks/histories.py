"""Every item of one long sales export: how `by` scales with the items."""

import tempfile
import time
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np

import sourcing
from benchmarks.harness import Peaks, Row, in_new_process

ITEMS, DAYS, STORES, WORKERS = 1000, 1000, 10, 2
PRICE, COST = 10, 2.6


@dataclass(frozen=True)
class Run(Peaks):
    seconds: float
    failures: int
    orders: list[float]

    @property
    def megabytes(self) -> float:
        """As if the sweep and its workers all had their peaks at once."""
        return self.peak_megabytes + WORKERS * self.worker_megabytes


def sales(items: int) -> np.ndarray:
    """By day and item."""
    random = np.random.default_rng(0)
    return random.poisson(np.outer(np.resize([0.8, 0.8, 0.9, 1, 1.2, 1.5, 1], DAYS), random.uniform(5, 200, items)))


def write_export(path: Path, items: int) -> None:
    with path.open("w") as file:
        file.write("date,store,product,units\n")
        for day, units in zip(np.datetime64("2022-01-03") + np.arange(DAYS), sales(items).tolist(), strict=True):
            file.writelines(f"{day},{at % STORES},SKU-{at // STORES},{sold}\n" for at, sold in enumerate(units))


def swept(table: Path, features: list[str]) -> Run:
    """From the export to the finished file of results, with the workers' start and every check."""
    demand = {"csv": table, "column": "units", "date": "date", "features": features}
    case = {
        "model": "newsvendor",
        "products": [{"name": "item", "price": PRICE, "demand": demand}],
        "suppliers": [{"name": "main", "cost": COST}],
        "solve": {"insights": False},
    }
    started, out = time.perf_counter(), table.with_name(f"{table.stem}-{len(features)}-out.csv")
    rows = sourcing.sweep(case, by=["store", "product"], out=out, workers=WORKERS, progress=False)
    return Run(time.perf_counter() - started, len(rows.failures), rows["orders.main"].tolist())


def run() -> Iterator[Row]:
    with tempfile.TemporaryDirectory() as folder:
        small, large = Path(folder, "small.csv"), Path(folder, "large.csv")
        write_export(small, ITEMS // 10)
        write_export(large, ITEMS)
        features = ["weekday", "season", "recent"]
        plain, tenth, whole = (
            in_new_process(swept, *each) for each in ((large, []), (small, features), (large, features))
        )
    quantiles = np.quantile(sales(ITEMS), 1 - COST / PRICE - 1e-9, axis=0, method="inverted_cdf")
    name, agrees = f"{ITEMS:,} items, {ITEMS * DAYS:,} rows", plain.orders == quantiles.tolist()
    yield Row(name, "seconds", plain.seconds, "the orders are numpy's quantiles", at_most=60, agrees=agrees)
    name += ", three features"
    yield Row(name, "seconds", whole.seconds, at_most=60)
    yield Row(name, "items without a checked answer", plain.failures + whole.failures, at_most=0)
    yield Row(name, "peak memory with both workers, MB", whole.megabytes, at_most=1000)
    times = f"{whole.seconds:.3g} s against {tenth.seconds:.3g} s"
    yield Row(name, "time over a tenth of the items", whole.seconds / tenth.seconds, times, at_most=12)
