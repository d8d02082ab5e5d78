"""A user's own models: the builder, the growth of ranges, given policies and simulation."""

from functools import partial

import numpy as np
import pytest

from sourcing import (
    Choice,
    Event,
    EventMDP,
    InfeasibleError,
    InputError,
    Jump,
    Option,
    Running,
    SolverError,
    UnstableError,
)
from sourcing.mdp.building.region import TOTAL, Grid, Range, Region
from sourcing.mdp.solving import probes
from sourcing.mdp.solving.search import descend, moves


def queue(state, arrivals=0.8, holding=1.0):
    """An M/M/1 queue whose server may rest."""
    serve = Option("serve", [Event(1, {"jobs": -1}), Running(cost=1, metrics={"busy": 1})], when=state.jobs > 0)
    return [
        Running(cost=holding * state.jobs, metrics={"jobs": state.jobs}),
        Event(arrivals, {"jobs": 1}),
        Choice("server", [Option("rest"), serve]),
    ]


def queue_problem(arrivals=0.8, holding=1.0, **keys):
    return EventMDP(variables={"jobs": (0, None)}, dynamics=partial(queue, arrivals=arrivals, holding=holding), **keys)


@pytest.mark.parametrize("load", [0.1, 0.8, 0.99])
def test_the_range_grows_until_the_closed_form_is_met(load):
    result = queue_problem(load).solve()
    assert result.objective == pytest.approx(load / (1 - load) + load, rel=1e-6)
    assert result.metrics["dropped_share"] < 1e-7
    assert result.occupation[:3] == pytest.approx((1 - load) * load ** result.states["jobs"][:3])


def test_parking_at_the_end_of_a_range_is_outgrown_or_flagged():
    assert queue_problem(holding=0.001).solve().objective == pytest.approx(0.804, rel=1e-6)
    parked = queue_problem(holding=0.001, bounds={"jobs": (0, 50)}).solve()
    assert parked.objective == pytest.approx(0.05)
    assert "dropped" in parked.warnings[0]


def test_an_overload_is_refused_with_its_load():
    with pytest.raises(UnstableError, match=r"load is at least 1\.25"):
        queue_problem(1.25).solve()


def test_a_constraint_that_only_dropping_could_meet_is_infeasible():
    with pytest.raises(InfeasibleError, match="busy"):
        queue_problem(constraints=[{"metric": "busy", "max": 0.7}]).solve()


def test_a_constraint_beyond_the_first_range_is_reached():
    def shelf(state):
        restock = Choice("line", [Option("idle"), Option("run", [Event(2, {"stock": 1})])])
        costs = Running(cost=state.stock**2, metrics={"stock": state.stock})
        return [costs, Event(1, {"stock": -1}, when=state.stock > 0), restock]

    floor = [{"metric": "stock", "min": 60}]
    result = EventMDP(variables={"stock": (0, None)}, dynamics=shelf, constraints=floor).solve()
    # A base stock of 61, less an M/M/1 shortfall of mean 1 and variance 2.
    assert result.objective == pytest.approx(60**2 + 2)


def test_a_state_space_past_the_limit_is_refused_before_it_is_built():
    with pytest.raises(InputError, match=r"1,000,000,001 states.*`bounds`"):
        queue_problem(bounds={"jobs": (0, 10**9)}).solve()


def test_a_time_limit_gives_the_best_so_far_and_says_so():
    result = queue_problem(0.99).solve(time_limit=1e-9)
    assert result.status == "time_limit"
    assert not result.check.passed
    assert any("did not converge" in warning for warning in result.warnings)


@pytest.mark.parametrize(
    "rule",
    [
        lambda state: {"server": np.where(state.jobs > 2, "serve", "rest")},
        lambda state: {"server": state.jobs > 2},
        lambda state: {"server": "serve" if state.jobs > 2 else "rest"},
        lambda state: {"server": ["rest", "serve"][np.argmax([2, np.max(state.jobs)])]},
        lambda state: {"server": np.where(~(state.jobs > 2), "rest", "serve")},
        lambda state: {"server": (state.jobs > 2).astype(int)},
    ],
)
def test_a_policy_of_ones_own_on_arrays_or_single_states(rule):
    result = queue_problem().evaluate(rule)
    assert (result.status, result.objective) == ("evaluated", pytest.approx(6.8))
    assert (result.metrics["optimal_objective"], result.warnings) == (pytest.approx(4.8), ())


