"""The optimum of a Pyomo model that the user has added to.

Only HiGHS can search such a model. It errs where figures lie far apart, and the model's own bounds on the orders may
cut off what a clause calls for. So where either could be, its solution must beat those of other searches.
"""

import math
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass

import pyomo.environ as pyo
from pyomo.common.errors import PyomoException
from pyomo.common.modeling import unique_component_name

from sourcing.core.clock import out_of_time, seconds_left, time_limit
from sourcing.core.errors import InfeasibleError, InputError, SolverError, SourcingError, TimeLimitError, UnboundedError
from sourcing.core.highs.calls import Options, Status
from sourcing.newsvendor.model.contract import Contract
from sourcing.newsvendor.model.order_bounds import ENDLESS, OrderBounds
from sourcing.newsvendor.model.scenarios import Scenarios
from sourcing.newsvendor.solving.extensive import is_in_proportion, solve_for_smallest_plan, sources_in

# The model is in the user's units, in which the rounding of a large sum can pass the tight tolerances of the first.
_LOOSE: Options = dict.fromkeys((f"{kind}_feasibility_tolerance" for kind in ("primal", "dual", "mip")), 1e-7)
_SETTINGS: list[Options] = [{}, {**_LOOSE, "presolve": "off"}, {**_LOOSE, "mip_feasibility_tolerance": 1e-6}]
# On the binaries of an in-stock target, this heuristic of HiGHS 1.16 can crash the whole process.
_WITH_STOCKOUTS: Options = {"mip_heuristic_run_rens": False}
# A solution is better only by more than this share of the objective, or of the contract's money.
_ROUNDING = 1e-11
# One that loses more than this share when its integers are rounded is branched on, up to so many times.
_FLATTERED, _MOST_BRANCHES = 1e-7, 100
_NO_PLAN: dict[Status, tuple[type[SourcingError], str]] = {
    "infeasible": (
        InfeasibleError,
        "no plan meets the model's constraints; loosen the added clauses or `min_fill_rate`, "
        f"or state a `max_order` if they need {ENDLESS:,.0f} times mean demand.",
    ),
    "unbounded": (
        UnboundedError,
        "the model's objective grows without end; lower `salvage`, or bound the plan or the added terms.",
    ),
    "optimal": (SolverError, "HiGHS found no plan that keeps to the model; bring its figures closer together."),
    "time_limit": (TimeLimitError, "time ran out before HiGHS found a plan; raise `solve.time_limit`."),
}


@dataclass(frozen=True)
class Searched:
    """Whether the first search came to its end, and whether the others did."""

    is_finished: bool
    is_confirmed: bool


def objective_of(model: pyo.ConcreteModel) -> pyo.Objective:
    active = list(model.component_data_objects(pyo.Objective, active=True))
    if len(active) != 1 or active[0].sense != pyo.maximize:
        raise InputError("the model needs exactly one active objective, to be maximised; deactivate any other.")
    return active[0]


def solve_with_clauses(model: pyo.ConcreteModel, contract: Contract, scenarios: Scenarios) -> Searched:
    """The model is left holding the best solution."""
    search, is_doubtful = _Search(model, contract), not is_in_proportion(contract, scenarios)
    try:
        return search.run(is_doubtful=is_doubtful)
    except (PyomoException, NotImplementedError) as error:
        raise InputError(f"HiGHS cannot take this model ({error}); keep the added clauses linear.") from None
    except (InfeasibleError, UnboundedError) as error:
        if not is_doubtful:
            raise
        raise type(error)(f"{error} With figures this far apart, HiGHS can also say so in error.") from None


def buy_well_in_good_seasons(model: pyo.ConcreteModel, contract: Contract) -> bool:
    """Under a `cvar_weight` of 1 the objective leaves those purchases open, so they go for expected profit.

    False if HiGHS finds no way to.
    """
    goal = objective_of(model)
    stated, least = goal.expr, _less_rounding(pyo.value(goal), contract)
    goal.expr = model.expected_profit
    try:
        with _fixed(sources_in(model)), _added(model, stated >= least):
            for settings in _SETTINGS:
                with suppress(SolverError):
                    if solve_for_smallest_plan(model, goal, 0, 0, **settings).objective is not None:
                        return True
            return False
    finally:
        goal.expr = stated


@dataclass(frozen=True)
class _Found:
    objective: float
    values: pyo.ComponentMap
    is_wide: bool


