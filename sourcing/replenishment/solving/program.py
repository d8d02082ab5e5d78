"""The occupation program of a solved case, on the ranges and at the reservations that the solve settled on."""

from sourcing.mdp.periods.program import MOST_MOVES, PeriodProgram, SecondSolve
from sourcing.replenishment.solving.optimum import Solved
from sourcing.replenishment.solving.valued import Valued


def program_of(valued: Valued, most: float = MOST_MOVES) -> PeriodProgram:
    """Its constant holds the backups' fees, and the cost of the first periods, which no order can reach.

    A simple policy's program has only that policy's choices.
    """
    solution, remedy = valued.solution, "Count in larger lots with `unit`, or give the suppliers a `max_order`."
    rule = None if isinstance(valued, Solved) else solution.policies[0][1].rule
    return PeriodProgram(valued.periods, solution.aims, rule, valued.objective - solution.cost, most, remedy)


def from_cold(solved: Solved) -> SecondSolve:
    return program_of(solved).second_solve(solved.objective, solved.solution.scale)
