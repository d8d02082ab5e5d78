"""Charts as plain data: a model says what to show, and `plots` how it looks. Labels are plain text."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

from numpy.typing import ArrayLike


@dataclass(frozen=True)
class Series:
    """A labelled line, or labelled points. NaN breaks a line."""

    label: str
    x: ArrayLike
    y: ArrayLike


@dataclass(frozen=True)
class Limit:
    """What lies beyond it is greyed out: wherever `excess` is positive, on a grid over the first axis or both."""

    label: str
    grid: Sequence[ArrayLike]
    excess: ArrayLike


@dataclass(frozen=True, kw_only=True)
class Chart:
    """A pair of axes with lines, points, labelled vertical marks and limits. Subclasses add a layer beneath them."""

    title: str
    x_label: str
    y_label: str
    lines: Sequence[Series] = ()
    points: Sequence[Series] = ()
    marks: Mapping[str, float] = field(default_factory=dict)
    limits: Sequence[Limit] = ()


@dataclass(frozen=True, kw_only=True)
class Timeline(Chart):
    """Lines over dates, or over numbered periods. Several of these are drawn wide, one above the other."""


@dataclass(frozen=True, kw_only=True)
class Histogram(Chart):
    """The distribution of weighted outcomes. The lowest `tail_share` of the weight stands out."""

    values: ArrayLike
    weights: ArrayLike
    tail_share: float = 0
    tail_label: str = ""


@dataclass(frozen=True, kw_only=True)
class Bars(Chart):
    """One bar for each label."""

    labels: Sequence[str]
    heights: ArrayLike


@dataclass(frozen=True, kw_only=True)
class Surface(Chart):
    """`values[i, j]` at `(x[i], y[j])`, as filled contours, or as cells if `cells`. NaN is left blank."""

    x: ArrayLike
    y: ArrayLike
    values: ArrayLike
    value_label: str
    cells: bool = False
    logarithmic: bool = False


@dataclass(frozen=True, kw_only=True)
class Regions(Chart):
    """`labels[codes[i, j]]` at `(x[i], y[j])`, with the borders drawn. A code of -1 is left blank."""

    x: ArrayLike
    y: ArrayLike
    codes: ArrayLike
    labels: Sequence[str]
    y_names: Sequence[str] = ()
    """In place of the numbers `y`."""
