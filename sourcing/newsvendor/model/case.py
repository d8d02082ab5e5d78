"""The keys of a contract, and the rules that tie its tables together."""

from collections import Counter
from collections.abc import Iterable, Sequence
from typing import Annotated, Literal, Self

from pydantic import Field, StrictBool, model_validator

from sourcing.core.errors import InputError, suggestion
from sourcing.core.keys import NonNegative
from sourcing.frame.case import Case
from sourcing.newsvendor.model.history import History
from sourcing.newsvendor.model.keys import Backup, ContractOptions, Correlation, Decision, Product, Risk, Supplier
from sourcing.newsvendor.model.quantities import correlation_matrix, history_columns, random_quantities
from sourcing.tables.lists import OrTable, naming_rows

MOST_PRODUCTS = 1000
MOST_SUPPLIERS = 2000
MOST_BACKUPS = 1000

# A plan copied from a result may pass a limit by rounding.
_ROUNDING = 1 + 1e-9


class NewsvendorCase(Case):
    """Products, their sources and the limits on the plan."""

    model: Literal["newsvendor"] = "newsvendor"
    """The model's name."""
    products: Annotated[tuple[Product, ...], Field(min_length=1, max_length=MOST_PRODUCTS), OrTable()]
    """What is sold."""
    suppliers: Annotated[tuple[Supplier, ...], Field(max_length=MOST_SUPPLIERS), OrTable()] = ()
    """Who is ordered from. A case needs at least one supplier or backup."""
    backups: Annotated[tuple[Backup, ...], Field(max_length=MOST_BACKUPS), OrTable()] = ()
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

    @model_validator(mode="after")
    @naming_rows
    def _is_consistent(self) -> Self:
        if not self.suppliers and not self.backups:
            raise InputError("there is nothing to buy from; add `[[suppliers]]` or `[[backups]]`.")
        for key in ("products", "suppliers", "backups"):
            name, count = max(Counter(_names(getattr(self, key))).items(), key=lambda pair: pair[1], default=("", 0))
            if count > 1:
                raise InputError(f"`{key}`: {count} have the `name` `{name}`; give each its own.")
        self._require_known_products()
        owners = random_quantities(self.products, self.suppliers)
        columns, _ = history_columns(self.scenarios, owners)
        correlation_matrix(self.correlations, owners, columns)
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
