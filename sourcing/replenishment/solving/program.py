"""The occupation program of a solved case, on the ranges and at the reservations that the solve settled on."""

from sourcing.mdp.solving.period_program import MOST_MOVES, PeriodProgram, ProgramTooLargeError, SecondSolve
from sourcing.replenishment.solving.optimum import Solved


def program_of(solved: Solved, most: float = MOST_MOVES) -> PeriodProgram:
    """Its constant holds the backups' fees, and the cost of the first periods, which no order can reach."""
    solution = solved.solution
    try:
        return PeriodProgram(solved.transitions.periods, solution.aims, None, solved.objective - solution.cost, most)
    except ProgramTooLargeError as error:
        raise ProgramTooLargeError(
            f"{error}. Count in larger lots with `unit`, or give the suppliers a `max_order`. Only an export and "
            'method = "highs" need the program.'
        ) from None


def from_cold(solved: Solved) -> SecondSolve:
    return program_of(solved).second_solve(solved.objective, solved.solution.scale)
