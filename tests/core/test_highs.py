import _thread
import threading
from concurrent.futures import ThreadPoolExecutor

import highspy
import numpy as np
import pyomo.environ as pyo
import pytest
from pyomo.common.errors import PyomoException
from pyomo.gdp import Disjunction
from scipy.sparse import csr_array, eye_array, random_array

from sourcing import SolverError
from sourcing.core.clock import time_limit
from sourcing.core.highs.arrays import Basis, solve_arrays
from sourcing.core.highs.calls import ArrayProgram
from sourcing.core.highs.growing import GrowingProgram
from sourcing.core.highs.models import Outcome, PyomoSolver
from tests.toy import Toy


def cover(cost, need=4.0):
    """The cheapest way to make x + y equal `need`."""
    return ArrayProgram(np.array(cost, float), csr_array([[1.0, 1.0]]), np.array([need]), np.array([need]))


def test_arrays_give_values_and_duals():
    solution = solve_arrays(cover([3, 2]))
    assert (solution.objective, list(solution.values), list(solution.duals)) == (8, [0, 4], [2])


def test_an_optimal_basis_needs_no_pivots():
    solution = solve_arrays(cover([3, 2]), Basis(np.array([False, True]), np.array([False])))
    assert (solution.objective, solution.pivots) == (8, 0)


def test_infeasibility_is_a_status():
    assert solve_arrays(cover([3, 2], need=-1.0)).status == "infeasible"


@pytest.mark.parametrize(("cost", "options"), [([np.nan, 1], {}), ([1e16, 1], {}), ([1, 1], {"presolv": "on"})])
def test_what_highs_would_accept_in_silence_is_refused(cost, options):
    with pytest.raises(SolverError):
        solve_arrays(cover(cost), **options)


def test_a_pyomo_model_is_solved_again_after_a_change():
    model = Toy().to_pyomo()
    solver = PyomoSolver(model)
    assert (solver.solve().objective, solver.duals()[model.stock["hat"]]) == (2, 2)
    model.half = pyo.Constraint(expr=model.sold["hat"] <= 0.5)
    assert (solver.solve().objective, model.sold["hat"].value) == (1, 0.5)
    model.half.deactivate()
    model.stock.deactivate()
    assert solver.solve().status == "unbounded"


def corner():
    """Maximise 3x + y + 1 with x + y <= 4, in the box from 0 to 3."""
    model = pyo.ConcreteModel()
    model.x, model.y = pyo.Var(bounds=(0, 3)), pyo.Var(bounds=(0, 3))
    model.room = pyo.Constraint(expr=model.x + model.y <= 4)
    model.goal = pyo.Objective(expr=3 * model.x + model.y + 1, sense=pyo.maximize)
    return model


def test_a_dual_is_the_objectives_slope_under_either_sense():
    model = corner()
    solver = PyomoSolver(model)
    assert (solver.solve(), solver.duals()[model.room]) == (Outcome("optimal", 11, 11), 1)
    model.goal.expr, model.goal.sense = -model.goal.expr, pyo.minimize
    assert (solver.solve().objective, solver.duals()[model.room]) == (-11, -1)


def test_a_row_of_fixed_variables_has_a_tolerance_and_a_dual():
    model = corner()
    model.x.fix(0.1 + 0.2)
    model.exact = pyo.Constraint(expr=model.x <= 0.3)
    solver = PyomoSolver(model)
    assert (solver.solve().objective, solver.duals()[model.exact]) == (pytest.approx(4.9), 0)
    model.x.fix(0.4)
    assert solver.solve().status == "infeasible"


def test_whole_numbers_ranges_parameters_and_blocks_are_read():
    model = corner()
    model.part = pyo.Block()
    model.part.top, model.part.trucks = pyo.Param(initialize=6, mutable=True), pyo.Var(domain=pyo.Integers)
    model.part.load = pyo.Constraint(expr=model.x == 0.8 * model.part.trucks)
    model.part.band = pyo.Constraint(expr=(1, model.y + 5, model.part.top))
    solver = PyomoSolver(model)
    assert (solver.solve().objective, model.part.trucks.value, solver.duals()) == (pytest.approx(9.2), 3, {})


