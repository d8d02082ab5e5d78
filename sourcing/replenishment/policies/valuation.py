"""What is known of a simple policy once it has been valued."""

from dataclasses import dataclass
from typing import Self

from sourcing.mdp.periods.following import Occupation
from sourcing.mdp.periods.optimum import Aims, Followed, FollowedMixture
from sourcing.mdp.solving.simulation import Simulation
from sourcing.replenishment.model.figures import Figures
from sourcing.replenishment.model.period import InventoryPeriods
from sourcing.replenishment.policies.policy import Policy
from sourcing.replenishment.solving.valued import Valued


@dataclass(frozen=True, kw_only=True)
class ValuedPolicy(Valued):
    """With a `simulation`, the occupation measure is a sample, and the layout's ranges have no end in reach."""

    policy: Policy
    simulation: Simulation | None = None

    @classmethod
    def of(cls, policy: Policy, periods: InventoryPeriods, figures: Figures, occupation: Occupation) -> Self:
        aims = Aims(figures.cost.weights)
        solution = FollowedMixture(aims, [(1.0, Followed.of(policy.rule(periods), occupation, aims))])
        return cls(periods=periods, figures=figures, solution=solution, policy=policy)

    @property
    def occupation(self) -> Occupation:
        return self.solution.policies[0][1].occupation


def is_simulated(valued: Valued) -> bool:
    return isinstance(valued, ValuedPolicy) and valued.simulation is not None
