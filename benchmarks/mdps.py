"""MDPs: our whole `load(case).solve()`, building and check included, against each peer's solve alone."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field
from functools import partial
from typing import Any

import numpy as np
from scipy import sparse

import sourcing
from benchmarks import mdp_peers
from benchmarks.harness import (
    PATIENCE_SECONDS,
    Row,
    Timing,
    in_new_process,
    speedup,
    speedup_at_least,
    timed,
    within_patience,
)
from benchmarks.mdp_peers import Uniformised
from benchmarks.release import release_timing
from sourcing.mdp.result import MDPResult

Peer = Callable[[Uniformised], mdp_peers.Solve]
PEERS: dict[str, Peer] = {
    "Storm": mdp_peers.storm,
    "QuantEcon": mdp_peers.quantecon,
    "mdpsolver": mdp_peers.mdpsolver,
    "pymdptoolbox": mdp_peers.pymdptoolbox,
    "HiGHS from cold": mdp_peers.highs_from_cold,
}
DISCOUNTED = {"criterion": "discounted", "discount_rate": 0.01}
POLICY_ITERATION = {"solve": {"method": "policy_iteration"}}
TANDEM = {
    "model": "tandem",
    "arrival_rate": 1.2,
    "dedicated_rate": [1.0, 1.2],
    "flexible_rate": [0.8, 0.6],
    "collaboration_rate": [0.4, 0.3],
    "holding_cost": [1.0, 3.0],
}


def substitution(demand: list[float], holding: Any, backorder: Any, lowest: int, highest: int) -> dict[str, Any]:
    return {
        "model": "substitution",
        "demand_rate": demand,
        "production_rate": 1,
        "holding_cost": holding,
        "backorder_cost": backorder,
        "conversion_rate": 5,
        "conversion_cost": 1,
        "bounds": {f"stock_{number + 1}": [lowest, highest] for number in range(len(demand))},
    }


def two_products(side: int) -> dict[str, Any]:
    return substitution([0.2, 0.6], 0.2, 2, -3 * side // 4, side // 4 - 1)


def tandem(side: int) -> dict[str, Any]:
    return TANDEM | {"bounds": {"jobs_1": [0, side - 1], "jobs_2": [0, side - 1]}}


MULTI_THRESHOLD = {
    "model": "upgrading",
    "demand_rate": [4, 5],
    "production_rate": [6, 7],
    "holding_cost": [1.5, 1],
    "lost_sale_cost": [15, 10],
    "upgrade_cost": 2,
    "policy": {"name": "multi_threshold"},
}
HEAVY_LOAD = substitution([0.49, 0.49], [2, 1], [20, 10], 0, 0) | {"bounds": {}}
THREE_PRODUCTS = substitution([0.2, 0.25, 0.35], [2, 1, 0.5], [30, 14, 9], -30, 15)
FOUR_PRODUCTS = substitution([0.15] * 4, [2, 1.5, 1, 0.5], [30, 20, 14, 9], -22, 9) | {"solve": {"tolerance": 1e-4}}
FIVE_PRODUCTS = substitution([0.12] * 5, [2, 1.5, 1, 0.75, 0.5], [30, 20, 14, 11, 9], -18, 7) | {
    "solve": {"tolerance": 1e-4}
}


@dataclass(frozen=True)
class Contest:
    """`targets` holds each peer to run, with the least ratio that we aim for against it."""

    name: str
    problem: Callable[[], Any]
    targets: Mapping[str, float | None] = field(default_factory=dict)


def random_successors(states: int = 3000, actions: int = 4, successors: int = 5) -> Callable[[], Any]:
    generator = np.random.default_rng(0)
    rows = np.repeat(np.arange(states), successors)
    odds = generator.dirichlet(np.ones(successors), (actions, states))
    transitions = [
        sparse.csr_array((each.ravel(), (rows, generator.integers(states, size=len(rows)))), shape=(states, states))
        for each in odds
    ]
    costs = generator.random((states, actions))
    return lambda: sourcing.TabularMDP.from_arrays(transitions, costs=costs)


def contests() -> Iterator[Contest]:
    def of(name: str, case: dict[str, Any], targets: Mapping[str, float | None]) -> Contest:
        return Contest(name, lambda: sourcing.load(case), targets)

    others = {"mdpsolver": None, "pymdptoolbox": None}
    for model, case, (small, cold, large) in (
        ("substitution", two_products, (2, 25, 4)),
        ("tandem", tandem, (1, 1, 1)),
    ):
        yield of(f"{model}, 10,000 states, `lp`", case(100), {"Storm": small, "HiGHS from cold": cold, **others})
        yield of(f"{model}, 40,000 states", case(200) | POLICY_ITERATION, {"Storm": large, **others})
        for side in (100, 200):
            discounted = case(side) | DISCOUNTED | POLICY_ITERATION
            yield of(f"{model}, {side**2:,} states, discounted", discounted, {"QuantEcon": 2, "mdpsolver": None})
    yield of("three products, 97,336 states", THREE_PRODUCTS, dict.fromkeys(("Storm", *others), 5))
    yield Contest("random successors, 3,000 states", random_successors(), others | {"Storm": 1, "mdpsolver": 1})


def run() -> Iterator[Row]:
    for contest in contests():
        yield from rows_of(contest)
    yield over_release("the `multi_threshold` search", MULTI_THRESHOLD, 8)
    yield over_release("substitution at load 0.98, automatic ranges", HEAVY_LOAD, 5)
    yield from stencil_rows()


def stencil_rows() -> Iterator[Row]:
    """No peer can hold these, so they are set against Storm's time for a far smaller case."""
    solution = sourcing.load(two_products(200))._answer("policy_iteration").solved.on_rows
    storm = within_patience(partial(mdp_peers.storm, Uniformised.of(solution.process, solution.cost)))
    assert storm is not None
    for name, case, most_time, most_memory in (
        ("four products, 1,048,576 states", FOUR_PRODUCTS, 0.6, 600),
        ("five products, 11,881,376 states", FIVE_PRODUCTS, 10, 2000),
    ):
        ours = in_new_process(_timed_alone, case)
        detail = f"{ours.seconds:.3g} s on one thread against {storm.seconds:.3g} s; it costs {ours.objective:.6g}"
        yield Row(name, "time over Storm's for 40,000 states", ours.seconds / storm.seconds, detail, at_most=most_time)
        yield Row(name, "peak memory, MB", ours.peak_megabytes, at_most=most_memory)


