"""Each quicker route gives what the plain one does."""

import numpy as np
import pytest
from scipy import sparse

from sourcing import Substitution, TabularMDP, Upgrading
from sourcing.mdp.driver import trial_cost
from sourcing.mdp.solving import linear
from sourcing.mdp.solving.chain import evaluate
from sourcing.mdp.solving.linear import Factors, StoppedChain
from sourcing.mdp.solving.modified import modified_policy_iteration
from sourcing.mdp.solving.policy_iteration import greedy
from sourcing.mdp.tabular.process import process_of
from sourcing.queues.upgrading import multi_threshold

STATES = 200


def scattered(halves=False, **keys):
    """With `halves`, no move joins the even states to the odd ones."""
    generator, rows = np.random.default_rng(0), np.repeat(np.arange(STATES), 5)
    targets = generator.integers(STATES, size=(3, len(rows)))
    targets = targets - targets % 2 + rows % 2 if halves else targets
    odds = generator.dirichlet(np.ones(5), (3, STATES)).reshape(3, -1)
    transitions = [sparse.csr_array((p, (rows, to)), (STATES, STATES)) for p, to in zip(odds, targets, strict=True)]
    return process_of(TabularMDP.from_arrays(transitions, costs=generator.random((STATES, 3)), **keys))


@pytest.mark.parametrize("keys", [{}, *({"criterion": "discounted", "discount_factor": b} for b in (0, 0.5, 0.999))])
def test_modified_policy_iteration_agrees_with_factors(keys):
    process = scattered(**keys)
    quick = modified_policy_iteration(process, 1e-7)
    exact = evaluate(process, quick.weights)
    assert (greedy(process, exact.values, 0.0)[0] == quick.policy).all()
    assert quick.mass == pytest.approx(exact.mass, abs=1e-13)
    assert quick.gains == pytest.approx(exact.gains, rel=1e-7)
    level = 0 if keys else exact.values[quick.mass.argmax()]
    assert quick.values == pytest.approx(exact.values - level, rel=1e-7, abs=1e-7)


def test_modified_policy_iteration_leaves_a_split_chain_alone():
    assert modified_policy_iteration(scattered(halves=True), 1e-7) is None


@pytest.mark.parametrize(("changed", "is_reused"), [(9, True), (0, False)])
def test_earlier_factors_serve_only_if_the_closed_states_are_unchanged(changed, is_reused):
    generator, closed = np.random.default_rng(0), np.arange(10) < 7
    rates = generator.random((10, 10)) * (1 - np.eye(10)) * ~np.outer(closed, ~closed)
    diagonal = rates.sum(axis=1) + 0.1
    earlier = Factors(sparse.csr_array(rates), diagonal)
    rates[changed, [1, 2]] = rates[changed, [2, 1]]
    chain, right_side = StoppedChain(sparse.csr_array(rates), diagonal, False, earlier, closed), generator.random(10)
    matrix = np.diag(diagonal) - rates
    assert (chain.factors is earlier) == is_reused
    assert matrix @ chain.solve(right_side, passes=1) == pytest.approx(right_side, rel=1e-9)
    assert matrix.T @ chain.solve(right_side, transposed=True, passes=1) == pytest.approx(right_side, rel=1e-9)


def test_the_confirming_range_is_factored_once(monkeypatch):
    sizes, splu = [], linear.splu
    monkeypatch.setattr(linear, "splu", lambda matrix, *a, **k: sizes.append(matrix.shape[0]) or splu(matrix, *a, **k))
    result = Substitution(
        demand_rate=[0.43, 0.43], production_rate=1, holding_cost=[2, 1], backorder_cost=[20, 10], conversion_rate=5
    ).solve(method="policy_iteration")
    assert result.check.passed
    assert sizes.count(result.size["states"]) == 1


@pytest.mark.parametrize(
    "keys",
    [
        {},
        {"criterion": "discounted", "discount_rate": 0.1, "start": {"stock_1": 17, "stock_2": 3}},
        {"bounds": {"stock_1": [0, 4], "stock_2": [0, 2]}},
        {"demand_rate": [0, 5], "start": {"stock_1": 2}},
        {"production_rate": [0, 7], "upgrading": False},
    ],
)
def test_a_trial_costs_what_its_own_chain_does(keys):
    rates = {"demand_rate": [4, 5], "production_rate": [6, 7]}
    case = Upgrading(**rates | keys, holding_cost=[1.5, 1], lost_sale_cost=[15, 10], upgrade_cost=2)
    cost = multi_threshold._trial_costs(case)
    for point in [(0, 0, 0, 0, 0), (11, 3, 7, 10, 7), (6, 6, 4, 0, 0), (15, 2, 15, 3, 9), (40, 30, 1, 5, 1)]:
        assert cost(point) == pytest.approx(trial_cost(multi_threshold._system(case, point)), rel=1e-11)
