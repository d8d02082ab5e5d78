"""The mean gain over a baseline, and how sure it is."""

import math
from itertools import count

from scipy.special import stdtrit

from sourcing.core.arrays import Floats

CONFIDENCE = 0.95


def compared(ours: Floats, theirs: Floats) -> dict[str, float]:
    """Good and bad days come in runs, so the interval has Newey and West's variance, with ∛N lags."""
    gains, size = ours - theirs, len(ours)
    gain = float(gains.mean())
    lags, deviations = next(lag for lag in count(1) if (lag + 1) ** 3 > size), gains - gain
    covariances = sum((1 - lag / (lags + 1)) * (deviations[lag:] @ deviations[:-lag]) for lag in range(1, lags + 1))
    variance = max(float(deviations @ deviations + 2 * covariances), 0) / (size * (size - 1))
    margin = float(stdtrit(size - 1, (1 + CONFIDENCE) / 2)) * math.sqrt(variance)
    return {"profit": float(theirs.mean()), "gain": gain, "gain_low": gain - margin, "gain_high": gain + margin}
