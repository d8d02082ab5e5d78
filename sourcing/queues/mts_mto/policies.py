"""The simple policies of `mts_mto`, and the search for their levels."""

import math
from collections.abc import Mapping, Sequence
from functools import partial
from typing import Any

import numpy as np

from sourcing.mdp.building.events import State
from sourcing.mdp.driver import System, solve_system, trial_cost
from sourcing.mdp.findings import Findings
from sourcing.mdp.solving.search import Point, descend, moves
from sourcing.mdp.solving.solution import Solved
from sourcing.queues.mts_mto.case import MtsMto, Quick, WorkTime
from sourcing.queues.mts_mto.combinations import ORDERED_LEVELS, given_levels
from sourcing.queues.mts_mto.dynamics import dynamics
from sourcing.queues.mts_mto.plant import Plant
from sourcing.queues.mts_mto.quick import quick_levels
from sourcing.queues.mts_mto.ranges import region_around

Levels = Mapping[str, Sequence[Any]]
"""A policy's parameters, each as a list, since there is an admission level for each rejectable product."""

_FIRST_LEVELS = {
    "base_stock": 4,
    "base_stock_time": 4,
    "rationing_level": 1,
    "rationing_time": 1,
    "order_limit": 3,
}
_MAY_BE_NEGATIVE = {"admission_level", "admission_time", "outsourcing_level"}
_EQUAL_TIMES = 1e-9


def simple_policy(case: MtsMto) -> tuple[Solved, Findings]:
    assert case.policy is not None
    given: Levels = quick_levels(case._plant) if isinstance(case.policy, Quick) else given_levels(case)
    searched = any(None in levels for levels in given.values())
    levels = _search(case, given) if searched else given
    reported = {name: list(each) if name == "admission_level" else each[0] for name, each in levels.items()}
    findings = Findings(status="searched" if searched else "evaluated", policy={"name": case.policy.name, **reported})
    return solve_system(case, _system(case, levels)), findings


def _system(case: MtsMto, levels: Levels) -> System:
    plant = case._plant
    if "base_stock_time" in levels:
        rule, speeds = _work_time, [product.production_rate for product in plant.products]
        highest = math.ceil(levels["base_stock_time"][0] * speeds[0])
        lowest = highest - math.ceil((levels["base_stock_time"][0] - levels["admission_time"][0]) * speeds[1])
    elif "order_limit" in levels:
        rule, highest = _base_stock, levels["base_stock"][0]
        lowest = highest - levels["order_limit"][0]
    else:
        rule, highest, lowest = _linear, levels["base_stock"][0], min(levels["admission_level"])
    region = partial(region_around, plant, highest_stock=highest, lowest_net=lowest)
    return System(partial(rule, plant, levels), region, partial(dynamics, plant, strict_priority=False))


def _linear(plant: Plant, levels: Levels, state: State) -> dict[str, Any]:
    net = state.stock - state.orders
    rationed = state.stock < levels["rationing_level"][0] if plant.stock_first else False
    in_stock = (not plant.stock_first) & (state.stock > 0)
    accepts = [in_stock | (net > level) for level in levels["admission_level"]]
    waiting = state.orders > 0 if plant.stock_first else state.stock < 0
    outsources = waiting & (net <= levels.get("outsourcing_level", [-math.inf])[0])
    return _choices(plant, state, state.stock < levels["base_stock"][0], rationed, accepts, outsources)


def _base_stock(plant: Plant, levels: Levels, state: State) -> dict[str, Any]:
    short = state.stock < levels["base_stock"][0]
    return _choices(plant, state, short, short, [state.orders < levels["order_limit"][0]] * len(plant.rejectable))


def _work_time(plant: Plant, levels: Levels, state: State) -> dict[str, Any]:
    stocked, ordered = plant.products
    stock_time = (stocked.production_phases * state.stock + state.get("stock_phase", 0)) / stocked.phase_rate
    order_time = (ordered.production_phases * state.orders - state.get("orders_phase", 0)) / ordered.phase_rate
    short, rationed = (stock_time < levels[name][0] - _EQUAL_TIMES for name in ("base_stock_time", "rationing_time"))
    return _choices(
        plant, state, short, rationed, [stock_time - order_time > levels["admission_time"][0] + _EQUAL_TIMES]
    )


def _choices(
    plant: Plant, state: State, short: Any, rationed: Any, accepts: Sequence[Any], outsources: Any = False
) -> dict[str, Any]:
    busy, free = np.where(rationed, "stock", "order"), np.where(short, "stock", "idle")
    choices = {"machine": np.where(state.orders > 0, busy, free)}
    for product, accept in zip(plant.rejectable, accepts, strict=True):
        choices[f"demand_{product.number}"] = np.where(accept, "accept", "reject")
    if plant.outsourcing_cost is not None:
        choices["outsourcing"] = np.where(outsources, "outsource", "keep")
    return choices


def _search(case: MtsMto, given: Levels) -> Levels:
    """Search in whole steps: units, or for `work_time` the times of single phases."""
    plant = case._plant
    free = [(name, place) for name, levels in given.items() for place, level in enumerate(levels) if level is None]
    step = dict.fromkeys(("base_stock_time", "rationing_time"), 1 / plant.stocked.phase_rate)
    step["admission_time"] = 1 / max(product.phase_rate for product in plant.products)

    def levels_at(point: Point) -> dict[str, list[Any]]:
        levels = {name: list(each) for name, each in given.items()}
        for (name, place), steps in zip(free, point, strict=True):
            levels[name][place] = steps * step.get(name, 1)
        return levels

    def repair(point: Point) -> Point:
        levels = _in_order(levels_at(point), given, plant.stock_first)
        return tuple(round(levels[name][place] / step.get(name, 1)) for name, place in free)

    def cost(point: Point) -> float:
        return trial_cost(case, _system(case, _in_order(levels_at(point), given, plant.stock_first)))

    nearby = [moves(len(free), 1), moves(len(free), len(free) if len(free) <= 4 else 2)]
    if isinstance(case.policy, WorkTime):
        nearby.append(moves(len(free), len(free), (1, 2, 3)))
    phases = plant.stocked.production_phases if isinstance(case.policy, WorkTime) else 1
    start = tuple(_FIRST_LEVELS.get(name, -1) * phases for name, _ in free)
    return _in_order(levels_at(descend(cost, [start], nearby, repair)), given, plant.stock_first)


def _in_order(levels: dict[str, list[Any]], given: Levels, stock_first: bool) -> dict[str, list[Any]]:
    """Move the free levels as little as it takes to make a valid policy."""
    for name in levels.keys() - _MAY_BE_NEGATIVE:
        levels[name] = [max(level, 0) for level in levels[name]]
    if not stock_first:
        levels["admission_level"] = [min(level, 0) for level in levels["admission_level"]]
    pairs = [(lower, upper) for lower, upper in ORDERED_LEVELS if lower in levels and upper in levels]
    for lower, upper in pairs:
        if None in given[upper] and None not in given[lower]:
            levels[upper] = [max(level, *levels[lower]) for level in levels[upper]]
    for lower, upper in pairs:
        if None in given[lower]:
            levels[lower] = [min(level, *levels[upper]) for level in levels[lower]]
    return levels