def test_a_variable_from_outside_the_model_gets_a_column():
    model, other = corner(), pyo.ConcreteModel()
    other.y = pyo.Var([0, 1], bounds=(0, 1))
    other.y[0].fix(1)
    model.link = pyo.Constraint(expr=model.x + other.y[1] <= 2)
    assert (PyomoSolver(model).solve().objective, other.y[1].value) == (9, 0)


def test_a_concave_quadratic_objective_is_solved():
    model = corner()
    model.goal.expr += model.x * model.y - model.x**2 - model.y**2
    assert PyomoSolver(model).solve().objective == pytest.approx(16 / 3)
    assert (model.x.value, model.y.value) == pytest.approx((7 / 3, 5 / 3), rel=1e-5)


@pytest.mark.parametrize(
    "clause",
    [
        lambda m: pyo.Constraint(expr=m.x * m.y <= 1),
        lambda m: pyo.SOSConstraint(rule=lambda _: [m.x, m.y], sos=1),
        lambda m: Disjunction(expr=[[m.x <= 1], [m.y <= 0]]),
    ],
)
def test_a_clause_that_highs_cannot_take_is_named(clause):
    model = corner()
    model.clause = clause(model)
    with pytest.raises(PyomoException, match="`clause"):
        PyomoSolver(model).solve()


@pytest.mark.parametrize("term", [lambda m: np.nan * m.x, lambda m: m.x + np.nan, lambda m: 1e16 * m.x])
def test_a_clause_with_an_unsound_figure_is_refused(term):
    model = corner()
    model.clause = pyo.Constraint(expr=term(model) + model.y <= 1)
    with pytest.raises(SolverError):
        PyomoSolver(model).solve()


def test_a_limit_that_is_not_a_number_is_refused():
    with pytest.raises(SolverError):
        solve_arrays(cover([3, 2], need=np.nan))


def test_a_large_model_is_not_read_once_time_is_up():
    model = corner()
    model.many = pyo.Constraint(range(3000), rule=lambda m, row: m.x <= 5 + row)
    with time_limit(0):
        assert PyomoSolver(model).solve() == Outcome("time_limit", None, None)


@pytest.mark.parametrize("threads", [0, 1, 3])
def test_the_users_scheduler_is_left_as_it_was(threads):
    def on_the_users_thread():
        if threads:
            own = highspy.Highs()
            own.silent()
            own.setOptionValue("threads", threads)
            own.addVar(0, 1)
            own.run()
        growing = GrowingProgram(np.ones(2))
        growing.add_rows(np.ones((1, 2)), np.array([4.0]))
        solutions = (
            growing.solve(np.zeros(2), np.full(2, 3.0)),
            solve_arrays(cover([3, 2])),
            PyomoSolver(corner()).solve(),
        )
        return [solution.objective for solution in solutions], highspy.Highs.getThreadSchedulerNumThreads()

    with ThreadPoolExecutor(1) as pool:
        assert pool.submit(on_the_users_thread).result() == ([4, 8, 11], threads)


def test_ctrl_c_stops_highs_itself(monkeypatch):
    statuses, stopped, run = [], threading.Event(), highspy.Highs.run

    def interrupted_run(highs):
        threading.Timer(0.05, _thread.interrupt_main).start()
        run(highs)
        statuses.append(highs.getModelStatus())
        stopped.set()

    monkeypatch.setattr(highspy.Highs, "run", interrupted_run)
    random, size = np.random.default_rng(0), 6000
    matrix = random_array((size, size), density=15 / size, rng=random) + eye_array(size)
    with pytest.raises(KeyboardInterrupt):
        solve_arrays(ArrayProgram(-random.random(size), matrix, np.full(size, -np.inf), 1 + random.random(size)))
    assert stopped.wait(60) and statuses == [highspy.HighsModelStatus.kTimeLimit]