def test_a_policy_that_can_be_read_both_ways_is_read_on_arrays_with_a_warning():
    result = queue_problem().evaluate(lambda s: {"server": (s.jobs > 2) | (s.jobs == max(np.max(s.jobs), 1))})
    assert result.objective == pytest.approx(6.8)
    assert "was read on arrays" in result.warnings[0]


@pytest.mark.parametrize(
    ("rule", "words"),
    [
        (lambda state: {"server": "serve"}, "at jobs = 0"),
        (lambda state: {"server": "sleep"}, "no option `sleep`"),
        (lambda state: {"sever": "rest"}, "did you mean `server`"),
        (lambda state: "rest", "must return a dict"),
    ],
)
def test_bad_policies(rule, words):
    with pytest.raises(InputError, match=words):
        queue_problem().evaluate(rule)


@pytest.mark.parametrize(
    ("parts", "words"),
    [
        ([Event(-1, {"jobs": 1})], "negative"),
        ([Event(1, {"job": 1})], "did you mean `jobs`"),
        ([Event(1, {"jobs": 0.5})], "fraction"),
        ([Running(cost=np.nan)], "finite"),
        ([Running(metrics={"m": np.inf})], "finite"),
        ([Choice("c", [Option("a"), Option("a")])], "differ"),
        ([Choice("c", [Option("a", when=False)])], "no option at jobs = 0"),
        ([Choice("c", [])], "at least one"),
        ([Running(), Choice("c", [Option("a", jump=Jump({}))])], "whole dynamics"),
        (None, "must return a list"),
        ([Choice("c", [Option("a", Running())])], "takes a list"),
        ([Running(cost=np.ones(7))], "`cost`.*computed from the state"),
    ],
)
def test_bad_dynamics(parts, words):
    with pytest.raises(InputError, match=words):
        EventMDP(variables={"jobs": (0, 3)}, dynamics=lambda state: parts).solve()


def test_jumps_give_the_economic_order_quantity():
    def dynamics(state):
        def order(units):
            parts = [Running(cost=state.stock + units), Event(4, {"stock": -1})]
            return Option(f"order_{units}", parts, jump=Jump({"stock": units}, cost=8 * (units > 0)))

        return [Choice("order", [order(units) for units in range(13)])]

    result = EventMDP(variables={"stock": (0, 12)}, dynamics=dynamics).solve()
    assert result.actions["order"][0] == "order_8"
    assert result.objective == pytest.approx(8 * 4 / 8 + (8 + 1) / 2)


@pytest.mark.parametrize("keys", [{}, {"criterion": "discounted", "discount_rate": 0.1, "start": {"jobs": 30}}])
def test_simulation_is_seeded_and_covers_the_objective(keys):
    first, again, other = (queue_problem(**keys).solve(simulate=True, seed=seed) for seed in (0, 0, 1))
    assert first.simulation == again.simulation != other.simulation
    assert first.simulation.low < first.objective < first.simulation.high < 1.02 * first.objective


def test_a_region_with_a_total_counts_and_finds_its_states():
    grid = Grid(Region({"a": Range(-9, 2), "b": Range(-9, 3), "c": Range(0, 1), TOTAL: Range(-4, 4)}, ("a", "b")))
    listed = [(a, b, c) for a in range(-9, 3) for b in range(-9, 4) for c in (0, 1) if -4 <= a + b <= 4]
    assert list(zip(*grid.state.values(), strict=True)) == listed
    assert grid.region.count() == len(listed)
    below = [listed.index((a - 1, b, c)) if (a - 1, b, c) in listed else -1 for a, b, c in listed]
    assert grid.after({"a": -1}).tolist() == below


def test_the_search_follows_a_diagonal_valley_far_in_few_trials():
    tried = []

    def cost(point):
        tried.append(point)
        return 1e4 * abs(point[0] - point[1]) + abs(point[0] - 700)

    assert descend(cost, [(0, 0)], [moves(2, 1), moves(2, 2)], tuple) == (700, 700)
    assert len(tried) == len(set(tried)) < 150


