"""A contract as the decomposition sees it, with the way there and back for a plan."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from sourcing.core.arrays import Floats
from sourcing.newsvendor.model.contract import Contract, Plan
from sourcing.newsvendor.model.ranges import Box, nearest_steps
from sourcing.newsvendor.model.scenarios import Scenarios
from sourcing.newsvendor.reductions.first_stage import FirstStage
from sourcing.newsvendor.reductions.rules import first_stage, with_orders_fixed
from sourcing.newsvendor.reductions.tiers import Tiers


@dataclass(frozen=True)
class Reduction:
    """The `core` contract has one price a line, and all the rules on its plan are in the first `stage`.

    Orders that are fixed need no `tiers`, as their prices are known.
    """

    written: Contract
    written_scenarios: Sequence[Scenarios]
    written_box: Box
    tiers: Tiers | None
    core: Contract
    scenarios: Sequence[Scenarios]
    stage: FirstStage

    @classmethod
    def of(cls, contract: Contract, scenarios: Sequence[Scenarios], box: Box, *, orders_fixed: bool = False) -> Self:
        if orders_fixed:
            return cls(contract, scenarios, box, None, contract, scenarios, with_orders_fixed(contract, box))
        tiers = Tiers.of(contract)
        return cls(
            contract, scenarios, box, tiers, tiers.core, tiers.scenarios(scenarios), first_stage(tiers, scenarios, box)
        )

    def values_of(self, plan: Plan) -> Floats:
        stage = self.stage
        quantities = np.append(self.tiers.split(plan.orders) if self.tiers else plan.orders, plan.reservations)
        values = np.pad(quantities, (0, len(stage.cost) - len(quantities)))
        for variable, (terms, constant) in stage.definitions.items():
            total = constant + sum(value * values[other] for other, value in terms.items())
            values[variable] = total > 0 if stage.is_switch[variable] else min(total, stage.box.high[variable])
        return values

    def plan_of(self, values: Floats) -> Plan:
        plan = self.core.plan(values[: len(self.core.source_names)])
        if self.tiers is None:
            return plan
        quantities = np.append(self.tiers.joined(plan.orders), plan.reservations)
        return self.written.plan(nearest_steps(quantities, self.written.steps))
