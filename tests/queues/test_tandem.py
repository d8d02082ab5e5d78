import math
from functools import partial
from itertools import pairwise

import numpy as np
import pytest

import sourcing
from sourcing import InfeasibleError, InputError, Tandem, UnstableError
from sourcing.queues.tandem.case import line_of
from sourcing.queues.tandem.policies import _preemptive_rule
from sourcing.queues.tandem.saturation import saturated_rate
from sourcing.queues.tandem.slow_server import slow_server_threshold
from tests.acceptance import assert_agrees, figures
from tests.queues.helpers import is_optimal, solved_of, table

ONES = {"dedicated_rate": 1, "flexible_rate": 1, "holding_cost": 1}
WINDOW = 10


@figures("tandem")
def test_figures(entry):
    assert_agrees(entry)


def lines(criterion, condition=lambda case: True, count=5, **fixed):
    """Random lines that meet a theorem's conditions, with 0 < ξ <= μ < ν + ξ unless `fixed` says otherwise."""
    generator, found = np.random.default_rng(0), 0
    while found < count:
        own, flexible = generator.uniform(0.5, 3, 2), generator.uniform(0.2, 3, 2)
        together = flexible - np.minimum(own, flexible) * generator.uniform(0.05, 0.95, 2)
        keys = {"dedicated_rate": own, "flexible_rate": flexible, "collaboration_rate": together}
        keys |= {
            "holding_cost": generator.uniform(0.5, 3, 2),
            "criterion": criterion,
            "start": {"jobs_1": 6, "jobs_2": 4},
        }
        keys |= {"arrival_rate": 0 if criterion == "total" else 0.3}
        keys |= {"discount_rate": generator.uniform(0.2, 3)} if criterion == "discounted" else {}
        case = Tandem(**keys).replace(fixed)
        if condition(case) and case.arrival_rate < 0.6 * line_of(case).capacity:
            found += 1
            yield case


def upstream_dearer(case):
    return case.holding_cost[0] >= case.holding_cost[1]


def own_faster(case, station):
    return case.dedicated_rate[station - 1] >= case.flexible_rate[station - 1]


def advantage(case):
    """D: what the flexible server saves at station 1, less what it saves at station 2."""
    (first, second), (first_cost, second_cost) = case.flexible_rate, case.holding_cost
    return first * (first_cost - second_cost) - second * second_cost


def thresholds(case, *options):
    """For jobs_1 from 1: the jobs_2 from which those options are optimal. Asserts that they are from there on."""
    solved = solved_of(case)
    optimal = table(solved, is_optimal(solved, "servers", *options))[1 : WINDOW + 1, 1 : WINDOW + 1]
    assert (np.diff(optimal, axis=1) >= 0).all()
    return [1 + int(row.argmax()) if row.any() else math.inf for row in optimal]


def to_station_2(case):
    return thresholds(case, "flexible_2", "flexible_2_hold_1")


def has_slope(curve):
    return all(later >= earlier - 1 for earlier, later in pairwise(curve) if earlier <= WINDOW)


@pytest.mark.parametrize("criterion", ["total", "discounted"])
def test_an_extra_job_never_lowers_the_value(criterion):
    for case in lines(criterion):
        solved = solved_of(case)
        values = table(solved, solved.solution.values)[:WINDOW, :WINDOW]
        assert min(np.diff(values, axis=0).min(), np.diff(values, axis=1).min()) >= 0


@pytest.mark.parametrize("criterion", ["total", "discounted", "average"])
def test_when_idling_and_superadditivity_change_nothing(criterion):
    for case in lines(criterion, upstream_dearer, 2):
        assert case.replace(allow_idling=False).solve().objective == pytest.approx(case.solve().objective)
        more = [1.5 * rate for rate in case.flexible_rate]
        full = case.replace(flexible_rate=more, collaboration_rate=None)
        assert case.replace(collaboration_rate=more).solve().objective == pytest.approx(full.solve().objective)


def test_theorems_2_1_and_2_2():
    for case in lines(
        "total",
        lambda c: upstream_dearer(c) and own_faster(c, 2) and c.flexible_rate[0] >= c.flexible_rate[1],
    ):
        assert has_slope(to_station_2(case))
    for case in lines(
        "total",
        lambda c: upstream_dearer(c) and own_faster(c, 1) and own_faster(c, 2),
        **{"collaboration_rate.0": 0},
    ):
        assert to_station_2(case)[0] == 1


