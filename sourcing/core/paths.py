"""Dotted paths into nested keys, such as `suppliers.main.cost` or `demand_rate.0`."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from sourcing.core.errors import InputError, suggestion
from sourcing.core.keys import Keys


def override(keys: Mapping[str, Any], changes: Mapping[str, object]) -> Mapping[str, Any]:
    """A copy of `keys` with each path set. A list item is addressed by position or by its `name`.

    Only the tables along a path are opened, so data that was read from a file is not read again.
    """
    for path, value in changes.items():
        keys = _set(keys, path.split("."), value, path)
    return keys


def flatten(tree: object, prefix: str = "") -> Iterator[tuple[str, Any]]:
    """Every leaf of nested tables and lists, with its path."""
    if isinstance(tree, Mapping | list | tuple):
        for key, branch in tree.items() if isinstance(tree, Mapping) else enumerate(tree):
            yield from flatten(branch, f"{prefix}.{key}" if prefix else str(key))
    else:
        yield prefix, tree


def opened(table: Keys) -> dict[str, Any]:
    """A table's given keys, with those that tell its kind, which a script leaves to the class."""
    kind = {key: getattr(table, key) for key in ("model", "dist", "name") if key in type(table).model_fields}
    return kind | table.given_keys()


def _set(node: object, parts: list[str], value: object, path: str) -> Any:
    if not parts:
        return value
    key, *rest = parts
    if isinstance(node, list | tuple):
        position = _position(node, key, path)
        return [*node[:position], _set(node[position], rest, value, path), *node[position + 1 :]]
    if isinstance(node, Keys):
        node = opened(node)
    elif node is None:
        node = {}
    elif not isinstance(node, Mapping):
        parent = path.removesuffix("." + ".".join(parts))
        raise InputError(f"`{path}`: `{parent}` is a single value with no `{key}` inside; set it as a whole.")
    return {**node, key: _set(node.get(key), rest, value, path)}


def _position(items: Sequence[object], key: str, path: str) -> int:
    names = [item.get("name") if isinstance(item, Mapping) else getattr(item, "name", None) for item in items]
    if names.count(key) > 1:
        raise InputError(f"`{path}`: several items are named `{key}`; address one by its position.")
    if key in names:
        return names.index(key)
    positions = [str(position) for position in range(len(items))]
    if key in positions:
        return int(key)
    known = [name for name in names if isinstance(name, str)] + positions
    raise InputError(f"`{path}`: the list has no item `{key}`; {suggestion(key, known)}")
