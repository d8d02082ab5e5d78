"""How a forecast is to be made from sales."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Literal, Protocol, runtime_checkable

from numpy.typing import ArrayLike

from sourcing.core.arrays import Floats

Family = Literal["poisson", "negative_binomial", "normal", "gamma", "lognormal"]
Fit = Literal[Family, "best"]
Method = Literal["auto", "regression", "plain"]

CALENDAR_FEATURES = ("weekday", "month", "season")
BUILT_IN_FEATURES = (*CALENDAR_FEATURES, "recent")


@runtime_checkable
class Regressor(Protocol):
    """As in scikit-learn."""

    def fit(self, rows: Floats, sales: Floats, /) -> object: ...

    def predict(self, rows: Floats, /) -> ArrayLike: ...


@dataclass(frozen=True)
class Rule:
    """The keys of that name. With none of them, every period of the history is equally likely to come again."""

    window: int | None = None
    fit: Fit | None = None
    features: Sequence[str] = ()
    given: Mapping[str, str | float] = field(default_factory=dict)
    method: Method | Regressor = "auto"

    @property
    def columns(self) -> list[str]:
        """The features that are the user's own."""
        return [name for name in self.features if name not in BUILT_IN_FEATURES]
