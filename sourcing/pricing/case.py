"""The keys of a pricing case."""

from collections.abc import Sequence
from typing import Annotated, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from sourcing.core.arrays import Floats
from sourcing.core.errors import InputError
from sourcing.core.keys import LARGEST_NUMBER, Keys, NonNegative, Positive, Share, one_each
from sourcing.frame.case import Case, SolveOptions
from sourcing.pricing.market import Market

_ROUNDING = 1e-12
# A price copied from a printed cap may lie this far above it.
_PRICE_CAP_MARGIN = 1e-9


class PricingOptions(SolveOptions):
    method: Literal["enumeration"] = "enumeration"
    """Every point at which the optimum can lie is listed and scored."""


class PricingDecision(Keys):
    price: NonNegative | None = None
    """The first price p, from `unit_cost` up to the price cap. Not under `responsive`."""
    stock: tuple[NonNegative, ...] | NonNegative | None = None
    """The units I bought of each product. Under `responsive` the two are equal."""


class PricingPolicy(Keys):
    name: Literal["late_markdown"]
    """Plan as if there were one period, and only then set the best second price."""


class PricingCase(Case):
    """The keys of `Pricing`."""

    model: Literal["pricing"] = "pricing"
    """The model's name."""
    timing: Literal["single", "markdown", "responsive"] = "markdown"
    """`single`: one price, set before demand. `markdown`: a second price for what is left.
    `responsive`: one price, set after demand. The last two take two products."""
    base_demand: Annotated[tuple[Positive, ...], Field(min_length=1)] | Positive
    """Each product's sure demand A at a price of zero."""
    extra_demand: tuple[NonNegative, ...] | NonNegative = 0
    """The lump e of demand that each product may get on top."""
    extra_probability: tuple[Share, ...] | Share = 0
    """The probability π of each product's lump. The lumps are independent."""
    cross_price_effect: tuple[tuple[NonNegative, ...], ...] | NonNegative = 0
    """The demand β that a product gains when another's price rises by 1: one number for every pair, or a
    symmetric matrix with a zero diagonal. Each product's effects must sum to less than 1."""
    unit_cost: NonNegative
    """The cost c of a unit of any product. It must be below the price cap."""
    decision: PricingDecision = Field(default_factory=PricingDecision)
    """Fixes the price, the stock or both. What is left out is optimised."""
    policy: PricingPolicy | None = None
    """A simple policy in place of the optimum, under `markdown`."""
    options: PricingOptions = Field(default_factory=PricingOptions, alias="solve")
    """How to solve. In Python it is read back as `problem.options`."""

    @model_validator(mode="after")
    def _fit_together(self) -> Self:
        if self.timing != "single" and _product_count(self) != 2:
            raise InputError(
                f"`timing`: `{self.timing}` takes 2 products, not {_product_count(self)}; "
                'give two values of `base_demand`, or set timing = "single".'
            )
        market, stock = market_of(self), given_stock(self)
        if market.base.min() < 1 / LARGEST_NUMBER:
            raise InputError(f"`base_demand` must be at least {1 / LARGEST_NUMBER:g}; use a smaller unit.")
        if self.timing == "responsive":
            self._require_identical_products()
        self._require_prices_below(market.price_cap)
        if self.policy and self.timing != "markdown":
            raise InputError('`policy`: `late_markdown` needs timing = "markdown"; set that, or remove it.')
        if self.policy and (self.decision.price is not None or stock is not None):
            raise InputError("`policy` sets the price and the stock itself; remove it, or `decision`.")
        return self

    def _require_identical_products(self) -> None:
        if self.decision.price is not None:
            raise InputError("`decision.price`: under `responsive` the price follows demand; remove it.")
        for key, value in {
            "base_demand": self.base_demand,
            "extra_demand": self.extra_demand,
            "extra_probability": self.extra_probability,
            "decision.stock": self.decision.stock,
        }.items():
            if isinstance(value, Sequence) and value[0] != value[1]:
                raise InputError(f"`{key}`: `responsive` takes identical products; make the two equal.")

    def _require_prices_below(self, cap: float) -> None:
        limit = f"the price cap of {cap:.10g}, at which a product's sure demand is zero"
        if self.unit_cost >= cap * (1 - _ROUNDING):
            raise InputError(f"`unit_cost`: {self.unit_cost:.10g} must be below {limit}.")
        price = self.decision.price
        if price is not None and not self.unit_cost <= price <= cap * (1 + _PRICE_CAP_MARGIN):
            raise InputError(
                f"`decision.price`: {price:.10g} must lie between `unit_cost` ({self.unit_cost:.10g}) and {limit}."
            )


def market_of(case: PricingCase) -> Market:
    probability = _each(case, "extra_probability", case.extra_probability)
    return Market(
        base=_each(case, "base_demand", case.base_demand),
        slope=1 - _cross_effect_sums(case),
        extra=_each(case, "extra_demand", case.extra_demand) * (probability > 0),
        probability=probability,
        unit_cost=case.unit_cost,
    )


def given_stock(case: PricingCase) -> Floats | None:
    return None if case.decision.stock is None else _each(case, "decision.stock", case.decision.stock)


def _product_count(case: PricingCase) -> int:
    keys = (case.base_demand, case.extra_demand, case.extra_probability, case.cross_price_effect)
    lengths = [len(key) for key in (*keys, case.decision.stock) if isinstance(key, Sequence) and key]
    return lengths[0] if lengths else 1 if case.timing == "single" else 2


def _each(case: PricingCase, key: str, value: Sequence[float] | float) -> Floats:
    return np.array(one_each(key, value, _product_count(case)), dtype=float)


def _cross_effect_sums(case: PricingCase) -> Floats:
    count, effect = _product_count(case), case.cross_price_effect
    if not isinstance(effect, Sequence):
        sums = np.full(count, effect * (count - 1.0))
    elif len(effect) != count or any(len(row) != count for row in effect):
        raise InputError(f"`cross_price_effect` must be one number, or {count} rows of {count} numbers.")
    elif (matrix := np.array(effect)).diagonal().any():
        raise InputError("`cross_price_effect` must have zeros on its diagonal.")
    elif len(uneven := np.argwhere(np.abs(matrix - matrix.T) > _ROUNDING)):
        i, j = uneven[0]
        raise InputError(f"`cross_price_effect` must be symmetric; make `{i}.{j}` equal to `{j}.{i}`.")
    else:
        sums = (matrix + matrix.T).sum(axis=1) / 2
    if sums.max() >= 1 - _ROUNDING:
        raise InputError(
            f"`cross_price_effect`: the effects on product {sums.argmax() + 1} sum to {sums.max():g}, "
            "so its demand would not fall with the price; bring the sum below 1."
        )
    return sums
