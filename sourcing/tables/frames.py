"""A pandas or polars data frame as a grid, without importing either. Its rows are numbered from 1."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from datetime import date
from decimal import Decimal
from numbers import Real
from typing import Any

from sourcing.core.errors import InputError
from sourcing.core.keys import Keys
from sourcing.tables.column import CERTAIN_POINT
from sourcing.tables.grid import Grid, Place, collect, require_size
from sourcing.tables.once import once

FRAME_NAME = "the data frame"

# Stands in the grid for a list, a table or a distribution, which is handed on as it is.
_OBJECT = "[...]"
# In a column of one of these, each distinct value is written out only once.
_SCALARS = (str, int, float, date)


@dataclass(frozen=True)
class Frame:
    """A copy of a frame's cells as text, and the `objects` among them."""

    grid: Grid
    objects: Mapping[Place, object]

    def __hash__(self) -> int:
        return hash(self.grid.columns)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Frame) and (self.grid.names, self.grid.columns) == (
            other.grid.names,
            other.grid.columns,
        )

    def __repr__(self) -> str:
        return f"<a data frame of {len(self.grid.row_numbers):,} rows>"


def is_frame(value: object) -> bool:
    kind = type(value)
    return hasattr(kind, "get_columns") or (hasattr(kind, "iloc") and hasattr(kind, "columns"))


def read_frame(frame: Any) -> Frame:
    if isinstance(frame, Frame):
        return frame
    if not is_frame(frame):
        raise InputError(f"must be a pandas or polars DataFrame, not a {type(frame).__name__}.")
    # The frame is kept beside its copy, so that no other can take its id.
    return once(id(frame), lambda: (_copied(frame), frame))[0]


def _copied(frame: Any) -> Frame:
    require_size(*frame.shape)
    series = frame.get_columns() if hasattr(type(frame), "get_columns") else _pandas_series(frame)
    objects: dict[Place, object] = {}
    columns: list[Iterator[str]] = []
    for position, column in enumerate(series):
        values = column.to_list()
        if len(kinds := set(map(type, values))) == 1 and issubclass(kinds.pop(), _SCALARS):
            columns.append(map({value: _cell(value) for value in set(values)}.__getitem__, values))
            continue
        values = [value.tolist() if hasattr(value, "tolist") else value for value in values]
        objects |= {(number, position): value for number, value in enumerate(values, 1) if _is_object(value)}
        columns.append(map(_cell, values))
    return Frame(collect([_header(column.name) for column in series], zip(*columns, strict=True), 1), objects)


def _pandas_series(frame: Any) -> list[Any]:
    """An index with a name counts as a column, as after `set_index("name")`."""
    named = [name for name in frame.index.names if name is not None and name not in frame.columns]
    return [*map(frame.index.get_level_values, named), *(column for _, column in frame.items())]


def _header(name: object) -> str:
    """The levels of a header such as `("demand", "mean")` are the parts of a key."""
    return ".".join(str(level) for level in name if level != "") if isinstance(name, tuple) else str(name)


def _is_object(value: object) -> bool:
    return isinstance(value, list | tuple | range | Mapping | Keys) or hasattr(value, "ppf") or hasattr(value, "icdf")


def _cell(value: Any) -> str:
    if _is_object(value):
        return _OBJECT
    if value is None or type(value).__name__ == "NAType" or value != value:
        return ""
    # One gap turns a column of article numbers into floats.
    if isinstance(value, float) and value.is_integer():
        return str(int(value))
    if isinstance(value, Real | Decimal):
        return str(value).replace(".", CERTAIN_POINT)
    # A NUL would end the cell. Another control character is refused wherever that one would be.
    return str(value).replace("\0", "\x01")
