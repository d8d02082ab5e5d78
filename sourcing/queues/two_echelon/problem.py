"""The public class of `two_echelon`."""

from sourcing.mdp.system import System
from sourcing.queues.problem import QueueProblem
from sourcing.queues.two_echelon.case import TwoEchelonCase
from sourcing.queues.two_echelon.system import system_of


class TwoEchelon(TwoEchelonCase, QueueProblem):
    """A plant makes semi-finished units, and a line finishes each as either product. Customers may be refused."""

    def _system(self) -> System:
        return system_of(self)
