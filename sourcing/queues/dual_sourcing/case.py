"""The keys of a `dual_sourcing` case."""

from typing import Annotated, Literal

from pydantic import Field

from sourcing.core.errors import InputError
from sourcing.core.keys import Keys, NonNegative, Pair, Positive
from sourcing.mdp.case import EventCase, Level


class NormalBaseStock(Keys):
    """Normal orders only, which keep the stock plus all jobs at one level."""

    name: Literal["normal_base_stock"]
    """The policy's name."""
    normal_level: Level | None = None
    """Searched for if left out."""


class EmergencyBaseStock(Keys):
    """Emergency orders only, which keep the stock plus the jobs at stage 2 at one level."""

    name: Literal["emergency_base_stock"]
    """The policy's name."""
    emergency_level: Level | None = None
    """Searched for if left out."""


class DualIndex(Keys):
    """Both of those levels at once, the emergency one first."""

    name: Literal["dual_index"]
    """The policy's name."""
    normal_level: Level | None = None
    """At least `emergency_level`. Searched for if left out."""
    emergency_level: Level | None = None
    """Searched for if left out."""


class Thresholds(Keys):
    """One order at a time, for an idle server. With no levels given, those of the relaxed system are used."""

    name: Literal["thresholds"]
    """The policy's name."""
    emergency_below: Level | None = None
    """R: an emergency order is placed below this stock, when stage 2 is empty."""
    normal_below: tuple[Level, ...] | None = None
    """S(y): a normal order is placed below item y, with y jobs at stage 2 and none at stage 1."""


Policy = Annotated[NormalBaseStock | EmergencyBaseStock | DualIndex | Thresholds, Field(discriminator="name")]


class DualSourcingCase(EventCase):
    """The keys of `DualSourcing`."""

    model: Literal["dual_sourcing"] = "dual_sourcing"
    """The model's name."""
    demand_rate: NonNegative
    """λ. It may be 0 only under `discounted`."""
    service_rate: Pair[Positive]
    """μ1, μ2: of stage 1 and stage 2."""
    normal_cost: NonNegative
    """c1, per unit, paid on ordering."""
    emergency_cost: NonNegative
    """c2, per unit, paid on ordering: the whole price, not a surcharge."""
    holding_cost: Positive
    """h, per unit in stock and unit time."""
    backorder_cost: Positive
    """b, per unit owed and unit time."""
    pipeline_cost: Pair[NonNegative] = (0, 0)
    """h1, h2, per job at that stage and unit time."""
    sources: Literal["both", "normal", "emergency"] = "both"
    """Which orders may be placed."""
    system: Literal["original", "pay_on_completion", "relaxed"] = "original"
    """The system itself; its twin that pays as stage 1 finishes; or the twin with a stage 1 that can be paused."""
    policy: Policy | None = None
    """A simple policy in place of the optimal one."""

    def _check_model(self) -> None:
        policy = self.policy
        if self.demand_rate == 0 and self.criterion == "average":
            raise InputError('`demand_rate` is 0, so there is no long run; use criterion = "discounted".')
        if policy and (self.system, self.sources) != ("original", "both"):
            raise InputError('`policy` needs system = "original" and sources = "both"; remove those keys.')
        levels = (policy.emergency_level, policy.normal_level) if isinstance(policy, DualIndex) else (None, None)
        if levels[0] is not None and levels[1] is not None and levels[0] > levels[1]:
            raise InputError("`policy.emergency_level` is above `normal_level`; lower it.")
        if isinstance(policy, Thresholds) and policy.emergency_below is not None and policy.normal_below is None:
            raise InputError("`policy.emergency_below` needs `normal_below` too; for no normal orders write [].")
