"""From a solution, or a closed form, to the result that the user sees."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace

from sourcing.core.clock import out_of_time
from sourcing.core.errors import InputError
from sourcing.frame.metrics import Metrics
from sourcing.frame.result import Check, Sense
from sourcing.mdp.case import MDPCase, require_known_metrics
from sourcing.mdp.findings import Findings
from sourcing.mdp.process import ARRIVALS, DROPPED, RESERVED_METRICS, SHED, STAND_IN, Process
from sourcing.mdp.result import ConstraintValue, MDPResult
from sourcing.mdp.solving.certificate import certify
from sourcing.mdp.solving.methods import finish
from sourcing.mdp.solving.refinement import refined
from sourcing.mdp.solving.simulation import Simulation, simulate, simulation_warnings
from sourcing.mdp.solving.solution import Solution, Solved, SolvedPolicy
from sourcing.mdp.stencil.solution import StencilSolution

_NOTICEABLE = 1e-6
"""A smaller share of dropped arrivals does not show in the printed figures."""
_CLOSED_FORM_GAP = 1e-5
"""A formula has no truncation, so it is held to the chain's figure more loosely than the bounds are."""


@dataclass(frozen=True)
class Answer:
    """A solution and what its model reads from it, before the check. A closed form has no solution."""

    case: MDPCase
    sense: Sense
    solved: Solved | None
    findings: Findings
    kind: type[MDPResult] = MDPResult

    @property
    def sign(self) -> float:
        """The objective is this times the cost."""
        return 1.0 if self.sense == "min" else -1.0

    def with_figures(self, figures: Mapping[str, float], warnings: Sequence[str] = ()) -> "Answer":
        found = self.findings
        more = replace(found, figures={**found.figures, **figures}, warnings=[*found.warnings, *warnings])
        return replace(self, findings=more)


def require_metrics(case: MDPCase, process: Process) -> None:
    for position, rule in enumerate(case.constraints):
        if rule.metric == "dropped_share" and ARRIVALS in process.metrics:
            raise InputError(f"`constraints.{position}`: `dropped_share` comes from the ranges; set it by `bounds`.")
    require_known_metrics(case.constraints, _linear_metrics(process.metrics))


def by_method(solved: Solved, method: str, tolerance: float) -> Solved:
    """The optimum again, by the method named. A given policy leaves a method nothing to do."""
    solution = solved.on_rows
    if solved.grid is not None and not solution.limits:
        # Ranges grow in floats alone. One that was cut short stays as it is.
        solution = refined(solution, tolerance) if solution.converged else solution
        if solution.process.is_chain:
            return solved.with_solution(solution)
    return solved.with_solution(finish(solution, method, tolerance))


def result_of(answer: Answer) -> MDPResult:
    """Check the answer, and put it in the user's terms."""
    case, solved, findings, sign = answer.case, answer.solved, answer.findings, answer.sign
    if solved is None:
        return _closed_form_result(case, answer.sense, findings)
    solution, options = solved.solution, case.options
    process, objective = solution.process, sign * solution.cost + 0.0
    figures = {name: solution.metric(name) for name in _linear_metrics(solution.metric_names)}
    if ARRIVALS in solution.metric_names:
        figures["dropped_share"] = solution.share_of_arrivals(DROPPED)
    simulation = simulate(solved.on_rows, sign, options.seed) if options.simulate else None
    check = _check(solution, sign, options.tolerance, findings.closed_form)
    timed_out = not solution.converged and out_of_time()
    warnings = _warnings(solution, check, simulation, objective, options.tolerance)
    return answer.kind(
        problem=case,
        status="time_limit" if timed_out else findings.status,
        sense=answer.sense,
        objective=objective,
        method="policy_evaluation"
        if findings.status != "optimal" and solved.on_rows.process.is_chain
        else options.method,
        metrics=_metrics(case, {**figures, **findings.figures}, findings),
        check=check,
        size={"states": process.states, **({"bounds": solved.grid.bounds} if solved.grid else {})},
        warnings=(*findings.warnings, *solved.notes, *warnings),
        policy=findings.policy,
        constraints=tuple(
            ConstraintValue(limit.name, figures[limit.name], float(-sign * process.horizon * multiplier) + 0.0)
            for limit, multiplier in zip(solution.limits, solution.multipliers, strict=True)
        ),
        simulation=simulation,
        _solved=solved,
        _words=findings.words,
    )


