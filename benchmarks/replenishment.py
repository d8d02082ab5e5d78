"""`replenishment`, with its check and metrics, against stockpyl and idinn, and on the largest published cases."""

from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

from benchmarks.harness import Row, Timing, in_new_process, speedup, speedup_at_least, timed, within_patience
from sourcing import Replenishment

Keys = dict[str, Any]
MEANS = [*range(10, 80, 5), 21, 22, 23, 24, 51, 52, 59, 61, 63, 64]
"""Zheng and Federgruen's."""
YEAR: Keys = {
    "demand": {"dist": "normal", "mean": 100, "sd": 20},
    "holding_cost": 1,
    "backorder_cost": 20,
    "horizon": 52,
    "salvage": -1,
    "terminal_backorder_cost": 20,
    "suppliers": [{"name": "main", "cost": 2, "fixed_cost": 50}],
}


def run() -> Iterator[Row]:
    from stockpyl.finite_horizon import finite_horizon_dp
    from stockpyl.ss import s_s_discrete_exact

    _compile()
    ours = timed(lambda: sum(_cost(_fixed_cost(mean)) for mean in MEANS))
    peer = timed(lambda: sum(s_s_discrete_exact(1, 9, 64, True, mean)[2] for mean in MEANS))
    yield speedup("the 24 (s, S) cases", ours, "stockpyl", peer, at_least=10)

    # It rounds demand to the nearest unit, and drops the tails beyond 4 sd.
    peer = timed(lambda: finite_horizon_dp(52, 1, 20, 1, 20, 2, 50, 100, 20)[2])
    yield speedup("52 periods", timed(partial(_cost, YEAR)), "stockpyl", peer, at_least=50, tolerance=1e-3)

    name, ours = "two suppliers, lead times 0 and 2", timed(partial(_cost, _two_suppliers(2)))
    stopped = within_patience(_idinn)
    # Its iteration stops early.
    yield speedup(name, ours, "idinn", stopped, 100, 1e-3) if stopped else speedup_at_least(name, ours, "idinn", 100)

    cases = [_lost_sales(lead_time, cost) for lead_time in (1, 2, 3, 4) for cost in (4, 9, 19, 39)]
    slowest = max(timed(partial(_cost, keys)).seconds for keys in cases)
    yield Row("lost sales, lead times 1 to 4, p from 4 to 39", "seconds for the slowest", slowest, at_most=2)
    for name, keys, seconds in (
        ("lost sales, lead time 6, p = 4", _lost_sales(6, 4), 15),
        ("two suppliers, lead times 0 and 8", _two_suppliers(8), 40),
    ):
        ours = in_new_process(_timed_alone, keys)
        yield Row(name, "seconds", ours.seconds, f"it costs {ours.objective:.6f}", at_most=seconds)
        yield Row(name, "peak memory, MB", ours.peak_megabytes, at_most=1024)


def _cost(keys: Keys) -> float:
    result = Replenishment(**keys).solve()
    assert result.check.passed
    return result.objective


def _compile() -> None:
    for keys in (_lost_sales(4, 4), _two_suppliers(2)):
        _cost(keys)


def _timed_alone(keys: Keys) -> Timing:
    _compile()
    return timed(partial(_cost, keys))


def _fixed_cost(mean: int) -> Keys:
    suppliers = [{"name": "main", "cost": 0, "fixed_cost": 64}]
    return {"demand": {"dist": "poisson", "mean": mean}, "holding_cost": 1, "backorder_cost": 9, "suppliers": suppliers}


def _lost_sales(lead_time: int, cost: int) -> Keys:
    suppliers = [{"name": "main", "cost": 0, "lead_time": lead_time}]
    return {"demand": {"dist": "poisson", "mean": 5}, "holding_cost": 1, "lost_sale_cost": cost, "suppliers": suppliers}


def _two_suppliers(lead_time: int) -> Keys:
    suppliers = [{"name": "sea", "cost": 0, "lead_time": lead_time}, {"name": "air", "cost": 20}]
    return {"demand": [0, 1, 2, 3, 4], "holding_cost": 5, "backorder_cost": 495, "suppliers": suppliers}


def _idinn() -> Callable[[], Timing]:
    from idinn.demand import UniformDemand
    from idinn.dual_controller import DynamicProgrammingController
    from idinn.sourcing_model import DualSourcingModel

    def cost(**options: int) -> float:
        controller = DynamicProgrammingController()
        controller.fit(DualSourcingModel(2, 0, 0, 20, 5, 495, 0, UniformDemand(0, 4)), **options)
        return float(controller.vf)

    cost(max_iterations=4, validation_freq=3, tolerance=10**9)  # compiles its loop
    return partial(timed, cost)
