"""A side constraint, as the solvers read it."""

import math
from dataclasses import dataclass


@dataclass(frozen=True)
class Limit:
    """A side constraint, `low <= metric @ occupation <= high`."""

    name: str
    low: float = -math.inf
    high: float = math.inf
