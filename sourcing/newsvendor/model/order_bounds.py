"""Finite bounds on the orders, which the extensive form needs wherever a switch turns one off.

A tight bound makes a strong program, but a user's clause may call for more than could ever be sold. So a model that is
handed out has wide bounds too, which hold only while they are switched on.
"""

import math
from collections.abc import Sequence
from typing import Self

import numpy as np
import pyomo.environ as pyo
from pyomo.core.expr.numvalue import NumericValue

from sourcing.core.arrays import Floats
from sourcing.newsvendor.model.contract import Contract, Plan
from sourcing.newsvendor.model.ranges import in_steps, typical_quantities, useful_limits
from sourcing.newsvendor.model.scenarios import Scenarios

ENDLESS = 1e4
"""An order of this many typical quantities stands for one without end, where a constraint needs a bound."""
# Even the usual bounds leave a clause room for this many typical quantities.
_ROOM = 10
# An order within this share of a bound, or within a pack of it, rests on it.
_NEARLY = 0.99
# The names on the model, which no clause will want.
_BLOCK, _ATTRIBUTE = "_wide_bounds", "_order_bounds"


class OrderBounds:
    """By line: `needed` is the most that could be of use. `can_widen` says whether the wide bounds would differ."""

    def __init__(
        self, model: pyo.ConcreteModel, contract: Contract, scenarios: Scenarios, fixed: Plan | None, *, wide: bool
    ) -> None:
        self.needed, self._usual = (fixed.orders, fixed.orders) if fixed else _usual_bounds(contract, scenarios)
        self._has_wide, self.can_widen = wide and not fixed, False
        self._wide, self._ends = self._usual, np.full(len(self._usual), math.inf)
        if self._has_wide:
            self._wide, self._ends = _wide_bounds(contract, self._usual)
        self._block = block = pyo.Block()
        model.add_component(_BLOCK, block)
        block.is_on, block.limits = pyo.Param(initialize=0, mutable=True), pyo.ConstraintList()
        block.excess, block.has_excess = pyo.VarList(within=pyo.NonNegativeReals), pyo.VarList(within=pyo.Binary)
        setattr(model, _ATTRIBUTE, self)

    @classmethod
    def of(cls, model: pyo.ConcreteModel) -> Self:
        bounds: Self = getattr(model, _ATTRIBUTE)
        return bounds

    def on(self, lines: Sequence[int], limit: float = math.inf) -> NumericValue | float:
        """The bound on these lines' orders together, if it is below the `limit`."""
        usual, wide = (float(min(each[lines].sum(), limit)) for each in (self._usual, self._wide))
        self.can_widen |= wide > usual
        return usual + (wide - usual) * self._block.is_on if wide > usual else usual

    def excess(self, lines: Sequence[int], made: NumericValue | float, top: float) -> NumericValue | float:
        """What is ordered once `made` has reached the `top` of a capacity. Only a clause could call for any."""
        block, room = self._block, float(self._wide[lines].sum()) - top
        if not self._has_wide or room <= 0:
            return 0
        self.can_widen = True
        excess, switch = block.excess.add(), block.has_excess.add()
        block.limits.add(excess <= room * switch)
        if top:
            block.limits.add(made >= top * switch)
        return excess

    @property
    def are_wide(self) -> bool:
        return bool(self._block.is_on.value)

    def switch(self, *, wide: bool) -> None:
        """While they are off, the wide bounds leave no trace in a file."""
        block = self._block
        block.is_on.value = int(wide)
        if wide:
            block.unfix_all_vars()
            block.limits.activate()
        else:
            block.excess.fix(0)
            block.has_excess.fix(0)
            block.limits.deactivate()

    def are_reached_by(self, plan: Plan) -> bool:
        """Whether an order has run to a wide bound that is not the case's own."""
        return bool((plan.orders >= self._ends).any())


def _usual_bounds(contract: Contract, scenarios: Scenarios) -> tuple[Floats, Floats]:
    """What could be of use, and more than that for a clause."""
    lines, count = contract.lines, len(contract.lines)
    useful, typical = useful_limits(contract, scenarios.by_part(contract))[:count], typical_quantities(contract)[:count]
    last_break = np.array([each.starts[-1] for each in lines.prices])
    most = np.max([ENDLESS * typical, last_break, lines.min_order, lines.min_total], axis=0)
    needed = np.where(contract.pays_as_salvage[:count] & np.isfinite(useful), useful, np.minimum(useful, most))
    stated = np.minimum(lines.max_order, lines.max_total)
    room = np.where(stated <= ENDLESS * typical, stated, _ROOM * typical)
    roomy = in_steps(np.max([needed, room, lines.min_order], axis=0), lines.step, up=True)
    return needed, np.minimum(roomy, lines.max_order)


def _wide_bounds(contract: Contract, usual: Floats) -> tuple[Floats, Floats]:
    """With the least order that rests on each. There is none where the bound is the case's own."""
    lines, endless = contract.lines, ENDLESS * typical_quantities(contract)[: len(usual)]
    stated = np.minimum(lines.max_order, lines.max_total)
    is_stated = stated <= ENDLESS * endless
    wide = np.maximum(np.where(is_stated, stated, endless), usual)
    return wide, np.where(is_stated, math.inf, _NEARLY * in_steps(wide, lines.step, up=False))
