"""Contracts against their peers. Our time is `load(case).solve()`, sampling and check included."""

import math
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from scipy import stats

import sourcing
from benchmarks import contracts_peers as peers
from benchmarks.harness import Row, Timing, in_new_process, speedup, timed
from sourcing.core.clock import time_limit
from sourcing.core.highs.models import PyomoSolver
from sourcing.newsvendor.model.program import build_program
from sourcing.newsvendor.solving.sample_average import SampleAverage

Case = dict[str, Any]

PEER_TIME_LIMIT = 60
PRODUCT = {
    "name": "a",
    "price": 25,
    "shortage_penalty": 15,
    "salvage": 3,
    "demand": {"dist": "normal", "mean": 100, "sd": 30},
}
SUPPLIER = {"name": "main", "cost": 9.5, "yield_rate": {"dist": "uniform", "low": 0, "high": 1}}
BACKUP = {"name": "backup", "reservation_cost": 3, "exercise_cost": 11}
SIMPLE = {"model": "newsvendor", "products": [PRODUCT], "suppliers": [SUPPLIER], "backups": [BACKUP]}


def run() -> Iterator[Row]:
    yield from _one_supplier()
    yield from _single_items()
    yield from _twenty_products()
    for name, case in _variants().items():
        yield from _variant(name, case)
    yield from _quick_refusals()


def _sized(case: Case, scenarios: int) -> Case:
    return case | {"solve": {"scenarios": scenarios}}


def _ours(case: Case) -> Timing:
    """The objective compared is the optimum on the sample, which is what a peer finds."""

    def solve() -> float:
        check = sourcing.load(case).solve().check
        return check.sample_objective if check.passed else math.nan

    sourcing.load(_sized(SIMPLE, 64)).solve()
    return timed(solve)


def _one_supplier() -> Iterator[Row]:
    name, case = "1 supplier, 1 backup, 16,384 scenarios", _sized(SIMPLE, 2**14)
    ours, data = _ours(case), peers.Instance.of(sourcing.load(case))
    plain = timed(lambda: peers.plain_pyomo(data))
    yield speedup(name, ours, "plain Pyomo", plain, at_least=80)
    others = {
        "RSOME": peers.rsome,
        "mpi-sppy, extensive form": peers.mpisppy_extensive_form,
        "mpi-sppy, L-shaped": peers.mpisppy_l_shaped,
    }
    for peer, solve in others.items():
        try:
            yield speedup(name, ours, peer, timed(lambda solve=solve: solve(data)), at_least=10)
        except ImportError as missing:
            yield Row(name, f"speed over {peer}", math.nan, f"not run: {missing}")

    name = "the same, 10,000,000 scenarios"
    tenth, large = (in_new_process(_ours, _sized(SIMPLE, count)) for count in (10**6, 10**7))
    detail = f"{large.seconds:.3g} s against {plain.seconds:.3g} s"
    yield Row(
        name,
        "time over plain Pyomo's at 16,384",
        large.seconds / plain.seconds,
        detail,
        at_most=1,
        agrees=math.isfinite(large.objective),
    )
    yield Row(name, "peak memory, MB", large.peak_megabytes, at_most=1000)
    yield Row(name, "time over a tenth of the scenarios", large.seconds / tenth.seconds, at_most=12)
    yield Row(name, "memory over a tenth of the scenarios", large.peak_megabytes / tenth.peak_megabytes, at_most=12)


def _single_items() -> Iterator[Row]:
    """One product from one reliable supplier. stockpyl gives the order and its profit, with no check.

    It is no part of the `benchmark` extra, so these rows run only where it is installed.
    """
    try:
        from stockpyl.newsvendor import newsvendor_continuous, newsvendor_normal_explicit
    except ImportError as missing:
        yield Row("1 product, 1 supplier", "time over stockpyl's", math.nan, f"not run: {missing}")
        return

    def normal(mean: float) -> float:
        return newsvendor_normal_explicit(25, 10, 0, mean, mean / 5)[1]

    def gamma(mean: float) -> float:
        return 15 * mean - newsvendor_continuous(10, 15, stats.gamma(25, scale=mean / 25))[1]

    for law, peer, count in (("normal", normal, 200), ("gamma", gamma, 10)):
        ours, theirs = (_for_each_mean(solve, count) for solve in (partial(_single_item, law), peer))
        apart = abs(ours.objective / theirs.objective - 1)
        detail = f"{1e3 * ours.seconds:.3g} ms against {1e3 * theirs.seconds:.3g} ms; objectives {apart:.0e} apart"
        name, ratio = f"1 product, 1 supplier, {law} demand", ours.seconds / theirs.seconds
        yield Row(name, "time over stockpyl's", ratio, detail, at_most=10, agrees=apart < 1e-5)


