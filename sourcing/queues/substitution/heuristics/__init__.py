"""The simple policies and bounds of `substitution`, by name."""

from collections.abc import Callable

from sourcing.mdp.findings import Findings
from sourcing.mdp.solving.solution import Solved
from sourcing.queues.substitution.case import SubstitutionCase
from sourcing.queues.substitution.heuristics.bounds import fcfs, pooled_bound
from sourcing.queues.substitution.heuristics.conversion import convert_on_backlog
from sourcing.queues.substitution.heuristics.improvement import priority_improved
from sourcing.queues.substitution.heuristics.look_ahead import look_ahead_policy
from sourcing.queues.substitution.heuristics.priority import priority_policy
from sourcing.queues.substitution.heuristics.static import static_setting

POLICIES: dict[str, Callable[[SubstitutionCase], tuple[Solved | None, Findings]]] = {
    "proportional_production": static_setting,
    "threshold_conversion": static_setting,
    "proportional_threshold": static_setting,
    "priority": priority_policy,
    "priority_improved": priority_improved,
    "look_ahead_service": look_ahead_policy,
    "look_ahead_event": look_ahead_policy,
    "look_ahead_busy": look_ahead_policy,
    "convert_costliest": convert_on_backlog,
    "convert_fullest": convert_on_backlog,
    "fcfs": fcfs,
    "pooled_bound": pooled_bound,
}
