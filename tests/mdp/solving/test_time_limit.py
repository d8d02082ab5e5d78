"""A large solve whose step runs on past the limit. Here every solve counts as large, and the clock is ours."""

import threading
from itertools import count
from types import SimpleNamespace

import pytest

from sourcing import Event, EventMDP, Running, TimeLimitError
from sourcing.core import clock
from sourcing.mdp.solving import methods

QUEUE = EventMDP(
    variables={"jobs": (0, None)},
    dynamics=lambda state: [
        Running(cost=state.jobs),
        Event(0.9, {"jobs": 1}),
        Event(1, {"jobs": -1}, when=state.jobs > 0),
    ],
)


@pytest.fixture
def stall(monkeypatch):
    """Makes the solve of the range with a given number take an hour, and hang until the test ends."""
    now, over, calls, solve = [0.0], threading.Event(), count(1), methods._optimise
    monkeypatch.setattr(clock, "time", SimpleNamespace(monotonic=lambda: now[0]))
    monkeypatch.setattr(methods, "_QUICK_MOVES", 0)

    def at(number):
        def stalling(*arguments):
            if next(calls) < number:
                return solve(*arguments)
            now[0] = 3600
            return over.wait()

        monkeypatch.setattr(methods, "_optimise", stalling)

    yield at
    over.set()


def test_the_last_finished_range_gives_the_answer(stall):
    stall(2)
    result = QUEUE.solve(time_limit=10)
    assert (result.status, result.check.passed) == ("time_limit", False)
    assert any("had not stopped growing" in warning for warning in result.warnings)


def test_with_no_finished_range_there_is_no_answer(stall):
    stall(1)
    with pytest.raises(TimeLimitError):
        QUEUE.solve(time_limit=10)
