"""How far each figure may be from the truth."""

from dataclasses import dataclass

from benchmarks.extremes.contracts.contract import Contract
from benchmarks.extremes.contracts.laws import Discrete

EXACT = 1e-6
# In a sampled case: the objective and the plan, other figures, a `value_of_*` against the scale, and a critical cost.
OBJECTIVE, FIGURE, SMALL_VALUE, CRITICAL = 0.005, 0.02, 0.002, 0.05
PROBABILITY = 0.01
# A probability, or a share of mean demand, that is too small to matter.
NEGLIGIBLE = 1e-9
# How closely the manual promises a sampled chance of a loss.
RARE_LOSS = 1e-6
# An exact case may cut a count such as Poisson at this tail.
CUT = 1e-12


@dataclass(frozen=True)
class Tolerances:
    """For a contract or a part of one. `scale` is the check's: the objective, or 5% of the money that changes hands."""

    contract: Contract
    exact: bool
    scale: float

    def of(self, name: str, truth: float) -> float:
        size = abs(truth)
        if name == "loss_probability" and not self.exact:
            return max(min(PROBABILITY, size / 2), RARE_LOSS)
        if name.startswith(("fill_rate", "stockout_probability", "loss_probability")):
            return max(EXACT * size if self.exact else min(PROBABILITY, size / 2), NEGLIGIBLE)
        if name.startswith("critical"):
            cheapest = min(product.price or product.worth for product in self.contract.products)
            return max((EXACT if self.exact else CRITICAL) * size, NEGLIGIBLE * cheapest)
        if name.endswith("_spend"):
            share = EXACT if self.exact or name == "committed_spend" else FIGURE
            return max(share * size, NEGLIGIBLE * self.scale)
        if name.startswith("expected") and name != "expected_profit":
            return self.quantity(size, self._demand_behind(name))
        if self.exact:
            weight = 1 if name == "cvar" else self.contract.cvar_weight
            return EXACT * max(size, self.scale, NEGLIGIBLE) + self._cut_off() * (
                1 + weight / (1 - self.contract.cvar_level)
            )
        if name.startswith("value_of"):
            return max(FIGURE * size, SMALL_VALUE * self.scale)
        return (FIGURE if name == "cvar" else OBJECTIVE) * max(size, self.scale)

    def quantity(self, size: float, mean_demand: float) -> float:
        return max((EXACT if self.exact else FIGURE) * size, NEGLIGIBLE * mean_demand)

    def _demand_behind(self, name: str) -> float:
        contract = self.contract
        served = {
            f"expected_delivery_{s.name}": [line.product for line in contract.lines_of(s)] for s in contract.suppliers
        }
        served |= {f"expected_spot_purchase_{p.name}": [p.name] for p in contract.spot_markets}
        served |= {f"expected_backup_purchase_{b.name}": list(b.exercise_costs) for b in contract.backups}
        return sum(map(contract.mean_demand, served.get(name, [p.name for p in contract.products])))

    def _cut_off(self) -> float:
        """The most money that the permitted cut of a count can hide."""
        laws = [(p.worth, self.contract.laws[f"demand.{p.name}"]) for p in self.contract.products]
        return sum(CUT * worth * law.values[-1] for worth, law in laws if isinstance(law, Discrete) and not law.bounded)
