"""The first-order conditions where their quadrature is hardest."""

import sourcing
from tests.newsvendor.contracts import simple


def test_kkt_covers_three_continuous_supply_laws():
    second = {"name": "second", "cost": 10, "yield_rate": {"dist": "beta", "a": 4, "b": 2}, "disruption": 0.1}
    problem = simple(None, {"capacity": {"dist": "gamma", "mean": 150, "sd": 50}})
    result = problem.replace(suppliers=[*problem.suppliers, second]).solve()
    assert result.check.method == "kkt"
    assert result.check.gap < 2e-4


def test_a_spike_in_the_density_does_not_make_the_spline_swing():
    demands = {"a": ("gamma", 11760, 26060), "b": ("lognormal", 1e6, 2.325e6)}
    result = sourcing.Newsvendor(
        products=[
            {"name": name, "price": price, "demand": dict(zip(("dist", "mean", "sd"), demands[name], strict=True))}
            for name, price in (("a", 21.58), ("b", 380))
        ],
        backups=[{"name": "shared", "reservation_cost": 4.143, "exercise_cost": {"a": 7.309, "b": 11.14}}],
    ).solve()
    assert (result.check.method, result.check.passed) == ("kkt", True)
