"""Finding the rare outcomes that a plain sample would miss, and a proposal that gives them their weight.

A pilot sample from the stress proposal shows how much of each loss comes from its rarest outcomes. If that is
more than the loss may be off by, a proposal is fitted to it, and then refitted on samples of its own.
"""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from sourcing.core.arrays import Floats
from sourcing.core.clock import out_of_time
from sourcing.newsvendor.model.contract import Contract, Plan
from sourcing.newsvendor.model.figures import SHORT_BY
from sourcing.newsvendor.model.scenarios import Scenarios
from sourcing.newsvendor.recourse.last_stage import Lagrangians
from sourcing.newsvendor.recourse.outcomes import Purchases, best_purchases, outcomes_of, sales
from sourcing.newsvendor.recourse.valuation import summarise
from sourcing.newsvendor.scenarios.cross_entropy import fitted
from sourcing.newsvendor.scenarios.proposal import Proposal
from sourcing.newsvendor.scenarios.sampling import Proposals, Sample, Sampler, Size
from sourcing.newsvendor.solving.precision import FIGURE_TOLERANCE, NEGLIGIBLE, PROBABILITY_TOLERANCE

# Points this rare turn up only a handful of times in all of a valuation's plain samples. In a tree the nodes are few.
_RARE, _RARE_IN_TREE = 1e-4, (4e-4, 1e-4)
# A plain sample does catch most of the rare part, so that part may be this many times the error allowed.
_LEEWAY = 2
# As a multiple of `check_tolerance`: the share by which the worth of a further unit may be off.
_SLOPE_TOLERANCE = 10
_FITS = 3
_MOST_COMPONENTS, _COMPONENTS_IN_ALL = 4, 16
# Shares of the true law, which keeps ordinary figures precise, of the fit, and of the guard against what it missed.
_IN_PILOT, _IN_USE = (0.125, 0.5, 0.375), (0.5, 0.375, 0.125)


@dataclass(frozen=True)
class Loss:
    """A figure by node and draw, never negative, and the error that its mean may have."""

    values: Floats
    allowed: float


Losses = Callable[[Scenarios], Iterable[Loss]]


def proposals_for(sampler: Sampler, losses: Losses, size: Size, stream: int) -> Proposals | None:
    """None if plain samples will do."""
    stress, fits = sampler.stress, dict[int, Proposal]()
    for round_ in range(_FITS):
        pilot = [_mixed(fits.get(stage, guard), guard, _IN_PILOT) for stage, guard in enumerate(stress)]
        sample = sampler.sample(size, stream + round_, pilot)
        found = list(losses(sample.scenarios))
        for stage, rare in enumerate(_RARE_IN_TREE if sampler.tree else [_RARE]):
            # A loss that nearly needs a proposal is served too once there is one, as it will get fewer plain points.
            if fit := _fit(sample, stage, stress[stage], found, rare, 1 if stage in fits else _LEEWAY):
                fits[stage] = fit
        if not fits or out_of_time():
            break
    return (
        [fits.get(stage) and _mixed(fits[stage], guard, _IN_USE) for stage, guard in enumerate(stress)]
        if fits
        else None
    )


def plan_losses(
    contract: Contract, plan: Plan, lagrangians: Lagrangians, tolerance: float, scenarios: Scenarios
) -> Iterator[Loss]:
    """Whatever lies behind a printed figure of this plan, and might come from rare outcomes."""
    purchases = best_purchases(contract, scenarios, plan, lagrangians)[0]
    valuation = summarise(contract, [outcomes_of(contract, scenarios, plan, purchases)])
    products, figures, money = contract.products, valuation.figures, tolerance * valuation.scale
    share, least = FIGURE_TOLERANCE * tolerance, NEGLIGIBLE * contract.unit_quantity.min() / 100
    leftover = np.zeros(scenarios.weights.shape)
    for product, (_, short, left) in enumerate(sales(contract, scenarios, plan, purchases)):
        at_stake = max(products.worth[product] - products.salvage[product], money / contract.unit_quantity[product])
        # At the top of a bounded demand a stockout can count although its shortage is next to nothing.
        floor = least * (figures.stockout[product] < NEGLIGIBLE / 100)
        yield Loss(short, min(share * figures.shortage[product] + floor, money / at_stake))
        yield from _marginal_losses(contract, scenarios, plan, product, short, tolerance)
        yield from _critical_stockouts(contract, plan, purchases, product, short, scenarios, tolerance)
        leftover += left
    yield Loss(leftover, share * figures.leftover.sum() + least)
    for amounts, mean in [
        *zip(purchases.sold_by, figures.bought, strict=True),
        *zip(purchases.spot, figures.spot, strict=False),
    ]:
        yield Loss(amounts, share * mean + least)
    yield from _spot_savings(contract, scenarios, purchases, tolerance)
    for amounts, mean in zip(scenarios.deliveries(plan.orders), figures.delivered, strict=True):
        yield Loss(amounts[:, None], share * mean + least)
    is_loss = valuation.distribution.is_loss.reshape(leftover.shape)
    yield Loss(
        is_loss.astype(float), PROBABILITY_TOLERANCE * tolerance * valuation.chances_of_loss[0] + NEGLIGIBLE / 100
    )
    shortfall = np.maximum(valuation.value_at_risk - valuation.distribution.values, 0).reshape(leftover.shape)
    allowed = min(share * max(abs(valuation.cvar), valuation.scale), money / max(contract.cvar_weight, tolerance))
    yield Loss(shortfall / (1 - contract.cvar_level), allowed)


