"""The box around the best point so far, within which the master may propose the next."""

import math

# In typical quantities: below the first, steps drown in the solver's tolerance; the second is as good as no limit.
_SMALLEST, _LARGEST = 1e-6, 1e3
# A step that brings this share of its promise, and was held back, doubles the region.
_GOOD_STEP = 0.5
# Shrinking gently on every loss keeps the cuts close together, which matters with many sources.
_SHRINK = 0.8


class TrustRegion:
    """`size` is its half-width, in typical quantities."""

    def __init__(self, size: float) -> None:
        self.size = size

    def widen(self) -> bool:
        """False once there is nothing left to widen."""
        finite = math.isfinite(self.size)
        self.size = self.size * 4 if self.size < _LARGEST else math.inf
        return finite

    def adapt(self, achieved: float, *, confined: bool) -> None:
        """`achieved` is the share of the promised gain that a step brought; negative for a loss."""
        if achieved > _GOOD_STEP and confined:
            self.size *= 2
        elif achieved < 0:
            self.size = max(_SHRINK * min(self.size, _LARGEST), _SMALLEST)
