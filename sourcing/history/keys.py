"""The keys of a sales history, and the rules that tie them together."""

from collections.abc import Sequence
from typing import Annotated, Literal

from pydantic import BeforeValidator, InstanceOf, ValidatorFunctionWrapHandler, field_validator
from pydantic.json_schema import SkipJsonSchema

from sourcing.core.errors import InputError, suggestion
from sourcing.core.keys import Number, PositiveCount
from sourcing.history.periods import Period
from sourcing.history.rule import BUILT_IN_FEATURES, CALENDAR_FEATURES, Fit, Method, Regressor, Rule
from sourcing.tables.long_source import ColumnName, LongSource, plain_value
from sourcing.tables.text import folded


def _as_given(value: object) -> object:
    return int(value) if isinstance(value := plain_value(value), bool) else value


class HistoryKeys(LongSource):
    column: ColumnName
    """The column of units sold. A return is negative."""
    period: Period = "day"
    """The rows of a period are summed. A week runs from Monday to Sunday."""
    missing: Literal["refuse", "zero", "skip"] = "refuse"
    """What a period without rows means: nothing was sold, or it was closed or not recorded."""
    window: PositiveCount | None = None
    """Learn from only this many of the latest periods. Skipped periods count."""
    sold_out: ColumnName | None = None
    """A column in which `true`, `yes` or a number above 0 says that stock ran out."""
    fit: Fit | None = None
    """Fit a distribution of this family, or the best of them by AIC. It cannot go with `features`."""
    features: Annotated[tuple[ColumnName, ...], BeforeValidator(plain_value)] = ()
    """What demand depends on: `"weekday"`, `"month"`, `"season"`, `"recent"`, and the names of your columns."""
    given: dict[ColumnName, Annotated[Number | str, BeforeValidator(_as_given)]] | None = None
    """The planned period's value of each of those columns. One that is left out is read from that period's rows."""
    method: Method | SkipJsonSchema[InstanceOf[Regressor]] = "auto"
    """`auto` uses `regression` on the features unless a trial shows it to cost more, and `plain` ignores them.

    In Python it may be any regressor with scikit-learn's `fit` and `predict`.
    """

    @property
    def rule(self) -> Rule:
        given = {folded(name): value for name, value in (self.given or {}).items()}
        by_feature = {name: given[folded(name)] for name in self._own_features if folded(name) in given}
        return Rule(self.window, self.fit, () if self.method == "plain" else self.features, by_feature, self.method)

    @property
    def _own_features(self) -> list[str]:
        return Rule(features=self.features).columns

    @field_validator("method", mode="wrap")
    @classmethod
    def _is_a_method(cls, method: object, validated: ValidatorFunctionWrapHandler) -> object:
        if isinstance(method, type) or not isinstance(method, str | Regressor):
            raise InputError("must be the name of a method, or an object with `fit` and `predict`, as in `Ridge()`.")
        return validated(method)

    def _figures(self) -> Sequence[str]:
        return [self.column, *filter(None, [self.sold_out]), *self.rule.columns]

    def _dated_keys(self) -> Sequence[str]:
        given = [key for key in ("period", "missing") if key in self.model_fields_set]
        return [*super()._dated_keys(), *given, *(name for name in self.features if name in CALENDAR_FEATURES)]

    def _require_consistent(self) -> None:
        self._require_date()
        if "weekday" in self.features and self.period != "day":
            raise InputError(f'the feature `weekday` needs period = "day", as every {self.period} has them all.')
        if self.fit and self.features:
            raise InputError("`fit` and `features` are two ways to forecast; keep one.")
        if "method" in self.model_fields_set and not self.features:
            raise InputError("`method` says how `features` are used; add some, or remove it.")
        own = [folded(name) for name in self._own_features]
        for key in ("column", "sold_out", "date"):
            if (name := getattr(self, key)) and folded(name) in own:
                instead = '"recent" stands for earlier sales' if key != "date" else '"season" stands for the calendar'
                raise InputError(f"`features` has `{name}`, which is the `{key}`; remove it. The feature {instead}.")
        built_in = [name for name in self.features if name in BUILT_IN_FEATURES]
        if len(set(own)) + len(set(built_in)) < len(self.features):
            raise InputError("`features` names one feature twice; keep one.")
        for name in self.given or ():
            if folded(name) not in own:
                remedy = suggestion(name, self._own_features) if own else "add it there, or remove it."
                raise InputError(f"`given` has `{name}`, which is no column among the `features`; {remedy}")
