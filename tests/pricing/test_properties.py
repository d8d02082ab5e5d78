"""The model's theorems, on seeded random markets."""

import numpy as np
import pytest
from pytest import approx

from sourcing import Pricing
from sourcing.pricing import markdown
from sourcing.pricing.case import market_of
from sourcing.pricing.solver import plan_for

seeds = pytest.mark.parametrize("seed", range(12))
timings = pytest.mark.parametrize("timing", ["single", "markdown", "responsive"])


def random_problem(seed, timing="markdown", identical=False):
    random = np.random.default_rng(seed)
    size = None if identical or timing == "responsive" else 2
    base, effect = random.uniform(10, 100, size), random.choice([0, 0.95, *random.random(3)])
    return Pricing(
        timing=timing,
        base_demand=np.broadcast_to(base, 2),
        extra_demand=base * random.choice([0, 0.3, 0.7, 1, 3], size),
        extra_probability=random.choice([0, 0.05, 0.1, 0.1, 0.3, 0.5, 0.8, 1], size),
        cross_price_effect=effect,
        unit_cost=np.min(base) / (1 - effect) * random.random() ** 2,
    )


def profit(problem, **changes):
    return plan_for(problem.replace(**changes)).profit


@pytest.mark.parametrize("seed", range(100, 140))
@timings
def test_no_point_of_a_dense_grid_beats_the_answer(seed, timing):
    check = random_problem(seed, timing).solve().check
    assert check.passed
    assert check.grid_best == approx(check.recomputed, rel=2e-3)


@seeds
@pytest.mark.parametrize("timing", ["single", "markdown"])
def test_half_a_decision_is_completed_optimally(seed, timing):
    problem = random_problem(seed, timing)
    best = plan_for(problem)
    assert profit(problem, decision={"price": best.price}) == approx(best.profit)
    assert profit(problem, decision={"stock": best.stock}) == approx(best.profit)
    for decision in ({"price": (best.price + problem.unit_cost) / 2}, {"stock": best.stock * [0.6, 1.3]}):
        assert problem.replace(decision=decision).solve().check.passed


@seeds
def test_more_freedom_earns_more(seed):
    problem, twins = random_problem(seed), random_problem(seed, identical=True)
    late = profit(problem, policy={"name": "late_markdown"})
    assert profit(problem, timing="single") - 1e-9 <= late <= profit(problem) + 1e-9
    assert profit(twins, timing="single") <= profit(twins, timing="responsive") + 1e-9


@seeds
def test_one_period_covers_all_of_a_lump_or_none(seed):
    problem = random_problem(seed, "single")
    assert all(slack in (0, extra) for slack, extra in zip(plan_for(problem).slack, problem.extra_demand, strict=True))


@seeds
@timings
def test_an_optimum_evaluates_to_its_objective(seed, timing):
    problem = random_problem(seed, timing)
    best = plan_for(problem)
    again = problem.replace(decision={"price": best.price, "stock": best.stock}).solve()
    assert (again.status, again.objective, again.check.passed) == ("evaluated", approx(best.profit), True)


@seeds
@timings
def test_swapping_scaling_and_a_dearer_unit(seed, timing):
    problem = random_problem(seed, timing)
    base, extra, chance = (
        np.broadcast_to(key, 2) for key in (problem.base_demand, problem.extra_demand, problem.extra_probability)
    )
    best, scale = plan_for(problem), 10.0 ** (2 * seed - 11)
    swapped = profit(problem, base_demand=base[::-1], extra_demand=extra[::-1], extra_probability=chance[::-1])
    scaled = plan_for(
        problem.replace(base_demand=scale * base, extra_demand=scale * extra, unit_cost=scale * problem.unit_cost)
    )
    assert swapped == approx(best.profit)
    assert scaled.profit / scale**2 == approx(best.profit)
    assert scaled.stock / scale == approx(best.stock)
    assert scaled.prices / scale == approx(best.prices)
    assert profit(problem, unit_cost=0.9 * problem.unit_cost) >= best.profit


@seeds
def test_the_second_revenue_is_symmetric_and_jumps_only_where_a_product_sells_out(seed):
    market = market_of(random_problem(seed).replace(cross_price_effect=0.5, unit_cost=0))
    price, (first, second) = market.price_cap / 2, np.random.default_rng(seed).uniform(-30, 30, (2, 500))

    def revenue(first, second):
        return markdown.clearance(market, price, first, second).revenue

    assert revenue(first, second) == approx(revenue(second, first))
    assert revenue(first + 1e-7, second) == approx(revenue(first, second), abs=1e-4)
    assert (revenue(0, abs(second) + 1) > revenue(1e-6, abs(second) + 1) + 1e-3).all()
    assert (markdown.clearance(market, price, abs(first), abs(second)).price <= price).all()


@seeds
def test_a_late_markdown_gains_nothing_without_leftovers(seed):
    problem = random_problem(seed)
    problem = problem.replace(extra_probability=[1, problem.unit_cost / market_of(problem).price_cap])
    assert profit(problem, policy={"name": "late_markdown"}) == approx(profit(problem, timing="single"))
