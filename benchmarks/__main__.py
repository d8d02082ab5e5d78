"""`python -m benchmarks [SUITE...]` prints a Markdown table, and fails if a target or an objective is off."""

import os
import sys
from importlib import import_module

from benchmarks.harness import report

SUITES = ("contracts", "histories", "mdps", "pricing", "quotations", "replenishment", "sweeps")


def main(suites: list[str]) -> int:
    if not set(suites) <= set(SUITES):
        sys.exit(f"choose suites from: {', '.join(SUITES)}")
    # One thread for every contestant, set before numpy loads.
    os.environ.update(OPENBLAS_NUM_THREADS="1", OMP_NUM_THREADS="1")
    outcomes = [report(suite, import_module(f"benchmarks.{suite}").run()) for suite in suites or SUITES]
    return 0 if all(outcomes) else 1


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
