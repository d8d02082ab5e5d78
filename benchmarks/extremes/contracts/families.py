"""Draws one contract from a seed and an index."""

from collections.abc import Callable
from functools import partial

from benchmarks.extremes.contracts import large, small
from benchmarks.extremes.contracts.draws import Draw, Keys

TIME_LIMIT = 60
DECISION_SHARE = 0.08


def draw(seed: int, index: int, folder: str | None = None) -> tuple[str, Keys]:
    """The family's name and the case. A history is written in the folder, or else in a new temporary one."""
    # Each family, with its weight in the draw and the share of its own whose insights are asked for.
    families: dict[str, tuple[Callable[[Draw], Keys], float, float]] = {
        "small": (small.small, 0.40, 0.6),
        "history": (partial(small.history, folder=folder), 0.07, 0.6),
        "many products": (small.many_products, 0.04, 0.4),
        "discrete supply": (large.discrete_supply, 0.15, 0.5),
        "continuous supply": (large.continuous_supply, 0.14, 0.35),
        "kkt": (large.first_order, 0.05, 0.4),
        "many suppliers": (large.many_suppliers, 0.035, 0.2),
        "independent": (large.independent, 0.05, 0.3),
        "shared after demand": (large.shared_after_demand, 0.05, 0.3),
        "shared before demand": (large.shared_before_demand, 0.015, 0.2),
        "terms": (partial(small.small, terms=True), 0.31, 0.5),
        "history and terms": (partial(small.history, folder=folder, terms=True), 0.08, 0.5),
        "continuous terms": (large.continuous_terms, 0.11, 0.3),
        "service target": (large.service_target, 0.04, 0.3),
    }
    choices = Draw(f"{seed} {index}")
    [name] = choices.choices(list(families), [share for _, share, _ in families.values()])
    family, _, insight_share = families[name]
    keys: Keys = {"model": "newsvendor"} | family(choices)
    if "solve" not in keys and choices.chance(DECISION_SHARE):
        choices.add_decision(keys)
    keys["solve"] = {"time_limit": TIME_LIMIT, "insights": choices.chance(insight_share)} | keys.get("solve", {})
    return name, keys