def rows_of(contest: Contest) -> Iterator[Row]:
    result = _checked(contest.problem())
    ours = timed(lambda: _checked(contest.problem()).objective)
    mdp = Uniformised.of(contest.problem()._answer("policy_iteration").solved.on_rows.process, result.objective)
    confirmed = {"highs": "; confirmed by HiGHS"}.get(result.check.details.get("confirmed_by", ""), "")
    for name, target in contest.targets.items():
        peer = within_patience(partial(PEERS[name], mdp))
        if peer is None:
            yield speedup_at_least(contest.name, ours, name, target)
        else:
            # HiGHS from cold is itself wrong in about the fourth digit.
            row = speedup(contest.name, ours, name, peer, target, 1e-2 if name == "HiGHS from cold" else 1e-5)
            yield Row(**vars(row) | {"detail": row.detail + confirmed})


def over_release(name: str, case: dict[str, Any], target: float) -> Row:
    warm_up = two_products(20)
    _checked(sourcing.load(warm_up))
    ours = timed(lambda: _checked(sourcing.load(case)).objective)
    patience = max(1.1 * target * ours.seconds, PATIENCE_SECONDS)
    if peer := release_timing(case, warm_up, patience):
        return speedup(name, ours, "the first release", peer, target)
    return speedup_at_least(name, ours, "the first release", target, patience)


def _checked(problem: Any) -> MDPResult:
    result = problem.solve()
    assert result.check.passed
    return result


def _timed_alone(case: dict[str, Any]) -> Timing:
    _checked(sourcing.load(THREE_PRODUCTS))  # compiles our loops
    return timed(lambda: _checked(sourcing.load(case)).objective)
