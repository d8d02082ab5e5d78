"""What `total` needs first: the states from which the process can end, and a proper policy, one that does."""

from dataclasses import replace

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import dijkstra

from sourcing.core.arrays import Flags, Floats, Integers
from sourcing.core.errors import UnboundedError
from sourcing.mdp.process import Process
from sourcing.mdp.solving.classes import ClosedClasses


class EndlessCycleError(UnboundedError):
    """Under `total`, `policy` holds a cycle that gains for ever."""

    def __init__(self, message: str, policy: Integers | None = None) -> None:
        super().__init__(message)
        self.policy = policy


def steps_to_end(process: Process, allowed: Flags) -> Floats:
    """The fewest moves from each state to an absorbing one by `allowed` columns; infinite if there is no way."""
    if not process.ends.any():
        return np.full(process.states, np.inf)
    graph = process.by_state(allowed.astype(float)) @ process.rates
    return dijkstra(graph.T, indices=np.flatnonzero(process.ends), unweighted=True, min_only=True)


def reachable(process: Process, allowed: Flags) -> Flags:
    """The states to which `allowed` columns can lead from the start."""
    graph = process.by_state(allowed.astype(float)) @ process.rates
    return np.isfinite(dijkstra(graph, indices=process.start, unweighted=True))


def proper_policy(process: Process, allowed: Flags) -> Integers:
    """A policy of `allowed` columns that, wherever it can, has a move towards the end."""
    steps = steps_to_end(process, allowed)
    moves = process.rates.tocoo()
    closer = np.zeros(len(allowed), dtype=bool)
    closer[moves.row[steps[moves.col] < steps[process.state_of[moves.row]]]] = True
    rank = np.where(allowed, 1.0 - closer, 2.0)
    return process.first(rank == process.least(rank)[process.slot_of])


def without_dead_ends(process: Process, barred: Flags) -> tuple[Process, Flags]:
    """Withdraw every option that risks a `barred` state or never ending.

    Also returns the states that this leaves with no total. They are made absorbing, and nothing leads to them.
    """
    lost = barred
    while True:
        safe = (process.rates @ lost.astype(float) == 0) & ~lost[process.state_of]
        stuck = process.over_choices(process.least(1.0 - safe)) > 0
        now_lost = lost | stuck | np.isinf(steps_to_end(process, safe))
        if (now_lost == lost).all():
            break
        lost = now_lost
    if not lost.any():
        return process, lost
    live = ~lost[process.state_of]
    rates = sparse.diags_array(live.astype(float), format="csr") @ process.rates
    frozen = replace(process, rates=rates, cost=process.cost * live)
    return frozen.keeping(safe | ~live), lost


def is_improper(process: Process, policy: Integers) -> bool:
    """Whether the criterion is `total`, and from some state the policy may never end."""
    if process.criterion != "total":
        return False
    return bool((ClosedClasses(process.weights(policy) @ process.rates).recurrent & ~process.ends).any())


def require_proper(process: Process, policy: Integers) -> None:
    """For a policy that improves on a proper one, which it can cease to be only through a cycle that gains."""
    if is_improper(process, policy):
        raise EndlessCycleError("a cycle gains for ever, so the total is unbounded.", policy)
