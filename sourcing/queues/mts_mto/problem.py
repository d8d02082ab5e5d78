"""The public class of `mts_mto`."""

from typing import TYPE_CHECKING

from sourcing.mdp.findings import Findings
from sourcing.mdp.system import System
from sourcing.queues.mts_mto.case import MtsMtoCase, plant_of
from sourcing.queues.mts_mto.policy_keys import BaseStock
from sourcing.queues.mts_mto.quotes import lead_times
from sourcing.queues.mts_mto.system import system_of
from sourcing.queues.problem import QueueProblem

if TYPE_CHECKING:
    from sourcing.mdp.answer import Answer
    from sourcing.mdp.solving.solution import Solved


_NOT_STANDARD = (
    "With Erlang times, unequal production rates, or a cheaper backlog on the side that is always accepted, "
    "the theorems on the shape of the optimal policy do not apply. The figures still hold."
)


class MtsMto(MtsMtoCase, QueueProblem):
    """One machine makes product 1 to stock and the others to order. One side is always accepted."""

    def _system(self) -> System:
        return system_of(self)

    def _simple_policy(self) -> "tuple[Solved, Findings]":
        from sourcing.queues.mts_mto.policies import simple_policy

        return simple_policy(self)

    def _annotated(self, answer: "Answer") -> "Answer":
        plant, times = plant_of(self), {}
        if self.quote is not None:
            level = answer.findings.policy.get(
                "base_stock" if isinstance(self.policy, BaseStock) else "rationing_level"
            )
            times = lead_times(plant, self.quote.stock, self.quote.orders, level)
        return answer.with_figures(times, [] if plant.is_standard else [_NOT_STANDARD])
