"""The public class of `substitution`."""

from typing import TYPE_CHECKING

from sourcing.frame.wording import Glossary
from sourcing.mdp.findings import Findings
from sourcing.mdp.system import System
from sourcing.queues.problem import QueueProblem
from sourcing.queues.substitution.case import SubstitutionCase
from sourcing.queues.substitution.ranges import CURVES_FROM
from sourcing.queues.substitution.system import system_of

if TYPE_CHECKING:
    from sourcing.mdp.solving.solution import Solved


class Substitution(SubstitutionCase, QueueProblem):
    """One machine makes n products to stock, and a unit in stock can be converted into another product."""

    def _glossary(self) -> Glossary:
        by_other = f"(by the other's stock, from {CURVES_FROM})"
        curves = {"make_{}_below": "Make product {} below", "convert_{}_from": "Convert product {} from"}
        return {
            **super()._glossary(),
            **{key.format(n): f"{words.format(n)} {by_other}" for key, words in curves.items() for n in (1, 2)},
        }

    def _system(self) -> System:
        return system_of(self)

    def _simple_policy(self) -> "tuple[Solved | None, Findings]":
        from sourcing.queues.substitution.heuristics import POLICIES

        assert self.policy is not None
        return POLICIES[self.policy.name](self)
