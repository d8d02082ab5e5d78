import html
from concurrent.futures import ThreadPoolExecutor
from itertools import pairwise

import matplotlib
import numpy as np
import pytest

from sourcing import InputError
from sourcing.present.charts import Bars, Chart, Histogram, Limit, Regions, Series, Surface
from sourcing.present.plots import draw, save, to_svg

NAME = r"_cost $\nonsense{ or $5"
LABELS = {"title": NAME, "x_label": NAME, "y_label": NAME}
X, Y = np.arange(12), np.arange(-3, 6)


def every_kind():
    hill = -np.add.outer((X - 5) ** 2, Y**2)
    overlays = {"lines": [Series(NAME, X, X / 3)], "points": [Series("best", [5], [0])], "marks": {NAME: 4}}
    return [
        Chart(**LABELS, **overlays),
        Histogram(**LABELS, values=X, weights=np.full(12, 1 / 12), tail_share=0.2, tail_label=NAME),
        Bars(**LABELS, labels=[NAME, "東"], heights=[1, -2]),
        Surface(**LABELS, **overlays, x=X, y=Y, values=hill, value_label=NAME),
        Surface(**LABELS, x=X, y=Y, values=np.exp(hill), value_label=NAME, cells=True, logarithmic=True),
        Regions(**LABELS, x=X, y=Y, codes=np.add.outer(X, Y) % 13 - 1, labels=[f"act {n}" for n in X]),
    ]


def test_six_charts_share_a_figure_and_names_stay_text(tmp_path):
    figure = save(every_kind(), tmp_path / "p.svg")
    assert len(figure.subfigs) == 6
    assert html.unescape((tmp_path / "p.svg").read_text(encoding="utf-8")).count(f">{NAME}<") == 26


@pytest.mark.parametrize(("name", "signature"), [("p.png", b"\x89PNG"), ("p.PDF", b"%PDF")])
def test_the_ending_picks_the_format(tmp_path, name, signature):
    save(every_kind()[:1], tmp_path / name)
    assert (tmp_path / name).read_bytes().startswith(signature)


def test_an_unknown_ending_is_refused(tmp_path):
    with pytest.raises(InputError, match=r"\.png"):
        save(every_kind()[:1], tmp_path / "p.bmp")


def test_a_dozen_regions_have_a_colour_and_a_number_each():
    (panel,) = draw(every_kind()[-1:]).subfigs
    assert len({patch.get_facecolor() for patch in panel.legends[0].legend_handles}) == 12
    assert [text.get_text() for text in panel.axes[0].texts] == [str(n) for n in range(1, 13)]


def test_a_histogram_splits_the_outcome_on_the_border_of_its_tail():
    rest, tail = draw(every_kind()[1:2]).axes[0].containers
    assert (sum(tail.datavalues), sum(rest.datavalues)) == pytest.approx((0.2, 0.8))


@pytest.mark.parametrize("top", [0.0003, 20, 2e4, 3e6, 5e10])
def test_ticks_do_not_run_together(top):
    x = np.linspace(-top, top, 5)
    figure = draw([Surface(**LABELS, x=x, y=x, values=np.add.outer(x, x), value_label="profit")])
    figure.draw_without_rendering()
    boxes = [label.get_window_extent() for label in figure.axes[0].get_xticklabels()]
    assert len(boxes) > 2
    assert all(left.x1 + 4 < right.x0 for left, right in pairwise(boxes))


def test_a_limit_greys_out_what_lies_beyond_it():
    limit = Limit("budget", [X, Y], np.add.outer(X, Y) - 8)
    (panel,) = draw([Surface(**LABELS, x=X, y=Y, values=np.add.outer(X, Y), value_label="", limits=[limit])]).subfigs
    (veil,) = panel.axes[0].collections[1].get_paths()
    assert veil.contains_points([(9, 2), (3, 2)]).tolist() == [True, False]
    assert [text.get_text() for text in panel.legends[0].texts] == ["budget", "not allowed"]


@pytest.mark.filterwarnings("error")
def test_degenerate_charts_draw(tmp_path):
    charts = [
        Histogram(**LABELS, values=[0.0], weights=[1.0]),
        Surface(**LABELS, x=[1], y=[2], values=[[3]], value_label=""),
        Surface(**LABELS, x=[1, 2], y=[2, 3], values=np.full((2, 2), np.nan), value_label=""),
        Surface(**LABELS, x=[1, 2], y=[2, 3], values=np.eye(2), value_label="", logarithmic=True),
        Regions(**LABELS, x=[0], y=[0], codes=[[-1]], labels=[]),
    ]
    assert len(save(charts, tmp_path / "p.svg").subfigs) == 5


def test_drawing_from_several_threads_leaves_matplotlibs_settings():
    chart = Chart(title="a", x_label="x", y_label="y", lines=[Series("line", [0, 1], [0, 1])])
    before = matplotlib.rcParams.copy()
    with ThreadPoolExecutor(3) as pool:
        pictures = list(pool.map(to_svg, [chart] * 3))
    assert matplotlib.rcParams == before
    assert all(b">line</text>" in picture for picture in pictures)
