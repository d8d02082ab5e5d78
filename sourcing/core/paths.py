"""Dotted paths into nested keys, such as `suppliers.main.cost`, `suppliers."AB.12".cost` or `demand_rate.0`."""

import json
import re
import tomllib
from collections.abc import Iterator, Mapping
from typing import Any

_QUOTED = r"""(?:"(?:[^"\\]|\\.)*+"|'[^']*+')"""
# A quotation mark counts only if it encloses the whole part, so `12" pizza` and `'t Hoekje` are read as they stand.
_PART = re.compile(rf"\s*{_QUOTED}\s*(?=\.|\Z)|[^.]*")
_PART_OF_SETTING = rf"(?>\s*{_QUOTED}\s*(?=[.=])|[^.=]*)"
_SETTING = re.compile(rf"({_PART_OF_SETTING}(?:\.{_PART_OF_SETTING})*+)=(.*)", re.DOTALL)
_NEEDS_QUOTES = re.compile(r"""[."=]|\A(?:'|\s|\Z)|\s\Z""")


def joined(*parts: object) -> str:
    """The path with these parts, each quoted only if it must be.

    >>> print(joined("suppliers", "TEC Group", "cost", "AB.12"))
    suppliers.TEC Group.cost."AB.12"
    """
    texts = map(str, parts)
    return ".".join(json.dumps(text, ensure_ascii=False) if _NEEDS_QUOTES.search(text) else text for text in texts)


def split(path: str) -> list[str]:
    """The parts of a path, without their quotes."""
    parts, start = [], 0
    while start <= len(path) and (found := _PART.match(path, start)):
        parts.append(unquoted(found[0]))
        start = found.end() + 1
    return parts


def split_setting(setting: str) -> tuple[str, str] | None:
    """The two sides of `path=value`, or None if it is not of that form. A quoted part may hold a `=`."""
    found = _SETTING.fullmatch(setting)
    return (found[1].strip(), found[2].strip()) if found and found[1].strip() else None


def unquoted(part: str) -> str:
    """What a TOML string stands for. Any other text only loses its outer spaces."""
    part = part.strip()
    try:
        return tomllib.loads(f"part = {part}")["part"] if re.fullmatch(_QUOTED, part) else part
    except tomllib.TOMLDecodeError:
        return part[1:-1]  # A backslash that escapes nothing is meant as it stands.


def leaves(tree: object, *above: str) -> Iterator[tuple[tuple[str, ...], Any]]:
    """Every leaf of nested tables and lists, with the parts of its path."""
    if isinstance(tree, Mapping | list | tuple):
        for key, branch in tree.items() if isinstance(tree, Mapping) else enumerate(tree):
            yield from leaves(branch, *above, str(key))
    else:
        yield above, tree


def flatten(tree: object) -> Iterator[tuple[str, Any]]:
    """The same, with each path as text."""
    return ((joined(*parts), leaf) for parts, leaf in leaves(tree))
