"""How much more the best multi-threshold policy costs than the optimum, on a sample of 95,232 cases.

Seyed M. Iravani, Bora Kolfal and Mark P. Van Oyen, Comparing Process Flexibility with Inventory Flexibility
via Product Substitution, section 5. The paper counts "more than 75,000" cases; its stated rules give 95,232.
"""

from functools import partial

from _study import Study, mean_with_error, show
from _upgrading_grid import FAST, grid, problem

SAMPLE = 2000
QUICK_LEVELS = {"priority_1_below": 3, "upgrade_above": 3, "upgrade_stock_2_max": 0}
"""A quick run fixes these, and searches for only the other two."""


def main() -> None:
    study = Study(__doc__)
    cases = study.sample(grid(), quick=2, full=SAMPLE)
    policy = {"name": "multi_threshold", **(QUICK_LEVELS if study.quick else {})}
    rows = study.solve("multi_threshold", cases, partial(problem, policy=policy, solve=FAST))
    gaps = rows["metrics.gap_percent"]
    figures = [
        ("mean gap, %", "0.54", mean_with_error(gaps)),
        ("cases with a gap up to 3%, %", "95.1", mean_with_error(100 * (gaps <= 3))),
        ("largest gap, %", "6.78", f"{gaps.max():.2f}"),
    ]
    show(f"A sample of {len(cases)}, ± one standard error", figures)
    print(f"  The largest gap is at {cases[gaps.argmax()]}.")


if __name__ == "__main__":
    main()
