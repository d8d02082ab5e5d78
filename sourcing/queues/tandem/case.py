"""The keys of a `tandem` case."""

from typing import Annotated, ClassVar, Literal

from pydantic import Field

from sourcing.core.errors import InputError
from sourcing.core.keys import Count, Keys, NonNegative, Pair, PositiveCount
from sourcing.mdp.case import EventCase, MDPOptions
from sourcing.queues.tandem.line import Line, Station


class TandemOptions(MDPOptions):
    """The `[solve]` keys of `tandem`."""

    curve_window: Pair[Annotated[Count, Field(le=10_000)]] = (10, 10)
    """The switching curves cover `jobs_1` and `jobs_2` from 0 to these."""


class NoFlexible(Keys):
    """The flexible server is not used."""

    name: Literal["no_flexible"]
    """The policy's name."""


class StationRule(Keys):
    """The flexible server keeps to one station (`fixed`), or prefers it (`priority`)."""

    name: Literal["fixed", "priority"]
    """The policy's name."""
    station: Annotated[PositiveCount, Field(le=2)] | None = None
    """1 or 2. Left out, both are tried."""


class TandemCase(EventCase):
    """The keys of `Tandem`."""

    model: Literal["tandem"] = "tandem"
    """The model's name."""
    arrival_rate: NonNegative = 0
    """λ: 0 under `total`, and above 0 under `average`."""
    dedicated_rate: Pair[NonNegative]
    """ν1, ν2. 0 means that the station has no server of its own."""
    flexible_rate: Pair[NonNegative]
    """μ1, μ2. 0 means that the flexible server cannot work there."""
    holding_cost: Pair[NonNegative]
    """h1, h2, per job and unit time. Both above 0 under `average`."""
    preemptive: bool = True
    """If false, a server finishes the job that it started, and no two servers share a job."""
    collaboration_rate: Pair[NonNegative] | None = None
    """ξ1, ξ2: what the flexible server adds on the same job as the dedicated one. By default its full rate."""
    allow_idling: bool = True
    """If false, a dedicated server works whenever there is a job for it."""
    policy: Annotated[NoFlexible | StationRule, Field(discriminator="name")] | None = None
    """A simple policy in place of the optimal one."""
    options: TandemOptions = Field(default_factory=TandemOptions, alias="solve")
    """How to solve."""

    _ends: ClassVar[bool] = True

    def _check_model(self) -> None:
        if self.criterion == "average" and not self.arrival_rate:
            raise InputError('`arrival_rate` is 0, so there is no long run; set it, or use criterion = "total".')
        if self.criterion == "total" and self.arrival_rate:
            raise InputError("`arrival_rate` must be 0 under `total`, or the line never empties; use `average`.")
        if self.criterion == "average" and not all(self.holding_cost):
            raise InputError("`holding_cost` must be above 0 under `average`, or jobs could pile up for free.")
        if not self.preemptive and any(self.collaboration_rate or ()):
            raise InputError("`collaboration_rate`: servers share no job when `preemptive` is false; remove it.")
        for number, station in enumerate(line_of(self).stations, 1):
            if not station.best_rate:
                raise InputError(f"`dedicated_rate` and `flexible_rate` are both 0 at station {number}; set one.")


def line_of(case: TandemCase) -> Line:
    together = (case.collaboration_rate or case.flexible_rate) if case.preemptive else (0, 0)
    rows = zip(case.dedicated_rate, case.flexible_rate, together, case.holding_cost, strict=True)
    first, second = (Station(own, flexible, added * (own * flexible > 0), cost) for own, flexible, added, cost in rows)
    return Line(first, second, case.arrival_rate, case.criterion, case.allow_idling, bool(case.constraints))
