"""The limit on the states follows from the memory, and is met before any of it is taken."""

import pytest

import sourcing
from sourcing import InputError
from sourcing.core.memory import GB
from sourcing.files.examples import FOLDER
from sourcing.mdp import driver
from sourcing.mdp.building import region


def test_more_memory_holds_more_states_and_more_events_hold_fewer(monkeypatch):
    monkeypatch.setattr(region, "memory_limit", lambda: 8 * GB)
    assert region.states_that_fit(11) > 4_400_000 > region.states_that_fit(11, constrained=True)
    assert region.states_that_fit(42) == pytest.approx(3_000_000, rel=0.01)
    monkeypatch.setattr(region, "memory_limit", lambda: 10_000 * GB)
    assert region.states_that_fit(42) * 42 < 2**31


def test_a_case_beyond_the_memory_is_refused_before_its_states_are_listed(monkeypatch):
    problem = sourcing.load(FOLDER / "substitution.toml", {"bounds.stock_1": [-60, 60], "bounds.stock_2": [-60, 60]})
    monkeypatch.setattr(region, "memory_limit", lambda: 121**2 * 1800)
    monkeypatch.setattr(driver, "build", None)
    with pytest.raises(InputError, match=r"needs 14,641 states .* the limit is 13,046 for the memory here"):
        problem.solve()
