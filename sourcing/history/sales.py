"""One item's sales, period by period."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from sourcing.core.arrays import Flags, Floats, Integers
from sourcing.frame.wording import counted
from sourcing.history.periods import Period, name_of
from sourcing.present.numerals import percent

# Returns seldom outweigh sales in a larger share of the periods.
_NOTABLE_NEGATIVES = 0.1


@dataclass(frozen=True, eq=False)
class FeatureColumn:
    """A user's column, averaged over the rows of each period in `numbers`.

    `values` has one column, or else one for each of the `texts`. `blanks` says why a period has no value.
    """

    numbers: Integers
    values: Floats
    texts: Sequence[str] | None
    blanks: Mapping[int, str]

    def at(self, numbers: Integers) -> Floats:
        """NaN for a period without rows."""
        positions = np.minimum(np.searchsorted(self.numbers, numbers), len(self.numbers) - 1)
        return np.where((self.numbers[positions] == numbers)[:, None], self.values[positions], np.nan)


@dataclass(frozen=True, eq=False)
class Sales:
    """The `units` of the periods in `numbers`, which rise, and lack the periods that were skipped.

    The history runs to the period `last`, skipped or not, and `planned` is the one to forecast. Without dates there
    is no `period`, and the numbers count from 1.
    """

    period: Period | None
    numbers: Integers
    units: Floats
    sold_out: Flags
    last: int
    planned: int
    columns: Mapping[str, FeatureColumn] = field(default_factory=dict)
    warnings: Sequence[str] = ()

    @classmethod
    def undated(cls, units: ArrayLike, sold_out: ArrayLike | None = None) -> Self:
        units, warnings = without_negatives(np.asarray(units, dtype=float))
        flags = np.zeros(len(units), dtype=bool) if sold_out is None else np.asarray(sold_out, dtype=bool)
        return cls(None, np.arange(1, len(units) + 1), units, flags, len(units), len(units) + 1, warnings=warnings)

    def __len__(self) -> int:
        return len(self.numbers)

    @property
    def noun(self) -> str:
        return self.period or "period"

    def label(self, number: int) -> str | int:
        """A period's first day, or else its number."""
        return name_of(number, self.period) if self.period else int(number)

    def phrase(self, number: int) -> str:
        """A period as a sentence names it."""
        opening = {"day": "", None: "period "}.get(self.period, f"the {self.period} from ")
        return f"{opening}{self.label(number)}"

    def counted(self, count: int) -> str:
        return counted(count, self.noun)

    def before(self, planned: int, ahead: int = 1) -> Self:
        """What was known of sales so many periods before another one."""
        return replace(self._only(self.numbers <= planned - ahead), last=planned - ahead, planned=planned)

    def within(self, window: int | None) -> Self:
        return self if window is None else self._only(self.numbers > self.last - window)

    def _only(self, kept: Flags) -> Self:
        return replace(self, numbers=self.numbers[kept], units=self.units[kept], sold_out=self.sold_out[kept])


def without_negatives(totals: Floats) -> tuple[Floats, list[str]]:
    """With zero for each total below it, and a warning if those are many."""
    share = float((totals < 0).mean())
    warning = (
        f"{percent(share)} of the periods have a total below zero, which counts as zero; "
        "if sales are written with a minus, as in a stock ledger, change their sign."
    )
    return np.maximum(totals, 0), [warning] * (share > _NOTABLE_NEGATIVES)
