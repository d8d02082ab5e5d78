"""The interface between the methods and a process in discrete time that is not held as sparse rows.

Such a process is described twice. Its `Periods` say in plain steps what happens to given states, and serve to follow
a policy, to write the program and to simulate. Its `Transitions` apply the Bellman equation to all states at once, by
whatever short cut the model allows. The first is the check on the second.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass

from sourcing.core.arrays import Floats, Integers
from sourcing.mdp.periods.paths import Paths

Prices = Mapping[str, float]
"""A weight on each of the amounts that the steps record. Those left out weigh nothing."""
DecisionRule = Callable[[int, str, Integers], Integers]
"""From the period, the step's name and states, to the choices made in them. Both tables have a column a state."""


@dataclass(frozen=True)
class Step:
    """A part of a period: a choice, if it has `options`, and then a `move`, which has at most so many `outcomes`.

    `options` gives each choice that some states allow, with the number of its state, in the states' order.
    """

    name: str
    move: Callable[[Paths], None]
    outcomes: int
    options: Callable[[Integers], tuple[Integers, Integers]] | None = None


class Periods(ABC):
    """Periods count from 0, and period t weighs `factor` ** t. With no `horizon`, a factor of 1 means the average."""

    start: Integers
    """The value of each variable of the state."""
    horizon: int | None
    factor: float

    @abstractmethod
    def steps(self, period: int) -> Sequence[Step]:
        """Without a horizon all periods are alike. With one, period `horizon` has a step that records the end."""


class Transitions(ABC):
    """Values are flat arrays over the states in which a period may begin. `start` is a position in them."""

    periods: Periods
    count: int
    start: int

    @abstractmethod
    def states(self) -> Integers:
        """All of them, in the order of the values."""

    @abstractmethod
    def terminal_values(self, prices: Prices) -> Floats: ...

    @abstractmethod
    def bellman(self, period: int, values: Floats, prices: Prices) -> Floats:
        """The least expected cost of the period plus the `values` at its end, which are discounted already."""

    @abstractmethod
    def greedy(self, period: int, values: Floats, prices: Prices, tie: float) -> DecisionRule:
        """The choices that reach that least cost; the plainest of those within about `tie` of each other."""


def priced(prices: Prices, amounts: Mapping[str, float]) -> float:
    return sum(price * amounts.get(name, 0.0) for name, price in prices.items())
