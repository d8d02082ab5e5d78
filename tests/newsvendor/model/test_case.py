"""What a case may say, and what it is told if it may not."""

import subprocess
import sys

import pytest

import sourcing
from tests.newsvendor.contracts import NORMAL, discrete, simple


def link(first, second, value=0.5):
    return {"between": [first, second], "value": value}


REFUSED = [
    ({"products.a.demand": -1}, "demand.*greater than or equal to 0"),
    ({"products.a.demand": float("nan")}, "demand.*finite"),
    ({"products.a.demand": "high"}, "demand.*must be a number, or a table"),
    ({"products.a.demand.dist": "normale"}, "did you mean `normal`"),
    ({"products.a.demand.sd": 0}, "demand.sd"),
    ({"products.a.demand": {"dist": "uniform", "low": 2, "high": 1}}, "`low` must be below"),
    ({"products.a.demand": {"dist": "triangular", "low": 0, "mode": 5, "high": 1}}, "`mode`"),
    ({"products.a.demand": {"dist": "negative_binomial", "mean": 100, "sd": 5}}, "`sd` must be above"),
    ({"products.a.demand": discrete([1, 2], [0.5, 0.6])}, "sum to 1"),
    ({"products.a.demand": discrete([1, 2], [1])}, "one entry for each"),
    ({"products.a.demand": {"dist": "scipy.ttest_ind"}}, "not a distribution"),
    ({"products.a.demand": {"dist": "scipy.cauchy"}}, "mean must be finite"),
    ({"products.a.demand": {"dist": "scipy.gamma"}}, "`a` is required"),
    ({"products.a.demand": {"dist": "scipy.gamma", "a": -1}}, "outside the range"),
    ({"products.a.salvage": 41}, "scrapping would beat selling"),
    ({"products.a.name": "a\tb"}, "control character"),
    ({"suppliers.main.disruption": 10}, "disruption"),
    ({"suppliers.main.product": "b"}, "no product `b`"),
    ({"suppliers.main.min_order": 5, "suppliers.main.max_order": 4}, "above `max_order`"),
    ({"suppliers": [{"name": "s", "cost": 5}] * 2}, "give each its own"),
    ({"suppliers": [], "backups": []}, "nothing to buy from"),
    ({"backups.backup.exercise_cost": {"b": 1}}, "exercise_cost.*no product `b`"),
    ({"risk.cvar_level": 1}, "cvar_level"),
    ({"correlations": [link("demand.a", "capacity.main")]}, "is a constant"),
    ({"correlations": [link("demand.a", "yield.main")]}, "did you mean `yield_rate.main`"),
    ({"correlations": [link("demand.a", "demand.a")]}, "two different"),
    (
        {
            "suppliers.main.disruption": 0.1,
            "correlations": [link("demand.a", f"{kind}.main", 0.9) for kind in ("yield_rate", "disruption")],
        },
        "not positive semidefinite",
    ),
    ({"decision.orders.other": 1}, "no supplier `other`"),
    ({"decision.orders.main": 1.5, "integer": True}, "not whole"),
    ({"decision.orders.main": 1, "suppliers.main.min_order": 2}, "below `min_order`"),
    ({"decision.reservations.backup": 9, "backups.backup.max_reservation": 2}, "above `max_reservation`"),
    ({"decision.orders.main": 100, "budget": 900}, "above the `budget`"),
    ({"solve.scenarios": 10**9}, "solve.scenarios"),
]


@pytest.mark.parametrize(("changes", "message"), REFUSED, ids=[message for _, message in REFUSED])
def test_bad_input_is_refused(changes, message):
    with pytest.raises(sourcing.InputError, match=message):
        simple().replace(changes)


@pytest.mark.parametrize(
    "changes",
    [
        {"suppliers.main.fixed_cost": 1},
        {"suppliers.main.min_order": 1},
        {"integer": True},
        {"budget": 1},
        {"products.a.min_fill_rate": 0.5},
        {"risk.cvar_weight": 0.5},
        {"correlations": [link("demand.a", "yield_rate.main")]},
        {"products.a.demand": [1, 2]},
    ],
)
def test_kkt_refuses_by_name(changes):
    key = next(iter(changes)).rpartition(".")[2]
    with pytest.raises(sourcing.InputError, match=f"{key}.*saa"):
        simple().replace(changes).solve(method="kkt")


def test_too_large_a_sample_is_refused_before_it_is_drawn():
    problem = simple(suppliers=[{"name": f"s{index}", "cost": 9} for index in range(10)])
    with pytest.raises(sourcing.InputError, match=r"solve\.scenarios.*limit"):
        problem.solve(scenarios=2**24)
    with pytest.raises(sourcing.InputError, match=r"solve\.scenarios.*too large"):
        problem.to_pyomo(scenarios=2**20)


@pytest.mark.parametrize(
    ("changes", "bounded"),
    [
        ({"suppliers.main.cost": 3}, False),
        ({"suppliers.main.cost": 2, "budget": 500}, True),
        ({"suppliers.main.cost": 0, "budget": 500}, False),
        ({"suppliers.main.cost": 2, "suppliers.main.capacity": 300}, True),
        ({"suppliers.main.cost": 2, "suppliers.main.capacity": NORMAL}, False),
        ({"suppliers.main.cost": 2, "suppliers.main.pay_for": "ordered"}, True),
        ({"suppliers.main.cost": 1, "suppliers.main.pay_for": "ordered"}, False),
        (
            {
                "suppliers.main.cost": 1,
                "suppliers.main.pay_for": "ordered",
                "suppliers.main.capacity": NORMAL,
            },
            True,
        ),
        ({"backups.backup.exercise_cost": 0}, False),
        ({"backups.backup.exercise_cost": 0, "backups.backup.max_reservation": 500}, True),
    ],
)
def test_salvage_above_cost_needs_a_bound(changes, bounded):
    problem = simple().replace(changes)
    if bounded:
        assert problem.solve().check.passed
    else:
        with pytest.raises(sourcing.UnboundedError, match=r"`(main|backup)`.*max_"):
            problem.solve()


@pytest.mark.parametrize(
    "changes",
    [
        {"products.a.demand": 0},
        {"products.a.initial_stock": 1e9},
        {"products.a.demand": {"dist": "poisson", "mean": 1e11}},
        {"suppliers.main.cost": 1e30},
        {"suppliers.main.cost": 1, "suppliers.main.max_order": 1e12},
        {"suppliers.main.yield_rate": 1e-9},
        {"suppliers.main.capacity": 0},
        {"budget": 0},
    ],
)
def test_extreme_figures_give_a_checked_answer(changes):
    assert simple().replace(changes).solve().to_dict()["check"]["passed"]


def test_a_fill_rate_of_one_cannot_cover_endless_demand():
    with pytest.raises(sourcing.InfeasibleError, match="no upper end"):
        simple({"min_fill_rate": 1}).solve()


def test_a_given_plan_only_warns_about_its_fill_rate():
    result = simple({"min_fill_rate": 0.9}, decision={"orders": {"main": 50}}).solve()
    assert result.status == "evaluated"
    assert "below its `min_fill_rate`" in result.warnings[0]


def test_a_plain_solve_imports_nothing_that_it_does_not_need():
    script = (
        "import sys; from tests.newsvendor.contracts import simple; problem = simple();"
        "assert not {'pyomo', 'scipy.stats'} & set(sys.modules); problem.solve().to_dict();"
        "assert not {'sympy', 'matplotlib', 'numba'} & set(sys.modules)"
    )
    subprocess.run([sys.executable, "-c", script], check=True, cwd=sourcing.__path__[0] + "/..")