@pytest.mark.parametrize("criterion", ["total", "discounted", "average"])
def test_theorems_2_3_2_10_and_2_12(criterion):
    def applies(case):
        return own_faster(case, 2) and (criterion == "total" or upstream_dearer(case))

    for case in lines(criterion, applies, 8, **{"dedicated_rate.0": 0}):
        if advantage(case) >= 0:
            assert set(thresholds(case, "flexible_1")) == {1}
        else:
            curve = to_station_2(case)
            assert has_slope(curve) or criterion != "total"


def test_theorems_2_4_and_2_5():
    alone = {"dedicated_rate.1": 0}
    for case in lines("total", lambda c: upstream_dearer(c) and c.flexible_rate[0] >= c.flexible_rate[1], 8, **alone):
        curve = to_station_2(case)
        assert has_slope(curve)
        assert advantage(case) > 0 or set(curve) == {1}
    for case in lines(
        "total", lambda c: upstream_dearer(c) and own_faster(c, 1), **alone, **{"collaboration_rate.0": 0}
    ):
        assert to_station_2(case)[0] == 1


def test_theorems_2_6_to_2_8():
    def downstream_much_dearer(case):
        return case.holding_cost[1] > 1.5 * case.holding_cost[0]

    for case in lines("total", downstream_much_dearer):
        assert None not in case.solve(curve_window=(3, 80)).policy["stop_station_1_from"][1:]
    for case in lines("total", lambda c: downstream_much_dearer(c) and own_faster(c, 2)):
        assert to_station_2(case)[0] <= thresholds(case, "flexible_2_hold_1")[0]
    for case in lines("total", lambda c: not upstream_dearer(c), **{"dedicated_rate.1": 0}):
        stops = thresholds(case, "flexible_2_hold_1")
        assert set(to_station_2(case)) == {1}
        assert stops == sorted(stops)


def test_theorem_2_9():
    for case in lines("discounted", count=16):
        pace = case.arrival_rate + sum(case.dedicated_rate + case.flexible_rate + case.collaboration_rate)
        factor = pace / (pace + case.discount_rate)
        (first, second), (first_cost, second_cost) = case.flexible_rate, case.holding_cost
        solved = solved_of(case)

        def from_level(share, factor=factor):
            return math.floor(math.log(share) / math.log(factor))

        to_2, stopped = (
            table(solved, is_optimal(solved, "servers", *options))[1:WINDOW, : WINDOW + 1]
            for options in (("flexible_2", "flexible_2_hold_1"), ("flexible_2_hold_1",))
        )
        if not upstream_dearer(case):
            assert stopped[:, from_level(1 - first_cost / second_cost) + 1 :].all()
        elif advantage(case) < 0:
            assert to_2[:, from_level(1 - first * first_cost / ((first + second) * second_cost)) + 2 :].all()
            if factor < 1 - first * first_cost / ((first + case.collaboration_rate[1]) * second_cost):
                assert to_2[:, 1:].all()


@pytest.mark.parametrize("criterion", ["discounted", "average"])
def test_theorem_2_11(criterion):
    def applies(case):
        return not upstream_dearer(case) and case.flexible_rate[0] >= case.flexible_rate[1] > 0.5

    for case in lines(criterion, applies, 3, collaboration_rate=None, **{"dedicated_rate.1": 0}):
        assert set(to_station_2(case)) == {1}


@pytest.mark.parametrize("criterion", ["total", "discounted", "average"])
def test_theorems_2_13_and_2_14(criterion):
    slow = {"preemptive": False, "collaboration_rate": None, "solve.curve_window": 2}
    for case in lines(criterion, lambda c: own_faster(c, 1) and own_faster(c, 2), 2, **slow):
        # A slack constraint brings back the choice to idle dedicated server 2.
        slack = {"metric": "clearing_time" if criterion == "total" else "mean_jobs_2", "max": 1e3}
        best = case.solve().objective
        assert case.replace(constraints=[slack]).solve().objective == pytest.approx(best)
        if upstream_dearer(case):
            assert case.replace(allow_idling=False).solve().objective == pytest.approx(best)


