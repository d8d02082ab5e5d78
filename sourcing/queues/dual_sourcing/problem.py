"""The public class of `dual_sourcing`."""

from typing import TYPE_CHECKING

from sourcing.mdp.findings import Findings
from sourcing.mdp.system import System
from sourcing.queues.dual_sourcing.case import DualSourcingCase, Thresholds
from sourcing.queues.dual_sourcing.system import system_of
from sourcing.queues.problem import QueueProblem

if TYPE_CHECKING:
    from sourcing.mdp.solving.solution import Solved


class DualSourcing(DualSourcingCase, QueueProblem):
    """One product with backorders. Normal orders pass two servers in series; emergency orders skip the first."""

    def _system(self) -> System:
        return system_of(self)

    def _simple_policy(self) -> "tuple[Solved, Findings]":
        from sourcing.queues.dual_sourcing.base_stock import base_stock_policy
        from sourcing.queues.dual_sourcing.threshold_policy import threshold_policy

        return threshold_policy(self, self.policy) if isinstance(self.policy, Thresholds) else base_stock_policy(self)
