"""Each kind of chart, drawn on a pair of axes.

The colours are Okabe and Ito's for lines and Paul Tol's for areas, which colour-blind readers can tell
apart. Dashes, markers and numbers repeat what the colours say.
"""

import textwrap
from collections.abc import Sequence
from itertools import cycle
from typing import Any, Literal

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.collections import LineCollection, QuadMesh
from matplotlib.colors import LogNorm, to_rgba_array
from matplotlib.container import BarContainer
from matplotlib.contour import QuadContourSet
from matplotlib.dates import AutoDateLocator, ConciseDateFormatter
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from matplotlib.patheffects import AbstractPathEffect, withStroke
from matplotlib.ticker import MaxNLocator, PercentFormatter, ScalarFormatter
from numpy.typing import ArrayLike
from scipy.ndimage import distance_transform_edt

from sourcing.core.arrays import Floats, Integers
from sourcing.present.charts import Bars, Chart, Histogram, Limit, Regions, Surface, Timeline
from sourcing.present.document import printable
from sourcing.present.numerals import in_full

Legend = list[tuple[Artist | BarContainer, str]]

_BLUE, _VERMILION, _INK = "#0072B2", "#D55E00", "#222222"
_LINE_COLOURS = (_BLUE, _VERMILION, "#009E73", "#CC79A7", "#E69F00", "#56B4E9", _INK)
_POINT_COLOURS = (_VERMILION, "#FFFFFF", "#F0E442", "#56B4E9", "#CC79A7")
_AREA_COLOURS = (
    *("#DDDDDD", "#77AADD", "#EE8866", "#EEDD88", "#44BB99", "#FFAABB"),
    *("#99DDFF", "#AAAA00", "#882255", "#332288", "#117733", "#BBCC33"),
)
_DASHES: tuple[Literal["-", "--", "-.", ":"], ...] = ("-", "--", "-.", ":")
_HALO: list[AbstractPathEffect] = [withStroke(linewidth=3.2, foreground="white")]
_LIMIT_COLOURS = ("#B2182B", _INK, "#7B3294", "#8C510A")
_VEIL, _VEIL_OPACITY = "#D9D9D9", 0.82
_JUST_BEYOND = 1e-300
# The ticks that an axis may have, the characters that fit across it, and the sizes that get commas.
_MOST_TICKS, _ACROSS, _GROUPED = 8, 42, (1e4, 1e12)
_BINS = 40
_DECADES = 8
_MOST_UNNUMBERED_REGIONS = 4
_MOST_LABELLED_BARS = 30


def literal(text: str, width: int) -> str:
    """Text in at most three lines, which matplotlib will not read as mathematics."""
    return textwrap.fill(printable(text), width, max_lines=3, placeholder="…").replace("$", r"\$")


def draw_layers(axes: Axes, chart: Chart) -> Legend:
    legend: Legend = []
    match chart:
        case Histogram():
            legend = _histogram(axes, chart)
        case Bars():
            _bars(axes, chart)
        case Surface():
            _surface(axes, chart)
        case Regions():
            legend = _regions(axes, chart)
        case Timeline() if np.asarray(chart.lines[0].x).dtype.kind == "M":
            _grid(axes)
            axes.xaxis.set_major_locator(locator := AutoDateLocator(minticks=3))
            axes.xaxis.set_major_formatter(ConciseDateFormatter(locator))
        case _:
            _grid(axes)
            _whole_ticks(axes.xaxis, np.concatenate([[], *(np.ravel(line.x) for line in chart.lines)]))
    legend += _overlays(axes, chart) + _limits(axes, chart.limits)
    _space_ticks(axes)
    return legend


def _grid(axes: Axes) -> None:
    axes.grid(color="#E8E8E8")
    axes.set_axisbelow(True)


def _limits(axes: Axes, limits: Sequence[Limit]) -> Legend:
    """One veil over all that is out of bounds, and a line for each limit, as far as the colours go."""
    legend: Legend = []
    view = axes.get_xlim(), axes.get_ylim()
    for rank, limit in enumerate(limits):
        x, y = limit.grid if len(limit.grid) > 1 else (limit.grid[0], view[1])
        excess = np.asarray(limit.excess, dtype=float).T * np.ones((np.size(y), 1))
        axes.contourf(x, y, excess, levels=[_JUST_BEYOND, np.inf], colors=[_VEIL], alpha=_VEIL_OPACITY, zorder=2.5)
        colour, dash = _LIMIT_COLOURS[rank % len(_LIMIT_COLOURS)], _DASHES[rank % len(_DASHES)]
        if excess.min() < _JUST_BEYOND:
            axes.contour(x, y, excess, levels=[_JUST_BEYOND], colors=[colour], linestyles=[dash], zorder=2.6)
        if rank < len(_LIMIT_COLOURS):
            legend.append((Line2D([], [], color=colour, linestyle=dash), limit.label))
    if limits:
        axes.set(xlim=view[0], ylim=view[1])
        more = len(limits) - len(legend)
        legend.append((Patch(color=_VEIL), f"beyond these or {more} more limits" if more else "not allowed"))
    return legend


