"""The names that users give to things: any short text, in one spelling."""

import unicodedata
from collections.abc import Mapping
from numbers import Integral
from typing import Annotated

from pydantic import BeforeValidator

from sourcing.core.errors import InputError
from sourcing.core.keys import NonNegative
from sourcing.core.paths import unquoted

LONGEST_NAME = 100

# Control characters, and the halves of a character that no file can hold.
_UNPRINTABLE = ("Cc", "Cs")


def normalised(name: object) -> str:
    """Without outer spaces, and with its accents stored in one way, so that names which look equal are equal."""
    return unicodedata.normalize("NFC", str(name).strip())


def as_name(given: object) -> str:
    """The name that a text stands for, or a whole number by its digits."""
    if isinstance(given, bool) or not isinstance(given, str | Integral):
        raise InputError(f"a name is text in quotes or a whole number, not {given!r:.40}.")
    name = normalised(given)
    if not 0 < len(name) <= LONGEST_NAME or any(unicodedata.category(letter) in _UNPRINTABLE for letter in name):
        raise InputError(
            f"a name must be 1 to {LONGEST_NAME} characters, with no tab, line break or other control character, "
            f"not {name[:40]!r}."
        )
    return name


def keyed_by_name(table: object) -> object:
    """A table with each key as a name. Anything else is left for its own type to judge."""
    if not isinstance(table, Mapping):
        return table
    named = {}
    for key, value in table.items():
        if (name := as_name(key)) in named:
            raise InputError(f"`{name}` is given twice, in spellings that count as one; keep one.")
        named[name] = value
    return named


Name = Annotated[str, BeforeValidator(as_name)]
ByName = Annotated[dict[str, NonNegative], BeforeValidator(keyed_by_name)]


def qualified(text: str) -> str:
    """The one spelling of `kind.name`, where all that follows the first dot is the name, and quotes are optional."""
    kind, dot, name = text.partition(".")
    return f"{kind.strip()}{dot}{normalised(unquoted(name))}"
