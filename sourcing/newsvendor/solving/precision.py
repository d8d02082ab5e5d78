"""How closely a valuation pins down each figure that will be printed."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from sourcing.core.arrays import Floats
from sourcing.newsvendor.model.contract import Contract
from sourcing.newsvendor.model.figures import Figures
from sourcing.newsvendor.recourse.valuation import Valuation, margin_of_error

# As multiples of `check_tolerance`: the share by which `cvar` or a quantity may be off, and a probability.
# At the widest margin that passes, a figure is then 2% off less than once in 250 times.
FIGURE_TOLERANCE, PROBABILITY_TOLERANCE = 5.5, 135
# As a multiple of a figure's tolerance: the widest margin of error that passes.
WIDEST_MARGIN = 2
# A probability near a half is held to this many times `check_tolerance`, outright.
_WIDEST_PROBABILITY_ERROR = 2.75
# A loss often takes several rare events at once, which no sample of a large range pins down any closer.
_LEAST_LOSS_ERROR = 2.5e-7
# Quadrature knows a quantity no closer than this share of the largest product that it counts.
_ROUNDING = 1e-11
NEGLIGIBLE = 1e-9
"""A smaller probability, or share of mean demand, is as good as none."""


@dataclass(frozen=True)
class Error:
    """The figure that may be furthest off: by `size`, which is `excess` times what its tolerance allows."""

    excess: float
    figure: str
    size: float


@dataclass(frozen=True)
class _Reading:
    """Some figures by sample and by name, and the error that each may have."""

    names: list[str]
    estimates: Floats
    allowed: Floats | float


def sampling_error(valuation: Valuation, tolerance: float) -> Error:
    """The 95% margin of error, plus half of any clear difference that the training draws make."""
    readings = list(_readings(valuation, tolerance))
    sizes = [margin_of_error(each.estimates) for each in readings]
    if valuation.in_training:
        for size, ours, theirs in zip(sizes, readings, _readings(valuation.in_training, tolerance), strict=True):
            size += _clear_difference(ours.estimates - theirs.estimates) / 2
    if valuation.shadow_prices is not None:
        gains = valuation.priced_service[:, None]
        readings.append(_Reading(["objective"], gains, tolerance * valuation.scale))
        sizes.append(margin_of_error(gains))
    return _worst(readings, sizes)


def disagreement(valuation: Valuation, other: Valuation | Figures, tolerance: float, confidence: float) -> Error:
    """How far a second valuation of the plan differs in any figure, beyond what sampling explains."""
    if isinstance(other, Valuation):
        readings, others = list(_readings(valuation, tolerance)), _readings(other, tolerance)
    else:
        readings = list(_quantities(valuation.contract, valuation.samples, tolerance))
        others = _quantities(valuation.contract, [other], tolerance)
    sizes = [
        np.abs(ours.estimates.mean(axis=0) - theirs.estimates.mean(axis=0))
        - np.hypot(margin_of_error(ours.estimates, confidence), margin_of_error(theirs.estimates, confidence))
        for ours, theirs in zip(readings, others, strict=True)
    ]
    return _worst(readings, sizes)


def _clear_difference(differences: Floats) -> Floats:
    return np.maximum(np.abs(differences.mean(axis=0)) - margin_of_error(differences), 0)


def _worst(readings: list[_Reading], sizes: list[Floats]) -> Error:
    excess = np.concatenate([size / each.allowed for size, each in zip(sizes, readings, strict=True)])
    excess[np.isnan(excess)] = np.inf
    names, worst = [name for each in readings for name in each.names], int(excess.argmax())
    return Error(float(excess[worst]), names[worst], float(np.concatenate(sizes)[worst]))


def _readings(valuation: Valuation, tolerance: float) -> Iterator[_Reading]:
    scale = valuation.scale
    yield _Reading(["objective"], valuation.objectives[:, None], tolerance * scale)
    for name, estimates in (("expected_profit", valuation.profits), ("cvar", valuation.cvars)):
        yield _Reading([name], estimates[:, None], FIGURE_TOLERANCE * tolerance * max(abs(estimates.mean()), scale))
    yield _probabilities(["loss_probability"], valuation.chances_of_loss[:, None], tolerance, _LEAST_LOSS_ERROR)
    yield from _quantities(valuation.contract, valuation.samples, tolerance)


def _quantities(contract: Contract, samples: Sequence[Figures], tolerance: float) -> Iterator[_Reading]:
    units = np.array(
        [[each.shortage.sum(), each.leftover.sum(), *each.bought, *each.delivered, *each.spot] for each in samples]
    )
    names = ["expected_shortage", "expected_leftover"]
    names += [f"expected_backup_purchase_{name}" for name in contract.backups.names]
    names += [f"expected_delivery_{name}" for name in contract.lines.names]
    names += [f"expected_spot_purchase_{name}" for name in contract.products.names]
    sizes = contract.unit_quantity
    served = (np.isfinite(contract.usable_cost) * sizes).max(axis=1)
    largest = np.r_[sizes.max(), sizes.max(), served, sizes[contract.lines.product], sizes]
    least = np.maximum(NEGLIGIBLE * sizes.min(), _ROUNDING * largest)
    yield _Reading(names, units, FIGURE_TOLERANCE * tolerance * units.mean(axis=0) + least)

    chances = np.array([[each.any_stockout, *each.stockout] for each in samples])
    names = ["stockout_probability", *(f"stockout_probability_{name}" for name in contract.products.names)]
    yield _probabilities(names, chances, tolerance)


def _probabilities(names: list[str], chances: Floats, tolerance: float, least: float = NEGLIGIBLE) -> _Reading:
    relative = PROBABILITY_TOLERANCE * chances.mean(axis=0)
    return _Reading(names, chances, tolerance * np.minimum(relative, _WIDEST_PROBABILITY_ERROR) + least)
