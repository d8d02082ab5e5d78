"""The answer to a contract."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from sourcing.frame.result import Result
from sourcing.newsvendor.insights.figures import metrics_of
from sourcing.newsvendor.model.case import NewsvendorCase
from sourcing.newsvendor.model.limits import NamedPlan, PlanRow
from sourcing.newsvendor.showing.summary import headline
from sourcing.newsvendor.solving.solution import Solution
from sourcing.present.charts import Chart
from sourcing.present.document import Block, Table


@dataclass(frozen=True, kw_only=True, repr=False, eq=False)
class ContractResult(Result):
    """`orders` and `reservations` name every supplier and every backup.

    `plan` has a row for each line and each backup, and `binding` the paths of the limits that it meets.
    """

    problem: NewsvendorCase
    orders: Mapping[str, Any]
    reservations: Mapping[str, float]
    plan: list[PlanRow]
    binding: list[str]
    _solution: Solution

    def _headline(self) -> str:
        return headline(self._solution)

    def _decision_keys(self) -> dict[str, Any]:
        return {"orders": self.orders, "reservations": self.reservations, "plan": self.plan, "binding": self.binding}

    def _decision_blocks(self) -> list[Block]:
        return [
            Table(
                ("source", "product", "quantity"),
                [(row["source"], row["product"], row["quantity"]) for row in self.plan],
            )
        ]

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

        return charts(self.problem, self._solution, self.metrics)


def result_of(case: NewsvendorCase, solution: Solution) -> ContractResult:
    return ContractResult(
        problem=case,
        status=solution.status,
        sense="max",
        objective=float(solution.objective) + 0.0,
        method=case.options.method,
        orders=solution.orders,
        reservations=solution.reservations,
        plan=NamedPlan(case, solution.orders, solution.reservations).rows(),
        binding=list(solution.binding),
        metrics=metrics_of(case, solution),
        check=solution.check,
        size={"scenarios": solution.scenarios},
        warnings=tuple(solution.warnings),
        _solution=solution,
    )
