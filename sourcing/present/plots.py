"""Charts laid out in a matplotlib figure, and saved."""

import io
import math
import threading
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import matplotlib
from matplotlib.axes import Axes
from matplotlib.figure import Figure, SubFigure
from matplotlib.font_manager import get_font_names

from sourcing.core.output import PICTURE_SUFFIXES, replacing, require_writable
from sourcing.core.quiet import ignoring_warnings
from sourcing.present.charts import Chart, Timeline
from sourcing.present.layers import Legend, draw_layers, literal

_PANEL_WIDTH, _PANEL_HEIGHT, _LEGEND_LINE = 5.6, 3.9, 0.19
_LEGEND_CHARACTERS, _LEGEND_ENTRIES = 66, 24
# For the scripts that matplotlib's own font lacks.
_FALLBACK_FONTS = ("Noto Sans CJK JP", "Microsoft YaHei", "Hiragino Sans", "Arial Unicode MS")
_STYLE: dict[str, object] = {
    "axes.spines.right": False,
    "axes.spines.top": False,
    "axes.formatter.limits": (-4, 7),
    "axes.formatter.useoffset": False,
    "figure.constrained_layout.h_pad": 0.08,
    "figure.constrained_layout.w_pad": 0.12,
    "legend.fontsize": 9,
    "legend.frameon": False,
    "svg.fonttype": "none",
    "svg.hashsalt": "sourcing",
    "text.parse_math": True,
    "text.usetex": False,
}
# Matplotlib's settings, fonts and parser of formulas belong to the whole process.
_DRAWING = threading.RLock()


class _NotebookFigure(Figure):
    """Shows in a notebook without pyplot, which would keep every figure alive."""

    def _repr_png_(self) -> bytes:
        return _rendered(self, "png", dpi=100)


def draw(charts: Sequence[Chart]) -> Figure:
    """One panel for each chart, in rows of two or three."""
    if all(isinstance(chart, Timeline) for chart in charts):
        return _stacked(charts)
    columns = len(charts) if len(charts) <= 3 else 2 if len(charts) == 4 else 3
    rows = math.ceil(len(charts) / columns)
    with _styled():
        figure = _NotebookFigure(layout="constrained")
        grid = figure.add_gridspec(rows, columns)
        legend_lines = [_panel(figure.add_subfigure(grid[at]), chart) for at, chart in enumerate(charts)]
    heights = [
        _PANEL_HEIGHT + _LEGEND_LINE * max(legend_lines[first : first + columns])
        for first in range(0, len(charts), columns)
    ]
    grid.set_height_ratios(heights)
    figure.set_size_inches(_PANEL_WIDTH * columns, sum(heights))
    return figure


def save(charts: Sequence[Chart], path: str | Path) -> Figure:
    """Draw the charts into a PNG, SVG or PDF file."""
    suffix = require_writable(path, PICTURE_SUFFIXES).suffix
    figure = draw(charts)
    with replacing(path) as draft:
        draft.write_bytes(_rendered(figure, suffix[1:].lower()))
    return figure


def to_svg(chart: Chart) -> bytes:
    return _rendered(draw([chart]), "svg")


def _stacked(charts: Sequence[Chart]) -> Figure:
    """Wide, and with the same time one above the other."""
    with _styled():
        figure = _NotebookFigure((2 * _PANEL_WIDTH, _PANEL_HEIGHT * len(charts)), layout="constrained")
        for (axes,), chart in zip(figure.subplots(len(charts), sharex=True, squeeze=False), charts, strict=True):
            handles, labels = zip(*_drawn(axes, chart), strict=True)
            axes.legend(handles, labels, loc="upper center", bbox_to_anchor=(0.5, -0.1), ncols=len(labels))
            axes.tick_params(labelbottom=True)
    return figure


def _panel(panel: SubFigure, chart: Chart) -> int:
    """Draw one chart with its legend beneath, and return the legend's height in lines."""
    return _legend(panel, _drawn(panel.add_subplot(), chart))


def _drawn(axes: Axes, chart: Chart) -> Legend:
    axes.set_title(literal(chart.title, width=52), fontsize=11)
    axes.set_xlabel(literal(chart.x_label, width=60))
    axes.set_ylabel(literal(chart.y_label, width=40))
    return draw_layers(axes, chart)


def _legend(panel: SubFigure, legend: Legend) -> int:
    shown = [(handle, literal(label, _LEGEND_CHARACTERS)) for handle, label in legend if label]
    if not shown:
        return 0
    title = f"the first {_LEGEND_ENTRIES} of {len(shown)}" if len(shown) > _LEGEND_ENTRIES else None
    handles, labels = zip(*shown[:_LEGEND_ENTRIES], strict=True)
    columns = min(max(_LEGEND_CHARACTERS // (max(map(len, labels)) + 5), 1), len(labels))
    panel.legend(handles, labels, loc="outside lower center", ncols=columns, title=title, columnspacing=1.2)
    return math.ceil(sum(label.count("\n") + 1 for label in labels) / columns) + 1


def _rendered(figure: Figure, kind: str, dpi: int = 150) -> bytes:
    picture = io.BytesIO()
    with _styled():
        figure.savefig(picture, format=kind, dpi=dpi)
    return picture.getvalue()


@contextmanager
def _styled() -> Iterator[None]:
    """Unlike `rc_context`, this puts back only what it changed, and so keeps what another thread sets meanwhile."""
    fonts = ["DejaVu Sans", *sorted(set(_FALLBACK_FONTS) & set(get_font_names())), "sans-serif"]
    style: dict[Any, object] = _STYLE | {"font.family": fonts}
    with _DRAWING, ignoring_warnings("Glyph .* missing from font"):
        before = {name: matplotlib.rcParams[name] for name in style}
        try:
            matplotlib.rcParams.update(style)
            yield
        finally:
            matplotlib.rcParams.update(before)
