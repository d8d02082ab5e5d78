import html
from concurrent.futures import ThreadPoolExecutor

import matplotlib
import numpy as np
import pytest

from sourcing import InputError
from sourcing.present.charts import Bars, Chart, Histogram, Regions, Series, Surface
from sourcing.present.plots import draw, save, to_svg

NAME = r"_cost $\nonsense{ or $5"
LABELS = {"title": NAME, "x_label": NAME, "y_label": NAME}
X, Y = np.arange(12), np.arange(-3, 6)


def every_kind():
    hill = -np.add.outer((X - 5) ** 2, Y**2)
    overlays = {"lines": [Series(NAME, X, X / 3)], "points": [Series("best", [5], [0])], "marks": {NAME: 4}}
    return [
        Chart(**LABELS, **overlays),
        Histogram(**LABELS, values=X, weights=np.full(12, 1 / 12), tail_below=2, tail_label=NAME),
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


def test_a_histogram_keeps_the_weight_of_its_tail():
    rest, tail = draw(every_kind()[1:2]).axes[0].containers
    assert (sum(tail.datavalues), sum(rest.datavalues)) == pytest.approx((0.25, 0.75))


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
