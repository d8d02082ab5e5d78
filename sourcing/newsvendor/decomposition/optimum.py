"""The best plan of a contract as it is written: reduced to the core contract, solved, and mapped back."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from sourcing.core.arrays import Floats
from sourcing.core.clock import require_time, unless_overdue
from sourcing.newsvendor.decomposition.blocks import by_blocks, has_many_blocks
from sourcing.newsvendor.decomposition.l_shaped import Found, LShaped
from sourcing.newsvendor.model.contract import Contract, Plan
from sourcing.newsvendor.model.figures import gathered
from sourcing.newsvendor.model.ranges import Box, tidied, typical_quantities, useful_limits
from sourcing.newsvendor.model.scenarios import Scenarios
from sourcing.newsvendor.recourse.last_stage import Lagrangians
from sourcing.newsvendor.reductions.reduction import Reduction


@dataclass(frozen=True)
class Optimum:
    """The best plan on a set of scenarios. It earns `value` by `lagrangians`, and no plan passes `bound`.

    `marginal_values` are the slopes of that value in the quantities that the box holds fixed.
    """

    plan: Plan
    lagrangians: Lagrangians
    value: float
    bound: float
    shortage: Floats
    effort: float
    timed_out: bool
    marginal_values: Floats


def optimise(
    contract: Contract,
    scenarios: Sequence[Scenarios],
    tolerance: float,
    box: Box | None = None,
    start: Plan | None = None,
) -> Optimum:
    """The best plan to a relative gap of `tolerance`, given the scenarios of each of the contract's parts."""
    box = box or Box.up_to(useful_limits(contract, scenarios))
    return _by_groups(contract, scenarios, tolerance, box, start, is_given=False)


def evaluate(contract: Contract, scenarios: Sequence[Scenarios], tolerance: float, plan: Plan) -> Optimum:
    """The best purchases under this plan, which is taken as given, whatever rules it breaks."""
    return _by_groups(contract, scenarios, tolerance, Box.at(plan.quantities), None, is_given=True)


def _by_groups(
    contract: Contract,
    scenarios: Sequence[Scenarios],
    tolerance: float,
    box: Box,
    start: Plan | None,
    *,
    is_given: bool,
) -> Optimum:
    """Parts that no rule on the plan joins are solved one by one."""
    guess = contract.plan(np.clip((start or _first_guess(contract)).quantities, box.low, box.high))
    groups, found, plans = contract.parts(coupled=contract.is_coupled), [], []
    for group, own in zip(unless_overdue(groups), [scenarios] if contract.is_coupled else zip(scenarios), strict=True):
        reduction = Reduction.of(contract.only(group), own, box[contract.sources(group)], orders_fixed=is_given)
        plan, best = _solved(reduction, tolerance, guess.only(group), is_warm=start is not None)
        found.append(best)
        plans.append(plan.quantities)
    sources, evaluations = [contract.sources(group) for group in groups], [each.best.evaluation for each in found]
    lagrangians = [lagrangian for each in evaluations for _, lagrangian in each.lagrangians]
    slopes = [
        each.marginal_values if len(each.marginal_values) == len(own) else np.full(len(own), math.nan)
        for each, own in zip(found, sources, strict=True)
    ]
    return Optimum(
        plan=contract.plan(np.clip(tidied(contract, gathered(sources, plans)), box.low, box.high)),
        lagrangians=list(zip(contract.parts(), lagrangians, strict=True)),
        value=sum(each.value for each in found),
        bound=sum(each.bound for each in found),
        shortage=gathered([group.products for group in groups], [each.shortage for each in evaluations]),
        effort=sum(each.effort for each in found),
        timed_out=any(each.timed_out for each in found),
        marginal_values=gathered(sources, slopes),
    )


def _solved(reduction: Reduction, tolerance: float, guess: Plan, *, is_warm: bool) -> tuple[Plan, Found]:
    """Many products are first solved apart, with what they share at a price. That often leaves nothing to do."""
    known, ceiling = [], math.inf
    if has_many_blocks(reduction):
        if (priced := by_blocks(reduction, tolerance, guess, is_warm=is_warm)) is None:
            require_time()
        elif priced.tolerance is None:
            return priced.plan, priced.found
        else:
            guess, tolerance, ceiling = priced.plan, priced.tolerance, priced.found.bound
            known = [reduction.values_of(guess)]
    search = LShaped(reduction.core, reduction.scenarios, reduction.stage, tolerance)
    found = search.run(reduction.values_of(guess), known, ceiling, is_warm=is_warm)
    return reduction.plan_of(found.best.point.values), found


def _first_guess(contract: Contract) -> Plan:
    product = contract.lines.product
    rivals = np.append(np.bincount(product)[product], np.full(len(contract.backups), 2 * len(contract.backups)))
    return contract.plan(typical_quantities(contract) / rivals)
