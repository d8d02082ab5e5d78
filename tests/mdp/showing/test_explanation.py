from fractions import Fraction

import highspy
import pyomo.environ as pyo
import pytest

import sourcing
from sourcing.core.highs import PyomoSolver
from sourcing.mdp.showing.equations import Equations
from tests.mdp.brute_force import SHAPES, problem_of, random_mdp, with_an_end


def small_problems():
    for seed, shape in enumerate(SHAPES * 2):
        transitions, costs = random_mdp(seed, shape)
        yield problem_of(transitions, costs)
        yield problem_of(transitions, costs, 0.5)
    yield sourcing.TabularMDP(actions=with_an_end(transitions, abs(costs), 1)[0], criterion="total")
    yield sourcing.load("cases/machine_repair.toml")
    yield sourcing.load("cases/forest.toml")
    yield sourcing.load("cases/upgrading.toml", {"bounds": {"stock_1": [0, 2], "stock_2": [0, 1]}})


@pytest.mark.parametrize("problem", list(small_problems()))
def test_exact_fractions_and_the_pyomo_model_give_the_objective(problem):
    result = problem.solve()
    exact = Equations(result._solved, result._sign, exact=True).solve()
    assert exact.primal_objective == exact.dual_objective
    assert exact.primal_objective.is_Rational
    assert float(exact.primal_objective) == pytest.approx(result.objective)
    assert all(regret == 0 for share, regret in zip(exact.occupation, exact.regret, strict=True) if share)
    assert PyomoSolver(problem.to_pyomo()).solve().objective == pytest.approx(result.objective)
    assert "Complementary slackness" in str(problem.explain())


def test_a_small_case_is_written_out_in_fractions():
    text = str(sourcing.load("cases/forest.toml").explain())
    assert "wait: 81*v[old]/100 + 9*v[young]/100 + 4" in text
    assert str(Fraction("26.244")) in text


def test_a_large_case_shows_a_few_rows():
    text = str(sourcing.load("cases/substitution.toml").explain())
    assert "most visited states" in text
    assert len(text.splitlines()) < 250


def test_the_pyomo_model_takes_a_clause_by_name():
    model = sourcing.load("cases/forest.toml").to_pyomo()
    model.never_wait = pyo.Constraint(expr=model.x["middle", "wait"] == 0)
    assert PyomoSolver(model).solve().objective == pytest.approx(0.81 / (1 - 0.09 - 0.81 * 0.9))


def test_the_duals_of_the_exported_program_are_the_values(tmp_path):
    sourcing.load("cases/forest.toml").export(tmp_path / "forest.lp")
    highs = highspy.Highs()
    highs.silent()
    highs.readModel(str(tmp_path / "forest.lp"))
    highs.run()
    assert sorted(highs.getSolution().row_dual) == pytest.approx([26.244, 29.484, 33.484])
    assert sum(highs.getSolution().col_value) == pytest.approx(1)
