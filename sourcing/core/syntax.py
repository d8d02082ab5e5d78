"""From TOML or JSON text to keys, with a line and a remedy for what people commonly mistype."""

import json
import re
import tomllib
from collections.abc import Mapping
from typing import Any

from sourcing.core.errors import InputError

MAX_NESTING = 32

_TOO_DEEP = f"has tables or lists nested past the limit of {MAX_NESTING} levels; flatten them."
# The TOML parser's time and memory grow with the square of a dotted key's length.
_ENDLESS_KEY = re.compile(r"\.(?:[^.,=\n]*+\.){1000}")
_SHARED_SLIPS = {
    r"[“”„‘’]": 'use straight quotes (")',
    r"\u00a0": "retype its spaces, which are no-break spaces",
    r'"[^"]*\\[^"\\]': "write a path with / in place of \\",
    r"[0-9] ?%": "write a share as a fraction, such as 0.95",
    r"\b(True|False|TRUE|FALSE)\b": "write true and false in lower case",
    r"[=:]\s*-?[0-9.]+[,' ][0-9]": "write a number as 1234.5, and put a list in [square brackets]",
    r"[=:,\[]\s*-?(\.[0-9]|[0-9]+\.(?![0-9])|0[0-9])": "write a number as 0.5 or 5, with no stray 0 or point",
}
_TOML_SLIPS = {
    **_SHARED_SLIPS,
    r"=\s*(?!true|false|inf|nan)[^\W\d]": 'put text in "quotes"',
    r"^\s*[\w.]+\s*:": "write key = value, with an equals sign",
    r"^\s*(//|;)": "begin a comment with #",
    r"=\s*(#|$)": "give the key a value, or remove the line",
}
_JSON_SLIPS = {
    **_SHARED_SLIPS,
    r"^\s*(//|#|/\*)": "JSON has no comments, so remove it or use TOML",
    r"^\s*[]}]|,\s*[]}]": "remove any comma before a closing bracket",
    r"'": 'use double quotes (")',
}


def parse_keys(text: str) -> dict[str, Any]:
    """JSON if the text opens with a brace, and otherwise TOML."""
    if not text.strip():
        raise InputError("is empty; `sourcing examples` lists cases to start from.")
    if re.match(r"\s*\[\s*[{\]]", text):
        raise InputError("holds a JSON list; give one case, as one {...} object.")
    try:
        keys = _json(text) if text.lstrip().startswith("{") else _toml(text)
    except RecursionError:
        raise InputError(_TOO_DEEP) from None
    except InputError:
        raise
    except ValueError:
        raise InputError("has a number with thousands of digits; correct it.") from None
    require_shallow(keys)
    return keys


def require_shallow(value: object, depth: int = 0) -> None:
    if depth > MAX_NESTING:
        raise InputError(_TOO_DEEP)
    if isinstance(value, Mapping | list | tuple):
        for item in value.values() if isinstance(value, Mapping) else value:
            if not isinstance(item, float | int | str):
                require_shallow(item, depth + 1)


def _toml(text: str) -> dict[str, Any]:
    if _ENDLESS_KEY.search(text):
        raise InputError(_TOO_DEEP)
    try:
        return tomllib.loads(text)
    except tomllib.TOMLDecodeError as error:
        complaint, _, place = str(error).rpartition(" (at ")
        found = re.match(r"line ([0-9]+)", place)
        number = int(found[1]) if found else text.rstrip().count("\n") + 1
        repeated = re.match("Cannot|Duplicate", complaint)
        slips = {"": "give each key once, and write [[name]] above each item of a list"}
        raise _refusal(text, number, "TOML", complaint, slips if repeated else _TOML_SLIPS) from None


def _json(text: str) -> dict[str, Any]:
    # NaN and Infinity are let through, to be refused later under the name of their key.
    try:
        return json.loads(text, object_pairs_hook=_without_repeats)
    except json.JSONDecodeError as error:
        # Python 3.13 points at a trailing comma, and earlier versions at the bracket after it.
        comma = re.compile(r",\s*(?=[]}])").match(text, error.pos)
        number = error.lineno + (comma[0].count("\n") if comma else 0)
        raise _refusal(text, number, "JSON", error.msg.removesuffix(" at"), _JSON_SLIPS) from None


def _without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    keys: dict[str, Any] = {}
    for key, value in pairs:
        if key in keys:
            raise InputError(f"the key `{key}` is given twice in one object; keep one.")
        keys[key] = value
    return keys


def _refusal(text: str, number: int, language: str, complaint: str, slips: Mapping[str, str]) -> InputError:
    line = text.split("\n")[number - 1][:200]
    remedies = (remedy for pattern, remedy in slips.items() if re.search(pattern, line))
    remedy = next(remedies, "check the quotes, commas and brackets there and on the line before")
    shown = "".join(character if character.isprintable() else " " for character in line).strip()
    quoted = f" `{shown[:57]}...`" if len(shown) > 60 else f" `{shown}`" if shown else ""
    reason = complaint[:1].lower() + complaint[1:100]
    return InputError(f"line {number}{quoted} is not valid {language} ({reason}); {remedy}.")