def test_closed_forms():
    never = Tandem(**ONES | {"holding_cost": (0.1, 5)}, arrival_rate=0.5, criterion="discounted", discount_rate=0.5)
    assert never.solve().objective == pytest.approx(0.1 * 0.5 / 0.5**2)
    one_by_one = Tandem(**ONES | {"holding_cost": (0, 3)}, criterion="total", start={"jobs_1": 7})
    assert one_by_one.solve().objective == pytest.approx(7 * 3 / 2)
    assert Tandem(**ONES, arrival_rate=0.6, policy={"name": "no_flexible"}).solve().objective == pytest.approx(3)
    assert Tandem(**ONES, criterion="total").solve().objective == 0


@pytest.mark.parametrize("name", ["no_flexible", "fixed", "priority"])
def test_the_optimum_never_exceeds_a_simple_policy(name):
    for case in lines("average", count=2, policy={"name": name}):
        assert case.solve().metrics["gap_percent"] > -1e-5


def test_a_cheap_upstream_queue_is_not_parked():
    case = Tandem(arrival_rate=0.5, dedicated_rate=(2, 1), flexible_rate=1, holding_cost=(0.001, 1))
    assert case.solve().metrics["dropped_share"] < 1e-7
    bounded = case.replace(bounds={"jobs_1": (0, 20)}).solve()
    assert bounded.metrics["dropped_share"] > 0.19
    assert "dropped" in bounded.warnings[0]


def test_the_lin_kumar_threshold():
    assert [slow_server_threshold(rate, 0.91, 0.12) for rate in (0.01, 0.3, 0.6, 0.82)] == [8, 6, 5, 4]


@pytest.mark.parametrize(
    ("keys", "error", "words"),
    [
        ({"arrival_rate": 1.5}, UnstableError, "capacity of 1.5"),
        ({"arrival_rate": 1.2, "policy": {"name": "fixed"}}, UnstableError, "capacity of 1 "),
        (
            {"arrival_rate": 1.34, "policy": {"name": "priority", "station": 1}},
            UnstableError,
            "capacity of 1.33 ",
        ),
        (
            {"arrival_rate": 1.34, "policy": {"name": "priority", "station": 2}},
            UnstableError,
            "capacity of 1.33333",
        ),
        (
            {"arrival_rate": 1.49, "collaboration_rate": 0, "policy": {"name": "priority", "station": 2}},
            UnstableError,
            "load",
        ),
        (
            {"criterion": "total", "dedicated_rate": (0, 1), "policy": {"name": "no_flexible"}},
            InfeasibleError,
            "without a server",
        ),
        ({}, InputError, "total"),
        ({"criterion": "total", "arrival_rate": 1}, InputError, "must be 0"),
        ({"criterion": "total", "preemptive": False, "collaboration_rate": 1}, InputError, "share no job"),
        ({"criterion": "total", "start": {"busy_1": 1}}, InputError, "no state variable"),
        ({"criterion": "total", "preemptive": False, "start": {"busy_1": 1}}, InputError, "cannot be in"),
        ({"criterion": "total", "dedicated_rate": (0, 1), "flexible_rate": (0, 1)}, InputError, "station 1"),
    ],
)
def test_refusals(keys, error, words):
    with pytest.raises(error, match=words):
        sourcing.load({"model": "tandem", **ONES, **keys}).solve()


def test_the_saturated_rates_match_the_birth_death_formulas():
    for case in lines("average", lambda case: case.dedicated_rate[0] < line_of(case).second.best_rate, 3):
        line, rate = line_of(case), case.arrival_rate
        first, second = line.stations
        empty_1 = 1 / (1 + rate / first.lone_job_rate / (1 - rate / first.best_rate))
        empty_2 = 1 / (1 + first.best_rate / second.lone_job_rate / (1 - first.dedicated / second.best_rate))
        rates = [saturated_rate(case, partial(_preemptive_rule, line, order), order[1]) for order in ((1, 2), (2, 1))]
        assert rates == pytest.approx(
            [second.dedicated + second.help * empty_1, first.dedicated + first.help * empty_2]
        )
