"""The keys that all MDP cases share."""

from abc import abstractmethod
from typing import TYPE_CHECKING, Any, Literal, Self

from pydantic import Field, model_validator

from sourcing.core.errors import InputError
from sourcing.core.keys import Keys, Number, Positive
from sourcing.frame.case import SolveOptions
from sourcing.frame.problem import Problem
from sourcing.present.document import Block, Paragraph

if TYPE_CHECKING:
    from sourcing.mdp.result import MDPResult  # noqa: F401 (named in the base class below)

NO_PROGRAM = "This result comes from a closed form, so there is no linear program behind it."


class MDPOptions(SolveOptions):
    """The `[solve]` keys of every MDP."""

    method: Literal["lp", "highs", "policy_iteration", "value_iteration"] = "lp"
    """`lp` finds the program's basis by policy iteration, and has HiGHS confirm it. `highs` starts from cold."""
    simulate: bool = False
    """Whether to simulate the policy too, as a second opinion."""


class Constraint(Keys):
    """A side constraint on the occupation measure."""

    metric: str
    """The name of a metric."""
    min: Number | None = None
    """The least that the metric may be."""
    max: Number | None = None
    """The most that the metric may be."""

    @model_validator(mode="after")
    def _has_bounds(self) -> Self:
        if self.min is None and self.max is None:
            raise InputError("needs a `min` or a `max`; add one.")
        if self.min is not None and self.max is not None and self.min > self.max:
            raise InputError("`min` is above `max`; swap them.")
        return self


class MDPProblem(Problem["MDPResult"]):
    """A Markov decision process, solved as a linear program over occupation measures."""

    criterion: Literal["average", "discounted", "total"] = "average"
    """The long-run rate, the discounted sum from `start`, or the sum from `start` until an absorbing state."""
    discount_rate: Positive | None = None
    """α, under `discounted`: money at time t counts exp(-α t)."""
    constraints: tuple[Constraint, ...] = Field(default=(), max_length=50)
    """Bounds on metrics. The best policy may then randomise."""
    options: MDPOptions = Field(default_factory=MDPOptions, alias="solve")
    """How to solve."""

    def to_pyomo(self) -> Any:
        """The occupation-measure program, on the ranges that a solve settles on."""
        from sourcing.mdp.showing.pyomo_model import occupation_model

        result = self.solve(method="lp", simulate=False)
        if result._solved is None:
            raise InputError(f"{NO_PROGRAM} Leave out `[policy]` for the optimum's program.")
        return occupation_model(result._solved, result._sign)

    def _explain(self) -> list[Block]:
        from sourcing.mdp.showing.explanation import explanation

        result = self.solve(simulate=False)
        if result._solved is None:
            return [Paragraph(NO_PROGRAM), Paragraph(result._headline()), *result._decision_blocks()]
        return explanation(result._solved, result._sign, self._in_steps)

    @property
    def _in_steps(self) -> bool:
        """Whether time is discrete."""
        return False

    @abstractmethod
    def _check_keys(self) -> None:
        """Refuse the combinations of keys that the model rules out."""

    def _check_discounting(self, key: str, given: bool) -> None:
        if self.criterion == "discounted" and not given:
            raise InputError(f'`{key}` is required under criterion = "discounted"; add it.')
        if self.criterion != "discounted" and given:
            raise InputError(f'`{key}` has no effect under `{self.criterion}`; add criterion = "discounted".')

    @model_validator(mode="after")
    def _is_consistent(self) -> Self:
        self._check_keys()
        if self.constraints and self.options.method not in ("lp", "highs"):
            raise InputError(f"`solve.method`: {self.options.method} takes no `constraints`; use lp or highs.")
        return self
