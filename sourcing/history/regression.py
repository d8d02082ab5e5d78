"""A prediction of sales from the features, with the errors that it made on periods that it had not seen."""

import copy
from dataclasses import dataclass, replace

import numpy as np

from sourcing.core.arrays import Flags, Floats
from sourcing.core.errors import InputError
from sourcing.history.kaplan_meier import Estimate, kaplan_meier
from sourcing.history.rule import Regressor

FEWEST_PERIODS = 10

_PENALTIES = np.array([1e4, 1e3, 1e2, 1e1, 1e0])
_FOLDS = 5
# So many weights are worked on at once. They fit the processor's cache, which is twice as fast as all at once.
_WEIGHTS_AT_ONCE = 2**14
# An error counts half if its prediction is half a typical error away from the planned one.
_NEARNESS = 4
# Relative differences below this are rounding: in a column, between errors, or between two penalties' losses.
_ROUNDING = 1e-11


@dataclass(frozen=True)
class Predictions:
    """`wanted` are those for the rows that were asked about, and `held_out` those for the rows with known `units`."""

    wanted: Floats
    held_out: Floats
    units: Floats

    def errors(self, sold_out: Flags) -> Estimate:
        """For each wanted row, the distribution of its error. Those of like predictions count for more."""
        errors, tie = self.units - self.held_out, _ROUNDING * float(np.abs(self.units).max())
        if np.abs(errors).max() <= tie:
            return Estimate(np.zeros(1), np.ones((len(self.wanted), 1)), np.zeros(len(self.wanted)))
        distances = np.subtract.outer(self.wanted, self.held_out) / np.sqrt(np.mean(errors**2))
        return kaplan_meier(errors, sold_out, 1 / (1 + _NEARNESS * distances**2), tie)

    def quantiles(self, sold_out: Flags, share: float) -> Floats:
        """Of demand, for each wanted row."""
        step = max(_WEIGHTS_AT_ONCE // len(self.units), 1)
        parts = (replace(self, wanted=self.wanted[start : start + step]) for start in range(0, len(self.wanted), step))
        return np.concatenate([part.wanted + part.errors(sold_out).quantile(share) for part in parts])


def by_ridge(rows: Floats, units: Floats, wanted: Floats) -> Predictions:
    """With the penalty whose leave-one-out errors are least. One eigendecomposition gives those of all penalties."""
    centre, spread, mean = rows.mean(axis=0), rows.std(axis=0), units.mean()
    varies = spread > _ROUNDING * np.abs(centre)
    scaled, asked = ((each[:, varies] - centre[varies]) / spread[varies] for each in (rows, wanted))
    eigenvalues, axes = np.linalg.eigh(scaled.T @ scaled)
    components, shrinkage = scaled @ axes, 1 / np.add.outer(eigenvalues, _PENALTIES)
    coefficients = (components.T @ (units - mean))[:, None] * shrinkage
    leverage = 1 / len(rows) + components**2 @ shrinkage
    errors = ((units - mean)[:, None] - components @ coefficients) / (1 - leverage)
    losses = (errors**2).sum(axis=0)
    best = int(np.argmax(losses <= losses.min() * (1 + _ROUNDING)))
    return Predictions(mean + asked @ axes @ coefficients[:, best], units - errors[:, best], units)


def by_regressor(regressor: Regressor, rows: Floats, units: Floats, wanted: Floats) -> Predictions:
    """Each fifth of the periods is predicted by a copy that was fitted on the other four."""
    held_out = [
        _predicted(regressor, np.delete(rows, fold, axis=0), np.delete(units, fold), rows[fold])
        for fold in np.array_split(np.arange(len(rows)), _FOLDS)
    ]
    return Predictions(_predicted(regressor, rows.copy(), units.copy(), wanted), np.concatenate(held_out), units)


def _predicted(regressor: Regressor, rows: Floats, units: Floats, wanted: Floats) -> Floats:
    name = type(regressor).__name__
    try:
        # A clone forgets what the regressor was fitted on before, which may be the future.
        own = regressor.__sklearn_clone__() if hasattr(regressor, "__sklearn_clone__") else copy.deepcopy(regressor)
        own.fit(rows, units)
        predicted = np.asarray(own.predict(wanted), dtype=float).ravel()
    except Exception as error:
        raise InputError(f"`method`: {name} raised {type(error).__name__}: {error}") from error
    if len(predicted) != len(wanted) or not np.isfinite(predicted).all():
        raise InputError(f"`method`: {name} must predict one finite number for each row; choose another.")
    return predicted
