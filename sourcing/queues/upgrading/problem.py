"""The public class of `upgrading`."""

from typing import TYPE_CHECKING

from sourcing.mdp.findings import Findings
from sourcing.mdp.system import System
from sourcing.queues.problem import QueueProblem
from sourcing.queues.upgrading.case import UpgradingCase
from sourcing.queues.upgrading.system import system_of

if TYPE_CHECKING:
    from sourcing.mdp.answer import Answer
    from sourcing.mdp.solving.solution import Solved


class Upgrading(UpgradingCase, QueueProblem):
    """Two products made to stock with lost sales, where product 1 may be handed to a customer of product 2."""

    def _system(self) -> System:
        return system_of(self)

    def _simple_policy(self) -> "tuple[Solved, Findings]":
        from sourcing.queues.upgrading.multi_threshold import multi_threshold

        return multi_threshold(self)

    def _annotated(self, answer: "Answer") -> "Answer":
        from sourcing.queues.upgrading.flexibility import value_of_flexibility

        if not (self.options.value_of_flexibility and answer.solved):
            return answer
        comparison = value_of_flexibility(self, answer.solved)
        return answer.with_figures(comparison.figures, comparison.warnings)
