"""The items of a list that came from a table, with the row and the columns that each came from."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Self

from sourcing.core.overrides import item_names
from sourcing.tables.headers import Parts, are_nested
from sourcing.tables.reading import Reading, listed


@dataclass(frozen=True)
class Change:
    """A value that was set by `path` after the table was read: the key `parts` of the item at `position`."""

    path: str
    value: object
    position: int
    parts: Parts


@dataclass(frozen=True)
class Origin:
    """`keys` name the table. `headers` has the column of each key, and `filled` the keys that each row gave."""

    keys: Mapping[str, object]
    reading: Reading
    place: str
    row_numbers: Sequence[int]
    headers: Mapping[Parts, str]
    filled: Sequence[Sequence[Parts]]
    changes: tuple[Change, ...] = ()

    def was_changed(self, position: int, parts: Parts) -> bool:
        """Whether this key no longer has the value that the table gave it."""
        changed = (change.parts for change in self.changes if change.position == position)
        return any(parts[: len(each)] == each for each in changed)

    def where(self, position: int, parts: Parts, complaint: str) -> str:
        """The row, and the columns that a complaint about one of its keys bears on."""
        related = [key for key in self.headers if are_nested(key, parts)]
        related = [key for key in related if key in self.filled[position]] or related
        fault, _, _remedy = complaint.partition(";")
        mentioned = [key for key in related if f"`{key[-1]}`" in fault]
        headers = [f"`{self.headers[key]}`" for key in mentioned or (related if parts else ())]
        columns = f", column{'s' * (len(headers) > 1)} {listed(headers)}" if headers else ""
        return f"{self.place}, row {self.row_numbers[position]}{columns}"


class Rows(tuple[object, ...]):
    """A tuple like any other, which also knows its `origin`."""

    origin: Origin

    @classmethod
    def of(cls, items: Iterable[object], origin: Origin) -> Self:
        rows = cls(items)
        rows.origin = origin
        return rows

    def where_repeated(self) -> str | None:
        """The rows that share a name, if any do."""
        names, origin = item_names(self), self.origin
        repeated = next((name for name in names if names.count(name) > 1), None)
        numbers = [number for number, name in zip(origin.row_numbers, names, strict=True) if name == repeated]
        column = f", column `{origin.headers['name',]}`" if ("name",) in origin.headers else ""
        return f"{origin.place}, row {numbers[0]} and row {numbers[1]}{column}" if repeated else None
