"""The optimum of a Pyomo model that the user has added to.

Only HiGHS can search such a model. It errs where figures lie far apart, and the model's own bounds on the orders may
cut off what a clause calls for. So where either could be, its solution must beat those of other searches.
"""

import math
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, replace

import pyomo.environ as pyo
from pyomo.common.errors import PyomoException
from pyomo.common.modeling import unique_component_name

from sourcing.core.clock import out_of_time
from sourcing.core.errors import InfeasibleError, InputError, SolverError, TimeLimitError, UnboundedError
from sourcing.core.highs import Options, Outcome
from sourcing.newsvendor.model.contract import Contract
from sourcing.newsvendor.model.program_plan import has_bounds_to_widen, set_wide_bounds
from sourcing.newsvendor.model.scenarios import Scenarios
from sourcing.newsvendor.solving.extensive import is_in_proportion, solve_for_smallest_plan, sources_in

# The model is in the user's units, in which the rounding of a large sum can pass the tight tolerances of the first.
_LOOSE: Options = dict.fromkeys((f"{kind}_feasibility_tolerance" for kind in ("primal", "dual", "mip")), 1e-7)
_SETTINGS: list[Options] = [{}, {**_LOOSE, "presolve": "off"}, {**_LOOSE, "mip_feasibility_tolerance": 1e-6}]
# A solution is better only by more than this share of the objective, or of the contract's money.
_ROUNDING = 1e-11


def objective_of(model: pyo.ConcreteModel) -> pyo.Objective:
    active = list(model.component_data_objects(pyo.Objective, active=True))
    if len(active) != 1 or active[0].sense != pyo.maximize:
        raise InputError("the model needs exactly one active objective, to be maximised; deactivate any other.")
    return active[0]


def solve_with_clauses(model: pyo.ConcreteModel, contract: Contract, scenarios: Scenarios) -> Outcome:
    """The model is left holding the best solution."""
    is_doubtful = not is_in_proportion(contract, scenarios)
    proviso = " With figures this far apart, HiGHS can also say so in error." * is_doubtful
    try:
        outcome = _Search(model, contract).run(is_doubtful=is_doubtful)
    except (PyomoException, NotImplementedError) as error:
        raise InputError(f"HiGHS cannot take this model ({error}); keep the added clauses linear.") from None
    if outcome.status == "infeasible":
        raise InfeasibleError(
            f"no plan meets the model's constraints; loosen the added clauses or `min_fill_rate`.{proviso}"
        )
    if outcome.status == "unbounded":
        raise UnboundedError(
            f"the model's objective grows without end; lower `salvage`, or bound the plan or the added terms.{proviso}"
        )
    if outcome.objective is None and outcome.status == "optimal":
        raise SolverError(
            "HiGHS found no plan that keeps to the model's constraints; bring its figures closer together."
        )
    if outcome.objective is None:
        raise TimeLimitError("time ran out before HiGHS found a plan; raise `solve.time_limit`.")
    return outcome


def buy_well_in_good_seasons(model: pyo.ConcreteModel, contract: Contract) -> bool:
    """Under a `cvar_weight` of 1 the objective leaves those purchases open, so they go for expected profit.

    False if HiGHS finds no way to.
    """
    goal = objective_of(model)
    stated, least = goal.expr, _less_rounding(pyo.value(goal), contract)
    name = unique_component_name(model, "as_good")
    model.add_component(name, pyo.Constraint(expr=stated >= least))
    goal.expr = model.expected_profit
    try:
        with _fixed(sources_in(model)):
            for settings in _SETTINGS:
                with suppress(SolverError):
                    if solve_for_smallest_plan(model, goal, 0, 0, **settings).objective is not None:
                        return True
            return False
    finally:
        goal.expr = stated
        model.del_component(name)


@dataclass(frozen=True)
class _Found:
    objective: float
    values: pyo.ComponentMap
    is_wide: bool


class _Search:
    def __init__(self, model: pyo.ConcreteModel, contract: Contract) -> None:
        self._model, self._contract, self._goal = model, contract, objective_of(model)
        self._best: _Found | None = None
        self._is_late = False

    def run(self, *, is_doubtful: bool) -> Outcome:
        """Where no search finds a plan, the first says why."""
        verdicts: list[Outcome | SolverError] = []
        try:
            for is_wide in (False, True) if has_bounds_to_widen(self._model) else (False,):
                for settings in _SETTINGS:
                    verdicts.append(self._attempt(settings, is_wide=is_wide))
                    if self._is_late or (self._best and not (is_doubtful and _integers_in(self._model))):
                        break
        finally:
            set_wide_bounds(self._model, is_wide=self._best is not None and self._best.is_wide)
        if self._best:
            _load(self._best.values)
            return Outcome("time_limit" if self._is_late else "optimal", self._best.objective, None)
        if isinstance(verdicts[0], SolverError):
            raise verdicts[0]
        return replace(verdicts[0], status="time_limit" if self._is_late else verdicts[0].status, objective=None)

    def _attempt(self, settings: Options, *, is_wide: bool) -> Outcome | SolverError:
        set_wide_bounds(self._model, is_wide=is_wide)
        try:
            outcome = self._solve(settings)
            objective = self._with_exact_integers(outcome, settings)
        except SolverError as error:
            return error
        self._is_late, best = out_of_time(), self._best.objective if self._best else -math.inf
        if objective is not None and best < _less_rounding(objective, self._contract):
            self._best = _Found(objective, _values_in(self._model), is_wide)
        return outcome

    def _with_exact_integers(self, outcome: Outcome, settings: Options) -> float | None:
        """What a solution truly earns. A switch that is nearly off, or a loose tolerance, can flatter it."""
        integers = _integers_in(self._model)
        if outcome.objective is None or out_of_time() or not (settings or any(each.value % 1 for each in integers)):
            return outcome.objective
        _load(pyo.ComponentMap((each, round(each.value)) for each in integers))
        with _fixed(integers):
            with suppress(SolverError):
                if (objective := self._solve({}).objective) is not None:
                    return objective
            return self._solve(settings).objective if settings else None

    def _solve(self, settings: Options) -> Outcome:
        return solve_for_smallest_plan(self._model, self._goal, self._contract.tie_break, 0, **settings)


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