class _Search:
    def __init__(self, model: pyo.ConcreteModel, contract: Contract) -> None:
        self._model, self._contract, self._goal = model, contract, objective_of(model)
        self._bounds = OrderBounds.of(model)
        self._best: _Found | None = None
        self._errors: list[SourcingError] = []
        self._branches, self._is_cut_short = 0, False

    def run(self, *, is_doubtful: bool) -> Searched:
        """Where no search finds a plan, the first says why."""
        try:
            self._search(_SETTINGS, is_wide=False)
            is_finished = not self._is_cut_short
            # A plan that is in hand still has to be valued.
            with time_limit(seconds_left() / 2 if self._best else None):
                if self._best and is_doubtful and _integers_in(self._model):
                    self._search(_SETTINGS[1:], is_wide=False)
                if self._bounds.can_widen:
                    self._search(_SETTINGS, is_wide=True)
        finally:
            self._bounds.switch(wide=self._best is not None and self._best.is_wide)
        if self._best is None:
            raise (
                self._errors[0]
                if self._errors and is_finished
                else _no_plan("optimal" if is_finished else "time_limit")
            )
        _load(self._best.values)
        return Searched(is_finished, not self._is_cut_short)

    def _search(self, settings: list[Options], *, is_wide: bool) -> None:
        """By the first of these settings under which HiGHS finds a solution."""
        self._bounds.switch(wide=is_wide)
        for each in settings:
            try:
                return self._branch(each)
            except (InfeasibleError, SolverError, TimeLimitError, UnboundedError) as error:
                self._errors.append(error)
            finally:
                self._is_cut_short |= out_of_time()
            if self._is_cut_short:
                break
        return None

    def _branch(self, settings: Options) -> None:
        """A switch that is nearly off can let a large order through. If that flatters a solution, try it both ways."""
        claimed, integers = self._solve(settings), _integers_in(self._model)
        specks = pyo.ComponentMap((each, each.value) for each in integers if each.value % 1)
        earned = self._with_exact_integers(settings) if (settings or specks) and not out_of_time() else claimed
        if self._beats_the_best(earned):
            self._best = _Found(earned, _values_in(self._model), self._bounds.are_wide)
        if not specks or not self._beats_the_best(claimed - _FLATTERED * abs(claimed)):
            return
        self._branches += 1
        self._is_cut_short |= self._branches > _MOST_BRANCHES
        variable, value = max(specks.items(), key=lambda each: abs(each[1] - round(each[1])))
        for side in () if self._is_cut_short else (variable <= math.floor(value), variable >= math.ceil(value)):
            with _added(self._model, side), suppress(InfeasibleError):
                self._branch(settings)

    def _with_exact_integers(self, settings: Options) -> float:
        """What the solution in the model truly earns, under tight tolerances if HiGHS can keep to them."""
        integers = _integers_in(self._model)
        _load(pyo.ComponentMap((each, round(each.value)) for each in integers))
        with _fixed(integers):
            for each in ({}, settings) if settings else ({},):
                with suppress(InfeasibleError, SolverError, UnboundedError):
                    return self._solve(each)
        return -math.inf

    def _beats_the_best(self, objective: float) -> bool:
        best = self._best.objective if self._best else -math.inf
        return objective > best and _less_rounding(objective, self._contract) > best

    def _solve(self, settings: Options) -> float:
        settings = {**settings, **_WITH_STOCKOUTS} if len(self._model.component("stocks_out") or ()) else settings
        outcome = solve_for_smallest_plan(self._model, self._goal, self._contract.tie_break, 0, **settings)
        if outcome.objective is None:
            raise _no_plan(outcome.status)
        return outcome.objective


def _no_plan(status: Status) -> SourcingError:
    kind, message = _NO_PLAN[status]
    return kind(message)


def _less_rounding(objective: float, contract: Contract) -> float:
    return objective - _ROUNDING * max(abs(objective), contract.unit_money)


def _integers_in(model: pyo.ConcreteModel) -> list[pyo.Var]:
    return [
        variable for variable in model.component_data_objects(pyo.Var) if variable.is_integer() and not variable.fixed
    ]


def _values_in(model: pyo.ConcreteModel) -> pyo.ComponentMap:
    return pyo.ComponentMap((variable, variable.value) for variable in model.component_data_objects(pyo.Var))


def _load(values: pyo.ComponentMap) -> None:
    for variable, value in values.items():
        variable.set_value(value, skip_validation=True)


@contextmanager
def _fixed(variables: list[pyo.Var]) -> Iterator[None]:
    free = [variable for variable in variables if not variable.fixed and variable.value is not None]
    for variable in free:
        variable.fix()
    try:
        yield
    finally:
        for variable in free:
            variable.unfix()


@contextmanager
def _added(model: pyo.ConcreteModel, relation: object) -> Iterator[None]:
    name = unique_component_name(model, "_for_now")
    model.add_component(name, pyo.Constraint(expr=relation))
    try:
        yield
    finally:
        model.del_component(name)
