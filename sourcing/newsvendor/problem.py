"""The public class of a contract: keys in, result out."""

from collections.abc import Iterable
from typing import TYPE_CHECKING, Literal, Unpack

from sourcing.core.arguments import (
    NumberLike,
    RowsLike,
    TableLike,
    WholeLike,
)
from sourcing.frame.case import CaseArguments, SolveArguments
from sourcing.frame.problem import Problem, PyomoModel, backtest_counts
from sourcing.newsvendor.model.case import NewsvendorCase
from sourcing.newsvendor.model.history import History
from sourcing.newsvendor.model.keys import Backup, Correlation, Decision, Product, Risk, Supplier
from sourcing.present.document import Block

if TYPE_CHECKING:
    from sourcing.newsvendor.backtest.result import BacktestResult
    from sourcing.newsvendor.result import ContractResult


class Newsvendor(NewsvendorCase, Problem["ContractResult"]):
    """What to order from unreliable suppliers, and what to reserve at backups, for one selling season.

    First the orders Q and reservations K are chosen. Each supplier then delivers S = up · U · min(Q, Y).
    Backups are bought from, up to K, either before or after demand X is seen. With T units in stock,

        profit = Σ [r · min(T, X) + h · (T - X)⁺ - p · (X - T)⁺] - what suppliers and backups are paid.

    >>> from sourcing import Product, Supplier
    >>> Newsvendor(
    ...     products=[Product(name="bread", price=10, demand=[40, 80, 120, 160])],
    ...     suppliers=[Supplier(name="bakery", cost=4)],
    ... ).solve().orders["bakery"]
    120.0
    """

    if TYPE_CHECKING:

        def __init__(
            self,
            *,
            products: RowsLike[Product],
            suppliers: RowsLike[Supplier] = ...,
            backups: RowsLike[Backup] = ...,
            integer: bool = ...,
            budget: NumberLike | None = ...,
            max_suppliers: WholeLike | None = ...,
            risk: TableLike[Risk] = ...,
            correlations: Iterable[TableLike[Correlation]] = ...,
            scenarios: TableLike[History] | None = ...,
            decision: TableLike[Decision] | None = ...,
            model: Literal["newsvendor"] = ...,
            **shared: Unpack[CaseArguments],
        ) -> None: ...
        def solve(  # type: ignore[override]
            self,
            *,
            method: Literal["saa", "kkt"] | str = ...,
            scenarios: WholeLike = ...,
            check_tolerance: NumberLike = ...,
            **options: Unpack[SolveArguments],
        ) -> "ContractResult": ...

    def backtest(self, periods: WholeLike | None = None, ahead: WholeLike = 1) -> "BacktestResult":
        """What the contract would have earned in the last `periods` of its history, beside three baselines.

        Args:
            periods: How many to test. By default a quarter of them.
            ahead: Each is planned from the sales up to so many periods before it.
        """
        from sourcing.newsvendor.backtest.result import backtest

        with self._working():
            return backtest(self, *backtest_counts(periods, ahead))

    def to_pyomo(self, scenarios: WholeLike | None = None) -> PyomoModel:
        """The scenario program as a Pyomo `ConcreteModel`, with `order[supplier]` and `reserve[backup]`.

        Args:
            scenarios: About how many to sample: by default `solve.scenarios` if that is given, and otherwise few
                enough for any solver. Discrete distributions are listed in full if they fit.
        """
        from sourcing.newsvendor.showing.pyomo_model import open_program

        return open_program(self, scenarios)

    def solve_pyomo(self, model: PyomoModel) -> "ContractResult":
        """Solve a model from `to_pyomo`, with any linear clauses that were added, into a checked result."""
        from sourcing.newsvendor.result import result_of
        from sourcing.newsvendor.showing.clauses import solve_program

        with self._working():
            return result_of(self, solve_program(self, model), has_clauses=True)

    def _solve(self) -> "ContractResult":
        from sourcing.newsvendor.result import result_of
        from sourcing.newsvendor.solving.solver import solve

        return result_of(self, solve(self))

    def _explain(self) -> list[Block]:
        from sourcing.newsvendor.showing.explanation import explain
        from sourcing.newsvendor.solving.solver import solve

        return explain(self, solve(self))
