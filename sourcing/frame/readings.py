"""The files that a case has read, wherever among its keys they are named."""

from collections.abc import Iterator, Mapping
from functools import cache
from typing import Annotated, Any, get_args, get_origin

from sourcing.core.keys import Keys
from sourcing.core.paths import joined
from sourcing.tables.reading import Reading
from sourcing.tables.rows import Rows
from sourcing.tables.source import TableSource


def readings(keys: Keys) -> dict[str, Reading]:
    """The account of each table, under the path of its key, such as `products.0.demand`."""
    return dict(_found(keys, ""))


def _found(value: object, path: str) -> Iterator[tuple[str, Reading]]:
    if isinstance(value, TableSource):
        if value.table.reading:
            yield path, value.table.reading
        return
    if isinstance(value, Rows):
        yield path, value.origin.reading
    for key, branch in _branches(value).items():
        if isinstance(branch, Keys | dict | list | tuple):
            yield from _found(branch, f"{path}.{joined(key)}" if path else key)


def _branches(value: object) -> Mapping[str, object]:
    if isinstance(value, Keys):
        return value.given_keys()
    if isinstance(value, list | tuple):
        nesting = set(filter(_may_nest, set(map(type, value))))
        return {str(position): item for position, item in enumerate(value) if type(item) in nesting}
    return value if isinstance(value, dict) else {}


@cache
def _may_nest(kind: type) -> bool:
    """Whether a table could be named in an item of this type. An MDP may list a million items that cannot."""
    if issubclass(kind, Keys) and not issubclass(kind, TableSource):
        return any(_admits_keys(field.annotation) for field in kind.model_fields.values())
    return issubclass(kind, TableSource | dict | list | tuple)


def _admits_keys(annotation: object) -> bool:
    if parts := get_args(annotation):
        return any(map(_admits_keys, parts[:1] if get_origin(annotation) is Annotated else parts))
    return annotation in (Any, object) or (isinstance(annotation, type) and issubclass(annotation, Keys))
