"""A problem's keys as a table, for the record at the end of a report."""

from collections.abc import Iterator, Mapping
from itertools import islice
from numbers import Real
from pathlib import PurePath

from sourcing.core.keys import Keys
from sourcing.core.overrides import opened
from sourcing.core.paths import joined
from sourcing.present.document import Table

# The table is a record for a reader, and a case may hold a million figures.
_MOST_ROWS = 300
_MOST_ITEMS = 12


def inputs_table(problem: Keys) -> Table:
    """Each key that was given, under the path that `--set` knows it by. Long lists are cut short."""
    rows = list(islice(_rows(problem, ""), _MOST_ROWS + 1))
    if len(rows) > _MOST_ROWS:
        rows[-1] = ("...", "the other keys are in the case")
    return Table(("key", "value"), rows)


def _rows(value: object, path: str) -> Iterator[tuple[str, str]]:
    if isinstance(value, Keys):
        value = opened(value)
    if isinstance(value, list | tuple) and value and isinstance(value[0], Keys | Mapping):
        value = dict(enumerate(value))
    if isinstance(value, Mapping):
        for key, branch in value.items():
            yield from _rows(branch, f"{path}.{joined(key)}" if path else joined(key))
    elif value is not None:
        yield path, _shown(value)


def _shown(value: object) -> str:
    if hasattr(value, "tolist"):
        value = value.tolist()
    if isinstance(value, list | tuple):
        more = [f"... ({len(value):,} in all)"] if len(value) > _MOST_ITEMS else []
        return f"[{', '.join([*map(_shown, value[:_MOST_ITEMS]), *more])}]"
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, float):
        return f"{value:.12g}"
    return str(value) if isinstance(value, str | Real | PurePath) else f"({type(value).__name__})"
