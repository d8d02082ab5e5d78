"""A sweep's picture: a curve over one varied key, or a map over two."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from sourcing.core.errors import InputError
from sourcing.present.charts import Bars, Chart, Regions, Series, Surface
from sourcing.present.document import Cell, figure
from sourcing.sweeps.columns import label_cells

Axes = Mapping[str, Sequence[Any]]


def require_drawable(axes: Axes) -> None:
    if len(axes) not in (1, 2):
        raise InputError("a plot needs one or two varied keys and no rows or items; plot other sweeps from the table.")


def sweep_chart(axes: Axes, column: str, values: Sequence[Cell]) -> Chart:
    """`values` are in the order of the grid, with None for what is to be left blank."""
    require_drawable(axes)
    if all(value is None for value in values):
        raise InputError(f"no case has a checked value of `{column}`, so there is nothing to plot.")
    cells = np.array(values, dtype=object).reshape([len(points) for points in axes.values()])
    axes, cells = _ascending(axes, cells)
    if not _are_numbers([value for value in values if value is not None]):
        return _regions(axes, column, cells)
    heights = cells.astype(float)
    (across, x), *others = axes.items()
    title = f"{column} by {' and '.join(axes)}"
    titles: dict[str, Any] = {"title": title, "x_label": across, "y_label": column}
    if not others and _are_numbers(x):
        return Chart(**titles, lines=[Series(column, x, heights)], points=_lone(column, x, heights))
    if not others:
        return Bars(**titles, labels=_names(x), heights=heights)
    ((up, y),) = others
    if _are_numbers(x) and _are_numbers(y) and min(heights.shape) > 1:
        titles["y_label"] = up
        return Surface(**titles, x=x, y=y, values=heights, value_label=column, cells=True)
    if not _are_numbers(x) or len(x) == 1:
        across, x, up, y, heights = up, y, across, x, heights.T
    titles["x_label"], positions = _scale(across, x)
    lines = [Series(f"{up} = {name}", positions, heights[:, at]) for at, name in enumerate(_names(y))]
    return Chart(**titles, lines=lines)


def _ascending(axes: Axes, cells: NDArray[Any]) -> tuple[Axes, NDArray[Any]]:
    """Numeric axes in rising order and without repeats, however they were typed."""
    ordered = dict(axes)
    for dimension, (path, points) in enumerate(axes.items()):
        if _are_numbers(points):
            distinct, first = np.unique(points, return_index=True)
            ordered[path], cells = distinct.tolist(), cells.take(first, dimension)
    return ordered, cells


def _regions(axes: Axes, column: str, cells: NDArray[Any]) -> Regions:
    """A map of a column of words, such as a policy's name. With one varied key it is a strip."""
    kinds = list(dict.fromkeys(cell for cell in cells.flat if cell is not None))
    codes = np.array([-1 if cell is None else kinds.index(cell) for cell in cells.flat])
    scales = [_scale(path, points) for path, points in axes.items()]
    (x_label, x), (y_label, y) = [*scales, ("", [0])][:2]
    grid = codes.reshape(len(x), len(y))
    return Regions(title=column, x_label=x_label, y_label=y_label, x=x, y=y, codes=grid, labels=_names(kinds))


def _lone(column: str, x: Sequence[float], heights: NDArray[Any]) -> list[Series]:
    """The values with no neighbour, which a line alone would not show."""
    known = np.pad(~np.isnan(heights), 1)
    alone = known[1:-1] & ~known[:-2] & ~known[2:]
    return [Series(column, np.array(x)[alone], heights[alone])] if alone.any() else []


def _scale(path: str, points: Sequence[Any]) -> tuple[str, Sequence[float]]:
    """An axis's label and positions. Words are numbered, and the label is their key."""
    if _are_numbers(points):
        return path, points
    key = ", ".join(f"{position}: {name}" for position, name in enumerate(_names(points), 1))
    return f"{path} ({key})", range(1, len(points) + 1)


def _names(points: Sequence[Any]) -> list[str]:
    return [figure(label_cells({"": point})[""]) for point in points]


def _are_numbers(values: Sequence[Any]) -> bool:
    return all(type(value) in (int, float) and abs(value) < 1e300 for value in values)
