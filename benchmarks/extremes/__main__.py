"""`python -m benchmarks.extremes` tries extreme cases, and fails if a wrong answer passes its check."""

import argparse
import json
import os
import sys
import time
import traceback
from collections import Counter
from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor, as_completed
from importlib import import_module
from pathlib import Path
from typing import NamedTuple

KINDS = ("contracts", "tables")
OUTCOMES = ("right", "wrong", "failed", "crashed")
SLOW_SECONDS = 10
# A refusal or a failed check is honest, but it must be rarer than this.
FAILED_SHARE = 0.01


class Trial(NamedTuple):
    kind: str
    number: int
    outcome: str
    detail: str
    seconds: float


def _run(kind: str, seed: int, index: int) -> Trial:
    module = import_module(f"benchmarks.extremes.{kind}")
    began = time.process_time()
    try:
        outcome, detail = module.trial(seed, index)
    except Exception as error:
        place = traceback.extract_tb(error.__traceback__)[-1]
        outcome, detail = "crashed", f"{error!r} at {Path(place.filename).name}:{place.lineno}"
    return Trial(kind, index, outcome, detail, time.process_time() - began)


def _trials(jobs: list[tuple[str, int, int]], workers: int) -> Iterator[Trial]:
    if workers == 1:
        yield from (_run(*job) for job in jobs)
        return
    pool = ProcessPoolExecutor(workers)
    try:
        yield from (done.result() for done in as_completed([pool.submit(_run, *job) for job in jobs]))
    finally:
        pool.shutdown(cancel_futures=True)


def _options(arguments: list[str]) -> argparse.Namespace:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.extremes", description=__doc__)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--count", type=int, default=2000, help="trials of each kind")
    parser.add_argument("--only", choices=KINDS)
    parser.add_argument("--start", type=int, default=0, metavar="I", help="the index of the first trial")
    parser.add_argument("--workers", type=int, default=os.cpu_count() or 1, help="processes; by default, one a core")
    parser.add_argument("--show", type=int, metavar="I", help="print contract I as JSON, and run nothing")
    options = parser.parse_args(arguments)
    if min(options.count, options.workers) < 1 or min(options.seed, options.start, options.show or 0) < 0:
        parser.error("--count and --workers must be at least 1, and --seed, --start and --show at least 0")
    return options


def main(arguments: list[str]) -> int:
    options = _options(arguments)
    # One thread for each worker, set before numpy loads.
    os.environ.update(OPENBLAS_NUM_THREADS="1", OMP_NUM_THREADS="1")
    if options.show is not None:
        print(json.dumps(import_module("benchmarks.extremes.contracts").case(options.seed, options.show)))
        return 0

    kinds = [options.only] if options.only else KINDS
    jobs = [(kind, options.seed, options.start + step) for kind in kinds for step in range(options.count)]
    counts = {kind: Counter[str]() for kind in kinds}
    seconds = dict.fromkeys(kinds, 0.0)
    for trial in _trials(jobs, options.workers):
        counts[trial.kind][trial.outcome] += 1
        seconds[trial.kind] += trial.seconds
        slow = f" (took {trial.seconds:.0f} s)" if trial.seconds > SLOW_SECONDS else ""
        if slow or trial.outcome != "right":
            print(f"{trial.kind} {trial.number} {trial.outcome}{slow}: {trial.detail}", flush=True)

    print(f"\n| seed {options.seed} | {' | '.join(OUTCOMES)} | CPU seconds |\n|{' --- |' * (len(OUTCOMES) + 2)}")
    for kind, count in counts.items():
        print(f"| {kind} | {' | '.join(str(count[outcome]) for outcome in OUTCOMES)} | {seconds[kind]:.0f} |")
    return int(any(c["wrong"] or c["crashed"] or c["failed"] >= FAILED_SHARE * options.count for c in counts.values()))


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
