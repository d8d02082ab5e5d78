"""The upgrade levels of an optimal policy, read from its values."""

from typing import TYPE_CHECKING

from sourcing.mdp.findings import Findings, not_in_range
from sourcing.queues.upgrading.case import UpgradingCase

if TYPE_CHECKING:
    from sourcing.mdp.solving.solution import Solved


def read_levels(case: UpgradingCase, solved: "Solved") -> Findings:
    upgrades = solved.solution.strictly_prefers("customer_2", "upgrade")
    levels = [solved.lowest("stock_1", upgrades & solved.at(stock_2=stock)) for stock in (0, 1)]
    words = f"When product 2 is out, upgrade its customers if product 1 has {levels[0]} or more in stock."
    is_true = levels[0] is not None and solved.follows(
        "customer_2", ["upgrade"], solved.states["stock_1"] >= levels[0], solved.at(stock_2=0)
    )
    warnings = []
    if None in levels and case.upgrading and case.demand_rate[1]:
        warnings.append(not_in_range("upgrade_from", "stock_1", solved.states["stock_1"].max()))
    return Findings(policy={"upgrade_from": levels}, words=words if is_true else "", warnings=warnings)
