"""The searches that choose purchases in all scenarios at once."""

import numpy as np
import pytest

from sourcing.newsvendor.recourse.allocation import Pool
from sourcing.newsvendor.recourse.network import transport
from sourcing.newsvendor.recourse.tangents import Tangents, maximise_each


def test_serving_the_best_margin_first_matches_shortest_paths():
    rng = np.random.default_rng(0)
    cost, reserved = np.add.outer([0, 1.5, 4], rng.uniform(5, 9, 4)), np.array([3.0, 2, 4])
    worth = -np.sort(-rng.uniform(4, 20, (4, 3, 1)), axis=1)
    for rows in (20, 300):
        wants = rng.exponential(1, (4, 3, rows))
        ranked = Pool(cost, np.zeros(4)).allocate(wants, worth, reserved)
        assert ranked.unmet == pytest.approx(transport(wants, worth, cost, reserved, 1e-12)[1], abs=1e-9)


def test_many_concave_functions_are_maximised_at_once():
    peaks = np.random.default_rng(0).uniform(-0.5, 1.5, (50, 3))

    def evaluate(points, rows):
        offset = points - peaks[rows]
        return Tangents(-(offset**2).sum(axis=1), -2 * offset, np.zeros((len(rows), 0)))

    found = maximise_each(evaluate, np.zeros((50, 3)), np.arange(3), np.ones(3), gap=1e-10, tilt=0)
    assert found.points == pytest.approx(peaks.clip(0, 1), abs=1e-4)
    assert found.bounds == pytest.approx(-((peaks.clip(0, 1) - peaks) ** 2).sum(axis=1), abs=1e-9)
