"""What happens only far beyond the first ranges: a queue that keeps up, a bound that is met, a formula that fails."""

import numpy as np
import pytest

from sourcing import Choice, Event, EventMDP, InfeasibleError, Option, Running, UnstableError
from sourcing.mdp.solving import probes


@pytest.fixture(autouse=True)
def _nearer_probes(monkeypatch):
    monkeypatch.setattr(probes, "_PROBED_STATES", 2000)  # For speed.


def birth_and_death(births, deaths):
    def dynamics(state):
        return [Running(cost=state.n), Event(births(state.n), {"n": 1}), Event(deaths(state.n), {"n": -1})]

    return EventMDP(variables={"n": (0, None)}, dynamics=dynamics)


@pytest.mark.parametrize(
    ("births", "deaths"),
    [
        (lambda n: 120 + 0 * n, lambda n: np.minimum(n, 150)),
        (lambda n: 450 + 0 * n, lambda n: np.minimum(n, 500)),
        (lambda n: 1.2 * (n < 100), lambda n: 1 * (n > 0)),
        (lambda n: 3 + 0 * n, lambda n: (n > 0) + 0.01 * n),
    ],
    ids=["150 servers", "500 servers", "balking", "abandonment"],
)
def test_a_queue_that_keeps_up_only_when_long_is_stable(births, deaths):
    n = np.arange(3000)
    shares = np.append(1, np.cumprod(births(n[:-1]) / deaths(n[1:])))
    assert birth_and_death(births, deaths).solve().objective == pytest.approx(n @ shares / shares.sum())


def test_an_overload_of_many_servers_is_given_its_true_load():
    with pytest.raises(UnstableError, match=r"load is at least 1\.2:"):
        birth_and_death(lambda n: 180, lambda n: np.minimum(n, 150)).solve()


def make_to_stock(running, top=None, **keys):
    def dynamics(state):
        machine = Choice("machine", [Option("idle"), Option("make", [Event(2, {"n": 1})])])
        return [running(state.n), Event(1, {"n": -1}, when=state.n > 0), machine]

    return EventMDP(variables={"n": (0, top)}, dynamics=dynamics, **keys)


@pytest.mark.parametrize("level", [13, 100])
def test_a_bound_that_is_met_only_far_out_is_feasible(level):
    def problem(share, top=None):
        constraints = [{"metric": "safe", "min": share}]
        return make_to_stock(lambda n: Running(cost=n, metrics={"safe": n >= level}), top, constraints=constraints)

    assert problem(0.9).solve().objective == pytest.approx(problem(0.9, 200).solve().objective)
    with pytest.raises(InfeasibleError):
        problem(1.1).solve()


def test_a_probe_goes_as_far_as_a_table_does_and_says_so():
    def with_bonus(holding):
        return make_to_stock(lambda n: Running(cost=holding(n), reward=5 * (n >= 120))).solve()

    by_table, by_formula = with_bonus((np.arange(151) / 100).__getitem__), with_bonus(lambda n: n / 100)
    assert by_table.objective == pytest.approx(by_formula.objective)
    assert by_formula.objective < -3
    assert ("`n` beyond 0 to 150" in by_table.warnings[-1], by_formula.warnings) == (True, ())


def test_an_answer_that_cannot_settle_before_a_formula_fails_is_given_with_a_warning():
    result = birth_and_death(lambda n: 0.1, lambda n: (n > 0) * (1 - n / 100)).solve()
    assert result.objective == pytest.approx(0.11264835)
    assert "hold only for `size.bounds`" in result.warnings[-1]