def _single_item(law: str, mean: float) -> float:
    product = {"name": "a", "price": 25, "demand": {"dist": law, "mean": mean, "sd": mean / 5}}
    case = {"model": "newsvendor", "products": [product], "suppliers": [{"name": "s", "cost": 10}]}
    result = sourcing.load(case).solve()
    return result.objective if result.check.passed else math.nan


def _for_each_mean(solve: Callable[[float], float], count: int) -> Timing:
    """One call is too short to time, so this is the mean over some demands."""
    in_all = timed(lambda: sum(solve(100.0 + index) for index in range(count)))
    return replace(in_all, seconds=in_all.seconds / count)


def _twenty_products() -> Iterator[Row]:
    rng = np.random.default_rng(0)
    products = [
        PRODUCT
        | {
            "name": f"p{i}",
            "price": rng.uniform(20, 40),
            "demand": {"dist": "normal", "mean": mean, "sd": 0.3 * mean},
        }
        for i, mean in enumerate(rng.uniform(50, 150, 20))
    ]
    suppliers = [_random_supplier(rng, j) | {"product": f"p{j // 2}"} for j in range(40)]
    case = _sized(SIMPLE | {"products": products, "suppliers": suppliers}, 4096)
    data = peers.Instance.of(sourcing.load(case))
    name = "20 products, 40 suppliers, 1 backup, 4,096 scenarios"
    ours = _ours(case)
    if math.isfinite(ours.objective):
        # A solve may choose again on a sample that stresses rare outcomes. The peer has the first one.
        ours = replace(ours, objective=SampleAverage.of(sourcing.load(case)).optimise().value)
    yield speedup(name, ours, "plain Pyomo", timed(lambda: peers.plain_pyomo(data)), at_least=10)


def _random_supplier(rng: np.random.Generator, index: int) -> Case:
    yields = {"dist": "uniform", "low": rng.uniform(0.2, 0.7), "high": 1}
    return {"name": f"s{index}", "cost": rng.uniform(8, 11), "yield_rate": yields}


def _variants() -> dict[str, Case]:
    rng = np.random.default_rng(0)
    capacity = {"name": "main", "cost": 10, "capacity": {"dist": "uniform", "low": 0, "high": 200}}
    choices = [_random_supplier(rng, j) | {"fixed_cost": rng.uniform(10, 40), "disruption": 0.1} for j in range(10)]
    return {
        "exercise before demand": SIMPLE | {"backups": [BACKUP | {"exercise": "before_demand"}]},
        "continuous capacity": SIMPLE | {"suppliers": [capacity]},
        "CVaR": SIMPLE | {"risk": {"cvar_level": 0.9, "cvar_weight": 0.5}},
        "fixed costs over 10 suppliers": SIMPLE | {"suppliers": choices},
    }


def _variant(name: str, case: Case) -> Iterator[Row]:
    """Against the Pyomo extensive form on the same scenarios, which is stopped if it takes too long."""
    ours, saa = _ours(case), SampleAverage.of(sourcing.load(case))
    name = f"{name}, {saa.whole.scenarios.count:,} scenarios"
    yield Row(name, "seconds", ours.seconds, at_most=30, agrees=math.isfinite(ours.objective))
    started = time.perf_counter()
    model = build_program(saa.contract, saa.whole.scenarios)
    with time_limit(PEER_TIME_LIMIT):
        outcome = PyomoSolver(model, mip_rel_gap=1e-5).solve()
    seconds = time.perf_counter() - started
    if outcome.status == "optimal":
        yield speedup(name, ours, "the Pyomo extensive form", Timing(seconds, outcome.objective))
    else:
        yield Row(
            name,
            "speed over the Pyomo extensive form",
            seconds / ours.seconds,
            f"at least: it was stopped after {seconds:.0f} s",
        )


def _quick_refusals() -> Iterator[Row]:
    with tempfile.TemporaryDirectory() as folder:
        case = Path(folder, "misspelt.toml")
        case.write_text('model = "newsvendor"\n[[products]]\nname = "a"\nprise = 1\n', encoding="utf-8")
        for name, arguments in {
            "`sourcing --help`": ["--help"],
            "a misspelt key": ["solve", str(case)],
        }.items():
            command = [sys.executable, "-X", "importtime", "-m", "sourcing", *arguments]
            imports = subprocess.run(command, capture_output=True, text=True, check=False).stderr
            heavy = sum(f" {module}" in imports for module in ("pyomo", "scipy.stats"))
            yield Row(name, "imports among Pyomo and scipy.stats", heavy, at_most=0)
