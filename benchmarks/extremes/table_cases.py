"""Seeded extreme MDP tables, with every number an exact fraction."""

import math
import random
from collections.abc import Iterator
from dataclasses import dataclass
from fractions import Fraction

METHODS = ("lp", "highs", "policy_iteration", "value_iteration")
METRICS = ("first", "second")
MOST_POLICIES = 48
"""The judge evaluates every deterministic policy."""


@dataclass(frozen=True)
class Action:
    """`amounts` are the cost and then the metrics. `moves` are probabilities or rates, by the next state."""

    amounts: tuple[Fraction, ...]
    moves: dict[int, Fraction]


@dataclass(frozen=True)
class Table:
    """It starts in state 0. A state without actions ends the process."""

    actions: list[list[Action]]
    criterion: str
    in_steps: bool
    discounting: float
    """The factor or the rate, under `discounted`."""


def draw_table(generator: random.Random) -> Table:
    criterion, in_steps = generator.choice(("average", "discounted", "total")), generator.random() < 0.6
    shape = generator.choice((_scattered, _scattered, _classes, _classes, _periodic, _wells, _ladder))
    choices = [[dict(moves) for moves in offered] for offered in shape(generator)]
    while math.prod(map(len, choices)) > MOST_POLICIES:
        generator.choice([offered for offered in choices if len(offered) > 1]).pop()
    rarity = generator.choice((0, 0.2, 0.5)) if len(choices) < 10 else 0
    for moves in (moves for offered in choices for moves in offered):
        if criterion == "total" and generator.random() < 2 / len(choices):
            moves[len(choices)] = Fraction(generator.randint(1, 4))
        for target in list(moves)[1:]:
            if generator.random() < rarity:
                moves[target] /= 10 ** generator.choice((3, 6, 6, 9, 12))
    amounts = _amounts(generator, criterion)
    actions = [[Action(next(amounts), _timed(generator, moves, in_steps)) for moves in offered] for offered in choices]
    if any(len(choices) in moves for offered in choices for moves in offered):
        actions.append([])
    discounting = (0.0, 0.5, 0.9, 0.999, 0.999999, 1 - 1e-9) if in_steps else (1e-9, 1e-6, 0.01, 1.0, 1000.0)
    return Table(actions, criterion, in_steps, generator.choice(discounting))


Shape = list[list[dict[int, Fraction]]]
"""For each action of each state, the odds of its moves."""


def _odds(generator: random.Random, targets: list[int]) -> dict[int, Fraction]:
    picked = generator.sample(targets, min(generator.choice((1, 1, 2, 2, 3)), len(targets)))
    return {target: Fraction(generator.randint(1, 9)) for target in picked}


def _among(generator: random.Random, targets: list[list[int]]) -> Shape:
    return [[_odds(generator, each) for _ in range(generator.randint(1, 3))] for each in targets]


def _scattered(generator: random.Random) -> Shape:
    states = list(range(generator.randint(1, 6)))
    return _among(generator, [states] * len(states))


def _classes(generator: random.Random) -> Shape:
    """A few states that lead anywhere, and groups that keep to themselves but for an odd way out."""
    passing, groups = generator.randint(1, 3), [generator.randint(1, 2) for _ in range(generator.randint(2, 3))]
    everywhere = list(range(passing + sum(groups)))
    targets = [everywhere] * passing
    for size in groups:
        own = list(range(len(targets), len(targets) + size))
        targets += [everywhere if generator.random() < 0.15 else own for _ in own]
    return _among(generator, targets)


def _periodic(generator: random.Random) -> Shape:
    period = generator.randint(2, 3)
    states = range(period * generator.randint(1, 2))
    return _among(generator, [[to for to in states if (to - state) % period == 1] for state in states])


def _wells(generator: random.Random) -> Shape:
    """A line that drifts towards both its ends, so that crossing it takes up to 1e40 steps."""
    count, pull = generator.randint(10, 30), Fraction(generator.choice((2, 9, 99, 999)))
    ridge = count // 2 + generator.randint(-1, 1)

    def step(state: int, towards_0: Fraction) -> dict[int, Fraction]:
        return {max(state - 1, 0): towards_0, min(state + 1, count - 1): Fraction(1)}

    shape = [[step(state, pull if state < ridge else 1 / pull)] for state in range(count)]
    for state in generator.sample(range(count), 3):
        shape[state].append(generator.choice((step(state, Fraction(1)), {state: Fraction(1)})))
    return shape


def _ladder(generator: random.Random) -> Shape:
    """Each rung may drop back to the start, so that the two absorbing tops are reached only after very many tries."""
    rungs, drop = generator.randint(4, 12), Fraction(generator.choice((1, 9, 999)))
    shape: Shape = [[{1: Fraction(1)}, {rungs + 1: Fraction(1)}, {0: Fraction(1)}]]
    for first in (1, rungs + 1):
        shape += [[{0: drop, state + 1: Fraction(1)}] for state in range(first, first + rungs - 1)]
        shape.append([{first + rungs - 1: Fraction(1)}])
    for state in generator.sample(range(1, len(shape)), 2):
        shape[state].append(_odds(generator, list(range(len(shape)))))
    return shape


def _timed(generator: random.Random, odds: dict[int, Fraction], in_steps: bool) -> dict[int, Fraction]:
    pace = 1 / sum(odds.values()) if in_steps else Fraction(10) ** generator.choice((-3, 0, 0, 0, 0, 4))
    return {target: share * pace for target, share in odds.items()}


def _amounts(generator: random.Random, criterion: str) -> Iterator[tuple[Fraction, ...]]:
    """Whole numbers and tenths, so that ties and free cycles are common, with here and there a prohibitive cost."""
    lowest = generator.choice((0, 0, -2) if criterion == "total" else (0, -9))
    free, prohibitive = generator.choice((0, 0.3, 0.8)), generator.choice((0, 0, 0.15))
    unit = Fraction(10) ** generator.choice((-6, -1, -1, 0, 0, 6))
    while True:
        cost = unit * generator.randint(lowest, 9) * (generator.random() >= free)
        if generator.random() < prohibitive:
            cost = unit * 10 ** generator.choice((6, 9, 15))
        yield (
            cost,
            Fraction(generator.random() < 0.4),
            Fraction(generator.randint(-2, 9), 10) * (generator.random() < 0.6),
        )
