"""The keys of a contract."""

from typing import Annotated, Literal, Self

from pydantic import Field, StrictBool, model_validator

from sourcing.core.errors import InputError
from sourcing.core.keys import Count, NonNegative
from sourcing.frame.case import Case
from sourcing.newsvendor.model.consistency import require_allowed, require_known_names, require_sound_terms
from sourcing.newsvendor.model.history import History
from sourcing.newsvendor.model.keys import Backup, ContractOptions, Correlation, Decision, Product, Risk, Supplier
from sourcing.newsvendor.model.quantities import correlation_matrix, history_columns, random_quantities
from sourcing.tables.lists import OrTable, naming_rows

MOST_PRODUCTS = 1000
MOST_SUPPLIERS = 2000
MOST_BACKUPS = 1000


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
    """A cap on the orders at their full cost, the fixed costs and the reservations with their `min_take`."""
    max_suppliers: Count | None = None
    """The most suppliers that may get an order. Backups do not count."""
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
        require_known_names(self)
        owners = random_quantities(self.products, self.suppliers)
        columns, _ = history_columns(self.scenarios, owners)
        correlation_matrix(self.correlations, owners, columns)
        require_sound_terms(self, columns)
        if self.decision:
            require_allowed(self, self.decision)
        return self
