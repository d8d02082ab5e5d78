"""The arithmetic of totals: whether some figures of a column sum up the others.

Each function looks for totals beneath their figures. Reverse the column for those above, as in a pivot table.
"""

import math
from collections.abc import Collection

import numpy as np

from sourcing.core.arrays import Floats

EXACT = 1e-6
"""The relative tolerance for a row that nothing but its figure sets apart."""
ROUNDED = 2e-3
"""The same for a row that stands out anyway. Its figures may have been rounded after they were added."""
STALE = 0.1
"""The same for a row that is clearly labelled. Its figures may have been corrected since."""


def has_a_sum(values: Floats) -> bool:
    """Whether any figure is the sum of all before it, as the first subtotal must be."""
    return bool((np.isclose(values[1:], np.cumsum(values[:-1]), rtol=ROUNDED, atol=0) & (values[1:] != 0)).any())


def addends(values: Floats, totals: Collection[int], tolerance: float) -> int:
    """How many figures other than 0 the `totals` sum up, or 0 unless each of them is a sum.

    A total sums the figures since the one before it. Straight after another total, it may reach further back.
    """
    running, starts, count, covered, follows_total = 0.0, [0.0], 0, 0, False
    for position, value in enumerate(values[: max(totals) + 1].tolist()):
        if position not in totals:
            running, count, follows_total = running + value, count + bool(value), False
            continue
        reach = reversed(starts) if follows_total else starts[-1:]
        if not position or not any(math.isclose(running - start, value, rel_tol=tolerance) for start in reach):
            return 0
        starts.append(running)
        covered, follows_total = count, True
    return covered


def are_means(values: Floats, rows: Collection[int]) -> bool:
    """Whether each of `rows` is the mean of the two or more figures since the one before it."""
    ends = sorted(rows)
    blocks = [values[start + 1 : end] for start, end in zip([-1, *ends], ends, strict=False)]
    return all(
        len(set(block.tolist())) > 1 and math.isclose(block.mean(), values[end], rel_tol=ROUNDED)
        for block, end in zip(blocks, ends, strict=True)
    )


def dwarf_the_rest(values: Floats, rows: Collection[int]) -> bool:
    """Whether each of `rows` is over twice any other figure, as is a total of rows that were since deleted."""
    others = np.delete(values, list(rows))
    return bool(len(others) > len(rows) and values[list(rows)].min() > 2 * others.max() > 0)


def closing_sums(values: Floats, shortest: int) -> set[int]:
    """The totals, if the whole column falls into runs, none below the `shortest`, that each close with their sum."""
    totals: set[int] = set()
    running, starts, count, largest = 0.0, [0.0], 0, float(np.abs(values).max())
    for position, value in enumerate(map(float, values)):
        reach = starts[-1:] if count >= shortest else reversed(starts[:-2]) if position - 1 in totals else ()
        if value and any(math.isclose(running - start, value, rel_tol=EXACT) for start in reach):
            totals.add(position)
            starts += [running] if count else []
            count = 0
        else:
            running, count = running + value, count + bool(value)
            if running - starts[-1] > 2 * largest:  # No figure is left that could close this run.
                return set()
    return totals if len(values) - 1 in totals else set()


def chance(values: Floats, totals: Collection[int]) -> float:
    """Roughly how likely so many sums are by accident: one in n for a total of n of the column's smallest steps."""
    millionths = [round(value * 1e6) for value in values.tolist()]
    step = math.gcd(*millionths) or 1
    return math.prod(step / max(abs(millionths[position]), step) for position in totals)