def _space_ticks(axes: Axes) -> None:
    """Commas in large numbers, and no more ticks across than their labels have room for."""
    for axis in (axes.xaxis, axes.yaxis):
        _group_thousands(axis)
    if isinstance(locator := axes.xaxis.get_major_locator(), MaxNLocator):
        low, high = sorted(axes.get_xlim())
        for bins in range(_MOST_TICKS, 1, -1):
            locator.set_params(nbins=bins)
            labels = axes.xaxis.get_major_formatter().format_ticks(ticks := list(locator()))
            if (max(map(len, labels)) + 2) * (high - low) / (ticks[1] - ticks[0] if ticks[1:] else np.inf) <= _ACROSS:
                return


def _group_thousands(axis: Axis) -> None:
    low, high = axis.get_view_interval()
    is_large = _GROUPED[0] <= max(abs(low), abs(high)) < _GROUPED[1] and abs(high - low) >= _MOST_TICKS
    if is_large and isinstance(axis.get_major_formatter(), ScalarFormatter):
        axis.set_major_formatter(lambda value, _: in_full(value).replace("-", "−"))


def _overlays(axes: Axes, chart: Chart) -> Legend:
    legend: Legend = []
    halo = _HALO if isinstance(chart, Surface | Regions) else []
    for line, colour, dash in zip(chart.lines, cycle(_LINE_COLOURS), cycle(_DASHES)):
        lone = "o" if np.size(line.x) == 1 else None
        drawn = axes.plot(line.x, line.y, color=colour, linestyle=dash, marker=lone, path_effects=halo)
        legend.append((drawn[0], line.label))
    for (label, position), dash in zip(chart.marks.items(), cycle(_DASHES[1:] + _DASHES[:1])):
        mark = axes.axvline(position, color=_INK, linestyle=dash, linewidth=1.2, path_effects=halo)
        legend.append((mark, label))
    # Later points are smaller, so that those which coincide all stay in view.
    sizes = np.linspace(10, 6, len(chart.points))
    for points, size, colour, marker in zip(chart.points, sizes, cycle(_POINT_COLOURS), cycle("oDs^v")):
        style: dict[str, Any] = {"markersize": size if np.size(points.x) < 10 else 4, "markeredgecolor": _INK}
        drawn = axes.plot(points.x, points.y, marker, color=colour, clip_on=False, zorder=5, **style)
        legend.append((drawn[0], points.label))
    return legend


def _histogram(axes: Axes, chart: Histogram) -> Legend:
    values, weights = np.ravel(chart.values).astype(float), np.ravel(chart.weights).astype(float)
    # A few far outliers would squeeze everything else into one bin.
    low, high = np.quantile(values, [1e-4, 1 - 1e-4], weights=weights, method="inverted_cdf")
    if high - low <= 1e-9 * abs(high):
        margin = 0.05 * abs(high) or 1.0
        low, high = low - margin, high + margin
    edges = np.linspace(low, high, _BINS + 1)
    # An outcome on the border of the tail lies in it only in part.
    values, weights = values[order := values.argsort()], weights[order]
    in_tail = np.clip(chart.tail_share * weights.sum() - (weights.cumsum() - weights), 0, weights)
    tail, rest = (np.histogram(values.clip(low, high), edges, weights=part)[0] for part in (in_tail, weights - in_tail))
    style: dict[str, Any] = {"width": edges[1] - edges[0], "align": "edge", "edgecolor": "white", "linewidth": 0.4}
    axes.bar(edges[:-1], rest, bottom=tail, color="#77AADD", **style)
    tail_bars = axes.bar(edges[:-1], tail, color=_VERMILION, **style)
    axes.yaxis.set_major_formatter(PercentFormatter(1))
    axes.set_ylim(0, 1.05 * (tail + rest).max())
    return [(tail_bars, chart.tail_label)] if chart.tail_share else []


