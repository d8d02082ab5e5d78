"""The keys of a `tandem` case."""

from collections.abc import Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Annotated, ClassVar, Literal

from pydantic import Field

from sourcing.core.errors import InputError
from sourcing.core.keys import Count, Keys, NonNegative, Pair, PositiveCount
from sourcing.mdp.building.events import Part, State
from sourcing.mdp.building.region import TOTAL, Range, Region
from sourcing.mdp.case import MDPOptions
from sourcing.mdp.event_problem import EventProblem
from sourcing.mdp.findings import Findings
from sourcing.queues.load import discounted_load, require_below_capacity, tail_levels
from sourcing.queues.tandem import non_preemptive, preemptive
from sourcing.queues.tandem.line import Line, Station

if TYPE_CHECKING:
    from sourcing.mdp.solving.solution import Solved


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


class Tandem(EventProblem):
    """Two stations in series, each with at most one server of its own, and one flexible server."""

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

    @property
    def _line(self) -> Line:
        together = (self.collaboration_rate or self.flexible_rate) if self.preemptive else (0, 0)
        rows = zip(self.dedicated_rate, self.flexible_rate, together, self.holding_cost, strict=True)
        first, second = (
            Station(own, flexible, added * (own * flexible > 0), cost) for own, flexible, added, cost in rows
        )
        return Line(first, second, self.arrival_rate, self.criterion, self.allow_idling, bool(self.constraints))

    def _check_model(self) -> None:
        if self.criterion == "average" and not self.arrival_rate:
            raise InputError('`arrival_rate` is 0, so there is no long run; set it, or use criterion = "total".')
        if self.criterion == "total" and self.arrival_rate:
            raise InputError("`arrival_rate` must be 0 under `total`, or the line never empties; use `average`.")
        if self.criterion == "average" and not all(self.holding_cost):
            raise InputError("`holding_cost` must be above 0 under `average`, or jobs could pile up for free.")
        if not self.preemptive and any(self.collaboration_rate or ()):
            raise InputError("`collaboration_rate`: servers share no job when `preemptive` is false; remove it.")
        for number, station in enumerate(self._line.stations, 1):
            if not station.best_rate:
                raise InputError(f"`dedicated_rate` and `flexible_rate` are both 0 at station {number}; set one.")

    def _require_stable(self) -> None:
        require_below_capacity("`arrival_rate`", self.arrival_rate, self._line.capacity, "the best policy can serve")

    def _region(self, tail: float) -> Region:
        return self._region_for((0, 0) if self.constraints else self.options.curve_window, self._line.capacity, tail)

    def _region_for(self, window: Sequence[int], capacity: float, tail: float) -> Region:
        """Ranges that hold all that follows from the start, and from any state of the `window`."""
        flags = {} if self.preemptive else non_preemptive.SERVER_RANGES
        possible = None if self.preemptive else self._line.can_be
        if self.arrival_rate:
            queue = tail_levels(discounted_load(self.arrival_rate, capacity, self._discount), tail) + 6
            highs = (window[0] + queue, sum(window) + self.start.get("jobs_1", 0) + 8)
            ranges = {f"jobs_{number}": Range(0, high, open_high=True) for number, high in enumerate(highs, 1)}
            return Region(ranges | flags, possible=possible)
        # Without arrivals neither the jobs at station 1 nor those in all can rise, so nothing is cut off.
        first, second = (self.start.get(name, 0) for name in ("jobs_1", "jobs_2"))
        most = max(sum(window), first + second)
        ranges = {"jobs_1": Range(0, max(window[0], first)), "jobs_2": Range(0, most)}
        return Region(ranges | flags | {TOTAL: Range(0, most)}, ("jobs_1", "jobs_2"), possible)

    def _dynamics(self, state: State) -> Sequence[Part]:
        return (preemptive if self.preemptive else non_preemptive).dynamics(self._line, state)

    def _read_optimum(self, solved: "Solved") -> Findings:
        from sourcing.queues.tandem.curves import read_curves

        return read_curves(self, solved)

    def _simple_policy(self) -> "tuple[Solved, Findings]":
        from sourcing.queues.tandem.policies import simple_policy

        return simple_policy(self)

    def _annotate(self, findings: Findings, solved: "Solved | None") -> Findings:
        from sourcing.queues.tandem.slow_server import slow_server_figures

        figures = {
            "capacity": self._line.capacity,
            "capacity_fixed": max(map(self._line.fixed_capacity, (1, 2))),
        }
        return replace(findings, figures=figures | slow_server_figures(self))
