"""The keys of a `substitution` case."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, ClassVar, Literal

from sourcing.core.errors import InputError
from sourcing.core.keys import Positive, one_each
from sourcing.mdp.building.events import Part, State
from sourcing.mdp.building.region import Region
from sourcing.mdp.findings import Findings
from sourcing.queues.convertible import ConvertibleStocks
from sourcing.queues.substitution.dynamics import dynamics
from sourcing.queues.substitution.policy_keys import Policy, Priority
from sourcing.queues.substitution.ranges import free_region, require_stable

if TYPE_CHECKING:
    from sourcing.mdp.solving.solution import Solved


class Substitution(ConvertibleStocks):
    """One machine makes n products to stock, and a unit in stock can be converted into another product."""

    model: Literal["substitution"] = "substitution"
    """The model's name."""
    production_rate: tuple[Positive, ...] | Positive
    """μi: the machine's speed on each product."""
    conversion_needs_stock: bool = True
    """If false, a product with no stock may convert too, and so go further into backlog."""
    policy: Policy | None = None
    """A simple policy, or a bound, in place of the optimal policy."""

    _if_too_large: ClassVar[str] = (
        "The policies priority, fcfs and pooled_bound need no states and work at any size, and the look-ahead and "
        "conversion heuristics need fewer than the optimum. Or raise `solve.tolerance`, or set `bounds`."
    )

    def _given(self, parameter: str) -> tuple[int, ...] | None:
        """A level for each product from `[policy]`, if it gives one."""
        levels = getattr(self.policy, parameter, None)
        return None if levels is None else one_each(f"policy.{parameter}", levels, len(self.demand_rate))

    def _check_model(self) -> None:
        self._check_stocks("production_rate")
        if self.policy is None:
            return
        one_speed = len(set(self._per_product("production_rate"))) == 1
        if not (one_speed and self.criterion == "average" and self.conversion_needs_stock):
            raise InputError(
                "`policy` needs one `production_rate`, the `average` criterion and `conversion_needs_stock`; "
                "leave it out for the optimal policy."
            )
        for parameter in ("base_stock", "reserve"):
            self._given(parameter)
        if isinstance(self.policy, Priority) and self.policy.order is not None:
            if self.policy.order_rule is not None:
                raise InputError("`policy`: give `order` or `order_rule`, not both.")
            if sorted(self.policy.order) != list(range(1, len(self.demand_rate) + 1)):
                raise InputError(f"`policy.order` must list each product from 1 to {len(self.demand_rate)} once.")

    def _require_stable(self) -> None:
        require_stable(self)

    def _region(self, tail: float) -> Region:
        return free_region(self, tail)

    def _dynamics(self, state: State) -> Sequence[Part]:
        return dynamics(self, state)

    def _read_optimum(self, solved: "Solved") -> Findings:
        from sourcing.queues.substitution.curves import read_curves

        return read_curves(self, solved)

    def _simple_policy(self) -> "tuple[Solved | None, Findings]":
        from sourcing.queues.substitution.heuristics import POLICIES

        assert self.policy is not None
        return POLICIES[self.policy.name](self)
