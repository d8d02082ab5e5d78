"""Which insights a contract has, each worked out on its own."""

import math
from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np

from sourcing.core.clock import out_of_time, progress
from sourcing.core.errors import InfeasibleError, SourcingError, TimeLimitError
from sourcing.frame.metrics import Insights, Metrics
from sourcing.newsvendor.decomposition.l_shaped import optimise
from sourcing.newsvendor.insights.critical import critical_cost
from sourcing.newsvendor.insights.wait_and_see import wait_and_see_profit
from sourcing.newsvendor.kkt.method import FirstOrder
from sourcing.newsvendor.model.case import NewsvendorCase
from sourcing.newsvendor.model.contract import Plan
from sourcing.newsvendor.model.scenarios import Scenarios
from sourcing.newsvendor.recourse.valuation import plain_lagrangians
from sourcing.newsvendor.solving.sample_average import SampleAverage
from sourcing.newsvendor.solving.solution import Solution

# In the units of `Optimum.effort`: a few seconds' work.
_ALWAYS_AFFORDABLE = 4e8


def metrics_of(case: NewsvendorCase, solution: Solution) -> Metrics:
    """The solution's figures, and the insights, which wait until one is asked for."""
    wanted = case.options.insights and solution.effort is not None and solution.status == "optimal"
    later = partial(insights, case, solution.plan, solution.objective, solution.effort or 0) if wanted else None
    return Metrics(solution.metrics, later)


def insights(case: NewsvendorCase, plan: Plan, objective: float, effort: float) -> Insights:
    """Each figure is worked out on its own, so that one that fails or runs out of time costs no other."""
    wanted, warnings = _Insights(SampleAverage.of(case), plan, objective).wanted(effort)
    figures, late = {}, []
    for name, compute in wanted.items():
        progress(f"working out {name}")
        try:
            if out_of_time():
                raise TimeLimitError
            figure = compute()
        except InfeasibleError:
            continue
        except TimeLimitError:
            late.append(name)
        except SourcingError as error:
            warnings.append(f"`{name}` is left out: {error}")
        else:
            if out_of_time():
                late.append(name)
            else:
                figures[name] = max(figure, 0.0)
    if late:
        warnings.append(f"time ran out before `{late[0]}` and the figures after it; raise `solve.time_limit`.")
    return Insights(figures, warnings)


class _Insights:
    def __init__(self, saa: SampleAverage, plan: Plan, objective: float) -> None:
        self._saa, self._plan, self._objective = saa, plan, objective
        first_order = FirstOrder(saa.contract, saa.uncertainty)
        suits = first_order.is_quick or saa.options.method == "kkt"
        self._first_order = first_order if suits else None

    def wanted(self, effort: float) -> tuple[dict[str, Callable[[], float]], list[str]]:
        saa, contract = self._saa, self._saa.contract
        wanted: dict[str, Callable[[], float]] = {"value_of_backup": self._value_of_backup}
        if contract.cvar_weight or contract.has_targets:
            return wanted, []
        wanted["value_of_stochastic_solution"] = self._value_of_stochastic_solution
        wanted["value_of_perfect_information"] = lambda: wait_and_see_profit(saa) - self._objective
        if contract.has_integers or math.isfinite(contract.budget):
            return wanted, []
        sources = len(contract.source_names)
        if self._first_order is None and sources > 5 and (effort + 1e7) * sources > _ALWAYS_AFFORDABLE:
            return wanted, [
                f"the critical costs are left out, as they take {sources} more solves; sweep a cost instead."
            ]
        names = [f"critical_cost_{name}" for name in contract.suppliers.names]
        names += [f"critical_reservation_cost_{name}" for name in contract.backups.names]
        return wanted | {
            name: partial(critical_cost, saa, self._first_order, self._plan, source)
            for source, name in enumerate(names)
        }, []

    def _value_of_backup(self) -> float:
        contract = self._saa.contract
        if not self._plan.reservations.any():
            return 0.0
        if self._first_order:
            backups = range(len(contract.suppliers), len(contract.source_names))
            return self._objective - self._first_order.optimum(without=backups).objective
        _, valuation = self._saa.with_contract(replace(contract, backups=contract.backups[:0])).best()
        return self._objective - valuation.objective

    def _value_of_stochastic_solution(self) -> float:
        saa, means = self._saa, self._saa.uncertainty.means
        rate = (1 - means("disruption")) * means("yield_rate")
        average = Scenarios(
            rate[:, None],
            means("capacity")[:, None],
            means("demand")[:, None, None],
            np.ones(1),
            np.ones((1, 1)),
            exact=True,
        )
        plan = optimise(saa.contract, average, 1e-13).plan
        if self._first_order:
            return self._objective - self._first_order.assess(plan).figures.profit
        return self._objective - saa.value(plan, plain_lagrangians(saa.contract)).objective