def _bars(axes: Axes, chart: Bars) -> None:
    positions = np.arange(len(chart.labels))
    axes.bar(positions, chart.heights, color=_BLUE)
    step = -(-len(positions) // _MOST_LABELLED_BARS) or 1
    labels = [literal(label, width=24) for label in chart.labels[::step]]
    crowded = len(labels) * max(map(len, labels), default=0) > 50
    slant: dict[str, Any] = {"rotation": 45, "ha": "right", "rotation_mode": "anchor", "fontsize": 8} if crowded else {}
    axes.set_xticks(positions[::step], labels, **slant)


def _surface(axes: Axes, chart: Surface) -> None:
    values = np.ma.masked_invalid(np.asarray(chart.values, dtype=float).T)
    if chart.logarithmic:
        values = np.ma.masked_less_equal(values, 0)
    if not values.count():
        return
    low, high = values.min(), values.max()
    norm = LogNorm(max(low, high / 10**_DECADES), high) if chart.logarithmic and low < high else None
    layer: QuadMesh | QuadContourSet
    if chart.cells or norm or min(values.shape) < 2 or low == high:
        layer = _cells(axes, chart.x, chart.y, values, cmap="viridis", norm=norm)
    else:
        layer = axes.contourf(chart.x, chart.y, values, levels=20, cmap="viridis")
        # Vector formats would show pale seams between the bands.
        layer.set_edgecolor("face")
    bar = axes.figure.colorbar(layer, ax=axes, extend="min" if norm and norm.vmin != low else None)
    _group_thousands(bar.ax.yaxis)
    bar.set_label(literal(chart.value_label, width=40))


def _regions(axes: Axes, chart: Regions) -> Legend:
    codes = np.asarray(chart.codes, dtype=int)
    present = np.unique(codes[codes >= 0])
    palette = to_rgba_array(_AREA_COLOURS)
    colours = palette[np.searchsorted(present, codes) % len(palette)]
    colours[codes < 0] = 0
    _cells(axes, chart.x, chart.y, colours.transpose(1, 0, 2))
    if chart.y_names:
        axes.set_yticks(np.asarray(chart.y), [literal(name, width=24) for name in chart.y_names])
    axes.add_collection(LineCollection(_borders(chart, codes), colors=_INK, linewidths=0.9))
    legend: Legend = []
    for rank, code in enumerate(present):
        label = chart.labels[code]
        if len(present) > _MOST_UNNUMBERED_REGIONS:
            label = f"{rank + 1}: {label}"
            depth = distance_transform_edt(np.pad(codes == code, 1))[1:-1, 1:-1]
            column, row = np.unravel_index(depth.argmax(), depth.shape)
            middle = np.asarray(chart.x)[column], np.asarray(chart.y)[row]
            axes.annotate(str(rank + 1), middle, ha="center", va="center", fontsize=8, path_effects=_HALO)
        legend.append((Patch(facecolor=palette[rank % len(palette)], edgecolor=_INK, linewidth=0.5), label))
    return legend


def _borders(chart: Regions, codes: Integers) -> list[list[tuple[float, float]]]:
    """A segment between each two neighbouring cells that differ."""
    x, y = _edges(chart.x), _edges(chart.y)
    upright = [[(x[i + 1], y[j]), (x[i + 1], y[j + 1])] for i, j in np.argwhere(np.diff(codes, axis=0))]
    level = [[(x[i], y[j + 1]), (x[i + 1], y[j + 1])] for i, j in np.argwhere(np.diff(codes, axis=1))]
    return upright + level


def _cells(axes: Axes, x: ArrayLike, y: ArrayLike, values: ArrayLike, **style: Any) -> QuadMesh:
    _whole_ticks(axes.xaxis, x)
    _whole_ticks(axes.yaxis, y)
    return axes.pcolormesh(_edges(x), _edges(y), values, rasterized=True, **style)


def _edges(centres: ArrayLike) -> Floats:
    centres = np.asarray(centres, dtype=float)
    halves = np.diff(centres) / 2 if len(centres) > 1 else np.array([0.5])
    return np.concatenate([centres[:1] - halves[0], centres[:-1] + halves, centres[-1:] + halves[-1]])


def _whole_ticks(axis: Axis, positions: ArrayLike) -> None:
    positions = np.asarray(positions)
    if positions.size and positions.dtype.kind in "iuf" and (positions == positions.round()).all():
        axis.set_major_locator(MaxNLocator("auto", steps=[1, 2, 5, 10], integer=True, min_n_ticks=1))
