"""Short names for the array types in signatures, and what numpy lacks."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Singles = NDArray[np.float32]
Integers = NDArray[np.integer[Any]]
Flags = NDArray[np.bool_]


def joined_ranges(firsts: Integers | int, counts: Integers) -> Integers:
    """So many whole numbers from each of `firsts`, one range after another.

    >>> joined_ranges(np.array([5, 20]), np.array([3, 2])).tolist()
    [5, 6, 7, 20, 21]
    """
    return np.arange(counts.sum()) + np.repeat(firsts - (np.cumsum(counts) - counts), counts)


def without_noise(values: Floats, noise: Floats | float) -> Floats:
    """What should be 0 is often left as rounding error, up to this size."""
    return np.where(np.abs(values) <= noise, 0.0, values)