def test_losses_at_a_fixed_end_do_not_keep_another_range_growing():
    def dynamics(state):
        return [*queue(state), Event(1, {"buffer": 1}), Event(1, {"buffer": -1}, when=state.buffer > 0)]

    result = EventMDP(variables={"jobs": (0, None), "buffer": (0, 1)}, dynamics=dynamics).solve()
    assert result.objective == pytest.approx(4.8)
    assert result.size["states"] < 400


def test_a_range_makes_room_for_a_batch():
    def dynamics(state):
        batch = Option("make", [Event(1, {"stock": 8})])
        sale = Event(4, {"stock": -1}, when=state.stock > 0, reward=10)
        return [Running(cost=0.5 * state.stock), sale, Choice("line", [Option("idle"), batch])]

    grown, wide = (EventMDP(variables={"stock": (0, top)}, dynamics=dynamics).solve() for top in (None, 200))
    assert grown.objective == pytest.approx(wide.objective)


def test_a_range_makes_room_for_an_order_up_to_a_level():
    def dynamics(state):
        refill = Option("refill", [Event(5, {"stock": 30 - state.stock}, cost=20)], when=state.stock < 30)
        sale = Event(1, {"stock": -1}, when=state.stock > 0, reward=10)
        return [Running(cost=0.1 * state.stock), sale, Choice("order", [Option("wait"), refill])]

    grown, wide = (EventMDP(variables={"stock": (0, top)}, dynamics=dynamics).solve() for top in (None, 40))
    assert grown.objective == pytest.approx(wide.objective)


def test_a_jump_can_end_the_process_and_the_end_can_lie_beyond_the_first_range():
    def dynamics(state):
        going = state.done < 20
        work = Option("work", [Running(cost=going), Event(1, {"done": 1}, when=going, arrival=True)])
        return [Choice("job", [work, Option("buy", jump=Jump({"done": 20 - state.done}, cost=price), when=going)])]

    for price in (3, 30):
        problem = EventMDP(variables={"done": (0, None)}, dynamics=dynamics, criterion="total")
        assert problem.solve().objective == pytest.approx(min(price, 20))


@pytest.mark.parametrize(("fee", "holding", "wide"), [(150, 0.1, 600), (1500, 0.01, 1500)])
def test_a_range_reaches_a_fixed_cost_that_pays_only_far_out(fee, holding, wide, monkeypatch):
    monkeypatch.setattr(probes, "_PROBED_STATES", min(probes._PROBED_STATES, 2 * wide))  # For speed.

    def truck(state):
        send = Option("send", [Event(10, {"n": -state.n}, cost=fee)], when=state.n > 0)
        door = Choice("door", [Option("closed"), Option("open", [Event(2, {"n": 1}, reward=5)])])
        return [Running(cost=holding * state.n), door, Choice("truck", [Option("wait"), send])]

    grown, fixed = (EventMDP(variables={"n": (0, top)}, dynamics=truck, sense="max").solve() for top in (None, wide))
    assert grown.objective == pytest.approx(fixed.objective)
    assert grown.objective > 2
    assert grown.check.passed


def plain_queue(cost, service=lambda jobs: 1):
    def dynamics(state):
        departure = Event(service(state.jobs), {"jobs": -1}, when=state.jobs > 0)
        return [Running(cost=cost(state.jobs)), Event(0.5, {"jobs": 1}), departure]

    return EventMDP(variables={"jobs": (0, None)}, dynamics=dynamics)


def test_a_range_reaches_a_ruin_that_is_rare_but_dear(monkeypatch):
    monkeypatch.setattr(probes, "_PROBED_STATES", 1000)
    assert plain_queue(lambda jobs: jobs + 1e12 * (jobs >= 45)).solve().objective == pytest.approx(1 + 1e12 / 2**45)


def queue_with_batches(rate, batch, **keys):
    def dynamics(state):
        arrivals = [Event(0.5, {"jobs": 1}, arrival=True), Event(rate, {"jobs": batch}, arrival=True)]
        return [
            Running(cost=state.jobs, metrics={"jobs": state.jobs}),
            *arrivals,
            Event(1, {"jobs": -1}, when=state.jobs > 0),
        ]

    return EventMDP(variables={"jobs": (0, None)}, dynamics=dynamics, **keys)


