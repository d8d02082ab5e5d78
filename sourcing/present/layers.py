"""Each kind of chart, drawn on a pair of axes.

The colours are Okabe and Ito's for lines and Paul Tol's for areas, which colour-blind readers can tell
apart. Dashes, markers and numbers repeat what the colours say.
"""

import textwrap
from itertools import cycle
from typing import Any

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.collections import LineCollection, QuadMesh
from matplotlib.colors import LogNorm, to_rgba_array
from matplotlib.container import BarContainer
from matplotlib.contour import QuadContourSet
from matplotlib.patches import Patch
from matplotlib.patheffects import AbstractPathEffect, withStroke
from matplotlib.ticker import MaxNLocator
from numpy.typing import ArrayLike
from scipy.ndimage import distance_transform_edt

from sourcing.core.arrays import Floats, Integers
from sourcing.present.charts import Bars, Chart, Histogram, Regions, Surface
from sourcing.present.document import printable

Legend = list[tuple[Artist | BarContainer, str]]

_BLUE, _VERMILION, _INK = "#0072B2", "#D55E00", "#222222"
_LINE_COLOURS = (_BLUE, _VERMILION, "#009E73", "#CC79A7", "#E69F00", "#56B4E9", _INK)
_POINT_COLOURS = (_VERMILION, "#FFFFFF", "#F0E442", "#56B4E9", "#CC79A7")
_AREA_COLOURS = (
    *("#DDDDDD", "#77AADD", "#EE8866", "#EEDD88", "#44BB99", "#FFAABB"),
    *("#99DDFF", "#AAAA00", "#882255", "#332288", "#117733", "#BBCC33"),
)
_DASHES = ("-", "--", "-.", ":")
_HALO: list[AbstractPathEffect] = [withStroke(linewidth=3.2, foreground="white")]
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
        case _:
            axes.grid(color="#E8E8E8")
            axes.set_axisbelow(True)
            _whole_ticks(axes.xaxis, np.concatenate([[], *(np.ravel(line.x) for line in chart.lines)]))
    return legend + _overlays(axes, chart)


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
        style: dict[str, Any] = {"markersize": size if np.size(points.x) < 10 else 5, "markeredgecolor": _INK}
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
    in_tail = values <= (-np.inf if chart.tail_below is None else chart.tail_below)
    tail, rest = (np.histogram(values, edges, weights=weights * part)[0] for part in (in_tail, ~in_tail))
    style: dict[str, Any] = {"width": edges[1] - edges[0], "align": "edge", "edgecolor": "white", "linewidth": 0.4}
    axes.bar(edges[:-1], rest, bottom=tail, color="#77AADD", **style)
    tail_bars = axes.bar(edges[:-1], tail, color=_VERMILION, **style)
    axes.set_ylim(0, 1.05 * (tail + rest).max())
    return [(tail_bars, chart.tail_label)] if in_tail.any() else []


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
    bar.set_label(literal(chart.value_label, width=40))


def _regions(axes: Axes, chart: Regions) -> Legend:
    codes = np.asarray(chart.codes, dtype=int)
    present = np.unique(codes[codes >= 0])
    palette = to_rgba_array(_AREA_COLOURS)
    colours = palette[np.searchsorted(present, codes) % len(palette)]
    colours[codes < 0] = 0
    _cells(axes, chart.x, chart.y, colours.transpose(1, 0, 2))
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
