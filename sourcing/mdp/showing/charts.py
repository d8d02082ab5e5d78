"""The pictures of a solved MDP: where each option is taken, and where the time is spent."""

from typing import Any

import numpy as np

from sourcing.core.arrays import Flags, Integers
from sourcing.mdp.solving.solution import Solved
from sourcing.present.charts import Bars, Chart, Regions, Series, Surface

# What stays legible in one figure.
_MOST_MAPS, _MOST_BARS, _MOST_LABELS = 5, 30, 12
# A map shows the levels with at least this share of the likeliest one's time, and a margin of levels around them.
_VISIBLE_MASS, _MARGIN = 1e-4, 4


def charts_of(solved: Solved) -> list[Chart]:
    process = solved.solution.process
    if solved.grid is None:
        if process.states <= _MOST_BARS or len(process.option_names) > _MOST_LABELS:
            return [_bars(solved)]
        return _along(solved, "state, in the order listed", np.arange(process.states))
    varying = [name for name, (low, high) in solved.grid.state.bounds.items() if low < high]
    if len(varying) > 1:
        return _plane(solved, varying)
    name = (varying or list(solved.states))[0]
    return _along(solved, name, solved.states[name])


def _time_label(solved: Solved) -> str:
    return "expected time" if solved.solution.process.criterion == "total" else "share of time"


def _choices(solved: Solved) -> list[str]:
    return [choice for choice in solved.solution.process.choices if choice][:_MOST_MAPS]


def _bars(solved: Solved) -> Chart:
    solution = solved.on_rows
    process = solution.process
    taken = np.flatnonzero(solution.probabilities)
    shown = np.sort(taken[np.argsort(-solution.occupation[taken], kind="stable")[:_MOST_BARS]])
    return Bars(
        title="Policy and occupation measure" + (f": the {_MOST_BARS} largest" if len(taken) > _MOST_BARS else ""),
        x_label="state: action",
        y_label=_time_label(solved),
        labels=[f"{solved.state_name(process.state_of[column])}: {process.action_name(column)}" for column in shown],
        heights=solution.occupation[shown],
    )


def _along(solved: Solved, label: str, levels: Integers) -> list[Chart]:
    charts: list[Chart] = []
    for choice in _choices(solved):
        labels, codes = np.unique(solved.solution.takes(choice), return_inverse=True)
        title = f"Policy: {choice}"
        charts.append(
            Regions(
                title=title,
                x_label=label,
                y_label="",
                x=levels,
                y=[0],
                codes=codes[:, None],
                labels=list(labels),
            )
        )
    time = Series(_time_label(solved), levels, solved.solution.mass)
    return [*charts, Chart(title="Occupation measure", x_label=label, y_label=time.label, lines=[time])]


def _plane(solved: Solved, varying: list[str]) -> list[Chart]:
    """The first two variables. The policy is a slice through the others, and the measure is summed over them."""
    assert solved.grid is not None
    mass, (across, up, *others) = solved.solution.mass, varying
    x, y = _window(solved, across), _window(solved, up)
    row, column = solved.states[across] - x[0], solved.states[up] - y[0]
    seen = (row >= 0) & (row < len(x)) & (column >= 0) & (column < len(y))
    held = {name: _slice_level(solved, name) for name in others}
    in_slice: Flags = seen & solved.at(**held)
    where = f" at {', '.join(f'{name} = {level}' for name, level in held.items())}" if held else ""
    axes: dict[str, Any] = {"x_label": across, "y_label": up, "x": x, "y": y}
    charts: list[Chart] = []
    for choice in _choices(solved):
        labels, taken = np.unique(solved.solution.takes(choice)[in_slice], return_inverse=True)
        codes = np.full((len(x), len(y)), -1)
        codes[row[in_slice], column[in_slice]] = taken
        charts.append(Regions(title=f"Policy: {choice}{where}", codes=codes, labels=list(labels), **axes))
    time = np.zeros((len(x), len(y)))
    np.add.at(time, (row[seen], column[seen]), mass[seen])
    time[time <= 1e-7 * time.max()] = np.nan
    if np.isfinite(time).any():
        label = _time_label(solved)
        charts.append(
            Surface(
                title="Occupation measure",
                values=time,
                value_label=label,
                cells=True,
                logarithmic=True,
                **axes,
            )
        )
    return charts


def _window(solved: Solved, name: str) -> Integers:
    """The levels that hold nearly all the time, and a few more, short of the ends' distortions."""
    levels, mass = solved.states[name], solved.solution.mass
    lowest, highest = int(levels.min()), int(levels.max())
    by_level = np.bincount(levels - lowest, mass)
    busy = lowest + np.flatnonzero(by_level >= _VISIBLE_MASS * by_level.max())
    return np.arange(max(busy[0] - _MARGIN, lowest), min(busy[-1] + _MARGIN, highest) + 1)


def _slice_level(solved: Solved, name: str) -> int:
    """Flags and phases at 0, where every option is open; other variables at their likeliest."""
    assert solved.grid is not None
    levels = solved.states[name]
    if solved.grid.region.ranges[name].structural:
        return 0
    return int(levels.min() + np.bincount(levels - levels.min(), solved.solution.mass).argmax())
