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
from sourcing.newsvendor.kkt.method import Stationary
from sourcing.newsvendor.model.contract import Contract, Plan
from sourcing.newsvendor.model.ranges import Box
from sourcing.newsvendor.recourse.last_stage import Stances
from sourcing.newsvendor.recourse.valuation import Valuation, margin_of_error, value
from sourcing.newsvendor.solving.extensive import extensive_optimum, is_small
from sourcing.newsvendor.solving.sample_average import CHECKING, REPLICATING, Study

REPLICATIONS = 3
LARGEST_RESIDUAL = 1e-4
# How sure the checks must be that a difference is more than sampling error, and that a gap is bounded.
SURE, _FAIRLY_SURE = 0.9999, 0.9


def by_name(contract: Contract, plan: Plan) -> dict[str, dict[str, float]]:
    return {
        "orders": dict(zip(contract.suppliers.names, (plan.orders + 0.0).tolist(), strict=True)),
        "reservations": dict(zip(contract.backups.names, (plan.reservations + 0.0).tolist(), strict=True)),
    }


def against_kkt(study: Study, optimum: Optimum, valuation: Valuation, stationary: Stationary) -> Check:
    details = {"objective": stationary.objective, **by_name(study.contract, stationary.plan)}
    details |= {"sample_objective": optimum.value, "residual": stationary.residual}
    error = margin_of_error(valuation.objectives, SURE)
    return compared(study, "kkt", valuation.objective, stationary.objective, error, details)


def by_enumeration(study: Study, optimum: Optimum, valuation: Valuation) -> Check:
    """The profit formula against the program's optimum: by the extensive form if small, else its bound."""
    program = _second_opinion(study, None) if not optimum.timed_out else None
    other = optimum.bound if program is None else program
    check = compared(study, "enumeration", valuation.objective, other, 0, {"sample_objective": other})
    return replace(check, passed=check.passed and meets_targets(study, valuation))


def by_simulation(study: Study, plan: Plan, stances: Stances, valuation: Valuation) -> Check:
    """The plan's value on other samples; or if every scenario is listed, by the program instead."""
    if len(valuation.objectives) > 1:
        again = study.value(plan, stances, CHECKING)
        other, error = (
            again.objective,
            math.hypot(*(margin_of_error(each.objectives, SURE) for each in (valuation, again))),
        )
    else:
        other, error = _listed_value(study, plan, valuation), 0.0
    return compared(study, "simulation", valuation.objective, other, error, {"objective": other})


def by_replication(study: Study, optimum: Optimum, valuation: Valuation) -> Check:
    """The plan's value on other samples, and how much better a plan chosen on those could be."""
    check = by_simulation(study, optimum.plan, optimum.stances, valuation)
    details = {**check.details, "sample_objective": optimum.value}
    gains = None if optimum.timed_out else _replicated_gains(study, optimum, valuation)
    if gains is None:
        return replace(check, passed=False, details=details)
    scale = gap_scale(study.contract, valuation.objective)
    own, crossed = gains[:, 0] / scale, gains[:, 1] / scale
    # A plan looks too good on its own sample by about as much as it falls short on another.
    estimates = (own + crossed) / 2
    is_best = estimates.mean() - margin_of_error(estimates, _FAIRLY_SURE) <= study.options.check_tolerance
    details["optimality_gap"] = max(float(own.mean() + margin_of_error(own, _FAIRLY_SURE)), 0.0)
    return replace(check, passed=bool(check.passed and is_best and meets_targets(study, valuation)), details=details)


def compared(study: Study, method: str, objective: float, other: float, error: float, details: dict[str, Any]) -> Check:
    """`error` is how much of the difference sampling could explain."""
    scale = gap_scale(study.contract, objective)
    gap = abs(objective - other) / scale
    converged = details.get("residual", 0) <= LARGEST_RESIDUAL
    return Check(
        method,
        bool(gap <= study.options.check_tolerance + error / scale and converged),
        float(gap),
        details,
    )


def meets_targets(study: Study, valuation: Valuation) -> bool:
    products = study.contract.products
    return bool(
        (valuation.figures.shortage <= products.allowance + study.options.check_tolerance * products.mean_demand).all()
    )


def _second_opinion(study: Study, fixed: Plan | None) -> float | None:
    usable = study.scenarios.exact and is_small(study.contract, study.scenarios) and not out_of_time()
    return extensive_optimum(study.contract, study.scenarios, fixed) if usable else None


def _listed_value(study: Study, plan: Plan, valuation: Valuation) -> float:
    """The program's value of a plan over all scenarios, with no more shortage than it was found to have."""
    contract = study.contract
    allowance = np.where(np.isfinite(contract.products.allowance), valuation.figures.shortage * (1 + 1e-9), np.inf)
    held = study.with_contract(replace(contract, budget=np.inf).with_allowance(allowance))
    if (found := _second_opinion(held, plan)) is not None:
        return found
    return optimise(held.contract, next(study.fresh()), 1e-7, Box.at(plan.quantities)).value


def _replicated_gains(study: Study, optimum: Optimum, valuation: Valuation) -> Floats | None:
    """For each new sample: how much its own best plan beats ours on it, and the same for another's plan.

    Under a fill-rate target a sample allows the shortage that our plan has on it, plus its true slack.
    """
    contract = study.contract
    size = study.solving_size(int(np.clip(study.options.scenarios, 4096, 16384)))
    size = replace(size, centred=False, most_listed=size.count)
    samples = [study.sampler.draw(size, REPLICATING + index) for index in range(REPLICATIONS)]
    slack = np.maximum(contract.products.allowance - valuation.figures.shortage, 0)
    ours: list[Valuation] = []
    rivals: list[Optimum] = []
    for sample in samples:
        progress(f"checking on replication {len(ours) + 1} of {REPLICATIONS}")
        ours.append(own := value(contract, [sample], optimum.plan, optimum.stances))
        allowed = contract.with_allowance(own.figures.shortage * (1 + 1e-9) + slack)
        try:
            rivals.append(optimise(allowed, sample, study.options.check_tolerance / 8, start=optimum.plan))
        except (InfeasibleError, TimeLimitError):
            return None
        if rivals[-1].timed_out:
            return None
    crossed = [
        value(contract, [sample], other.plan, other.stances).objective
        for sample, other in zip(samples, rivals[1:] + rivals[:1], strict=True)
    ]
    return np.column_stack([[rival.bound for rival in rivals], crossed]) - np.array([[own.objective] for own in ours])
