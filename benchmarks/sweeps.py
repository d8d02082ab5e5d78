"""A portfolio of single-supplier items: how a sweep scales with workers and rows, and beside plain Pyomo."""

import csv
import tempfile
import time
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from statistics import NormalDist

import numpy as np

import sourcing
from benchmarks.harness import Peaks, Row, in_new_process

ITEMS = 10_000
SAMPLED_ITEMS = 2_000
PYOMO_ITEMS = 50
SCENARIOS = 1024

CASE = {
    "model": "newsvendor",
    "products": [{"name": "item", "price": 25, "demand": {"dist": "normal", "mean": 100, "sd": 20}}],
    "suppliers": [{"name": "main", "cost": 10, "disruption": 0.05}],
    "solve": {"insights": False},
}
# A size of sample that is asked for is drawn, so these items take the general method.
SAMPLED_CASE = CASE | {"solve": {"scenarios": SCENARIOS, "insights": False}}


@dataclass(frozen=True)
class Item:
    price: float
    cost: float
    mean: float
    sd: float


@dataclass(frozen=True)
class Run(Peaks):
    seconds: float
    failures: int
    first_objectives: list[float]


def items(count: int) -> Iterator[Item]:
    random = np.random.default_rng(0)
    for _ in range(count):
        price, mean = random.uniform(10, 100), random.uniform(50, 5000)
        yield Item(price, price * random.uniform(0.2, 0.8), mean, mean * random.uniform(0.05, 0.25))


def swept(case: dict[str, object], count: int, workers: int) -> Run:
    """From the file of items to the finished file of results, with the workers' start and every check."""
    with tempfile.TemporaryDirectory() as folder:
        table = Path(folder, "items.csv")
        with table.open("w", newline="") as file:
            writer = csv.writer(file)
            demand = "products.item.demand"
            writer.writerow(["sku", "products.item.price", "suppliers.main.cost", f"{demand}.mean", f"{demand}.sd"])
            writer.writerows([f"S{at}", it.price, it.cost, it.mean, it.sd] for at, it in enumerate(items(count)))
        started = time.perf_counter()
        rows = sourcing.sweep(case, rows=table, out=Path(folder, "out.csv"), workers=workers, progress=False)
        seconds = time.perf_counter() - started
    objectives = [row["objective"] for row in rows[:PYOMO_ITEMS]]
    return Run(seconds, len(rows.failures), objectives)


def plain_pyomo(item: Item) -> float:
    """The scenario program on evenly spaced quantiles. A disruption only scales it, which spares it rows."""
    import pyomo.environ as pyo

    law = NormalDist(item.mean, item.sd)
    demand = [max(law.inv_cdf((at + 0.5) / SCENARIOS), 0) for at in range(SCENARIOS)]
    model = pyo.ConcreteModel()
    model.order = pyo.Var(within=pyo.NonNegativeReals)
    model.sold = pyo.Var(range(SCENARIOS), bounds=lambda _, at: (0, demand[at]))
    model.in_stock = pyo.Constraint(range(SCENARIOS), rule=lambda m, at: m.sold[at] <= m.order)
    profit = item.price * sum(model.sold.values()) / SCENARIOS - item.cost * model.order
    model.profit = pyo.Objective(expr=0.95 * profit, sense=pyo.maximize)
    pyo.SolverFactory("highs").solve(model, options={"threads": 1})
    return pyo.value(model.profit)


def run() -> Iterator[Row]:
    tenth, whole = (in_new_process(swept, CASE, count, 1) for count in (ITEMS // 10, ITEMS))
    name = f"{ITEMS:,} items, one worker"
    yield Row(name, "items without a checked answer", whole.failures, at_most=0)
    yield _beside_pyomo(name, whole)
    yield from _growth(f"{ITEMS:,} items over {ITEMS // 10:,}", tenth, whole)
    yield from _two_workers()


def _two_workers() -> Iterator[Row]:
    """On sampled items. With quicker ones the sweep itself takes much of the second core."""
    one, two = (in_new_process(swept, SAMPLED_CASE, SAMPLED_ITEMS, workers) for workers in (1, 2))
    name = f"{SAMPLED_ITEMS:,} items, {SCENARIOS:,} scenarios each"
    yield Row(name, "items without a checked answer", two.failures, at_most=0)
    same = one.first_objectives == two.first_objectives
    times = f"{two.seconds:.3g} s against {one.seconds:.3g} s"
    yield Row(name, "speed of two workers over one", one.seconds / two.seconds, times, 1.7, agrees=same)


def _beside_pyomo(name: str, ours: Run) -> Row:
    plain_pyomo(next(items(1)))  # Its imports are not timed.
    started = time.perf_counter()
    objectives = [plain_pyomo(item) for item in items(PYOMO_ITEMS)]
    rate = PYOMO_ITEMS / (time.perf_counter() - started)
    apart = float(np.max(np.abs(np.divide(objectives, ours.first_objectives) - 1)))
    our_rate = ITEMS / ours.seconds
    detail = (
        f"{our_rate:.3g} items a second against {rate:.3g} on {SCENARIOS:,} scenarios; objectives {apart:.0e} apart"
    )
    return Row(name, "speed over a loop of plain Pyomo", our_rate / rate, detail, at_least=15, agrees=apart < 2e-3)


def _growth(name: str, small: Run, large: Run) -> Iterator[Row]:
    for measure, unit, before, after, at_most in (
        ("time", "s", small.seconds, large.seconds, 12),
        ("peak memory of the sweep", "MB", small.peak_megabytes, large.peak_megabytes, 1.2),
        ("peak memory of a worker", "MB", small.worker_megabytes, large.worker_megabytes, 1.2),
    ):
        yield Row(name, measure, after / before, f"{after:.3g} {unit} against {before:.3g}", at_most=at_most)
