"""Everything random in a case, by the names that `[[correlations]]` and `[scenarios]` use."""

import math
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Self

import numpy as np

from sourcing.core.arrays import Floats
from sourcing.core.errors import InputError, suggestion
from sourcing.laws.distributions import Distribution, law_of
from sourcing.laws.numerics import Finite, Law
from sourcing.newsvendor.model.keys import Product, Supplier

if TYPE_CHECKING:
    from sourcing.newsvendor.problem import Newsvendor

SUPPLY_KINDS = ("yield_rate", "capacity", "disruption")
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
    def of(cls, problem: "Newsvendor") -> Self:
        columns, row_weights = history_columns(problem)
        laws = {
            key: Finite(columns[key], row_weights) if key in columns else _law(key, table)
            for key, table in _owners(problem).items()
        }
        return cls(
            [product.name for product in problem.products],
            [supplier.name for supplier in problem.suppliers],
            laws,
            *correlation_matrix(problem, columns),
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


def history_columns(problem: "Newsvendor") -> tuple[dict[str, Floats], Floats]:
    """The columns of `[scenarios]` and its rows' probabilities. No quantity may be given twice or never."""
    owners = _owners(problem)
    try:
        columns, weights = problem.scenarios._read_columns(list(owners)) if problem.scenarios else ({}, np.ones(1))
    except InputError as error:
        raise InputError(f"`scenarios`: {error}") from None
    for key, table in owners.items():
        kind = key.partition(".")[0]
        if key in columns and kind in table.model_fields_set and getattr(table, kind) is not None:
            raise InputError(f"`{_path(key)}`: `[scenarios]` has a column for it; leave one of the two out.")
        if kind == "demand" and key not in columns and getattr(table, kind) is None:
            raise InputError(f"`{_path(key)}`: is required; add it.")
    return columns, weights


def correlation_matrix(problem: "Newsvendor", columns: Collection[str]) -> tuple[list[str], Floats]:
    """The quantities that are correlated with another, and the matrix of their correlations."""
    owners = _owners(problem)
    values: dict[frozenset[str], float] = {}
    for position, link in enumerate(problem.correlations):
        where, pair = f"`correlations.{position}.between`", frozenset(link.between)
        for key in link.between:
            if key not in owners:
                raise InputError(f"{where}: `{key}` names nothing in the case; {suggestion(key, owners)}")
            if key in columns:
                raise InputError(f"{where}: `{key}` is a column of `[scenarios]`, whose rows set its links; remove it.")
            if not _is_random(key, owners[key]):
                raise InputError(f"{where}: `{key}` is a constant; give it a distribution, or remove the link.")
        if len(pair) == 1 or pair in values:
            raise InputError(f"{where}: name two different quantities, and each pair only once.")
        values[pair] = link.value
    named = {key for pair, value in values.items() if value for key in pair}
    linked = [key for key in owners if key in named]
    matrix = np.array([[values.get(frozenset((a, b)), float(a == b)) for b in linked] for a in linked])
    if linked and np.linalg.eigvalsh(matrix)[0] < -1e-10:
        raise InputError(
            "`correlations`: these values contradict each other (their matrix is not positive semidefinite); "
            "weaken some, or add the pairs that are left at 0."
        )
    return linked, matrix.reshape(len(linked), len(linked))


def _owners(problem: "Newsvendor") -> dict[str, Product | Supplier]:
    demand = {f"demand.{product.name}": product for product in problem.products}
    supply = {f"{kind}.{supplier.name}": supplier for supplier in problem.suppliers for kind in SUPPLY_KINDS}
    return {**demand, **supply}


def _path(key: str) -> str:
    kind, _, name = key.partition(".")
    return f"{'products' if kind == 'demand' else 'suppliers'}.{name}.{kind}"


def _is_random(key: str, table: Product | Supplier) -> bool:
    given = getattr(table, kind := key.partition(".")[0])
    return 0 < given < 1 if kind == "disruption" else isinstance(given, Distribution)


def _law(key: str, table: Product | Supplier) -> Law:
    given = getattr(table, kind := key.partition(".")[0])
    if kind == "disruption":
        return Finite([0, 1], [1 - given, given])
    try:
        return law_of(math.inf if given is None else given)
    except InputError as error:
        raise InputError(f"`{_path(key)}`: {error}") from None
