"""What the optimum and a simple policy have in common."""

from collections.abc import Sequence
from dataclasses import dataclass

from sourcing.mdp.periods.optimum import FollowedMixture
from sourcing.mdp.solving.solution import CANCELLING
from sourcing.replenishment.model.figures import Figure, Figures
from sourcing.replenishment.model.inventory import Inventory
from sourcing.replenishment.model.layout import Layout
from sourcing.replenishment.model.period import InventoryPeriods


@dataclass(frozen=True, kw_only=True)
class Valued:
    """Decision rules that were followed through the `periods`, with the meaning of their states and amounts."""

    periods: InventoryPeriods
    figures: Figures
    solution: FollowedMixture
    notes: Sequence[str] = ()
    converged: bool = True

    @property
    def inventory(self) -> Inventory:
        return self.periods.inventory

    @property
    def layout(self) -> Layout:
        return self.periods.layout

    @property
    def running_cost(self) -> float:
        """The objective without the backups' fees."""
        return self.figures.cost.at(self.solution.totals)

    @property
    def objective(self) -> float:
        return self.running_cost + self.inventory.total_fees

    @property
    def scale(self) -> float:
        """What an error in the objective is measured against."""
        return max(abs(self.objective), CANCELLING * self.solution.scale)

    @property
    def dropped_share(self) -> float:
        return shed_share(self.inventory).at(self.solution.totals)

    def metric(self, name: str) -> float:
        return self.figures.metrics[name].at(self.solution.totals)


def shed_share(inventory: Inventory) -> Figure:
    """The share of demand that passes the floor."""
    return Figure({"shed": 1 / (inventory.weights.sum() * (inventory.mean_demand or 1))})
