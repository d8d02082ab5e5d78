"""Changing nested keys by path, as `--set` does."""

from collections.abc import Mapping, Sequence
from typing import Any

from sourcing.core.errors import InputError, suggestion
from sourcing.core.keys import Keys
from sourcing.core.names import normalised
from sourcing.core.paths import joined, split


class PathError(InputError):
    """The path leads nowhere, whatever the value."""


def override(keys: Mapping[str, Any], changes: Mapping[str, object]) -> Mapping[str, Any]:
    """A copy of `keys` with each path set. A list item is addressed by position or by its `name`.

    Only the tables along a path are opened, so data that was read from a file is not read again.
    """
    for path, value in changes.items():
        keys = _set(keys, split(path), value, path)
    return keys


def opened(table: Keys) -> dict[str, Any]:
    """A table's given keys, with those that tell its kind, which a script leaves to the class."""
    kind = {key: getattr(table, key) for key in ("model", "dist", "name") if key in type(table).model_fields}
    return kind | table.given_keys()


def item_names(items: Sequence[object]) -> list[str | None]:
    """The `name` of each item of a list, whether or not it has been validated yet."""
    names = (item.get("name") if isinstance(item, Mapping) else getattr(item, "name", None) for item in items)
    return [None if name is None else normalised(name) for name in names]


def position_of(items: Sequence[object], key: str, path: str) -> int:
    """The item that one part of a path means. A name wins over a position."""
    names, key = item_names(items), normalised(key)
    if names.count(key) > 1:
        raise PathError(f"`{path}`: several items are named `{key}`; address one by its position.")
    if key in names:
        return names.index(key)
    positions = [str(position) for position in range(len(items))]
    if key in positions:
        return int(key)
    known = [joined(name) for name in names if name] + positions
    raise PathError(f"`{path}`: the list has no item `{key}`; {suggestion(key, known)}")


def _set(node: object, parts: list[str], value: object, path: str) -> Any:
    if not parts:
        return value
    key, *rest = parts
    if isinstance(node, list | tuple):
        position = position_of(node, key, path)
        return [*node[:position], _set(node[position], rest, value, path), *node[position + 1 :]]
    if isinstance(node, Keys):
        node = opened(node)
    elif node is None:
        node = {}
    elif not isinstance(node, Mapping):
        parent = joined(*split(path)[: -len(parts)])
        raise PathError(f"`{path}`: `{parent}` is a single value with no `{key}` inside; set it as a whole.")
    if key not in node:
        key = next((written for written in node if normalised(written) == normalised(key)), key)
    return {**node, key: _set(node.get(key), rest, value, path)}
