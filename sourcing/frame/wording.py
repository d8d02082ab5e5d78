"""The words in which every model's summary names its status, method, check and figures. The JSON keeps the keys."""

import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass

from sourcing.present.document import Numeral
from sourcing.present.numerals import in_full, percent, rounded

# A smaller relative gap is rounding, and its digits would say nothing.
_LEAST_GAP = 1e-6


@dataclass(frozen=True)
class Label:
    """What a figure is called, and how its value is written."""

    words: str
    written: Callable[[float], Numeral] = in_full


Glossary = Mapping[str, str | Label]
"""A model's words for its keys. `{}` stands for a number in both, as in `mean_stock_{}`."""


def share(words: str) -> Label:
    return Label(words, percent)


def percentage(words: str) -> Label:
    """For a figure that is in percent already."""
    return Label(words, _with_percent_sign)


def _with_percent_sign(value: float) -> Numeral:
    return Numeral(f"{rounded(round(value, 9))}%")


STATUSES = {
    "optimal": "the best {}",
    "evaluated": "what the given {} yields",
    "searched": "the best {} found of its kind",
    "time_limit": "the best {} found before time ran out",
}
_METHODS = {
    "saa": "as a program over scenarios",
    "kkt": "by calculus, from the conditions for an optimum",
    "enumeration": "by comparing every candidate for the optimum",
    "evaluation": "by adding up the outcomes",
    "lp": "as a linear program",
    "highs": "as a linear program, with HiGHS",
    "policy_iteration": "by policy iteration",
    "value_iteration": "by value iteration",
    "policy_evaluation": "from the policy's own equations",
    "closed_form": "by a formula",
}
_CHECKS = {
    "kkt": "a second solution, by calculus",
    "simulation": "a second valuation of the plan",
    "enumeration": "a second calculation over every scenario",
    "every_period": "a second method in the period where they differ most",
    "bellman_bounds": "bounds from the Bellman equation",
    "backward_values": "the policy's values, worked backwards on wider ranges",
    "second_sample": "a second simulation, with longer runs",
    "grid search": "a search over a grid",
    "direct evaluation": "a direct valuation",
    "direct_evaluation": "a direct valuation",
    "generating_function": "a second formula, from the generating function",
}
_SHARED: Glossary = {
    "optimal_objective": "What the optimum achieves",
    "gap_percent": percentage("Gap to the optimum"),
    "dropped_share": share("Arrivals turned away at the edge of the ranges"),
}


def label(key: str, glossary: Glossary) -> Label:
    """A name that the model does not know is the user's own, and stays as it was written."""
    known = {**_SHARED, **glossary}
    entry = known.get(key) or known.get(re.sub(r"\d+", "{}", key))
    if entry is None:
        return Label(key)
    entry = entry if isinstance(entry, Label) else Label(entry)
    return Label(entry.words.format(*re.findall(r"\d+", key)), entry.written)


def labelled(key: str, value: float, glossary: Glossary) -> tuple[str, Numeral]:
    found = label(key, glossary)
    return found.words, found.written(value)


def method_sentence(method: str) -> str:
    return f"Worked out {_METHODS.get(method, f'by {method}')}."


def check_sentence(method: str, passed: bool, gap: float) -> str:
    verdict = "The check passed." if passed else "The check FAILED, so do not rely on this answer."
    size = f"under {_LEAST_GAP:.4%}" if abs(gap) < _LEAST_GAP else f"{float(f'{100 * gap:.2g}'):g}%"
    return f"{verdict} Against {_CHECKS.get(method, method)}, the gap is {size}."


def counted(number: int, noun: str) -> str:
    """
    >>> counted(1, "period"), counted(1200, "state")
    ('1 period', '1,200 states')
    """
    return f"{number:,} {noun}{'s' * (number != 1)}"


def periods_from(first: int, last: int) -> str:
    return f"period {first}" if first == last else f"periods {first} to {last}"


def listed(phrases: Sequence[str], most: int | None = None) -> str:
    """
    >>> listed(["a", "b", "c"]), listed(["a", "b", "c", "d"], most=2)
    ('a, b and c', 'a, b and 2 more')
    """
    if most is not None and len(phrases) > most + 1:
        phrases = [*phrases[:most], f"{len(phrases) - most:,} more"]
    return " and ".join(filter(None, [", ".join(phrases[:-1]), *phrases[-1:]]))
