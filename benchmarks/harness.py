"""Timing, and the row that every suite reports."""

import math
import multiprocessing
import resource
import sys
import time
from collections.abc import Callable, Iterable
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass, field, replace
from typing import TypeVar

REPEATS = 5
REPEAT_BUDGET_SECONDS = 5.0
PATIENCE_SECONDS = 60


@dataclass(frozen=True)
class Peaks:
    """The most memory that a process and its largest worker held. `in_new_process` fills these in."""

    peak_megabytes: float = field(default=math.nan, kw_only=True)
    worker_megabytes: float = field(default=math.nan, kw_only=True)


@dataclass(frozen=True)
class Timing(Peaks):
    seconds: float
    objective: float


Measured = TypeVar("Measured", bound=Peaks)


@dataclass(frozen=True)
class Row:
    """`value` is a ratio unless `measure` names a unit. `agrees` is None if no objectives were compared."""

    problem: str
    measure: str
    value: float
    detail: str = ""
    at_least: float | None = None
    at_most: float | None = None
    agrees: bool | None = None

    @property
    def meets_target(self) -> bool:
        too_low = self.at_least is not None and self.value < self.at_least
        too_high = self.at_most is not None and self.value > self.at_most
        return not (too_low or too_high)


def timed(solve: Callable[[], float]) -> Timing:
    """The least wall time of a few calls, ours and a peer's alike. `solve` returns its objective."""
    times: list[float] = []
    while not times or (len(times) < REPEATS and sum(times) < REPEAT_BUDGET_SECONDS):
        started = time.perf_counter()
        objective = solve()
        times.append(time.perf_counter() - started)
    return Timing(min(times), objective)


def in_new_process(measure: Callable[..., Measured], *arguments: object) -> Measured:
    """Run a module's function in a process of its own, and add the peak memory of that and of its workers."""
    with ProcessPoolExecutor(1, multiprocessing.get_context("forkserver")) as pool:
        return pool.submit(_with_peaks, measure, *arguments).result()


def speedup(
    problem: str,
    ours: Timing,
    peer_name: str,
    peer: Timing,
    at_least: float | None = None,
    tolerance: float = 1e-5,
) -> Row:
    """How many times faster we are, and whether the objectives agree to a relative `tolerance`."""
    difference = abs(ours.objective - peer.objective) / max(abs(ours.objective), 1e-300)
    detail = f"{ours.seconds:.3g} s against {peer.seconds:.3g} s; objectives {difference:.0e} apart"
    ratio = peer.seconds / ours.seconds
    return Row(problem, f"speed over {peer_name}", ratio, detail, at_least, agrees=difference <= tolerance)


def report(suite: str, rows: Iterable[Row]) -> bool:
    """Print the rows as they come, as a Markdown table, and say whether all is well."""
    print(f"\n## {suite}\n\n| problem | measure | result | target | detail |\n|{' --- |' * 5}")
    all_well = True
    for row in rows:
        print(_line(row), flush=True)
        all_well &= row.meets_target and row.agrees is not False
    return all_well


def _line(row: Row) -> str:
    limits = [f"{sign} {limit:g}" for sign, limit in (("≥", row.at_least), ("≤", row.at_most)) if limit is not None]
    target = " ".join(limits) + ("" if row.meets_target else " **missed**")
    detail = row.detail + (" **(disagree)**" if row.agrees is False else "")
    value = f"{row.value:,.0f}" if row.value >= 100 else f"{row.value:.3g}"
    return f"| {row.problem} | {row.measure} | {value} | {target} | {detail} |"


def within_patience(set_up: Callable[[], Callable[[], Timing]]) -> Timing | None:
    """A peer's timing, in a process of its own; None if it had to be stopped. Setting it up does not count."""
    context = multiprocessing.get_context("fork")
    receiver, sender = context.Pipe(duplex=False)

    def work() -> None:
        solve = set_up()
        sender.send("set up")
        sender.send(solve())

    child = context.Process(target=work)
    child.start()
    sender.close()
    try:
        receiver.recv()
        return receiver.recv() if receiver.poll(PATIENCE_SECONDS) else None
    finally:
        child.kill()
        child.join()


def speedup_at_least(
    problem: str, ours: Timing, peer_name: str, at_least: float | None, patience: float = PATIENCE_SECONDS
) -> Row:
    detail = f"{ours.seconds:.3g} s; the peer was stopped after {patience:.0f} s"
    return Row(problem, f"speed over {peer_name}, at least", patience / ours.seconds, detail, at_least)


def _with_peaks(measure: Callable[..., Measured], *arguments: object) -> Measured:
    measured = measure(*arguments)
    per_megabyte = 2**20 if sys.platform == "darwin" else 2**10
    own, worker = (resource.getrusage(who).ru_maxrss for who in (resource.RUSAGE_SELF, resource.RUSAGE_CHILDREN))
    return replace(measured, peak_megabytes=own / per_megabyte, worker_megabytes=worker / per_megabyte)
