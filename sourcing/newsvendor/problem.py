"""The contract problem, and the rules that tie its tables together."""

from collections import Counter
from collections.abc import Iterable, Sequence
from typing import TYPE_CHECKING, Annotated, Any, Literal, Self

from pydantic import Field, StrictBool, model_validator

from sourcing.core.clock import time_limit
from sourcing.core.errors import InputError, suggestion
from sourcing.core.keys import NonNegative
from sourcing.frame.problem import Problem
from sourcing.newsvendor.model.history import History
from sourcing.newsvendor.model.keys import Backup, ContractOptions, Correlation, Decision, Product, Risk, Supplier
from sourcing.newsvendor.model.uncertainty import correlation_matrix, history_columns
from sourcing.present.document import Block

if TYPE_CHECKING:
    from sourcing.newsvendor.result import ContractResult

MOST_PRODUCTS = 1000
MOST_SUPPLIERS = 2000
MOST_BACKUPS = 1000

# A plan copied from a result may pass a limit by rounding.
_ROUNDING = 1 + 1e-9


class Newsvendor(Problem["ContractResult"]):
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

    model: Literal["newsvendor"] = "newsvendor"
    """The model's name."""
    products: Annotated[tuple[Product, ...], Field(min_length=1, max_length=MOST_PRODUCTS)]
    """What is sold."""
    suppliers: Annotated[tuple[Supplier, ...], Field(max_length=MOST_SUPPLIERS)] = ()
    """Who is ordered from. A case needs at least one supplier or backup."""
    backups: Annotated[tuple[Backup, ...], Field(max_length=MOST_BACKUPS)] = ()
    """Where capacity can be reserved."""
    integer: StrictBool = False
    """Whether orders and reservations are whole numbers. Deliveries and purchases need not be."""
    budget: NonNegative | None = None
    """A cap on the orders at their full cost, the fixed costs and the reservations, but not on purchases."""
    risk: Risk = Field(default_factory=Risk)
    """The weight on bad outcomes."""
    correlations: tuple[Correlation, ...] = ()
    """Links between random quantities, which are otherwise independent."""
    scenarios: History | None = None
    """A joint history. Each of its columns takes the place of a key, which is then left out."""
    decision: Decision | None = None
    """A plan to evaluate."""
    options: ContractOptions = Field(default_factory=ContractOptions, alias="solve")
    """How to solve. In Python it is read back as `problem.options`."""

    def to_pyomo(self, scenarios: int | None = None) -> Any:
        """The scenario program as a Pyomo `ConcreteModel`, with `order[supplier]` and `reserve[backup]`.

        Discrete laws are listed in full if they fit. A sample has about `scenarios` points: by default
        `solve.scenarios` if that is given, and otherwise few enough for any solver.
        """
        from sourcing.newsvendor.showing.clauses import open_program

        return open_program(self, scenarios)

    def solve_pyomo(self, model: Any) -> "ContractResult":
        """Solve a model from `to_pyomo`, with any linear clauses that were added, into a checked result."""
        from sourcing.newsvendor.showing.clauses import solve_program

        with time_limit(self.options.time_limit):
            return solve_program(self, model)

    def _solve(self) -> "ContractResult":
        from sourcing.newsvendor.solving.solver import solve

        return solve(self)

    def _explain(self) -> list[Block]:
        from sourcing.newsvendor.showing.explanation import explain

        return explain(self)

    @model_validator(mode="after")
    def _is_consistent(self) -> Self:
        if not self.suppliers and not self.backups:
            raise InputError("there is nothing to buy from; add `[[suppliers]]` or `[[backups]]`.")
        for key in ("products", "suppliers", "backups"):
            name, count = max(Counter(_names(getattr(self, key))).items(), key=lambda pair: pair[1], default=("", 0))
            if count > 1:
                raise InputError(f"`{key}`: {count} have the `name` `{name}`; give each its own.")
        self._require_known_products()
        columns, _ = history_columns(self)
        correlation_matrix(self, columns)
        if self.decision:
            self._require_allowed(self.decision)
        return self

    def _require_known_products(self) -> None:
        products = _names(self.products)
        for supplier in self.suppliers:
            key = f"suppliers.{supplier.name}.product"
            if supplier.product is None and len(products) > 1:
                raise InputError(f"`{key}`: is required when there are several products; add it.")
            _require_among(key, [] if supplier.product is None else [supplier.product], "product", products)
        for backup in self.backups:
            if isinstance(backup.exercise_cost, dict):
                _require_among(f"backups.{backup.name}.exercise_cost", backup.exercise_cost, "product", products)

    def _require_allowed(self, plan: Decision) -> None:
        _require_among("decision.orders", plan.orders, "supplier", _names(self.suppliers))
        _require_among("decision.reservations", plan.reservations, "backup", _names(self.backups))
        spent = 0.0
        for supplier in self.suppliers:
            key, order = f"decision.orders.{supplier.name}", plan.orders.get(supplier.name, 0)
            self._require_quantity(key, order, "max_order", supplier.max_order)
            if order > 0 and order * _ROUNDING < supplier.min_order:
                raise InputError(
                    f"`{key}`: {order:g} is below `min_order`; order 0, or {supplier.min_order:g} or more."
                )
            spent += supplier.cost * order + supplier.fixed_cost * (order > 0)
        for backup in self.backups:
            key, reserved = f"decision.reservations.{backup.name}", plan.reservations.get(backup.name, 0)
            self._require_quantity(key, reserved, "max_reservation", backup.max_reservation)
            spent += backup.reservation_cost * reserved
        if self.budget is not None and spent > self.budget * _ROUNDING:
            raise InputError(f"`decision`: it commits {spent:.9g}, above the `budget` of {self.budget:.9g}; cut it.")

    def _require_quantity(self, key: str, quantity: float, limit_key: str, limit: float | None) -> None:
        if limit is not None and quantity > limit * _ROUNDING:
            raise InputError(f"`{key}`: {quantity:g} is above `{limit_key}` ({limit:g}); lower it.")
        if self.integer and quantity != round(quantity):
            raise InputError(f"`{key}`: {quantity} is not whole, though `integer` is true; round it.")


def _names(tables: Iterable[Product | Supplier | Backup]) -> list[str]:
    return [table.name for table in tables]


def _require_among(key: str, names: Iterable[str], kind: str, known: Sequence[str]) -> None:
    for name in names:
        if name not in known:
            raise InputError(f"`{key}`: there is no {kind} `{name}`; {suggestion(name, known)}")
