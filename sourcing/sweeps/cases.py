"""What a sweep works through: labelled problems, from a grid or from the caller's own iterable."""

import os
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any

from sourcing.core.errors import InputError, SourcingError
from sourcing.files.case import load
from sourcing.frame.problem import Problem
from sourcing.frame.result import Result

MAX_CASES = 1_000_000


@dataclass(frozen=True)
class LabelledCase:
    """`labels` lead the case's row. An error stands in for a problem that could not be built.

    `unnamed` are the labels from columns with no header, which have no part in the case's fingerprint.
    """

    labels: Mapping[str, object]
    problem: Problem[Result] | SourcingError
    unnamed: Mapping[str, object] = field(default_factory=dict)


def is_single_case(value: object) -> bool:
    return isinstance(value, Problem | Mapping | str | os.PathLike)


def require_within_limit(count: int) -> None:
    if count > MAX_CASES:
        raise InputError(f"the sweep has more than the limit of {MAX_CASES:,} cases; take fewer values, or split it.")


def listed_cases(items: Iterable[Any]) -> Iterator[LabelledCase]:
    """Each item is a problem or whatever `load` takes, alone or in a pair after its labels."""
    for number, item in enumerate(items, 1):
        require_within_limit(number)
        labelled = isinstance(item, tuple | list) and len(item) == 2 and isinstance(item[0], Mapping)
        labels: Mapping[str, object] = item[0] if labelled else {}
        case = item[1] if labelled else item
        if not is_single_case(case):
            raise InputError(
                f"item {number} of the sweep is a {type(case).__name__}; "
                'give problems, or pairs such as ({"item": "A-17"}, problem).'
            )
        if isinstance(case, str | os.PathLike):
            labels = {"case": str(case), **labels}
        yield LabelledCase({str(name): value for name, value in labels.items()}, _loaded(case))


def _loaded(case: Any) -> Problem[Result] | SourcingError:
    try:
        return case if isinstance(case, Problem) else load(case)
    except SourcingError as error:
        return error
