"""A second opinion: run the policy event by event."""

from dataclasses import dataclass

import numpy as np
from scipy.special import stdtrit

from sourcing.core.arrays import Floats
from sourcing.core.clock import out_of_time, progress
from sourcing.core.compiled import compiled
from sourcing.core.read_only import Record
from sourcing.mdp.solving.kernels import Rows, rows_of
from sourcing.mdp.solving.solution import Solution

CONFIDENCE = 0.99
_EVENTS = 6_400_000
"""A fraction of a second, and an interval of a few percent at moderate loads."""
_LEAST_RUNS, _MOST_RUNS = 32, 20_000
"""Enough for Student's interval, and few enough that starting them takes no longer than running them."""
_LONGEST_RUN = 20_000_000
"""In events. A run that has not ended by then may never."""
_WARM_UP = 0.2
"""The share of a run that is left out under `average`, so that the start is forgotten."""
NEGLIGIBLE_DISCOUNT = 1e-7
"""A discounted run stops once money counts this little, and the interval is widened to match."""


@dataclass(frozen=True)
class Simulation(Record):
    """The mean of independent runs of a policy, and its confidence interval."""

    mean: float
    """The estimate of the objective."""
    low: float
    """The lower end of the interval."""
    high: float
    """Its upper end."""
    confidence: float
    """The chance that such an interval holds the objective."""
    runs: int
    """The number of runs."""
    events: int
    """The events, or periods, of all runs together."""
    complete: bool
    """False if runs were cut off, which biases the mean."""


def simulation_warnings(simulation: Simulation | None, objective: float) -> list[str]:
    """The warning, if any, that a second opinion calls for."""
    if simulation and not simulation.complete:
        return ["The simulation's runs were cut off before their end, so its interval is biased."]
    if simulation and not simulation.low <= objective <= simulation.high:
        return [
            "The simulation's interval misses the objective. That happens once in a hundred seeds, and more "
            "often if the system is slow to forget its start."
        ]
    return []


def simulate(solution: Solution, sign: float, seed: int) -> Simulation:
    """Estimate the objective, `sign` times the cost, without any linear algebra."""
    process = solution.process
    moves, outflow = rows_of(solution.weights @ process.rates), solution.weights @ process.outflow
    cost = sign * (solution.weights @ process.cost)
    begins, ends = 0.0, np.inf
    if process.criterion == "average":
        ends = _EVENTS / _LEAST_RUNS / max(float(solution.mass @ outflow), 1e-3 * process.fastest)
        begins = _WARM_UP * ends
    elif process.criterion == "discounted":
        ends = -np.log(NEGLIGIBLE_DISCOUNT) / process.discount
    generator = np.random.default_rng(seed)
    totals: list[float] = []
    events, complete = 0, True
    while len(totals) < _LEAST_RUNS or (events < _EVENTS and len(totals) < _MOST_RUNS):
        total, count = _run(moves, outflow, cost, process.start, process.discount, begins, ends, generator)
        totals.append(total / (ends - begins) if process.criterion == "average" else total)
        events, complete = events + count, complete and count < _LONGEST_RUN
        progress(f"simulating, {events:,} events")
        if len(totals) > 1 and (out_of_time() or not complete):
            break
    mean = float(np.mean(totals))
    spread = stdtrit(len(totals) - 1, (1 + CONFIDENCE) / 2) * np.std(totals, ddof=1) / np.sqrt(len(totals))
    margin = float(spread) + 10 * NEGLIGIBLE_DISCOUNT * abs(mean)
    return Simulation(mean, mean - margin, mean + margin, CONFIDENCE, len(totals), events, complete)


@compiled
def _run(
    moves: Rows,
    outflow: Floats,
    cost: Floats,
    state: int,
    discount: float,
    begins: float,
    ends: float,
    generator: np.random.Generator,
) -> tuple[float, int]:
    """The discounted cost between two times on one path, and the number of its events."""
    now, total, events = 0.0, 0.0, 0
    while now < ends and events < _LONGEST_RUN:
        then = min(now + generator.standard_exponential() / outflow[state], ends) if outflow[state] > 0 else ends
        if then > begins and cost[state] != 0:
            stay = then - max(now, begins)
            total += cost[state] * (
                -np.exp(-discount * now) * np.expm1(-discount * stay) / discount if discount else stay
            )
        now, events = then, events + 1
        if now < ends:
            draw, move = generator.random() * outflow[state], int(moves.starts[state])
            while move + 1 < moves.starts[state + 1] and draw >= moves.rates[move]:
                draw -= moves.rates[move]
                move += 1
            state = int(moves.targets[move])
    return total, events
