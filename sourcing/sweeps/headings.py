"""The key that a column's heading nearly names, such as `products.item.demand.mean` for `Mean demand`."""

import re
from collections.abc import Iterator, Mapping, Sequence
from difflib import get_close_matches

from sourcing.core.keys import Keys
from sourcing.core.paths import joined, split
from sourcing.tables.text import as_key, folded

# `prise` is near `price`, and `store` is not near `stock`.
_LEAST_LIKENESS = 0.8


def near_key(heading: str, keys: Sequence[str]) -> str | None:
    """The one of `keys` that is spelt most like the heading, if any comes close."""
    return next(iter(get_close_matches(as_key(heading), keys, n=1, cutoff=_LEAST_LIKENESS)), None)


def near_path(heading: str, paths: Sequence[str]) -> str | None:
    """A path whose last key the heading gives, with none or some of the keys before it, in any order or spelling."""
    heading = re.sub(r"[(\[][^)\]]*[)\]]$", "", heading)  # A unit, as in `Price (EUR)`.
    given = _words(heading)
    for path in paths:
        if _words(split(path)[-1]) <= given <= _words(path):
            return path
    endings = {joined(*split(path)[cut:]): path for path in reversed(paths) for cut in range(len(split(path)))}
    return endings.get(near_key(heading, list(endings)) or "")


def key_paths(table: object, prefix: str = "") -> Iterator[str]:
    """The path of each key within a table, given or not. An item of a list goes by its name, and is no key itself."""
    if isinstance(table, list | tuple):
        for position, item in enumerate(table):
            if isinstance(item, Keys | Mapping):
                yield from key_paths(item, f"{prefix}{joined(_fields(item).get('name', position))}.")
    else:
        for key, value in _fields(table).items():
            yield prefix + joined(key)
            yield from key_paths(value, f"{prefix}{joined(key)}.")


def _fields(table: object) -> Mapping[str, object]:
    if isinstance(table, Keys):
        fields = type(table).model_fields.items()
        return {field.alias or name: getattr(table, name) for name, field in fields} | table.given_keys()
    return table if isinstance(table, Mapping) else {}


def _words(text: str) -> set[str]:
    return {word.removesuffix("s") for word in re.findall(r"[^\W_]+", folded(text))}