@pytest.mark.parametrize("constraints", [[], [{"metric": "jobs", "max": 50}]])
@pytest.mark.parametrize(("rate", "batch"), [(0.002, 100), (1e-6, 1000)])
def test_a_batch_longer_than_the_first_ranges_is_no_overload(rate, batch, constraints):
    mean_jobs = (1 + rate * batch * (batch + 1)) / 2 / (0.5 - rate * batch)
    assert queue_with_batches(rate, batch, constraints=constraints).solve().objective == pytest.approx(mean_jobs)


def test_an_overload_by_batches_is_still_refused():
    with pytest.raises(UnstableError):
        queue_with_batches(0.01, 100).solve()


def test_a_queue_that_collapses_far_out_is_unstable():
    with pytest.raises(UnstableError):
        plain_queue(lambda jobs: jobs, lambda jobs: np.where(jobs < 60, 1, 0.1)).solve()


@pytest.mark.parametrize(("cost", "objective"), [(np.arange(200.0).__getitem__, 1), (lambda jobs: 1.5**jobs, 2)])
def test_a_formula_need_not_hold_as_far_as_the_probes_go(cost, objective):
    assert plain_queue(cost).solve().objective == pytest.approx(objective)


def test_a_range_grows_while_its_end_adds_much_to_a_metric():
    def dynamics(s):
        running = Running(cost=s.jobs, metrics={"steep": 1.8**s.jobs})
        return [running, Event(0.5, {"jobs": 1}), Event(1, {"jobs": -1}, when=s.jobs > 0)]

    result = EventMDP(variables={"jobs": (0, None)}, dynamics=dynamics).solve()
    assert result.metrics["steep"] == pytest.approx(0.5 / (1 - 0.9))


def two_speeds(base, **keys):
    def dynamics(s):
        slow = Option("slow", [Event(1, {"jobs": -1}, when=s.jobs > 0)])
        fast = Option("fast", [Event(1.2, {"jobs": -1}, when=s.jobs > 0), Running(cost=3)])
        running = Running(cost=s.jobs, metrics={"steep": base**s.jobs})
        return [running, Event(0.5, {"jobs": 1}), Choice("speed", [slow, fast])]

    return EventMDP(variables={"jobs": (0, None)}, dynamics=dynamics, **keys)


def test_a_bound_on_a_steep_metric_is_judged_on_its_own_scale():
    """The least that any policy reaches is 7/3."""
    with pytest.raises(InfeasibleError):
        two_speeds(1.8, constraints=[{"metric": "steep", "max": 2}]).solve()
    result = two_speeds(1.8, constraints=[{"metric": "steep", "max": 2.5}]).solve()
    assert result.metrics["steep"] == pytest.approx(2.5)


def test_a_metric_too_steep_to_settle_is_warned_of_and_leaves_the_objective():
    result = two_speeds(2.5).solve()
    assert result.objective == pytest.approx(two_speeds(1).solve().objective)
    assert "`steep` still grows" in result.warnings[0]


def test_a_bound_on_a_metric_too_steep_to_settle_is_refused():
    with pytest.raises(SolverError, match="too steep"):
        two_speeds(2.39, constraints=[{"metric": "steep", "max": 250}]).solve()


@pytest.mark.parametrize(
    "cost",
    [
        lambda n: 2**n,
        lambda n: np.power(2, n),
        lambda n: 2 ** np.where(n > 0, n, 0),
        lambda n: 10 * 2**n / 10,
        lambda n: np.sqrt((2**n) ** 2),
        lambda n: (np.power(2, n, out=(filled := np.zeros(len(n))), dtype=float), filled)[1],
    ],
)
@pytest.mark.parametrize("top", [62, 90])
def test_whole_powers_and_products_of_the_state_do_not_wrap_around(cost, top):
    def dynamics(s):
        return [Running(cost=cost(s.jobs)), Event(0.47, {"jobs": 1}), Event(1, {"jobs": -1}, when=s.jobs > 0)]

    result = EventMDP(variables={"jobs": (0, top)}, dynamics=dynamics).solve()
    assert result.objective == pytest.approx(0.53 * (1 - 0.94 ** (top + 1)) / 0.06)
