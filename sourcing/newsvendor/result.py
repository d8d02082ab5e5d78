"""The answer to a contract."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from sourcing.frame.result import Result
from sourcing.present.charts import Chart
from sourcing.present.document import Block, Table, figure

if TYPE_CHECKING:
    from sourcing.newsvendor.problem import Newsvendor
    from sourcing.newsvendor.recourse.last_stage import Stances

_MOST_NAMED = 4


@dataclass(frozen=True, kw_only=True, repr=False, eq=False)
class ContractResult(Result):
    """`orders` and `reservations` name every supplier and every backup."""

    problem: "Newsvendor"
    orders: Mapping[str, float]
    reservations: Mapping[str, float]
    _stances: "Stances"

    def _headline(self) -> str:
        steps = [
            *_steps("order", "from", self.orders, "suppliers"),
            *_steps("reserve", "at", self.reservations, "backups"),
        ]
        plan = (", and " if any(" and " in step for step in steps) else " and ").join(
            steps
        ) or "order and reserve nothing"
        opening = f"The given plan is to {plan}" if self.status == "evaluated" else plan[0].upper() + plan[1:]
        ready, risk = self.metrics.ready, self.problem.risk
        profit, fill_rate = figure(ready["expected_profit"]), ready["fill_rate"]
        outcome = f"Expected profit is {profit}, and {fill_rate:.1%} of demand is met."
        if risk.cvar_weight:
            outcome += (
                f" The worst {100 * (1 - risk.cvar_level):.6g}% of seasons average {figure(ready['cvar'])},"
                f" which makes the risk-weighted objective {figure(self.objective)}."
            )
        return f"{opening}. {outcome}"

    def _decision_keys(self) -> dict[str, Any]:
        return {"orders": self.orders, "reservations": self.reservations}

    def _decision_blocks(self) -> list[Block]:
        tables = {("supplier", "order"): self.orders, ("backup", "reservation"): self.reservations}
        return [Table(header, list(rows.items())) for header, rows in tables.items() if rows]

    def _summary_metrics(self) -> Mapping[str, float]:
        """A lone product's or backup's own figures would only repeat the totals."""
        repeats = set()
        if len(self.problem.products) == 1:
            repeats |= {f"{name}_{self.problem.products[0].name}" for name in ("fill_rate", "stockout_probability")}
        if len(self.problem.backups) == 1:
            repeats.add(f"expected_backup_purchase_{self.problem.backups[0].name}")
        return {name: value for name, value in self.metrics.items() if name not in repeats}

    def _charts(self) -> list[Chart]:
        from sourcing.newsvendor.showing.charts import charts

        return charts(self)


def _steps(verb: str, preposition: str, quantities: Mapping[str, float], kind: str) -> list[str]:
    used = {name: quantity for name, quantity in quantities.items() if quantity > 0}
    if len(used) > _MOST_NAMED:
        return [f"{verb} {figure(sum(used.values()))} in all {preposition} {len(used)} {kind}"]
    phrases = [f"{figure(quantity)} {preposition} {name}" for name, quantity in used.items()]
    listed = " and ".join(filter(None, [", ".join(phrases[:-1]), *phrases[-1:]]))
    return [f"{verb} {listed}"] if listed else []
