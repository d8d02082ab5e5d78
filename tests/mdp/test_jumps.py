"""A jump with no event after it gives the right objective, or none."""

import pytest

from sourcing import Choice, Event, EventMDP, InputError, Jump, Option, Running

DISCOUNTED = {"criterion": "discounted", "discount_rate": 0.1}
GONE = Running(metrics={"gone": 1})


def one_jump(parts, then, waiting=100, **keys):
    def dynamics(state):
        here = state.gone == 0
        go = Option("go", parts, when=here, jump=Jump({"gone": 1}, cost=50))
        return [
            Choice("move", [go, Option("wait", [Running(cost=waiting)], when=here), Option("on", then, when=~here)])
        ]

    return EventMDP(variables={"gone": (0, 1)}, dynamics=dynamics, **keys)


@pytest.mark.parametrize(
    "problem",
    [
        one_jump([], [Event(1, {"gone": -1})]),
        one_jump([], [Event(1, {"gone": -1})], **DISCOUNTED),
        one_jump([], [Running(cost=3)], **DISCOUNTED),
        one_jump([], [Running(reward=30)], waiting=1, **DISCOUNTED),
        one_jump([Event(1, when=False)], [Running(reward=30)], **DISCOUNTED),
        one_jump([Running(cost=3)], [], criterion="total"),
        one_jump([Running(metrics={"t": 1})], [], criterion="total", constraints=[{"metric": "t", "min": 0.5}]),
        one_jump([], [Running(metrics={"t": 1})], **DISCOUNTED, constraints=[{"metric": "t", "max": 0.5}]),
    ],
    ids=["slowed", "frozen", "too cheap", "too dear to take", "event switched off", "no time", "bound", "later"],
)
def test_it_is_refused_where_its_stay_would_change_the_objective(problem):
    with pytest.raises(InputError, match="`go` has no event after its jump at gone = 0"):
        problem.solve()


@pytest.mark.parametrize(
    ("problem", "objective", "doubt"),
    [
        (one_jump([], [], **DISCOUNTED), 50, None),
        (one_jump([Running(cost=3)], [Running(cost=3)], **DISCOUNTED), 50 + 3 / 0.1, None),
        (one_jump([], [Running(cost=3)], waiting=1, **DISCOUNTED), 1 / 0.1, None),
        (one_jump([], [Running(cost=3)]), 3, "`values`"),
        (one_jump([], [Running(reward=3)]), -3, "`values`"),
        (one_jump([], [Running(cost=3)], start={"gone": 1}, **DISCOUNTED), 30, "`values`"),
        (one_jump([GONE], [GONE], **DISCOUNTED, constraints=[{"metric": "gone", "max": 2}]), 50, None),
        (one_jump([], [Running(metrics={"gone": 0})], **DISCOUNTED), 50, None),
        (one_jump([], [Running(metrics={"gone": 1})], **DISCOUNTED), 50, "the metrics"),
    ],
)
@pytest.mark.parametrize("method", ["lp", "highs"])
def test_it_is_solved_where_it_would_not(problem, objective, doubt, method):
    result = problem.solve(method=method)
    assert (result.objective, result.check.passed) == (pytest.approx(objective), True)
    assert [doubt in each for each in result.warnings] == [True] * bool(doubt)


def test_a_jump_counts_as_the_less_likely_side_of_a_lottery():
    def dynamics(state):
        running = [Running(metrics={"broken": state.broken}), Event(1, {"broken": 1 - state.broken})]
        swap = Option("swap", when=state.broken == 1, jump=Jump({"broken": -1}, cost=3))
        return [Choice("fix", [Option("wait", running), swap])]

    constraints = [{"metric": "broken", "max": 0.45}]
    with pytest.raises(InputError, match="`swap` has no event"):
        EventMDP(variables={"broken": (0, 1)}, dynamics=dynamics, constraints=constraints).solve()


def test_buying_and_selling_at_one_price_does_not_stop_the_clock():
    def dynamics(state):
        trade = Option("trade", jump=Jump({"held": 1 - 2 * state.held}, cost=5 - 10 * state.held))
        return [Choice("desk", [Option("hold", [Running(cost=1), Event(1)]), trade])]

    with pytest.raises(InputError, match="`trade` has no event"):
        EventMDP(variables={"held": (0, 1)}, dynamics=dynamics).solve()


@pytest.mark.parametrize("keys", [{}, DISCOUNTED])
def test_replacing_a_new_machine_does_not_freeze_it(keys):
    def dynamics(state):
        run = Option("run", [Running(cost=5 * state.wear), Event(1, {"wear": 1}, when=state.wear < 3)])
        return [Choice("machine", [run, Option("replace", jump=Jump({"wear": -state.wear}, cost=7))])]

    with pytest.raises(InputError, match="`replace` has no event"):
        EventMDP(variables={"wear": (0, 3)}, dynamics=dynamics, **keys).solve()


def test_a_last_payment_on_the_spot_is_not_lost():
    def dynamics(state):
        work = Option("work", [Running(cost=1), Event(1, {"left": -1})], when=state.left > 0)
        return [Choice("job", [work, Option("close", when=state.left == 0, jump=Jump({}, cost=7))])]

    with pytest.raises(InputError, match="`close` has no event"):
        EventMDP(variables={"left": (0, 2)}, dynamics=dynamics, criterion="total", start={"left": 2}).solve()
