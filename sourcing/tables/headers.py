"""The key that a header names, and what its cells hold. Both are read from the fields of a row's class."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from types import UnionType
from typing import Annotated, Literal, Union, get_args, get_origin

from pydantic.fields import FieldInfo

from sourcing.core.errors import InputError
from sourcing.core.keys import Keys
from sourcing.core.names import normalised
from sourcing.core.paths import split, unquoted
from sourcing.tables.text import as_key

Parts = tuple[str, ...]


@dataclass(frozen=True)
class RowKey:
    """A key within a row. An `amount` is a sum of money or a quantity, of which a percentage makes no sense."""

    parts: Parts
    holds: Literal["text", "amount", "other"]


def row_key(row_class: type[Keys], header: str) -> RowKey:
    """Keys match whatever their letter case. In a table by name, all that follows the first dot is the name."""
    first, dot, rest = header.partition(".")
    parts, forms = _followed([row_class], [unquoted(first)])
    if not forms:
        raise _unknown(row_class, as_key(first))
    items = [get_args(form)[1] for form in forms if get_origin(form) is dict]
    takes_a_law = any(map(_is_table, forms))
    if dot and items:
        parts, forms = (*parts, normalised(unquoted(rest))), [form for item in items for form in _forms(item)]
    elif dot:
        inner, forms = _followed(forms, split(rest))
        parts = (*parts, *inner)
    is_figure = float in forms or int in forms
    if str in forms or (not is_figure and any(get_origin(form) is Literal for form in forms)):
        return RowKey(parts, "text")
    is_share = any(getattr(form, limit, None) == 1 for form in forms for limit in ("le", "lt"))
    return RowKey(parts, "other" if is_share or takes_a_law else "amount")


def are_nested(first: Parts, second: Parts) -> bool:
    """Whether one key is the other, or lies within it."""
    return first[: len(second)] == second[: len(first)]


def _followed(forms: list[object], written: Iterable[str]) -> tuple[Parts, list[object]]:
    """Each part as its table spells it, and the forms that the last may take. An unknown one has none."""
    parts = []
    for part in written:
        tables = (form for form in forms if isinstance(form, type) and issubclass(form, Keys))
        fields = [field for table in tables if (field := table.model_fields.get(as_key(part)))]
        parts.append(as_key(part) if fields else part)
        items = [get_args(form)[1] for form in forms if get_origin(form) is dict]
        forms = [form for inner in fields or items for form in _forms(inner)]
    return tuple(parts), forms


def _forms(annotation: object) -> Iterator[object]:
    """The members of a union, each followed by its limits."""
    if isinstance(annotation, FieldInfo):
        yield from _forms(annotation.annotation)
        yield from annotation.metadata
    elif get_origin(annotation) in (Annotated, Union, UnionType):
        for member in get_args(annotation):
            yield from _forms(member)
    else:
        yield annotation


def _is_table(form: object) -> bool:
    return isinstance(form, type) and issubclass(form, Keys)


def _unknown(row_class: type[Keys], key: str) -> InputError:
    """The class words the refusal, since it knows what people call its keys by mistake."""
    try:
        row_class.from_keys({key: 0})
    except InputError as error:
        return error
    return InputError(f"unknown key `{key}`; remove it.")
