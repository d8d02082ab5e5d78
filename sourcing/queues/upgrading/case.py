"""The keys of an `upgrading` case."""

from typing import Literal

from pydantic import Field

from sourcing.core.errors import InputError
from sourcing.core.keys import Keys, NonNegative, Pair, Positive
from sourcing.mdp.case import EventCase, MDPOptions, Quantity


class UpgradingOptions(MDPOptions):
    """The `[solve]` keys of `upgrading`."""

    value_of_flexibility: bool = False
    """Whether to compare the systems with and without process flexibility, and with and without upgrading."""


class MultiThreshold(Keys):
    """A five-level rule for the flexible plant. Levels that are left out are searched for."""

    name: Literal["multi_threshold"]
    """The policy's name."""
    make_1_below: Quantity | None = None
    """A1: product 1 is made below this stock, unless product 2 is."""
    priority_1_below: Quantity | None = None
    """A2, at most A1: product 2 is made only while the stock of product 1 is from A2 to A2 + A3."""
    make_2_max: Quantity | None = None
    """A3: product 2 is made only while its own stock is at most this."""
    upgrade_above: Quantity | None = None
    """B1: upgrades need more than this in stock of product 1."""
    upgrade_stock_2_max: Quantity | None = None
    """B2: upgrades need at most this in stock of product 2."""


class UpgradingCase(EventCase):
    """The keys of `Upgrading`."""

    model: Literal["upgrading"] = "upgrading"
    """The model's name."""
    demand_rate: Pair[NonNegative]
    """λ1, λ2."""
    production_rate: Pair[NonNegative]
    """μ1, μ2: of the one line, or of each product's own line."""
    holding_cost: Pair[Positive]
    """h1, h2, per unit and unit time."""
    lost_sale_cost: Pair[NonNegative]
    """P1, P2, per lost customer."""
    upgrade_cost: NonNegative = 0
    """C, per upgrade."""
    upgrading: bool = True
    """Whether upgrades are allowed."""
    plant: Literal["flexible", "dedicated", "one_way"] = "flexible"
    """One line for both products; one for each; or one for each, of which line 2 can make product 1 too."""
    cross_rate: NonNegative | None = None
    """`one_way` only: the rate at which line 2 makes product 1. By default μ1."""
    policy: MultiThreshold | None = None
    """A simple policy in place of the optimal one."""
    options: UpgradingOptions = Field(default_factory=UpgradingOptions, alias="solve")
    """How to solve."""

    def _check_model(self) -> None:
        if not any(self.demand_rate):
            raise InputError("`demand_rate`: both are 0; give at least one product some demand.")
        if self.cross_rate is not None and self.plant != "one_way":
            raise InputError('`cross_rate` needs plant = "one_way"; set that, or remove it.')
        if self.options.value_of_flexibility and (self.policy or not all(self.demand_rate)):
            raise InputError("`solve.value_of_flexibility` needs demand for both products, and no `[policy]`.")
        if self.policy and self.plant != "flexible":
            raise InputError('`policy`: multi_threshold needs plant = "flexible"; change or remove one.')
        if self.policy and self.policy.make_1_below is not None:  # noqa: SIM102
            if (self.policy.priority_1_below or 0) > self.policy.make_1_below:
                raise InputError("`policy.priority_1_below` is above `make_1_below`; lower it.")
