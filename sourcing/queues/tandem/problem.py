"""The public class of `tandem`."""

from typing import TYPE_CHECKING

from sourcing.mdp.findings import Findings
from sourcing.mdp.system import System
from sourcing.queues.problem import QueueProblem
from sourcing.queues.tandem.case import TandemCase, line_of
from sourcing.queues.tandem.system import system_of

if TYPE_CHECKING:
    from sourcing.mdp.answer import Answer
    from sourcing.mdp.solving.solution import Solved


class Tandem(TandemCase, QueueProblem):
    """Two stations in series, each with at most one server of its own, and one flexible server."""

    def _system(self) -> System:
        return system_of(self)

    def _simple_policy(self) -> "tuple[Solved, Findings]":
        from sourcing.queues.tandem.policies import simple_policy

        return simple_policy(self)

    def _annotated(self, answer: "Answer") -> "Answer":
        from sourcing.queues.tandem.slow_server import slow_server_figures

        line = line_of(self)
        capacities = {"capacity": line.capacity, "capacity_fixed": max(map(line.fixed_capacity, (1, 2)))}
        return answer.with_figures(capacities | slow_server_figures(self))
