"""A head start for the L-shaped method, where a sample makes the objective nearly smooth.

Cuts alone know no curvature, and so close in slowly. A quasi-Newton search comes near the optimum in a few steps, and
each leaves a cut. It proves nothing: the bound is still the master's.
"""

from collections.abc import Callable, Sequence

import numpy as np
from scipy.optimize import minimize

from sourcing.core.arrays import Floats
from sourcing.core.clock import out_of_time
from sourcing.newsvendor.model.contract import Contract
from sourcing.newsvendor.model.scenarios import Scenarios
from sourcing.newsvendor.reductions.first_stage import FirstStage

# A step that gains a smaller share, or a line search that needs more trials, has met the kinks of single scenarios.
# Even a loose tolerance is best served by going that far, since only flat cuts close the bound.
_OPTIONS = {"ftol": 1e-8, "gtol": 0, "maxls": 4, "maxfun": 200, "maxcor": 30}
# In typical quantities. A cut from much further out would lose digits on the way back.
_REACH = 4


def is_smooth(contract: Contract, scenarios: Sequence[Scenarios], stage: FirstStage) -> bool:
    """Whether the objective is a sample's mean, and a concave function of quantities that have only their bounds."""
    has_rules = len(stage.limits) or stage.steps.any() or stage.in_stock or len(stage.cost) > len(contract.source_names)
    has_kinks = contract.cvar_weight or contract.has_fill_rates or any(each.exact for each in scenarios)
    return not (has_rules or has_kinks or contract.searches or contract.lines.capacitated.any())


def climb(evaluate: Callable[[Floats], tuple[float, Floats]], start: Floats, stage: FirstStage, money: float) -> None:
    """Hand `evaluate` ever better plans, for their value and slopes. A typical quantity earns about `money`."""
    box, units = stage.box, stage.units

    def loss(point: Floats) -> tuple[float, Floats]:
        value, slopes = evaluate(np.clip(point * units, box.low, box.high))
        return -value / money, -slopes * units / money

    def stop_if_late(_: Floats) -> None:
        if out_of_time():
            raise StopIteration

    bounds = np.clip([start - _REACH * units, start + _REACH * units], box.low, box.high) / units
    minimize(loss, start / units, method="L-BFGS-B", jac=True, bounds=bounds.T, callback=stop_if_late, options=_OPTIONS)
