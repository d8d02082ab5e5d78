"""A pandas or polars data frame as a grid, without importing either. Its rows are numbered from 1."""

from collections.abc import Mapping
from dataclasses import dataclass
from decimal import Decimal
from numbers import Real
from typing import Any

from sourcing.core.errors import InputError
from sourcing.core.keys import Keys
from sourcing.tables.column import CERTAIN_POINT
from sourcing.tables.grid import Grid, Place, collect, require_size

# Stands in the grid for a list, a table or a distribution, which is handed on as it is.
_OBJECT = "[...]"


@dataclass(frozen=True)
class Frame:
    """A copy of a frame's cells as text, and the `objects` among them."""

    grid: Grid
    objects: Mapping[Place, object]


def is_frame(value: object) -> bool:
    kind = type(value)
    return hasattr(kind, "get_columns") or (hasattr(kind, "iloc") and hasattr(kind, "columns"))


def read_frame(frame: Any) -> Frame:
    if isinstance(frame, Frame):
        return frame
    if not is_frame(frame):
        raise InputError(f"must be a pandas or polars DataFrame, not a {type(frame).__name__}.")
    require_size(*frame.shape)
    series = frame.get_columns() if hasattr(type(frame), "get_columns") else _pandas_series(frame)
    objects: dict[Place, object] = {}
    columns = []
    for position, column in enumerate(series):
        values = [value.tolist() if hasattr(value, "tolist") else value for value in column.to_list()]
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
