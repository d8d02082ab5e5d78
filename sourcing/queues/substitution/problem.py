"""The public class of `substitution`."""

from typing import TYPE_CHECKING

from sourcing.mdp.findings import Findings
from sourcing.mdp.system import System
from sourcing.queues.problem import QueueProblem
from sourcing.queues.substitution.case import SubstitutionCase
from sourcing.queues.substitution.system import system_of

if TYPE_CHECKING:
    from sourcing.mdp.solving.solution import Solved


class Substitution(SubstitutionCase, QueueProblem):
    """One machine makes n products to stock, and a unit in stock can be converted into another product."""

    def _system(self) -> System:
        return system_of(self)

    def _simple_policy(self) -> "tuple[Solved | None, Findings]":
        from sourcing.queues.substitution.heuristics import POLICIES

        assert self.policy is not None
        return POLICIES[self.policy.name](self)
