"""The independent check on each kind of answer."""

import math
from dataclasses import replace
from typing import Any

import numpy as np

from sourcing.core.arrays import Floats
from sourcing.core.clock import out_of_time, progress
from sourcing.core.errors import InfeasibleError, TimeLimitError
from sourcing.frame.result import Check
from sourcing.newsvendor.decomposition.l_shaped import Optimum, gap_scale, optimise
from sourcing.newsvendor.kkt.method import FirstOrder, Stationary
from sourcing.newsvendor.model.contract import Plan
from sourcing.newsvendor.model.ranges import Box
from sourcing.newsvendor.recourse.last_stage import Lagrangians
from sourcing.newsvendor.recourse.valuation import Valuation, margin_of_error, value
from sourcing.newsvendor.solving.extensive import extensive_optimum, is_small
from sourcing.newsvendor.solving.sample_average import CHECKING, REPLICATING, SampleAverage

REPLICATIONS = 3
LARGEST_RESIDUAL = 1e-4
# How sure the checks must be that a difference is more than sampling error, and that a gap is bounded.
SURE, _FAIRLY_SURE = 0.9999, 0.9


def of_optimum(saa: SampleAverage, optimum: Optimum, valuation: Valuation) -> Check:
    if saa.scenarios.exact:
        return by_enumeration(saa, optimum, valuation)
    if (first_order := FirstOrder(saa.contract, saa.uncertainty)).obstacle is None:
        return against_kkt(saa, optimum, valuation, first_order.optimum(optimum.plan))
    return by_replication(saa, optimum, valuation)


def against_kkt(saa: SampleAverage, optimum: Optimum, valuation: Valuation, stationary: Stationary) -> Check:
    details = {"objective": stationary.objective, **saa.contract.by_name(stationary.plan)}
    details |= {"sample_objective": optimum.value, "residual": stationary.residual}
    error = margin_of_error(valuation.objectives, SURE)
    return compared(saa, "kkt", valuation.objective, stationary.objective, error, details)


def by_enumeration(saa: SampleAverage, optimum: Optimum, valuation: Valuation) -> Check:
    """The profit formula against the program's optimum: by the extensive form if small, else its bound."""
    program = _second_opinion(saa, None) if not optimum.timed_out else None
    other = optimum.bound if program is None else program
    check = compared(saa, "enumeration", valuation.objective, other, 0, {"sample_objective": other})
    return replace(check, passed=check.passed and meets_targets(saa, valuation))


def by_simulation(saa: SampleAverage, plan: Plan, lagrangians: Lagrangians, valuation: Valuation) -> Check:
    """The plan's value on other samples; or if every scenario is listed, by the program instead."""
    if len(valuation.objectives) > 1:
        again = saa.value(plan, lagrangians, CHECKING)
        other, error = (
            again.objective,
            math.hypot(*(margin_of_error(each.objectives, SURE) for each in (valuation, again))),
        )
    else:
        other, error = _listed_value(saa, plan, valuation), 0.0
    return compared(saa, "simulation", valuation.objective, other, error, {"objective": other})


def by_replication(saa: SampleAverage, optimum: Optimum, valuation: Valuation) -> Check:
    """The plan's value on other samples, and how much better a plan chosen on those could be."""
    check = by_simulation(saa, optimum.plan, optimum.lagrangians, valuation)
    details = {**check.details, "sample_objective": optimum.value}
    gains = None if optimum.timed_out else _replicated_gains(saa, optimum, valuation)
    if gains is None:
        return replace(check, passed=False, details=details)
    scale = gap_scale(saa.contract, valuation.objective)
    own, crossed = gains[:, 0] / scale, gains[:, 1] / scale
    # A plan looks too good on its own sample by about as much as it falls short on another.
    estimates = (own + crossed) / 2
    is_best = estimates.mean() - margin_of_error(estimates, _FAIRLY_SURE) <= saa.options.check_tolerance
    details["optimality_gap"] = max(float(own.mean() + margin_of_error(own, _FAIRLY_SURE)), 0.0)
    return replace(check, passed=bool(check.passed and is_best and meets_targets(saa, valuation)), details=details)


def compared(
    saa: SampleAverage, method: str, objective: float, other: float, error: float, details: dict[str, Any]
) -> Check:
    """`error` is how much of the difference sampling could explain."""
    scale = gap_scale(saa.contract, objective)
    gap = abs(objective - other) / scale
    converged = details.get("residual", 0) <= LARGEST_RESIDUAL
    return Check(
        method,
        bool(gap <= saa.options.check_tolerance + error / scale and converged),
        float(gap),
        details,
    )


def meets_targets(saa: SampleAverage, valuation: Valuation) -> bool:
    products = saa.contract.products
    return bool(
        (valuation.figures.shortage <= products.allowance + saa.options.check_tolerance * products.mean_demand).all()
    )


def _second_opinion(saa: SampleAverage, fixed: Plan | None) -> float | None:
    usable = saa.scenarios.exact and is_small(saa.contract, saa.scenarios) and not out_of_time()
    return extensive_optimum(saa.contract, saa.scenarios, fixed) if usable else None


def _listed_value(saa: SampleAverage, plan: Plan, valuation: Valuation) -> float:
    """The program's value of a plan over all scenarios, with no more shortage than it was found to have."""
    contract = saa.contract
    allowance = np.where(np.isfinite(contract.products.allowance), valuation.figures.shortage * (1 + 1e-9), np.inf)
    held = saa.with_contract(replace(contract, budget=np.inf).with_allowance(allowance))
    if (found := _second_opinion(held, plan)) is not None:
        return found
    return optimise(held.contract, next(saa.fresh()), 1e-7, Box.at(plan.quantities)).value


def _replicated_gains(saa: SampleAverage, optimum: Optimum, valuation: Valuation) -> Floats | None:
    """For each new sample: how much its own best plan beats ours on it, and the same for another's plan.

    Under a fill-rate target a sample allows the shortage that our plan has on it, plus its true slack.
    """
    contract = saa.contract
    size = saa.solving_size(int(np.clip(saa.options.scenarios, 4096, 16384)))
    size = replace(size, centred=False, most_listed=size.count)
    samples = [saa.sampler.draw(size, REPLICATING + index) for index in range(REPLICATIONS)]
    slack = np.maximum(contract.products.allowance - valuation.figures.shortage, 0)
    ours: list[Valuation] = []
    rivals: list[Optimum] = []
    for sample in samples:
        progress(f"checking on replication {len(ours) + 1} of {REPLICATIONS}")
        ours.append(own := value(contract, [sample], optimum.plan, optimum.lagrangians))
        allowed = contract.with_allowance(own.figures.shortage * (1 + 1e-9) + slack)
        try:
            rivals.append(optimise(allowed, sample, saa.options.check_tolerance / 8, start=optimum.plan))
        except (InfeasibleError, TimeLimitError):
            return None
        if rivals[-1].timed_out:
            return None
    crossed = [
        value(contract, [sample], other.plan, other.lagrangians).objective
        for sample, other in zip(samples, rivals[1:] + rivals[:1], strict=True)
    ]
    return np.column_stack([[rival.bound for rival in rivals], crossed]) - np.array([[own.objective] for own in ours])
