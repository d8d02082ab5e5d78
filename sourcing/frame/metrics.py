"""A result's named figures, some of which are computed only when first asked for."""

import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

from sourcing.core.clock import seconds_left, time_limit


@dataclass(frozen=True)
class Insights:
    """Figures that took further solves, and a warning for any that had to be left out."""

    figures: Mapping[str, float]
    warnings: Sequence[str] = ()


class Metrics(Mapping[str, float]):
    """A read-only table. Figures that are undefined or infinite are left out.

    `insights` runs once: when the table is listed, or asked for a name that it lacks. It gets the time that the
    solve has left when the table is made, however much later that is. Give a `functools.partial` of a module's
    function, so that the result can be pickled.
    """

    def __init__(self, figures: Mapping[str, float], insights: Callable[[], Insights] | None = None) -> None:
        self.ready = _finite(figures)
        self._compute_insights = insights
        self._seconds = seconds_left()

    @cached_property
    def insights(self) -> Insights:
        if self._compute_insights is None:
            return Insights({})
        with time_limit(self._seconds):
            found = self._compute_insights()
        return Insights(_finite(found.figures), found.warnings)

    def __getitem__(self, name: str) -> float:
        return self.ready[name] if name in self.ready else self.insights.figures[name]

    def __iter__(self) -> Iterator[str]:
        return iter({**self.ready, **self.insights.figures})

    def __len__(self) -> int:
        return sum(1 for _ in self)

    def __repr__(self) -> str:
        return repr(dict(self))


def _finite(figures: Mapping[str, float]) -> Mapping[str, float]:
    return {
        name: value if type(value) is int else float(value) + 0.0
        for name, value in figures.items()
        if math.isfinite(value)
    }