def _marginal_losses(
    contract: Contract, scenarios: Scenarios, plan: Plan, product: int, short: Floats, tolerance: float
) -> Iterator[Loss]:
    """What one more unit from each of a product's suppliers would save, which sets its order and its critical cost.

    It comes from seasons that are short although that supplier delivers, which a common disruption can far outweigh.
    """
    products, lines = contract.products, contract.lines
    at_stake = products.worth[product] - products.salvage[product]
    for line in np.flatnonzero(lines.product == product):
        least = _SLOPE_TOLERANCE * tolerance * max(lines.cost[line], contract.unit_price[product] / 100)
        if max(_RARE_IN_TREE) * at_stake > least:
            extra = scenarios.rate[line] * (plan.orders[line] < scenarios.capacity[line])
            saved = at_stake * extra[:, None] * (short > SHORT_BY * products.mean_demand[product])
            mean = float(np.vdot(saved, scenarios.weights))
            yield Loss(
                saved, max(_SLOPE_TOLERANCE * tolerance * mean, least * lines.mean_rate[line]) + NEGLIGIBLE * least
            )


def _critical_stockouts(
    contract: Contract,
    plan: Plan,
    purchases: Purchases,
    product: int,
    short: Floats,
    scenarios: Scenarios,
    tolerance: float,
) -> Iterator[Loss]:
    """The stockouts that a searched purchase before demand could have prevented, and whose chance sets its size.

    Those after a reservation is used up can far outweigh them.
    """
    for backup in np.flatnonzero(
        contract.backups.early & np.isfinite(contract.usable_cost[:, product]) & contract.searches
    ):
        sold = purchases.sold_by[backup]
        has_room = (sold > 0) & (sold < (1 - SHORT_BY) * plan.reservations[backup])
        is_critical = (has_room & (short > SHORT_BY * contract.products.mean_demand[product])).astype(float)
        yield Loss(is_critical, _SLOPE_TOLERANCE * tolerance * np.vdot(is_critical, scenarios.weights) + NEGLIGIBLE)


def _spot_savings(contract: Contract, scenarios: Scenarios, purchases: Purchases, tolerance: float) -> Iterator[Loss]:
    """What a unit from a backup would save on the spot market. That may be nothing but at a rare price."""
    if scenarios.spot is None:
        return
    for backup, product in np.argwhere(np.isfinite(contract.usable_cost) & (contract.products.spot_limit > 0)):
        dearer = np.maximum(scenarios.spot[product] - contract.usable_cost[backup, product], 0)
        saved = dearer * (purchases.spot[product] > 0)
        mean = float(np.vdot(saved, scenarios.weights))
        yield Loss(saved, _SLOPE_TOLERANCE * tolerance * mean + NEGLIGIBLE * contract.unit_price[product] / 100)


def _rare_part(values: Floats, weights: Floats, rare: float) -> float:
    """The part of the mean that comes from the largest values, of this probability in all."""
    values, weights = values[values > 0], weights[values > 0]
    order = np.argsort(-values)
    return float(values[order] @ np.diff(np.minimum(np.cumsum(weights[order]), rare), prepend=0))


def _fit(
    sample: Sample, stage: int, stress: Proposal, losses: Sequence[Loss], rare: float, leeway: float
) -> Proposal | None:
    """A proposal for the losses that this stage's rare points weigh on; None if there are none."""
    design, weights, fitting = sample.designs[stage], sample.scenarios.weights, []
    if design.exact:
        return None
    chances = np.maximum(sample.by_point(stage, weights), 1e-300)
    for loss in losses:
        mass = sample.by_point(stage, loss.values * weights)
        values, most = mass / chances, leeway * loss.allowed
        # The largest value often settles it, with no sorting.
        if rare * values.max() > most and _rare_part(values, chances, rare) > most:
            fitting.append((mass, np.sqrt(mass.sum() / loss.allowed)))
    if not fitting:
        return None
    components = int(np.clip(_COMPONENTS_IN_ALL // len(fitting), 1, _MOST_COMPONENTS))
    fits = [fitted(stress.factors, design.picks, design.shocks, mass, components) for mass, _ in fitting]
    return Proposal.mixed(fits, [precision for _, precision in fitting])


def _mixed(fit: Proposal, guard: Proposal, shares: Sequence[float]) -> Proposal:
    return Proposal.mixed([Proposal.nominal(fit.factors, fit.means.shape[1]), fit, guard], shares)
