"""The forms of a demand that are learnt from data when they are needed."""

from abc import abstractmethod
from functools import cached_property
from typing import Annotated, Self

from pydantic import BeforeValidator, PrivateAttr, StrictBool, ValidationInfo, model_validator

from sourcing.core.errors import InputError, suggestion
from sourcing.core.keys import case_folder
from sourcing.history.forecast import Forecast
from sourcing.history.keys import HistoryKeys
from sourcing.history.periods import Span
from sourcing.history.rows import Dating, ItemRows
from sourcing.history.rule import BUILT_IN_FEATURES, Fit, Rule
from sourcing.history.sales import Sales
from sourcing.laws.distributions import Distribution, Samples, law_of
from sourcing.laws.numerics import Law
from sourcing.tables.long_source import plain_value
from sourcing.tables.records import Purpose
from sourcing.tables.table import Table

# For a model that has no critical ratio of its own, too much and too little cost the same.
_EVEN_COSTS = 0.5


class Learnt(Distribution):
    """A demand with a history of `sales`, and a `rule` for learning from it."""

    @property
    @abstractmethod
    def sales(self) -> Sales: ...

    @property
    @abstractmethod
    def rule(self) -> Rule: ...

    def forecast(self, critical_ratio: float = _EVEN_COSTS) -> Forecast:
        """The same each time that it is asked for, even if the user's regressor is random."""
        from sourcing.history.learning import learn

        if critical_ratio not in self.forecasts:
            self.forecasts[critical_ratio] = learn(self.sales, self.rule, critical_ratio)
        return self.forecasts[critical_ratio]

    @cached_property
    def forecasts(self) -> dict[float, Forecast]:
        return {}

    def _law(self) -> Law:
        return law_of(self.forecast().distribution)


class SampleHistory(Learnt, Samples):
    """Past sales as a list, to be fitted or corrected for selling out."""

    sold_out: Annotated[tuple[StrictBool, ...], BeforeValidator(plain_value)] | None = None
    """Whether stock ran out, for each of the `samples`."""
    fit: Fit | None = None
    """Fit a distribution of this family, or the best of them by AIC."""

    @property
    def sales(self) -> Sales:
        return Sales.undated(self.samples, self.sold_out)

    @property
    def rule(self) -> Rule:
        return Rule(fit=self.fit)

    @model_validator(mode="after")
    def _pairs_up(self) -> Self:
        if self.sold_out is not None and len(self.sold_out) != len(self.samples):
            raise InputError(f"`sold_out` needs a true or false for each of the {len(self.samples)} `samples`.")
        return self


class SalesHistory(HistoryKeys, Learnt):
    """The sales of one item, from a table that may hold many."""

    _dating: Dating | None = PrivateAttr(default=None)

    @cached_property
    def sales(self) -> Sales:
        return ItemRows(self, self.table, self._dating).sales()

    @model_validator(mode="after")
    def _read(self, info: ValidationInfo) -> Self:
        if self._table is not None:
            return self
        self._require_consistent()
        whole = self.long_table(case_folder(info))
        self._require_features(whole.table)
        if self.date:
            self._dating = Dating(Span.of(whole.days, self.period), whole.day_first, self._planned_day(whole.day_first))
        purpose = Purpose(self._figures(), history=True, dated=bool(self.date))
        selection = whole.selection(self.wanted, purpose.used)
        selection.screen(purpose)
        selection.require_rows()
        if self.blanks == "skip":
            rows = ItemRows(self, selection.table, self._dating)
            selection.leave_out("blanks", skipped := rows.with_blanks())
            selection.warnings += rows.understated(skipped)
        self._table = selection.accounted(purpose)
        _ = self.sales  # Bad rows are refused now, and not at the solve.
        return self

    def _require_features(self, table: Table) -> None:
        for name in self._own_features:
            if not table.has(name):
                remedy = suggestion(name, [*BUILT_IN_FEATURES, *table.names])
                raise InputError(f"`features`: {table.place} has no column `{name}`; {remedy}")
