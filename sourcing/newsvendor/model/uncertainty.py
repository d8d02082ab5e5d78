"""Everything random in a case, by the names that `[[correlations]]` and `[scenarios]` use."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from sourcing.core.arrays import Floats
from sourcing.core.errors import InputError
from sourcing.laws.distributions import law_of
from sourcing.laws.numerics import Finite, Law
from sourcing.newsvendor.model.case import NewsvendorCase
from sourcing.newsvendor.model.keys import Product, Supplier
from sourcing.newsvendor.model.quantities import correlation_matrix, history_columns, key_path, random_quantities

NOTABLE_SHARE_BELOW_ZERO = 0.01


@dataclass(frozen=True)
class Uncertainty:
    """`laws` has the marginal law of every quantity, including those that are `columns` of a history."""

    products: Sequence[str]
    suppliers: Sequence[str]
    laws: Mapping[str, Law]
    linked: Sequence[str]
    correlation: Floats
    columns: Mapping[str, Floats]
    row_weights: Floats

    @classmethod
    def of(cls, case: NewsvendorCase) -> Self:
        owners = random_quantities(case.products, case.suppliers)
        columns, row_weights = history_columns(case.scenarios, owners)
        laws = {
            key: Finite(columns[key], row_weights) if key in columns else _law(key, table)
            for key, table in owners.items()
        }
        return cls(
            [product.name for product in case.products],
            [supplier.name for supplier in case.suppliers],
            laws,
            *correlation_matrix(case.correlations, owners, columns),
            {key: np.maximum(values, 0) for key, values in columns.items()},
            row_weights,
        )

    def keys(self, kind: str) -> list[str]:
        return [f"{kind}.{name}" for name in (self.products if kind == "demand" else self.suppliers)]

    def each(self, kind: str) -> list[Law]:
        """The law of each product's demand, or of one kind of supply for each supplier."""
        return [self.laws[key] for key in self.keys(kind)]

    def means(self, kind: str) -> Floats:
        return np.array([law.mean for law in self.each(kind)])

    def mean_rate(self) -> Floats:
        """E[up · U]: what each supplier delivers for a unit ordered within its capacity."""
        rate = (1 - self.means("disruption")) * self.means("yield_rate")
        for supplier, name in enumerate(self.suppliers):
            down, yields = self.columns.get(f"disruption.{name}"), self.columns.get(f"yield_rate.{name}")
            if down is not None and yields is not None:
                rate[supplier] = self.row_weights @ ((1 - down) * yields)
        return rate

    @property
    def is_listable(self) -> bool:
        """Whether all scenarios could be listed, were there room."""
        return not self.linked and all(isinstance(law, Finite) for law in self.laws.values())

    def is_independent(self, key: str) -> bool:
        return key not in self.linked and key not in self.columns

    def warnings(self) -> list[str]:
        return [
            f"{law.below_zero:.1%} of `{key}` lies below zero and counts as zero."
            for key, law in self.laws.items()
            if law.below_zero > NOTABLE_SHARE_BELOW_ZERO
        ]


def is_constant(law: Law) -> bool:
    return isinstance(law, Finite) and len(law.values) == 1


def _law(key: str, table: Product | Supplier) -> Law:
    given = getattr(table, kind := key.partition(".")[0])
    if kind == "disruption":
        return Finite([0, 1], [1 - given, given])
    try:
        return law_of(math.inf if given is None else given)
    except InputError as error:
        raise InputError(f"`{key_path(key)}`: {error}") from None
