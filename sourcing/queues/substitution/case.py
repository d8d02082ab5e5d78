"""The keys of a `substitution` case."""

from typing import Literal

from sourcing.core.errors import InputError
from sourcing.core.keys import Positive, one_each
from sourcing.queues.convertible import ConvertibleStocks, per_product
from sourcing.queues.substitution.policy_keys import Policy, Priority


class SubstitutionCase(ConvertibleStocks):
    """The keys of `Substitution`."""

    model: Literal["substitution"] = "substitution"
    """The model's name."""
    production_rate: tuple[Positive, ...] | Positive
    """μi: the machine's speed on each product."""
    conversion_needs_stock: bool = True
    """If false, a product with no stock may convert too, and so go further into backlog."""
    policy: Policy | None = None
    """A simple policy, or a bound, in place of the optimal policy."""

    def _check_model(self) -> None:
        self._check_stocks("production_rate")
        if self.policy is None:
            return
        one_speed = len(set(per_product(self, "production_rate"))) == 1
        if not (one_speed and self.criterion == "average" and self.conversion_needs_stock):
            raise InputError(
                "`policy` needs one `production_rate`, the `average` criterion and `conversion_needs_stock`; "
                "leave it out for the optimal policy."
            )
        for parameter in ("base_stock", "reserve"):
            given_levels(self, parameter)
        if isinstance(self.policy, Priority) and self.policy.order is not None:
            if self.policy.order_rule is not None:
                raise InputError("`policy`: give `order` or `order_rule`, not both.")
            if sorted(self.policy.order) != list(range(1, len(self.demand_rate) + 1)):
                raise InputError(f"`policy.order` must list each product from 1 to {len(self.demand_rate)} once.")


def given_levels(case: SubstitutionCase, parameter: str) -> tuple[int, ...] | None:
    """A level for each product from `[policy]`, if it gives one."""
    levels = getattr(case.policy, parameter, None)
    return None if levels is None else one_each(f"policy.{parameter}", levels, len(case.demand_rate))
