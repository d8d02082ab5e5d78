"""`explain` for an MDP: from the case to the Bellman equation, the program, its dual and the policy."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial

import numpy as np
from scipy import sparse

from sourcing.frame.wording import listed
from sourcing.mdp.process import UNCONTROLLED
from sourcing.mdp.showing import rows
from sourcing.mdp.showing.case_data import case_data, diagram
from sourcing.mdp.showing.listing import Listing, bounds_of, form_of, listing_of
from sourcing.mdp.showing.pivots import pivots, settled
from sourcing.mdp.showing.programs import both_programs, measure_legend
from sourcing.mdp.showing.reading import Reading
from sourcing.mdp.showing.slackness import policy, slackness
from sourcing.mdp.showing.tracing import Products, traced_costs
from sourcing.mdp.solving.residuals import gains_differ
from sourcing.mdp.solving.solution import Solution, Solved
from sourcing.mdp.system import System
from sourcing.present.document import Block, Heading, Paragraph, Table, prose
from sourcing.present.notation import Formula, joined, name

GIVEN = (
    "The policy is given, so only the actions that it allows are listed. The programs then find its value, and "
    "what is called optimal below is the best among those actions."
)


def table_explanation(solved: Solved, sign: float, chances: sparse.csr_array | None, is_given: bool) -> list[Block]:
    """`chances` are the table's own probabilities, if it has any."""
    listing = _listing(solved, sign, chances)
    return list(_explanation(listing, solved, case_data(listing), is_given))


def event_explanation(solved: Solved, system: System, is_given: bool, keys: Table | None = None) -> list[Block]:
    """It opens with the case's `keys`, unless the reader has them already."""
    sign, process, grid = 1.0 if system.sense == "min" else -1.0, solved.solution.process, solved.grid
    if not isinstance(solved.solution, Solution):
        return _in_general(solved, sign)
    assert grid is not None
    listing, sums = _listing(solved, sign, None), dict[int, Products]()
    for state in listing.shown:
        sums |= traced_costs(system.dynamics, grid, solved.solution.process, state)
    spans = listed([f"{name} ({low} to {high})" for name, (low, high) in grid.state.bounds.items()])
    words = f"A state lists {spans}."
    words += " The action called stay holds what happens whatever is chosen." * (UNCONTROLLED in process.choices)
    words += (
        " An amount that comes with an event is multiplied by the event's rate. One that an action pays at once is "
        f"multiplied by the total rate of the events that follow{', plus the discount rate' * bool(process.discount)}."
    )
    data: list[Block] = [*filter(None, [keys]), Paragraph(words), *case_data(listing, sums)]
    return list(_explanation(listing, solved, data, is_given))


def _listing(solved: Solved, sign: float, chances: sparse.csr_array | None) -> Listing:
    solution, process = solved.on_rows, solved.on_rows.process
    bounds = bounds_of(solution.limits, [process.metrics[limit.name] for limit in solution.limits])
    form = form_of(process, sign, gains_differ(solution.gains), bounds)
    return listing_of(process, form, chances, bounds, solution.mass, partial(_state, solved))


def _state(solved: Solved, state: int) -> Formula:
    if solved.grid is None:
        return name(solved.state_name(state))
    return joined(",", [levels[state] for levels in solved.states.values()])


def _explanation(listing: Listing, solved: Solved, data: list[Block], is_given: bool) -> Iterator[Block]:
    solution = solved.on_rows
    form, reading = listing.form, _reading(listing, solution)
    if not listing.shown:
        yield Paragraph("The process starts in an absorbing state, so its total is 0 and there is nothing to choose.")
        return
    yield Heading("The case")
    yield from data
    yield from _provisos(solution, is_given)
    yield from diagram(listing, solution.probabilities, "optimal" if solution.converged and not is_given else "taken")
    yield from (Heading("The Bellman equation"), form.legend(), form.bellman(), Paragraph("With the case's numbers:"))
    yield from rows.bellman(listing)
    yield from both_programs(form, measure_legend(form), listing)
    yield from slackness(reading)
    yield from policy(reading)
    yield from (Paragraph(f"Warning: {note}", alert=True) for note in (*solved.notes, *solution.notes))
    yield from pivots(reading, solution) if solution.converged else ()


def _reading(listing: Listing, solution: Solution) -> Reading:
    sign, is_average = -1 if listing.form.maximise else 1, listing.form.criterion == "average"
    reading = Reading(
        listing=listing,
        occupation=solution.occupation,
        probabilities=solution.probabilities,
        values=sign * (solution.values - solution.values[listing.start] * is_average),
        gains=sign * solution.gains,
        prices=-sign * solution.multipliers,
    )
    if listing.form.several_classes:
        reading = reading.lifted(np.isinf(solution.regret))
    # At a constraint's price two classes can tie. The solver may have told them apart by the price's last digits.
    if is_average and listing.bounds and listing.is_whole and not reading.is_feasible and (basis := settled(solution)):
        return replace(reading, values=sign * basis.values).lifted(basis.gain_change > 0)
    return reading


def _provisos(solution: Solution, is_given: bool) -> Iterator[Block]:
    if is_given:
        yield Paragraph(GIVEN)
    if solution.no_total is not None and solution.no_total.any():
        yield Paragraph("States that have no finite total are made absorbing, and the actions that risk them left out.")
    if not solution.converged:
        yield Paragraph("Warning: the solve did not converge, so the solution below may not be optimal.", alert=True)


def _in_general(solved: Solved, sign: float) -> list[Block]:
    """A stencil keeps no rates, and to build them for a report would take far longer than the solve did."""
    form = form_of(solved.solution.process, sign)
    words = (
        f"In state $s$, action $a$ has the {form.payoff} ${form.payoff[0]}(s,a)$ per unit time, and leads to state $j$ "
        f"at the rate $q(j|s,a)$. {'The discount rate is $α$. ' * (form.criterion == 'discounted')}This case was "
        "solved without storing its rates. `sourcing explain` builds them, and shows some rows with their numbers."
    )
    equation: list[Block] = [Heading("The Bellman equation"), Paragraph(prose(words)), form.legend(), form.bellman()]
    return [*equation, *both_programs(form, measure_legend(form), None)]