def _closed_form_result(case: MDPCase, sense: Sense, findings: Findings) -> MDPResult:
    assert findings.closed_form is not None and findings.check is not None
    unsimulated = ["This closed form has no chain of states to simulate."] if case.options.simulate else []
    return MDPResult(
        problem=case,
        status=findings.status,
        sense=sense,
        objective=findings.closed_form,
        method="closed_form",
        metrics=_metrics(case, findings.figures, findings),
        check=findings.check,
        size={},
        warnings=(*findings.warnings, *unsimulated),
        policy=findings.policy,
        _words=findings.words,
    )


def _linear_metrics(names: Iterable[str]) -> list[str]:
    return [name for name in names if name not in RESERVED_METRICS]


def _metrics(case: MDPCase, figures: Mapping[str, float], findings: Findings) -> Metrics:
    return Metrics(figures, findings.insights if case.options.insights else None)


def _check(solution: SolvedPolicy, sign: float, tolerance: float, closed_form: float | None) -> Check:
    assert isinstance(solution, Solution | StencilSolution)
    certificate = certify(solution) if isinstance(solution, Solution) else solution.audit.certificate
    lower, upper = sorted((sign * certificate.lower + 0.0, sign * certificate.upper + 0.0))
    details = {
        "lower": lower,
        "upper": upper,
        "value_residual": certificate.value_residual,
        "flow_residual": certificate.flow_residual,
        **solution.evidence,
    }
    passed = certificate.holds(tolerance) and solution.converged
    if closed_form is not None:
        details["closed_form"] = closed_form
        passed &= abs(sign * solution.cost - closed_form) <= max(_CLOSED_FORM_GAP, 100 * tolerance) * solution.scale
    return Check("bellman_bounds", bool(passed), certificate.gap, details)


def _warnings(
    solution: SolvedPolicy, check: Check, simulation: Simulation | None, objective: float, tolerance: float
) -> list[str]:
    warnings = list(solution.notes)
    if not solution.converged:
        warnings.append(
            f"The solve did not converge: on these states the objective lies between {check.lower:.6g} and "
            f"{check.upper:.6g}, and the policy is the best found so far."
        )
    elif not check.passed:
        warnings.append(
            "The check could not vouch for this answer. Rounding does that when the costs or the rates, or the "
            "effects of a bound, span some twelve orders of magnitude; bring them closer together."
        )
    warnings += _truncation_warnings(solution, tolerance)
    if solution.no_total is not None and solution.no_total.any():
        warnings.append(
            f"{solution.no_total.sum()} state(s), which the policy avoids, have no finite total, and so no value."
        )
    return warnings + simulation_warnings(simulation, objective)


def _truncation_warnings(solution: SolvedPolicy, tolerance: float) -> Iterator[str]:
    dropped, at_open_ends = (solution.share_of_arrivals(name) for name in (DROPPED, SHED))
    if dropped - at_open_ends > _NOTICEABLE or at_open_ends > max(_NOTICEABLE, tolerance):
        yield (
            f"A share of {dropped:.2g} of arrivals is dropped, for free, at the end of a range, which flatters "
            "the objective; widen `bounds`, or leave them out."
        )
    if STAND_IN in solution.metric_names and solution.metric(STAND_IN) > max(_NOTICEABLE, tolerance):
        yield (
            f"For a share of {solution.metric(STAND_IN):.2g} of the time the policy would leave `bounds`, and another "
            "option stands in, so this is not the policy as given; widen them, or leave them out."
        )
