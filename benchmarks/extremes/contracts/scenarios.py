"""Every combination of a contract's laws with its probability, continuous ones by quadrature in their normal score."""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import reduce

import numpy as np
from scipy.special import ndtr

from benchmarks.extremes.contracts.contract import Contract, connected
from benchmarks.extremes.contracts.laws import Array, Discrete, Law
from benchmarks.extremes.contracts.sources import Line

# Beyond this normal score lies a probability of 1e-17.
REACH = 8.5
# Gauss-Legendre panels that give a copula's probabilities to ten digits, for correlations up to 0.95.
PANEL_WIDTH, PANEL_POINTS = 0.5, 8


@dataclass(frozen=True)
class Scenarios:
    columns: dict[str, Array]
    probabilities: Array

    def __len__(self) -> int:
        return len(self.probabilities)

    def crossed(self, other: "Scenarios") -> "Scenarios":
        columns = {key: np.repeat(column, len(other)) for key, column in self.columns.items()}
        columns |= {key: np.tile(column, len(self)) for key, column in other.columns.items()}
        return Scenarios(columns, np.outer(self.probabilities, other.probabilities).ravel())

    def share(self, line: Line) -> Array:
        """What arrives of each unit that the supplier starts."""
        name = line.supplier.name
        return (1 - self.columns[f"disruption.{name}"]) * self.columns[f"yield_rate.{name}"]

    def capacity(self, line: Line) -> Array:
        return self.columns.get(f"capacity.{line.supplier.name}", np.full(len(self), np.inf))

    def delivery(self, line: Line, order: float) -> Array:
        return self.share(line) * np.minimum(order, self.capacity(line))

    def payment(self, line: Line, order: float) -> Array:
        if line.supplier.paid_on_order:
            return np.full(len(self), line.committed(order))
        return self.share(line) * line.payment(order, np.minimum(order, self.capacity(line)))


def _density(z: Array) -> Array:
    return np.exp(-z * z / 2) / np.sqrt(2 * np.pi)


def _score_rule(law: Law, points: int) -> tuple[Array, Array]:
    """Scores and their widths: even steps for a continuous law, and panels between a discrete law's jumps."""
    if not isinstance(law, Discrete):
        scores, step = np.linspace(-REACH, REACH, points, retstep=True)
        return scores, np.full(points, step)
    edges = np.union1d(np.arange(-REACH, REACH + PANEL_WIDTH, PANEL_WIDTH), np.clip(law.scores, -REACH, REACH))
    nodes, weights = np.polynomial.legendre.leggauss(PANEL_POINTS)
    half = np.diff(edges)[:, None] / 2
    return (edges[:-1, None] + half * (1 + nodes)).ravel(), (half * weights).ravel()


def by_score(key: str, law: Law, points: int) -> Scenarios:
    """One law's values, beside the column `score` of their normal scores."""
    scores, widths = _score_rule(law, points)
    mass = widths * _density(scores)
    return Scenarios({key: law.at_score(scores), "score": scores}, mass / mass.sum())


def _alone(key: str, law: Law, points: int) -> Scenarios:
    if isinstance(law, Discrete):
        return Scenarios({key: law.values}, law.probabilities)
    table = by_score(key, law, points)
    return Scenarios({key: table.columns[key]}, table.probabilities)


def _between(low: Array, high: Array) -> Array:
    """The normal probability of an interval, from whichever tail keeps its digits."""
    return np.where(low > 0, ndtr(-low) - ndtr(-high), ndtr(high) - ndtr(low))


def _correlated(contract: Contract, group: set[str], points: int) -> Scenarios:
    """The Gaussian copula, integrated one score at a time given those before it."""
    keys = sorted(group, key=lambda key: (isinstance(contract.laws[key], Discrete), key))
    matrix = np.eye(len(keys))
    for (first, second), value in contract.correlations.items():
        if first in group:
            matrix[keys.index(first), keys.index(second)] = matrix[keys.index(second), keys.index(first)] = value
    mass, values = np.ones(()), []
    earlier: list[Array] = []
    for axis, (key, row) in enumerate(zip(keys, np.linalg.cholesky(matrix), strict=True)):
        law = contract.laws[key]
        earlier = [innovation[..., None] for innovation in earlier]
        mean = sum(weight * innovation for weight, innovation in zip(row, earlier, strict=False))
        if key == keys[-1] and isinstance(law, Discrete):
            edges = (law.scores - mean) / row[axis]
            mass = mass[..., None] * _between(edges[..., :-1], edges[..., 1:])
            values.append(law.values)
        else:
            scores, widths = _score_rule(law, points)
            earlier.append((scores - mean) / row[axis])
            mass = mass[..., None] * widths * _density(earlier[-1]) / row[axis]
            values.append(law.at_score(scores))
    for axis, column in enumerate(values):
        values[axis], starts = np.unique(column, return_index=True)
        mass = np.add.reduceat(mass, starts, axis=axis)
    grids = np.meshgrid(*values, indexing="ij")
    return Scenarios({key: grid[mass > 0] for key, grid in zip(keys, grids, strict=True)}, mass[mass > 0] / mass.sum())


def list_scenarios(contract: Contract, keys: Iterable[str], points: int = 0) -> Scenarios:
    """The combinations of the named laws, with `points` values for each continuous one."""
    wanted = set(keys) - set(contract.history)
    tables = [Scenarios(contract.history, contract.row_probabilities)] if contract.history else []
    links = [{key} for key in wanted] + [set(pair) for pair in contract.correlations if wanted.issuperset(pair)]
    for group in connected(links):
        key = min(group)
        alone = len(group) == 1
        tables.append(_alone(key, contract.laws[key], points) if alone else _correlated(contract, group, points))
    return reduce(Scenarios.crossed, sorted(tables, key=len), Scenarios({}, np.ones(1)))
