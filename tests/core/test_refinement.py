import numpy as np
import pytest

from sourcing.core.refinement import LinearProgram


def newsvendors(demands, chances, worth, cost):
    """One order for each row of demands. Sales are at most the order and the demand."""
    program = LinearProgram()
    orders, sold = program.variables(np.zeros(len(demands)), np.inf), program.variables(0, demands)
    rows = program.at_most(np.zeros(demands.shape))
    program.add(rows, sold, 1)
    program.add(rows, orders[:, None], -1)
    program.add_gain(sold, worth[:, None] * chances)
    program.add_gain(orders, -cost)
    return program, orders


@pytest.mark.parametrize("seed", range(5))
def test_each_order_is_its_critical_fractile_whatever_its_size_and_price(seed):
    rng = np.random.default_rng(seed)
    demands = np.sort(rng.uniform(1, 2, (4, 6))) * 10.0 ** np.array([[-6], [0], [6], [12]])
    chances, cost = 0.999 * 10.0 ** (-3.0 * np.arange(6)), 10 ** rng.uniform(-9, 3, 4)
    # Each unit up to this demand is sold just often enough to pay.
    last = rng.integers(6, size=4)
    program, orders = newsvendors(demands, chances, 2 * cost / chances[last], cost)
    assert program.maximise(1e-22).values[orders] == pytest.approx(demands[np.arange(4), last], rel=1e-14, abs=0)


def test_a_shared_limit_goes_to_the_small_use_that_pays_best_and_its_slope_is_the_next_best():
    program = LinearProgram()
    uses, more = program.variables(0, [1e-3, 1e9]), program.variables(0, 0)
    program.add(row := program.at_most(np.array(1e8)), uses, 1)
    program.add(row, more, -1)
    program.add_gain(uses, [1 + 1e-12, 1])
    solution = program.maximise(1e-19)
    assert solution.values[uses].tolist() == pytest.approx([1e-3, 1e8 - 1e-3], rel=1e-15, abs=0)
    assert solution.slopes[more] == pytest.approx(1, rel=1e-14)
    assert solution.objective == pytest.approx(1e8, rel=1e-15)


@pytest.mark.parametrize(("most", "least"), [(np.inf, 0), (1e6, 1e6 + 1e-6)], ids=["unbounded", "just infeasible"])
def test_a_program_without_an_optimum_has_no_solution(most, least):
    program = LinearProgram()
    program.add(program.at_most(np.array(-least)), variable := program.variables(0, most), -1)
    program.add_gain(variable, 1)
    assert program.maximise(1e-16) is None


def test_a_coefficient_that_highs_cannot_take_gives_no_solution_and_no_error():
    program = LinearProgram()
    program.add(program.at_most(np.array(1.0)), program.variables(0, 1), 1e16)
    assert program.maximise(1e-16) is None
