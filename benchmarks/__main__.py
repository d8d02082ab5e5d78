"""`python -m benchmarks [SUITE...]` prints a Markdown table, and fails if a target or an objective is off."""

import os
import sys
from importlib import import_module

from benchmarks.harness import Row

SUITES = ("contracts", "mdps", "pricing", "quotations", "sweeps")


def _line(row: Row) -> str:
    limits = [f"{sign} {limit:g}" for sign, limit in (("≥", row.at_least), ("≤", row.at_most)) if limit is not None]
    target = " ".join(limits) + ("" if row.meets_target else " **missed**")
    detail = row.detail + (" **(disagree)**" if row.agrees is False else "")
    value = f"{row.value:,.0f}" if row.value >= 100 else f"{row.value:.3g}"
    return f"| {row.problem} | {row.measure} | {value} | {target} | {detail} |"


def main(suites: list[str]) -> int:
    if not set(suites) <= set(SUITES):
        sys.exit(f"choose suites from: {', '.join(SUITES)}")
    # One thread for every contestant, set before numpy loads.
    os.environ.update(OPENBLAS_NUM_THREADS="1", OMP_NUM_THREADS="1")
    all_well = True
    for suite in suites or SUITES:
        print(f"\n## {suite}\n\n| problem | measure | result | target | detail |\n|{' --- |' * 5}")
        for row in import_module(f"benchmarks.{suite}").run():
            print(_line(row), flush=True)
            all_well &= row.meets_target and row.agrees is not False
    return 0 if all_well else 1


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
