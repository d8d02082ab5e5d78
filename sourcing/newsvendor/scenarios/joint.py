"""Small groups of correlated discrete laws, listed with their joint probabilities like the rows of a history."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy.special import ndtr

from sourcing.core.arrays import Floats
from sourcing.laws.numerics import Finite, score_quadrature, totals
from sourcing.newsvendor.model.uncertainty import Uncertainty, bad_direction
from sourcing.newsvendor.scenarios.copula import cholesky
from sourcing.newsvendor.scenarios.proposal import middle_scores

# Beyond these a group is sampled instead: rows in all, and quadrature points times the last law's values.
_MOST_ROWS, _MOST_POINTS = 2**16, 2**23
# Rows that a perfect correlation rules out come to less than this.
_IMPOSSIBLE = 1e-30
_PANELS, _ORDER = np.linspace(-9, 9, 13), 8
# Where a later law's value all but follows from this score, panels end at these widths from its jumps.
_AROUND_A_JUMP = np.array([-7, -3.5, -1.5, 0, 1.5, 3.5, 7])


def with_groups_as_rows(uncertainty: Uncertainty) -> Uncertainty:
    """The same distribution, with as much of the copula listed as fits, and the rows from mild to severe."""
    columns, weights, remaining = dict(uncertainty.columns), uncertainty.row_weights, list(uncertainty.linked)
    labels = uncertainty.groups()
    for label in dict.fromkeys(labels[key] for key in remaining):
        members = [index for index, key in enumerate(uncertainty.linked) if labels[key] == label]
        keys = [uncertainty.linked[member] for member in members]
        laws = [law for key in keys if isinstance(law := uncertainty.laws[key], Finite)]
        if len(laws) < len(keys) or len(weights) * math.prod(len(law.values) for law in laws) > _MOST_ROWS:
            continue
        if (joint := joint_probabilities(laws, uncertainty.correlation[np.ix_(members, members)])) is None:
            continue
        cells = np.nonzero(joint > _IMPOSSIBLE)
        columns = {key: np.repeat(column, len(cells[0])) for key, column in columns.items()}
        columns |= {k: np.tile(law.values[cell], len(weights)) for k, law, cell in zip(keys, laws, cells, strict=True)}
        weights, remaining = np.outer(weights, joint[cells]).ravel(), [key for key in remaining if key not in keys]
    order = np.argsort(
        sum((_severity(key, each, weights) for key, each in columns.items()), 0 * weights), kind="stable"
    )
    rows = {key: column[order] for key, column in columns.items()}
    return replace(uncertainty.linking(remaining), columns=rows, row_weights=weights[order] / weights.sum())


def joint_probabilities(laws: Sequence[Finite], correlation: Floats) -> Floats | None:
    """An axis for each law; None if that takes too many points.

    The independent shocks behind the scores are integrated one after another, and the last in closed form.
    """
    factor, order = cholesky(correlation), len(laws) - 1
    centres, weights, cell = np.zeros((1, len(laws))), np.ones(1), np.zeros(1, dtype=int)
    for level, law in enumerate(laws[:order]):
        jumps = _jumps(laws, factor, level)
        if len(weights) * (len(_PANELS) + len(jumps[0])) * _ORDER * len(laws[order].values) > _MOST_POINTS:
            return None
        which, edge, loading = jumps
        edges = np.hstack([(edge - centres[:, which]) / loading, np.tile(_PANELS, (len(weights), 1))])
        edges = np.sort(edges.clip(_PANELS[0], _PANELS[-1]))
        parent, panel = np.nonzero(np.diff(edges) > 0)
        shocks, shares = score_quadrature(edges[parent, panel], edges[parent, panel + 1], _ORDER)
        parent = np.repeat(parent, _ORDER)
        centres = centres[parent] + shocks.reshape(-1, 1) * factor[:, level]
        weights, cell = (
            weights[parent] * shares.ravel(),
            cell[parent] * len(law.values) + law.position(centres[:, level]),
        )
    bounds = (laws[order].edges - centres[:, order:]) / factor[order, order]
    last = np.where(bounds[:, :-1] > 0, -np.diff(ndtr(-bounds)), np.diff(ndtr(bounds)))
    shape = [len(law.values) for law in laws]
    table = [totals(cell, weights * column, math.prod(shape[:order])) for column in last.T]
    return np.column_stack(table).reshape(shape)


def _jumps(laws: Sequence[Finite], factor: Floats, level: int) -> tuple[list[int], Floats, Floats]:
    """The scores at which the integrand in this level's shock is steep: whose they are, where, and their loading."""
    which: list[int] = []
    edges: list[float] = []
    for index in range(level, len(laws)):
        width, inner = np.linalg.norm(factor[index, level + 1 :]), laws[index].edges[1:-1]
        if width < abs(factor[index, level]) / 2:
            edges += np.add.outer(inner, width * _AROUND_A_JUMP if index > level else 0).ravel().tolist()
            which += [index] * (len(edges) - len(which))
    return which, np.array(edges), factor[which, level]


def _severity(key: str, column: Floats, weights: Floats) -> Floats:
    _, position = np.unique(column, return_inverse=True)
    scores = middle_scores(totals(position, weights / weights.sum()))
    return np.maximum(bad_direction(key) * scores, 0)[position] ** 2
