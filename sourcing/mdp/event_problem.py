"""The base of every model that is written as events: its start, its ranges, and its policies."""

from abc import abstractmethod
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Annotated, Any, ClassVar, Self

from pydantic import Field

from sourcing.core.clock import time_limit
from sourcing.core.errors import InputError, suggestion
from sourcing.core.keys import Whole
from sourcing.mdp.building.events import Part, Rule, State
from sourcing.mdp.building.region import TOTAL, UNLIMITED, Range, Region
from sourcing.mdp.case import MDPProblem
from sourcing.mdp.findings import Findings

if TYPE_CHECKING:
    from sourcing.frame.result import Sense
    from sourcing.mdp.result import MDPResult
    from sourcing.mdp.solving.solution import Solved

Level = Annotated[Whole, Field(ge=-(10**9), le=10**9)]
"""A whole number of units or jobs."""
Quantity = Annotated[Whole, Field(ge=0, le=10**9)]
"""The same, and not negative."""


class EventProblem(MDPProblem):
    """A continuous-time MDP on whole-number state variables.

    A model supplies `_region` and `_dynamics`, and whichever of the other hooks it has a use for.
    """

    start: Mapping[str, Level] = {}
    """The state that `discounted` and `total` count from, by variable. What is left out is 0."""
    bounds: Mapping[str, tuple[Level, Level]] = {}
    """Fixed ranges, by variable. The others grow until the answer stops moving."""

    _ends: ClassVar[bool] = False
    """Whether the model has an absorbing state, and so the `total` criterion."""

    _knows_its_load: ClassVar[bool] = True
    """Whether `_require_stable` is exact. If not, the growth of the ranges watches for an overload."""
    _if_too_large: ClassVar[str] = "Set narrower `bounds`, raise `solve.tolerance`, or lower the load."

    def evaluate(self, policy: Rule) -> "MDPResult":
        """Evaluate a function from the state to `{choice: option}`. Choices that it leaves out are optimised.

        It may work on arrays of states, or on one state at a time.
        """
        from sourcing.mdp.driver import evaluate_rule

        with time_limit(self.options.time_limit):
            return evaluate_rule(self, policy)

    @abstractmethod
    def _region(self, tail: float) -> Region:
        """Ranges that should leave out no more than about `tail` of the time."""

    @abstractmethod
    def _dynamics(self, state: State) -> Sequence[Part]: ...

    @property
    def _sense(self) -> "Sense":
        return "min"

    def _require_stable(self) -> None:
        """Raise `UnstableError`, with the load. Called under `average` only."""

    def _read_optimum(self, solved: "Solved") -> Findings:
        """The thresholds of an optimal policy without side constraints. Ranges grow until they settle."""
        return Findings()

    def _watched(self, thresholds: Mapping[str, Any]) -> object:
        """The part of those thresholds that must settle."""
        return thresholds

    def _simple_policy(self) -> "tuple[Solved | None, Findings]":
        """Evaluate or search the case's `[policy]`. A closed form has no solution."""
        raise NotImplementedError

    def _annotate(self, findings: Findings, solved: "Solved | None") -> Findings:
        """Add what holds for any policy."""
        return findings

    def _without_policy(self) -> Self:
        """The case whose optimum a policy is compared with."""
        return self.replace(policy=None) if self._has_policy else self

    def _check_model(self) -> None:
        """Refuse the combinations of keys that the model rules out."""

    @property
    def _discount(self) -> float:
        return self.discount_rate or 0.0

    @property
    def _has_policy(self) -> bool:
        return getattr(self, "policy", None) is not None

    def _solve(self) -> "MDPResult":
        from sourcing.mdp.driver import solve_problem

        return solve_problem(self)

    def _check_keys(self) -> None:
        if self.criterion == "total" and not self._ends:
            raise InputError("`criterion`: this system never ends, so it has no total; use average or discounted.")
        self._check_discounting("discount_rate", self.discount_rate is not None)
        if self.constraints and self._has_policy:
            raise InputError("`constraints` shape the optimal policy; leave out either them or `[policy]`.")
        self._check_model()
        ranges = {name: span for name, span in self._region(0.1).ranges.items() if name != TOTAL}
        for key, names in (("start", self.start), ("bounds", self.bounds)):
            for name in names:
                if name not in ranges:
                    raise InputError(f"`{key}`: there is no state variable `{name}`; {suggestion(name, ranges)}")
        for name, span in ranges.items():
            self._check_bounds(name, span)
            if name in self.start or self.criterion != "average":
                self._check_start(name, span)

    def _check_bounds(self, name: str, span: Range) -> None:
        low, high = self.bounds.get(name, (span.low, span.high))
        if span.structural and (low, high) != (span.low, span.high):
            raise InputError(f"`bounds.{name}`: its range is always {span.low} to {span.high}; remove it.")
        if low > high:
            raise InputError(f"`bounds.{name}`: {low} is above {high}; write [lowest, highest].")
        if not span.open_low and span.low not in (low, -UNLIMITED):
            raise InputError(f"`bounds.{name}`: this variable starts at {span.low}; write [{span.low}, {high}].")

    def _check_start(self, name: str, span: Range) -> None:
        widest = (-UNLIMITED if span.open_low else span.low, span.high if span.structural else UNLIMITED)
        (low, high), level = self.bounds.get(name, widest), self.start.get(name, 0)
        if not low <= level <= high:
            limit = f"at least {low}" if level < low else f"at most {high}"
            raise InputError(f"`start.{name}` must be {limit}, within its range; change it or `bounds`.")
