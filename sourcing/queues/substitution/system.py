"""`substitution` as the engine reads it."""

from functools import partial

from sourcing.mdp.system import System
from sourcing.queues.substitution.case import SubstitutionCase
from sourcing.queues.substitution.curves import read_curves
from sourcing.queues.substitution.dynamics import dynamics
from sourcing.queues.substitution.ranges import free_region, require_stable

_IF_TOO_LARGE = (
    "The policies priority, fcfs and pooled_bound need no states and work at any size, and the look-ahead and "
    "conversion heuristics need fewer than the optimum. Or raise `solve.tolerance`, or set `bounds`."
)


def system_of(case: SubstitutionCase) -> System:
    return System(
        case,
        partial(free_region, case),
        partial(dynamics, case),
        require_stable=partial(require_stable, case),
        read_optimum=read_curves,
        if_too_large=_IF_TOO_LARGE,
    )
