"""The last digits of a plan on a few listed scenarios, from their deterministic equivalent.

A cut is a sum of money, so beside a large product or a large penalty it cannot place a small product's kinks.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from sourcing.core.arrays import Flags, Floats
from sourcing.core.refinement import LinearProgram
from sourcing.newsvendor.decomposition.master import Point
from sourcing.newsvendor.model.contract import Contract
from sourcing.newsvendor.model.ranges import Box
from sourcing.newsvendor.model.scenarios import Scenarios
from sourcing.newsvendor.recourse.equivalent import Equivalent, Moves, finest_quantity
from sourcing.newsvendor.recourse.purchases import Recourse
from sourcing.newsvendor.reductions.first_stage import FirstStage

# An order seldom has even one value of its capacity to pass, unless the search overlooked a very rare scenario.
_MOST_CROSSINGS = 32
# A quantity is known only to this share of the largest, so less is none.
_ROUNDING = 1e-14


@dataclass(frozen=True)
class Vertex:
    """`value` includes the contract's small charge for breaking ties, and `marginal_values` do not."""

    point: Point
    value: float
    marginal_values: Floats


def exact_vertex(
    contract: Contract, scenarios: Sequence[Scenarios], stage: FirstStage, box: Box, values: Floats
) -> Vertex | None:
    """The best point near these values, in a box that holds their integers and their risky orders.

    Profit is concave while no order passes a value of its capacity. One that comes to rest there tries the other side.
    None unless the orders settle, since the caller may take the point for the optimum.
    """
    for target in stage.in_stock:
        box = box.narrowed(target.sure, target.needed(values[target.order]), np.inf)
    count, found = len(contract.lines), None
    rising = np.ones(count, dtype=bool)
    for _ in range(_MOST_CROSSINGS):
        piece = _between_capacities(contract, scenarios, box, values, rising)
        better = None if piece.is_empty else _best_in(contract, scenarios, stage, piece, values)
        if better is None:
            break
        if found and (better.point.values == values).all():
            return found
        found, values, rising = better, better.point.values, better.marginal_values[:count] > contract.tie_break
        edge, limit = (np.where(rising, each.high[:count], each.low[:count]) for each in (piece, box))
        if not ((values[:count] == edge) & (edge != limit)).any():
            return found
    return None


def _between_capacities(
    contract: Contract, scenarios: Sequence[Scenarios], box: Box, values: Floats, rising: Flags
) -> Box:
    for part, own in zip(contract.parts(), scenarios, strict=True):
        orders, capacity = values[part.lines, None], own.capacity
        is_above = np.where(rising[part.lines, None], capacity > orders, capacity >= orders)
        below, above = np.where(is_above, 0, capacity), np.where(is_above, capacity, np.inf)
        box = box.narrowed(part.lines, below.max(axis=1), above.min(axis=1))
    return box


def _best_in(
    contract: Contract, scenarios: Sequence[Scenarios], stage: FirstStage, box: Box, values: Floats
) -> Vertex | None:
    """The first stage's variables are counted from these values."""
    program, sources = LinearProgram(), len(contract.source_names)
    down, up, plan = box.low - values, box.high - values, contract.plan(values[:sources])
    moves, costs = program.variables(down, up), stage.cost + contract.tie_break * (np.arange(len(values)) < sources)
    program.add_gain(moves, -costs)
    rules, matrix = program.at_most(np.maximum(stage.limits - stage.matrix @ values, 0)), stage.matrix.tocoo()
    program.add(rules[matrix.row], moves[matrix.col], matrix.data)
    parts = []
    for part, own in zip(contract.parts(), scenarios, strict=True):
        has_room = own.capacity >= box.high[part.lines, None]
        own_moves = Moves(moves[part.lines], moves[len(contract.lines) + part.backups], has_room)
        parts.append(Equivalent(program, Recourse(contract.only(part), own), plan.only(part), None, own_moves))
    if (solution := program.maximise(finest_quantity(contract))) is None:
        return None
    moved = solution.values[moves]
    best = np.select([moved <= down, moved >= up], [box.low, box.high], values + moved)
    best[(best < _ROUNDING * best.max(initial=0)) & (box.low == 0)] = 0
    return Vertex(
        # A risk weight makes one part of the whole contract.
        Point(best, parts[0].threshold(solution.values)),
        solution.objective + sum(each.constant for each in parts) - float(costs @ values),
        solution.slopes[moves[:sources]] + contract.tie_break,
    )
