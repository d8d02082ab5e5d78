"""What the charts of a contract draw, against the case's own rules and valuations."""

from itertools import product

import numpy as np
import pytest

from sourcing.newsvendor.model.limits import NamedPlan
from sourcing.newsvendor.showing.limits import Plans
from sourcing.newsvendor.solving.sample_average import SampleAverage
from tests.newsvendor.contracts import every_term, simple

SURE = {"yield_rate": 1}


@pytest.mark.parametrize("sources", [(0, 3), (0, 1), (1, 2), (2, 3)])
@pytest.mark.parametrize("most", [1, 2])
def test_the_plans_greyed_out_are_those_that_a_decision_may_not_be(sources, most):
    case = every_term(order_multiple=None).replace(max_suppliers=most)
    contract = SampleAverage.of(case).contract
    plan = contract.plan(np.array([70.0, 0, 0, 30] if most == 1 else [70.0, 20, 20, 30]))
    plans = Plans(contract, plan, dict.fromkeys(sources, 120.0), 13)
    beyond = np.any([np.broadcast_to(excess, plans.shape) > 0 for _, excess in plans.rules()], axis=0)
    for i, j in product(range(13), repeat=2):
        quantities = plan.quantities
        quantities[list(sources)] = plans.axes[0][i], plans.axes[1][j]
        moved = contract.plan(quantities)
        named = NamedPlan(case, contract.named_orders(moved), contract.named_reservations(moved))
        assert beyond[i, j] == any(named.faults())


@pytest.mark.parametrize("target", ["min_fill_rate", "min_in_stock_probability"])
def test_a_target_that_binds_is_drawn_at_the_plan(target):
    result = simple({target: 0.99}, SURE, backups=[]).solve(insights=False)
    (limit,) = result._charts()[1].limits
    assert limit.grid[0][limit.excess > 0].max() == pytest.approx(result.orders["main"], rel=0.02)


def test_the_surface_is_what_each_plan_would_earn_and_nothing_is_valued_again(monkeypatch):
    case = every_term().replace({"products.b.min_fill_rate": None, "budget": None, "suppliers.mill.max_order": None})
    case = case.replace(decision={"orders": {"mill": {"a": 50}}, "reservations": {"backup": 20}})
    result = case.solve()
    with monkeypatch.context() as patch:
        patch.delattr(SampleAverage, "value")
        _, surface, money = result._charts()
    for order in (0, 60):
        other = case.replace(decision={"orders": {"mill": {"a": order}}}).solve()
        assert surface.values[surface.x.tolist().index(order)][0] == pytest.approx(other.objective)
    assert dict(zip(money.labels, money.heights, strict=True)) == {"mill": 490, "backup": 160, "local": 0}


def test_a_plan_under_added_clauses_is_not_compared_with_plans_without_them():
    problem = simple({"demand": [80, 120]}, SURE, backups=[])
    assert problem.solve_pyomo(problem.to_pyomo())._charts()[2].title == "Where the money goes"
